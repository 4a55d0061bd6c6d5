//go:build !race

#include "go_asm.h"
#include "textflag.h"

// The budget of a point is a decrement and one branch: a second branch, on the
// mode, costs a tight loop a tenth more. So a goroutine that is not ticking
// decrements a counter of its own. R14 is g, and 1 is hook.Ticking.
#define POINT(slow) \
	PCALIGN $64;                           \
	LEAQ    runtime·btFuel(SB), CX;        \
	LEAQ    (g_bt+btG_idleFuel)(R14), DX;  \
	CMPB    (g_bt+btG_mode)(R14), $1;      \
	CMOVQNE DX, CX;                        \
	DECQ    (CX);                          \
	JLE     2(PC);                         \
	RET;                                   \
	CMPQ    CX, DX;                        \
	JEQ     2(PC);                         \
	JMP     slow<ABIInternal>(SB);         \
	MOVQ    $0x7fffffff, (DX);             \
	RET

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
