// Vetgraft runs go vet on the packages that the graft adds files to. They are
// part of no module, so nothing else checks them.
package main

import (
	"log"
	"os"

	"github.com/btdbg/btdbg/internal/build"
)

func main() {
	log.SetFlags(0)
	toolchain, err := build.FindToolchain("")
	if err == nil {
		err = toolchain.Graft(os.Stderr)
	}
	if err != nil {
		log.Fatal(err)
	}
	vet := toolchain.Command("vet", "runtime", "sync/...", "syscall", "testing", "internal/poll", "internal/runtime/maps", "internal/btdbg/...")
	vet.Stdout, vet.Stderr = os.Stdout, os.Stderr
	if err := vet.Run(); err != nil {
		log.Fatalf("go vet of the grafted %s: %v", toolchain.Version, err)
	}
}
