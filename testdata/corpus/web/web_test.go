package web

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
)

// A handler checks a voucher and marks it as spent under two holds of the lock.
//
// Fails: test
func TestDoubleSpend(t *testing.T)      { doubleSpend(t, false) }
func TestDoubleSpendFixed(t *testing.T) { doubleSpend(t, true) }

func doubleSpend(t *testing.T, fixed bool) {
	var mu sync.Mutex
	spent := false
	swap := func(spend bool) (was bool) {
		mu.Lock()
		defer mu.Unlock()
		was, spent = spent, spent || spend
		return was
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !swap(fixed) {
			swap(true)
			io.WriteString(w, "paid")
		}
	}))
	defer server.Close()
	var payments atomic.Int32
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			if get(t, server, "/") == "paid" {
				payments.Add(1)
			}
		})
	}
	wg.Wait()
	if n := payments.Load(); n != 1 {
		t.Fatalf("the voucher was paid %d times", n)
	}
}

// A handler gives its buffer back to the pool before it has written the reply.
//
// Fails: test
func TestPooledReply(t *testing.T)      { pooledReply(t, false) }
func TestPooledReplyFixed(t *testing.T) { pooledReply(t, true) }

func pooledReply(t *testing.T, fixed bool) {
	buffers := sync.Pool{New: func() any { return new(bytes.Buffer) }}
	render := func(path string) []byte {
		b := buffers.Get().(*bytes.Buffer)
		defer buffers.Put(b)
		b.Reset()
		if b.WriteString(path); fixed {
			return bytes.Clone(b.Bytes())
		}
		return b.Bytes()
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Write(render(r.URL.Path))
	}))
	defer server.Close()
	var wg sync.WaitGroup
	for _, path := range []string{"/ann", "/bob"} {
		wg.Go(func() {
			if page := get(t, server, path); page != path {
				t.Error("a client got another's page")
			}
		})
	}
	wg.Wait()
}

func get(t *testing.T, server *httptest.Server, path string) string {
	response, err := server.Client().Get(server.URL + path)
	if err != nil {
		t.Error(err)
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Error(err)
	}
	return string(body)
}
