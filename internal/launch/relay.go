package launch

import (
	"os"
	"os/exec"
	"strconv"

	"github.com/mattn/go-isatty"
	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
)

// relay is a pipe that the kernel gives the program's children in place of
// standard output or error, so that it can log what they write. btdbg owns it
// because a child may outlive the program.
type relay struct{ readEnd, writeEnd, console *os.File }

// openRelays returns the options that offer them. A terminal gets none, since a
// child must still find that it has one.
func openRelays(stdout, stderr *os.File) (relays []relay, options map[string]string) {
	options = map[string]string{}
	for i, console := range []*os.File{stdout, stderr} {
		if console == nil || isatty.IsTerminal(console.Fd()) {
			continue
		}
		if len(relays) == 0 || !sameFile(relays[0].console, console) {
			var ends [2]int
			if unix.Pipe2(ends[:], unix.O_CLOEXEC) != nil {
				continue // the kernel warns if it is missed
			}
			relays = append(relays, relay{os.NewFile(uintptr(ends[0]), "relay"), os.NewFile(uintptr(ends[1]), "relay"), console})
		}
		options[control.OptionRelay+strconv.Itoa(i+1)] = procPath(relays[len(relays)-1].readEnd)
	}
	return relays, options
}

func sameFile(a, b *os.File) bool {
	infoA, errA := a.Stat()
	infoB, errB := b.Stat()
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// close has cat pass on what is left, and leaves it behind for children that live on.
func (r relay) close() {
	defer r.readEnd.Close()
	r.writeEnd.Close()
	state := []unix.PollFd{{Fd: int32(r.readEnd.Fd()), Events: unix.POLLIN}}
	if _, err := unix.Poll(state, 0); err == nil && state[0].Revents == unix.POLLHUP {
		return
	}
	cat := exec.Command("cat")
	cat.Stdin, cat.Stdout, cat.Dir = r.readEnd, r.console, "/"
	cat.SysProcAttr = &unix.SysProcAttr{Setsid: true}
	if cat.Start() == nil && state[0].Revents&unix.POLLHUP != 0 {
		_ = cat.Wait() // it fails only if nobody reads
	}
}
