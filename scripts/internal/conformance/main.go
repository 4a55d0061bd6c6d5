// Conformance is the body of scripts/conformance.
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

var standard = strings.Fields(`archive/tar archive/zip bufio bytes compress/gzip container/heap context crypto/rand
	crypto/sha256 database/sql encoding/csv encoding/gob encoding/json errors expvar flag fmt hash/maphash
	html/template io io/fs iter log log/slog log/syslog maps math/rand/v2 mime/multipart net net/http
	net/http/cookiejar net/http/httptest net/http/httputil net/netip net/rpc net/textproto os os/exec os/signal
	os/user path/filepath sort sync sync/atomic testing/synctest text/template time unique weak`)

// programs are in testdata/modules.
var programs = []string{"raft", "grpc", "bbolt", "nats"}

// nameLookup is the zoo's program that asks a DNS server of its own.
const nameLookup = "dns"

// required is the share of the tests that pass natively which must pass when recorded.
const required = 0.98

var (
	btdbg  = flag.String("btdbg", "", "the command to test")
	work   = flag.String("work", "", "a folder for binaries and logs")
	policy = flag.String("policy", "round-robin", "the policy to record under")
)

func main() {
	log.SetFlags(0)
	if len(os.Args) > 1 && os.Args[1] == "isolated" {
		log.Fatal(execWithLoopback(os.Args[2:]))
	}
	flag.Parse()
	names := flag.Args()
	if len(names) == 0 {
		names = slices.Concat(standard, programs, []string{nameLookup})
	}
	var native, recorded int
	failed := false
	for _, name := range names {
		r, err := examine(name)
		native, recorded = native+r.passed, recorded+r.passed-len(r.lost)
		verdict := "replays"
		if err != nil {
			verdict, failed = "FAILED: "+err.Error(), true
		}
		fmt.Printf("%-20s %5d of %5d  %s  %s\n", name, r.passed-len(r.lost), r.passed, verdict, strings.Join(r.lost[:min(len(r.lost), 12)], " "))
	}
	share := float64(recorded) / float64(native)
	fmt.Printf("%d of the %d tests that pass natively pass when recorded: %.2f%%\n", recorded, native, 100*share)
	if failed || share < required {
		os.Exit(1)
	}
}

type result struct {
	passed int      // natively
	lost   []string // of those, the ones that did not pass when recorded
}

func examine(name string) (r result, err error) {
	base := filepath.Join(*work, strings.ReplaceAll(name, "/", "-"))
	binary, trace, dir := base+".bin", base+".btr", *work
	build, args := exec.Command(*btdbg, "build", "-o", binary, "--test", name), []string{"-test.short", "-test.v", "-test.timeout=8m"}
	if slices.Contains(programs, name) {
		build, args = exec.Command(*btdbg, "build", "-o", binary, "./"+name), nil
		build.Dir = "testdata/modules"
	} else if name == nameLookup {
		build, args = exec.Command(*btdbg, "build", "-o", binary, "./zoo"), []string{nameLookup}
		build.Dir = "testdata/programs"
	} else if out, err := exec.Command("go", "list", "-f", "{{.Dir}}", name).Output(); err == nil {
		dir = strings.TrimSpace(string(out))
	}
	if out, err := build.CombinedOutput(); err != nil {
		return r, fmt.Errorf("%w: %s", err, out)
	}
	// Started without btdbg, the binary runs as plain Go.
	native, _ := isolated(base+".native", dir, append([]string{binary}, args...))
	recording, status := isolated(base+".record", dir, append([]string{*btdbg, "record", "--policy", *policy, "-o", trace, binary, "--"}, args...))
	replay, replayStatus := isolated(base+".replay", *work, []string{*btdbg, "replay", trace})

	wanted, got := passes(native), passes(recording)
	r.passed = len(wanted)
	for _, test := range slices.Sorted(maps.Keys(wanted)) {
		if !got[test] {
			r.lost = append(r.lost, test)
		}
	}
	switch {
	case r.passed == 0:
		return r, fmt.Errorf("nothing passes natively; see %s.native", base)
	case status != replayStatus:
		return r, fmt.Errorf("status %d, but %d in the replay", status, replayStatus)
	case !bytes.Equal(address.ReplaceAll(recording, nil), address.ReplaceAll(replay, nil)):
		return r, fmt.Errorf("the replay printed something else")
	}
	os.Remove(trace)
	return r, nil
}

var (
	// The name lookup passes by resolving its name to the same address.
	passLine = regexp.MustCompile(`(?m)^\s*(?:--- PASS:|resolved) (\S+)`)
	address  = regexp.MustCompile(`0x[0-9a-f]{6,}`)
	// Some subtests are named for a port or a temporary folder.
	longNumber = regexp.MustCompile(`0x[0-9a-f]{6,}|\d{5,}`)
)

func passes(output []byte) map[string]bool {
	tests := map[string]bool{}
	for _, m := range passLine.FindAllSubmatch(output, -1) {
		tests[string(longNumber.ReplaceAll(m[1], []byte("N")))] = true
	}
	return tests
}

// isolated runs a command in a new network namespace, and keeps what it prints.
func isolated(logName, dir string, args []string) (stdout []byte, status int) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, "/proc/self/exe", append([]string{"isolated"}, args...)...)
	command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if os.Getuid() != 0 {
		command.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		command.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		command.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	var out, said bytes.Buffer
	command.Dir, command.Stdout, command.Stderr, command.WaitDelay = dir, &out, &said, 5*time.Second
	if err := command.Run(); command.ProcessState == nil {
		log.Fatalf("cannot make a network namespace: %v", err)
	}
	if err := os.WriteFile(logName, slices.Concat(out.Bytes(), []byte("=== standard error\n"), said.Bytes()), 0o666); err != nil {
		log.Fatal(err)
	}
	return out.Bytes(), command.ProcessState.ExitCode()
}

func execWithLoopback(args []string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	if err := unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request); err != nil {
		return err
	}
	return syscall.Exec(args[0], args, os.Environ())
}
