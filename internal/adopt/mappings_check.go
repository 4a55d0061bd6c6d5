package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

// Nothing announces that another process has changed a mapped file. So a recording
// keeps a fingerprint of each page that it has logged, and compares them when the
// mapping or the run ends.

// seal notes the pages that hold a range of a read-only mapping.
func (m *mapping) seal(from, to int64) {
	if m.writable || from >= to {
		return
	}
	for page := from / pageSize; page*pageSize < to; page++ {
		for int64(len(m.seals)) <= page {
			m.seals = append(m.seals, 0)
		}
		m.seals[page] = 0
		m.seals[page].add(sys.Memory(m.address+uintptr(page*pageSize), pageSize))
	}
}

// pageCopy is the arguments of process_vm_readv, in memory that does not move.
var pageCopy struct {
	to, from struct{ address, size uintptr }
	page     [pageSize]byte
}

// checkSeals has Linux copy each page, since reading one that the file has lost
// would be a fault.
func (p *Process) checkSeals(m *mapping) {
	c, self := &pageCopy, uintptr(sys.Call(sys.Getpid, 0, 0, 0))
	c.to.address, c.to.size, c.from.size = uintptr(unsafe.Pointer(&c.page)), pageSize, pageSize
	for page, sealed := range m.seals {
		c.from.address = m.address + uintptr(page*pageSize)
		if sealed == 0 || sys.Call6(sys.ProcessVMReadv, self, sys.Address(&c.to), 1, sys.Address(&c.from), 1, 0) != pageSize {
			continue
		}
		var now fingerprint
		if now.add(c.page[:]); now != sealed {
			p.Kernel.Warn("a mapped file changed in a way that is not recorded, as by another process: a replay sees the old contents")
			return
		}
	}
}

// checkUnmapped is called before a range of addresses is unmapped.
func (p *Process) checkUnmapped(from, size uintptr) {
	for i := range p.mapped {
		if m := &p.mapped[i]; m.address-from < size {
			p.checkSeals(m)
		}
	}
}
