package adopt

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// mappings are the files that the program has mapped. A replay gives it plain
// memory instead, and the log has the contents: when the file is mapped, and
// again wherever the program's own calls change it.
type mappings struct {
	mapped []mapping
}

type mapping struct {
	address uintptr
	size    int64
	offset  int64 // in the file
	file    fileID

	writable bool
	seals    []fingerprint // by page, when recording; 0 for one that was not logged
}

// fileID is known only when recording.
type fileID struct{ device, inode uint64 }

const (
	protRead  = 0x1
	protWrite = 0x2
	pageSize  = 4096
)

func (p *Process) mmap(c *systable.Call, r *systable.Request) sys.Result {
	k, protection, flags := p.Kernel, r.Words[2], r.Words[3]
	if flags&sys.MapAnonymous != 0 {
		return p.perform(r)
	}
	var result sys.Result
	if !k.Replaying() {
		result = p.perform(r)
	}
	// The address is no input: it differs in a replay, like any other.
	if logged := p.logCall(c, r, min(result, 0)); logged < 0 {
		return logged
	}
	if k.Replaying() {
		const noReserve = 0x4000
		result = sys.Call6(sys.Mmap, r.Words[0], r.Words[1], protection|sys.ProtReadWrite,
			flags&sys.MapFixed|sys.MapPrivate|sys.MapAnonymous|noReserve, ^uintptr(0), 0)
		if result < 0 {
			k.Fail("cannot map " + sys.Itoa(int64(r.Words[1])) + " bytes in place of a file: " + result.Errno().Error())
		}
	}
	if flags&sys.MapShared != 0 && protection&protWrite != 0 {
		k.Warn("a file is mapped shared and writable: what another process or another mapping writes there is not recorded")
	}
	m := mapping{address: uintptr(result), size: int64(r.Words[1]), offset: int64(r.Words[5]), writable: protection&protWrite != 0}
	var stat fileStat
	if !k.Replaying() {
		stat, _ = statDescriptor(r.Int(4))
		m.file = fileID{stat.device, stat.inode}
	}
	if !k.InputFlag(event.TopicMapping, stat.kind() == kindFile) || protection&protRead == 0 {
		k.Warn("a mapping is not of a readable file, so its contents are not recorded")
		return result
	}
	p.logMapped(&m, 0, stat.size)
	p.mapped = append(p.mapped, m)
	return result
}

// logMapped logs what a mapping shows of a range of its file, or fills it from
// the log.
func (p *Process) logMapped(m *mapping, from, to int64) {
	k := p.Kernel
	from = k.Input(event.TopicMapping, min(max(from-m.offset, 0), m.size))
	to = k.Input(event.TopicMapping, min(max(to-m.offset, from), m.size))
	if from < 0 || to < from || to > m.size {
		k.Diverge(event.Event{Kind: event.Bytes, A: m.size})
	}
	k.InputBytes(sys.Memory(m.address+uintptr(from), int(to-from)))
	if !k.Replaying() {
		m.seal(from, to)
	}
}

// refreshMappings follows a successful call that may have changed a mapped file.
func (p *Process) refreshMappings(c *systable.Call, r *systable.Request, result sys.Result) {
	fd := r.Int(0)
	switch {
	case len(p.mapped) == 0:
		return
	case r.Number == systable.Splice || r.Number == systable.CopyFileRange:
		fd = r.Int(2)
	case !c.Writes() && r.Number != systable.Sendfile && r.Number != systable.Ftruncate:
		return
	}
	k := p.Kernel
	var stat fileStat
	if !k.Replaying() {
		stat, _ = statDescriptor(fd)
	}
	for i := range p.mapped {
		m := &p.mapped[i]
		if !k.InputFlag(event.TopicMapping, m.file == fileID{stat.device, stat.inode}) {
			continue
		}
		if r.Number == systable.Ftruncate {
			p.truncated(m, int64(r.Words[1]))
			continue
		}
		var from, to int64
		if !k.Replaying() {
			from, to = writtenRange(r, fd, int64(result), stat.size)
		}
		p.logMapped(m, from, min(to, stat.size))
	}
}

// truncated makes what lies past the file's new end read as zeros in a replay,
// as it will if the file grows again.
func (p *Process) truncated(m *mapping, size int64) {
	from := min(max(size-m.offset, 0), m.size)
	if !p.Kernel.Replaying() {
		m.seals = m.seals[:min(int(from/pageSize), len(m.seals))]
		return
	}
	const dontNeed = 4 // MADV_DONTNEED
	page := min((from+pageSize-1)&^(pageSize-1), m.size)
	clear(sys.Memory(m.address+uintptr(from), int(page-from)))
	sys.Call(sys.Madvise, m.address+uintptr(page), uintptr(m.size-page), dontNeed)
}

// writtenRange returns a range of the file that covers what a call has written.
func writtenRange(r *systable.Request, fd int, written, fileSize int64) (from, to int64) {
	const appends, fromHere = 0x400, 1 // O_APPEND, SEEK_CUR
	switch {
	case sys.Call(sys.Fcntl, uintptr(fd), systable.FcntlGetFlags, 0)&appends != 0:
		to = fileSize
	case r.Number == systable.Pwrite64 || r.Number == systable.Pwritev:
		to = int64(r.Words[3]) + written
	case r.Number == systable.Write || r.Number == systable.Writev || r.Number == systable.Sendfile:
		to = int64(sys.Call(sys.Lseek, uintptr(fd), 0, fromHere))
	default:
		return 0, fileSize
	}
	return to - written, to
}

// trackMappings follows a call that may have moved or removed a mapping.
func (p *Process) trackMappings(r *systable.Request, result sys.Result) {
	if result < 0 || r.Number != systable.Munmap && r.Number != systable.Mremap {
		return
	}
	from, to := r.Words[0], r.Words[0]+r.Words[1]
	kept := p.mapped[:0]
	for _, m := range p.mapped {
		switch end := m.address + uintptr(m.size); {
		case to <= m.address || end <= from:
			kept = append(kept, m)
		case r.Number == systable.Mremap || m.address < from || to < end:
			p.Kernel.Warn("a mapped file was resized or partly unmapped: later changes to it are not recorded")
		}
	}
	p.mapped = kept
}
