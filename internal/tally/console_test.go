package tally

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/explore"
)

// terminal returns the two ends of a pseudo-terminal.
func terminal(t *testing.T) (screen, program *os.File) {
	t.Helper()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("there are no pseudo-terminals:", err)
	}
	var number int
	if err = unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0); err == nil {
		number, err = unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	}
	if err == nil {
		program, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_WRONLY|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	return screen, program
}

func pipe(t *testing.T) (r, w *os.File) {
	t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	return r, w
}

func TestOnlyATerminalGetsEscapes(t *testing.T) {
	t.Setenv("TERM", "xterm")
	for name, c := range map[string]struct {
		open            func(*testing.T) (r, w *os.File)
		noColour        string
		redrawn, colour bool
	}{"terminal": {terminal, "", true, true}, "NO_COLOR": {terminal, "1", true, false}, "pipe": {pipe, "", false, false}} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("NO_COLOR", c.noColour)
			r, w := c.open(t)
			defer r.Close()
			console := NewConsole(w, w, false, -1)
			console.Progress(explore.Progress{Runs: 7, Elapsed: time.Minute})
			console.Failed(&explore.Subject{Target: "m"}, &explore.Failure{Output: []byte("the program's \x1b[2J\n")})
			w.Close()
			data, _ := io.ReadAll(r) // a terminal's end is an error
			text := string(data)
			if !strings.Contains(text, "7 schedules in 1m0s") || strings.Contains(text, "\x1b[2J") ||
				strings.Contains(text, "\x1b[K") != c.redrawn || strings.Contains(text, "\x1b[31m") != c.colour {
				t.Fatalf("%q", text)
			}
		})
	}
}
