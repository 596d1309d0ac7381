#include "go_asm.h"
#include "textflag.h"

// vector.go says what each of these computes.

#define SUBTRACT(at, sums) \
	VMOVDQU at(DI), Y4; \
	VPSLLD  $const_fractionBits, Y4, Y4; \
	VPSRAD  $const_tapShift, sums, sums; \
	VPSUBD  sums, Y4, Y4; \
	VMOVDQU Y4, at(DX)

// func subtractPredictionAVX2(misses *[32]int32, weights, x []int32)
TEXT ·subtractPredictionAVX2(SB), NOSPLIT, $0-56
	MOVQ  misses+0(FP), DX
	MOVQ  weights_base+8(FP), SI
	MOVQ  weights_len+16(FP), CX
	MOVQ  x_base+32(FP), DI
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3

loop:
	VPBROADCASTD (SI), Y4
	VPMULLD      (DI), Y4, Y5
	VPMULLD      32(DI), Y4, Y6
	VPMULLD      64(DI), Y4, Y7
	VPMULLD      96(DI), Y4, Y8
	VPADDD       Y5, Y0, Y0
	VPADDD       Y6, Y1, Y1
	VPADDD       Y7, Y2, Y2
	VPADDD       Y8, Y3, Y3
	ADDQ         $4, SI
	ADDQ         $4, DI
	DECQ         CX
	JG           loop

	SUBTRACT(0, Y0)
	SUBTRACT(32, Y1)
	SUBTRACT(64, Y2)
	SUBTRACT(96, Y3)
	VZEROUPPER
	RET

// func correlateAVX2(sums *[32]float32, a, b []float32)
TEXT ·correlateAVX2(SB), NOSPLIT, $0-56
	MOVQ  sums+0(FP), DX
	MOVQ  a_base+8(FP), SI
	MOVQ  a_len+16(FP), CX
	MOVQ  b_base+32(FP), DI
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3

loop:
	VBROADCASTSS (SI), Y4
	VMULPS       (DI), Y4, Y5
	VMULPS       32(DI), Y4, Y6
	VMULPS       64(DI), Y4, Y7
	VMULPS       96(DI), Y4, Y8
	VADDPS       Y5, Y0, Y0
	VADDPS       Y6, Y1, Y1
	VADDPS       Y7, Y2, Y2
	VADDPS       Y8, Y3, Y3
	ADDQ         $4, SI
	ADDQ         $4, DI
	DECQ         CX
	JG           loop

	VMOVDQU Y0, (DX)
	VMOVDQU Y1, 32(DX)
	VMOVDQU Y2, 64(DX)
	VMOVDQU Y3, 96(DX)
	VZEROUPPER
	RET

// func latticeSumsAVX2(forward, backward []float32) (cross, energy float32)
TEXT ·latticeSumsAVX2(SB), NOSPLIT, $0-56
	MOVQ   forward_base+0(FP), SI
	MOVQ   forward_len+8(FP), CX
	MOVQ   backward_base+24(FP), DI
	XORQ   AX, AX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1

loop:
	VMOVUPS (SI)(AX*4), Y2
	VMOVUPS (DI)(AX*4), Y3
	VMULPS  Y2, Y3, Y5
	VMULPS  Y2, Y2, Y2
	VMULPS  Y3, Y3, Y3
	VADDPS  Y2, Y3, Y2
	VADDPS  Y5, Y0, Y0
	VADDPS  Y2, Y1, Y1
	ADDQ    $8, AX
	CMPQ    AX, CX
	JL      loop

	VHADDPS      Y1, Y0, Y0
	VHADDPS      Y0, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPS       X1, X0, X0
	VMOVSHDUP    X0, X1
	VMOVSS       X0, cross+48(FP)
	VMOVSS       X1, energy+52(FP)
	VZEROUPPER
	RET

// func latticeStepAVX2(forward, backward []float32, k float32)
TEXT ·latticeStepAVX2(SB), NOSPLIT, $0-52
	MOVQ         forward_base+0(FP), SI
	MOVQ         forward_len+8(FP), CX
	MOVQ         backward_base+24(FP), DI
	VBROADCASTSS k+48(FP), Y0
	XORQ         AX, AX

loop:
	VMOVUPS (SI)(AX*4), Y1
	VMOVUPS (DI)(AX*4), Y2
	VMULPS  Y0, Y2, Y3
	VMULPS  Y0, Y1, Y4
	VSUBPS  Y3, Y1, Y1
	VSUBPS  Y4, Y2, Y2
	VMOVUPS Y1, (SI)(AX*4)
	VMOVUPS Y2, (DI)(AX*4)
	ADDQ    $8, AX
	CMPQ    AX, CX
	JL      loop

	VZEROUPPER
	RET
