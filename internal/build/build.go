package build

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/control"
)

// Options say how to build.
type Options struct {
	Fast bool   // optimise, and put no points at memory accesses
	Race bool   // link Go's race detector
	Test bool   // build the package's test binary
	Tags string // as for go build

	Dir string    // where to run go; "" is the working directory
	Log io.Writer // for progress
}

// Open returns the program that a target names: a binary from [Program.Save],
// or else what go run would build. A target is one word, or several Go files.
func Open(target []string, o Options) (*Program, error) {
	name := target[0]
	if !filepath.IsAbs(name) {
		name = filepath.Join(o.Dir, name)
	}
	if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() && !strings.HasSuffix(name, ".go") {
		p, err := load(name)
		if err == nil && (o.Fast && !p.Fast || o.Race && !p.Race || o.Test && !p.Test || o.Tags != "") {
			p.Close()
			return nil, fmt.Errorf("%s is already built, so --fast, --race, --test and --tags cannot change it; give them to btdbg build", target[0])
		}
		return p, err
	}
	t, err := FindToolchain(o.Dir)
	if err != nil {
		return nil, err
	}
	if err := t.Graft(o.Log); err != nil {
		return nil, err
	}
	return t.Build(target, o)
}

// Build builds one package, with a toolchain that has been grafted.
func (t *Toolchain) Build(target []string, o Options) (*Program, error) {
	p, err := t.build(target, o)
	if err != nil {
		return nil, fmt.Errorf("cannot build %s: %w", strings.Join(target, " "), err)
	}
	return p, nil
}

func (t *Toolchain) build(target []string, o Options) (*Program, error) {
	if path, version, versioned := strings.Cut(target[0], "@"); versioned && !strings.HasPrefix(path, ".") && !filepath.IsAbs(path) {
		scratch, err := t.moduleRequiring(path, version)
		if err != nil {
			return nil, err
		}
		defer os.RemoveAll(scratch.dir)
		t, target = scratch, []string{path}
	}
	// Addresses in the executable must be the same in every run, and the paths
	// in it must be those of the sources that a trace stores. Reports need its symbols.
	flags := []string{"-tags=" + t.tags(o.Tags), "-buildmode=exe", "-trimpath=false", fmt.Sprint("-race=", o.Race)}
	flags = append(flags, "-ldflags="+strings.TrimSpace(t.flag("ldflags")+" -s=false -w=false"))
	all, err := t.list(target, flags, o.Test)
	if err != nil {
		return nil, err
	}
	root, err := all.root(o.Test)
	if err != nil {
		return nil, err
	}
	own := all.own(root)
	p := &Program{Info: Info{
		Name: programName(root, target, o.Test), Package: root.ImportPath, Go: t.Version,
		Protocol: control.Protocol, Fast: o.Fast, Race: o.Race, Test: o.Test,
	}}
	if o.Test {
		p.Dir = root.Dir
	}
	flags = append(flags, compilerFlags(all, own, o)...)
	if err := t.link(p, target, flags, own); err != nil {
		return nil, err
	}
	for _, name := range own.files() {
		// A file that has just gone, or is huge, is no reason to refuse the run.
		if text, err := os.ReadFile(name); err == nil && len(text) <= maxSource {
			p.Sources = append(p.Sources, Source{name, text})
		}
	}
	return p, nil
}

const maxSource = 64 << 20

// compilerFlags gives the user's packages a point at each memory access, by
// having the compiler instrument them for a race detector that is not there.
func compilerFlags(all, own packages, o Options) (flags []string) {
	add := func(p *listed, gcflags string) {
		if p.path() == "command-line-arguments" {
			flags = append(flags, "-gcflags="+gcflags)
		} else if !strings.HasSuffix(p.path(), "_test") || !slices.ContainsFunc(own, func(q *listed) bool { return q.path()+"_test" == p.path() }) {
			// A package's external tests take its flags.
			flags = append(flags, "-gcflags="+p.path()+"="+gcflags)
		}
	}
	for _, p := range all.usingAtomics() {
		add(p, "-d=ssa/intrinsics/off")
	}
	for _, p := range all {
		if o.Race && isKernel(p.path()) {
			add(p, "-race=false -d=checkptr=0")
		}
	}
	if !o.Fast {
		for _, p := range own {
			add(p, "-race -d=checkptr=0 -N -l")
		}
	}
	return flags
}

func programName(root *listed, target []string, test bool) string {
	name := path.Base(root.ImportPath)
	if strings.HasSuffix(target[0], ".go") {
		name = strings.TrimSuffix(filepath.Base(target[0]), ".go")
	}
	if test {
		name += ".test"
	}
	return name
}

// link keeps the last executable of each target, so that go can skip linking an
// unchanged one. The lock keeps it from being replaced before it is open.
func (t *Toolchain) link(p *Program, target, flags []string, own packages) error {
	dir, err := filepath.Abs(t.dir)
	if err != nil {
		return err
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %v", dir, target, flags[:4], p.Info))
	folder := filepath.Join(CacheDir(), "bin", fmt.Sprintf("%x", key[:8]))
	unlock, err := LockFolder(folder)
	if err != nil {
		return err
	}
	defer unlock()
	executable := filepath.Join(folder, p.Name)
	verb := []string{"build"}
	if p.Test {
		verb = []string{"test", "-c", "-vet=off"}
	}
	if _, err := output(t.Command(slices.Concat(verb, []string{"-o", executable}, flags, target)...)); err != nil {
		return err
	}
	err = patch(executable, func(code *patcher) {
		code.redirectRawCalls()
		switch {
		case p.Fast:
		case p.Race:
			code.addRacePoints(own.symbolPrefixes(p.Test))
		default:
			code.trimInstrumented()
		}
	})
	if err != nil {
		return err
	}
	return p.open(executable)
}

// moduleRequiring returns the toolchain in a new module that requires one
// version of a package, which is how go run treats path@version.
func (t *Toolchain) moduleRequiring(path, version string) (*Toolchain, error) {
	dir, err := os.MkdirTemp("", "btdbg-module-")
	if err != nil {
		return nil, err
	}
	scratch := *t
	scratch.dir = dir
	err = os.WriteFile(filepath.Join(dir, "go.mod"), fmt.Appendf(nil, "module btdbg-target\n\ngo %s\n", strings.TrimPrefix(t.Version, "go")), 0o666)
	if err == nil {
		_, err = output(scratch.Command("get", path+"@"+version))
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return &scratch, nil
}
