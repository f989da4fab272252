//! The instructions that stencils use, by operation and type. AVX2 and AVX-512 share most opcodes.

use gmath_core::{
    narrow::NarrowType::{self, F32, F64, I16, I32, U8, U16},
    ops::{Comparison, Op},
};

use crate::lanes::native::x86::{
    Encoding, Family,
    Map::{self, Extended, Plain, WithImmediate},
    Part,
    Prefix::{self, X66, XF3},
};

#[derive(Clone, Copy, Debug)]
pub struct Opcode {
    pub encoding: Encoding,
    pub shape: Shape,
}

/// How an instruction takes its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One or two, and a result of their size.
    Usual,
    /// One, which has fewer bytes than the result.
    Widening,
    /// One in a register, which is named where the result usually is.
    Reversed,
    /// One in a register. This number stands where the result usually is named.
    Shift(u8),
    /// A mask, and what its clear and its set lanes choose.
    Blend,
    /// Three, such as two factors and a term. The result replaces the first.
    Ternary,
    /// Two of this type, which AVX-512 compares into a mask register.
    Comparing(NarrowType),
}

const fn new(map: Map, prefix: Prefix, opcode: u8) -> Opcode {
    let encoding =
        Encoding { map, prefix, opcode, is_wide: false, part: Part::Whole, immediate: None };
    Opcode { encoding, shape: Shape::Usual }
}

const fn integers(opcode: u8) -> Opcode {
    new(Plain, X66, opcode)
}

const fn singles(opcode: u8) -> Opcode {
    new(Plain, Prefix::None, opcode)
}

const fn extended(opcode: u8) -> Opcode {
    new(Extended, X66, opcode)
}

impl Opcode {
    const fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// A comparison of this type, as a family has it.
    pub fn comparing(self, of: NarrowType, family: Family) -> Self {
        if family == Family::Avx512 { self.shaped(Shape::Comparing(of)) } else { self }
    }

    pub const fn with(mut self, immediate: u8) -> Self {
        self.encoding.immediate = Some(immediate);
        self
    }
}

pub const MOVE: Opcode = singles(0x10);
pub const STORE: Opcode = singles(0x11);
/// For eight bytes.
pub const LOAD_WORD: Opcode = new(Plain, XF3, 0x7e);
pub const STORE_WORD: Opcode = integers(0xd6);
pub const AND: Opcode = integers(0xdb);
pub const AND_NOT: Opcode = integers(0xdf);
pub const XOR: Opcode = integers(0xef);
pub const ADD_I32: Opcode = integers(0xfe);
/// From `f32`, with AVX-512.
pub const TO_UNSIGNED: Opcode = singles(0x78);
pub const FUSED: Opcode = extended(0xa8).shaped(Shape::Ternary);
pub const UPPER_HALF: Opcode = new(WithImmediate, X66, 0x39).with(1).shaped(Shape::Reversed);

/// Takes a vector whose lanes have no bit or all set, and what the one and the other kind choose.
pub fn blend(family: Family) -> Opcode {
    /// As a table of truth: the third operand where the first is set, and else the second.
    const CHOICE: u8 = 0b1010_1100;
    match family {
        Family::Avx2 => new(WithImmediate, X66, 0x4c).shaped(Shape::Blend),
        Family::Avx512 => new(WithImmediate, X66, 0x25).with(CHOICE).shaped(Shape::Ternary),
    }
}

/// With AVX-512, sets all bits of the lanes that a mask register has.
pub fn from_mask(of: NarrowType) -> Opcode {
    let mut opcode = new(Extended, XF3, if of.size() > I16.size() { 0x38 } else { 0x28 });
    opcode.encoding.is_wide = of.size() == I16.size();
    opcode
}

/// With AVX-512, the instruction that narrows integers and saturates. It takes all but those that become
/// `i16` as unsigned.
pub fn narrowing(from: NarrowType, to: NarrowType) -> Option<Opcode> {
    let opcode = match (from, to) {
        (I32, I16) => 0x23,
        (I32, U16) => 0x13,
        (I32, U8) => 0x11,
        (I16 | U16, U8) => 0x10,
        _ => return None,
    };
    Some(new(Extended, XF3, opcode).shaped(Shape::Reversed))
}

/// The one instruction for an operation, if there is one.
pub fn operation(op: Op, of: NarrowType) -> Option<Opcode> {
    let round = |mode| new(WithImmediate, X66, 0x08).with(mode);
    Some(match (op, of) {
        (_, F64) => return None,
        (Op::Add, F32) => singles(0x58),
        (Op::Sub, F32) => singles(0x5c),
        (Op::Mul, F32) => singles(0x59),
        (Op::Div, F32) => singles(0x5e),
        (Op::Lesser, F32) => singles(0x5d),
        (Op::Greater, F32) => singles(0x5f),
        (Op::Sqrt, F32) => singles(0x51),
        (Op::Floor, F32) => round(9),
        (Op::Ceil, F32) => round(10),
        (Op::Trunc, F32) => round(11),
        (_, F32) => return None,
        (Op::Add, U8) => integers(0xfc),
        (Op::Add, I16 | U16) => integers(0xfd),
        (Op::Add, I32) => ADD_I32,
        (Op::Sub, U8) => integers(0xf8),
        (Op::Sub, I16 | U16) => integers(0xf9),
        (Op::Sub, I32) => integers(0xfa),
        (Op::Mul, I16 | U16) => integers(0xd5),
        (Op::Mul, I32) => extended(0x40),
        (Op::Lesser, U8) => integers(0xda),
        (Op::Lesser, I16) => integers(0xea),
        (Op::Lesser, U16) => extended(0x3a),
        (Op::Lesser, I32) => extended(0x39),
        (Op::Greater, U8) => integers(0xde),
        (Op::Greater, I16) => integers(0xee),
        (Op::Greater, U16) => extended(0x3e),
        (Op::Greater, I32) => extended(0x3d),
        (Op::Abs, I16) => extended(0x1d),
        (Op::Abs, I32) => extended(0x1e),
        (Op::BitAnd, _) => AND,
        (Op::BitOr, _) => integers(0xeb),
        (Op::BitXor, _) => XOR,
        _ => return None,
    })
}

/// A shift by a constant count.
pub fn shift(op: Op, of: NarrowType, count: u8) -> Option<Opcode> {
    let (opcode, direction) = match (op, of) {
        (Op::ShiftLeft, I16 | U16) => (0x71, 6),
        (Op::ShiftLeft, I32) => (0x72, 6),
        (Op::ShiftRight, I16) => (0x71, 4),
        (Op::ShiftRight, U16) => (0x71, 2),
        (Op::ShiftRight, I32) => (0x72, 4),
        _ => return None,
    };
    Some(integers(opcode).with(count).shaped(Shape::Shift(direction)))
}

/// The one instruction for a conversion, if there is one. Those that narrow integers are for AVX2, and take
/// two halves.
pub fn conversion(from: NarrowType, to: NarrowType) -> Option<Opcode> {
    let widening = |opcode| extended(opcode).shaped(Shape::Widening);
    Some(match (from, to) {
        (U8, I16 | U16) => widening(0x30),
        (U8, I32) => widening(0x31),
        (I16, I32) => widening(0x23),
        (U16, I32) => widening(0x33),
        (I32, F32) => singles(0x5b),
        (F32, I32) => new(Plain, XF3, 0x5b),
        (I32, I16) => integers(0x6b),
        (I32, U16) => extended(0x2b),
        (I16 | U16, U8) => integers(0x67),
        _ => return None,
    })
}

pub fn equal(of: NarrowType) -> Option<Opcode> {
    match of {
        U8 => Some(integers(0x74)),
        I16 | U16 => Some(integers(0x75)),
        I32 => Some(integers(0x76)),
        F32 | F64 => None,
    }
}

pub fn compare_singles(comparison: Comparison) -> Opcode {
    singles(0xc2).with(match comparison {
        Comparison::Less => 0x11,
        Comparison::AtMost => 0x12,
        Comparison::Equal => 0x00,
        Comparison::NotEqual => 0x04,
    })
}

#[cfg(test)]
mod tests {
    use iced_x86::{Decoder, DecoderOptions, Mnemonic, Mnemonic::*};

    use super::*;
    use crate::lanes::native::x86::{Assembler, Location, Vector};

    /// What iced-x86 takes an opcode for.
    fn decoded(opcode: Opcode) -> Mnemonic {
        decoded_in(Family::Avx2, opcode)
    }

    fn decoded_in(family: Family, Opcode { mut encoding, shape }: Opcode) -> Mnemonic {
        // These move less than a register, and a blend names its mask in the immediate.
        if [LOAD_WORD, STORE_WORD].iter().any(|word| word.encoding.opcode == encoding.opcode) {
            encoding.part = Part::Half;
        }
        encoding.immediate = encoding.immediate.or((shape == Shape::Blend).then_some(0));
        let main =
            if let Shape::Shift(direction) = shape { direction } else { [9, 1][family as usize] };
        let mut assembler = Assembler::new(family);
        assembler.encode(encoding, None, [Vector(main), Vector(0)], Location::Register(Vector(3)));
        let found = Decoder::new(64, &assembler.bytes, DecoderOptions::NONE).decode();
        assert_eq!(found.len(), assembler.bytes.len());
        found.mnemonic()
    }

    /// The instructions that `of_type` has for `u8`, `i16`, `u16`, `i32` and `f32`.
    fn by_type(of_type: impl Fn(NarrowType) -> Option<Opcode>) -> [Mnemonic; 5] {
        [U8, I16, U16, I32, F32].map(|of| of_type(of).map_or(INVALID, decoded))
    }

    #[test]
    fn each_operation_decodes_to_its_instruction() {
        let on_singles = |mnemonic| [INVALID, INVALID, INVALID, INVALID, mnemonic];
        let on_integers = |mnemonic| [mnemonic, mnemonic, mnemonic, mnemonic, INVALID];
        for &op in Op::ALL {
            let wanted = match op {
                Op::Add => [Vpaddb, Vpaddw, Vpaddw, Vpaddd, Vaddps],
                Op::Sub => [Vpsubb, Vpsubw, Vpsubw, Vpsubd, Vsubps],
                Op::Mul => [INVALID, Vpmullw, Vpmullw, Vpmulld, Vmulps],
                Op::Lesser => [Vpminub, Vpminsw, Vpminuw, Vpminsd, Vminps],
                Op::Greater => [Vpmaxub, Vpmaxsw, Vpmaxuw, Vpmaxsd, Vmaxps],
                Op::Abs => [INVALID, Vpabsw, INVALID, Vpabsd, INVALID],
                Op::Div => on_singles(Vdivps),
                Op::Sqrt => on_singles(Vsqrtps),
                Op::Floor | Op::Ceil | Op::Trunc => on_singles(Vroundps),
                Op::BitAnd => on_integers(Vpand),
                Op::BitOr => on_integers(Vpor),
                Op::BitXor => on_integers(Vpxor),
                _ => [INVALID; 5],
            };
            assert_eq!(by_type(|of| operation(op, of)), wanted, "{op:?}");
        }
        assert_eq!(
            by_type(|of| shift(Op::ShiftLeft, of, 2)),
            [INVALID, Vpsllw, Vpsllw, Vpslld, INVALID]
        );
        assert_eq!(
            by_type(|of| shift(Op::ShiftRight, of, 2)),
            [INVALID, Vpsraw, Vpsrlw, Vpsrad, INVALID]
        );
        assert_eq!(by_type(equal), [Vpcmpeqb, Vpcmpeqw, Vpcmpeqw, Vpcmpeqd, INVALID]);
        assert_eq!(decoded(compare_singles(Comparison::Less)), Vcmpps);
    }

    #[test]
    fn avx512_has_the_same_operations_and_its_own_for_masks_and_narrowing() {
        let wide = |opcode| decoded_in(Family::Avx512, opcode);
        let types = [U8, I16, U16, I32, F32];
        for (&op, of) in Op::ALL.iter().flat_map(|op| types.map(|of| (op, of))) {
            for opcode in operation(op, of).into_iter().chain(shift(op, of, 2)) {
                let wanted = match decoded(opcode) {
                    Vpand => Vpandd,
                    Vpor => Vpord,
                    Vpxor => Vpxord,
                    Vroundps => Vrndscaleps,
                    same => same,
                };
                assert_eq!(wide(opcode), wanted, "{op:?}, {of:?}");
            }
        }
        assert_eq!(
            types.map(from_mask).map(wide),
            [Vpmovm2b, Vpmovm2w, Vpmovm2w, Vpmovm2d, Vpmovm2d]
        );
        assert_eq!(
            [(I32, I16), (I32, U16), (I32, U8), (I16, U8)]
                .map(|(from, to)| wide(narrowing(from, to).unwrap())),
            [Vpmovsdw, Vpmovusdw, Vpmovusdb, Vpmovuswb]
        );
        assert_eq!(wide(TO_UNSIGNED), Vcvttps2udq);
        assert_eq!(wide(blend(Family::Avx512)), Vpternlogd);
    }

    #[test]
    fn each_conversion_and_move_decodes_to_its_instruction() {
        let from = |from| by_type(|to| conversion(from, to));
        assert_eq!(from(U8), [INVALID, Vpmovzxbw, Vpmovzxbw, Vpmovzxbd, INVALID]);
        assert_eq!(from(I16), [Vpackuswb, INVALID, INVALID, Vpmovsxwd, INVALID]);
        assert_eq!(from(U16), [Vpackuswb, INVALID, INVALID, Vpmovzxwd, INVALID]);
        assert_eq!(from(I32), [INVALID, Vpackssdw, Vpackusdw, INVALID, Vcvtdq2ps]);
        assert_eq!(from(F32), [INVALID, INVALID, INVALID, Vcvttps2dq, INVALID]);
        assert_eq!(
            [MOVE, STORE, LOAD_WORD, STORE_WORD, AND_NOT, FUSED, blend(Family::Avx2), UPPER_HALF]
                .map(decoded),
            [Vmovups, Vmovups, Vmovq, Vmovq, Vpandn, Vfmadd213ps, Vpblendvb, Vextracti128]
        );
    }
}
