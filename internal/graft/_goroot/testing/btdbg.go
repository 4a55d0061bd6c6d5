package testing

// In a search, M.Run runs only the tests that btdbg chose, and runs them again
// for as long as the kernel has another schedule to try.

import (
	"runtime"
	"slices"
	"strings"
)

// btSearch is what package adopt offers a test binary.
type btSearch interface {
	ChosenTests() (names string, chosen bool)
	ListsTests() bool
	ListTest(name string)
	BeginTests()
	TestStarted()
	TestWentParallel(topLevel bool)
	EndTests(passed bool) (again bool)
}

// btSearcher is nil outside a search.
var btSearcher btSearch

func btChooseTests(m *M) {
	if !runtime.BtLive() {
		return
	}
	mode := runtime.BtSuspend()
	names, chosen, lists := "", false, false
	if search, able := runtime.BtKernel().(btSearch); able {
		if names, chosen = search.ChosenTests(); chosen {
			btSearcher, lists = search, search.ListsTests()
		}
	}
	runtime.BtResume(mode)
	if !chosen {
		return
	}
	matcher := newMatcher(m.deps.MatchString, *match, "-test.run", *skip)
	unwanted := func(name string) bool {
		if !lists {
			return !strings.Contains("\n"+names, "\n"+name+"\n")
		}
		if _, matches, _ := matcher.fullName(nil, name); matches {
			defer runtime.BtResume(runtime.BtSuspend())
			btSearcher.ListTest(name)
		}
		return true
	}
	m.tests = slices.DeleteFunc(slices.Clone(m.tests), func(t InternalTest) bool { return unwanted(t.Name) })
	m.fuzzTargets = slices.DeleteFunc(slices.Clone(m.fuzzTargets), func(f InternalFuzzTarget) bool { return unwanted(f.Name) })
	m.examples = slices.DeleteFunc(slices.Clone(m.examples), func(e InternalExample) bool { return unwanted(e.Name) })
	if lists {
		*match = "^$" // so that it is no error to have run nothing
	}
}

func btBeginTests() {
	if btSearcher != nil {
		defer runtime.BtResume(runtime.BtSuspend())
		btSearcher.BeginTests()
	}
}

func btStartTest() {
	if btSearcher != nil {
		defer runtime.BtResume(runtime.BtSuspend())
		btSearcher.TestStarted()
	}
}

func btGoParallel(t *T) {
	if btSearcher != nil {
		defer runtime.BtResume(runtime.BtSuspend())
		btSearcher.TestWentParallel(t.level == 1)
	}
}

func btEndTests(passed bool) (again bool) {
	if btSearcher == nil {
		return false
	}
	defer runtime.BtResume(runtime.BtSuspend())
	return btSearcher.EndTests(passed)
}
