package view

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/event"
)

func TestReplayTicks(t *testing.T) {
	stamp := regexp.MustCompile(`(?m)^\[thread \d+ tick \d+\] `)
	for _, name := range []string{"tour", "crash"} {
		trace, recorded := sight(t, name)
		timeline := whole(t, trace)
		want := map[kind]string{}
		for _, s := range timeline.steps {
			want[s.kind] += fmt.Sprintf("[thread %d tick %d] %s\n", timeline.lanes[s.lane].ID, s.tick, timeline.texts[s.text])
		}
		r := e2e.Run(t, "", "replay", "--ticks", trace)
		if r.Stdout != strings.TrimSuffix(want[stdout], "\n") || r.Stderr != want[stderr] || r.Stderr == "" {
			t.Errorf("%s: got %v\nwant\n%s%s", name, r, want[stdout], want[stderr])
		}
		if stamp.ReplaceAllString(r.Stdout, "") != recorded.Stdout || r.Status != recorded.Status {
			t.Errorf("%s: without its stamps, the replay is not the recording: %v\n%v", name, r, recorded)
		}
	}
}

func TestTraceEvents(t *testing.T) {
	trace, _ := sight(t, "tour")
	for axis, sleep := range map[string][2]float64{"ticks": {1, 20}, "time": {49_999, 50_001}} {
		var file struct{ TraceEvents []traceEvent }
		assert.NoError(t, json.Unmarshal(readFile(t, viewed(t, trace, "run.json", "--axis", axis)), &file))
		var said strings.Builder
		free, open := map[int]float64{}, map[string]int{}
		for _, e := range file.TraceEvents {
			fmt.Fprintln(&said, e.Phase, e.Thread, e.Name)
			switch e.Phase {
			case "X":
				// Perfetto drops slices of one thread that overlap.
				if e.Time < free[e.Thread]-1e-6 || *e.Duration < 0 {
					t.Errorf("%+v overlaps the slice before it", e)
				}
				free[e.Thread] = e.Time + *e.Duration
				if e.Name == "sleeps" && (*e.Duration < sleep[0] || *e.Duration > sleep[1]) {
					t.Errorf("along %s, the sleep lasts %v", axis, *e.Duration)
				}
			case "b", "s":
				open[fmt.Sprint(e.Category, e.ID)]++
			case "e", "f":
				open[fmt.Sprint(e.Category, e.ID)]--
			case "M":
				fmt.Fprintln(&said, "named", e.Thread, e.Args.Name)
			}
		}
		for id, count := range open {
			if count != 0 {
				t.Errorf("%s has only one end", id)
			}
		}
		assert.Contains(t, said.String(), "named 2 main.tour.func1\n", "X 1 running\n", "X 2 ready\n", "X 2 wants main.table for reading\n", "X 1 sleeps\n",
			"b 1 main.table\n", "s 1 spawn\n", "f 2 wake\n", "i 1 and another\n", "SIGUSR1 arrives\n", "i 1 is woken by a timer\n")
	}
}

// unpacked returns a page followed by the data in it.
func unpacked(t *testing.T, page string) string {
	t.Helper()
	text := string(readFile(t, page))
	_, data, _ := strings.Cut(text, `type="application/octet-stream">`)
	data, _, _ = strings.Cut(data, "<")
	raw, err := io.ReadAll(flate.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(data))))
	assert.NoError(t, err)
	return text + string(raw)
}

func TestSecretsStayOut(t *testing.T) {
	trace := markup(t)
	for _, text := range []string{unpacked(t, viewed(t, trace, "run.html")), string(readFile(t, viewed(t, trace, "run.json")))} {
		assert.Contains(t, text, "document.title='ran'")
		for _, private := range []string{secret, os.Getenv("PATH"), "passes tokens among"} {
			if strings.Contains(text, private) {
				t.Errorf("%q is in the timeline", private)
			}
		}
	}
}

func TestShowAndViewPassNoEscapeCodes(t *testing.T) {
	for trace, escaped := range map[string]string{markup(t): `\x1b]0;title\a`, libraryDeadlock(t): `b\x1b[2J`} {
		shown := e2e.Run(t, "", "show", trace)
		assert.Contains(t, shown.Stdout, escaped)
		if text := shown.String() + e2e.Run(t, "", "view", trace).String(); strings.ContainsAny(text, "\x1b\a") {
			t.Errorf("an escape code came through: %q", text)
		}
	}
}

func TestBadUseLosesNothing(t *testing.T) {
	trace, _ := sight(t, "tour")
	folder := t.TempDir()
	assert.NoError(t, os.WriteFile(filepath.Join(folder, "old.html"), []byte("old"), 0o666))
	assert.NoError(t, os.WriteFile(filepath.Join(folder, "trace.json"), readFile(t, trace), 0o666))
	assert.NoError(t, os.Mkdir(filepath.Join(folder, "folder.html"), 0o777))
	for said, args := range map[string][]string{
		"must end in .html or .json":   {"-o", "run.png", trace},
		"the name run must end":        {"-o", "run", trace},
		"--axis is ticks or time":      {"--axis", "space", trace},
		"no less than --from":          {"--from", "9", "--to", "8", trace},
		"before --from 99999999":       {"-o", "old.html", "--from", "99999999", trace},
		"it is the trace":              {"-o", "trace.json", "trace.json"},
		"not a regular file":           {"-o", "folder.html", trace},
		"cannot write nowhere/a.html:": {"-o", "nowhere/a.html", trace},
		"old.html: ":                   {"-o", "new.html", "old.html"},
	} {
		if r := e2e.Run(t, folder, append([]string{"view"}, args...)...); r.Status != event.StatusTrouble || !strings.Contains(r.Stderr, said) {
			t.Errorf("view %q: want %q, got %v", args, said, r)
		}
	}
	entries, err := os.ReadDir(folder)
	assert.NoError(t, err)
	if len(entries) != 3 || string(readFile(t, filepath.Join(folder, "old.html"))) != "old" {
		t.Errorf("the folder has changed: %v", entries)
	}
	if r := e2e.Run(t, folder, "view", trace); !strings.Contains(r.Stderr, "wrote tour.html") {
		t.Errorf("without -o: %v", r)
	}
}

func TestTooLargeAPageAsksForARange(t *testing.T) {
	b := newBuilder(&Timeline{}, Whole)
	b.begin()
	noise, source := make([]byte, 1000), rand.NewChaCha8([32]byte{})
	for ; b.tick < MaxPage/1000; b.tick++ {
		_, _ = source.Read(noise)
		b.write(b.thread(1), 1, []byte(base64.StdEncoding.EncodeToString(noise)+"\n"))
	}
	assert.NoError(t, b.finish(b.tick, &event.Outcome{Ending: event.Exited}))
	var page bytes.Buffer
	if err := b.WritePage(&page, Ticks); !errors.Is(err, ErrTooLarge) || page.Len() > 0 {
		t.Errorf("got %v, and %d bytes", err, page.Len())
	}
}
