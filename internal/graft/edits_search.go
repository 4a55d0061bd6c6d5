package graft

var testingEdits = []edit{
	{file: "testing/testing.go", in: "M.Run", old: "deadline := m.startAlarm()", new: "btChooseTests(m); deadline := m.startAlarm(); btAgain: btBeginTests()", why: "a search picks the tests, and steers each run of them"},
	{file: "testing/testing.go", in: "M.Run", old: "m.stopAlarm()", new: "if btEndTests(testOk && fuzzTargetsOk && exampleOk) { goto btAgain }; m.stopAlarm()", why: "one process tries many schedules"},
	{file: "testing/testing.go", in: "tRunner", start: "btStartTest()", why: "a test with no threads of its own needs few runs"},
	{file: "testing/fuzz.go", in: "fRunner", start: "btStartTest()", why: "likewise"},
	{file: "testing/run_example.go", in: "runExample", old: "var buf strings.Builder", new: "btStartTest(); var buf strings.Builder", why: "likewise"},
	{file: "testing/testing.go", in: "T.Parallel", start: "btGoParallel(t)", why: "parallel tests are also tried together"},
	{file: "testing/allocs.go", in: "AllocsPerRun", start: "btrt.BtCountOwnMallocs()", why: "a policy's allocations are not the test's"},
	{file: "testing/allocs.go", in: "AllocsPerRun", old: "memstats.Mallocs", new: "(memstats.Mallocs - btrt.BtOwnMallocs())", why: "likewise"},
	{file: "testing/allocs.go", in: "AllocsPerRun", old: "float64(mallocs /", new: "float64(uint64(max(int64(mallocs), 0)) /", why: "the two counts are not taken at one instant"},
}

// The compiler takes its calls before memory accesses never to stop the goroutine,
// so at one of them a variable may count as live while it still holds rubbish.
var accessEdits = []edit{
	{file: "runtime/mgcmark.go", in: "scanframeworker", old: "isDebugCall := ", new: "isDebugCall := debug.gccheckmark == 0 && frame.fn.valid() && btIsAccessHook(frame.fn.entry()) || ", why: "the caller's frame is scanned conservatively, but not under gccheckmark, which would take a stale word for a lost mark"},
	{file: "runtime/stack.go", in: "adjustpointers", old: "debug.invalidptr != 0", new: "debug.invalidptr != 0 && btKernel == nil", why: "and may be moved with the rubbish in it"},
}

var raceEdits = []edit{
	{file: "runtime/race_amd64.s", old: "TEXT\tracecalladdr<>(SB), NOSPLIT, $0-0", why: "the kernel's own maps and slices are not the program's, on a system stack or in mode Off",
		new: "TEXT\tracecalladdr<>(SB), NOSPLIT, $0-0; CMPQ g_racectx(R14), $0; JEQ ret; CMPW (g_bt+btG_mode)(R14), $0x100; JEQ ret; " +
			"MOVQ g_m(R14), RARG0; CMPQ m_curg(RARG0), R14; JEQ program; CMPB runtime·btWanted(SB), $0; JNE ret; program:"},
	{file: "runtime/proc.go", old: "\tracefini()", new: "\tbtRaceFini()", why: "the detector would exit through C, and log no end"},
	{until: 26, file: "runtime/time.go", in: "timer.unlockAndRun", old: "&gp.m.p.ptr().timers", new: "btTimersOf(gp)", why: "what the detector sees must not depend on the P"},
	{since: 27, file: "runtime/time.go", in: "timer.unlockAndRun", old: "&getg().m.p.ptr().timers", new: "btTimersOf(getg())", why: "likewise"},
	{file: "runtime/time.go", in: "timer.unlockAndRun", old: "gp.m.p.ptr().timers.raceCtx", new: "btTimersOf(gp).raceCtx", why: "likewise"},
	{file: "runtime/rand.go", in: "randn", start: "if BtLive() { return uint32(uint64(uint32(btRandom())) * uint64(n) >> 32) }", why: "under the detector, a pool drops items at random"},
}
