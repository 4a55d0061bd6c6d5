//go:build btdbg

package hosted

import "github.com/btdbg/btdbg/internal/adopt"

// Active reports whether btdbg runs this process.
func Active() bool { return adopt.Current() != nil }

// Enter turns off the points that btdbg has put into the caller's code, for a
// call into the kernel. Give its result to [Leave].
func Enter() (mode uint8) {
	if p := adopt.Current(); p != nil {
		return p.Enter()
	}
	return 0
}

// Leave undoes [Enter].
func Leave(mode uint8) {
	if p := adopt.Current(); p != nil {
		p.Leave(mode)
	}
}

// Option returns one of the settings that package control names, or "".
func Option(name string) string {
	if p := adopt.Current(); p != nil {
		return p.Option(name)
	}
	return ""
}
