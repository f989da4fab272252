//! A body that assigns a variable only under a condition, as a search for the nearest of several points
//! does, could carry that variable to the next pixel. It seldom does. So it is first tried on lanes,
//! where each pixel starts with NaN in the variable, and the attempt is given up if one reads NaN there.

use gmath_core::{
    Span,
    builtins::{Effect, internal},
    ops::Comparison,
    plan::{ArraySize, Section, Sweep},
};
use rustc_hash::FxHashSet;

use super::{
    analysis::analyse,
    liveness::{Liveness, Slots},
};
use crate::ir::{
    Block, Call, Expr, Names, Operand, Program, Slot, Stmt, Type,
    verify::{self, Stage},
};

/// The longest vector that each pixel starts by filling with NaN.
const LONGEST_RESET: usize = 32;
const NAN: Operand = Operand::Const(f64::NAN);

/// The optimised program for such an attempt, if there is one. `checked` must not be optimised yet,
/// since that adds reads whose values are not used.
pub fn tentative(checked: &Program) -> Option<Program> {
    let before = [Section::Begin, Section::BeginThread].map(|at| &checked.sections[at as usize]);
    // A failed attempt must leave no trace.
    if super::is_too_large(checked)
        || before.iter().any(|code| code.contains(|stmt| stmt.effect() >= Effect::Host))
    {
        return None;
    }
    let doubtful = doubtful(checked)?;
    let mut program = Program { is_tentative: true, ..checked.clone() };
    super::PRUNE.apply(&mut program);
    let (body, names) = (&mut program.sections[Section::Body as usize], &mut program.names);
    let mut code = Vec::new();
    for &slot in &doubtful {
        match slot {
            // A counter is here only if liveness has given up on a long program. Its start is never read.
            Slot::Var(var) if names.var_type(var) == Type::Int => {
                code.push(Stmt::Set(var, Operand::ZERO))
            }
            Slot::Var(var) => code.push(Stmt::Set(var, NAN)),
            Slot::Array(array) => {
                let ArraySize::Known(size @ ..=LONGEST_RESET) = names.arrays[array.index()] else {
                    return None;
                };
                code.push(Stmt::Discard(array));
                code.extend((0..size).map(|at| Stmt::Store(array, Operand::Const(at as f64), NAN)));
            }
        }
    }
    let unassigned = doubtful.into_iter().collect();
    let mut guard = Guard { names, unassigned, tested: FxHashSet::default(), is_updated: false };
    guard.block(body);
    if guard.is_updated {
        return None;
    }
    body.splice(..0, code);
    verify::program_after("tentative", &program, Stage::Portable);
    super::optimise(&mut program);

    let always_fails = program.sections[Section::Body as usize]
        .iter()
        .any(|stmt| matches!(stmt, Stmt::Call(call) if call.routine == internal::GIVE_UP));
    let has_lanes = || {
        analyse(&program).obstacle.is_none() && crate::lower::kernel(&program, Sweep::Rows).is_ok()
    };
    (!always_fails && has_lanes()).then_some(program)
}

/// What the body may read before it assigns it; `None` if there is nothing, or if some of it is plainly
/// meant to be carried or is read where it cannot be tested.
fn doubtful(program: &Program) -> Option<Vec<Slot>> {
    let (body, names) = (&program.sections[Section::Body as usize], &program.names);
    let needed = Liveness::of(body, names, &Slots::none(names), false).at_start;
    let (mut slots, mut unfit) = (Vec::new(), Slots::none(names));
    body.walk(&mut |stmt| {
        slots.extend(stmt.written().filter(|&slot| needed.contains(slot)));
        if let Stmt::Call(call) = stmt {
            call.arrays().chain(call.out).for_each(|array| unfit.insert(Slot::Array(array)));
        }
    });
    for section in &program.sections[..Section::Body as usize] {
        section.walk(&mut |stmt| stmt.written().into_iter().for_each(|slot| unfit.insert(slot)));
    }
    slots.sort_unstable();
    slots.dedup();
    (!slots.is_empty() && !slots.iter().any(|&slot| unfit.contains(slot))).then_some(slots)
}

/// Adds a test after each read of what is `unassigned` at that place.
struct Guard<'a> {
    names: &'a mut Names,
    unassigned: FxHashSet<Slot>,
    tested: FxHashSet<Slot>,
    /// Whether something is assigned after it was tested, as a running total is.
    is_updated: bool,
}

impl Guard<'_> {
    fn block(&mut self, block: &mut Block) {
        let mut assigned = Vec::new();
        for mut stmt in std::mem::take(&mut block.0) {
            crate::with_stack(|| stmt.blocks_mut().for_each(|inner| self.block(inner)));
            self.is_updated |= stmt.written().is_some_and(|slot| self.tested.contains(&slot));
            if matches!(stmt, Stmt::Set(..) | Stmt::Discard(_)) {
                assigned.extend(stmt.written().filter(|slot| self.unassigned.remove(slot)));
            }
            let read = match stmt {
                Stmt::Let(value, Expr::Get(var)) => Some((value, Slot::Var(var))),
                Stmt::Let(value, Expr::Load(array, _)) => Some((value, Slot::Array(array))),
                _ => None,
            };
            block.push(stmt);
            if let Some((value, slot)) = read.filter(|(_, slot)| self.unassigned.contains(slot)) {
                self.tested.insert(slot);
                self.test(Operand::Value(value), block);
            }
        }
        self.unassigned.extend(assigned);
    }

    fn test(&mut self, read: Operand, block: &mut Block) {
        let is_nan = self.names.define(block, Expr::Compare(Comparison::NotEqual, read, read));
        let give_up = Stmt::Call(Box::new(Call {
            routine: internal::GIVE_UP,
            arguments: Vec::new(),
            out: None,
            mask: Operand::TRUE,
            span: Span::default(),
        }));
        block.push(Stmt::If(is_nan, Block(vec![give_up]), Block::default()));
    }
}
