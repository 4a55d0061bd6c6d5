package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

func init() {
	programs["child"] = child
	programs["signals"] = signals
	programs["inherit"] = inherit
	programs["exec"] = func() { say("before"); check(syscall.Exec("/bin/sh", []string{"sh", "-c", "exit 4"}, nil)) }
	programs["environment"] = func() { say(strings.Join(os.Environ(), "\n"), os.Args[2:]) }
	programs["interrupts"] = interrupts
	programs["panic"] = func() { say(rand.Int()); go panic("boom"); select {} }
	programs["fatal"] = func() { say(rand.Int()); new(sync.Mutex).Unlock() }
	programs["overflow"] = func() { say(rand.Int()); debug.SetMaxStack(1 << 20); overflow() }
	programs["terminate"] = func() { say(rand.Int()); syscall.Kill(os.Getpid(), syscall.SIGTERM); time.Sleep(time.Minute) }
	programs["logs"] = func() { log.Print(time.Now(), rand.Int()); say("logged") }
	programs["count"] = count
	programs["noise"] = noise
}

func child() {
	filter := exec.Command("sh", "-c", "echo $$; tr a-z A-Z; touch marker; exit 5")
	filter.Stdin = strings.NewReader("shout")
	out, failed := filter.Output()
	pid, text, _ := strings.Cut(string(out), "\n")
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Millisecond)
	defer cancel()
	say(pid, exec.Command("/no/such/program").Run(), exec.CommandContext(ctx, "sleep", "600").Run() != nil)
	say("child", text, failed)
}

// inherit runs shell scripts on its own output. It does not wait for one that
// starts with a space.
func inherit() {
	for _, script := range os.Args[2:] {
		say("start")
		c := exec.Command("sh", "-c", script)
		c.Stdin, c.Stdout, c.Stderr = os.Stdin, os.Stdout, os.Stderr
		if check(c.Start()); script[0] != ' ' {
			check(c.Wait())
		}
	}
	say("end")
}

func signals() {
	got := make(chan os.Signal, 1)
	signal.Notify(got, syscall.SIGUSR2, syscall.SIGTERM)
	signal.Ignore(syscall.SIGHUP)
	var names []string
	for _, s := range []syscall.Signal{syscall.SIGUSR2, syscall.SIGTERM} {
		syscall.Kill(os.Getpid(), syscall.SIGHUP)
		syscall.Kill(os.Getpid(), s)
		names = append(names, (<-got).String())
	}
	signal.Stop(got)
	say(time.Now(), "\ngot", names, signal.Ignored(syscall.SIGHUP))
}

// interrupts counts the SIGINTs that come before its input ends.
func interrupts() {
	got := make(chan os.Signal, 10)
	signal.Notify(got, os.Interrupt)
	say("ready")
	<-got
	say("interrupted")
	bufio.NewScanner(os.Stdin).Scan()
	say("more", len(got))
}

var depth int

func overflow() int {
	depth++
	return overflow() + 1
}

// count prints numbered lines for ever, the first with its process ID.
func count() {
	say(os.Getpid())
	for i := 0; ; i++ {
		say(i, rand.Int())
		time.Sleep(time.Millisecond)
	}
}

// noise reads some megabytes that do not compress.
func noise() {
	source, buffer := must(os.Open("/dev/urandom")), make([]byte, 1<<20)
	for i := range must(strconv.Atoi(os.Args[2])) {
		must(source.Read(buffer))
		fmt.Printf("%d %x\n", i, buffer[:4])
	}
}
