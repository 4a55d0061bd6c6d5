// Package build turns what the user names as a target into an executable that
// runs on the kernel.
package build

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"go/version"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/internal/graft"
)

// Toolchain is the Go that the go command would use in a folder.
type Toolchain struct {
	graft.Go
	// Grafted is the GOROOT to build from, once [Toolchain.Graft] has made it.
	Grafted string

	dir   string
	flags []string // GOFLAGS
}

// FindToolchain asks the go command on PATH, in dir, and checks that btdbg
// supports the answer.
func FindToolchain(dir string) (*Toolchain, error) {
	command := exec.Command("go", "env", "-json", "GOROOT", "GOVERSION", "GOOS", "GOARCH", "GOFLAGS")
	command.Dir = dir
	out, err := output(command)
	if errors.Is(err, exec.ErrNotFound) {
		return nil, fmt.Errorf("there is no go command on PATH; building needs Go 1.%d or 1.%d", graft.OldestGo, graft.NewestGo)
	} else if err != nil {
		return nil, fmt.Errorf("go env failed: %w", err)
	}
	var env struct{ GOROOT, GOVERSION, GOOS, GOARCH, GOFLAGS string }
	if err := json.Unmarshal(out, &env); err != nil {
		return nil, fmt.Errorf("go env gave no JSON: %w", err)
	}
	t := &Toolchain{dir: dir, flags: splitFlags(env.GOFLAGS)}
	t.Root = env.GOROOT
	t.Version, _, _ = strings.Cut(env.GOVERSION, " ")
	t.Minor, _ = strconv.Atoi(strings.TrimPrefix(version.Lang(t.Version), "go1."))
	if t.Minor < graft.OldestGo || t.Minor > graft.NewestGo {
		return nil, fmt.Errorf("%s is not supported: btdbg works with Go 1.%d to 1.%d; install one, or set GOTOOLCHAIN to one",
			env.GOVERSION, graft.OldestGo, graft.NewestGo)
	}
	if env.GOOS != "linux" || env.GOARCH != "amd64" {
		return nil, fmt.Errorf("the platform %s/%s is not supported: btdbg works on linux/amd64; check GOOS and GOARCH", env.GOOS, env.GOARCH)
	}
	return t, nil
}

// CacheDir returns the folder for what btdbg can make again.
func CacheDir() string {
	if dir := os.Getenv("BTDBG_CACHE"); dir != "" {
		if absolute, err := filepath.Abs(dir); err == nil {
			return absolute
		}
	}
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "btdbg")
	}
	return filepath.Join(os.TempDir(), fmt.Sprint("btdbg-", os.Getuid()))
}

// Graft finds or makes the grafted GOROOT, and says so on log if that is slow.
func (t *Toolchain) Graft(log io.Writer) (err error) {
	t.Grafted, err = graft.Root(t.Go, filepath.Join(CacheDir(), "goroot"), func() {
		fmt.Fprintf(log, "btdbg: first build with %s: grafting the kernel onto its runtime and compiling that, which can take a minute\n", t.Version)
	})
	return err
}

// Command returns a go command that works on the grafted GOROOT.
func (t *Toolchain) Command(args ...string) *exec.Cmd {
	command := exec.Command(filepath.Join(t.Root, "bin", "go"), args...)
	command.Dir = t.dir
	command.Env = append(command.Environ(), "GOROOT="+t.Grafted, "GOTOOLCHAIN=local")
	return command
}

// flag returns the value that GOFLAGS gives a flag of go's, or "".
func (t *Toolchain) flag(name string) (value string) {
	for _, f := range t.flags {
		if v, ok := strings.CutPrefix(strings.TrimLeft(f, "-"), name+"="); ok {
			value = v
		}
	}
	return value
}

// splitFlags splits GOFLAGS as go does: at spaces, except in a word that begins
// with a quote.
func splitFlags(text string) (words []string) {
	for _, m := range flagWord.FindAllStringSubmatch(text, -1) {
		words = append(words, m[1]+m[2]+m[3])
	}
	return words
}

var flagWord = regexp.MustCompile(`"([^"]*)"|'([^']*)'|(\S+)`)

// tags returns the build tags: ours, and the user's from the flag or GOFLAGS.
// Name lookup and users are kept in Go, where they are recorded.
func (t *Toolchain) tags(flag string) string {
	flag = cmp.Or(flag, t.flag("tags"))
	tags := strings.FieldsFunc(flag, func(r rune) bool { return r == ',' || r == ' ' })
	return strings.Join(append(tags, "btdbg", "netgo", "osusergo"), ",")
}

// output runs a command, and makes an error of what it said if it fails.
func output(command *exec.Cmd) ([]byte, error) {
	var said bytes.Buffer
	command.Stderr = &said
	out, err := command.Output()
	if text := strings.TrimSpace(said.String()); err != nil && text != "" {
		err = errors.New(text)
	}
	return out, err
}
