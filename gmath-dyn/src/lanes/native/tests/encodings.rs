//! Each instruction decodes to the intended opcode and operands, for every register and kind of address.

use gmath_core::ops::{Comparison, Op};
use iced_x86::{Code, Decoder, DecoderOptions, OpKind, Register, RoundingControl};

use crate::lanes::native::{
    operation::Form,
    x86::{Address, Assembler, Family, Instruction, Location, Logic, Mask, Vector},
};

/// Which operands an instruction has, in Intel's order.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// The target, a register, and a register or memory.
    Binary,
    /// The target, and a register or memory.
    Unary,
    /// The target, and memory.
    Load,
    /// Memory, and the source.
    Store,
    /// The target, and a register.
    Move,
}

/// An instruction, with what it must be in AVX2 and in AVX-512, and its immediate.
type Expected = (Instruction, Shape, [Option<Code>; 2], Option<u8>);

#[rustfmt::skip]
fn table() -> Vec<Expected> {
    use {Code::*, Instruction as I, Shape::*};
    let both = |instruction, shape, avx2, avx512| (instruction, shape, [Some(avx2), Some(avx512)], None);
    let avx2 = |instruction, shape, code| (instruction, shape, [Some(code), None], None);
    let avx512 = |instruction, shape, code| (instruction, shape, [None, Some(code)], None);
    let compare = |comparison, predicate| {
        let codes = [VEX_Vcmppd_ymm_ymm_ymmm256_imm8, EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae];
        (I::Compare(comparison), Binary, codes.map(Some), Some(predicate as u8))
    };
    let round = |instruction, mode| {
        let codes = [VEX_Vroundpd_ymm_ymmm256_imm8, EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae];
        (instruction, Unary, codes.map(Some), Some((mode | _MM_FROUND_NO_EXC) as u8))
    };
    use std::arch::x86_64::*;
    vec![
        both(I::Add, Binary, VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er),
        both(I::Sub, Binary, VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er),
        both(I::Mul, Binary, VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er),
        both(I::Div, Binary, VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er),
        both(I::Min, Binary, VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae),
        both(I::Max, Binary, VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae),
        both(I::And, Binary, VEX_Vandpd_ymm_ymm_ymmm256, EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64),
        both(I::AndNot, Binary, VEX_Vandnpd_ymm_ymm_ymmm256, EVEX_Vandnpd_zmm_k1z_zmm_zmmm512b64),
        both(I::Or, Binary, VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64),
        both(I::Xor, Binary, VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64),
        compare(Comparison::Less, _CMP_LT_OQ),
        compare(Comparison::AtMost, _CMP_LE_OQ),
        compare(Comparison::Equal, _CMP_EQ_OQ),
        compare(Comparison::NotEqual, _CMP_NEQ_UQ),
        both(I::Sqrt, Unary, VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er),
        round(I::Floor, _MM_FROUND_TO_NEG_INF),
        round(I::Ceil, _MM_FROUND_TO_POS_INF),
        round(I::Trunc, _MM_FROUND_TO_ZERO),
        both(I::Load, Unary, VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512),
        both(I::Store, Store, VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm),
        both(I::Broadcast, Load, VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64),
        both(I::WidenSingles, Unary, VEX_Vcvtps2pd_ymm_xmmm128, EVEX_Vcvtps2pd_zmm_k1z_ymmm256b32_sae),
        both(I::NarrowToSingles, Unary, VEX_Vcvtpd2ps_xmm_ymmm256, EVEX_Vcvtpd2ps_ymm_k1z_zmmm512b64_er),
        both(I::StoreSingles, Store, VEX_Vmovups_xmmm128_xmm, EVEX_Vmovups_ymmm256_k1z_ymm),
        both(I::LoadBytes, Unary, VEX_Vpmovzxbd_xmm_xmmm32, EVEX_Vpmovzxbq_zmm_k1z_xmmm64),
        both(I::FromIntegers, Unary, VEX_Vcvtdq2pd_ymm_xmmm128, EVEX_Vcvtqq2pd_zmm_k1z_zmmm512b64_er),
        both(I::ToIntegers, Unary, VEX_Vcvttpd2dq_xmm_ymmm256, EVEX_Vcvttpd2uqq_zmm_k1z_zmmm512b64_sae),
        both(I::StoreBytes, Store, VEX_Vmovd_rm32_xmm, EVEX_Vpmovusqb_xmmm64_k1z_zmm),
        both(I::Signs, Move, VEX_Vmovmskpd_r32_ymm, EVEX_Vpmovq2m_kr_zmm),
        avx2(I::Blend(Vector(13)), Binary, VEX_Vblendvpd_ymm_ymm_ymmm256_ymm),
        avx2(I::PackToShorts, Binary, VEX_Vpackssdw_xmm_xmm_xmmm128),
        avx2(I::PackToBytes, Binary, VEX_Vpackuswb_xmm_xmm_xmmm128),
        avx512(I::BlendByMask(Mask(5)), Binary, EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64),
        avx512(I::FromMask, Move, EVEX_Vpmovm2q_zmm_kr),
    ]
}

/// The one instruction that `bytes` are.
fn decoded(bytes: &[u8]) -> iced_x86::Instruction {
    let instruction = Decoder::new(64, bytes, DecoderOptions::NONE).decode();
    assert!(!instruction.is_invalid() && instruction.len() == bytes.len(), "{bytes:02x?}");
    instruction
}

/// Each kind of address, with its base, index, scale and displacement. The code starts at address 0.
fn addresses() -> Vec<(Location, (Register, Register, u32, u64))> {
    use Register::*;
    let [r9, r10, r11] = Address::FREE;
    vec![
        // EVEX scales a displacement of one byte, so a multiple of 64 would show a wrong size.
        (Location::Block(64), (RDI, RCX, 8, 64)),
        (Location::Spill(0x12_3440), (RDI, None, 1, 0x12_3440)),
        (Location::Value(24), (RSI, None, 1, 24)),
        (Location::Row(Address::SCRATCH, 1, 0), (RAX, RCX, 1, 0)),
        (Location::Row(r9, 4, 0), (R9, RCX, 4, 0)),
        (Location::Row(r10, 8, 8), (R10, RCX, 8, 64)),
        (Location::Row(r11, 1, 12), (R11, RCX, 1, 12)),
        (Location::Constant(128), (RIP, None, 1, 128)),
    ]
}

fn check(family: Family, (instruction, shape, codes, immediate): Expected) {
    let Some(code) = codes[family as usize] else { return };
    let vectors = || (0..family.registers() as u8).map(Vector);
    let masks = || (1..8).map(Vector);
    let is_avx512 = family == Family::Avx512;
    let targets: Vec<_> = match instruction {
        Instruction::Compare(_) | Instruction::Signs if is_avx512 => masks().collect(),
        _ => vectors().collect(),
    };
    let mut locations: Vec<_> = match (instruction, shape) {
        (Instruction::FromMask, _) => masks().map(Location::Register).collect(),
        (_, Shape::Load | Shape::Store) => Vec::new(),
        _ => vectors().map(Location::Register).collect(),
    };
    locations.extend(
        addresses().into_iter().map(|(location, _)| location).filter(|_| shape != Shape::Move),
    );
    let firsts: Vec<_> = if shape == Shape::Binary { vectors().collect() } else { vec![Vector(0)] };

    // Every pair of a target and a location is tried, while the third register goes through all its values.
    let pairs =
        targets.iter().flat_map(|&main| locations.iter().map(move |&location| (main, location)));
    for ((main, location), &first) in pairs.zip(firsts.iter().cycle()) {
        let mut assembler = Assembler::new(family);
        assembler.binary(instruction, main, first, location);
        let found = decoded(&assembler.bytes);
        let what = format!("{family:?} {instruction:?} {main:?} {first:?} {location:?}");
        assert_eq!(found.code(), code, "{what}");

        let number = |operand| Vector(found.op_register(operand).number() as u8);
        let (main_at, location_at) = match shape {
            Shape::Binary => (0, 2),
            Shape::Store => (1, 0),
            Shape::Unary | Shape::Load | Shape::Move => (0, 1),
        };
        assert_eq!(number(main_at), main, "{what}");
        assert!(shape != Shape::Binary || number(1) == first, "{what}");
        if let Location::Register(register) = location {
            assert_eq!(
                (found.op_kind(location_at), number(location_at)),
                (OpKind::Register, register),
                "{what}"
            );
        } else {
            let address = (
                found.memory_base(),
                found.memory_index(),
                found.memory_index_scale(),
                found.memory_displacement64(),
            );
            assert!(addresses().contains(&(location, address)), "{what}: {address:?}");
        }
        assert!(immediate.is_none_or(|immediate| found.immediate8() == immediate), "{what}");
        if let Instruction::Blend(flags) = instruction {
            assert_eq!(number(3), flags, "{what}");
        }
        let mask = if let Instruction::BlendByMask(Mask(mask)) = instruction { mask } else { 0 };
        assert_eq!(found.op_mask().number(), mask.into(), "{what}");
        assert!(
            !found.zeroing_masking() && !found.is_broadcast() && !found.suppress_all_exceptions(),
            "{what}"
        );
        assert_eq!(found.rounding_control(), RoundingControl::None, "{what}");
    }
}

#[test]
fn avx2_instructions_decode_as_intended() {
    table().into_iter().for_each(|expected| check(Family::Avx2, expected));
}

#[test]
fn avx512_instructions_decode_as_intended() {
    table().into_iter().for_each(|expected| check(Family::Avx512, expected));
}

#[test]
fn logic_on_masks_decodes_as_intended() {
    for (logic, code) in [
        (Logic::And, Code::VEX_Kandb_kr_kr_kr),
        (Logic::Or, Code::VEX_Korb_kr_kr_kr),
        (Logic::Not, Code::VEX_Knotb_kr_kr),
    ] {
        for [to, first, second] in (1..8).map(|k| [k, k % 7 + 1, 8 - k]) {
            let mut assembler = Assembler::new(Family::Avx512);
            assembler.combine_masks(logic, Mask(to), [Mask(first), Mask(second)]);
            let found = decoded(&assembler.bytes);
            let masks: Vec<_> =
                (0..found.op_count()).map(|at| found.op_register(at).number() as u8).collect();
            let wanted =
                if logic == Logic::Not { vec![to, second] } else { vec![to, first, second] };
            assert_eq!((found.code(), masks), (code, wanted));
        }
    }
}

#[test]
fn the_instruction_of_every_primitive_is_in_the_table() {
    for form in Op::ALL.iter().filter_map(|op| Form::of(op.primitive()?)) {
        let instruction: Instruction = match form {
            Form::Unary(operation) => operation.into(),
            Form::Binary(operation) | Form::OnSign(operation) => operation.into(),
        };
        assert!(table().iter().any(|row| row.0 == instruction), "{instruction:?}");
    }
}
