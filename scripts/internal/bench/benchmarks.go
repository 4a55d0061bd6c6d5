package main

import (
	"fmt"
	"strconv"
	"strings"
)

// benchmark is a Go benchmark that runs its own baseline, and reports a metric.
type benchmark struct {
	name, pkg, pattern, benchtime, metric string
	target                                target
}

var benchmarks = []benchmark{
	{"a trace of 1 GiB: MB above native, recording", "./internal/e2e", "Gigabyte", "1x", "record-extra-MB", atMost(100)},
	{"a trace of 1 GiB: MB above native, replaying", "./internal/e2e", "Gigabyte", "1x", "replay-extra-MB", atMost(100)},
}

func benchmarkRows() (rows []row) {
	for _, b := range benchmarks {
		rows = append(rows, row{b.name, b.target, b.measure})
	}
	return rows
}

// results keeps what each benchmark printed, since one may serve several rows.
var results = map[string]string{}

func (b benchmark) measure() (s samples) {
	key := b.pkg + " " + b.pattern
	if results[key] == "" {
		pattern := "^Benchmark" + strings.ReplaceAll(b.pattern, "/", "$/^") + "$"
		results[key] = command{"-C", b.pkg, built(b.pkg, "go", "test", "-c"), "-test.run=^$", "-test.bench=" + pattern,
			"-test.benchtime=" + b.benchtime, fmt.Sprint("-test.count=", (*rounds+1)/2)}.run()
	}
	for line := range strings.Lines(results[key]) {
		words := strings.Fields(line)
		for i := 3; i < len(words); i += 2 {
			if value, err := strconv.ParseFloat(words[i-1], 64); err == nil && words[i] == b.metric {
				s.values, s.detail = append(s.values, value), strings.Join(words[2:], " ")
			}
		}
	}
	if len(s.values) == 0 {
		check(fmt.Errorf("%s reported no %s:\n%s", key, b.metric, results[key]))
	}
	return s
}
