//! Finds the innermost loops that are certain to end soon, so that they need not look at the limits as they go.

use rustc_hash::FxHashMap;

use super::bounds::Whole;
use crate::ir::{Block, Expr, Label, Stmt, Var};

/// A short loop costs at most so many additions in all, which take about a millisecond.
const MOST_COST: f64 = (1 << 21) as f64;
/// Most loops end long before their bound, so only this part of it is charged.
const CHARGED_PART: f64 = 1.0 / 32.0;
/// Even the longest are entered a few times between two looks at the limits.
const MOST_CHARGED: f64 = (1 << 14) as f64;

/// For each short loop, what to charge on entering it.
pub fn charges(code: &Block, whole: &Whole) -> FxHashMap<Label, i64> {
    let mut charges = FxHashMap::default();
    code.walk(&mut |stmt| {
        if let Stmt::Loop(label, body) = stmt
            && let Some(iterations) = most_iterations(body, whole)
            && let cost @ ..=MOST_COST = iterations * (body.cost() + 1) as f64
        {
            charges.insert(*label, (cost * CHARGED_PART).min(MOST_CHARGED) as i64);
        }
    });
    charges
}

/// Every iteration passes the statements that stand directly in the body. One of them must move a variable
/// that nothing else in the loop assigns.
fn most_iterations(body: &Block, whole: &Whole) -> Option<f64> {
    let moves = body.iter().filter_map(|stmt| match *stmt {
        Stmt::Set(var, next) => Some((var, whole.moves.get(&(var, next.value()?))?)),
        _ => None,
    });
    let (var, fewest) = moves.min_by(|(_, a), (_, b)| a.most_times.total_cmp(&b.most_times))?;
    let is_read_anew = body
        .contains(|stmt| matches!(*stmt, Stmt::Let(value, Expr::Get(_)) if value == fewest.from));
    (is_read_anew && assignments(body, var) == 1 && !body.has_loops())
        .then_some(fewest.most_times + 1.0)
}

fn assignments(body: &Block, var: Var) -> usize {
    let mut count = 0;
    body.walk(&mut |stmt| count += usize::from(matches!(*stmt, Stmt::Set(set, _) if set == var)));
    count
}
