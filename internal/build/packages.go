package build

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/graft"
)

// listed is what go list says of a package.
type listed struct {
	ImportPath, Name, Dir, ForTest string
	Standard, DepOnly              bool
	GoFiles, CgoFiles, Imports     []string
	Module                         *struct {
		Path string
		Main bool
	}
}

const listedFields = "ImportPath,Name,Dir,ForTest,Standard,DepOnly,GoFiles,CgoFiles,Imports,Module"

// path leaves out the test that a package may have been compiled for.
func (p *listed) path() string {
	path, _, _ := strings.Cut(p.ImportPath, " ")
	return path
}

// packages is a target and all that it imports, each after its imports.
type packages []*listed

func (t *Toolchain) list(target []string, flags []string, test bool) (packages, error) {
	args := slices.Concat([]string{"list", "-deps", "-json=" + listedFields, fmt.Sprint("-test=", test)}, flags, []string{"--"}, target)
	out, err := output(t.Command(args...))
	if err != nil {
		return nil, err
	}
	var all packages
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		p := new(listed)
		if err := decoder.Decode(p); err != nil {
			return nil, fmt.Errorf("go list gave no JSON: %w", err)
		}
		all = append(all, p)
	}
	return all, nil
}

// root returns the one package that the target names.
func (all packages) root(test bool) (*listed, error) {
	var named []*listed
	tested := false
	for _, p := range all {
		switch {
		case p.DepOnly || p.ForTest != "":
		case test && p.Name == "main" && strings.HasSuffix(p.ImportPath, ".test"):
			tested = true
		default:
			named = append(named, p)
		}
	}
	switch {
	case len(named) != 1:
		return nil, fmt.Errorf("it names %d packages, and a target is one", len(named))
	case test && !tested:
		return nil, fmt.Errorf("package %s has no tests", named[0].ImportPath)
	case !test && named[0].Name != "main":
		return nil, fmt.Errorf("package %s is not a main package; to run its tests, add --test", named[0].ImportPath)
	}
	return named[0], nil
}

// own returns the user's packages: the target, and the rest of its module or
// workspace. btdbg's own code never counts, but for its examples and tests.
func (all packages) own(root *listed) (own packages) {
	for _, p := range all {
		inModule := p.Module != nil && (p.Module.Main || root.Module != nil && p.Module.Path == root.Module.Path)
		switch {
		case isKernel(p.path()), runsOnTheKernel(p.path()), p.Name == "main" && strings.HasSuffix(p.ImportPath, ".test"):
		case strings.TrimSuffix(p.path(), "_test") == root.ImportPath && mayInstrument(p), inModule && !isLibrary(p.path()):
			own = append(own, p)
		}
	}
	return own
}

// mayInstrument is false for the standard packages that the hooks are made of.
func mayInstrument(p *listed) bool {
	top, _, _ := strings.Cut(p.path(), "/")
	return !p.Standard || strings.HasSuffix(p.path(), "_test") ||
		!slices.Contains([]string{"runtime", "internal", "sync", "syscall", "unique", "weak"}, top)
}

// isKernel reports whether a package is one of those that the graft copies.
func isKernel(path string) bool {
	rest, ours := strings.CutPrefix(path, graft.Module+"/")
	return strings.HasPrefix(path, graft.Prefix+"/") || ours && graft.Copies(rest)
}

// runsOnTheKernel is for packages that take their code between two of their own
// points to be one step, even when they are the ones under test.
func runsOnTheKernel(path string) bool {
	rest, ours := strings.CutPrefix(path, graft.Module+"/")
	return ours && (rest == "bthreads" || rest == "bthreads/scenario" || rest == "posixapi")
}

func isLibrary(path string) bool {
	rest, ours := strings.CutPrefix(path, graft.Module+"/")
	return ours && !strings.HasPrefix(rest, "examples/") && !strings.Contains(rest, "testdata/")
}

// usingAtomics returns the packages outside the standard library whose code,
// inlined calls included, may call a function of sync/atomic.
func (all packages) usingAtomics() (using packages) {
	uses := map[string]bool{"sync/atomic": true}
	for _, p := range all {
		if !p.Standard && slices.ContainsFunc(p.Imports, func(path string) bool { return uses[path] }) {
			uses[p.ImportPath] = true
			using = append(using, p)
		}
	}
	return using
}

// files returns the paths of the packages' Go files.
func (all packages) files() (paths []string) {
	for _, p := range all {
		for _, name := range slices.Concat(p.GoFiles, p.CgoFiles) {
			paths = append(paths, filepath.Join(p.Dir, name))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
