package view

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/btdbg/btdbg/internal/report"
)

//go:embed page
var assets embed.FS

// scripts are joined, in this order, into the page's one script.
var scripts = []string{"data.js", "lanes.js", "graph.js", "panels.js", "main.js"}

// pageData is all but the steps. The page's data.js reads it.
type pageData struct {
	Program string   `json:"program"`
	Command string   `json:"command"`
	Caveats []string `json:"caveats"`
	Axis    Axis     `json:"axis"`
	Virtual bool     `json:"virtual"`
	Last    int64    `json:"last"` // tick
	Failure failure  `json:"failure"`

	Steps   int                       `json:"steps"`
	Carried int                       `json:"carried"`
	Lanes   []lane                    `json:"lanes"`
	Objects []string                  `json:"objects"`
	Waits   [][]int32                 `json:"waits"`
	Texts   []string                  `json:"texts"`
	Frames  []pageFrame               `json:"frames"`
	Stacks  [][]int32                 `json:"stacks"` // the index of its place, then its frames
	Sources map[string]map[int]string `json:"sources"`
}

type pageFrame struct {
	Function string `json:"fn"`
	File     string `json:"file"`
	Line     int    `json:"line"`
}

// WritePage writes the timeline as one HTML page that needs nothing else. Text
// from the trace is in it only escaped or in base 64, and its policy lets the
// browser run its own script and fetch nothing.
func (t *Timeline) WritePage(w io.Writer, axis Axis) error {
	packed, err := t.pack(axis)
	if err != nil {
		return err
	}
	var script string
	for _, name := range scripts {
		script += asset(name)
	}
	script = "(() => {\n\"use strict\";\n" + script + "})();\n"
	style := asset("style.css")
	page := strings.NewReplacer(
		"{{policy}}", fmt.Sprintf("default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; script-src %s; style-src %s", hashSource(script), hashSource(style)),
		"{{style}}", style,
		"{{script}}", script,
		"{{headline}}", html.EscapeString(t.failure.Headline),
		"{{facts}}", html.EscapeString(strings.TrimPrefix(t.program+" · "+t.facts, " · ")),
		"{{data}}", base64.StdEncoding.EncodeToString(packed),
	).Replace(asset("page.html"))
	if len(page) > MaxPage {
		fitting := int(0.8 * float64(len(t.steps)) * MaxPage / float64(len(page)))
		what := fmt.Sprintf("the page would take %.1f MB, and the limit is %d MB", float64(len(page))/1e6, MaxPage/1_000_000)
		return tooLarge(what, t.steps[len(t.steps)-1-fitting].tick, t.ticks.To)
	}
	_, err = io.WriteString(w, page)
	return err
}

func asset(name string) string {
	text, err := assets.ReadFile("page/" + name)
	if err != nil {
		panic(err)
	}
	return string(text)
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// pack deflates a line of JSON and then the steps, as columns of varints.
func (t *Timeline) pack(axis Axis) ([]byte, error) {
	var packed bytes.Buffer
	z, err := flate.NewWriter(&packed, 4)
	if err != nil {
		return nil, err
	}
	if err := json.NewEncoder(z).Encode(t.data(axis)); err != nil {
		return nil, err
	}
	// Each column leaves out what the step before lets one guess.
	var column []byte
	for _, field := range []func(s, before *step) int64{
		func(s, _ *step) int64 { return int64(s.kind) },
		func(s, before *step) int64 { return s.tick - before.tick },
		func(s, before *step) int64 { return zigzag(s.time - before.time - tickTime*(s.tick-before.tick)) },
		func(s, before *step) int64 { return zigzag(int64(s.lane - before.lane)) },
		func(s, _ *step) int64 { return int64(s.other) },
		func(s, _ *step) int64 { return int64(s.objects) },
		func(s, _ *step) int64 { return int64(s.stack) },
		func(s, _ *step) int64 { return int64(s.text) },
	} {
		column = column[:0]
		before := &step{}
		for i := range t.steps {
			column = binary.AppendUvarint(column, uint64(field(&t.steps[i], before)))
			before = &t.steps[i]
		}
		if _, err := z.Write(column); err != nil {
			return nil, err
		}
	}
	err = z.Close()
	return packed.Bytes(), err
}

func zigzag(v int64) int64 { return v<<1 ^ v>>63 }

func (t *Timeline) data(axis Axis) *pageData {
	d := &pageData{
		Program: t.program, Command: t.command, Caveats: append([]string{}, t.Caveats...), Axis: axis,
		Virtual: t.virtual, Last: t.ticks.To, Failure: t.failure, Steps: len(t.steps), Carried: t.carried,
		Lanes: t.lanes, Objects: t.objects, Waits: t.waits, Texts: t.texts, Frames: []pageFrame{{}}, Sources: t.sources,
	}
	var frames interned[pageFrame]
	for _, s := range t.stacks {
		numbers := []int32{int32(s.place)}
		for _, f := range s.frames {
			frame := pageFrame{report.Function(f), plain(f.File), f.Line}
			n, isNew := frames.number(frame)
			if isNew {
				d.Frames = append(d.Frames, frame)
			}
			numbers = append(numbers, n)
		}
		d.Stacks = append(d.Stacks, numbers)
	}
	return d
}
