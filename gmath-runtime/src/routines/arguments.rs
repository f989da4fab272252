//! The arguments of a routine, and how it gives them names.
//!
//! A routine gets one argument for each parameter of its form in the table of built-ins, in that order.
//! Reading cannot fail: what is missing reads as NaN, as an empty vector or as `None`.

use crate::{
    env::Which,
    sample::{Boundary, Interpolation},
};

/// One argument of a routine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arg<'a> {
    /// An optional argument that was left out.
    Absent,
    /// A scalar, or an image's index.
    Scalar(f64),
    /// A vector, never empty.
    Vector(&'a [f64]),
}

impl Arg<'_> {
    /// The numbers that the argument holds.
    #[inline]
    pub fn values(&self) -> &[f64] {
        match self {
            Arg::Absent => &[],
            Arg::Scalar(value) => std::slice::from_ref(value),
            Arg::Vector(values) => values,
        }
    }

    /// The number, if the argument is a scalar.
    #[inline]
    pub(super) fn scalar(&self) -> Option<f64> {
        if let Arg::Scalar(value) = *self { Some(value) } else { None }
    }

    /// The image that the argument means as an `#ind`.
    #[inline]
    pub(super) fn image(&self) -> Which {
        self.scalar().map_or(Which::Associated, Which::Listed)
    }
}

/// A routine's arguments: one for each parameter of its form, then the rest.
#[derive(Clone, Copy, Debug)]
pub struct Args<'a>(pub &'a [Arg<'a>]);

impl<'a> Args<'a> {
    /// The numbers of all arguments, end to end.
    pub(super) fn numbers(self) -> Numbers<'a> {
        Numbers { vector: &[], args: self.0 }
    }

    /// The first `count` arguments, and the others.
    pub(super) fn split(self, count: usize) -> (Self, Self) {
        let (first, others) = self.0.split_at(count.min(self.0.len()));
        (Self(first), Self(others))
    }
}

/// See [`Args::numbers`]. It is much shorter code than `flat_map`, which a shape at each pixel would feel.
#[derive(Clone)]
pub(super) struct Numbers<'a> {
    /// What is left of the present argument, and those after it.
    vector: &'a [f64],
    args: &'a [Arg<'a>],
}

impl Iterator for Numbers<'_> {
    type Item = f64;

    #[inline(always)]
    fn next(&mut self) -> Option<f64> {
        while self.vector.is_empty() {
            match *self.args.split_off_first()? {
                Arg::Scalar(value) => return Some(value),
                Arg::Vector(values) => self.vector = values,
                Arg::Absent => {}
            }
        }
        self.vector.split_off_first().copied()
    }
}

/// Names a routine's arguments, in order. The type of each says how it is read: see [`FromArgs`].
macro_rules! unpack {
    ($args:expr => $($name:tt: $type:ty),+ $(,)?) => {
        let rest = &mut { $args };
        $(let $name: $type = $crate::routines::arguments::FromArgs::take(rest);)+
    };
}
pub(super) use unpack;

/// What can be read from the front of a routine's arguments.
pub(super) trait FromArgs<'a> {
    fn take(args: &mut Args<'a>) -> Self;
}

impl<'a> FromArgs<'a> for &'a Arg<'a> {
    #[inline]
    fn take(args: &mut Args<'a>) -> Self {
        args.0.split_off_first().unwrap_or(&Arg::Absent)
    }
}

/// All that are left.
impl<'a> FromArgs<'a> for Args<'a> {
    #[inline]
    fn take(args: &mut Args<'a>) -> Self {
        Self(std::mem::take(&mut args.0))
    }
}

/// So many in a row, such as the sizes of a shape.
impl<'a, T: FromArgs<'a>, const N: usize> FromArgs<'a> for [T; N] {
    #[inline]
    fn take(args: &mut Args<'a>) -> Self {
        std::array::from_fn(|_| T::take(args))
    }
}

/// Implements [`FromArgs`] for types that are made from one value of another.
macro_rules! read_as {
    ($lifetime:lifetime; $($type:ty = |$given:ident: $from:ty| $read:expr;)*) => {$(
        impl<$lifetime> FromArgs<$lifetime> for $type {
            #[inline]
            fn take(args: &mut Args<$lifetime>) -> Self {
                let $given: $from = FromArgs::take(args);
                $read
            }
        }
    )*};
}

read_as! { 'a;
    &'a [f64] = |arg: &Arg<'_>| arg.values();
    Which = |arg: &Arg<'_>| arg.image();
    Option<f64> = |arg: &Arg<'_>| arg.scalar();
    f64 = |number: Option<f64>| number.unwrap_or(f64::NAN);
    bool = |number: f64| number != 0.0;
    usize = |number: f64| number as usize;
    Boundary = |number: f64| Boundary::from_number(number);
    Interpolation = |number: f64| Interpolation::from_number(number);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_are_read_in_order_and_missing_ones_are_harmless() {
        let given = [
            Arg::Absent,
            Arg::Vector(&[1.0, 2.0]),
            Arg::Scalar(3.9),
            Arg::Scalar(4.0),
            Arg::Scalar(2.0),
        ];
        unpack!(Args(&given) => which: Which, values: &[f64], sizes: [usize; 2], rest: Args);
        assert_eq!((which, values, sizes), (Which::Associated, &[1.0, 2.0][..], [3, 4]));
        unpack!(rest =>
            boundary: Boundary, number: f64, optional: Option<f64>, vector: &[f64],
        );
        assert!(
            boundary == Boundary::Periodic
                && number.is_nan()
                && optional.is_none()
                && vector.is_empty()
        );
    }
}
