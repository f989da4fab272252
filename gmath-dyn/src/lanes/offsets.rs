//! Reads at an offset that goes along with the column, as those of `j[1]` do.
//!
//! If the distance is whole and the image's values lie in planar order, the image is one long row and these
//! are plain loads from it. Otherwise the offsets are added up as the formula adds them.

use gmath_compiler::{
    ir::{Access, Expr, ImageRef, Mode, Operand, Position},
    lower::Varying,
};
use gmath_core::ops::Op;
use gmath_runtime::engine::{self, Boundary, Env, PixelLanes, Row, sample};

use crate::scalar::{member, number, which};

/// Sums of whole terms below this are exact, in any order.
const LARGEST_TERM: f64 = (1_u64 << 48) as f64;

/// The reads at `(column + terms[0]) + terms[1]`.
#[derive(Clone, Copy)]
pub struct Offsets {
    image: ImageRef,
    /// If there is one, the offsets count within this channel.
    channel: Option<Operand>,
    terms: [Operand; 2],
    boundary: Mode<Boundary>,
}

impl Offsets {
    /// `None` unless the access is of this kind. `definitions` has those of the values that vary.
    pub fn of(access: &Access, definitions: &[Option<&Expr>], varying: &Varying) -> Option<Self> {
        let (offset, channel) = match access.position {
            Position::Offset(offset) => (offset, None),
            Position::InChannel { offset, channel } => (offset, Some(channel)),
            _ => return None,
        };
        let definition = |operand: Operand| definitions[operand.value()?.index()];
        // The part of a sum that varies and the part that is shared. All else is itself plus nothing.
        let parts = |sum: Operand| match definition(sum) {
            Some(&Expr::Op(Op::Add, [a, b, _])) if !varying.operand(b) => (a, b),
            Some(&Expr::Op(Op::Add, [a, b, _])) if !varying.operand(a) => (b, a),
            _ => (sum, Operand::ZERO),
        };
        let (inner, second) = parts(offset);
        let (column, first) = parts(inner);
        let Access { image, boundary, .. } = *access;
        let offsets = Self { image, channel, terms: [first, second], boundary };
        (definition(column) == Some(&Expr::Column)).then_some(offsets)
    }

    /// The operands that say where the reads are.
    #[cfg(native_lanes)]
    pub fn operands(&self) -> [Option<Operand>; 4] {
        [self.image.index(), self.channel, Some(self.terms[0]), Some(self.terms[1])]
    }

    pub fn boundary(&self, values: &[f64]) -> Boundary {
        member(values, self.boundary)
    }

    /// The row, and the shift from each column, at which nearest reads give the same.
    #[inline]
    pub fn along_row<'e>(&self, values: &[f64], env: &'e Env<'_>) -> Option<(Row<'e>, f64)> {
        let [first, second] = self.terms.map(|term| number(values, term));
        let is_whole = |term: f64| term.abs() < LARGEST_TERM && term as i64 as f64 == term;
        let channel = self.channel.map(|channel| number(values, channel));
        let row = sample::planar_row(env.source(which(values, self.image)), channel)?;
        (is_whole(first) && is_whole(second)).then_some((row, first + second))
    }

    /// The reads of the vector at column `x` of a span that stops at `end`, on any image.
    #[inline(always)]
    pub fn read<L: PixelLanes>(&self, values: &[f64], env: &Env<'_>, [x, end]: [usize; 2]) -> L {
        let [first, second] = self.terms.map(|term| number(values, term));
        let offset = engine::columns::<L>(x, end) + L::splat(first) + L::splat(second);
        let (image, boundary) = (env.source(which(values, self.image)), self.boundary(values));
        match self.channel {
            Some(channel) => {
                sample::read_channel_offset(image, offset, number(values, channel), boundary)
            }
            None => sample::read_offset(image, offset, boundary),
        }
    }
}
