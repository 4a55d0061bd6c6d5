package main

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/launch"
)

func latestNote() string { return filepath.Join(build.CacheDir(), "latest") }

// rememberLatest is a convenience, so it gives up quietly.
func rememberLatest(trace string) {
	if absolute, err := filepath.Abs(trace); err == nil && os.MkdirAll(build.CacheDir(), 0o777) == nil {
		_ = os.WriteFile(latestNote(), []byte(absolute), 0o600)
	}
}

// latestTrace returns the trace that was last recorded or, if that has gone, the
// newest in the working directory.
func latestTrace() (string, error) {
	if noted, err := os.ReadFile(latestNote()); err == nil {
		if info, err := os.Stat(string(noted)); err == nil && info.Mode().IsRegular() {
			return string(noted), nil
		}
	}
	var latest string
	var newest time.Time
	here, _ := filepath.Glob("*.btr")
	for _, name := range here {
		if info, err := os.Stat(name); err == nil && info.ModTime().After(newest) {
			latest, newest = name, info.ModTime()
		}
	}
	if latest == "" {
		return "", errors.New("there is no latest trace; name one, or make one with btdbg record")
	}
	return latest, nil
}

// openTrace opens the trace that args name, or else the latest.
func openTrace(command *cobra.Command, args []string) (*launch.Trace, error) {
	if len(args) > 1 {
		return nil, usageError(command, errors.New("name one trace"))
	} else if len(args) == 1 {
		return launch.OpenTrace(args[0])
	}
	latest, err := latestTrace()
	if err != nil {
		return nil, err
	}
	say("using %s", latest)
	return launch.OpenTrace(latest)
}

func completeTraces(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return []cobra.Completion{"btr"}, cobra.ShellCompDirectiveFilterFileExt
}
