package view

import (
	"bytes"
	"cmp"
	"fmt"
	"io"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
)

// maxLine is how many bytes of a line of output a timeline keeps.
const maxLine = 2000

// console is the lines being written to standard output and error.
type console struct{ lines [2]line }

type line struct {
	open bool
	step int // or -1 if it began before the range
	text []byte
}

// write gives each line a step, where its first byte was written.
func (b *builder) write(t *thread, descriptor int, data []byte) {
	l, k := &b.lines[0], stdout
	if descriptor != 1 {
		l, k = &b.lines[1], stderr
	}
	for piece := range bytes.Lines(data) {
		if !l.open {
			if l.open, l.step = true, len(b.steps); !b.act(t, step{kind: k}) {
				l.step = -1
			}
		}
		piece, ended := bytes.CutSuffix(piece, []byte("\n"))
		l.text = append(l.text, piece[:min(len(piece), maxLine+1-len(l.text))]...)
		if ended {
			b.endLine(l)
		}
	}
}

func (b *builder) endLine(l *line) {
	if l.open && l.step >= 0 {
		text := plain(string(bytes.TrimSuffix(l.text[:min(len(l.text), maxLine)], []byte("\r"))))
		if len(l.text) > maxLine {
			text += "…"
		}
		b.steps[l.step].text = b.text(text)
	}
	l.open, l.text = false, l.text[:0]
}

func (b *builder) endLines() {
	for i := range b.lines {
		b.endLine(&b.lines[i])
	}
}

// Stamper writes a replay's output with the thread and tick before each line.
type Stamper struct {
	outputs [2]io.Writer
	midLine [2]bool
	buffer  []byte
	version int64
	err     error
}

// NewStamper returns a stamper for a program's standard output and error.
func NewStamper(stdout, stderr io.Writer) *Stamper {
	return &Stamper{outputs: [2]io.Writer{stdout, stderr}}
}

// Attach has a replay with these settings send its output to s.
func (s *Stamper) Attach(settings *launch.Settings) {
	settings.Options, settings.Record = map[string]string{control.OptionNotes: control.NotesOutput}, s
}

// Err says, after the replay, why not all of its output was stamped.
func (s *Stamper) Err() error {
	if s.version == 0 {
		return fmt.Errorf("%s, so its output has no ticks; record it again", noNotes)
	}
	return s.err
}

// Flush does nothing, since nothing is held back.
func (s *Stamper) Flush() {}

// Append takes an event of the replay.
func (s *Stamper) Append(e *event.Event) {
	if e.Kind != event.Mark {
		return
	}
	switch control.Note(e.A) {
	case control.NoteHello:
		s.version = e.B
	case control.NoteOutput:
		which := min(max(e.B-1, 0), 1)
		s.buffer = s.buffer[:0]
		for piece := range bytes.Lines(e.Data) {
			if !s.midLine[which] {
				s.buffer = fmt.Appendf(s.buffer, "[thread %d tick %d] ", e.Thread, e.Tick)
			}
			s.buffer, s.midLine[which] = append(s.buffer, piece...), piece[len(piece)-1] != '\n'
		}
		_, err := s.outputs[which].Write(s.buffer)
		s.err = cmp.Or(s.err, err)
	}
}
