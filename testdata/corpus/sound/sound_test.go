// Package sound has correct tests of every shape that go test knows.
package sound

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

var (
	setUp    bool
	requests = make(chan chan int)
)

func TestMain(m *testing.M) {
	if os.Getenv("SOUND_CHILD") != "" {
		fmt.Print("child")
		return
	}
	setUp = true
	go func() {
		for reply := range requests {
			reply <- 7
		}
	}()
	m.Run()
}

func TestUsesMain(t *testing.T) {
	reply := make(chan int)
	if requests <- reply; <-reply != 7 || !setUp {
		t.Fatal("TestMain has not run")
	}
}

func TestFiles(t *testing.T) {
	text, err := os.ReadFile("testdata/greeting.txt")
	if err == nil {
		err = os.WriteFile(filepath.Join(t.TempDir(), "copy"), text, 0o600)
	}
	if err != nil || string(text) != "hello\n" {
		t.Fatal(text, err)
	}
}

func TestParallelSubtests(t *testing.T) {
	t.Parallel()
	var ran atomic.Int32
	t.Cleanup(func() {
		if ran.Load() != 3 {
			t.Error("the cleanup came too soon")
		}
	})
	for _, name := range []string{"a", "b", "c"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ran.Add(1)
		})
	}
}

func TestHourCostsNothing(t *testing.T) {
	t.Parallel()
	began := time.Now()
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if <-ctx.Done(); time.Since(began) < time.Hour {
		t.Fatal("too soon")
	}
}

func TestSkipped(t *testing.T) { t.Skip("to show a skip") }

func TestBubble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began, done := time.Now(), false
		go func() {
			time.Sleep(time.Second)
			done = true
		}()
		time.Sleep(time.Second)
		if synctest.Wait(); !done || time.Since(began) != time.Second {
			t.Fatal(done, time.Since(began))
		}
	})
}

func TestServer(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(time.Minute)
		io.WriteString(w, "late")
	}))
	defer server.Close()
	client := server.Client()
	client.Timeout = 2 * time.Minute
	response, err := client.Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); string(body) != "late" {
		t.Fatal(body, err)
	}
}

func TestChild(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	child := exec.CommandContext(ctx, os.Args[0])
	child.Env = append(os.Environ(), "SOUND_CHILD=1")
	if out, err := child.Output(); string(out) != "child" {
		t.Fatal(string(out), err)
	}
}

func TestSpinOnFlag(t *testing.T) {
	var set atomic.Bool
	time.AfterFunc(time.Minute, func() { set.Store(true) })
	for !set.Load() {
	}
}

func TestSpinOnTryLock(t *testing.T) {
	var mu sync.Mutex
	mu.Lock()
	go mu.Unlock()
	for !mu.TryLock() {
	}
}

func TestSpinOnClock(t *testing.T) {
	for end := time.Now().Add(time.Minute); time.Now().Before(end); {
	}
}

var sum int

// The loop looks like a spin, and time must not leap past it to the timeout.
func TestWorkBeatsTimeout(t *testing.T) {
	done := make(chan struct{})
	go func() {
		for i := range 100_000 {
			sum += i
		}
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(time.Second):
		t.Fatal("timed out")
	}
}

// Both callers end up waiting for a lock that one of them holds, and that is no deadlock.
func TestLockAsSignal(t *testing.T) {
	var turn sync.Mutex
	for range 2 {
		go func() {
			for range 2 {
				turn.Lock()
				time.AfterFunc(time.Second, turn.Unlock)
			}
		}()
	}
	go func() { time.Sleep(time.Second) }()
}

func TestNoAllocations(t *testing.T) {
	counts := make([]int, 200)
	if n := testing.AllocsPerRun(1, func() {
		for i := range counts {
			counts[i]++
		}
	}); n != 0 {
		t.Fatal(n, "allocations")
	}
}

func FuzzUpper(f *testing.F) {
	f.Add("seed")
	f.Fuzz(func(t *testing.T, s string) {
		if upper := strings.ToUpper(s); strings.ToUpper(upper) != upper {
			t.Fatal(s)
		}
	})
}

func Example() {
	var wg sync.WaitGroup
	wg.Go(func() { fmt.Println("first") })
	wg.Wait()
	fmt.Println("second")
	// Output:
	// first
	// second
}
