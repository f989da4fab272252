//! Where the image of a read differs between lanes but is one of a few, reads all of those and selects.
//!
//! Each of these reads has one image for all lanes, so it may become a plain load.

use gmath_core::{
    ops::{Comparison, Op},
    plan::Register,
};
use rustc_hash::FxHashMap;

use super::divergence::Varying;
use crate::ir::{Access, Block, Expr, ImageRef, Names, Operand, Stmt};

const MOST_IMAGES: u8 = 4;
/// How many definitions deep an index is followed.
const DEEPEST: usize = 3;
/// A few terms below this add up without rounding.
const LARGEST_TERM: f64 = 1e9;

/// Tells whether it changed anything.
pub fn read_each_image(code: &mut Block, names: &mut Names, varying: &Varying) -> bool {
    let (definitions, mut choices) = (Definitions(code.definitions(names)), FxHashMap::default());
    code.walk(&mut |stmt| {
        if let Stmt::Let(value, Expr::Read(access)) = stmt
            && let Some(index) = access.image.index().filter(|&index| varying.operand(index))
            && let Some(numbers) = definitions.numbers(index, DEEPEST)
        {
            choices.insert(*value, (index, numbers));
        }
    });
    code.rewrite(&mut |stmt, out| {
        let Stmt::Let(value, Expr::Read(access)) = &stmt else { return out.push(stmt) };
        let Some((index, numbers)) = choices.get(value) else { return out.push(stmt) };
        let mut chosen = None;
        for number in numbers.iter().copied().map(Operand::Const) {
            let access = Access { image: ImageRef::Listed(number), ..(**access).clone() };
            let read = names.define(out, Expr::Read(access.into()));
            chosen = Some(chosen.map_or(read, |other| {
                let is_meant = names.define(out, Expr::Compare(Comparison::Equal, *index, number));
                names.define(out, Expr::Select(is_meant, read, other))
            }));
        }
        out.extend(chosen.map(|chosen| Stmt::Let(*value, Expr::copy(chosen))));
    });
    !choices.is_empty()
}

struct Definitions<'a>(Vec<Option<&'a Expr>>);

/// What is certain about a number, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Wholeness {
    Unknown,
    /// It has no fraction, but may be huge or NaN.
    Whole,
    Small,
}

impl Definitions<'_> {
    fn of(&self, operand: Operand, depth: usize) -> Option<&Expr> {
        self.0[operand.value().filter(|_| depth > 0)?.index()]
    }

    /// The numbers, of which there is at least one, that an operand may be equal to.
    fn numbers(&self, operand: Operand, depth: usize) -> Option<Vec<f64>> {
        if let Operand::Const(number) = operand {
            return (!number.is_nan()).then(|| vec![number]);
        }
        let below = |end: f64| {
            let end = (1..=MOST_IMAGES).find(|&count| f64::from(count) == end)?;
            Some((0..end).map(f64::from).collect())
        };
        match *self.of(operand, depth)? {
            Expr::Select(_, yes, no) => {
                let mut numbers = self.numbers(yes, depth - 1)?;
                numbers.extend(self.numbers(no, depth - 1)?);
                Some(numbers).filter(|numbers| numbers.len() <= MOST_IMAGES.into())
            }
            Expr::Op(Op::BitAnd, [_, Operand::Const(mask), _]) if mask.fract() == 0.0 => {
                below(mask + 1.0)
            }
            Expr::Op(Op::Mod, [dividend, Operand::Const(divisor), _]) => {
                // Only a power of two leaves the exact remainder of a huge number.
                let is_exact = gmath_core::ops::exact_inverse(divisor).is_some();
                let needed = if is_exact { Wholeness::Whole } else { Wholeness::Small };
                below(divisor).filter(|_| self.wholeness(dividend, DEEPEST) >= needed)
            }
            _ => None,
        }
    }

    fn wholeness(&self, operand: Operand, depth: usize) -> Wholeness {
        let is_small = |number: f64| number.fract() == 0.0 && number.abs() < LARGEST_TERM;
        let coordinates = [Register::Y, Register::Z, Register::C].map(Into::into);
        match self.of(operand, depth) {
            _ if operand.constant().is_some_and(is_small) => Wholeness::Small,
            Some(Expr::Column) => Wholeness::Small,
            Some(Expr::Get(var)) if coordinates.contains(var) => Wholeness::Small,
            Some(Expr::Op(Op::Floor | Op::Ceil | Op::Trunc | Op::Int | Op::Round, _)) => {
                Wholeness::Whole
            }
            Some(&Expr::Op(Op::Add | Op::Sub, [a, b, _])) => {
                self.wholeness(a, depth - 1).min(self.wholeness(b, depth - 1))
            }
            _ => Wholeness::Unknown,
        }
    }
}
