//! One walk that rebuilds a block: it forwards variables, shares common subexpressions, applies the
//! algebraic rules, unrolls small loops and turns cheap branches into selections.
//!
//! It numbers all values and labels afresh. A value is reused only while its block is open, and a
//! read only while the memory that it read is unchanged.

use gmath_core::{builtins::Effect, plan::ArraySize};
use rustc_hash::{FxHashMap, FxHashSet};

use super::rules::{Properties, Rewritten};
use crate::ir::{Block, Expr, Label, Names, Operand, Slot, Stmt, Value, Var};

/// How much code may be traded for fewer jumps. Costs are those of [`Stmt::cost`].
#[derive(Clone, Copy)]
pub struct Tuning {
    /// What both branches of a selection may cost together.
    pub branches: Option<usize>,
    /// What an unrolled loop may cost; several times this if that frees a vector from memory.
    pub unrolled: usize,
}

impl Tuning {
    pub const SCALAR: Self = Self { branches: Some(8), unrolled: 160 };
    pub const LANES: Self = Self { branches: Some(28), unrolled: 0 };
    pub const NO_TRADES: Self = Self { branches: None, unrolled: 0 };
}

const MOST_UNROLLED_ITERATIONS: usize = 128;

/// `constants` holds what is known of variables at the start. Gives the same for the end.
pub fn simplify(
    block: &mut Block,
    names: &mut Names,
    tuning: Tuning,
    constants: &[Option<f64>],
) -> Vec<Option<f64>> {
    let size = block.size();
    let mut known: Vec<_> = constants.iter().map(|constant| constant.map(Operand::Const)).collect();
    known.resize(names.vars as usize, None);
    let mut simplifier = Simplifier {
        tuning,
        arrays: &names.arrays,
        out: Vec::with_capacity(block.len()),
        renamed: vec![Operand::ZERO; names.values as usize],
        relabelled: vec![Label(0); names.labels as usize],
        exits: Vec::new(),
        definitions: Vec::with_capacity(size),
        in_scope: Vec::with_capacity(size),
        shared: FxHashMap::with_capacity_and_hasher(size, Default::default()),
        known,
        changes: Vec::with_capacity(size),
        array_versions: vec![0; names.arrays.len()],
        pixel_version: 0,
        shape_version: 0,
        cost: 0,
        too_long: FxHashSet::default(),
        speculation: 20_000 + 2 * size as isize,
    };
    simplifier.block(block);
    *block = Block(simplifier.out);
    names.values = names.values.max(simplifier.definitions.len() as u32);
    names.labels = names.labels.max(simplifier.exits.len() as u32);
    simplifier.known.into_iter().map(|known| known?.constant()).collect()
}

pub(super) struct Definition {
    pub expr: Expr,
    pub properties: Properties,
    is_visible: bool,
}

/// What was known of a variable before it was assigned or read.
struct Change {
    var: Var,
    before: Option<Operand>,
    is_assignment: bool,
}

/// How far the simplifier has come.
#[derive(Clone, Copy)]
struct Mark {
    in_scope: usize,
    changes: usize,
}

/// A branch, simplified.
struct Branch {
    code: Vec<Stmt>,
    falls_through: bool,
    /// What it assigns, and the final value where that is known.
    assigned: Vec<(Var, Option<Operand>)>,
}

pub(super) struct Simplifier<'a> {
    tuning: Tuning,
    arrays: &'a [ArraySize],
    out: Vec<Stmt>,
    /// From old values and labels to new ones.
    renamed: Vec<Operand>,
    relabelled: Vec<Label>,
    /// How many exits each new label has.
    exits: Vec<usize>,
    pub(super) definitions: Vec<Definition>,
    in_scope: Vec<Value>,
    /// Expressions, with the version of the memory that they read.
    shared: FxHashMap<(Expr, u32), Value>,
    known: Vec<Option<Operand>>,
    changes: Vec<Change>,
    array_versions: Vec<u32>,
    pixel_version: u32,
    shape_version: u32,
    cost: usize,
    /// How many more statements may be spent on trying to unroll.
    speculation: isize,
    /// The loops that ran over the budget. Each iteration of an outer loop would try them again.
    too_long: FxHashSet<Label>,
}

impl Simplifier<'_> {
    fn push(&mut self, stmt: Stmt) {
        self.cost += stmt.cost();
        self.out.push(stmt);
    }

    /// The operand for an expression of new operands.
    pub(super) fn build(&mut self, expr: Expr) -> Operand {
        let expr = match self.apply_rules(expr) {
            Rewritten::Operand(operand) => return operand,
            Rewritten::Expr(expr) => expr,
        };
        let version = match &expr {
            Expr::Get(var) => return self.get(*var),
            Expr::Load(array, _) => self.array_versions[array.index()],
            Expr::Read(_) => self.pixel_version,
            Expr::RowStart(_) => self.shape_version,
            _ => 0,
        };
        let key = (expr, version);
        if let Some(&value) =
            self.shared.get(&key).filter(|value| self.definitions[value.index()].is_visible)
        {
            return Operand::Value(value);
        }
        let value = self.define(key.0.clone());
        self.shared.insert(key, value);
        Operand::Value(value)
    }

    fn define(&mut self, expr: Expr) -> Value {
        let (value, properties) = (Value(self.definitions.len() as u32), self.properties_of(&expr));
        self.definitions.push(Definition { expr: expr.clone(), properties, is_visible: true });
        self.in_scope.push(value);
        self.push(Stmt::Let(value, expr));
        value
    }

    fn get(&mut self, var: Var) -> Operand {
        self.known[var.index()].unwrap_or_else(|| {
            let value = Operand::Value(self.define(Expr::Get(var)));
            self.learn(var, Some(value), false);
            value
        })
    }

    fn set(&mut self, var: Var, value: Operand) {
        if self.known[var.index()] != Some(value) {
            self.learn(var, Some(value), true);
            self.push(Stmt::Set(var, value));
        }
    }

    fn learn(&mut self, var: Var, value: Option<Operand>, is_assignment: bool) {
        let before = std::mem::replace(&mut self.known[var.index()], value);
        self.changes.push(Change { var, before, is_assignment });
    }

    fn mark(&self) -> Mark {
        Mark { in_scope: self.in_scope.len(), changes: self.changes.len() }
    }

    /// Forgets all that was learnt since `mark`, and gives what was assigned.
    fn undo(&mut self, mark: Mark) -> Vec<(Var, Option<Operand>)> {
        let assignments = self.changes[mark.changes..].iter().filter(|change| change.is_assignment);
        let mut assigned: Vec<_> =
            assignments.map(|change| (change.var, self.known[change.var.index()])).collect();
        assigned.sort_unstable_by_key(|&(var, _)| var);
        assigned.dedup();
        let changes = self.changes.drain(mark.changes..);
        changes.rev().for_each(|change| self.known[change.var.index()] = change.before);
        self.in_scope
            .drain(mark.in_scope..)
            .for_each(|value| self.definitions[value.index()].is_visible = false);
        assigned
    }

    fn is_visible(&self, operand: Operand) -> bool {
        operand.value().is_none_or(|value| self.definitions[value.index()].is_visible)
    }

    fn rename(&self, operand: &mut Operand) {
        if let Operand::Value(value) = *operand {
            *operand = self.renamed[value.index()];
        }
    }

    fn relabel(&mut self, label: Label) -> Label {
        self.relabelled[label.index()] = Label(self.exits.len() as u32);
        self.exits.push(0);
        self.relabelled[label.index()]
    }

    /// Notes that a statement changes memory.
    fn disturb(&mut self, stmt: &Stmt) {
        if let Some(Slot::Array(array)) = stmt.written() {
            self.array_versions[array.index()] += 1;
        }
        let effect = stmt.effect();
        self.pixel_version += u32::from(effect >= Effect::Host);
        self.shape_version += u32::from(effect == Effect::Reallocates);
    }

    /// Each of these tells whether control can reach its end.
    fn block(&mut self, block: &Block) -> bool {
        crate::with_stack(|| block.iter().all(|stmt| self.statement(stmt)))
    }

    fn statement(&mut self, stmt: &Stmt) -> bool {
        match stmt {
            Stmt::Let(value, expr) => {
                let mut expr = expr.clone();
                expr.operands_mut(&mut |operand| self.rename(operand));
                self.renamed[value.index()] = self.build(expr);
            }
            &Stmt::Set(var, mut value) => {
                self.rename(&mut value);
                self.set(var, value);
            }
            &Stmt::If(mut flag, ref yes, ref no) => {
                self.rename(&mut flag);
                return self.branch(flag, yes, no);
            }
            Stmt::Block(label, body) => return self.labelled(*label, body),
            Stmt::Loop(label, body) => {
                return self.unroll(*label, body).unwrap_or_else(|| self.looped(*label, body));
            }
            Stmt::Exit(label) => {
                let label = self.relabelled[label.index()];
                self.exits[label.index()] += 1;
                self.push(Stmt::Exit(label));
                return false;
            }
            _ => {
                let mut stmt = stmt.clone();
                stmt.operands_mut(&mut |operand| self.rename(operand));
                self.disturb(&stmt);
                self.push(stmt);
            }
        }
        true
    }

    fn scoped(&mut self, block: &Block) -> Branch {
        let (mark, outer) =
            (self.mark(), std::mem::replace(&mut self.out, Vec::with_capacity(block.len())));
        let falls_through = self.block(block);
        Branch {
            code: std::mem::replace(&mut self.out, outer),
            falls_through,
            assigned: self.undo(mark),
        }
    }

    fn branch(&mut self, flag: Operand, yes: &Block, no: &Block) -> bool {
        let leaves = |block: &Block| matches!(block.last(), Some(Stmt::Exit(_)));
        match flag {
            Operand::Bool(holds) => return self.block(if holds { yes } else { no }),
            _ if leaves(no) && !leaves(yes) => {
                let opposite = self.build(Expr::Not(flag));
                return self.branch(opposite, no, yes);
            }
            _ => {}
        }
        let yes = self.scoped(yes);
        if !yes.falls_through {
            // The enclosing blocks must still hear of the assignments.
            for &(var, _) in &yes.assigned {
                self.learn(var, self.known[var.index()], true);
            }
            self.push(Stmt::If(flag, Block(yes.code), Block::default()));
            return self.block(no);
        }
        let no = self.scoped(no);
        let code = || yes.code.iter().chain(&no.code);
        let is_pure = code().all(|stmt| matches!(stmt, Stmt::Let(..) | Stmt::Set(..)));
        let cost =
            code().map(Stmt::cost).sum::<usize>() + yes.assigned.len().max(no.assigned.len());
        if is_pure && self.tuning.branches.is_some_and(|most| cost <= most) {
            self.select(flag, yes, no);
            return true;
        }
        for &(var, value) in yes.assigned.iter().chain(&no.assigned) {
            let agrees = |branch: &Branch| {
                branch
                    .assigned
                    .binary_search_by_key(&var, |(var, _)| *var)
                    .is_ok_and(|at| branch.assigned[at].1 == value)
            };
            self.learn(
                var,
                value.filter(|&value| agrees(&yes) && agrees(&no) && self.is_visible(value)),
                true,
            );
        }
        if !(yes.code.is_empty() && no.code.is_empty()) {
            self.push(Stmt::If(flag, Block(yes.code), Block(no.code)));
        }
        true
    }

    /// Computes both branches, and picks each variable's value from the right one.
    fn select(&mut self, flag: Operand, yes: Branch, no: Branch) {
        let mut outcomes = std::collections::BTreeMap::<Var, [Option<Operand>; 2]>::new();
        let mut rebuilt = FxHashMap::default();
        for (side, branch) in [yes, no].into_iter().enumerate() {
            for mut stmt in branch.code {
                self.cost -= stmt.cost();
                stmt.operands_mut(&mut |operand| {
                    *operand = rebuilt.get(operand).copied().unwrap_or(*operand)
                });
                match stmt {
                    Stmt::Let(value, expr) => {
                        _ = rebuilt.insert(Operand::Value(value), self.build(expr))
                    }
                    Stmt::Set(var, value) => outcomes.entry(var).or_default()[side] = Some(value),
                    _ => {}
                }
            }
        }
        for (var, sides) in outcomes {
            let [yes, no] = sides.map(|side| side.unwrap_or_else(|| self.get(var)));
            let value = self.build(Expr::Select(flag, yes, no));
            self.set(var, value);
        }
    }

    /// Drops an exit that only goes where control would go anyway.
    fn absorb_exit(&mut self, label: Label) -> bool {
        let is_last = matches!(self.out.last(), Some(Stmt::Exit(left)) if *left == label);
        if is_last {
            self.out.pop();
            self.exits[label.index()] -= 1;
        }
        is_last
    }

    fn labelled(&mut self, label: Label, body: &Block) -> bool {
        let (label, mark, start) = (self.relabel(label), self.mark(), self.out.len());
        let falls_through = self.block(body) || self.absorb_exit(label);
        if self.exits[label.index()] == 0 {
            return falls_through;
        }
        self.undo(mark).into_iter().for_each(|(var, _)| self.learn(var, None, true));
        let code = self.out.split_off(start);
        self.push(Stmt::Block(label, Block(code)));
        true
    }

    fn looped(&mut self, label: Label, body: &Block) -> bool {
        body.walk(&mut |stmt| match stmt {
            Stmt::Set(var, _) => self.learn(*var, None, true),
            _ => self.disturb(stmt),
        });
        let label = self.relabel(label);
        let code = self.scoped(body).code;
        self.push(Stmt::Loop(label, Block(code)));
        self.exits[label.index()] > 0
    }

    /// Writes out a loop whose every test folds, if it is short.
    fn unroll(&mut self, original: Label, body: &Block) -> Option<bool> {
        if self.tuning.unrolled == 0 || self.speculation < 0 || self.too_long.contains(&original) {
            return None;
        }
        let mut size = 0;
        let indexes_small_array = body.contains(|stmt| match stmt {
            Stmt::Let(_, Expr::Load(array, Operand::Value(_))) | Stmt::Store(array, Operand::Value(_), _) => {
                matches!(self.arrays[array.index()], ArraySize::Known(size) if size <= MOST_UNROLLED_ITERATIONS)
            }
            _ => false,
        });
        body.walk(&mut |_| size += 1);
        let budget = self.tuning.unrolled * if indexes_small_array { 6 } else { 1 };
        let (label, mark, start, cost) =
            (self.relabel(original), self.mark(), self.out.len(), self.cost);
        'iterations: for _ in 0..=MOST_UNROLLED_ITERATIONS {
            self.speculation -= size;
            for stmt in body.iter() {
                let falls_through = self.statement(stmt);
                let has_ended = !falls_through && self.absorb_exit(label);
                if self.exits[label.index()] > 0
                    || self.cost > cost + budget
                    || self.speculation < 0
                {
                    break 'iterations;
                }
                if !falls_through {
                    return Some(has_ended);
                }
            }
        }
        if self.exits[label.index()] == 0 {
            self.too_long.insert(original);
        }
        self.undo(mark);
        self.out.truncate(start);
        self.cost = cost;
        None
    }
}
