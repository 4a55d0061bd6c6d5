#include "textflag.h"

TEXT ·Current(SB), NOSPLIT|NOFRAME, $0-8
	MOVQ (TLS), AX
	MOVQ AX, ret+0(FP)
	RET

// With no frame here, BP is the caller's. A goroutine's first frame saves 0.
TEXT ·Callers(SB), NOSPLIT|NOFRAME, $0-8
	MOVQ pcs+0(FP), DI
	XORL CX, CX
	XORL DX, DX
	MOVQ 8(BP), BX
	MOVQ (BP), AX
	TESTQ AX, AX
	JZ done
	MOVQ 8(AX), CX
	MOVQ (AX), AX
	TESTQ AX, AX
	JZ done
	MOVQ 8(AX), DX
done:
	MOVQ BX, (DI)
	MOVQ CX, 8(DI)
	MOVQ DX, 16(DI)
	RET

TEXT ·Prefetch(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ address+0(FP), AX
	MOVQ size+8(FP), CX
line:
	PREFETCHT0 (AX)
	ADDQ $64, AX
	SUBQ $64, CX
	JGT line
	RET
