//! Counter-based random numbers: pure functions of a key and a count. Seeded images depend on these
//! sequences, so they must never change.

use std::f64::consts::TAU;

use super::{cos, log, pattern};
use crate::lanes::{BitsOp, Lanes};

/// 2^64 over the golden ratio: its multiples spread evenly.
const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

/// The shifts and multipliers of the SplitMix64 generator.
const ROUNDS: [(u32, u64); 2] = [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB)];
const LAST_SHIFT: u32 = 31;

const TWO_TO_52: f64 = (1u64 << 52) as f64;

kernels! {
    /// A bijection of bit patterns, in which each bit of the input reaches all of the output.
    fn mix<L: Lanes>(mut bits: L) -> L {
        for (shift, multiplier) in ROUNDS {
            let folded = bits.combine_bits(bits.shift_bits_right(shift), BitsOp::Xor);
            bits = folded.combine_bits(pattern(multiplier), BitsOp::Mul);
        }
        bits.combine_bits(bits.shift_bits_right(LAST_SHIFT), BitsOp::Xor)
    }

    fn mix_next<L: Lanes>(bits: L) -> L {
        mix(bits.combine_bits(pattern(STEP), BitsOp::Add))
    }

    /// One pattern for both zeros, and one for all NaNs.
    fn canonical<L: Lanes>(x: L) -> L {
        L::select(x.equal(x), x + L::splat(0.0), pattern(0x7FF8 << 48))
    }

    /// A number from `power`, a power of two, up to twice that, made of the highest 52 bits.
    fn in_binade<L: Lanes>(bits: L, power: f64) -> L {
        bits.shift_bits_right(12).combine_bits(L::splat(power), BitsOp::Or)
    }

    /// The key of one stream of a seed: an integer below 2^53.
    pub fn random_key<L: Lanes>(seed: L, stream: L) -> L {
        let sum = mix_next(canonical(seed)).combine_bits(canonical(stream), BitsOp::Add);
        in_binade(mix(sum), TWO_TO_52)
    }

    fn draw<L: Lanes>(key: L, count: L) -> L {
        // The maximum removes NaN, whose bits differ among processors.
        let zero = L::splat(0.0);
        let offset = (count + L::splat(TWO_TO_52)).greater(zero).combine_bits(pattern(STEP), BitsOp::Mul);
        mix(key.greater(zero).combine_bits(offset, BitsOp::Add))
    }

    /// Number `count` of a key's sequence, uniform in `[0, 1)`.
    pub fn uniform<L: Lanes>(key: L, count: L) -> L {
        in_binade(draw(key, count), 1.0) - L::splat(1.0)
    }

    /// Number `count` of a key's sequence, normal with variance 1, by the Box-Muller transform.
    pub fn gaussian<L: Lanes>(key: L, count: L) -> L {
        let bits = draw(key, count);
        let radius = (L::splat(-2.0) * log(L::splat(2.0) - in_binade(bits, 1.0))).sqrt();
        radius * cos(L::splat(TAU) * (in_binade(mix_next(bits), 1.0) - L::splat(1.0)))
    }
}
