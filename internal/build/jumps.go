package build

import (
	"encoding/binary"
	"slices"

	"golang.org/x/arch/x86/x86asm"
)

const (
	shortConditionOpcode = 0x70 // the low four bits are the condition, and the lowest negates it
	nearConditionOpcode  = 0x80 // the same, after 0x0f
	shortBranchSize      = 2
	nearConditionSize    = 6
)

// instruction is one in a function, by offsets from the function's start.
type instruction struct {
	start, end int
	op         x86asm.Op
	target     int // of a relative jump or call, or else -1
}

// straightenJumps takes out the needless jumps of a function compiled with -N,
// which ends every block with one. A taken jump costs a tight loop more than
// anything else there. Every statement still starts where it did, and is reached
// when it was: the compiler never marks the second jump of a block as one.
func (p *patcher) straightenJumps(code []byte, all []instruction) {
	isTarget := map[int]bool{}
	for _, in := range all {
		isTarget[in.target] = true
	}
	for i := 0; i < len(all); i++ {
		first := all[i]
		switch {
		case first.op == x86asm.JMP && first.target == first.end:
			p.write(code[first.start:], noOperations(first.end-first.start))
		case code[first.start]&0xf0 == shortConditionOpcode:
			// The assembler may have put padding between the two.
			length := slices.IndexFunc(all[i+1:], func(in instruction) bool { return in.op != x86asm.NOP || isTarget[in.start] })
			if length < 0 {
				continue
			}
			second := all[i+1+length]
			if second.op != x86asm.JMP || second.target < 0 || second.end != first.target || isTarget[second.start] {
				continue
			}
			if merged := conditionalJump(code[first.start]&0xf^1, first.start, second.end, second.target); merged != nil {
				p.write(code[first.start:], merged)
				i += 1 + length
			}
		}
	}
}

// conditionalJump returns code to fill start to end, or nil if it does not fit.
func conditionalJump(condition byte, start, end, target int) []byte {
	var code []byte
	if distance := target - start - shortBranchSize; distance == int(int8(distance)) {
		code = []byte{shortConditionOpcode | condition, byte(distance)}
	} else if end-start >= nearConditionSize {
		code = binary.LittleEndian.AppendUint32([]byte{0x0f, nearConditionOpcode | condition}, uint32(target-start-nearConditionSize))
	} else {
		return nil
	}
	return append(code, noOperations(end-start-len(code))...)
}

// noOperations returns as few instructions as do nothing for size bytes.
func noOperations(size int) (code []byte) {
	bySize := [...][]byte{1: {0x90}, {0x66, 0x90}, {0x0f, 0x1f, 0}, {0x0f, 0x1f, 0x40, 0}, {0x0f, 0x1f, 0x44, 0, 0}}
	for len(code) < size {
		code = append(code, bySize[min(size-len(code), len(bySize)-1)]...)
	}
	return code
}

// disassemble returns nothing for code that it might misread, or that jumps
// through a table, whose targets it cannot know.
func disassemble(code []byte) (all []instruction) {
	for at := 0; at < len(code); {
		const vex3, vex2, evex = 0xc4, 0xc5, 0x62
		decoded, err := x86asm.Decode(code[at:], 64)
		if err != nil || decoded.Op == 0 || code[at] == vex3 || code[at] == vex2 || code[at] == evex {
			return nil
		}
		in := instruction{start: at, end: at + decoded.Len, op: decoded.Op, target: -1}
		if distance, ok := decoded.Args[0].(x86asm.Rel); ok {
			in.target = in.end + int(distance)
		} else if in.op == x86asm.JMP {
			return nil
		}
		all, at = append(all, in), in.end
	}
	return all
}
