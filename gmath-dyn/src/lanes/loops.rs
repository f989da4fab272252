//! The loops over a block that the VM's steps run, each compiled for the instruction set.

use std::cell::Cell;

use gmath_core::{
    lanes::Lanes,
    ops::{self, Op, Visitor},
};

/// Sets each item of `to` from the items of `from` at its position.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn each<L: Lanes, T: Copy, U: Copy, const N: usize>(
    to: &[Cell<U>],
    from: [&[Cell<T>]; N],
    kernel: impl Fn(usize, [T; N]) -> U,
) {
    L::outlined(
        #[inline(always)]
        move || {
            // `map` is not always inlined.
            let mut from = from;
            for operand in &mut from {
                *operand = &operand[..to.len()];
            }
            for (at, to) in to.iter().enumerate() {
                to.set(kernel(
                    at,
                    std::array::from_fn(
                        #[inline(always)]
                        |k| from[k][at].get(),
                    ),
                ));
            }
        },
    );
}

/// Runs an operation over a block.
pub struct Over<'r, L> {
    pub to: &'r [Cell<L>],
    pub from: [&'r [Cell<L>]; 3],
}

impl<L: Lanes> Visitor<L> for Over<'_, L> {
    type Output = ();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit<const N: usize>(self, kernel: impl Fn([L; N]) -> L) {
        each::<L, _, _, N>(
            self.to,
            std::array::from_fn(|k| self.from[k]),
            #[inline(always)]
            move |_, operands| kernel(operands),
        );
    }
}

/// The operations that can be the halves of a fused step.
#[derive(Clone, Copy)]
pub enum Fusable {
    Add,
    Sub,
    Mul,
    Lesser,
    Greater,
}

impl Fusable {
    pub fn of(op: Op) -> Option<Self> {
        Some(match op {
            Op::Add => Self::Add,
            Op::Sub => Self::Sub,
            Op::Mul => Self::Mul,
            Op::Lesser => Self::Lesser,
            Op::Greater => Self::Greater,
            _ => return None,
        })
    }
}

/// Gives `$body` a [`Fusable`] as a function named `$kernel`.
macro_rules! with_fusable {
    ($op:expr, $kernel:ident, $body:expr) => {
        with_fusable!(@ $op, $kernel, $body, Add add Sub sub Mul mul Lesser lesser Greater greater)
    };
    (@ $op:expr, $kernel:ident, $body:expr, $($variant:ident $function:ident)*) => {
        match $op {
            $(Fusable::$variant => {
                use ops::$function as $kernel;
                $body
            })*
        }
    };
}

impl<L: Lanes> Over<'_, L> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn fused(self, inner: Fusable, outer: Fusable, is_swapped: bool) {
        // Sums and products are the same either way round.
        if is_swapped && !matches!(outer, Fusable::Add | Fusable::Mul) {
            with_fusable!(
                inner,
                f,
                with_fusable!(
                    outer,
                    g,
                    self.visit(
                        #[inline(always)]
                        |[a, b, c]| g(c, f(a, b))
                    )
                )
            );
        } else {
            with_fusable!(
                inner,
                f,
                with_fusable!(
                    outer,
                    g,
                    self.visit(
                        #[inline(always)]
                        |[a, b, c]| g(f(a, b), c)
                    )
                )
            );
        }
    }
}
