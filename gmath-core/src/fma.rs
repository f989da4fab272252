//! The fused product and sum of single numbers, without the C library.
//!
//! Where the compiler may not assume an instruction for it, `f64::mul_add` calls a function `fma`. On
//! most systems Rust links one of its own. On Windows and Apple's it takes the system's, and MinGW's
//! rounds more than once.
#![allow(unsafe_code)]

/// `a*b + c`, rounded once.
#[inline(always)]
pub fn fma(a: f64, b: f64, c: f64) -> f64 {
    if cfg!(any(target_arch = "aarch64", not(any(windows, target_vendor = "apple")))) {
        a.mul_add(b, c)
    } else {
        by_detection(a, b, c)
    }
}

#[inline(always)]
fn by_detection(a: f64, b: f64, c: f64) -> f64 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("fma") {
        use std::arch::x86_64::{_mm_cvtsd_f64, _mm_fmadd_sd, _mm_set_sd};
        // SAFETY: the processor has the instruction.
        return unsafe { _mm_cvtsd_f64(_mm_fmadd_sd(_mm_set_sd(a), _mm_set_sd(b), _mm_set_sd(c))) };
    }
    libm::fma(a, b, c)
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    /// Whole numbers, so that `i128` has the exact result, and converting it rounds once.
    #[test]
    fn the_result_is_rounded_once() {
        let mut state = 1_u64;
        let mut next = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            i128::from(state as i64 >> 11)
        };
        for shift in (0..60).cycle().take(20_000) {
            let (a, b, c) = (next(), next(), next() << shift);
            let nearly_cancelling = -((a * b) as f64) as i128;
            for c in [c, nearly_cancelling] {
                for fma in [super::fma, super::by_detection, libm::fma] {
                    let [x, y, z] = black_box([a as f64, b as f64, c as f64]);
                    assert_eq!(fma(x, y, z), (a * b + c) as f64, "{a}*{b} + {c}");
                }
            }
        }
    }
}
