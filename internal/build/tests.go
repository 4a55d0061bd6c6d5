package build

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
)

// Package is one of the packages that patterns name.
type Package struct {
	ImportPath                string
	TestGoFiles, XTestGoFiles []string
}

// HasTests reports whether the package has test files.
func (p Package) HasTests() bool { return len(p.TestGoFiles)+len(p.XTestGoFiles) > 0 }

// Match returns the packages that go test would take the patterns to name.
func (t *Toolchain) Match(patterns []string, o Options) (matched []Package, err error) {
	args := []string{"list", "-json=ImportPath,TestGoFiles,XTestGoFiles", "-tags=" + t.tags(o.Tags), fmt.Sprint("-race=", o.Race), "--"}
	out, err := output(t.Command(slices.Concat(args, patterns)...))
	if err != nil {
		return nil, err
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p Package
		if err := decoder.Decode(&p); err != nil {
			return nil, fmt.Errorf("go list gave no JSON: %w", err)
		}
		matched = append(matched, p)
	}
	return matched, nil
}

// PassesNatively reports whether plain go test, with the user's own runtime, passes
// a target within half a minute. args go to the test binary.
func PassesNatively(ctx context.Context, target []string, o Options, args []string) bool {
	flags := []string{"test", "-count=1", "-vet=off", "-timeout=30s", fmt.Sprint("-race=", o.Race)}
	if o.Tags != "" {
		flags = append(flags, "-tags="+o.Tags)
	}
	return exec.CommandContext(ctx, "go", slices.Concat(flags, target, []string{"-args"}, args)...).Run() == nil
}
