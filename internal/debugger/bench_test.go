package debugger

import (
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/e2e"
)

// BenchmarkRevNext steps back at the end of a trace, where that costs most. The
// ratio is to two plain replays and a second.
func BenchmarkRevNext(b *testing.B) {
	b.Run("short", func(b *testing.B) { revNext(b, record(b, "", "walk"), "<walked>") })
	b.Run("loop", func(b *testing.B) { revNext(b, record(b, "", "loop", "200000000"), "<looped>") })
	b.Run("garbage", func(b *testing.B) { revNext(b, record(b, "", "garbage", "20000000"), "<collected>") })
	b.Run("httpself", func(b *testing.B) {
		trace, _ := e2e.Record(b, casesDir, "./replay/httpself", "--", "2000")
		revNext(b, trace, "main.go:50")
	})
}

func revNext(b *testing.B, trace, place string) {
	_, run := openConsole(b, trace)
	var back, replay time.Duration
	for b.Loop() {
		run("continue %s", place)
		start := time.Now()
		run("rev next")
		between := time.Now()
		if r := e2e.Run(b, "", "replay", trace); r.Status != 0 {
			b.Fatal(r)
		}
		back, replay = back+between.Sub(start), replay+time.Since(between)
	}
	n := float64(b.N)
	b.ReportMetric(float64(back)/n, "ns/op")
	b.ReportMetric(float64(replay)/n, "replay-ns/op")
	b.ReportMetric(back.Seconds()/(2*replay.Seconds()+n), "ratio")
}
