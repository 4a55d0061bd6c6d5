// Package corpus lists the bugs of testdata/corpus, for the tests and scripts that
// search for them.
package corpus

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/btdbg/btdbg/internal/explore"
)

// Bug is a test that some schedule fails. Its twin is named Test+"Fixed".
type Bug struct {
	Test string
	Kind explore.Kind
}

var marked = regexp.MustCompile(`(?m)^// Fails: (\w+)\nfunc (Test\w+)\(`)

// Bugs returns those of the package in a folder.
func Bugs(folder string) (bugs []Bug, err error) {
	files, err := filepath.Glob(filepath.Join(folder, "*_test.go"))
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		for _, m := range marked.FindAllStringSubmatch(string(text), -1) {
			bugs = append(bugs, Bug{m[2], explore.Kind(m[1])})
		}
	}
	if len(bugs) == 0 {
		return nil, fmt.Errorf("%s has no test that is marked as a bug", folder)
	}
	return bugs, nil
}

// Report is what btdbg test and btdbg explore write for --report.
type Report struct {
	Runs        uint64
	Exhausted   bool
	Interrupted bool
	Failures    []explore.Failure
	SetAside    []struct{ Test string } `json:"set_aside"`
}

// ReadReport reads a [Report].
func ReadReport(path string) (r Report, err error) {
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	return r, err
}

// Failure returns that of a test, or nil.
func (r *Report) Failure(test string) *explore.Failure {
	for i := range r.Failures {
		if r.Failures[i].Test == test {
			return &r.Failures[i]
		}
	}
	return nil
}
