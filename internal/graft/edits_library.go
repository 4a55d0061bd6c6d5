package graft

import (
	"fmt"
	"slices"
)

// The edits of the standard library outside the runtime.

func allEdits() []edit {
	return slices.Concat(startEdits, batonEdits, channelEdits, timeEdits, entropyEdits, signalEdits, collectorEdits,
		lockEdits(), syncEdits(), syscallEdits(), libraryEdits, testingEdits, accessEdits, raceEdits, releaseEdits, mobilityEdits)
}

// lockEdits give each locking method one point, and tell the kernel who holds what.
func lockEdits() (edits []edit) {
	for _, m := range []struct {
		file, method, receiver, call string
		shared                       bool
	}{
		{"sync/mutex.go", "Mutex.%s", "m", "m.mu.%s()", false},
		{"sync/rwmutex.go", "RWMutex.%s", "rw", "rw.%s()", false},
		{"sync/rwmutex.go", "RWMutex.%s", "rw", "rw.%s()", true},
	} {
		lock, try, unlock := "Lock", "TryLock", "Unlock"
		if m.shared {
			lock, try, unlock = "RLock", "TryRLock", "RUnlock"
		}
		add := func(name, op, body string) {
			start := fmt.Sprintf("if p := btunsafe.Pointer(%s); btrt.BtEnter(bthook.%s, p) { %s }", m.receiver, op, fmt.Sprintf(body, fmt.Sprintf(m.call, name)))
			edits = append(edits, edit{file: m.file, in: fmt.Sprintf(m.method, name), start: start, why: "one point, and a note for reports"})
		}
		add(lock, "OpLock", fmt.Sprintf("%%s; btrt.BtAcquire(p, %t, true); return", m.shared))
		add(try, "OpLock", fmt.Sprintf("return btrt.BtAcquire(p, %t, %%s)", m.shared))
		add(unlock, "OpUnlock", "%s; btrt.BtRelease(p); return")
	}
	return edits
}

func syncEdits() []edit {
	edits := []edit{
		{file: "sync/cond.go", in: "Cond.Wait", old: "runtime_notifyListWait(", new: "btrt.BtAwait(btunsafe.Pointer(c)); runtime_notifyListWait(", why: "name the condition in reports"},
		{file: "sync/pool.go", in: "Pool.Get", start: "if btPoolIsClosed() { return p.btNew() }", why: "only threads use pools"},
		{file: "sync/pool.go", in: "Pool.Put", start: "if btPoolIsClosed() { return }", why: "likewise"},
		{file: "sync/pool.go", old: "pid := runtime_procPin()", new: "pid := btPoolPin()", why: "one shard"},
		{file: "sync/pool.go", in: "Pool.pinSlow", old: "runtime.GOMAXPROCS(0)", new: "btPoolShards(); _ = runtime.GOOS", why: "likewise"},
		{file: "internal/sync/hashtriemap.go", old: "mapType.Hasher", new: "btrt.BtHasher(mapType)", why: "pointers hash by identity"},
	}
	for _, method := range []string{"Wait", "Signal", "Broadcast"} {
		edits = append(edits, edit{file: "sync/cond.go", in: "Cond." + method,
			start: "btrt.BtPoint(bthook.OpSync, uintptr(btunsafe.Pointer(c)))", why: "a point"})
	}
	onePoint := func(file, typeName, receiver string, methods ...string) {
		for _, method := range methods {
			edits = append(edits, edit{file: file, in: typeName + "." + method, why: "one point, and none inside",
				start: "if btrt.BtEnter(bthook.OpSync, btunsafe.Pointer(" + receiver + ")) { defer btrt.BtLeave() }"})
		}
	}
	onePoint("internal/sync/hashtriemap.go", "HashTrieMap", "ht", "Load")
	onePoint("sync/waitgroup.go", "WaitGroup", "wg", "Add", "Wait")
	onePoint("sync/map.go", "Map", "m", "Load", "Store", "Clear", "LoadOrStore", "LoadAndDelete", "Delete", "Swap", "CompareAndSwap", "CompareAndDelete")
	for _, method := range []string{"Load", "Store", "Swap", "CompareAndSwap"} {
		edits = append(edits, edit{file: "sync/atomic/value.go", in: "Value." + method,
			start: "btrt.BtPoint(bthook." + atomicOp(method) + ", uintptr(btunsafe.Pointer(v)))", why: "a point"})
	}
	return edits
}

func syscallEdits() []edit {
	edits := []edit{
		{file: "syscall/asm_linux_amd64.s", old: "TEXT ·rawSyscallNoError(SB),NOSPLIT,$0-48", new: "TEXT ·rawSyscallNoError(SB),NOSPLIT,$0-48; JMP ·btSyscallNoError(SB)", why: "getpid and its like are inputs too"},
		{file: "syscall/syscall_linux_amd64.go", old: ":= gettimeofday(", new: ":= btGettimeofday(", why: "no hook sees the vDSO"},
		{file: "syscall/exec_unix.go", in: "forkExec", old: "forkAndExecInChild(", new: "btForkAndExecInChild(", why: "a replay starts no process"},
		{file: "syscall/exec_linux.go", old: ":= doCheckClonePidfd(", new: ":= btCheckClonePidfd(", why: "likewise"},
		{file: "syscall/syscall_linux.go", old: ":= runtime_doAllThreadsSyscall(", new: ":= btAllThreadsSyscall(", why: "the runtime makes these calls itself"},
		{file: "internal/syscall/unix/fcntl_unix.go", in: "Fcntl", why: "it would go by way of the runtime",
			start: "if btrt.BtIntercepts() { r, _, e := syscall.RawSyscall(syscall.SYS_FCNTL, uintptr(fd), uintptr(cmd), uintptr(arg)); if e != 0 { return -1, e }; return int(r), nil }"},
		{file: "runtime/cgocall.go", in: "cgocall", start: "if BtIntercepts() { btEnterC() }", why: "a descriptor that C opens needs the same number in a replay"},
		{file: "internal/poll/fd_poll_runtime.go", in: "pollDesc.init", old: "serverInit.Do(runtime_pollServerInit)", new: "", why: "the runtime's poller is started only if it is used"},
	}
	for _, entry := range [][2]string{{"Syscall", "0, 0, 0"}, {"Syscall6", "a4, a5, a6"}, {"RawSyscall6", "a4, a5, a6"}} {
		function, last := entry[0], entry[1]
		edits = append(edits, edit{file: "syscall/syscall_linux.go", in: function, why: "the system-call table",
			start: "if btrt.BtIntercepts() { r, e := btrt.BtSyscall(trap, a1, a2, a3, " + last + "); return r, 0, Errno(e) }"})
	}
	for _, call := range []string{":= %sOpen(", "\t%sClose(", "\t%sUnblock(", ":= %sReset(", ":= %sWait(", "\t%sSetDeadline("} {
		edits = append(edits, edit{file: "internal/poll/fd_poll_runtime.go", why: "descriptors wait in the reactor",
			old: fmt.Sprintf(call, "runtime_poll"), new: fmt.Sprintf(call, "btPoll")})
	}
	return edits
}

var libraryEdits = []edit{
	{file: "hash/maphash/*.go", old: "(*abi.MapType)(unsafe.Pointer(mTyp)).Hasher", new: "btrt.BtHasher((*abi.MapType)(unsafe.Pointer(mTyp)))", why: "pointers hash by identity"},
	{file: "weak/pointer.go", in: "Make", old: "u = runtime_registerWeakPointer(unsafe.Pointer(ptr))", new: "u = btrt.BtWeaken(unsafe.Pointer(ptr), runtime_registerWeakPointer(unsafe.Pointer(ptr)))", why: "a replay keeps the object until the log says that it died"},
	{file: "weak/pointer.go", in: "Pointer.Value", old: "runtime_makeStrongFromWeak(p.u)", new: "btrt.BtStrengthen(runtime_makeStrongFromWeak(p.u))", why: "an input"},
	{file: "unique/handle.go", in: "Make", start: "btName := btrt.BtValueName(abi.TypeFor[T](), unsafe.Pointer(&value)); defer btrt.BtResume(btrt.BtSuspend())", why: "what the collector has dropped from its table must not show"},
	{file: "unique/handle.go", in: "Make", old: "return Handle[T]{ptr}", new: "btrt.BtName(unsafe.Pointer(ptr), btName); return Handle[T]{ptr}", why: "nor in the hash of a handle"},
	{file: "unique/canonmap.go", in: "canonMap.Load", start: "defer btrt.BtResume(btrt.BtSuspend())", why: "likewise, for the package's own tests"},
	{file: "runtime/pprof/pprof.go", in: "Profile.WriteTo", start: `if debug < 2 { btrt.BtWarn(btrt.BtProfileWarning) }`, why: "its samples are not in the log"},
	{file: "runtime/pprof/pprof.go", in: "StartCPUProfile", start: `if btrt.BtLive() { btrt.BtWarn("a CPU profile cannot be recorded, so it stays empty"); return nil }`, why: "its samples are not in the log"},
	{file: "runtime/trace/trace.go", in: "Start", start: `if btrt.BtLive() { btrt.BtWarn("an execution trace cannot be recorded, so it stays empty"); return nil }`, why: "likewise"},
}
