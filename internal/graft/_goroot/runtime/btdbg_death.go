package runtime

// When an object dies is up to the collector, so it is an input. A recording
// posts it to the kernel from a real finalizer or cleanup. A replay keeps the
// object alive until the log says that it died.

import (
	"internal/abi"
	"internal/btdbg/hook"
	"unsafe"
)

// These belong to the holder of the baton. Their keys are numbers, so they keep
// nothing alive, and they are used only in mode Off, so they draw on no thread's
// random numbers.
var (
	btFinalizers map[uintptr]*btFinalizer // by object
	btCleanups   map[uint64]unsafe.Pointer
	btWeaklings  map[uintptr]unsafe.Pointer // by handle: in a replay, the object
)

type btFinalizer struct {
	object    unsafe.Pointer // in a recording, nil until it has died
	function  *funcval
	results   uintptr // their size
	parameter *_type
	pointer   *ptrtype
	death     unsafe.Pointer
}

func btSetFinalizer(object unsafe.Pointer, function *funcval, results uintptr, parameter *_type, pointer *ptrtype) {
	defer BtResume(BtSuspend())
	if btFinalizers == nil {
		btFinalizers = map[uintptr]*btFinalizer{}
	}
	if btFinalizers[uintptr(object)] != nil {
		throw("runtime.SetFinalizer: finalizer already set")
	}
	f := new(btFinalizer)
	*f = btFinalizer{function: function, results: results, parameter: parameter, pointer: pointer}
	f.death = btKernel.ExpectDeath(hook.OnFinalizerThread, f.run)
	btFinalizers[uintptr(object)] = f
	if btKernel.Replaying() {
		f.object = object
		return
	}
	post := f.post
	systemstack(func() { addfinalizer(object, *(**funcval)(unsafe.Pointer(&post)), 0, &pointer.Type, pointer) })
}

func (f *btFinalizer) post(object unsafe.Pointer) {
	f.object = object
	btKernel.PostDeath(f.death)
}

func btClearFinalizer(object unsafe.Pointer) {
	if !BtLive() {
		return
	}
	defer BtResume(BtSuspend())
	if f := btFinalizers[uintptr(object)]; f != nil {
		btKernel.CancelDeath(f.death)
		delete(btFinalizers, uintptr(object))
	}
}

func (f *btFinalizer) run() {
	btRaceUndertake()
	object := f.object
	btClearFinalizer(object)
	f.object = nil
	var registers abi.RegArgs
	registers.Ints[0] = uintptr(object)
	if f.parameter.Kind() == abi.Interface {
		registers.Ints[0], registers.Ints[1] = uintptr(unsafe.Pointer(f.pointer)), uintptr(object)
		if wanted := (*interfacetype)(unsafe.Pointer(f.parameter)); len(wanted.Methods) > 0 {
			registers.Ints[0] = uintptr(unsafe.Pointer(getitab(wanted, &f.pointer.Type, false)))
		}
	}
	size := uint32(unsafe.Sizeof(eface{}) + f.results)
	reflectcall(nil, unsafe.Pointer(f.function), mallocgc(uintptr(size), nil, true), size, size, size, &registers)
	KeepAlive(object)
}

type btCleanup struct {
	cleanupFn
	id uint64
}

func (c *btCleanup) run() {
	btRaceUndertake()
	btStopCleanup(c.id)
	c.call(c.fn, c.arg)
}

func btAddCleanup(object unsafe.Pointer, cleanup cleanupFn) uint64 {
	if !BtLive() {
		return addCleanup(object, cleanup)
	}
	defer BtResume(BtSuspend())
	if btCleanups == nil {
		btCleanups = map[uint64]unsafe.Pointer{}
	}
	c := new(btCleanup)
	c.cleanupFn = cleanup
	death := btKernel.ExpectDeath(hook.OnCleanupThread, c.run)
	c.id = btPostWhenDead(object, death)
	btCleanups[c.id] = death
	return c.id
}

func btPostWhenDead(object, death unsafe.Pointer) (id uint64) {
	if gcCleanups.needG() {
		gcCleanups.createGs()
	}
	post := btPostDeath
	return addCleanup(object, cleanupFn{call: post, fn: *(**funcval)(unsafe.Pointer(&post)), arg: death})
}

func btPostDeath(_ *funcval, death unsafe.Pointer) { btKernel.PostDeath(death) }

func btStopCleanup(id uint64) {
	if !BtLive() {
		return
	}
	defer BtResume(BtSuspend())
	if death := btCleanups[id]; death != nil {
		btKernel.CancelDeath(death)
		delete(btCleanups, id)
	}
}

// btWeakling keeps a handle, and so its address, from being reused too soon.
type btWeakling struct{ handle unsafe.Pointer }

func (w btWeakling) forget() { delete(btWeaklings, uintptr(w.handle)) }

// BtWeaken notes a new weak pointer, and returns its handle.
func BtWeaken(object, handle unsafe.Pointer) unsafe.Pointer {
	if !BtLive() || spanOfHeap(uintptr(object)) == nil {
		return handle
	}
	defer BtResume(BtSuspend())
	if btWeaklings == nil {
		btWeaklings = map[uintptr]unsafe.Pointer{}
	}
	// Only a replay could tell a second handle of a revived object from the first.
	_, known := btWeaklings[uintptr(handle)]
	if btInputFlag(hook.TopicWeak, known) {
		return handle
	}
	btWeaklings[uintptr(handle)] = nil
	if btKernel.Replaying() {
		btWeaklings[uintptr(handle)] = object
	}
	btPostWhenDead(object, btKernel.ExpectDeath(hook.OnLoop, btWeakling{handle}.forget))
	return handle
}

// BtStrengthen returns the object of a weak pointer, or nil if the recording
// found it dead.
func BtStrengthen(object unsafe.Pointer) unsafe.Pointer {
	if !BtLive() {
		return object
	}
	defer BtResume(BtSuspend())
	if !btInputFlag(hook.TopicWeak, object != nil) {
		return nil
	}
	return object
}

func (btRuntime) Collecting() bool {
	lock(&finlock)
	finalizing := finqueued != finexecuted
	unlock(&finlock)
	queued, executed := gcCleanups.readQueueStats()
	return gcphase != _GCoff || !isSweepDone() || finalizing || queued != executed
}

func (btRuntime) ClearPools() { btClearPools() }

func btClearPools() {
	if poolcleanup != nil {
		poolcleanup()
	}
}

// btCollectionBegins is called in place of clearing the pools, which must
// happen at a point.
func btCollectionBegins() {
	if btKernel == nil {
		poolcleanup()
	} else if !btForcedCollection {
		btKernel.Raise(hook.SignalCollection)
	}
}

var btForcedCollection bool

// btCollect is GC for a thread. It gives the deaths a moment to be posted, so
// that they come before it returns, as a program that forces them expects.
func btCollect() {
	mode := BtSuspend()
	btClearPools()
	btForcedCollection = true
	GC()
	btForcedCollection = false
	for limit := nanotime() + 10e6; (btRuntime{}).Collecting() && nanotime() < limit; {
		btOwnGosched()
	}
	btAdmitDeaths(mode)
}

// btAdmitDeaths resumes a thread, at a point that delivers the deaths posted so far.
func btAdmitDeaths(mode uint8) {
	btKernel.PollSoon()
	BtResume(mode)
	BtPoint(hook.OpYield, 0)
}
