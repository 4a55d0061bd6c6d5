package view

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// tables finds the index of what a timeline already has.
type tables struct {
	textNumbers   interned[string]
	objectNumbers interned[object]
	setNumbers    interned[string]
	stackNumbers  interned[string]
	noted         map[int64]int32 // stacks, by their numbers in notes
	single        map[int32]int32 // the set of each one object
	counts        map[string]int  // of the objects without a name, by noun
	phrases       map[event.Wait]phrase
	textSize      int
}

// object has a noun since a freed address may come back as another sort of thing.
type object struct {
	noun    string
	address uint64
}

// phrase says a wait with its objects, and without.
type phrase struct {
	named, bare int32
	noun        string
}

// plain is report.Plain for text that is shown as lines, where a tab is harmless.
func plain(text string) string {
	parts := strings.Split(text, "\t")
	for i, part := range parts {
		parts[i] = report.Plain(part)
	}
	return strings.Join(parts, "\t")
}

func (b *builder) text(text string) int32 {
	n, isNew := b.textNumbers.number(text)
	if isNew {
		b.texts = append(b.texts, text)
		b.textSize += len(text)
	}
	return n
}

// maxGlobal is above every global variable, and below the heap.
const maxGlobal = 1 << 32

// object numbers the objects that have no name, since addresses differ between runs.
func (b *builder) object(noun string, address uint64) int32 {
	n, isNew := b.objectNumbers.number(object{noun, address})
	if !isNew {
		return n
	}
	var name string
	if noun == "descriptor" {
		name = fmt.Sprint("descriptor ", address)
	} else if b.variable != nil && address < maxGlobal {
		name = report.Plain(b.variable(address))
	}
	if name == "" {
		if b.counts == nil {
			b.counts = map[string]int{}
		}
		b.counts[noun]++
		name = fmt.Sprintf("%s #%d", noun, b.counts[noun])
	}
	b.objects = append(b.objects, name)
	return n
}

func (b *builder) objectSet(noun string, addresses ...uint64) int32 {
	if len(addresses) == 1 {
		if n := b.single[b.object(noun, addresses[0])]; n != 0 {
			return n
		}
	}
	var set []int32
	for _, address := range addresses {
		set = append(set, b.object(noun, address))
	}
	slices.Sort(set)
	set = slices.Compact(set)
	n, isNew := b.setNumbers.number(fmt.Sprint(set))
	if isNew {
		b.waits = append(b.waits, set)
	}
	if len(set) == 1 {
		if b.single == nil {
			b.single = map[int32]int32{}
		}
		b.single[set[0]] = n
	}
	return n
}

func (b *builder) phrase(w event.Wait) phrase {
	p, known := b.phrases[w]
	if !known {
		named, bare := report.Waiting(w, "%s"), report.Waiting(w, "")
		p = phrase{named: b.text(named), bare: b.text(bare)}
		if before, after, has := strings.Cut(named, "%s"); has {
			p.noun = strings.TrimSuffix(strings.TrimPrefix(bare, before+"a "), after)
		}
		if b.phrases == nil {
			b.phrases = map[event.Wait]phrase{}
		}
		b.phrases[w] = p
	}
	return p
}

func (b *builder) waitStep(w event.Wait, addresses []uint64) step {
	p := b.phrase(w)
	if p.noun == "" || len(addresses) == 0 {
		return step{kind: blocks, text: p.bare}
	}
	return step{kind: blocks, text: p.named, objects: b.objectSet(p.noun, addresses...)}
}

func (b *builder) defineStack(number int64, data []byte) {
	var frames []event.Frame
	for fields := bytes.Split(data, []byte{0}); len(fields) >= 3; fields = fields[3:] {
		line, _ := strconv.Atoi(string(fields[2]))
		frames = append(frames, event.Frame{Function: string(fields[0]), File: string(fields[1]), Line: line})
	}
	if b.noted == nil {
		b.noted = map[int64]int32{}
	}
	b.noted[number] = b.stack(frames)
}

// stack keeps frames from the program's outermost call into the runtime or the
// kernel on, since what lies inside that call is not the program's.
func (b *builder) stack(frames []event.Frame) int32 {
	first := slices.IndexFunc(frames, func(f event.Frame) bool {
		_, own := report.Place([]event.Frame{f})
		return own
	})
	if first < 0 {
		first = len(frames)
	}
	if first > 0 && (first == len(frames) || !isKernel(frames[first-1])) {
		first--
	}
	s := stack{frames: frames[first:]}
	if len(s.frames) == 0 {
		return 0
	}
	if place, ok := report.Place(s.frames); ok {
		s.place = slices.Index(s.frames, place)
	}
	key := fmt.Sprint(s.frames)
	n, isNew := b.stackNumbers.number(key)
	if isNew {
		b.stacks = append(b.stacks, s)
		b.textSize += len(key) / 4 // frames repeat, and are stored once
	}
	return n
}

func isKernel(f event.Frame) bool {
	return strings.Contains(f.File, "btdbg_") || strings.HasPrefix(f.Function, "internal/") || strings.HasPrefix(f.Function, "runtime.race")
}
