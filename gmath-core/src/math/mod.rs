//! The kernels behind [`crate::ops`].
//!
//! They fuse explicitly, so every lane type gives the same bits. A branch may skip work that no
//! lane needs, but never changes a lane's result. They hold no closures on their hot paths, because
//! a closure does not inherit the instruction set of the function that it ends up in.

/// Makes functions inline into their caller, which is what gives them its instruction set. Debug
/// builds keep them apart, to spare the stack.
macro_rules! kernels {
    ($($function:item)*) => {$(
        #[cfg_attr(not(debug_assertions), inline(always))]
        $function
    )*};
}

pub mod approximate;
mod exponential;
mod power;
mod random;
pub mod singles;
mod special;
mod tables;
mod trigonometry;

pub use exponential::{cosh, exp, sinh, tanh};
pub use power::{cbrt, log, log2, log10, pow};
pub use random::{gaussian, random_key, uniform};
pub use special::{acosh, asinh, atanh, erf, gcd};
pub use trigonometry::{acos, asin, atan2, cos, sin, sinc, tan};

use crate::lanes::{BitsOp, Lanes, MAX_LANES};

kernels! {
    /// The number with these bits, in every lane.
    fn pattern<L: Lanes>(bits: u64) -> L {
        L::splat(f64::from_bits(bits))
    }

    /// `value`, negated where `sign` has its sign bit set.
    fn times_sign<L: Lanes>(value: L, sign: L) -> L {
        value.combine_bits(sign.combine_bits(L::splat(-0.0), BitsOp::And), BitsOp::Xor)
    }

    /// `value` within `±limit`. NaN stays.
    fn clamp<L: Lanes>(value: L, limit: f64) -> L {
        L::splat(-limit).greater(L::splat(limit).lesser(value))
    }

    /// A polynomial of three or more terms. Two chains in `x²` halve the latency, and the constant
    /// term comes last for accuracy.
    fn polynomial<L: Lanes, const N: usize>(x: L, terms: &[f64; N]) -> L {
        let square = x * x;
        let mut chains = [L::splat(terms[N - 1]), L::splat(terms[N - 2])];
        for k in 2..N - 1 {
            chains[k % 2] = chains[k % 2].mul_add(square, L::splat(terms[N - 1 - k]));
        }
        chains[(N - 1) % 2].mul_add(x, chains[N % 2]).mul_add(x, L::splat(terms[0]))
    }

    /// `usual`, but `function` of the operands in the `rare` lanes.
    fn patched<L: Lanes>(usual: L, rare: L::Flags, a: L, b: L, function: fn(f64, f64) -> f64) -> L {
        if !L::any(rare) {
            return usual;
        }
        let mut values = [[0.0; MAX_LANES]; 3];
        usual.store(&mut values[0]);
        a.store(&mut values[1]);
        b.store(&mut values[2]);
        patch(&mut values, L::bits(rare), function);
        L::load(&values[0])
    }
}

#[cold]
#[inline(never)]
fn patch([results, a, b]: &mut [[f64; MAX_LANES]; 3], lanes: u32, function: fn(f64, f64) -> f64) {
    for lane in (0..MAX_LANES).filter(|lane| lanes >> lane & 1 != 0) {
        results[lane] = function(a[lane], b[lane]);
    }
}
