package build

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/btdbg/btdbg/internal/control"
)

// Program is an executable that runs on the kernel.
type Program struct {
	Info
	Sources []Source // of the main module

	// Path is where the executable was when it was opened. Another build may have
	// replaced it since; File is the one that Sources belong to.
	Path string
	File *os.File
	size int64
}

// Info is how a program was built.
type Info struct {
	Name, Package, Go string
	Dir               string // for a test binary, the folder to run it in
	Protocol          int
	Fast, Race, Test  bool
}

// Source is a source file, under the path that the executable has for it.
type Source struct {
	Path string
	Text []byte
}

// Executable returns the bytes of the executable.
func (p *Program) Executable() *io.SectionReader { return io.NewSectionReader(p.File, 0, p.size) }

// Close releases the executable.
func (p *Program) Close() { p.File.Close() }

func (p *Program) open(name string) (err error) {
	if p.Path, err = filepath.Abs(name); err != nil {
		return err
	}
	if p.File, err = os.Open(name); err != nil {
		return err
	}
	p.size, err = p.File.Seek(0, io.SeekEnd)
	return err
}

// A saved program is its executable, then a manifest in JSON, the executable's
// size and this mark. Linux ignores what follows an ELF image.
const savedMark = "\x00btdbg program\x00\x01"

type manifest struct {
	Info
	Sources []Source
}

// Save writes the program as one file, which is replaced whole or not at all.
func (p *Program) Save(name string) error {
	tail, err := json.Marshal(manifest{p.Info, p.Sources})
	if err != nil {
		return err
	}
	tail = append(binary.LittleEndian.AppendUint64(tail, uint64(p.size)), savedMark...)
	return replaceFile(name, 0o777, func(f *os.File) error {
		_, err := io.Copy(f, io.MultiReader(p.Executable(), bytes.NewReader(tail)))
		return err
	})
}

func load(name string) (*Program, error) {
	p := new(Program)
	if err := p.open(name); err != nil {
		return nil, err
	}
	if err := p.readManifest(name); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Program) readManifest(name string) error {
	tail := make([]byte, 8+len(savedMark))
	end := p.size - int64(len(tail))
	if _, err := p.File.ReadAt(tail, end); err != nil || string(tail[8:]) != savedMark {
		what := "is not a package, a Go file or a binary from btdbg build"
		if _, err := elf.NewFile(p.File); err == nil {
			what = "was not built by btdbg, so it has no kernel to record"
		}
		return fmt.Errorf("%s %s; name the package instead, or build it with: btdbg build -o BINARY PACKAGE", name, what)
	}
	p.size = int64(binary.LittleEndian.Uint64(tail))
	var m manifest
	if p.size < 0 || p.size > end || json.NewDecoder(io.NewSectionReader(p.File, p.size, end-p.size)).Decode(&m) != nil {
		return fmt.Errorf("%s is damaged; build it again", name)
	}
	if m.Protocol > control.Protocol {
		return fmt.Errorf("%s was built by a newer btdbg; upgrade, or build it again", name)
	}
	p.Info, p.Sources = m.Info, m.Sources
	return nil
}

func replaceFile(name string, mode os.FileMode, write func(*os.File) error) error {
	draft := filepath.Join(filepath.Dir(name), fmt.Sprintf(".btdbg-%x", rand.Uint64()))
	f, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		defer os.Remove(draft)
		if err = errors.Join(write(f), f.Close()); err == nil {
			err = os.Rename(draft, name)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", name, Cause(err))
	}
	return nil
}

// Cause strips the operation and path from an error about a file, for a message
// that names the file itself.
func Cause(err error) error {
	if e, ok := errors.AsType[*os.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}
