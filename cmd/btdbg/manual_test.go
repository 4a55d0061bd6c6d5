package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	flags := map[string]bool{"--help": true, "--version": true}
	for _, newCommand := range commands {
		command := newCommand()
		if !strings.Contains(string(manual), "| `btdbg "+command.Name()) {
			t.Errorf("the manual lacks the command %s", command.Name())
		}
		command.Flags().VisitAll(func(f *pflag.Flag) { flags["--"+f.Name] = true })
	}
	listed := map[string]bool{}
	for _, flag := range regexp.MustCompile(`--[a-z][a-z-]*`).FindAllString(string(manual), -1) {
		if listed[flag] = true; !flags[flag] {
			t.Errorf("the manual has %s, which no command takes", flag)
		}
	}
	for flag := range flags {
		if !listed[flag] {
			t.Errorf("the manual lacks %s", flag)
		}
	}
}
