package main

import (
	"fmt"
	"hash/maphash"
	"iter"
	"math/rand/v2"
	"reflect"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unique"
	_ "unsafe" // for go:linkname
	"weak"
)

func init() {
	programs["lockosthread"] = lockOSThread
	programs["pull"] = pull
	programs["goexit"] = goexit
	programs["cleanups"] = cleanups
	programs["finalizers"] = finalizers
	programs["weak"] = weakPointers
	programs["unique"] = uniqueHandles
	programs["syncmap"] = syncMap
	programs["pool"] = pool
	programs["statistics"] = statistics
	programs["memorylimit"] = memoryLimit
	programs["linkname"] = linkname
	programs["selects"] = selects
	programs["timers"] = timers
	programs["rawatomic"] = rawAtomic
	programs["ids"] = ids
}

var garbage []byte

func lockOSThread() {
	turns := make(chan int)
	var wg sync.WaitGroup
	for id := range 6 {
		wg.Go(func() {
			runtime.LockOSThread()
			if id%2 == 0 {
				defer runtime.UnlockOSThread() // the others take their threads with them
			}
			for range 5 {
				time.Sleep(rand.N(100 * time.Microsecond))
				turns <- id
			}
		})
	}
	for range 30 {
		fmt.Print(<-turns)
	}
	wg.Wait()
	say("\nok")
}

func pull() {
	values := make(chan int)
	for id := range 3 {
		go func() {
			for i := range 10 {
				values <- 10*id + i
			}
		}()
	}
	next, stop := iter.Pull(func(yield func(int) bool) {
		for yield(<-values) {
			time.Sleep(rand.N(50 * time.Microsecond))
		}
	})
	sum := 0
	for range 3 {
		done := make(chan bool)
		go func() {
			for range 10 {
				v, _ := next()
				sum += v
				fmt.Print(v, " ")
			}
			close(done)
		}()
		<-done
	}
	stop()
	say("\nsum", sum)
}

func goexit() {
	left := make(chan int)
	go func() {
		defer func() { left <- rand.Int() }()
		runtime.Goexit()
	}()
	say(<-left)
	go func() {
		time.Sleep(time.Millisecond)
		say("after main")
		exit(3)
	}()
	runtime.Goexit()
}

type box struct {
	id      int
	padding [32]byte
}

func (b *box) String() string { return fmt.Sprint("box", b.id) }

func cleanups() {
	ran := make(chan int, 100)
	for i := range 40 {
		b := &box{id: i}
		c := runtime.AddCleanup(b, func(id int) { ran <- id }, i)
		if i%4 == 0 {
			c.Stop()
		}
		runtime.KeepAlive(b)
	}
	sum := 0
	for round, left := 0, 30; left > 0; round++ {
		garbage = make([]byte, 1<<18)
		select {
		case id := <-ran:
			fmt.Print(round, ":", id, " ")
			sum += id
			left--
		default:
		}
	}
	say("\nsum", sum)
}

func finalizers() {
	ran := make(chan string, 10)
	runtime.SetFinalizer(&box{id: 1}, func(b *box) [40]int { ran <- b.String(); return [40]int{} })
	runtime.SetFinalizer(&box{id: 2}, func(b any) { ran <- b.(*box).String() })
	runtime.SetFinalizer(&box{id: 3}, func(b fmt.Stringer) { ran <- b.String() })
	cleared := &box{id: 4}
	runtime.SetFinalizer(cleared, func(*box) { ran <- "cleared" })
	runtime.SetFinalizer(cleared, nil)
	runtime.GC()
	// Waiting for a finalizer is no deadlock.
	seen := map[string]bool{<-ran: true, <-ran: true, <-ran: true}
	say(rand.Int())
	say("ran", seen["box1"], seen["box2"], seen["box3"], len(ran))
}

func weakPointers() {
	kept := &box{id: -1}
	pointers := []weak.Pointer[box]{weak.Make(kept)}
	for i := range 300 {
		pointers = append(pointers, weak.Make(&box{id: i}))
		garbage = make([]byte, 1<<17)
		alive := 0
		for _, p := range pointers {
			if b := p.Value(); b != nil {
				alive += b.id
			}
		}
		fmt.Print(alive, " ")
	}
	runtime.GC()
	say(rand.Int(), "\nkept", pointers[0].Value() == kept, pointers[1].Value() == nil)
}

func uniqueHandles() {
	for range 20 {
		seen := map[unique.Handle[string]]int{}
		for i := range 30 {
			seen[unique.Make(fmt.Sprint("v", i))] = i
			garbage = make([]byte, 1<<15)
		}
		for _, i := range seen {
			fmt.Print(i, " ")
		}
	}
	say("\nsame", unique.Make("a") == unique.Make(strings.ToLower("A")))
}

func syncMap() {
	var m sync.Map
	var wg sync.WaitGroup
	for id := range 4 {
		wg.Go(func() {
			for i := range 20 {
				m.Store(&box{id: i}, id)
				m.Store(make(chan int), id)
				m.LoadOrStore([2]any{reflect.TypeOf(i), new(int)}, id)
			}
		})
	}
	wg.Wait()
	n := 0
	for _, id := range m.Range {
		fmt.Print(id)
		n++
	}
	say("", maphash.Comparable(maphash.MakeSeed(), new(box)), "\nentries", n)
}

func pool() {
	var made atomic.Int32
	boxes := sync.Pool{New: func() any { return &box{id: int(made.Add(1))} }}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 50 {
				b := boxes.Get().(*box)
				fmt.Print(b.id, " ")
				garbage = make([]byte, 1<<18)
				time.Sleep(rand.N(20 * time.Microsecond))
				boxes.Put(b)
			}
		})
	}
	wg.Wait()
	runtime.GC()
	runtime.GC()
	before := made.Load()
	say(rand.Int(), "\nemptied", boxes.Get().(*box).id > int(before))
}

func statistics() {
	for range 40 {
		garbage = make([]byte, 1<<19)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	var collections debug.GCStats
	debug.ReadGCStats(&collections)
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/sched/latencies:seconds"}, {Name: "/cpu/classes/total:cpu-seconds"}}
	metrics.Read(samples)
	say(memory.HeapAlloc, memory.PauseTotalNs, collections.Pause, collections.LastGC.UnixNano())
	say(samples[0].Value.Uint64(), samples[1].Value.Float64Histogram().Counts, samples[2].Value.Float64())
	say(string(debug.Stack()), runtime.NumCPU(), runtime.GOMAXPROCS(3))
	go time.Sleep(time.Hour)
	_, stop := iter.Pull(func(func(int) bool) {})
	defer stop()
	say("goroutines", runtime.NumGoroutine(), "procs", runtime.GOMAXPROCS(0))
}

func memoryLimit() {
	var kept [][]byte
	var memory runtime.MemStats
	for i := range 300 {
		if garbage = make([]byte, 1<<19); i%20 == 0 {
			kept = append(kept, garbage)
			runtime.ReadMemStats(&memory)
			fmt.Print(memory.NumGC, ":", memory.HeapAlloc, " ")
		}
	}
	say("\nlimit", debug.SetMemoryLimit(-1), len(kept), memory.NumGC > 0)
}

//go:linkname nanotime runtime.nanotime
func nanotime() int64

//go:linkname cheaprand runtime.cheaprand
func cheaprand() uint32

func linkname() {
	start := nanotime()
	for nanotime()-start < 100_000 {
	}
	say(start, cheaprand(), cheaprand(), "\nok")
}

// selects has one channel in several cases, whose order Go leaves to addresses.
func selects() {
	for range 20 {
		c, others := make(chan int), []chan int{make(chan int), make(chan int), make(chan int)}
		rand.Shuffle(len(others), reflect.Swapper(others))
		go func() { runtime.Gosched(); c <- 1 }()
		select {
		case <-others[0]:
		case <-c:
			fmt.Print("a")
		case <-others[1]:
		case <-c:
			fmt.Print("b")
		case <-others[2]:
		}
	}
	a, b := make(chan int, 100), make(chan int, 100)
	for range 100 {
		select {
		case a <- 1:
		case b <- 1:
		}
	}
	say(len(a), "\nfair", len(a) > 15 && len(b) > 15)
}

func timers() {
	ticker, stopped := time.NewTicker(200*time.Microsecond), time.AfterFunc(time.Hour, func() { panic("stopped") })
	timer := time.NewTimer(time.Hour)
	timer.Reset(time.Millisecond)
	start := time.Now()
	for done := false; !done; {
		select {
		case at := <-ticker.C:
			fmt.Print(at.Sub(start), " ")
		case at := <-timer.C:
			say(at.UnixNano(), time.Now().Location(), time.Now().Format("MST"))
			done = true
		}
	}
	say("waited", time.Since(start) >= 900*time.Microsecond, stopped.Stop())
}

// rawAtomic spins on the functions that the compiler would turn into instructions.
func rawAtomic() {
	var flag int32
	go atomic.StoreInt32(&flag, 1)
	for atomic.LoadInt32(&flag) == 0 {
	}
	say(rand.Int(), "\nok")
}

func ids() {
	header := func() string { return strings.Fields(string(debug.Stack()))[1] }
	seen := make(chan string)
	runtime.GC()
	go func() { seen <- header() }()
	second := <-seen
	go func() { seen <- header() }()
	say(rand.Int(), "\nids", header(), second, <-seen)
}
