//! Reads a neighbourhood again inside a block that lanes may skip, in place of keeping it for that block.
//!
//! A median needs its pixels a second time only if one of them is NaN. Keeping them for that case would
//! cost every block of pixels a store for each. A second read gives the same values as long as no result
//! has been stored, so the pass stops at the first output.

use std::collections::BTreeMap;

use crate::ir::{Block, Expr, Names, Operand, Position, Stmt, Value};

/// Fewer values than this are as cheap to keep.
const LEAST_READS: usize = 4;

/// Takes a kernel's code for each block of pixels. Nothing may share subexpressions afterwards.
pub fn reread_in_skipped_blocks(pixels: &mut Block, names: &mut Names) {
    if !pixels.has_blocks() {
        return;
    }
    let mut last_uses = BTreeMap::new();
    for (at, stmt) in pixels.iter().enumerate() {
        stmt.walk(&mut |stmt| {
            stmt.operands(&mut |operand| last_uses.extend(operand.value().map(|value| (value, at))))
        });
    }
    // The reads so far, by the statement that is the last to use them.
    let mut reads: BTreeMap<usize, Vec<(Value, Expr)>> = BTreeMap::new();
    for (at, stmt) in pixels.iter_mut().enumerate() {
        let mut is_plain = true;
        stmt.walk(&mut |stmt| is_plain &= !matches!(stmt, Stmt::Output(..) | Stmt::Loop(..)));
        match stmt {
            _ if !is_plain => return,
            Stmt::Let(value, read @ Expr::Read(_)) if is_beside(read) => {
                let last = last_uses.get(value).copied().unwrap_or(at);
                reads.entry(last).or_default().push((*value, read.clone()));
            }
            Stmt::Block(_, body) => reread(body, reads.remove(&at).unwrap_or_default(), names),
            _ => {}
        }
    }
}

fn is_beside(expr: &Expr) -> bool {
    matches!(expr, Expr::Read(access) if matches!(access.position, Position::Beside { .. }))
}

/// Makes these reads anew after the block's first branch, which is the one that skips it.
fn reread(body: &mut Block, reads: Vec<(Value, Expr)>, names: &mut Names) {
    let guard = body.iter().position(|stmt| matches!(stmt, Stmt::If(..)));
    let Some(guard) = guard.filter(|_| reads.len() >= LEAST_READS) else { return };
    let mut rest = Block(body.split_off(guard + 1));
    let fresh: BTreeMap<Value, Operand> =
        reads.into_iter().map(|(value, read)| (value, names.define(body, read))).collect();
    rest.rewrite(&mut |mut stmt, out| {
        stmt.operands_mut(&mut |operand| {
            *operand =
                operand.value().and_then(|value| fresh.get(&value)).map_or(*operand, |&new| new);
        });
        out.push(stmt);
    });
    body.append(&mut rest);
}
