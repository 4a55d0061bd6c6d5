package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// command is run by env, so it may start with settings and with -C FOLDER.
type command []string

// run returns what the command printed, and ends the benchmark if it fails.
func (c command) run() string {
	out, err := exec.Command("env", c...).CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s: %w\n%s", strings.Join(c, " "), err, out))
	}
	return string(out)
}

func (c command) seconds() float64 {
	start := time.Now()
	c.run()
	return time.Since(start).Seconds()
}

// byTurns times two commands. A first round, which warms the caches, is dropped.
func byTurns(ours, baseline command) (s samples) {
	var oursTook, baselineTook []float64
	for round := range *rounds + 1 {
		base, took := baseline.seconds(), ours.seconds()
		if round > 0 {
			oursTook, baselineTook, s.values = append(oursTook, took), append(baselineTook, base), append(s.values, took/base)
		}
	}
	s.detail = fmt.Sprintf("%.0f ms against %.0f ms", 1000*quantile(oursTook, 0.5), 1000*quantile(baselineTook, 0.5))
	return s
}

var binaries = map[string]string{}

// built runs a build, to which it adds -o and a package, once. It returns the binary.
func built(pkg string, build ...string) string {
	key := fmt.Sprint(build, pkg)
	if binaries[key] == "" {
		binaries[key] = filepath.Join(work, fmt.Sprint(filepath.Base(pkg), len(binaries)))
		command(slices.Concat(build, []string{"-o", binaries[key], pkg})).run()
	}
	return binaries[key]
}

func btdbg() string { return built("./cmd/btdbg", "go", "build") }
