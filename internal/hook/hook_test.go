package hook

import (
	"testing"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// The numbers are repeated here so that the runtime need not import the originals.
func TestNumbersAgreeWithTheKernels(t *testing.T) {
	for ours, theirs := range map[uint8]sched.OpKind{
		OpRead: sched.OpRead, OpWrite: sched.OpWrite, OpLock: sched.OpLock, OpUnlock: sched.OpUnlock, OpSend: sched.OpSend,
		OpReceive: sched.OpReceive, OpSelect: sched.OpSelect, OpSync: sched.OpSync, OpSpawn: sched.OpSpawn,
		OpYield: sched.OpYield, OpClock: sched.OpClock, OpSyscall: sched.OpSyscall,
	} {
		if ours != uint8(theirs) {
			t.Errorf("operation %d is %d in sched", ours, theirs)
		}
	}
	for ours, theirs := range map[uint8]event.Wait{
		WaitMutex: event.WaitMutex, WaitReadLock: event.WaitReadLock, WaitWriteLock: event.WaitWriteLock, WaitCond: event.WaitCond,
		WaitGroup: event.WaitGroup, WaitSend: event.WaitSend, WaitReceive: event.WaitReceive, WaitSelect: event.WaitSelect,
		WaitForever: event.WaitForever, WaitSleep: event.WaitSleep, WaitInput: event.WaitInput, WaitOutput: event.WaitOutput,
		WaitDescriptor: event.WaitDescriptor, WaitCall: event.WaitCall, WaitSignal: event.WaitSignal, WaitBubble: event.WaitBubble,
	} {
		if ours != uint8(theirs) {
			t.Errorf("wait %d is %d in event", ours, theirs)
		}
	}
	for ours, theirs := range map[int64]event.Topic{
		TopicProcessor: event.TopicProcessor, TopicStatistics: event.TopicStatistics, TopicWeak: event.TopicWeak, TopicProcess: event.TopicProcess,
	} {
		if ours != int64(theirs) {
			t.Errorf("topic %d is %d in event", ours, theirs)
		}
	}
}
