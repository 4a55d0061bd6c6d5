package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/doctor"
	"github.com/btdbg/btdbg/internal/event"
)

func init() { commands = append(commands, doctorCommand) }

func doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Check that this machine can run btdbg",
		Long: `Doctor checks Go, the Linux kernel, the cache and the ptrace setting, and says
how to mend what will not do. It ends with status 125 if recording cannot work.`,
		Example: "  btdbg doctor",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			for finding := range doctor.Examine(os.Stderr) {
				fmt.Printf("%-8s %-7s %s\n", finding.Verdict, finding.Subject, finding.Text)
				if finding.Verdict == doctor.Failed {
					err = exitStatus(event.StatusTrouble)
				}
			}
			return err
		},
	}
}
