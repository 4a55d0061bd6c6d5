package posixapi_test

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	px "github.com/btdbg/btdbg/posixapi"
)

func situations(t *testing.T) string {
	table, err := os.ReadFile("testdata/situations.txt")
	if err != nil {
		t.Fatal(err)
	}
	return string(table)
}

func TestGlibcGivesTheTable(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("it needs a C compiler")
	}
	out, err := exec.Command("../scripts/pthreads").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	got, want := strings.Split(string(out), "\n\n"), strings.Split(situations(t), "\n\n")
	for i := range want {
		if i >= len(got) || got[i] != want[i] {
			t.Fatalf("glibc gave\n%s\n\nand the table has\n%s", got[min(i, len(got)-1)], want[i])
		}
	}
}

func TestPosixapiGivesTheTable(t *testing.T) {
	t.Parallel()
	for _, situation := range strings.Split(strings.TrimSpace(situations(t)), "\n\n")[1:] {
		lines := strings.Split(situation, "\n")
		for seed := range uint64(10) {
			got := lines[:1:1]
			err := bthreads.Run(func(k *bthreads.Kernel) {
				w := newWorld(k)
				for _, line := range lines[1:] {
					got = append(got, w.step(line))
				}
			}, bthreads.VirtualTime(), bthreads.Policy(sched.Random(seed)))
			if err != nil || !slices.Equal(got, lines) {
				t.Errorf("with seed %d, posixapi gave %v and\n%s\n\nand the table has\n%s", seed, err, strings.Join(got, "\n"), situation)
				break
			}
		}
	}
}

// world is the twin of testdata/pthreads.c.
type world struct {
	k       *bthreads.Kernel
	actors  [3]*actor
	mutexes map[string]*px.Mutex
	cond    px.Cond
	rwlock  px.RWLock
	once    px.Once
	spin    px.Spinlock
	barrier px.Barrier
	key     px.Key
	sem     px.Sem
	r, w    int
}

type actor struct {
	thread px.Pthread
	idle   *bthreads.WaitLock // waiting for it is no cancellation point
	words  []string
	events []string
}

func newWorld(k *bthreads.Kernel) *world {
	w := &world{k: k, mutexes: map[string]*px.Mutex{}}
	for name, attr := range map[string]px.MutexAttr{
		"normal": {}, "recursive": {Type: px.MutexRecursive}, "errorcheck": {Type: px.MutexErrorcheck},
		"inherit": {Type: px.MutexErrorcheck, PrioInherit: true},
	} {
		w.mutexes[name] = new(px.Mutex)
		px.PthreadMutexInit(k, w.mutexes[name], &attr)
	}
	px.PthreadSpinInit(k, &w.spin, "")
	px.SemInit(k, &w.sem, "", 0)
	px.PthreadKeyCreate(k, &w.key, func(n any) { w.note("destructor ", n) })
	w.r, w.w, _ = px.Pipe(k)
	for i := range w.actors {
		a := &actor{idle: k.NewWaitLock("")}
		a.idle.Lock()
		w.actors[i], a.thread = a, k.Go(func() {
			for {
				a.idle.Lock()
				w.call(a.words[0], a.words[1], a.words[2])
			}
		}, bthreads.Daemon())
	}
	k.SetSignalMask(bthreads.Signals(unix.SIGUSR1))
	return w
}

func (w *world) step(line string) string {
	line, _, _ = strings.Cut(line, "->")
	order, anonymous := strings.CutPrefix(line, "~")
	a := w.actors[order[0]-'a']
	a.words = append(strings.Fields(order)[1:], "", "")
	a.idle.Unlock()
	w.k.Sleep(time.Second)
	var events []string
	for i, a := range w.actors {
		who := "abc"[i : i+1]
		if anonymous {
			who = "~"
		}
		for _, event := range a.events {
			events = append(events, " "+who+" "+event)
		}
		a.events = nil
	}
	if anonymous {
		slices.Sort(events)
	}
	return line + "->" + strings.Join(events, ",")
}

func (w *world) note(parts ...any) {
	a := w.actors[slices.IndexFunc(w.actors[:], func(a *actor) bool { return a.thread == px.PthreadSelf(w.k) })]
	a.events = append(a.events, fmt.Sprint(parts...))
}

// outcome is a call's value, or the name of its error.
func outcome[T any](value T, err error) any {
	if errno, _ := err.(unix.Errno); errno != 0 {
		return unix.ErrnoName(errno)
	}
	return value
}

func status(err error) any { return outcome("ok", err) }

func signalNumber(name string) syscall.Signal {
	if n, err := strconv.Atoi(name); err == nil {
		return syscall.Signal(n)
	}
	return unix.SignalNum("SIG" + name)
}

var spans = map[string]time.Duration{"soon": 10 * time.Millisecond, "late": time.Hour}

func (w *world) call(name, x, y string) {
	for _, calls := range []func(name, x, y string) any{w.lockCall, w.threadCall, w.signalCall} {
		if result := calls(name, x, y); result != nil {
			w.note(result)
			return
		}
	}
	panic("no call named " + name)
}

func (w *world) lockCall(name, x, y string) any {
	k, m, deadline := w.k, w.mutexes[x], w.k.Now().Add(spans[x]+spans[y])
	n, _ := strconv.Atoi(x)
	switch name {
	case "lock":
		return status(px.PthreadMutexLock(k, m))
	case "trylock":
		return status(px.PthreadMutexTrylock(k, m))
	case "timedlock":
		return status(px.PthreadMutexTimedlock(k, m, deadline))
	case "unlock":
		return status(px.PthreadMutexUnlock(k, m))
	case "destroy":
		return status(px.PthreadMutexDestroy(k, m))
	case "wait":
		return status(px.PthreadCondWait(k, &w.cond, m))
	case "waitunlock":
		w.call("wait", x, y)
		return w.lockCall("unlock", x, y)
	case "timedwait":
		return status(px.PthreadCondTimedwait(k, &w.cond, m, deadline))
	case "signal":
		return status(px.PthreadCondSignal(k, &w.cond))
	case "broadcast":
		return status(px.PthreadCondBroadcast(k, &w.cond))
	case "rdlock":
		return status(px.PthreadRwlockRdlock(k, &w.rwlock))
	case "wrlock":
		return status(px.PthreadRwlockWrlock(k, &w.rwlock))
	case "tryrdlock":
		return status(px.PthreadRwlockTryrdlock(k, &w.rwlock))
	case "trywrlock":
		return status(px.PthreadRwlockTrywrlock(k, &w.rwlock))
	case "timedrdlock":
		return status(px.PthreadRwlockTimedrdlock(k, &w.rwlock, deadline))
	case "timedwrlock":
		return status(px.PthreadRwlockTimedwrlock(k, &w.rwlock, deadline))
	case "rwunlock":
		return status(px.PthreadRwlockUnlock(k, &w.rwlock))
	case "spinlock":
		return status(px.PthreadSpinLock(k, &w.spin))
	case "spintrylock":
		return status(px.PthreadSpinTrylock(k, &w.spin))
	case "spinunlock":
		return status(px.PthreadSpinUnlock(k, &w.spin))
	case "barrierinit":
		return status(px.PthreadBarrierInit(k, &w.barrier, "", n))
	case "barrier":
		serial, errno := px.PthreadBarrierWait(k, &w.barrier)
		return outcome(map[bool]string{true: "serial", false: "ok"}[serial], errno)
	case "seminit":
		return status(px.SemInit(k, &w.sem, "", n))
	case "semwait":
		return status(px.SemWait(k, &w.sem))
	case "semtrywait":
		return status(px.SemTrywait(k, &w.sem))
	case "semtimedwait":
		return status(px.SemTimedwait(k, &w.sem, deadline))
	case "sempost":
		return status(px.SemPost(k, &w.sem))
	case "semvalue":
		return outcome(px.SemGetvalue(k, &w.sem))
	}
	return nil
}

func (w *world) threadCall(name, x, _ string) any {
	k := w.k
	n, _ := strconv.Atoi(x)
	switch name {
	case "join":
		result, errno := px.PthreadJoin(k, w.actors[x[0]-'a'].thread)
		if result == px.Canceled {
			return "canceled"
		}
		return outcome(result, errno)
	case "detach":
		return status(px.PthreadDetach(k, w.actors[x[0]-'a'].thread))
	case "exit":
		px.PthreadExit(k, n)
	case "cancel":
		return status(px.PthreadCancel(k, w.actors[x[0]-'a'].thread))
	case "testcancel":
		px.PthreadTestcancel(k)
		return "ok"
	case "cancelstate":
		return outcome(px.PthreadSetcancelstate(k, px.CancelState(n)))
	case "canceltype":
		return outcome(px.PthreadSetcanceltype(k, px.CancelType(n)))
	case "cleanup":
		px.PthreadCleanupPush(k, func() { w.note("cleanup ", status(px.PthreadMutexUnlock(k, w.mutexes[x]))) })
		return "ok"
	case "setconcurrency":
		return status(px.PthreadSetconcurrency(k, n))
	case "getconcurrency":
		return px.PthreadGetconcurrency(k)
	case "setspecific":
		return status(px.PthreadSetspecific(k, &w.key, n))
	case "getspecific":
		n, _ = px.PthreadGetspecific(k, &w.key).(int)
		return n
	case "once":
		return status(px.PthreadOnce(k, &w.once, func() { w.note("initialises"); px.SemWait(k, &w.sem) }))
	case "sleep":
		_, errno := px.Sleep(k, time.Hour)
		return status(errno)
	case "read":
		return outcome(px.Read(k, w.r, make([]byte, 1)))
	case "write":
		return outcome(px.Write(k, w.w, []byte("x")))
	case "poll":
		return outcome(px.Poll(k, []unix.PollFd{{Fd: int32(w.r), Events: unix.POLLIN}}, spans[x]))
	case "closeread":
		return status(px.Close(k, w.r))
	case "closewrite":
		return status(px.Close(k, w.w))
	}
	return nil
}

func (w *world) signalCall(name, x, y string) any {
	k, signal := w.k, signalNumber(x)
	var set bthreads.SignalSet
	if signal != 0 {
		set = bthreads.Signals(signal)
	}
	switch name {
	case "handle", "ignore":
		action := px.Action{Ignore: name == "ignore", Restart: y == "restart", NoDefer: y == "nodefer", ResetHand: y == "resethand"}
		action.Handler = func(caught syscall.Signal) {
			w.note("caught ", unix.SignalName(caught)[3:], " masking ", k.SignalMask())
		}
		if y == "maskusr2" {
			action.Mask = bthreads.Signals(unix.SIGUSR2)
		}
		_, errno := px.Sigaction(k, signal, &action)
		return status(errno)
	case "block", "unblock", "badmask":
		_, errno := px.PthreadSigmask(k, map[string]int{"block": unix.SIG_BLOCK, "unblock": unix.SIG_UNBLOCK, "badmask": 77}[name], set)
		return status(errno)
	case "mask":
		return outcome(px.PthreadSigmask(k, unix.SIG_BLOCK, 0))
	case "childmask":
		child, _ := px.PthreadCreate(k, nil, func(any) any { return k.SignalMask() }, nil)
		return outcome(px.PthreadJoin(k, child))
	case "pending":
		return px.Sigpending(k)
	case "kill":
		return status(px.PthreadKill(k, w.actors[x[0]-'a'].thread, signalNumber(y)))
	case "killprocess":
		return status(px.Kill(k, signal))
	case "sigwait":
		taken, errno := px.Sigwait(k, set)
		return outcome(int(taken), errno)
	case "sigtimedwait":
		taken, errno := px.Sigtimedwait(k, set, spans[y])
		return outcome(int(taken), errno)
	}
	return nil
}
