package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func init() {
	programs["folders"] = folders
	programs["locks"] = fileLocks
	programs["blocking"] = blockingDescriptors
	programs["fifo"] = fifo
	programs["zerocopy"] = zeroCopy
	programs["mapped"] = mapped
	programs["identity"] = identity
	programs["terminal"] = terminal
	programs["copies"] = descriptorCopies
	programs["stackbuffer"] = stackBuffer
	programs["unknowncall"] = func() { _, _, errno := syscall.Syscall(999, 0, 0, 0); say(errno) }
	programs["sharedmemory"] = sharedMemory
	programs["changedmapping"] = func() { changeMappedFile() }
	programs["changedunmapped"] = func() { check(syscall.Munmap(changeMappedFile())) }
}

func exit(status int) { os.Exit(status) }

func scratch(name, text string) string {
	path := filepath.Join(must(os.MkdirTemp(".", "")), name)
	check(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func folders() {
	path := scratch("a", "text")
	dir := filepath.Dir(path)
	check(os.Symlink("a", filepath.Join(dir, "link")))
	check(os.Rename(path, filepath.Join(dir, "b")))
	root := must(os.OpenRoot(dir))
	check(root.Mkdir("sub", 0o700))
	for _, entry := range must(os.ReadDir(dir)) {
		say(entry, must(entry.Info()).ModTime())
	}
	var stats unix.Statx_t
	check(unix.Statx(unix.AT_FDCWD, dir, 0, unix.STATX_ALL, &stats))
	_, err := os.Stat(filepath.Join(dir, "link"))
	say(dir, stats.Ino, "\nlink", must(os.Readlink(filepath.Join(dir, "link"))), os.IsNotExist(err), os.RemoveAll(dir))
}

func fileLocks() {
	path := scratch("lock", "")
	first, second := must(os.Open(path)), must(os.Open(path))
	check(syscall.Flock(int(first.Fd()), syscall.LOCK_EX))
	released := false
	time.AfterFunc(2*time.Millisecond, func() { released = true; first.Close() })
	refused := syscall.Flock(int(second.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	check(syscall.Flock(int(second.Fd()), syscall.LOCK_EX))
	query := unix.Flock_t{Type: unix.F_WRLCK}
	check(unix.FcntlFlock(second.Fd(), unix.F_GETLK, &query))
	say(path, refused, "\nreleased", released, query.Type == unix.F_UNLCK)
}

func blockingDescriptors() {
	var ends [2]int
	check(syscall.Pipe(ends[:]))
	go func() {
		time.Sleep(time.Millisecond)
		must(syscall.Write(ends[1], bytes.Repeat([]byte{'x'}, 300_000)))
		syscall.Close(ends[1])
	}()
	fds := []unix.PollFd{{Fd: int32(ends[0]), Events: unix.POLLIN}}
	for fds[0].Revents == 0 {
		unix.Poll(fds, -1)
	}
	total := 0
	for n, buffer := 1, make([]byte, 50_000); n > 0; total += n {
		n = must(syscall.Read(ends[0], buffer))
		fmt.Print(n, " ")
	}
	syscall.Nanosleep(&syscall.Timespec{Nsec: 1000}, nil)
	say(rand.Int(), "\nread", total)
}

func fifo() {
	path := filepath.Join(must(os.MkdirTemp(".", "")), "fifo")
	check(syscall.Mkfifo(path, 0o600))
	go func() { check(os.WriteFile(path, []byte("through"), 0)) }()
	say(path, "\nread", string(must(os.ReadFile(path))))
}

func zeroCopy() {
	path := scratch("source", fmt.Sprintln("copied", rand.Int()))
	duplicate := must(os.Create(path + "2"))
	must(io.Copy(duplicate, must(os.Open(path))))
	must(io.Copy(os.Stdout, must(os.Open(path+"2"))))
	offset := int64(2)
	must(syscall.Sendfile(1, int(must(os.Open(path)).Fd()), &offset, 5))
	var ends [2]int
	check(syscall.Pipe(ends[:]))
	must(syscall.Write(ends[1], []byte("\nspliced ")))
	must(unix.Splice(ends[0], nil, 1, nil, 100, 0))
	must(unix.Writev(1, [][]byte{[]byte("offset "), fmt.Appendln(nil, offset)}))
}

// mapped writes to a file through calls and reads it through a mapping, as bbolt does.
func mapped() {
	f := must(os.OpenFile(scratch("db", fmt.Sprint("first ", rand.Int())), os.O_RDWR, 0))
	view := must(syscall.Mmap(int(f.Fd()), 0, 1<<20, syscall.PROT_READ, syscall.MAP_SHARED))
	say(string(view[:12]))
	must(f.WriteAt([]byte("later"), 8192))
	must(f.WriteString("FIRST"))
	seen := fmt.Sprintf("%s %s", view[:5], view[8192:8197])
	check(f.Truncate(2))
	check(f.Truncate(9000))
	seen += fmt.Sprint(" ", view[1], view[2], view[8192])
	say("saw", seen, syscall.Munmap(view))
}

func sharedMemory() {
	f := must(os.OpenFile(scratch("shared", "x"), os.O_RDWR, 0))
	view := must(syscall.Mmap(int(f.Fd()), 0, 1, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED))
	view[0]++
	say(string(view))
}

// changeMappedFile has a child overwrite the first page of a mapping, and cut off the second.
func changeMappedFile() (view []byte) {
	path := scratch("mapped", strings.Repeat("x", 5000))
	view = must(syscall.Mmap(int(must(os.Open(path)).Fd()), 0, 5000, syscall.PROT_READ, syscall.MAP_SHARED))
	check(exec.Command("sh", "-c", `echo new >"$0"`, path).Run())
	return view
}

func identity() {
	me, err := user.Current()
	say(me, err)
	zone, err := time.LoadLocation("Asia/Tokyo")
	say(zone, err, time.Now())
	var now syscall.Timeval
	check(syscall.Gettimeofday(&now))
	var usage syscall.Rusage
	check(syscall.Getrusage(0, &usage))
	say(now, usage.Utime, must(os.Executable()), unix.Gettid(), unix.Getppid(), must(os.Getgroups()))
	say(unix.Getpid(), "\nsame", unix.Getpid() == os.Getpid())
}

func terminal() {
	control := must(os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0))
	fd := int(control.Fd())
	check(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	screen := must(os.OpenFile(fmt.Sprint("/dev/pts/", must(unix.IoctlGetUint32(fd, unix.TIOCGPTN))), os.O_RDWR|syscall.O_NOCTTY, 0))
	check(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	time.AfterFunc(time.Millisecond, func() { control.WriteString("typed\n") })
	modes := must(unix.IoctlGetTermios(int(screen.Fd()), unix.TCGETS))
	var line string
	must(fmt.Fscan(screen, &line))
	say(rand.Int(), modes, "\nread", line, must(unix.IoctlGetWinsize(fd, unix.TIOCGWINSZ)).Col)
}

// descriptorCopies moves standard output about. Only what reaches the real one
// may be written again.
func descriptorCopies() {
	// Package os copies descriptors and reads their flags by a way of its own.
	client, _ := connected()
	say(must(net.FileConn(must(client.(*net.TCPConn).File()))).LocalAddr())
	real := os.NewFile(uintptr(must(syscall.Dup(1))), "copy")
	check(syscall.Dup2(int(must(os.Create(scratch("hidden", ""))).Fd()), 1))
	say("hidden")
	fmt.Fprintln(real, rand.Int(), "\nshown")
}

// stackBuffer reads into the stack at every depth, so that it grows during a call.
func stackBuffer() {
	fd := must(syscall.Open(scratch("data", "abcdefgh"), syscall.O_RDONLY, 0))
	var descend func(int) int
	descend = func(depth int) int {
		var buffer [8]byte
		if must(syscall.Pread(fd, buffer[:], 0)); buffer != [8]byte([]byte("abcdefgh")) || depth == 0 {
			return 0
		}
		return 1 + descend(depth-1)
	}
	depth := make(chan int)
	go func() { depth <- descend(3000) }()
	say(rand.Int(), "\ndepth", <-depth)
}
