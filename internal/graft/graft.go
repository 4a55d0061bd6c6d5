// Package graft derives, from the Go that the user has, a GOROOT whose runtime
// runs every goroutine on btdbg's kernel. It is a tree of links with a few
// edited files, and the stock compiler builds from it.
package graft

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Go is a toolchain to graft.
type Go struct {
	Root    string
	Version string // such as go1.26.8
	Minor   int
}

// revision must change whenever the way that a tree is made does. Changes to the
// edits and to the kernel are noticed without it.
const revision = 3

// unusedFor is how long a graft may lie unused before another's making removes it.
const unusedFor = 30 * 24 * time.Hour

var longAgo = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Root returns the grafted GOROOT for g, in a folder under cache. It calls
// making first if it has to make one. Several processes may do so at once: each
// builds its own beside the final name, and the first to rename it wins.
func Root(g Go, cache string, making func()) (string, error) {
	files, err := ownFiles()
	if err != nil {
		return "", err
	}
	edits := allEdits()
	root := filepath.Join(cache, g.Version+"-"+fingerprint(g, files, edits))
	if info, err := os.Stat(root); err == nil {
		if now := time.Now(); now.Sub(info.ModTime()) > 24*time.Hour {
			_ = os.Chtimes(root, now, now) // it only puts off pruning
		}
		return root, nil
	}
	making()
	t := &tree{goroot: g.Root, files: files}
	if err := t.edit(edits, g.Minor); errors.Is(err, errNoAnchor) {
		return "", fmt.Errorf("the source of %s in %s is not as btdbg expects: %w", g.Version, g.Root, err)
	} else if err != nil {
		return "", err
	}
	if err := publish(t, root); err != nil {
		return "", fmt.Errorf("cannot make the grafted GOROOT: %w", err)
	}
	prune(cache)
	return root, nil
}

func (t *tree) edit(edits []edit, minor int) error {
	var errs []error
	for i := range edits {
		if edits[i].appliesTo(minor) {
			errs = append(errs, t.apply(&edits[i]))
		}
	}
	return errors.Join(append(errs, t.hookAtomics())...)
}

func fingerprint(g Go, files map[string][]byte, edits []edit) string {
	sum := sha256.New()
	fmt.Fprintf(sum, "%d %q %q %#v", revision, g.Root, g.Version, edits)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(sum, "%q %d ", name, len(files[name]))
		sum.Write(files[name])
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:8])
}

func publish(t *tree, root string) error {
	if err := os.MkdirAll(filepath.Dir(root), 0o777); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(filepath.Dir(root), "go-draft-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := t.write(draft); err != nil {
		return err
	}
	err = os.Rename(draft, root)
	if _, missing := os.Stat(root); missing == nil {
		return nil
	}
	return err
}

// prune is housekeeping, so it gives up quietly.
func prune(cache string) {
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil || !strings.HasPrefix(entry.Name(), "go") || time.Since(info.ModTime()) < unusedFor {
			continue
		}
		// Renaming first means that nobody finds half a tree.
		doomed := filepath.Join(cache, fmt.Sprint("go-pruned-", os.Getpid()))
		if os.Rename(filepath.Join(cache, entry.Name()), doomed) == nil {
			os.RemoveAll(doomed)
		}
	}
}
