//go:build !race

#include "go_asm.h"
#include "textflag.h"

// The budget of a point is a comparison, a decrement and two branches. R14 is g,
// and 1 is hook.Ticking.
#define POINT(slow) \
	CMPB (g_bt+btG_mode)(R14), $1; \
	JNE  3(PC);                    \
	DECQ runtime·btFuel(SB);       \
	JLE  2(PC);                    \
	RET;                           \
	JMP  slow<ABIInternal>(SB)

TEXT runtime·raceread<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-8
	POINT(runtime·btSlowRead)

TEXT runtime·racewrite<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-8
	POINT(runtime·btSlowWrite)

TEXT runtime·racereadrange<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-16
	POINT(runtime·btSlowReadRange)

TEXT runtime·racewriterange<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-16
	POINT(runtime·btSlowWriteRange)

TEXT runtime·racefuncenter<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-8
	RET

TEXT runtime·racefuncexit<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-0
	RET
