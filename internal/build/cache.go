package build

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// keptFor is how long an executable stays in the cache after its last use.
const keptFor = 5 * 24 * time.Hour

// LockFolder makes a folder of the cache if need be, and takes it for this
// process alone.
func LockFolder(folder string) (unlock func(), err error) {
	if _, err := os.Stat(folder); err != nil {
		pruneFolders(filepath.Dir(folder))
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, fmt.Errorf("cannot write btdbg's cache; set BTDBG_CACHE to a folder that you can write: %w", err)
	}
	now := time.Now()
	_ = os.Chtimes(folder, now, now) // it only puts off pruning
	f, err := os.Open(folder)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX); err != nil {
		f.Close()
		return nil, fmt.Errorf("cannot lock %s: %w", folder, err)
	}
	return func() { f.Close() }, nil
}

// pruneFolders is housekeeping, so it gives up quietly.
func pruneFolders(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > keptFor {
			os.RemoveAll(filepath.Join(parent, entry.Name()))
		}
	}
}
