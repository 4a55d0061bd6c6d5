package main

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
)

func init() { commands = append(commands, buildCommand) }

func buildCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "build -o BINARY [flags] TARGET",
		Short: "Build a program once, for use as a TARGET",
		Long: `Build writes a binary that the other commands take as a TARGET, on a machine
with no Go too. It holds the main module's sources. Started without btdbg, it
runs as plain Go.`,
		Example: `  btdbg build -o app.bt ./cmd/app
  btdbg record app.bt -- --port 8080`,
	}
	options := addBuildFlags(command)
	path := command.Flags().StringP("output", "o", "", "the binary to write (default: the program's name)")
	command.RunE = func(_ *cobra.Command, args []string) error {
		target, programArgs, err := splitTarget(command, args)
		if err != nil {
			return err
		}
		if len(programArgs) > 0 {
			return usageError(command, errors.New("build runs nothing, so it takes no arguments after --"))
		}
		if filepath.Ext(*path) == ".go" {
			return errors.New("cannot write " + *path + ": that would replace a Go file")
		}
		program, err := build.Open(target, *options)
		if err != nil {
			return err
		}
		defer program.Close()
		if info, err := os.Stat(*path); err == nil && info.IsDir() {
			*path = filepath.Join(*path, program.Name)
		}
		return program.Save(cmp.Or(*path, program.Name))
	}
	return command
}
