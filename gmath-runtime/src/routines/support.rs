//! What several families of routines share.

use std::cell::Cell;

use gmath_core::lanes::{Sample, index};

pub(super) use super::arguments::unpack;
use super::{Args, arguments::FromArgs};
pub(super) use crate::env::Which;
use crate::{Error, ErrorKind, Result, pixels::Pixels};

/// `[width, height, depth, channels]`.
pub(super) type Shape = [usize; 4];

/// A stored number: a component of a vector or a sample of an image.
pub(super) trait Value {
    fn value(&self) -> f64;
}

/// A number that is stored by value.
pub(super) trait Plain: Value + Copy + Default {
    fn of(value: f64) -> Self;
}

/// Numbers in planar order: a vector, or an image of any type and layout.
pub(super) trait Values: Copy {
    fn count(self) -> usize;
    /// The number at an offset; NaN if there is none.
    fn at(self, offset: usize) -> f64;
}

/// Numbers that can be changed through a shared reference.
pub(super) trait Slots: Values {
    /// Replaces the number at an offset, if there is one.
    fn write(self, offset: usize, value: f64);

    /// Lays `value` over a number. A negative opacity adds to it.
    #[inline(always)]
    fn blend(self, offset: usize, value: f64, opacity: f64) {
        let blended = match opacity {
            1.0 => value,
            _ => opacity.abs() * value + (1.0 - opacity.max(0.0)) * self.at(offset),
        };
        self.write(offset, blended);
    }

    fn exchange(self, a: usize, b: usize) {
        let kept = self.at(a);
        self.write(a, self.at(b));
        self.write(b, kept);
    }
}

impl<T: Value> Values for &[T] {
    #[inline(always)]
    fn count(self) -> usize {
        self.len()
    }
    #[inline(always)]
    fn at(self, offset: usize) -> f64 {
        self.get(offset).map_or(f64::NAN, Value::value)
    }
}

impl Values for &Pixels<'_> {
    #[inline(always)]
    fn count(self) -> usize {
        Pixels::count(self)
    }
    #[inline(always)]
    fn at(self, offset: usize) -> f64 {
        self.value(offset).unwrap_or(f64::NAN)
    }
}

impl Slots for &Pixels<'_> {
    #[inline(always)]
    fn write(self, offset: usize, value: f64) {
        self.set_value(offset, value);
    }
}

impl Slots for &[Sample] {
    #[inline(always)]
    fn write(self, offset: usize, value: f64) {
        self.get(offset).into_iter().for_each(|sample| sample.set(value as f32));
    }
}

impl Slots for &[Cell<f64>] {
    #[inline(always)]
    fn write(self, offset: usize, value: f64) {
        self.get(offset).into_iter().for_each(|slot| slot.set(value));
    }
}

impl Value for f64 {
    #[inline(always)]
    fn value(&self) -> f64 {
        *self
    }
}

impl Value for f32 {
    #[inline(always)]
    fn value(&self) -> f64 {
        (*self).into()
    }
}

impl Value for Sample {
    #[inline(always)]
    fn value(&self) -> f64 {
        self.get().into()
    }
}

impl Value for Cell<f64> {
    #[inline(always)]
    fn value(&self) -> f64 {
        self.get()
    }
}

impl Plain for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}

impl Plain for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
}

/// The error of an argument whose value the function cannot take.
pub(super) fn bad_argument(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Argument, message)
}

/// Fails unless a vector has the size that the call needs. Size rules catch this first.
pub(super) fn expect_size(size: usize, wanted: usize) -> Result<()> {
    if size == wanted && size > 0 {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Size, format!("a vector of size {wanted} is needed, not {size}")))
}

/// Into how many groups of `size` values `count` values divide. Size rules catch a remainder first.
pub(super) fn groups(count: usize, size: usize) -> Result<usize> {
    let groups = count.checked_div(size).unwrap_or(0).max(1);
    expect_size(count, groups * size).map(|()| groups)
}

/// How many values a shape has; `usize::MAX` if that is too many to count.
pub(super) fn volume(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &size| count.saturating_mul(size))
}

/// `shape`, if `count` values fill it.
pub(super) fn filled_by(shape: Shape, count: usize) -> Result<Shape> {
    expect_size(count, volume(&shape)).map(|()| shape)
}

/// A vector with the four sizes that follow it among the arguments.
#[derive(Clone, Copy)]
pub(super) struct Shaped<'a> {
    pub values: &'a [f64],
    pub shape: Shape,
}

impl<'a> FromArgs<'a> for Shaped<'a> {
    #[inline]
    fn take(args: &mut Args<'a>) -> Self {
        Self { values: FromArgs::take(args), shape: FromArgs::take(args) }
    }
}

impl<'a> Shaped<'a> {
    /// The values and the shape, if they fill it.
    pub fn checked(self) -> Result<(&'a [f64], Shape)> {
        Ok((self.values, filled_by(self.shape, self.values.len())?))
    }
}

/// The coordinates of `offset` in an image of this shape.
#[inline]
pub(super) fn coordinates<const N: usize>(mut offset: usize, shape: [usize; N]) -> [usize; N] {
    shape.map(|size| {
        let coordinate = offset % size.max(1);
        offset /= size.max(1);
        coordinate
    })
}

/// How far apart neighbours lie along each axis.
pub(super) fn strides([w, h, d, _]: Shape) -> Shape {
    [1, w, w * h, w * h * d]
}

/// `value` without its fraction, and small enough that sums of a few such cannot overflow.
#[inline]
pub(super) fn whole(value: f64) -> i64 {
    (value as i64).clamp(-1 << 53, 1 << 53)
}

/// The nearest whole number; ties go up.
#[inline]
pub(super) fn nearest(value: f64) -> f64 {
    (value + 0.5).floor()
}

/// The least and the greatest of `values`, leaving NaN out.
pub(super) fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::NAN, f64::NAN), |(min, max), &value| (min.min(value), max.max(value)))
}

/// An integer that compares as the number does. All NaNs are one, and the greatest.
#[inline]
pub(super) fn order_key(value: f64) -> i64 {
    let bits = if value.is_nan() { f64::NAN.abs() } else { value }.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The reverse of [`order_key`].
#[inline]
pub(super) fn of_order_key(key: i64) -> f64 {
    f64::from_bits(if key < 0 { key ^ i64::MAX } else { key } as u64)
}

/// Fills `out` with `values`, then with zeros.
pub(super) fn put(out: &mut [f64], values: impl IntoIterator<Item = f64>) {
    let mut values = values.into_iter().fuse();
    out.fill_with(|| values.next().unwrap_or(0.0));
}

/// Gives a routine's scalar result.
pub(super) fn give(out: &mut [f64], value: impl Into<f64>) -> Result<()> {
    out.fill(value.into());
    Ok(())
}

/// The member of an enum that a program passes as a number.
pub(super) fn member<T: Copy>(all: &[T], number: f64) -> Result<T> {
    all.get(number as usize)
        .copied()
        .ok_or_else(|| bad_argument(format!("there is no mode {number}")))
}

/// `count` components from `start` on, as far as there are any.
pub(super) fn part_of<T>(components: &mut [T], start: f64, count: f64) -> &mut [T] {
    let rest = components.get_mut(index(start)..).unwrap_or_default();
    let count = index(count).min(rest.len());
    &mut rest[..count]
}
