package graft

// mobilityEdits let package internal/image move a goroutine's frames to another
// process. The logic is in _goroot/runtime/btdbg_mobile_*.go.
var mobilityEdits = []edit{
	{file: "runtime/proc.go", in: "main", old: "fn := main_main", new: "btOfferMobility(); fn := main_main", why: "sentinel errors are those that initialisation made"},
	{file: "runtime/iface.go", in: "getitab", old: "persistentalloc(", new: "btItabMemory(inter, typ, ", why: "an itab is in no pointer map, so it needs one address in every process"},
	{file: "time/time.go", old: "int64 = runtimeNano() - 1", new: "int64 = btrt.BtClockOrigin(runtimeNano()-1, runtimeNow)", why: "a monotonic reading must mean the same in every process"},
	{file: "reflect/value.go", in: "packEfaceData", start: "btrt.BtNoteBoxed(unsafe.Pointer(v.typ_))", why: "tells an interface in a frame from what a dead slot has left"},

	{file: "internal/poll/fd_unix.go", in: "FD", field: "btFixed *byte", why: "a stamp on what cannot move"},
	{file: "internal/poll/fd_unix.go", in: "FD.Init", start: "fd.btFixed = &btrt.BtFixed[btrt.BtFixedFile]", why: "likewise"},
	{file: "runtime/time.go", in: "timer", field: "; btFixed *byte", why: "likewise"},
	{file: "runtime/time.go", in: "timer.init", start: "t.btFixed = &BtFixed[BtFixedTimer]", why: "likewise"},
	{file: "runtime/coro.go", in: "coro", field: "btFixed *byte", why: "likewise"},
	{file: "runtime/coro.go", in: "newcoro", old: "c.f = f", new: "c.f, c.btFixed = f, &BtFixed[BtFixedIterator]", why: "likewise"},
	{file: "sync/cond.go", in: "Cond", field: "btFixed *byte", why: "likewise"},
	{file: "sync/cond.go", old: "c.checker.check()", new: "c.checker.check(); c.btFixed = &btrt.BtFixed[btrt.BtFixedCond]", why: "likewise"},
}
