package systable

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

var update = flag.Bool("update", false, "rewrite docs/system-calls.md")

func TestNumbersAreLinuxs(t *testing.T) {
	dir, err := exec.Command("go", "list", "-f", "{{.Dir}}", "golang.org/x/sys/unix").Output()
	if err != nil {
		t.Fatal(err)
	}
	file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(strings.TrimSpace(string(dir)), "zsysnum_linux_amd64.go"), nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	numbers := map[string]string{}
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.ValueSpec); ok {
			numbers[spec.Names[0].Name] = spec.Values[0].(*ast.BasicLit).Value
		}
	}
	for number, c := range All {
		if want := numbers["SYS_"+strings.ToUpper(c.Name)]; want != fmt.Sprint(number) {
			t.Errorf("%s is %d, and Linux has it as %q", c.Name, number, want)
		}
	}
}

func TestSizesAreLinuxs(t *testing.T) {
	for _, c := range []struct {
		number uintptr
		arg    int
		want   uintptr
	}{
		{unix.SYS_FSTAT, 1, unsafe.Sizeof(unix.Stat_t{})},
		{unix.SYS_NEWFSTATAT, 2, unsafe.Sizeof(unix.Stat_t{})},
		{unix.SYS_STATX, 4, unsafe.Sizeof(unix.Statx_t{})},
		{unix.SYS_STATFS, 1, unsafe.Sizeof(unix.Statfs_t{})},
		{unix.SYS_UNAME, 0, unsafe.Sizeof(unix.Utsname{})},
		{unix.SYS_WAIT4, 3, unsafe.Sizeof(unix.Rusage{})},
		{unix.SYS_WAITID, 2, unsafe.Sizeof(unix.Siginfo{})},
		{unix.SYS_SYSINFO, 0, unsafe.Sizeof(unix.Sysinfo_t{})},
		{unix.SYS_TIMES, 0, unsafe.Sizeof(unix.Tms{})},
		{unix.SYS_ADJTIMEX, 0, unsafe.Sizeof(unix.Timex{})},
		{unix.SYS_EPOLL_WAIT, 1, unsafe.Sizeof(unix.EpollEvent{})},
		{unix.SYS_PPOLL, 0, unsafe.Sizeof(unix.PollFd{})},
		{unix.SYS_PRLIMIT64, 3, unsafe.Sizeof(unix.Rlimit{})},
		{unix.SYS_TIMERFD_GETTIME, 1, unsafe.Sizeof(unix.ItimerSpec{})},
	} {
		if entry := Lookup(c.number); entry.Args[c.arg].size() != int(c.want) {
			t.Errorf("%s fills %d bytes, and Linux fills %d", entry.Name, entry.Args[c.arg].size(), c.want)
		}
	}
	if unsafe.Sizeof(msghdr{}) != unix.SizeofMsghdr || unsafe.Offsetof(msghdr{}.flags) != unsafe.Offsetof(unix.Msghdr{}.Flags) {
		t.Error("msghdr is not laid out as Linux's")
	}
}

func TestDigestReadsBack(t *testing.T) {
	name, folder := []byte("/tmp/é\x00"), unix.AT_FDCWD
	r := Request{Number: Openat, Words: [6]uintptr{uintptr(folder), 1, 0xabc, 0}}
	r.Stack[1] = unsafe.Pointer(&name[0])
	c := Lookup(Openat)
	if got := c.Arguments(c.AppendDigest(nil, &r), strconv.Quote); !slices.Equal(got, []string{"-100", `"/tmp/é"`, "2748", "0"}) {
		t.Fatal(got)
	}
}

const introduction = `# System calls

This page is generated from the table that drives recording and replay:
` + "`go test ./internal/systable -update`" + `.

A call is made when recording. A replay checks its numbers and paths, and takes its result and the memory that it
filled from the trace. A call that blocks lets the other threads run meanwhile. One that is not listed is logged with
its result alone, and btdbg warns of it, as it does of a request to ioctl or prctl whose size it cannot tell.

| call | fills memory | blocks | note |
| --- | --- | --- | --- |
`

func TestManualPageIsCurrent(t *testing.T) {
	var rows []string
	for _, c := range All {
		fills := map[bool]string{true: "yes"}[c.FillsMemory()]
		blocks := map[Blocking]string{OnInput: "on a blocking descriptor", OnOutput: "on a blocking descriptor", OnEither: "on a blocking descriptor", Possibly: "may"}[c.Blocks]
		note := map[Treatment]string{Repeated: "a replay makes it too", Inexact: "warns: ", Refused: "fails with ENOSYS, and warns: "}[c.Treatment] + c.Why
		rows = append(rows, fmt.Sprintf("| %s | %s | %s | %s |\n", c.Name, fills, blocks, note))
	}
	slices.Sort(rows)
	const path = "../../docs/system-calls.md"
	want := introduction + strings.Join(rows, "")
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("docs/system-calls.md is out of date (%v); run go test ./internal/systable -update", err)
	}
}
