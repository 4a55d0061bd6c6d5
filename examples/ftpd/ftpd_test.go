package main

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
)

const serverVariable = "FTPD_TEST_SERVER"

// The test binary is also the server, on threads or on goroutines.
func TestMain(m *testing.M) {
	switch os.Getenv(serverVariable) {
	case "threads":
		main()
	case "goroutines":
		serveOnGoroutines()
	default:
		os.Exit(m.Run())
	}
}

func need(t testing.TB, programs ...string) {
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip("it needs", program)
		}
	}
}

func serverCommand(t testing.TB, kind string, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), os.Args[0], append([]string{"--addr", "127.0.0.1:0"}, arguments...)...)
	command.Env, command.Stderr = append(os.Environ(), serverVariable+"="+kind), os.Stderr
	return command
}

// start returns the server's address, and a function that stops it and returns
// its log.
func start(t testing.TB, kind string, arguments ...string) (address string, stop func() string) {
	command := serverCommand(t, kind, arguments...)
	out, err := command.StdoutPipe()
	assert.NoError(t, err)
	assert.NoError(t, command.Start())
	lines := bufio.NewReader(out)
	first, err := lines.ReadString('\n')
	assert.NoError(t, err)
	rest := make(chan []byte, 1)
	go func() { log, _ := io.ReadAll(lines); rest <- log }()
	return strings.TrimSpace(strings.TrimPrefix(first, "listening on ")), func() string {
		assert.NoError(t, command.Process.Signal(syscall.SIGINT))
		log := first + string(<-rest)
		assert.NoError(t, command.Wait())
		return log
	}
}

func writeRandom(t testing.TB, path string, size int) (sum string) {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(content)
	assert.NoError(t, os.WriteFile(path, content, 0o600))
	return fmt.Sprintf("%x", sha256.Sum256(content))
}

func python(address, script string) *exec.Cmd {
	return exec.Command("python3", "-c", `
import ftplib, sys
host, port = sys.argv[1].split(":")
ftp = ftplib.FTP()
ftp.connect(host, int(port))
ftp.login()
`+script, address)
}

func curl(address, path string, flags ...string) *exec.Cmd {
	return exec.Command("curl", append(flags, "--silent", "--show-error", "--noproxy", "*", "ftp://"+address+path)...)
}

// heldHash reads nothing past its first bytes until every client has some, which
// shows that all transfers are under way at once.
type heldHash struct {
	io.Writer
	started *sync.WaitGroup
	once    sync.Once
}

func (h *heldHash) Write(b []byte) (int, error) {
	h.once.Do(func() { h.started.Done(); h.started.Wait() })
	return h.Writer.Write(b)
}

func TestNineClientsAndTheReplay(t *testing.T) {
	need(t, "curl", "python3")
	root, trace := t.TempDir(), filepath.Join(t.TempDir(), "run.btr")
	want := writeRandom(t, filepath.Join(root, "big"), 52<<20)
	address, stop := start(t, "threads", "--root", root, "--record", trace)
	var started, finished sync.WaitGroup
	started.Add(9)
	for i := range 9 {
		client := []*exec.Cmd{
			curl(address, "/big"), curl(address, "/big", "--disable-epsv"),
			python(address, `ftp.retrbinary("RETR big", sys.stdout.buffer.write, 1 << 16); ftp.quit()`),
		}[i%3]
		hash := sha256.New()
		held := &heldHash{Writer: hash, started: &started}
		client.Stdout, client.Stderr = held, os.Stderr
		finished.Go(func() {
			err := client.Run()
			if held.once.Do(started.Done); err != nil || fmt.Sprintf("%x", hash.Sum(nil)) != want {
				t.Errorf("client %d (%s) did not get the file intact: %v", i, client.Args[0], err)
			}
		})
	}
	finished.Wait()
	log := stop()
	if n := strings.Count(log, `sent 54525952 bytes of "/big"`); n != 9 {
		t.Errorf("the log has %d whole transfers:\n%s", n, log)
	}

	assert.NoError(t, os.RemoveAll(root))
	replayed, err := serverCommand(t, "threads", "--root", root, "--replay", trace).Output()
	if err != nil || string(replayed) != log {
		t.Errorf("the replay gave %v and\n%s\nwhere the recording gave\n%s", err, replayed, log)
	}
}

func TestNothingOutsideTheRoot(t *testing.T) {
	need(t, "python3")
	outer := t.TempDir()
	root, secret := filepath.Join(outer, "root"), filepath.Join(outer, "secret")
	assert.NoError(t, os.MkdirAll(filepath.Join(root, "sub"), 0o700))
	assert.NoError(t, os.WriteFile(secret, []byte("secret"), 0o600))
	assert.NoError(t, os.WriteFile(filepath.Join(root, "sub", "a file"), []byte("public"), 0o600))
	assert.NoError(t, syscall.Mkfifo(filepath.Join(root, "fifo"), 0o600))
	for name, target := range map[string]string{"absolute": secret, "relative": "../secret", "up": "..", "inside": "sub/a file"} {
		assert.NoError(t, os.Symlink(target, filepath.Join(root, name)))
	}
	address, stop := start(t, "threads", "--root", root)
	defer stop()
	var out bytes.Buffer
	client := python(address, `
def attempt(f, *arguments, **options):
    try: f(*arguments, **options)
    except ftplib.Error as e: print(str(e)[:3])
for name in ["../secret", "/../secret", "sub/../../secret", "absolute", "relative", "up/secret", "fifo", "a\0b", "inside"]:
    attempt(ftp.retrbinary, "RETR " + name, print)
attempt(ftp.cwd, "up")
attempt(ftp.nlst, "up")
attempt(ftp.delete, "inside")
ftp.cwd("../..")
print(ftp.pwd(), ftp.nlst())
ftp.cwd("sub")
attempt(ftp.retrbinary, "RETR a file", print, rest=3)
ftp.retrlines("LIST", lambda line: print(line.split()[0], line.split()[4], line[-6:]))
attempt(ftp.login, "root", "x")
attempt(ftp.pwd)
`)
	client.Stdout, client.Stderr = &out, &out
	err := client.Run()
	want := strings.Repeat("550\n", 8) + "b'public'\n550\n550\n550\n/ ['fifo', 'inside', 'sub']\nb'lic'\n-rw------- 6 a file\n530\n530\n"
	if err != nil || out.String() != want {
		t.Errorf("the client gave %v and\n%s\nwant\n%s", err, &out, want)
	}
}
