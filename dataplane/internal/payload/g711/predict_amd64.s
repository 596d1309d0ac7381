#include "go_asm.h"
#include "textflag.h"

// These are encodeSamplesGo and decodeSamplesGo of predict.go, step for step. Both keep
//
//	R15 the predictor    R12 the scale             SI the prediction
//	R14 the curve        R11 the sample's index    DI the scale's reciprocal
//	R13 the alphabet     R9  the coder's width     BX the rank

#define SPAN (const_curveCells<<const_cellBits)
#define RESIDUAL (predictor_residual+4*const_pitchReach)

// RECIPROCAL sets DI, and overwrites AX and DX.
#define RECIPROCAL \
	MOVL $0x80000000, AX; \
	XORL DX, DX; \
	DIVL R12; \
	MOVL AX, DI

// BELOW sets x to curve.below of the rank's lower (0) or upper (4) edge, and overwrites CX.
// It goes to the label outside for a position off the curve, where CLAMP leads back to inside.
#define BELOW(edge, x, outside, inside) \
	MOVLQSX (predictor_edges+edge)(R15)(BX*4), x; \
	SUBQ    SI, x; \
	IMULQ   DI, x; \
	SARQ    $15, x; \
	ADDQ    $(SPAN/2), x; \
	CMPQ    x, $SPAN; \
	JCC     outside; \
inside: \
	RORXQ   $const_cellBits, x, CX; \
	MOVL    CX, CX; \
	ANDL    $((1<<const_cellBits)-1), x; \
	IMULL   curve_rise(R14)(CX*4), x; \
	SHRL    $const_cellBits, x; \
	ADDL    curve_cumulative(R14)(CX*4), x

#define CLAMP(x, inside) \
	NOTQ x; \
	SARQ $63, x; \
	ANDL $(SPAN-1), x; \
	JMP  inside

// REFILL sets CX to the shift that fills the window, and applies it to the width.
#define REFILL \
	LZCNTQ R9, CX; \
	SUBL   $(64-const_windowBits), CX; \
	ANDL   $56, CX; \
	SHLXQ  CX, R9, R9

// FOLLOW moves the scale towards the miss in AX, and overwrites CX.
#define FOLLOW \
	MOVL    AX, CX; \
	NEGL    AX; \
	CMOVLLT CX, AX; \
	MOVL    $const_minScale, CX; \
	CMPL    AX, CX; \
	CMOVLLT CX, AX; \
	SUBL    R12, AX; \
	MOVL    predictor_shift(R15), CX; \
	SARXL   CX, AX, AX; \
	ADDL    AX, R12

#define SHRINK \
	MOVL  predictor_shrinks(R15)(R11*4), AX; \
	IMULQ AX, R12; \
	SHRQ  $15, R12; \
	INCL  R12

// func encodeSamplesAVX2(p *predictor, e *encoder, block []byte, misses []int32, a *alphabet, c *curve)
// R8 is the coder's low end, and R10 points at its top byte in the output.
TEXT ·encodeSamplesAVX2(SB), NOSPLIT, $0-80
	MOVQ p+0(FP), R15
	MOVQ a+64(FP), R13
	MOVQ c+72(FP), R14
	MOVQ e+8(FP), AX
	MOVQ encoder_low(AX), R8
	MOVQ encoder_width(AX), R9
	MOVQ encoder_out(AX), R10
	ADDQ encoder_at(AX), R10
	MOVL predictor_firstScale(R15), R12
	XORL R11, R11

sample:
	RECIPROCAL
	MOVQ    block_base+16(FP), AX
	MOVBLZX (AX)(R11*1), BX
	MOVBLZX alphabet_rank(R13)(BX*1), BX
	MOVQ    misses_base+40(FP), AX
	MOVL    (AX)(R11*4), AX
	MOVL    alphabet_value(R13)(BX*4), SI
	SHLL    $const_fractionBits, SI
	SUBL    AX, SI
	MOVLQSX SI, SI
	FOLLOW
	BELOW(0, AX, fromOutside, fromInside)
	BELOW(4, DX, toOutside, toInside)
	SUBL    AX, DX
	INCL    DX
	ADDL    BX, AX
	SHRQ    $const_totalBits, R9
	IMULQ   R9, AX
	IMULQ   DX, R9
	ADDQ    AX, R8
	JCS     carry

carried:
	MOVBEQ R8, (R10)
	REFILL
	SHLXQ  CX, R8, R8
	SHRL   $3, CX
	ADDQ   CX, R10
	CMPQ   R11, predictor_order(R15)
	JGE    next
	SHRINK

next:
	INCQ R11
	CMPQ R11, block_len+24(FP)
	JLT  sample

	MOVQ e+8(FP), AX
	MOVQ R8, encoder_low(AX)
	MOVQ R9, encoder_width(AX)
	SUBQ encoder_out(AX), R10
	MOVQ R10, encoder_at(AX)
	RET

	// The fraction is below one, so a carry stops before the first byte of the output.
carry:
	MOVQ R10, AX

ripple:
	DECQ AX
	INCB (AX)
	JEQ  ripple
	JMP  carried

fromOutside:
	CLAMP(AX, fromInside)

toOutside:
	CLAMP(DX, toInside)

// func decodeSamplesAVX2(p *predictor, d *decoder, block []byte, a *alphabet, c *curve, in *[maxBlockBytes]byte) (ok bool)
// R8 is the coder's offset, and R10 points at the next input byte. Y0 and Y1 hold the last sixteen
// samples, and Y4 and Y5 their taps.
TEXT ·decodeSamplesAVX2(SB), NOSPLIT, $16-65
	MOVQ  p+0(FP), R15
	MOVQ  a+40(FP), R13
	MOVQ  c+48(FP), R14
	MOVQ  in+56(FP), R10
	MOVQ  d+8(FP), AX
	MOVQ  decoder_offset(AX), R8
	MOVQ  decoder_width(AX), R9
	MOVL  predictor_firstScale(R15), R12
	XORL  R11, R11
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y4, Y4, Y4
	VPXOR Y5, Y5, Y5
	MOVB  $0, ok+64(FP)

sample:
	RECIPROCAL
	SHRQ $const_totalBits, R9
	MOVQ R8, AX
	XORL DX, DX
	DIVQ R9
	CMPQ AX, $const_total
	JCC  done
	MOVL AX, point-8(SP)

	VPMULLD      Y0, Y4, Y2
	VPMULLD      Y1, Y5, Y3
	VPADDD       Y2, Y3, Y2
	VEXTRACTI128 $1, Y2, X3
	VPADDD       X2, X3, X2
	VPSHUFD      $0x4e, X2, X3
	VPADDD       X2, X3, X2
	VPSHUFD      $0xb1, X2, X3
	VPADDD       X2, X3, X2
	VMOVD        X2, SI
	SARL         $const_tapShift, SI
	MOVL         SI, linear-16(SP)

	MOVQ    R11, BX
	SUBQ    predictor_lag(R15), BX
	MOVL    RESIDUAL(R15)(BX*4), CX
	MOVL    (RESIDUAL-4)(R15)(BX*4), DX
	IMULL   predictor_pitchGains(R15), CX
	IMULL   (predictor_pitchGains+4)(R15), DX
	ADDL    DX, CX
	SARL    $const_pitchBits, CX
	ADDL    CX, SI
	MOVLQSX SI, SI

	SHRL    $(const_totalBits-const_guessBits), AX
	MOVWQSX curve_guess(R14)(AX*2), AX
	IMULQ   R12, AX
	LEAQ    (32768<<const_fractionBits)(SI), CX
	SHLQ    $10, CX
	ADDQ    CX, AX
	SARQ    $(10+const_fractionBits+2), AX
	CMPQ    AX, $(1<<14)
	JCC     guessOutside

guessInside:
	MOVBLZX alphabet_rankAt(R13)(AX*1), BX

try:
	BELOW(0, AX, fromOutside, fromInside)
	BELOW(4, DX, toOutside, toInside)
	SUBL AX, DX
	INCL DX
	ADDL BX, AX
	MOVL point-8(SP), CX
	SUBL AX, CX
	CMPL CX, DX
	JCC  wrong

	IMULQ  R9, AX
	IMULQ  DX, R9
	SUBQ   AX, R8
	REFILL
	MOVBEQ (R10), AX
	SHRQ   $1, AX
	MOVL   CX, DX
	NOTL   DX
	SHRXQ  DX, AX, AX
	SHLXQ  CX, R8, R8
	ORQ    AX, R8
	SHRL   $3, CX
	ADDQ   CX, R10

	MOVQ       block_base+16(FP), AX
	MOVBLZX    alphabet_word(R13)(BX*1), CX
	MOVB       CX, (AX)(R11*1)
	VMOVD      alphabet_value(R13)(BX*4), X2
	VPERM2I128 $0x21, Y1, Y0, Y3
	VPALIGNR   $4, Y0, Y3, Y0
	VPERM2I128 $0x21, Y2, Y1, Y3
	VPALIGNR   $4, Y1, Y3, Y1
	MOVL       alphabet_value(R13)(BX*4), AX
	SHLL       $const_fractionBits, AX
	MOVL       AX, CX
	SUBL       linear-16(SP), CX
	MOVL       CX, RESIDUAL(R15)(R11*4)
	SUBL       SI, AX
	FOLLOW
	CMPQ       R11, predictor_order(R15)
	JLT        grow

next:
	INCQ R11
	CMPQ R11, block_len+24(FP)
	JLT  sample

	MOVQ d+8(FP), AX
	MOVQ R8, decoder_offset(AX)
	MOVQ R9, decoder_width(AX)
	SUBQ in+56(FP), R10
	ADDQ R10, decoder_at(AX)
	MOVB $1, ok+64(FP)

done:
	VZEROUPPER
	RET

grow:
	SHRINK
	IMUL3Q  $(4*const_maxOrder), R11, AX
	VMOVDQU (predictor_taps+4*const_maxOrder)(R15)(AX*1), Y4
	VMOVDQU (predictor_taps+4*const_maxOrder+32)(R15)(AX*1), Y5
	CMPQ    R11, $const_pitchSkip
	JGE     next
	MOVL    $0, RESIDUAL(R15)(R11*4)
	JMP     next

	// CX is the point less the start of the rank's part, so its sign says which way to go.
wrong:
	SARL $31, CX
	ORL  $1, CX
	ADDL CX, BX
	CMPL BX, $256
	JCS  try
	JMP  done

guessOutside:
	NOTQ AX
	SARQ $63, AX
	ANDL $((1<<14)-1), AX
	JMP  guessInside

fromOutside:
	CLAMP(AX, fromInside)

toOutside:
	CLAMP(DX, toInside)
