//go:build !race

package runtime

func btRaceStart()                   {}
func btRaceFini()                    {}
func btTimersOf(gp *g) *timers       { return &gp.m.p.ptr().timers }
func btRaceFire(t *timer, now int64) { t.unlockAndRun(now, nil) }
func btRaceUndertake()               {}
