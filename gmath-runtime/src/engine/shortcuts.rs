//! Sorting for all lanes at once. Without NaN and -0 there is only one order, so a network finds the
//! same one as the routines.

use gmath_core::{builtins::Shortcut, lanes::Lanes, selection::sorting_network};

use super::{Arg, Env, LaneArg, Result};

/// Beyond this, a network's extra comparisons eat up what lanes gain.
const LONGEST: usize = 1 << 10;

/// Does what [`super::call_lanes`] would, if it can, and tells whether it did.
#[inline(never)]
pub fn take_shortcut<L: Lanes>(
    shortcut: Shortcut,
    env: &Env<'_>,
    args: &[LaneArg<'_, L>],
    out: &mut [L],
    mask: u32,
) -> Result<bool> {
    if shortcut == Shortcut::Read {
        return Ok(L::outlined(
            #[inline(always)]
            || super::scattered::read_each(env, args, out),
        ));
    }
    let [LaneArg::Vector(values), rest @ ..] = args else { return Ok(false) };
    if values.len() > LONGEST {
        return Ok(false);
    }
    let (direction, ranks) = match (shortcut, rest) {
        (Shortcut::Rank, ranks) => (1.0, Some(ranks)),
        (Shortcut::Sort, [LaneArg::Shared(Arg::Scalar(direction)), records @ ..])
            if is_each_value(records) =>
        {
            (*direction, None)
        }
        (Shortcut::Sort | Shortcut::Read, _) => return Ok(false),
    };
    env.tick(8 * L::COUNT * values.len())?;
    let mut sorted = values.to_vec();
    Ok(L::outlined(
        #[inline(always)]
        move || {
            if ambiguous_lanes(&sorted) & mask != 0 {
                return false;
            }
            sorting_network(
                sorted.len(),
                #[inline(always)]
                |low, high| {
                    let (a, b) = (sorted[low], sorted[high]);
                    (sorted[low], sorted[high]) = (a.lesser(b), a.greater(b));
                },
            );
            if direction == 0.0 {
                sorted.reverse();
            }
            for (at, out) in out.iter_mut().enumerate() {
                let result = match ranks.and_then(|ranks| ranks.get(at)) {
                    Some(&LaneArg::Scalar(rank)) => L::gather_lanes(&sorted, rank),
                    Some(&LaneArg::Shared(Arg::Scalar(rank))) => super::load_own(&sorted, rank),
                    _ => super::load_own(&sorted, at as f64),
                };
                *out = L::select(L::flags(mask), result, *out);
            }
            true
        },
    ))
}

/// Whether the last arguments of `sort()`, in either dialect, make each value a record.
fn is_each_value<L>(records: &[LaneArg<'_, L>]) -> bool {
    use {
        Arg::{Absent, Scalar},
        LaneArg::Shared,
    };
    matches!(
        records,
        [Shared(Absent), Shared(Scalar(1.0))]
            | [Shared(Scalar(0.0)), Shared(Absent), Shared(Scalar(1.0)), Shared(Scalar(0.0))]
    )
}

/// The lanes that hold a NaN or a -0.
#[cfg_attr(not(debug_assertions), inline(always))]
fn ambiguous_lanes<L: Lanes>(values: &[L]) -> u32 {
    let mut found = L::flags(0);
    for &value in values {
        found = found | !value.equal(value) | (value.equal(L::splat(0.0)) & value.has_sign());
    }
    L::bits(found)
}
