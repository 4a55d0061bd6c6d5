package sync

// On the kernel a pool has one shard, since which P a thread is on is not in the
// log. Goroutines that the kernel does not know must keep out of it.

import "runtime"

func btPoolIsClosed() bool { return runtime.BtAdopted() && !runtime.BtLive() }

func btPoolPin() int {
	shard := runtime_procPin()
	if runtime.BtAdopted() {
		return 0
	}
	return shard
}

func btPoolShards() int {
	if runtime.BtAdopted() {
		return 1
	}
	return runtime.GOMAXPROCS(0)
}

// btNew is Get on an empty pool.
func (p *Pool) btNew() any {
	if p.New == nil {
		return nil
	}
	return p.New()
}
