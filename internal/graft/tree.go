package graft

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// tree is how a grafted GOROOT differs from the real one.
type tree struct {
	goroot string
	files  map[string][]byte // new or changed, by their paths under src
}

func (t *tree) read(name string) ([]byte, error) {
	if source, ok := t.files[name]; ok {
		return source, nil
	}
	source, err := os.ReadFile(filepath.Join(t.goroot, "src", name))
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w: the file %s", errNoAnchor, name)
	}
	return source, err
}

func (t *tree) apply(e *edit) error {
	names, err := fs.Glob(os.DirFS(filepath.Join(t.goroot, "src")), e.file)
	if err != nil {
		return err
	}
	anchored := false
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		source, err := t.read(name)
		if err == nil {
			source, err = e.apply(name, source)
		}
		if err == nil {
			t.files[name], anchored = source, true
		} else if !errors.Is(err, errNoAnchor) {
			return err
		}
	}
	if !anchored {
		return fmt.Errorf("%w: %v", errNoAnchor, e)
	}
	return nil
}

// write makes the tree at root, which exists. Whatever has no change beneath it
// is a link, except in a package's folder: go does not index a package that has a
// link in it, even to a folder, and reads it anew for every command.
func (t *tree) write(root string) error {
	changed := map[string]bool{}
	for name := range t.files {
		for folder := path.Dir(path.Join("src", name)); !changed[folder]; folder = path.Dir(folder) {
			changed[folder] = true
		}
	}
	for folder := range changed {
		if err := os.MkdirAll(filepath.Join(root, folder), 0o777); err != nil {
			return err
		}
	}
	for folder := range changed {
		if err := t.mirror(root, folder, changed); err != nil {
			return err
		}
	}
	for name, source := range t.files {
		if err := writeAged(filepath.Join(root, "src", name), source); err != nil {
			return err
		}
	}
	return nil
}

func (t *tree) mirror(root, folder string, changed map[string]bool) error {
	entries, err := os.ReadDir(filepath.Join(t.goroot, folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	isPackage := slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return path.Ext(e.Name()) == ".go" })
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		if _, edited := t.files[strings.TrimPrefix(name, "src/")]; edited || changed[name] {
			continue
		}
		from, to := filepath.Join(t.goroot, name), filepath.Join(root, name)
		if entry.IsDir() && isPackage {
			if err = os.Mkdir(to, 0o777); err == nil {
				err = t.mirror(root, name, changed)
			}
		} else if !entry.Type().IsRegular() || path.Ext(name) == ".syso" { // the race detector's are large
			err = os.Symlink(from, to)
		} else if source, readErr := os.ReadFile(from); readErr != nil {
			err = readErr
		} else {
			err = writeAged(to, source)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeAged dates a file back, because go does not index a file that is new.
func writeAged(name string, data []byte) error {
	if err := os.WriteFile(name, data, 0o666); err != nil {
		return err
	}
	return os.Chtimes(name, longAgo, longAgo)
}
