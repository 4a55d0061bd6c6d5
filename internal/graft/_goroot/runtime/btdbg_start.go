package runtime

// The files named btdbg_* are the runtime's half of btdbg. Package
// internal/btdbg/hook describes the other half. Names that begin with Bt are
// for the other edited packages of the standard library.

import (
	_ "internal/btdbg/anchor"
	"internal/btdbg/hook"
	"internal/cpu"
	"internal/runtime/atomic"
	"internal/runtime/maps"
	"internal/stringslite"
	"unsafe"
)

// btG is btdbg's part of a goroutine.
type btG struct {
	mode   uint8 // first, for the assembly
	holder bool  // second, likewise; a thread or the loop, which runs only with the baton
	parked bool  // waiting in the runtime, so that ready must tell the kernel
	wait   uint8 // argument of btSwitchOut
	away   atomic.Uint32
	next   guintptr       // argument of btSwitchOut
	thread unsafe.Pointer // nil for the loop
	object uintptr        // of the last operation

	idleFuel int64 // what memory accesses use up when they are no points
}

var (
	btWanted bool        // btdbg started this process
	btKernel hook.Kernel // nil until it has begun
	btFuel   int64
)

const btVariable = "BTDBG_CONTROL="

// btForeignIDs is added to the IDs of goroutines that are not threads.
const btForeignIDs = 1_000_000_000

//go:linkname btGraftedStart
func btGraftedStart(runtime any, path string) any

// btLibraryStart is set, by the linker, in a program that has its own kernel.
//
//go:linkname btLibraryStart
var btLibraryStart func(runtime any, path string) any

// btEarly runs before there is a heap.
func btEarly() {
	if islibrary || isarchive {
		return
	}
	for i := argc + 1; argv_index(argv, i) != nil; i++ {
		if stringslite.HasPrefix(gostringnocopy(argv_index(argv, i)), btVariable) {
			btWanted = true
		}
	}
}

// btStart makes the main goroutine thread 1, before any package outside the
// runtime is initialised.
func btStart() {
	if !btWanted {
		return
	}
	start := btLibraryStart
	if start == nil {
		start = btGraftedStart
	}
	kernel, fits := start(hook.Runtime(&btRuntime{}), btTakeVariable()).(hook.Kernel)
	if !fits {
		print("btdbg: this program imports a version of github.com/btdbg/btdbg that does not fit the btdbg that built it; use the same version for both\n")
		exit(125)
	}
	gp := getg()
	var loop *g
	systemstack(func() {
		body := btLoop
		loop = newproc1(*(**funcval)(unsafe.Pointer(&body)), gp, 0, true, waitReasonSemacquire)
	})
	loop.bt.holder = true
	gp.bt.thread = kernel.Begin(unsafe.Pointer(gp), unsafe.Pointer(loop))
	gp.bt.holder = true
	btKernel = kernel
	maps.BtKeyHash = btKeyHash
	btAgreeOnProcessor()
	btRaceStart()
	if kernel.Replaying() {
		btCollectLessOften()
	}
	if iscgo && !raceenabled {
		kernel.Warn("the program has C code: what that does is not recorded, and a replay runs it again")
	}
	go btWatchdog()
	btStandIns.nanotime, btStandIns.cheaprand = btLinkedNanotime, btLinkedCheaprand
	gp.bt.mode = hook.Ticking
}

// btCollectLessOften lets a small heap grow further between collections, which a
// replay cannot see: the log says when objects die.
func btCollectLessOften() {
	const factor = 4
	systemstack(func() {
		lock(&mheap_.lock)
		if gcController.gcPercent.Load() > 0 {
			gcController.heapMinimum *= factor
			gcControllerCommit()
		}
		unlock(&mheap_.lock)
	})
}

func btLoop() { btKernel.Loop() }

// btTakeVariable removes btdbg's variable from the environment, so that neither
// the program nor its children see it.
func btTakeVariable() (path string) {
	kept := envs[:0]
	for _, entry := range envs {
		if stringslite.HasPrefix(entry, btVariable) {
			path = entry[len(btVariable):]
		} else {
			kept = append(kept, entry)
		}
	}
	envs = kept
	return path
}

// btAgreeOnProcessor hides from a replay the features that its recording did not
// have, since they steer such things as the choice of a TLS cipher.
func btAgreeOnProcessor() {
	features := unsafe.Slice((*byte)(unsafe.Pointer(&cpu.X86)), unsafe.Sizeof(cpu.X86))
	recorded := append([]byte(nil), features...)
	btKernel.InputBytes(recorded)
	if btInputFlag(hook.TopicProcessor, btHashesWithAES()) != btHashesWithAES() {
		btKernel.Warn("only one of the recording and this replay has a processor with AES, so maps will be in another order")
	}
	for i := range features {
		features[i] &= recorded[i]
	}
}

func btHashesWithAES() bool { return cpu.X86.HasAES && cpu.X86.HasSSSE3 && cpu.X86.HasSSE41 }

// btExit is exit for a program that ends in good order.
func btExit(status int32) {
	if gp := getg(); gp.bt.holder {
		gp.bt.mode = hook.Off
		btKernel.Finish(int(status))
	}
	exit(status)
}

// btCrash is exit after a fatal error, on any thread and in any state.
//
//go:nosplit
func btCrash(status int32) {
	systemstack(func() {
		if btKernel != nil {
			btKernel.Dying(hook.FatalError)
		}
	})
	exit(status)
}

func btDying(signal uint32) {
	if btKernel != nil {
		btKernel.Dying(int(signal))
	}
}

// btHides reports whether a traceback should leave a function out.
func btHides(name string) bool {
	for _, prefix := range [...]string{"runtime.Bt", "internal/btdbg/", "github.com/btdbg/btdbg/internal/kernel.",
		"github.com/btdbg/btdbg/internal/adopt.", "sync/atomic.point"} {
		if stringslite.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}

// btRuntime is the runtime as the kernel sees it. Package hook describes the methods.
type btRuntime struct{}

func (btRuntime) Fuel() *int64 { return &btFuel }

func (btRuntime) SetMode(mode uint8) uint8 {
	gp := getg()
	mode, gp.bt.mode = gp.bt.mode, mode
	return mode
}

func (btRuntime) Threads() int {
	if !iscgo || raceenabled {
		return 0
	}
	lock(&sched.lock)
	n := int(mcount()) - int(extraMLength.Load()) - int(extraMInUse.Load())
	unlock(&sched.lock)
	return n
}

// BtLive reports whether the caller is a thread whose inputs must be logged.
//
//go:nosplit
func BtLive() bool { return getg().bt.mode != hook.Off }

// BtAdopted reports whether this process runs on the kernel.
func BtAdopted() bool { return btKernel != nil }

// BtSuspend makes the caller plain Go until BtResume is given the result. The
// caller keeps the baton meanwhile, even if it blocks.
//
//go:nosplit
func BtSuspend() (mode uint8) {
	gp := getg()
	mode, gp.bt.mode = gp.bt.mode, hook.Off
	return mode
}

//go:nosplit
func BtResume(mode uint8) { getg().bt.mode = mode }

// BtWarn tells the user of something that is not recorded.
func BtWarn(text string) {
	if BtLive() {
		defer BtResume(BtSuspend())
		btKernel.Warn(text)
	}
}
