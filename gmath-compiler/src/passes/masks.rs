//! Replaces control flow that differs between lanes by masks, as ISPC does. Afterwards every jump is
//! taken by all lanes or by none, and assignments blend with what waiting lanes need.

use gmath_core::{
    ops::Op,
    plan::{Register, Sweep},
};
use rustc_hash::FxHashMap;

use super::{
    analysis::Obstacle,
    divergence::{self, Varying, waiting_within},
    liveness::{Liveness, Slots},
    sweep,
};
use crate::ir::{
    Access, Block, Expr, ImageRef, Label, Mode, Names, Operand, Position, Slot, Stmt, Type, Var,
};

/// Gives the masked body.
pub fn apply(body: &Block, names: &mut Names, sweep: Sweep) -> Result<Block, Obstacle> {
    let liveness = Liveness::with_resumptions(body, names);
    let varying = divergence::analyse(&[body], names, Some(&liveness))?;
    let region = Region { waiting: Slots::none(names), end: None };
    let active = names.typed_var(Type::Bool);
    let mut masker = Masker {
        names,
        liveness: &liveness,
        varying,
        sweep,
        active,
        out: Vec::new(),
        left: FxHashMap::default(),
    };
    masker.set(active, Operand::TRUE);
    masker.block(body, &region);
    Ok(Block(masker.out))
}

/// The code within a divergent branch, block or loop.
struct Region {
    /// What the lanes that are switched off will need.
    waiting: Slots,
    /// Where to go when no lane is left; `None` where all lanes are on.
    end: Option<Label>,
}

struct Masker<'a> {
    names: &'a mut Names,
    liveness: &'a Liveness,
    varying: Varying,
    sweep: Sweep,
    /// The lanes that are on.
    active: Var,
    out: Vec<Stmt>,
    /// For some divergent labels, the lanes that have left.
    left: FxHashMap<Label, Var>,
}

impl Masker<'_> {
    fn define(&mut self, expr: Expr) -> Operand {
        self.names.define(&mut self.out, expr)
    }

    fn set(&mut self, var: Var, value: Operand) {
        self.out.push(Stmt::Set(var, value));
    }

    fn mask(&mut self) -> Operand {
        self.define(Expr::Get(self.active))
    }

    fn collect(&mut self, build: impl FnOnce(&mut Self)) -> Block {
        let outer = std::mem::take(&mut self.out);
        build(self);
        Block(std::mem::replace(&mut self.out, outer))
    }

    /// `new` in the lanes that are on, `old` in the others.
    fn blend(&mut self, new: Operand, old: Expr) -> Operand {
        let (mask, old) = (self.mask(), self.define(old));
        self.define(Expr::Select(mask, new, old))
    }

    fn block(&mut self, block: &Block, region: &Region) {
        crate::with_stack(|| block.iter().for_each(|stmt| self.statement(stmt, region)));
    }

    fn statement(&mut self, stmt: &Stmt, region: &Region) {
        let is_needed = stmt.written().is_some_and(|slot| region.waiting.contains(slot));
        let lowered = match *stmt {
            Stmt::Set(var, value) if is_needed => Stmt::Set(var, self.blend(value, Expr::Get(var))),
            Stmt::Store(array, at, value) if is_needed => {
                Stmt::Store(array, at, self.blend(value, Expr::Load(array, at)))
            }
            Stmt::Discard(_) if is_needed => return,
            Stmt::Output(channel, value) if region.end.is_some() => {
                let old = self.old_pixel(channel);
                Stmt::Output(channel, self.blend(value, old))
            }
            Stmt::Call(ref call)
                if self.varying.inputs(stmt)
                    || call.out.is_some_and(|out| self.varying.slot(Slot::Array(out))) =>
            {
                Stmt::Call(Box::new(crate::ir::Call { mask: self.mask(), ..(**call).clone() }))
            }
            Stmt::Exit(label) if self.varying.label(label) => {
                let mask = self.mask();
                self.leave(label, mask);
                self.set(self.active, Operand::FALSE);
                Stmt::Exit(region.end.unwrap_or(label))
            }
            Stmt::If(flag, ref yes, ref no) if self.varying.operand(flag) => {
                return self.branch(stmt, flag, [yes, no], region);
            }
            Stmt::Block(label, ref body) | Stmt::Loop(label, ref body)
                if self.varying.label(label) =>
            {
                return self.labelled(stmt, label, body, region);
            }
            Stmt::If(flag, ref yes, ref no) => Stmt::If(
                flag,
                self.collect(|masker| masker.block(yes, region)),
                self.collect(|masker| masker.block(no, region)),
            ),
            Stmt::Block(label, ref body) => {
                Stmt::Block(label, self.collect(|masker| masker.block(body, region)))
            }
            Stmt::Loop(label, ref body) => {
                Stmt::Loop(label, self.collect(|masker| masker.block(body, region)))
            }
            _ => stmt.clone(),
        };
        self.out.push(lowered);
    }

    fn old_pixel(&mut self, channel: Operand) -> Expr {
        let [x, y] = sweep::place(self.sweep, self.names, &mut self.out);
        let [z, c] =
            [Register::Z, Register::C].map(|register| self.define(Expr::Get(register.into())));
        let coordinates = [x, y, z, self.define(Expr::op(Op::Add, &[c, channel]))];
        let position = Position::At { coordinates, interpolation: Mode::NEAREST };
        Expr::Read(Box::new(Access {
            image: ImageRef::Filled,
            position,
            boundary: Mode::DIRICHLET,
        }))
    }

    /// Notes that `lanes` wait at the end of `label`.
    fn leave(&mut self, label: Label, lanes: Operand) {
        if let Some(&left) = self.left.get(&label) {
            let before = self.define(Expr::Get(left));
            let now = self.define(Expr::Or(before, lanes));
            self.set(left, now);
        }
    }

    /// Switches on just `lanes`, and skips the rest of the region if there are none.
    fn go_on_with(&mut self, lanes: Operand, region: &Region) {
        self.set(self.active, lanes);
        let any = self.define(Expr::Any(lanes));
        self.out.push(Stmt::If(
            any,
            Block::default(),
            Block(region.end.map(Stmt::Exit).into_iter().collect()),
        ));
    }

    fn branch(&mut self, stmt: &Stmt, flag: Operand, branches: [&Block; 2], region: &Region) {
        let (before, opposite) = (self.mask(), self.define(Expr::Not(flag)));
        let mut after = Operand::FALSE;
        for (flag, branch) in [flag, opposite].into_iter().zip(branches) {
            let mut lanes = self.define(Expr::And(before, flag));
            match branch[..] {
                [] => {}
                [Stmt::Exit(label)] => {
                    self.leave(label, lanes);
                    continue;
                }
                _ => {
                    let end = self.names.label();
                    let inner = Region {
                        waiting: waiting_within(stmt, &region.waiting, Some(self.liveness)),
                        end: Some(end),
                    };
                    let code = self.collect(|masker| {
                        masker.go_on_with(lanes, &inner);
                        masker.block(branch, &inner);
                    });
                    self.out.push(Stmt::Block(end, code));
                    lanes = self.mask();
                }
            }
            after = self.define(Expr::Or(after, lanes));
        }
        if escapes(stmt) { self.go_on_with(after, region) } else { self.set(self.active, before) }
    }

    fn labelled(&mut self, stmt: &Stmt, label: Label, body: &Block, region: &Region) {
        let before = self.mask();
        // Unless some lanes go further, all that came in come out, and need not be counted.
        let left = escapes(stmt).then(|| self.names.typed_var(Type::Bool));
        if let Some(left) = left {
            self.set(left, Operand::FALSE);
            self.left.insert(label, left);
        }
        let inner = Region {
            waiting: waiting_within(stmt, &region.waiting, Some(self.liveness)),
            end: Some(label),
        };
        let code = self.collect(|masker| masker.block(body, &inner));
        self.out.push(if matches!(stmt, Stmt::Loop(..)) {
            Stmt::Loop(label, code)
        } else {
            Stmt::Block(label, code)
        });
        let Some(left) = left else { return self.set(self.active, before) };
        let (left, stayed) = (self.define(Expr::Get(left)), self.mask());
        let lanes = self.define(Expr::Or(left, stayed));
        self.go_on_with(lanes, region);
    }
}

/// Whether any exit leaves the statement for a label outside it.
fn escapes(stmt: &Stmt) -> bool {
    let (mut inside, mut escapes) = (rustc_hash::FxHashSet::default(), false);
    stmt.walk(&mut |stmt| match stmt {
        Stmt::Block(label, _) | Stmt::Loop(label, _) => _ = inside.insert(*label),
        Stmt::Exit(label) => escapes |= !inside.contains(label),
        _ => {}
    });
    escapes
}
