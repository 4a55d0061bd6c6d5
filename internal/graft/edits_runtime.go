package graft

// The edits of package runtime. They only call the logic, which is in
// _goroot/runtime.

var startEdits = []edit{
	{file: "runtime/runtime2.go", in: "g", field: "bt btG", why: "a goroutine's mode and thread"},
	{file: "runtime/runtime2.go", in: "m", field: "btHolds bool", why: "the baton is held between two goroutines too"},
	{file: "runtime/proc.go", in: "schedinit", start: "btEarly()", why: "the hash key and goroutine IDs come before the heap"},
	{file: "runtime/proc.go", in: "main", old: "gcenable()", new: "gcenable(); btStart()", why: "take charge before any other package starts"},
	{file: "runtime/proc.go", in: "allocm", old: "16384 * sys.StackGuardMultiplier", new: "65536", why: "the kernel chooses threads on the system stack"},
	{file: "runtime/malloc.go", old: "goexperiment.RandomizedHeapBase64 &&", new: "false && goexperiment.RandomizedHeapBase64 &&", why: "keep the printed width of addresses fixed"},

	{file: "runtime/proc.go", in: "main", old: "exit(0)", new: "btExit(0)", why: "log the end"},
	{file: "runtime/runtime.go", in: "syscall_Exit", old: "exit(", new: "btExit(", why: "log the end"},
	{file: "runtime/panic.go", old: "exit(2)", new: "btCrash(2)", why: "note the tick of a crash"},
	{file: "runtime/panic.go", in: "fatalpanic", start: "BtSuspend(); systemstack(func() { btDying(0) })", why: "nothing that follows is the program's"},
	{file: "runtime/traceback.go", in: "showfuncinfo", old: "name := sf.name()", new: "name := sf.name(); if btHides(name) { return false }", why: "keep the kernel out of tracebacks"},
	{file: "runtime/print.go", in: "gwrite", old: "writeErr(b)", new: "btPrint(b)", why: "a replay can say which thread printed, and when"},
}

var batonEdits = []edit{
	{file: "runtime/proc.go", in: "newproc", start: "BtPoint(bthook.OpSpawn, 0)", why: "a go statement is a point"},
	{file: "runtime/proc.go", in: "newproc", old: "pp := getg().m.p.ptr()", new: "if btAdopt(newg) { return }; pp := getg().m.p.ptr()", why: "the kernel says when a new goroutine runs"},
	{file: "runtime/synctest.go", in: "synctestRun", old: "pp := getg().m.p.ptr()", new: "if btAdopt(bubble.main) { return }; pp := getg().m.p.ptr()", why: "likewise for a bubble's first goroutine"},
	{file: "runtime/synctest.go", in: "synctestRun", old: "gp.m.curg = nil", new: "gp.m.btHolds = gp.bt.holder; gp.m.curg = nil", why: "a bubble's timers run with the baton but on no goroutine"},
	{file: "runtime/synctest.go", in: "synctestRun", old: "gp.m.curg = curg", new: "gp.m.curg = curg; gp.m.btHolds = false", why: "likewise"},
	{file: "runtime/proc.go", in: "newproc1", old: "newg.goid = pp.goidcache", new: "newg.goid = btGoroutineID(pp.goidcache)", why: "leave the low IDs to threads"},
	{file: "runtime/proc.go", in: "ready", start: "if gp.bt.parked { btReady(gp); return }", why: "the kernel says when a woken goroutine runs"},
	{file: "runtime/proc.go", in: "park_m", start: "btWait := btBeginPark(gp)", why: "a wait of the program's gives up the baton"},
	{file: "runtime/proc.go", in: "park_m", old: "execute(gp, true)", new: "btCancelPark(gp); execute(gp, true)", why: "unless the wait is called off"},
	{file: "runtime/proc.go", in: "park_m", old: "schedule()", new: "btEndPark(gp, btWait); schedule()", why: "pass the baton on"},
	{file: "runtime/proc.go", in: "goexit0", start: "btBeginExit(gp)", why: "an exit gives up the baton"},
	{file: "runtime/proc.go", in: "goexit0", old: "schedule()", new: "btEndExit(false); schedule()", why: "pass the baton on"},
	{file: "runtime/proc.go", in: "gdestroy", old: "gogo(&mp.g0.sched)", new: "btEndExit(true); gogo(&mp.g0.sched)", why: "likewise where the OS thread ends too"},
	{file: "runtime/proc.go", in: "checkdead", start: "if btKernel != nil { return }", why: "deadlocks are the kernel's to find"},
	{file: "runtime/proc.go", in: "retake", old: "preemptone(pp)", new: "if !btLeftInPeace(pp, now) { preemptone(pp) }", why: "a needless preemption moves the program to a cold core"},
	{file: "runtime/coro.go", in: "newcoro", start: "if getg().bt.holder { btCoroutines++ }", why: "Go counts a coroutine as a goroutine"},
	{file: "runtime/coro.go", in: "coroswitch_m", start: "btEnterCoroutine(gp)", why: "a coroutine is part of the thread that resumes it"},

	{file: "runtime/m*.go", old: "\tGosched()", new: "\tbtOwnGosched()", why: "the collector yields when it pleases, which is no point"},
	{file: "runtime/proc.go", in: "exitsyscall", old: "Gosched()", new: "btOwnGosched()", why: "likewise"},
	{file: "runtime/proc.go", in: "Gosched", start: "if BtLive() { btYield(); return }", why: "the program's own yield goes to the kernel"},
	{file: "runtime/mgc.go", in: "gcBgMarkStartWorkers", start: "defer BtResume(BtSuspend())", why: "it uses a channel on whichever goroutine starts a collection"},
	{file: "runtime/sema.go", in: "poll_runtime_Semacquire", old: "waitReasonSemacquire", new: "btSemaphoreWait()", why: "unlike the runtime's own semaphores, this is a wait of the program's"},
	{file: "runtime/sema.go", in: "sync_runtime_Semacquire", old: "waitReasonSemacquire", new: "btSemaphoreWait()", why: "likewise"},
	{file: "runtime/sema.go", in: "internal_sync_nanotime", old: "nanotime()", new: "btEffort()", why: "a mutex's starvation mode must not follow the real clock"},
	{file: "runtime/proc.go", in: "internal_sync_runtime_canSpin", start: "if BtLive() { return false }", why: "nobody can release a lock while its waiter spins"},
}

var channelEdits = []edit{
	{file: "runtime/chan.go", in: "chansend", start: "BtPoint(bthook.OpSend, uintptr(unsafe.Pointer(c)))", why: "a point"},
	{file: "runtime/chan.go", in: "closechan", start: "BtPoint(bthook.OpSend, uintptr(unsafe.Pointer(c)))", why: "a point"},
	{file: "runtime/chan.go", in: "chanrecv", start: "BtPoint(bthook.OpReceive, uintptr(unsafe.Pointer(c)))", why: "a point"},
	{file: "runtime/chan.go", in: "chanlen", start: "BtPoint(bthook.OpRead, uintptr(unsafe.Pointer(c)))", why: "a point, so that polling a length ends"},
	{file: "runtime/select.go", in: "selectgo", start: "BtPoint(bthook.OpSelect, 0)", why: "a point"},
	{file: "runtime/select.go", in: "selectgo", old: "for _, casei := range pollorder {", new: "btSelect(scases, pollorder, lockorder, nsends); for _, casei := range pollorder {", why: "the kernel chooses among the ready cases"},
}

var timeEdits = []edit{
	{file: "runtime/time.go", in: "timer", field: "bt unsafe.Pointer; btTie uint32", why: "the kernel's twin of a timer"},
	{file: "runtime/time.go", old: "nanotime()", new: "btNanotime()", why: "the kernel's clock"},
	{file: "runtime/time.go", in: "time_runtimeNow", old: "time_now()", new: "btTimeNow()", why: "the kernel's clock"},
	{file: "runtime/time.go", in: "time_runtimeNow", start: "BtPoint(bthook.OpClock, 0)", why: "a point"},
	{file: "runtime/time.go", in: "time_runtimeNano", start: "BtPoint(bthook.OpClock, 0)", why: "a point"},
	{file: "runtime/time.go", in: "timeSleep", start: "BtPoint(bthook.OpClock, 0)", why: "a point"},
	{file: "runtime/time.go", in: "stopTimer", start: "BtPoint(bthook.OpClock, 0)", why: "a point"},
	{file: "runtime/time.go", in: "timer.init", start: "btClaimTimer(t)", why: "a thread's timer is the kernel's"},
	{file: "runtime/time.go", in: "timer.needsAdd", start: "if t.bt != nil { return false }", why: "and so stays out of the runtime's heaps"},
	{file: "runtime/time.go", in: "timer.unlock", start: "btSyncTimer(t)", why: "every change to a timer ends here"},
	{file: "runtime/time.go", in: "timer.modify", start: "btDrawTie(t)", why: "ties in a synctest bubble come from the thread's stream"},
	{file: "runtime/time.go", in: "timer.maybeAdd", old: "cheaprand()", new: "t.btTie", why: "likewise"},
}

var entropyEdits = []edit{
	{file: "runtime/rand.go", in: "rand", start: "if BtLive() { return btRandom() }", why: "map seeds and math/rand come from the thread's stream"},
	{file: "runtime/vgetrandom_linux.go", in: "vgetrandom", start: "if BtLive() { return -1, false }", why: "no hook sees the vDSO, so use the system call"},
	{file: "internal/runtime/maps/map.go", in: "Map.growToTable", old: "typ.Hasher(", new: "btTableHash(typ, ", why: "pointers hash by identity"},
	{file: "internal/runtime/maps/*.go", old: "typ.Hasher(", new: "btHash(typ, m, ", why: "likewise"},
	{file: "internal/runtime/maps/map.go", in: "Map.PutSlot", old: "m.growToTable(typ)", new: "m.growToTable(typ); hash = btTableHash(typ, key, m.seed)", why: "so the key that makes a table is hashed again"},
	{file: "internal/runtime/maps/runtime.go", in: "runtime_mapassign", old: "m.growToTable(typ)", new: "m.growToTable(typ); hash = btTableHash(typ, key, m.seed)", why: "likewise"},
	{file: "internal/runtime/maps/runtime_fast64.go", old: "m.growToTable(typ)", new: "m.growToTable(typ); if btByIdentity(typ) { hash = btHashWord(typ, m, key, m.seed) }", why: "likewise"},
	{file: "runtime/mheap.go", in: "freeSpecial", start: "if s.kind == btIdentityKind { btFreeIdentity(s); return }", why: "an identity dies with its object"},
}

var signalEdits = []edit{
	{file: "runtime/sigqueue.go", in: "sigsend", start: "if btKernel != nil { return btSendSignal(s) }", why: "signals go through the reactor"},
	{file: "runtime/sigqueue.go", in: "signal_recv", start: "if BtLive() { return btReceiveSignal() }", why: "likewise"},
	{file: "runtime/sigqueue.go", in: "signalWaitUntilIdle", start: "if BtLive() { btDrainSignals(); return }", why: "likewise"},
	{file: "runtime/sigqueue.go", in: "signal_ignored", start: "if BtLive() { return btSignalIgnored(s) }", why: "an input"},
	{file: "runtime/sigqueue.go", in: "signal_enable", start: "defer BtResume(BtSuspend())", why: "it talks to a goroutine of the runtime's"},
	{file: "runtime/sigqueue.go", in: "signal_disable", start: "defer BtResume(BtSuspend())", why: "likewise"},
	{file: "runtime/sigqueue.go", in: "signal_ignore", start: "defer BtResume(BtSuspend())", why: "likewise"},
	{file: "runtime/signal_unix.go", in: "sighandler", old: "dieFromSignal(sig)", new: "if btDeferDeath(sig) { return }; btDying(sig); dieFromSignal(sig)", why: "Ctrl-C ends the run at a point"},
	{file: "runtime/signal_unix.go", in: "sighandler", old: "mp.caughtsig.set(gp)", new: "mp.caughtsig.set(gp); btDying(sig)", why: "note the tick of a fatal signal"},
	{file: "runtime/signal_unix.go", in: "sigpipe", old: "dieFromSignal(", new: "btDying(_SIGPIPE); dieFromSignal(", why: "likewise"},
}

var collectorEdits = []edit{
	{file: "runtime/malloc.go", in: "postMallocgcDebug", start: "btAllocated(x, elemsize, typ)", why: "the debugger finds a watched object again in another run"},
	{file: "runtime/mfinal.go", in: "SetFinalizer", old: "createfing()", new: "createfing(); if BtLive() { btSetFinalizer(e.data, (*funcval)(f.data), nret, fint, ot); return }", why: "a finalizer runs when the log says"},
	{file: "runtime/mfinal.go", in: "SetFinalizer", old: "if ftyp == nil {", new: "if ftyp == nil { btClearFinalizer(e.data);", why: "likewise"},
	{file: "runtime/mcleanup.go", in: "AddCleanup", old: "addCleanup(", new: "btAddCleanup(", why: "and so does a cleanup"},
	{file: "runtime/mcleanup.go", in: "Cleanup.Stop", start: "btStopCleanup(c.id)", why: "likewise"},
	{file: "runtime/mgc.go", in: "clearpools", old: "poolcleanup()", new: "btCollectionBegins()", why: "pools empty when the log says"},
	{file: "runtime/mgc.go", in: "GC", start: "if BtLive() { btCollect(); return }", why: "a forced collection has its effects at once"},
	{file: "runtime/mcleanup.go", in: "cleanupQueue.blockUntilEmpty", start: "if BtLive() { defer btAwaitDeaths(BtSuspend()) }", why: "how often it yields is up to the collector"},
	{file: "runtime/mfinal.go", in: "blockUntilEmptyFinalizerQueue", start: "if BtLive() { defer btAwaitDeaths(BtSuspend()) }", why: "likewise"},

	{file: "runtime/debug.go", in: "GOMAXPROCS", start: "if BtLive() { return btStatistic(func() int { return GOMAXPROCS(n) }) }", why: "an input"},
	{file: "runtime/debug.go", in: "NumCPU", start: "if BtLive() { return btStatistic(NumCPU) }", why: "an input"},
	{file: "runtime/debug.go", in: "NumCgoCall", start: "if BtLive() { return int64(btStatistic(func() int { return int(NumCgoCall()) })) }", why: "an input"},
	{file: "runtime/debug.go", in: "NumGoroutine", start: "if BtLive() { BtPoint(bthook.OpRead, 0); return btKernel.Goroutines() + btCoroutines }", why: "the kernel knows"},
	{file: "runtime/mstats.go", in: "ReadMemStats", start: "if BtLive() { btReadMemStats(m); return }", why: "an input"},
	{file: "runtime/mstats.go", in: "readGCStats", start: "if BtLive() { btReadGCStats(pauses); return }", why: "an input"},
	{file: "runtime/metrics.go", in: "readMetrics", start: "if BtLive() { btReadMetrics(samplesp, len, cap); return }", why: "an input"},
	{file: "runtime/mprof.go", in: "Stack", old: "return n", new: "return btStack(buf, n)", why: "an input"},
	{file: "runtime/mprof.go", in: "memProfileInternal", start: "BtWarn(BtProfileWarning)", why: "say so"},
	{file: "runtime/trace.go", in: "StartTrace", start: `if btKernel != nil { return errorString("execution tracing is not available under btdbg") }`, why: "the tracer does not know of the baton"},
}
