package tdi_test

import (
	"fmt"
	"log"
	"os"

	"github.com/btdbg/btdbg/tdi"
)

// This looks into a program that was started with BTDBG_TDI=1 btdbg run, and has
// been stopped with SIGSTOP.
func Example() {
	run := startStopped("waiting", "BTDBG_TDI=1")
	defer run.kill()

	executable, err := os.Open(fmt.Sprintf("/proc/%d/exe", run.pid))
	if err != nil {
		log.Panic(err)
	}
	defer executable.Close()
	memory, err := os.OpenFile(fmt.Sprintf("/proc/%d/mem", run.pid), os.O_RDWR, 0)
	if err != nil {
		log.Panic(err)
	}
	defer memory.Close()

	program, err := tdi.Open(executable)
	if err != nil {
		log.Panic(err)
	}
	process, err := program.Attach(memory)
	if err != nil {
		log.Panic(err)
	}
	mutexes, err := process.Mutexes()
	if err != nil {
		log.Panic(err)
	}
	for _, m := range mutexes {
		fmt.Println(m.Name, "is held by thread", m.Holders[0].Thread, "and wanted by", m.Waiters)
	}
	fmt.Println(process.SwitchTo(2))
	// Output:
	// main.door is held by thread 1 and wanted by [2]
	// main.shelf is held by thread 1 and wanted by []
	// thread 2 is blocked: it wants main.door
}
