#include "textflag.h"

TEXT ·Call6(SB), NOSPLIT, $0-64
	MOVQ number+0(FP), AX
	MOVQ a1+8(FP), DI
	MOVQ a2+16(FP), SI
	MOVQ a3+24(FP), DX
	MOVQ a4+32(FP), R10
	MOVQ a5+40(FP), R8
	MOVQ a6+48(FP), R9
	SYSCALL
	MOVQ AX, ret+56(FP)
	RET

TEXT ·Call2P(SB), NOSPLIT, $0-56
	MOVQ number+0(FP), AX
	MOVQ a1+8(FP), DI
	MOVQ a2+16(FP), SI
	MOVQ a3+24(FP), DX
	MOVQ a4+32(FP), R10
	MOVQ a5+40(FP), R8
	XORL R9, R9
	SYSCALL
	MOVQ AX, ret+48(FP)
	RET

// On x86-64 a plain load acquires.
TEXT ·Load(SB), NOSPLIT, $0-16
	MOVQ p+0(FP), AX
	MOVQ (AX), AX
	MOVQ AX, ret+8(FP)
	RET

TEXT ·FetchToRead(SB), NOSPLIT, $0-8
	MOVQ       soon+0(FP), AX
	PREFETCHT0 (AX)
	RET

TEXT ·FetchToWrite(SB), NOSPLIT, $0-8
	MOVQ soon+0(FP), CX
	BYTE $0x0f; BYTE $0x0d; BYTE $0x09 // PREFETCHW (CX), which the assembler lacks
	RET

TEXT ·Swap(SB), NOSPLIT, $0-24
	MOVQ  p+0(FP), AX
	MOVQ  v+8(FP), BX
	XCHGQ BX, (AX)
	MOVQ  BX, old+16(FP)
	RET

TEXT ·Or(SB), NOSPLIT, $0-16
	MOVQ p+0(FP), AX
	MOVQ bits+8(FP), BX
	LOCK
	ORQ  BX, (AX)
	RET
