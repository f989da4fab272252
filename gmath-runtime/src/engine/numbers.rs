//! Numbers that one thread writes all the time.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};

const PER_LINE: usize = 16;

/// Two lines of the cache, as processors fetch them in pairs.
#[derive(Clone, Copy)]
#[repr(C, align(128))]
struct Line([f64; PER_LINE]);

// SAFETY: a line is numbers without padding, so every bit pattern is one.
unsafe impl Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}

/// Numbers in cache lines of their own, so that writing them never slows another thread.
#[derive(Clone, Default)]
pub struct Numbers(Vec<Line>);

impl Numbers {
    /// Makes sure of at least `count` numbers. New ones are NaN.
    #[inline]
    pub fn grow(&mut self, count: usize) {
        if self.len() < count {
            self.0.resize(count.div_ceil(PER_LINE), Line([f64::NAN; PER_LINE]));
        }
    }
}

impl Deref for Numbers {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Numbers {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
