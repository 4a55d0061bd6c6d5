package report

import (
	"fmt"
	"path"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
)

const ourModule = "github.com/btdbg/btdbg/"

// Place returns the innermost frame of the user's own code or, failing that,
// the innermost outside the runtime and the kernel.
func Place(stack []event.Frame) (event.Frame, bool) {
	for _, skip := range []func(event.Frame) bool{isLibrary, isMachinery} {
		for _, f := range stack {
			if !skip(f) {
				return f, true
			}
		}
	}
	return event.Frame{}, false
}

// packageOf returns the import path in a function's name.
func packageOf(function string) string {
	function, _, _ = strings.Cut(function, "[")
	folder, rest := path.Split(function)
	name, _, _ := strings.Cut(rest, ".")
	return folder + name
}

func isMachinery(f event.Frame) bool {
	pkg := packageOf(f.Function)
	if rest, ours := strings.CutPrefix(pkg, ourModule); ours {
		return !strings.HasSuffix(f.File, "_test.go") && !strings.HasPrefix(rest, "examples/")
	}
	top, _, _ := strings.Cut(pkg, "/")
	return top == "runtime" || top == "internal" || top == "sync" || top == "iter"
}

// isLibrary also covers the standard library. A module's name need not have a
// dot, so the test is that the file lies in a src folder under its import path.
func isLibrary(f event.Frame) bool {
	pkg := packageOf(f.Function)
	top, _, _ := strings.Cut(pkg, "/")
	folder := path.Dir(f.File)
	standard := standardRoots[top] && (strings.HasSuffix(folder, "/src/"+pkg) || folder == pkg || strings.HasSuffix(folder, "/src/runtime"))
	return standard || isMachinery(f)
}

// standardRoots are the parts of the standard library in which threads wait.
var standardRoots = map[string]bool{
	"bufio": true, "bytes": true, "compress": true, "context": true, "crypto": true, "database": true,
	"encoding": true, "fmt": true, "io": true, "log": true, "net": true, "os": true, "reflect": true,
	"syscall": true, "testing": true, "time": true, "vendor": true,
}

// Line returns a frame as file:line, without the file's folder.
func Line(f event.Frame) string { return Plain(fmt.Sprintf("%s:%d", path.Base(f.File), f.Line)) }

// Function returns a frame's function without the folders of its import path.
func Function(f event.Frame) string {
	name := strings.TrimPrefix(f.Function, strings.TrimSuffix(packageOf(f.Function), path.Base(packageOf(f.Function))))
	// The compiler escapes a dot in the path's last element, as in yaml.v3.
	return Plain(strings.ReplaceAll(name, "%2e", "."))
}
