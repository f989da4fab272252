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

/// An instruction for `f32`, or its twin for `f64`.
fn floats(of: NarrowType, opcode: u8) -> Opcode {
    if of == F64 { new(Plain, X66, opcode).wide() } else { singles(opcode) }
}

const fn extended(opcode: u8) -> Opcode {
    new(Extended, X66, opcode)
}

impl Opcode {
    const fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// With the bit by which AVX-512 tells the wider of two sizes.
    const fn wide(mut self) -> Self {
        self.encoding.is_wide = true;
        self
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
pub const AND: Opcode = integers(0xdb);
pub const AND_NOT: Opcode = integers(0xdf);
pub const XOR: Opcode = integers(0xef);
pub const ADD_I32: Opcode = integers(0xfe);
pub const UPPER_PRODUCT: Opcode = integers(0xe4);
pub const FUSED: Opcode = extended(0xa8).shaped(Shape::Ternary);
pub const UPPER_HALF: Opcode = new(WithImmediate, X66, 0x39).with(1).shaped(Shape::Reversed);

/// Loads exactly so many bytes.
pub fn load(bytes: usize) -> Opcode {
    match bytes {
        4 => integers(0x6e),
        8 => new(Plain, XF3, 0x7e).wide(),
        _ => MOVE,
    }
}

/// Stores exactly so many bytes.
pub fn store(bytes: usize) -> Opcode {
    match bytes {
        4 => integers(0x7e),
        8 => integers(0xd6).wide(),
        _ => singles(0x11),
    }
}

/// With AVX-512, drops the fractions of floats and gives `u32`.
pub fn to_unsigned(from: NarrowType) -> Opcode {
    if from == F64 { singles(0x78).wide() } else { singles(0x78) }
}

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
    let opcode = new(Extended, XF3, if of.size() > I16.size() { 0x38 } else { 0x28 });
    if matches!(of, I16 | U16 | F64) { opcode.wide() } else { opcode }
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
    let round = |mode| match of {
        F64 => new(WithImmediate, X66, 0x09).wide().with(mode),
        _ => new(WithImmediate, X66, 0x08).with(mode),
    };
    Some(match (op, of) {
        (_, F32 | F64) => match op {
            Op::Add => floats(of, 0x58),
            Op::Sub => floats(of, 0x5c),
            Op::Mul => floats(of, 0x59),
            Op::Div => floats(of, 0x5e),
            Op::Lesser => floats(of, 0x5d),
            Op::Greater => floats(of, 0x5f),
            Op::Sqrt => floats(of, 0x51),
            Op::Floor => round(9),
            Op::Ceil => round(10),
            Op::Trunc => round(11),
            _ => return None,
        },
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
/// two halves. One from `f64` has the size of its operand.
pub fn conversion(from: NarrowType, to: NarrowType) -> Option<Opcode> {
    let widening = |opcode| extended(opcode).shaped(Shape::Widening);
    Some(match (from, to) {
        (U8, I16 | U16) => widening(0x30),
        (U8, I32) => widening(0x31),
        (I16, I32) => widening(0x23),
        (U16, I32) => widening(0x33),
        (I32, F32) => singles(0x5b),
        (F32, I32) => new(Plain, XF3, 0x5b),
        (I32, F64) => new(Plain, XF3, 0xe6).shaped(Shape::Widening),
        (F32, F64) => singles(0x5a).shaped(Shape::Widening),
        (F64, I32) => floats(F64, 0xe6),
        (F64, F32) => floats(F64, 0x5a),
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

pub fn compare_floats(comparison: Comparison, of: NarrowType) -> Opcode {
    floats(of, 0xc2).with(match comparison {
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
        let partial = [load(4), load(8), store(4), store(8)];
        if partial.iter().any(|partial| partial.encoding.opcode == encoding.opcode) {
            encoding.part = [Part::Half, Part::Quarter][family as usize];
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

    /// The instructions that `of_type` has for `u8`, `i16`, `u16`, `i32`, `f32` and `f64`.
    fn by_type(of_type: impl Fn(NarrowType) -> Option<Opcode>) -> [Mnemonic; 6] {
        NarrowType::ALL.map(|of| of_type(of).map_or(INVALID, decoded))
    }

    #[test]
    fn each_operation_decodes_to_its_instruction() {
        let on_floats = |single, double| [INVALID, INVALID, INVALID, INVALID, single, double];
        let on_integers = |mnemonic| [mnemonic, mnemonic, mnemonic, mnemonic, INVALID, INVALID];
        for &op in Op::ALL {
            let wanted = match op {
                Op::Add => [Vpaddb, Vpaddw, Vpaddw, Vpaddd, Vaddps, Vaddpd],
                Op::Sub => [Vpsubb, Vpsubw, Vpsubw, Vpsubd, Vsubps, Vsubpd],
                Op::Mul => [INVALID, Vpmullw, Vpmullw, Vpmulld, Vmulps, Vmulpd],
                Op::Lesser => [Vpminub, Vpminsw, Vpminuw, Vpminsd, Vminps, Vminpd],
                Op::Greater => [Vpmaxub, Vpmaxsw, Vpmaxuw, Vpmaxsd, Vmaxps, Vmaxpd],
                Op::Abs => [INVALID, Vpabsw, INVALID, Vpabsd, INVALID, INVALID],
                Op::Div => on_floats(Vdivps, Vdivpd),
                Op::Sqrt => on_floats(Vsqrtps, Vsqrtpd),
                Op::Floor | Op::Ceil | Op::Trunc => on_floats(Vroundps, Vroundpd),
                Op::BitAnd => on_integers(Vpand),
                Op::BitOr => on_integers(Vpor),
                Op::BitXor => on_integers(Vpxor),
                _ => [INVALID; 6],
            };
            assert_eq!(by_type(|of| operation(op, of)), wanted, "{op:?}");
        }
        assert_eq!(
            by_type(|of| shift(Op::ShiftLeft, of, 2)),
            [INVALID, Vpsllw, Vpsllw, Vpslld, INVALID, INVALID]
        );
        assert_eq!(
            by_type(|of| shift(Op::ShiftRight, of, 2)),
            [INVALID, Vpsraw, Vpsrlw, Vpsrad, INVALID, INVALID]
        );
        assert_eq!(by_type(equal), [Vpcmpeqb, Vpcmpeqw, Vpcmpeqw, Vpcmpeqd, INVALID, INVALID]);
        let less = |of| decoded(compare_floats(Comparison::Less, of));
        assert_eq!([F32, F64].map(less), [Vcmpps, Vcmppd]);
    }

    #[test]
    fn avx512_has_the_same_operations_and_its_own_for_masks_and_narrowing() {
        let wide = |opcode| decoded_in(Family::Avx512, opcode);
        let types = NarrowType::ALL;
        for (&op, of) in Op::ALL.iter().flat_map(|op| types.map(|of| (op, of))) {
            for opcode in operation(op, of).into_iter().chain(shift(op, of, 2)) {
                let wanted = match decoded(opcode) {
                    Vpand => Vpandd,
                    Vpor => Vpord,
                    Vpxor => Vpxord,
                    Vroundps => Vrndscaleps,
                    Vroundpd => Vrndscalepd,
                    same => same,
                };
                assert_eq!(wide(opcode), wanted, "{op:?}, {of:?}");
            }
        }
        assert_eq!(
            types.map(from_mask).map(wide),
            [Vpmovm2b, Vpmovm2w, Vpmovm2w, Vpmovm2d, Vpmovm2d, Vpmovm2q]
        );
        assert_eq!(
            [(I32, I16), (I32, U16), (I32, U8), (I16, U8)]
                .map(|(from, to)| wide(narrowing(from, to).unwrap())),
            [Vpmovsdw, Vpmovusdw, Vpmovusdb, Vpmovuswb]
        );
        assert_eq!([F32, F64].map(to_unsigned).map(wide), [Vcvttps2udq, Vcvttpd2udq]);
        assert_eq!([load(8), store(8)].map(wide), [Vmovq; 2]);
        assert_eq!([blend(Family::Avx512), UPPER_PRODUCT].map(wide), [Vpternlogd, Vpmulhuw]);
    }

    #[test]
    fn each_conversion_and_move_decodes_to_its_instruction() {
        let from = |from| by_type(|to| conversion(from, to));
        assert_eq!(from(U8), [INVALID, Vpmovzxbw, Vpmovzxbw, Vpmovzxbd, INVALID, INVALID]);
        assert_eq!(from(I16), [Vpackuswb, INVALID, INVALID, Vpmovsxwd, INVALID, INVALID]);
        assert_eq!(from(U16), [Vpackuswb, INVALID, INVALID, Vpmovzxwd, INVALID, INVALID]);
        assert_eq!(from(I32), [INVALID, Vpackssdw, Vpackusdw, INVALID, Vcvtdq2ps, Vcvtdq2pd]);
        assert_eq!(from(F32), [INVALID, INVALID, INVALID, Vcvttps2dq, INVALID, Vcvtps2pd]);
        assert_eq!(from(F64), [INVALID, INVALID, INVALID, Vcvttpd2dq, Vcvtpd2ps, INVALID]);
        for moves in [[4, 8, 16].map(load), [4, 8, 16].map(store)] {
            assert_eq!(moves.map(decoded), [Vmovd, Vmovq, Vmovups]);
        }
        assert_eq!(
            [AND_NOT, FUSED, UPPER_PRODUCT, blend(Family::Avx2), UPPER_HALF].map(decoded),
            [Vpandn, Vfmadd213ps, Vpmulhuw, Vpblendvb, Vextracti128]
        );
    }
}
