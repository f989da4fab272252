//! Moves computations out of the loops that they do not depend on.
//!
//! Only definitions of values move. They have no side effects and cannot fail, so it does no harm
//! to compute one for a loop that never runs, or for a branch that is not taken.

use gmath_core::builtins::Effect;
use rustc_hash::FxHashMap;

use crate::ir::{Block, Expr, Names, Operand, Slot, Stmt};

/// Hoists within `block`.
pub fn hoist(block: &mut Block, names: &Names) {
    Hoister::new(names).block(block);
}

/// Treats `body` as that of a loop over columns, and gives what need not be in it.
pub fn hoist_from_row(body: &mut Block, names: &Names) -> Block {
    Block(Hoister::new(names).loop_body(body))
}

/// What can change between the iterations of a loop.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Slot(Slot),
    Pixels,
    Shapes,
}

/// A level is a number of enclosing loops.
struct Hoister {
    value_levels: Vec<usize>,
    /// The level of the innermost enclosing loop that changes each.
    state_levels: FxHashMap<State, usize>,
    /// For each enclosing loop, what goes before it.
    hoisted: Vec<Vec<Stmt>>,
}

impl Hoister {
    fn new(names: &Names) -> Self {
        Self {
            value_levels: vec![0; names.values as usize],
            state_levels: FxHashMap::default(),
            hoisted: Vec::new(),
        }
    }

    fn level(&self, expr: &Expr) -> usize {
        let of = |state| self.state_levels.get(&state).copied().unwrap_or(0);
        let mut level = match expr {
            Expr::Get(var) => of(State::Slot(Slot::Var(*var))),
            Expr::Load(array, _) => of(State::Slot(Slot::Array(*array))),
            Expr::Read(access) if matches!(access.position, crate::ir::Position::Beside { .. }) => {
                of(State::Pixels).max(1)
            }
            Expr::Read(_) => of(State::Pixels),
            Expr::RowStart(_) => of(State::Shapes),
            Expr::Column => 1,
            _ => 0,
        };
        expr.operands(&mut |operand| {
            if let Operand::Value(value) = operand {
                level = level.max(self.value_levels[value.index()]);
            }
        });
        level
    }

    fn block(&mut self, block: &mut Block) {
        crate::with_stack(|| {
            let room = Vec::with_capacity(block.len());
            for mut stmt in std::mem::replace(&mut block.0, room) {
                match &mut stmt {
                    Stmt::Let(value, expr) => {
                        let level = self.level(expr);
                        self.value_levels[value.index()] = level;
                        if let Some(outside) = self.hoisted.get_mut(level) {
                            outside.push(stmt);
                            continue;
                        }
                    }
                    Stmt::Loop(_, body) => block.extend(self.loop_body(body)),
                    _ => stmt.blocks_mut().for_each(|inner| self.block(inner)),
                }
                block.push(stmt);
            }
        });
    }

    fn loop_body(&mut self, body: &mut Block) -> Vec<Stmt> {
        self.hoisted.push(Vec::new());
        let (level, mut outer) = (self.hoisted.len(), Vec::new());
        body.walk(&mut |stmt| {
            let effect = stmt.effect();
            let images = [
                (effect >= Effect::Host).then_some(State::Pixels),
                (effect == Effect::Reallocates).then_some(State::Shapes),
            ];
            for state in images.into_iter().flatten().chain(stmt.written().map(State::Slot)) {
                let before = self.state_levels.insert(state, level).unwrap_or(0);
                if before != level {
                    outer.push((state, before));
                }
            }
        });
        self.block(body);
        self.state_levels.extend(outer);
        self.hoisted.pop().unwrap_or_default()
    }
}
