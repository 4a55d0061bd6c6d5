package view

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// failure is what the page says first.
type failure struct {
	Headline string    `json:"headline"`
	Failed   bool      `json:"failed"`
	Label    string    `json:"label"` // a word for the end of the run, if the range has that
	Findings []finding `json:"findings"`
	Waiters  []waiter  `json:"waiters"` // the wait-for graph

	// The page opens on the steps from First on, with Selected selected.
	First    int `json:"first"`
	Selected int `json:"selected"`
}

// finding is a sentence about a step, or about none if that is -1.
type finding struct {
	Step int    `json:"step"`
	Text string `json:"text"`
}

// waiter is a stuck thread.
type waiter struct {
	Lane    int32   `json:"lane"`
	Step    int     `json:"step"`
	OnCycle bool    `json:"onCycle"`
	For     []int32 `json:"for"` // the lanes that keep its lock from it
}

// maxOpening is the most steps that a page opens on after a failure.
const maxOpening = 400

// explain says how the run ended. recorded is the outcome in the trace.
func (b *builder) explain(recorded *event.Outcome) {
	f, o := &b.failure, b.outcome
	*f = failure{Findings: []finding{}, Waiters: []waiter{}, First: len(b.steps), Selected: -1}
	b.explainKept()
	if o == nil {
		f.Headline = fmt.Sprintf("Ticks %d to %d of a run that %s", b.ticks.From, b.ticks.To, report.Ending(recorded))
		f.First = 0
		return
	}
	f.Headline, f.Label = "The run "+report.Ending(o), report.Kind(o.Ending)
	f.Failed = o.Ending != event.Exited || o.Status != 0 || report.HasStuck(o)
	switch {
	case o.Crashed:
		b.explainCrash()
	case f.Failed && len(o.Threads) == 0:
		b.explainOutput()
	}
	if report.HasStuck(o) {
		b.explainStuck(o)
	}
	if !f.Failed {
		f.First, f.Selected = 0, b.lastStep(func(s *step) bool { return s.kind == stdout || s.kind == stderr })
		return
	}
	if f.Selected < 0 {
		f.Selected = len(b.steps) - 1
	}
	const context = 8
	f.First = max(min(f.First, f.Selected)-context, len(b.steps)-maxOpening, 0)
}

func (b *builder) find(step int, text string) {
	b.failure.Findings = append(b.failure.Findings, finding{step, text})
}

// show has the page open on a step.
func (b *builder) show(step int) {
	if step >= 0 {
		b.failure.First = min(b.failure.First, step)
	}
}

func (b *builder) explainKept() {
	const most = 100
	for i := range b.steps {
		if s := &b.steps[i]; s.kind == kept && len(b.failure.Findings) < most {
			b.find(i, "is preempted"+b.where(s.stack, true)+", and minimising kept that")
			b.show(i)
		}
	}
	if b.delay != "" {
		b.find(-1, "The run has a delay: "+b.delay+" pass while a thread could run, as on a busy machine.")
	}
}

// where says where a stack stands, or nothing.
func (b *builder) where(stack int32, function bool) string {
	s := b.stacks[stack]
	if len(s.frames) == 0 {
		return ""
	}
	if !function {
		return " at " + report.Line(s.frames[s.place])
	}
	return " at " + report.Line(s.frames[s.place]) + " in " + report.Function(s.frames[s.place])
}

// lastStep returns the newest step that fits, or -1.
func (b *builder) lastStep(fits func(*step) bool) int {
	i := len(b.steps) - 1
	for i >= 0 && !fits(&b.steps[i]) {
		i--
	}
	return i
}

func (b *builder) explainStuck(o *event.Outcome) {
	f := &b.failure
	if !o.Crashed {
		headline, _, _ := strings.Cut(report.Stuck(o, 0, nil), " (tick 0)")
		f.Headline = strings.ToUpper(headline[:1]) + headline[1:]
	}
	// One pass finds the last wait and holds of every thread.
	type key struct{ lane, objects int32 }
	last := map[key]int{}
	for i := range b.steps {
		if s := &b.steps[i]; s.kind == acquires || s.kind == shares {
			last[key{s.lane, s.objects}] = i + 1
		} else if lane, _ := s.change(); lane != 0 {
			last[key{lane, 0}] = i + 1
		}
	}
	threads := slices.Clone(o.Threads)
	onCycle := map[int]bool{}
	for i, t := range threads {
		if report.OnCycle(threads, i) {
			onCycle[t.ID] = true
		}
	}
	rank := map[bool]int{false: 1}
	slices.SortStableFunc(threads, func(x, y event.Thread) int { return cmp.Or(rank[onCycle[x.ID]]-rank[onCycle[y.ID]], x.ID-y.ID) })
	for i := range threads {
		t := &threads[i]
		w := waiter{Lane: b.lane(b.thread(t.ID)), OnCycle: onCycle[t.ID], For: []int32{}}
		w.Step = last[key{w.Lane, 0}] - 1
		var clauses []string
		for _, h := range t.Holds {
			lock := b.namedSet("lock", h.Object)
			taken := last[key{w.Lane, lock}] - 1
			clauses = append(clauses, "holds "+b.objectNames(lock)+strings.Replace(b.where(b.stack(h.Stack), false), " at ", ", taken at ", 1))
			if w.OnCycle {
				b.show(taken)
			}
		}
		b.find(w.Step, strings.Join(append(clauses, b.completeWait(t, w.Step)), "; "))
		for j := range threads {
			if report.WaitsFor(t, &threads[j]) {
				w.For = append(w.For, b.lane(b.thread(threads[j].ID)))
			}
		}
		if w.Step < 0 || b.steps[w.Step].kind != blocks {
			continue
		}
		f.Waiters = append(f.Waiters, w)
		if w.OnCycle || len(onCycle) == 0 {
			b.show(w.Step)
			f.Selected = max(f.Selected, w.Step)
		}
	}
	if o.Omitted > 0 {
		b.find(-1, fmt.Sprintf("and %d more", o.Omitted))
	}
}

// completeWait gives a stuck thread's last step what only the outcome knows, and
// says what it waits for.
func (b *builder) completeWait(t *event.Thread, last int) string {
	if t.Ended {
		return "has ended without releasing it"
	}
	p := b.phrase(t.Wait)
	wait := step{text: p.bare, stack: b.stack(t.Stack)}
	if p.noun != "" && len(t.Objects) > 0 {
		wait.text, wait.objects = p.named, b.namedSet(p.noun, t.Objects...)
	}
	if last >= 0 && b.steps[last].kind == blocks {
		s := &b.steps[last]
		s.text, s.objects, s.stack = wait.text, wait.objects, cmp.Or(s.stack, wait.stack)
	}
	return b.sentence(&wait) + b.where(wait.stack, true)
}

// namedSet is objectSet for objects that may have their own names.
func (b *builder) namedSet(noun string, objects ...event.Object) int32 {
	var addresses []uint64
	for _, o := range objects {
		addresses = append(addresses, o.Address)
		if n := b.object(noun, o.Address); o.Name != "" {
			b.objects[n] = report.Plain(o.Name)
		}
	}
	return b.objectSet(noun, addresses...)
}

func (t *Timeline) objectNames(set int32) string {
	var names []string
	for _, o := range t.waits[set] {
		names = append(names, t.objects[o])
	}
	return strings.Join(names, ", ")
}

// sentence says what a step does, without its subject.
func (t *Timeline) sentence(s *step) string {
	switch text := t.texts[s.text]; {
	case s.kind == spawns || s.kind == wakes:
		return fmt.Sprint(text, " thread ", t.lanes[s.other].ID)
	case s.objects != 0:
		return strings.Replace(text, "%s", t.objectNames(s.objects), 1)
	default:
		return text
	}
}

// explainOutput lists the last lines, since they are all that says why a program
// ended with a bad status.
func (b *builder) explainOutput() {
	const most = 6
	var lines []int
	for i := len(b.steps) - 1; i >= 0 && len(lines) < most; i-- {
		if k := b.steps[i].kind; k == stdout || k == stderr {
			lines = append(lines, i)
		}
	}
	for _, i := range slices.Backward(lines) {
		b.find(i, "prints: "+b.texts[b.steps[i].text])
		b.show(i)
	}
	const testFailure = "--- FAIL: "
	if i := b.lastStep(func(s *step) bool { return strings.HasPrefix(b.texts[s.text], testFailure) }); i >= 0 {
		name, _, _ := strings.Cut(strings.TrimPrefix(b.texts[b.steps[i].text], testFailure), " (")
		b.failure.Headline = name + " failed, and the run " + report.Ending(b.outcome)
	}
	b.find(len(b.steps)-1, b.texts[b.steps[len(b.steps)-1].text])
}

var (
	crashStart = regexp.MustCompile(`^(panic|fatal error): `)
	crashPlace = regexp.MustCompile(`^\t(.+):(\d+)( |$)`)
)

// explainCrash takes the message and the stack of a crash from what the runtime
// printed, since the kernel can do no more by then.
func (b *builder) explainCrash() {
	b.failure.Label = "crash"
	start := b.lastStep(func(s *step) bool { return s.kind == stderr && crashStart.MatchString(b.texts[s.text]) })
	if start < 0 {
		b.explainOutput()
		return
	}
	var frames []event.Frame
	var above string
	for _, s := range b.steps[start+1:] {
		if s.kind != stderr {
			continue
		}
		text := b.texts[s.text]
		if m := crashPlace.FindStringSubmatch(text); m != nil && strings.HasSuffix(above, ")") {
			line, _ := strconv.Atoi(m[2])
			function := above[:max(strings.LastIndexByte(above, '('), 0)]
			if function == "panic" {
				function = "runtime.gopanic"
			}
			frames = append(frames, event.Frame{Function: function, File: m[1], Line: line})
		} else if text == "" && len(frames) > 0 {
			break
		}
		above = text
	}
	s := &b.steps[start]
	s.stack = b.stack(frames)
	b.failure.Headline = "The run crashed: " + b.texts[s.text]
	b.failure.Selected = start
	b.find(start, "crashes"+b.where(s.stack, true)+": "+b.texts[s.text])
	b.show(start - 30)
}
