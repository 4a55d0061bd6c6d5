// Package debugger is btdbg debug: Delve, on a program that runs on the kernel.
package debugger

import (
	_ "github.com/go-delve/delve/pkg/terminal" // the prompt
	_ "github.com/go-delve/delve/service/dap"  // editors
)
