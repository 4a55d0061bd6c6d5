package assert

import (
	"os"
	"slices"
	"testing"
)

// Descriptors are open files, each as its number and target.
type Descriptors []string

// OpenDescriptors returns those of this process.
func OpenDescriptors() (all Descriptors) {
	for _, entry := range Must(os.ReadDir("/proc/self/fd")) {
		if target, err := os.Readlink("/proc/self/fd/" + entry.Name()); err == nil {
			all = append(all, entry.Name()+" "+target)
		}
	}
	return all
}

// NoDescriptorsBut fails the test if any other is open. It does not count them,
// since an earlier test's socket may close meanwhile.
func NoDescriptorsBut(t testing.TB, known Descriptors) {
	t.Helper()
	if left := slices.DeleteFunc(OpenDescriptors(), func(d string) bool { return slices.Contains(known, d) }); len(left) > 0 {
		t.Errorf("descriptors are left open: %q", left)
	}
}
