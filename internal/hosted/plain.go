//go:build !btdbg

package hosted

// Active reports whether btdbg runs this process.
func Active() bool { return false }

// Enter turns off the points that btdbg has put into the caller's code, for a
// call into the kernel. Give its result to [Leave].
func Enter() (mode uint8) { return 0 }

// Leave undoes [Enter].
func Leave(uint8) {}

// Option returns one of the settings that package control names, or "".
func Option(string) string { return "" }
