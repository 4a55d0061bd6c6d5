package scenario_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const usersTest = `package bank

import (
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
	"github.com/btdbg/btdbg/posixapi"
)

func transfers(k *bthreads.Kernel) {
	a, b := k.NewMutex("A"), k.NewMutex("B")
	k.Go(func() { a.Lock(); b.Lock(); b.Unlock(); a.Unlock() }, bthreads.Name("left"))
	k.Go(func() { b.Lock(); a.Lock(); a.Unlock(); b.Unlock() }, bthreads.Name("right"))
	posixapi.SchedYield(k)
}

func TestTransfers(t *testing.T) {
	scenario.Script{
		scenario.Run("left").UntilHolds("A"),
		scenario.Run("right").UntilHolds("B"),
		scenario.ExpectDeadlock(scenario.Wants{"left": "B", "right": "A"}),
	}.Test(t, transfers)
}
`

// So nothing of Delve, cobra or NATS.
func TestAnotherModuleCompilesOnlyTwoDependencies(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	root, err := filepath.Abs("../..")
	check(err)
	sums, err := os.ReadFile(filepath.Join(root, "go.sum"))
	check(err)
	folder := t.TempDir()
	for name, text := range map[string]string{
		"go.mod":       fmt.Sprintf("module bank\ngo 1.26.0\nrequire github.com/btdbg/btdbg v0.0.0\nreplace github.com/btdbg/btdbg => %q\n", root),
		"go.sum":       string(sums),
		"bank_test.go": usersTest,
	} {
		check(os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	goCommand := func(verb string, arguments ...string) string {
		var errors strings.Builder
		command := exec.Command("go", append([]string{verb, "-mod=mod"}, arguments...)...)
		command.Dir, command.Env, command.Stderr = folder, append(os.Environ(), "GOWORK=off"), &errors
		out, err := command.Output()
		if err != nil {
			t.Fatalf("go %s: %v\n%s%s", verb, err, out, &errors)
		}
		return string(out)
	}
	wantPhrases(t, goCommand("test", "-v", "-vet=off"), "--- PASS: TestTransfers")
	modules := strings.Fields(goCommand("list", "-deps", "-test", "-f", "{{with .Module}}{{.Path}}{{end}}"))
	slices.Sort(modules)
	if got := fmt.Sprint(slices.Compact(modules)); got != "[bank github.com/btdbg/btdbg github.com/klauspost/compress golang.org/x/sys]" {
		t.Error("it compiles", got)
	}
}
