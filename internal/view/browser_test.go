package view

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/btdbg/btdbg/internal/assert"
)

// patience only ends a hang.
const patience = 2 * time.Minute

// The size of the window: a small laptop's.
const windowWidth, windowHeight = 1366, 768

// tab is a page in headless Chromium. Its test fails if it writes to the console
// or asks for anything but itself.
type tab struct {
	testing.TB
	ctx context.Context
}

func chromium(t testing.TB) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("CI is set, and Chromium is not on PATH")
	}
	t.Skip("Chromium is not on PATH")
	return ""
}

func newTab(t testing.TB) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium(t)), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	var mu sync.Mutex
	var faults []string
	assert.NoError(t, chromedp.Listen(ctx, func(e any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := e.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, e.ExceptionDetails.Text+" "+e.ExceptionDetails.Exception.Description)
		case *runtime.EventConsoleAPICalled:
			faults = append(faults, "a call of console."+string(e.Type))
		case *log.EventEntryAdded:
			// Slowness is logged as verbose, and tests may share the machine.
			if e.Entry.Level != log.EntryLevelVerbose {
				faults = append(faults, e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if e.Type != network.ResourceTypeDocument || !strings.HasPrefix(e.Request.URL, "file:") {
				faults = append(faults, "a request for "+e.Request.URL)
			}
		}
	}))
	p := &tab{t, ctx}
	t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		for _, fault := range faults {
			t.Error("the browser reports:", fault)
		}
	})
	p.do(chromedp.EmulateViewport(windowWidth, windowHeight))
	return p
}

func (p *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	assert.NoError(p, chromedp.Do(ctx, actions...))
}

func evaluate[T any](p *tab, format string, args ...any) T {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	assert.NoError(p, err)
	return value
}

// until waits for an expression to be true. The page's policy forbids the eval
// that chromedp.Poll needs.
func (p *tab) until(format string, args ...any) {
	p.Helper()
	for deadline := time.Now().Add(patience); !evaluate[bool](p, "Boolean("+format+")", args...); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) || evaluate[bool](p, `!document.getElementById("trouble").hidden`) {
			p.Fatalf("never true: %s, in\n%s", fmt.Sprintf(format, args...), p.text("body"))
		}
	}
}

func (p *tab) open(path string) {
	p.Helper()
	p.do(chromedp.Navigate((&url.URL{Scheme: "file", Path: path}).String()))
	p.until("document.body.dataset.drawnAfter")
}

// text returns what an element shows, once the next frame has been drawn.
func (p *tab) text(selector string) string {
	p.Helper()
	return evaluate[string](p, `new Promise(done => requestAnimationFrame(() => done(document.querySelector(%q).innerText)))`, selector)
}

func (p *tab) shows(selector string, parts ...string) {
	p.Helper()
	assert.Contains(p, p.text(selector), parts...)
}

func (p *tab) awaits(selector, part string) {
	p.Helper()
	p.until("document.querySelector(%q).innerText.includes(%q)", selector, part)
}

func (p *tab) press(keys string) { p.Helper(); p.do(chromedp.KeyEvent(keys)) }

func (p *tab) click(selector string) { p.Helper(); p.do(chromedp.Click(chromedp.CSS(selector))) }

// replace types over what a field holds.
func (p *tab) replace(field, text string) {
	p.Helper()
	evaluate[bool](p, "(field => { field.focus(); field.select(); return true })(document.querySelector(%q))", field)
	p.press("\b" + text)
}

// find searches by keyboard. The slash is rubbed out, since chromedp types a key
// even when the page has prevented that.
func (p *tab) find(text string) { p.Helper(); p.press("/\b" + text + "\r") }

// inLane returns the point on the states of the lane in a row, at a share of the way across.
func (p *tab) inLane(row int, share float64) (x, y float64) {
	p.Helper()
	const gutter, top, states = 190, 40, 18
	var shown int
	_, counted, _ := strings.Cut(p.text("#status"), " · ")
	_, err := fmt.Sscan(counted, &shown)
	assert.NoError(p, err)
	box := evaluate[struct{ X, Y, Width float64 }](p, `document.getElementById("lanes").getBoundingClientRect().toJSON()`)
	height := evaluate[float64](p, `document.getElementById("extent").offsetHeight`) / float64(shown)
	return box.X + gutter + share*(box.Width-gutter), box.Y + top + float64(row)*height + states
}

// inSight returns the ticks that the page says it shows.
func (p *tab) inSight() (r Range) {
	p.Helper()
	_, err := fmt.Sscanf(strings.ReplaceAll(p.text("#status"), ",", ""), "ticks %d to %d", &r.From, &r.To)
	assert.NoError(p, err)
	return r
}

// picture returns the canvas as a PNG.
func (p *tab) picture() string {
	p.Helper()
	return evaluate[string](p, `new Promise(done => requestAnimationFrame(() => done(document.getElementById("lanes").toDataURL())))`)
}

// photograph saves the window in the folder that BTDBG_SCREENSHOTS names, if any.
func (p *tab) photograph(name string) {
	p.Helper()
	if folder := os.Getenv("BTDBG_SCREENSHOTS"); folder != "" {
		p.text("body")
		image, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
		assert.NoError(p, err)
		assert.NoError(p, os.WriteFile(folder+"/"+name+".png", image, 0o666))
	}
}
