package runtime

// What the runtime can say of itself and of the machine is an input. Each
// function here asks as plain Go, and then logs or replaces the answer.

import (
	"internal/btdbg/hook"
	"unsafe"
)

func btStatistic(ask func() int) int {
	defer BtResume(BtSuspend())
	return int(btKernel.Input(hook.TopicStatistics, int64(ask())))
}

func btReadMemStats(m *MemStats) {
	defer BtResume(BtSuspend())
	ReadMemStats(m)
	btOwnMallocsRead = int(btOwnMallocs.Load())
	btInputMemory(unsafe.Pointer(m), unsafe.Sizeof(*m))
}

// btStack logs the text, since the addresses in it change its length.
func btStack(buf []byte, n int) int {
	if !BtLive() {
		return n
	}
	defer BtResume(BtSuspend())
	n = min(int(btKernel.Input(hook.TopicStatistics, int64(n))), len(buf))
	btInputMemory(unsafe.Pointer(unsafe.SliceData(buf)), uintptr(n))
	return n
}

func btReadMetrics(first unsafe.Pointer, count, room int) {
	defer BtResume(BtSuspend())
	readMetrics(first, count, room)
	for i := range count {
		value := &unsafe.Slice((*metricSample)(first), count)[i].value
		if value.kind == metricKindFloat64Histogram {
			btInputWords((*metricFloat64Histogram)(value.pointer).counts)
		} else {
			value.scalar = uint64(btKernel.Input(hook.TopicStatistics, int64(value.scalar)))
		}
	}
}

func btReadGCStats(pauses *[]uint64) {
	defer BtResume(BtSuspend())
	readGCStats(pauses)
	*pauses = (*pauses)[:btKernel.Input(hook.TopicStatistics, int64(len(*pauses)))]
	btInputWords(*pauses)
}

func btInputWords(words []uint64) {
	btInputMemory(unsafe.Pointer(unsafe.SliceData(words)), uintptr(8*len(words)))
}

const BtProfileWarning = "a profile is not recorded, so a replay that writes one may diverge"
