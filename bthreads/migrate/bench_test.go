package migrate_test

import (
	"fmt"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

// BenchmarkTableIII repeats Ariadne's Table III: the round trip of a thread with a
// buffer on its stack, against that of a message as long as its image. The metric
// ratio is to Node.Send, and bare-ratio to the transport with no node on top.
func BenchmarkTableIII(b *testing.B) {
	for _, extra := range []string{"256", "512", "1024", "2048"} {
		b.Run("extra="+extra, func(b *testing.B) {
			scenarios := program(b, "--fast")
			var size, thread, message, ratio, bareRatio float64
			for b.Loop() {
				r := e2e.Run(b, "", "run", "--nodes", "2", scenarios, "--", "table", extra)
				if _, err := fmt.Sscan(r.Stdout, &size, &thread, &message, &ratio, &bareRatio); err != nil || r.Status != 0 {
					b.Fatal(r)
				}
			}
			b.ReportMetric(size, "image-bytes")
			b.ReportMetric(thread, "ns/op")
			b.ReportMetric(message, "base-ns/op")
			b.ReportMetric(ratio, "ratio")
			b.ReportMetric(bareRatio, "bare-ratio")
		})
	}
}
