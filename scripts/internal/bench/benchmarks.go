package main

import (
	"fmt"
	"path"
	"strconv"
	"strings"
)

// benchmark is a Go benchmark that runs its own baseline, and reports a metric.
// Its pattern may end in a slash and the names of sub-benchmarks, with commas between.
type benchmark struct {
	name, pkg, pattern, benchtime, metric string
	target                                target
}

var benchmarks = []benchmark{
	{"record 1 GiB: MB above native", "internal/e2e", "Gigabyte", "1x", "record-extra-MB", atMost(100)},
	{"replay 1 GiB: MB above native", "internal/e2e", "Gigabyte", "1x", "replay-extra-MB", atMost(100)},

	{"library ping-pong / unbuffered channel", "bthreads", "PingPong", "11x", "ratio", atMost(0.5)},
	{"library forced switch / iter.Pull round trip", "bthreads", "ForcedSwitch", "11x", "ratio", atMost(1)},
	{"library create and join / go and WaitGroup", "bthreads", "SpawnAndJoin/batch=1,batch=100", "7x", "ratio", atMost(0.6)},
	{"library lock and unlock / sync.Mutex", "bthreads", "UncontendedLock", "11x", "ratio", atMost(1)},
	{"library switch among 100,000 / among 100", "bthreads", "SwitchInACrowd", "3x", "ratio", atMost(3)},
	{"library memory of a million / goroutines", "bthreads", "MillionBlocked", "1x", "ratio", atMost(1.5)},
	{"ftpd / on goroutines", "examples/ftpd", "Transfer/14MB/3clients,6clients,9clients", "7x", "ratio", atMost(1)},
	{"ftpd / on goroutines", "examples/ftpd", "Transfer/52MB/3clients,6clients,9clients", "5x", "ratio", atMost(1)},

	{"debug rev next / two replays and a second", "internal/debugger", "RevNext/short,loop,garbage,httpself", "1x", "ratio", atMost(1)},
	{"test schedules a second / fresh starts", "internal/explore", "Schedules", "1x", "ratio", atLeast(20)},
	{"view a million switches: MB", "internal/view", "MillionSwitches", "1x", "page-MB", atMost(20)},
	{"view a million switches: ms to draw", "internal/view", "MillionSwitches", "1x", "drawn-ms", atMost(3000)},

	{"shm speed-up of 2 processes", "examples/matmul", "SpeedUp/400x50000x400", "1x", "ratio", atLeast(1.7)},
	{"migrate round trip / message", "bthreads/migrate", "TableIII/extra=256,extra=512,extra=1024,extra=2048", "1x", "ratio", atMost(1.25)},

	{"future stolen / go and WaitGroup", "bthreads/future", "Stolen/batch=1,batch=100", "15x", "ratio", atMost(0.2)},
	{"nano empty thread / go and WaitGroup", "bthreads/nano", "Empty/batch=1,batch=100", "15x", "ratio", atMost(0.2)},
	{"nano loop of 100 / errgroup", "bthreads/nano", "Loop/each,dynamic,range", "15x", "ratio", atMost(0.25)},
	{"nano on 2 cores / sequential", "bthreads/nano", "Speedup/LU,Jacobi,Complex", "31x", "ratio", atMost(0.588)},
	{"nano four copies / with goroutines", "bthreads/nano", "FourCopies/LU,Jacobi,Complex", "3x", "ratio", atMost(1)},
}

func benchmarkRows() (rows []row) {
	for _, b := range benchmarks {
		parent, last := path.Split(b.pattern)
		for name := range strings.SplitSeq(last, ",") {
			one := b
			one.pkg, one.pattern = "./"+b.pkg, parent+name
			if _, variant, ok := strings.Cut(one.pattern, "/"); ok {
				one.name += ", " + variant
			}
			rows = append(rows, row{one.name, b.target, one.measure})
		}
	}
	return rows
}

// results keeps what each benchmark printed, since one may serve several rows.
var results = map[string]string{}

func (b benchmark) measure() (s samples) {
	key := b.pkg + " " + b.pattern
	if results[key] == "" {
		pattern := "^Benchmark" + strings.ReplaceAll(b.pattern, "/", "$/^") + "$"
		results[key] = command{"-C", b.pkg, built(b.pkg, "go", "test", "-c"), "-test.run=^$", "-test.bench=" + pattern,
			"-test.benchtime=" + b.benchtime, fmt.Sprint("-test.count=", (*rounds+2)/3)}.run()
	}
	for line := range strings.Lines(results[key]) {
		words := strings.Fields(line)
		for i := 3; i < len(words); i += 2 {
			if value, err := strconv.ParseFloat(words[i-1], 64); err == nil && words[i] == b.metric {
				s.values, s.detail = append(s.values, value), strings.Join(words[2:], " ")
			}
		}
	}
	if len(s.values) == 0 {
		check(fmt.Errorf("%s reported no %s:\n%s", key, b.metric, results[key]))
	}
	return s
}
