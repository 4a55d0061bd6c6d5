package report

import (
	"os/exec"
	"strings"
	"testing"
)

func TestShellWordsSurviveBash(t *testing.T) {
	for _, text := range []string{"plain.btr", "", "two words", "it's", "$(id) `id` *", "line\nbreak\\", "\x1b[2J'", "é\xff"} {
		word := ShellWord(text)
		got, err := exec.Command("bash", "-c", "printf %s "+word).Output()
		if err != nil || string(got) != text || strings.ContainsAny(word, "\x1b\n") {
			t.Errorf("%q became %s, which bash reads as %q (%v)", text, word, got, err)
		}
	}
}
