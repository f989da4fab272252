//! Finds whether the rows of a fill in scan order can overlap in time: see [`Wavefront`].
//!
//! Error diffusion and distance transforms are such fills. Which row, slice or channel an access goes to
//! does not matter, since all earlier rows are ahead of a row and all later ones are behind it.

use std::collections::BTreeSet;

use gmath_core::{
    boundary::Boundary,
    builtins::{Routine, internal},
    plan::{Section, Wavefront},
};

use super::{analysis::shift, liveness::Slots};
use crate::ir::{Access, Block, Expr, ImageRef, Position, Program, Stmt};

/// With accesses further away than this, rows would have to stay too far apart.
const FURTHEST: f64 = 64.0;
/// How many columns from its coordinate an interpolation may look.
const INTERPOLATED: f64 = 2.0;
/// The most statements of a body that is also compiled for two rows at once.
const LARGEST_PAIRED: usize = 64;
/// How many columns further behind than it must the second of those rows stays, so that it never waits for
/// the first one's stores.
const SLACK: usize = 8;
/// The routines that a body may call. They look at no pixel and never wait for rayon, one of whose threads
/// might take up a later row meanwhile, and then wait for this one.
const SELF_CONTAINED: [&Routine; 7] = {
    use internal::*;
    [PASTE, MAP, SUM, COPY, RANKED, SAMPLE_VECTOR, MEASURE]
};

/// `carried` is what a pixel may read before it assigns it, and `definitions` are those of the body.
pub fn find(
    program: &Program,
    carried: &Slots,
    definitions: &[Option<&Expr>],
) -> Option<Wavefront> {
    let columns_away = |access: &Access| {
        let Position::At { coordinates: [x, ..], .. } = access.position else { return None };
        // A period leads to the other end of the row.
        access.boundary.fixed().filter(|&boundary| boundary != Boundary::Periodic)?;
        let margin = if access.interpolates() { INTERPOLATED } else { 0.0 };
        let columns = shift(definitions, x, &Expr::Column)?.abs().ceil() + margin;
        (columns <= FURTHEST).then_some(columns as usize)
    };
    let (mut distance, mut far_reads, mut is_possible) = (0, BTreeSet::new(), true);
    let body = &program.sections[Section::Body as usize];
    body.walk(&mut |stmt| match stmt {
        // Such reads see the image as it was.
        Stmt::Let(_, Expr::Read(access))
            if access.image == ImageRef::Source && !program.prefix.is_in_place() => {}
        Stmt::Let(_, Expr::Read(access)) | Stmt::Write(access, _) => match columns_away(access) {
            Some(columns) => distance = distance.max(columns),
            None => {
                let index = access.image.index().map_or(Some(-1.0), |index| index.constant());
                far_reads.insert(index.map(|index| index as i64));
                is_possible &= matches!(stmt, Stmt::Let(..));
            }
        },
        _ => {
            is_possible &= !matches!(stmt, Stmt::Call(call) if !SELF_CONTAINED.contains(&call.routine))
                && !stmt.written().is_some_and(|slot| carried.contains(slot))
        }
    });
    let skew = gains_from_pairs(body).then_some(2 * distance + SLACK);
    is_possible.then(|| Wavefront { distance, far_reads: far_reads.into_iter().collect(), skew })
}

/// Whether a body is so short and straight that the processor mostly waits for the pixel before.
fn gains_from_pairs(body: &Block) -> bool {
    let is_busy = |stmt: &Stmt| match stmt {
        Stmt::Let(_, Expr::Read(access)) => access.interpolates(),
        _ => matches!(stmt, Stmt::Loop(..) | Stmt::Call(_)),
    };
    body.size() <= LARGEST_PAIRED && !body.contains(is_busy)
}
