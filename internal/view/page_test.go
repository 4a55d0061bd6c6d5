package view

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

func (r Range) length() int64 { return r.To - r.From }

func TestPhilosophersPage(t *testing.T) {
	p, trace := newTab(t), philosophers(t)
	p.open(viewed(t, trace, "run.html"))
	p.photograph("philosophers")
	p.shows("h1", "Deadlock: 5 threads wait for each other")
	for seat := range 5 {
		p.shows("#findings", fmt.Sprintf("holds main.forks[%d], taken at main.go:18; wants main.forks[%d] at main.go:19 in main.dine", seat, (seat+1)%5))
	}
	p.shows("#legend", "holds a lock", "stuck")
	ring := evaluate[[]int](p, `["g.cycle", "line.cycle"].map(part => document.querySelectorAll("#graph " + part).length)`)
	if ring[0] != 5 || ring[1] != 5 {
		t.Errorf("the cycle has %d nodes and %d arrows, want 5 of each", ring[0], ring[1])
	}

	p.do(chromedp.MouseClickXY(p.inLane(3, 0.97)))
	p.shows("#detail h2", "thread 4 wants main.forks[3]")
	p.shows("#source .here", "19", "forks[second].Lock()")
	p.shows("#stack", "sync.(*Mutex).Lock", "main.dine main.go:19", "main.main.func1 main.go:33")
	p.shows("#command", "btdbg debug "+trace+" --seek ")

	opening := p.inSight()
	p.click("#zoom-in")
	if zoomed := p.inSight(); zoomed.length() >= opening.length() {
		t.Errorf("zooming in on %v shows %v", opening, zoomed)
	}
	p.press("0")
	if all := p.inSight(); all != (Range{0, opening.To}) || opening.From == 0 {
		t.Errorf("the page opens on %v of %v", opening, all)
	}

	p.find("takes main.forks[4]")
	p.shows("#detail h2", "takes main.forks[4]")
	p.shows("#matches", "thread 6")
	p.replace("#object-filter", "main.forks[0]")
	p.awaits("#status", "2 of 6 threads")
	p.press(kb.Escape + "f")
	if again := p.inSight(); again != opening {
		t.Errorf("F shows %v, and the page opened on %v", again, opening)
	}
}

// The philosophers can deadlock by a delay alone, while two locks always need a preemption.
func TestKeptPreemptionStandsOut(t *testing.T) {
	p := newTab(t)
	p.open(viewed(t, minimised(t, "twolocks"), "run.html"))
	p.shows("#findings", "is preempted at main.go:19 in main.transfer, and minimising kept that")
	p.shows("#legend", "kept preemption")
}

// Each step's command must open the debugger in the step's thread, at its line.
func TestTheCommandsOpenTheDebuggerAtTheirSteps(t *testing.T) {
	p := newTab(t)
	tour, _ := sight(t, "tour")
	for _, trace := range []string{philosophers(t), tour} {
		p.open(viewed(t, trace, "run.html"))
		p.find("starts")
		p.press(kb.Escape)
		steps := evaluate[[]struct{ Told, When, Command, Line string }](p, `(() => {
			const steps = [], text = selector => document.querySelector(selector)?.innerText ?? "";
			for (let last; last !== text("#detail"); ) {
				last = text("#detail");
				steps.push({ Told: text("#detail h2"), When: text("#detail p"), Command: text("#command"), Line: text("#source .here") });
				document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight", shiftKey: true, bubbles: true }));
			}
			return steps;
		})()`)
		var script strings.Builder
		for _, s := range steps {
			_, tick, _ := strings.Cut(s.Command, "--seek ")
			fmt.Fprintln(&script, "seek", tick)
		}
		batch := filepath.Join(t.TempDir(), "batch")
		assert.NoError(t, os.WriteFile(batch, []byte(script.String()), 0o600))
		r := e2e.Run(t, "", append(strings.Fields(steps[0].Command)[1:], "--batch", batch)...)
		stops := strings.Split(r.Stdout, "(btdbg) seek ")
		if stops = stops[max(len(stops)-len(steps), 0):]; r.Status != 0 || len(stops) != len(steps) || len(steps) < 20 {
			t.Fatalf("%d steps: %v", len(steps), r)
		}
		for i, s := range steps {
			var thread, line int
			_, _ = fmt.Sscanf(s.Told, "thread %d", &thread)
			_, _ = fmt.Sscanf(s.Line, "▶ %d", &line)
			// These happen to a thread, and not in it.
			if thread == 0 || strings.Contains(s.Told, " is woken") {
				continue
			}
			// A thread that has just been resumed is shown at its next tick.
			atTheStep := strings.HasPrefix(stops[i], strings.Fields(s.When)[1]+"\n")
			if !strings.Contains(stops[i], fmt.Sprintf(" thread %d\n", thread)) ||
				line != 0 && atTheStep && !strings.Contains(stops[i], fmt.Sprintf("main.go:%d ", line)) {
				t.Errorf("for %q at line %d, the debugger stops at %s", s.Told, line, stops[i])
			}
		}
	}
}

func TestHTTPSelfPage(t *testing.T) {
	p := newTab(t)
	trace, recorded := httpself(t)
	p.open(viewed(t, trace, "run.html"))
	p.photograph("httpself")
	p.shows("h1", "exited with status 0")
	p.shows("#output", strings.Split(strings.TrimSpace(recorded.Stdout), "\n")...)
	p.shows("#crowd", "12 × main.main.func2", "http.(*conn).serve")

	p.do(chromedp.MouseClickXY(p.inLane(0, 0.5)))
	p.shows("#detail", "thread 1 waits for wait group", "wg.Wait()", "main.main main.go:49", "--seek ")

	all, before := p.inSight(), p.picture()
	p.press("+++++")
	zoomed := p.inSight()
	if zoomed.length() > all.length()/20 || p.picture() == before {
		t.Errorf("zooming in five times on %v shows %v", all, zoomed)
	}
	p.press("dd")
	panned := p.inSight()
	x, y := p.inLane(2, 0.8)
	p.do(chromedp.DragAndDropXY(x, y, x-300, y))
	if dragged := p.inSight(); panned.To <= zoomed.To || dragged.To <= panned.To {
		t.Errorf("from %v, keys pan to %v, and a drag to %v", zoomed, panned, dragged)
	}
	p.photograph("httpself-zoomed")

	p.find("client 7 done")
	p.shows("#tab-matches", "Matches (1)")
	p.shows("#detail", "prints: client 7 done", `fmt.Println("client", id, "done")`)
	var thread, tick int64
	for line := range strings.Lines(e2e.Run(t, "", "replay", "--ticks", trace).Stdout) {
		if strings.Contains(line, "client 7 done") {
			_, _ = fmt.Sscanf(line, "[thread %d tick %d]", &thread, &tick)
		}
	}
	p.shows("#detail", fmt.Sprint("thread ", thread, " prints"), fmt.Sprint("--seek ", tick, "\n"))
	if r := p.inSight(); tick < r.From || tick > r.To {
		t.Errorf("the match at tick %d is not within %v", tick, r)
	}

	p.replace("#thread-filter", "1, main.func2")
	p.awaits("#status", "· 13 of")
	p.replace("#search", "main.go:46")
	p.awaits("#tab-matches", "Matches (24)") // a call and a line for each client
}

func TestKeyboardAndThemes(t *testing.T) {
	p := newTab(t)
	trace, _ := sight(t, "tour")
	p.open(viewed(t, trace, "run.html"))
	p.shows("#legend", "spawn", "wake-up", "hand-over", "system call", "I/O ready", "timer", "signal", "output")
	p.find("sleeps")
	p.press(kb.Escape)
	for _, move := range [][2]string{
		{kb.ArrowRight, "thread 1 is woken by a timer"}, {kb.ArrowLeft + kb.ArrowLeft, "thread 1 starts thread 2"},
		{kb.ArrowDown, "thread 2 runs"}, {kb.ArrowRight, "thread 2 wants main.table for reading"}, {kb.End, "thread 2 ends"},
		{"n", "thread 1 sleeps"},
	} {
		p.press(move[0])
		p.shows("#detail h2", move[1])
	}
	p.press("0t")
	p.shows("#status", "0 ns to 50")
	p.photograph("tour")

	background := func() string { return evaluate[string](p, "getComputedStyle(document.body).backgroundColor") }
	light, lightLanes := background(), p.picture()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia,
		emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}})
	assert.NoError(t, err)
	p.until("getComputedStyle(document.body).backgroundColor != %q", light)
	if p.picture() == lightLanes {
		t.Error("the lanes stay light when the system turns dark")
	}
	p.press("t")
	p.photograph("tour-dark")
	if p.press("c"); background() != light {
		t.Error("C does not go back to light")
	}
}

func TestMarkupStaysText(t *testing.T) {
	p := newTab(t)
	inert := func() {
		t.Helper()
		if n := evaluate[int](p, `document.querySelectorAll("script, img, i, .source b, #command b").length`); n != 2 {
			t.Errorf("the page has %d elements of the kinds in the markup, besides its 2 scripts", n-2)
		}
	}
	p.open(viewed(t, markup(t), "run.html"))
	p.photograph("crash")
	p.shows("h1", `panic: </title></h1><img src=x.png>\x1b[2J`)
	assert.Contains(t, evaluate[string](p, "document.title"), "</title></h1>")
	p.find("document.title")
	p.shows("#detail h2", `</script><script>document.title='ran'</script><img src=x.png> {{data}} \x1b[31m\xff`)
	p.shows("#source .here", "// </script><!-- <b>source</b>")
	p.shows("#command", `it'\''s <b>.btr' --seek`)
	p.shows("footer", "neither the environment nor the data that was read")
	inert()

	p.open(viewed(t, libraryDeadlock(t), "run.html"))
	p.photograph("library")
	p.shows("#findings", "holds <i>a</i>")
	p.replace("#thread-filter", "</script>")
	p.awaits("#status", "1 of 2 threads")
	inert()
}

func TestOtherPagesOpen(t *testing.T) {
	p := newTab(t)
	trace, _ := sight(t, "unheard")
	p.open(viewed(t, trace, "run.html"))
	p.photograph("unheard")
	assert.Contains(t, evaluate[string](p, `document.getElementById("graph").textContent`), "receives from", "channel #1", "sends on", "channel #2")
	p.open(viewed(t, trace, "run.html", "--no-replay", "--axis", "time"))
	p.shows("footer", "the trace was not replayed")
	p.shows("#axis", "Along time")
	for _, tick := range []string{"0", "20"} {
		p.open(viewed(t, trace, "run.html", "--from", tick, "--to", tick))
		p.shows("h1", "Ticks "+tick+" to "+tick+" of a run that ended in a deadlock")
		p.press(kb.ArrowRight + "+t-")
		p.shows("#detail h2", "thread 1")
	}
}

// BenchmarkMillionSwitches records a run with 10,000 threads and over a million
// switches, and then times its page, from the start of loading to the first
// frame that has been painted.
func BenchmarkMillionSwitches(b *testing.B) {
	p := newTab(b)
	trace, _ := e2e.Record(b, "", sights(b), "--", "crowd", "10000", "1000000")
	start := time.Now()
	page := viewed(b, trace, "run.html")
	gathering := time.Since(start)
	info, err := os.Stat(page)
	assert.NoError(b, err)
	var total, worst int
	for b.Loop() {
		p.do(chromedp.Navigate("about:blank"))
		p.open(page)
		drawn := evaluate[int](p, "+document.body.dataset.drawnAfter")
		total, worst = total+drawn, max(worst, drawn)
	}
	p.photograph("million")
	var ticks, threads, switches int
	_, facts, _ := strings.Cut(p.text("#facts"), " · ")
	_, err = fmt.Sscanf(facts, "%d ticks · %d threads · %d switches", &ticks, &threads, &switches)
	assert.NoError(b, err)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(switches), "switches")
	b.ReportMetric(float64(info.Size())/1e6, "page-MB")
	b.ReportMetric(gathering.Seconds(), "view-s")
	b.ReportMetric(float64(total)/float64(b.N), "drawn-ms")
	b.ReportMetric(float64(worst), "worst-drawn-ms")
	if threads < 10_000 || switches < 1_000_000 || info.Size() >= 20e6 || worst > 3000 {
		b.Errorf("%d threads and %d switches take %d bytes and %d ms; the aims are 20 MB and 3 s", threads, switches, info.Size(), worst)
	}
}
