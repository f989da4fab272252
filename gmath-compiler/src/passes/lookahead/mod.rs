//! Splits a body whose pixels depend on each other into a head for lanes and effects for the driver.
//! [`gmath_core::lookahead`] has the words.
//!
//! The head assigns nothing that another pixel can see. Up to its first stop, it therefore computes what
//! the body would, unless it reads pixels that an effect changes. Only the driver can tell that, since it
//! depends on which images the indices mean.

mod updates;

use std::collections::BTreeSet;

use gmath_core::{
    boundary::Boundary,
    builtins::Effect as Reaches,
    lookahead::{Address, Combine, Destination, Effect, Effects, Term},
    ops::{Comparison, Op},
    plan::{Plan, Reach, Register, Section, Sweep},
    stencil::Affine,
};
use rustc_hash::FxHashMap;
use updates::{Update, Usage};

use super::{
    analysis::{analyse, carried},
    liveness::{self, Liveness, Slots},
    simplify::{Tuning, simplify},
};
use crate::ir::{
    Access, Block, Expr, ImageRef, Names, Operand, Position, Program, Slot, Stmt, Var,
    verify::{self, Stage},
};

/// With more terms than these, a span of them would not stay in the cache.
const MOST_TERMS: usize = 48;

/// A body in two parts.
pub struct Split {
    /// A program that has only a body, whose results are the terms. It shares the frame of the whole.
    pub head: Program,
    /// The head's plan.
    pub plan: Plan,
    pub effects: Effects,
}

/// Splits the body of an optimised program, unless every pixel would stop. `plan` is the program's.
pub fn split(program: &Program, plan: &Plan, has_results: bool) -> Option<Split> {
    if plan.reallocates || super::is_too_large(program) {
        return None;
    }
    let mut program = program.clone();
    if !has_results {
        let body = &mut program.sections[Section::Body as usize];
        body.rewrite(&mut |stmt, out| {
            out.extend((!matches!(stmt, Stmt::Output(..))).then_some(stmt))
        });
        liveness::prune_program(&mut program);
    }
    let carried = &carried(&program);
    let usage = Usage::of(&program.sections[Section::Body as usize], &program.names);
    let attempt = |caution: &Caution| {
        let splitter = Splitter::new(&usage, carried, program.names.clone(), caution);
        splitter.finish(&program, has_results)
    };
    // Independent pixels come here only if they read their neighbours' results, which makes them stop.
    let first = attempt(&Caution { is_bounded: plan.independent, images: Vec::new() })?;
    let images = first.surely_stopping();
    let must_be_bounded = first.effects.stop.is_some() && !first.effects.is_bounded;
    if images.is_empty() && !must_be_bounded {
        Some(first)
    } else {
        attempt(&Caution { is_bounded: true, images })
    }
}

impl Split {
    /// The images whose scattered writes the driver is certain not to defer, since the head reads them
    /// or the results go there. Stopping at those at once spares the head their terms.
    fn surely_stopping(&self) -> Vec<i64> {
        let Plan { prefix, source_reach, listed_reach, .. } = &self.plan;
        let is_used = |image: i64| {
            listed_reach.iter().any(|&(index, _)| index.is_none_or(|index| index == image))
                || (image == -1
                    && (self.effects.has_results
                        || (prefix.is_in_place() && *source_reach > Reach::Nowhere)))
        };
        let scattered = |effect: &Effect| match effect.destination {
            Destination::Scattered { image, .. } => Some(image),
            _ => None,
        };
        self.effects.list.iter().filter_map(scattered).filter(|&image| is_used(image)).collect()
    }
}

/// What stops a head, beside what always must.
struct Caution {
    /// A loop or a call.
    is_bounded: bool,
    /// A scattered write to one of these.
    images: Vec<i64>,
}

/// The plan of a head. `late_reads` are the images that it reads after a pixel was assigned.
fn plan_of(head: &Program, late_reads: &[ImageRef]) -> Plan {
    let mut plan = Plan { sweep: Sweep::Rows, ..analyse(head).plan };
    // Even at its own position, a read after a write must see that write.
    for image in late_reads {
        let index = image.index().map(|index| index.constant().map(|index| index as i64));
        match index {
            None if plan.prefix.is_in_place() && plan.source_reach > Reach::Nowhere => {
                plan.source_reach = Reach::Anywhere
            }
            _ => (plan.listed_reach.to_mut().iter_mut())
                .filter(|(listed, _)| {
                    index.is_some_and(|index| index.is_none() || index == *listed)
                })
                .for_each(|(_, reach)| *reach = Reach::Anywhere),
        }
    }
    plan
}

/// The terms of statements that the same pixels reach.
#[derive(Default)]
struct Region {
    /// Whether some pixels do not reach them.
    is_conditional: bool,
    terms: FxHashMap<Operand, Term>,
}

struct Splitter<'s> {
    usage: &'s Usage<'s>,
    /// What a pixel may read before it assigns it.
    carried: &'s Slots,
    names: Names,
    caution: &'s Caution,
    /// The variable of each term.
    terms: Vec<Var>,
    effects: Vec<Effect>,
    stop: Option<Term>,
    /// The images that are read after a pixel was assigned, and whether one has been.
    late_reads: Vec<ImageRef>,
    has_written: bool,
}

impl<'s> Splitter<'s> {
    fn new(usage: &'s Usage<'s>, carried: &'s Slots, names: Names, caution: &'s Caution) -> Self {
        let (terms, effects, late_reads) = Default::default();
        Self {
            usage,
            carried,
            names,
            caution,
            terms,
            effects,
            stop: None,
            late_reads,
            has_written: false,
        }
    }

    fn finish(mut self, whole: &Program, has_results: bool) -> Option<Split> {
        let (inner, always_stops) = self.block(&whole.sections[Section::Body as usize], false);
        if always_stops || !(1..=MOST_TERMS).contains(&self.terms.len()) {
            return None;
        }
        let mut code: Vec<_> =
            self.terms.iter().map(|&var| Stmt::Set(var, Operand::ZERO)).collect();
        if self.stop.is_some() {
            // A pixel that stops leaves some variables unassigned, which would then seem to be carried.
            let mut assigned = BTreeSet::new();
            inner.walk(&mut |stmt| {
                assigned.extend(if let Stmt::Set(var, _) = *stmt { Some(var) } else { None })
            });
            let is_flag = |var| self.names.var_type(var).is_flag();
            let blank = |var| if is_flag(var) { Operand::FALSE } else { Operand::ZERO };
            code.extend(assigned.into_iter().map(|var| Stmt::Set(var, blank(var))));
        }
        code.extend(inner.into_vec());
        for (at, &var) in self.terms.iter().enumerate() {
            let value = self.names.define(&mut code, Expr::Get(var));
            code.push(Stmt::Output(Operand::Const(at as f64), value));
        }
        let (Self { mut names, terms, effects, stop, late_reads, .. }, mut code) =
            (self, Block(code));
        verify::after("lookahead", &[&code], &names, Stage::Portable);
        simplify(&mut code, &mut names, Tuning::LANES, &[]);
        let live = Liveness::of(&code, &names, &Slots::none(&names), false);
        liveness::prune(&mut code, &live);

        let is_bounded = !code.contains(|stmt| matches!(stmt, Stmt::Loop(..) | Stmt::Call(_)));
        let effects =
            Effects { list: effects.into(), terms: terms.len(), stop, is_bounded, has_results };
        let mut head = Program {
            names,
            prefix: whole.prefix,
            gives_vector: whole.gives_vector,
            ..Program::default()
        };
        head.sections[Section::Body as usize] = code;
        let plan = plan_of(&head, &late_reads);
        plan.independent.then_some(Split { head, plan, effects })
    }

    /// The head's part of a block, and whether it ends in a stop. What follows a stop is not needed.
    fn block(&mut self, block: &Block, is_conditional: bool) -> (Block, bool) {
        let (mut out, mut region) = (Vec::new(), Region { is_conditional, ..Region::default() });
        for stmt in block.iter() {
            if crate::with_stack(|| self.statement(stmt, &mut region, &mut out)).is_none() {
                let stop = self.stop_variable();
                out.push(Stmt::Set(stop, Operand::ONE));
                return (Block(out), true);
            }
            if is_conditional && stmt.blocks().next().is_some() {
                // Some pixels may have left by an exit inside it.
                region.terms.clear();
            }
        }
        (Block(out), false)
    }

    fn stop_variable(&mut self) -> Var {
        let stop = self.stop.unwrap_or_else(|| self.new_term());
        self.stop = Some(stop);
        self.terms[stop.0]
    }

    fn new_term(&mut self) -> Term {
        self.terms.push(self.names.var());
        Term(self.terms.len() - 1)
    }

    fn term(&mut self, value: Operand, region: &mut Region, out: &mut Vec<Stmt>) -> Term {
        *region.terms.entry(value).or_insert_with(|| {
            let term = self.new_term();
            out.push(Stmt::Set(self.terms[term.0], value));
            term
        })
    }

    /// Whether a statement, or one inside it, does what another pixel or the caller can see.
    fn shows(&self, stmt: &Stmt) -> bool {
        let mut shows = false;
        stmt.walk(&mut |stmt| {
            shows |= matches!(stmt, Stmt::Output(..))
                || stmt.effect() >= Reaches::Host
                || stmt.written().is_some_and(|slot| self.carried.contains(slot))
        });
        shows
    }

    /// Appends the head's part of a statement. Gives `None` if the head must stop there.
    fn statement(&mut self, stmt: &Stmt, region: &mut Region, out: &mut Vec<Stmt>) -> Option<()> {
        let (destination, update) = match *stmt {
            Stmt::If(flag, ref yes, ref no) => {
                let (yes, no) = (self.block(yes, true).0, self.block(no, true).0);
                out.push(Stmt::If(flag, yes, no));
                return Some(());
            }
            Stmt::Block(label, ref body) => {
                out.push(Stmt::Block(label, self.block(body, true).0));
                return Some(());
            }
            Stmt::Loop(..) | Stmt::Call(_) if self.caution.is_bounded => return None,
            _ if !self.shows(stmt) => {
                if self.has_written {
                    stmt.walk(&mut |stmt| self.late_reads.extend(stmt.image()));
                }
                out.push(stmt.clone());
                return Some(());
            }
            Stmt::Output(channel, value) => {
                let channel = Affine { scale: 1, offset: small(channel)? };
                (Destination::OwnPosition { image: None, channel }, Update::replacing(value))
            }
            Stmt::Write(ref access, value) => self.write(access, value, region, out)?,
            Stmt::Set(var, value) => {
                match self.usage.only_update(Slot::Var(var), value, &Expr::Get(var)) {
                    Some(update) => (Destination::Variable(var.0), update),
                    None => return self.stop_if_changed(var, value, out),
                }
            }
            Stmt::Store(array, at, value) => {
                let update =
                    self.usage.only_update(Slot::Array(array), value, &Expr::Load(array, at))?;
                (
                    Destination::Component { array: array.0, index: self.term(at, region, out) },
                    update,
                )
            }
            _ => return None,
        };
        self.has_written |= matches!(stmt, Stmt::Write(..) | Stmt::Output(..));
        let Update { combine, mut value, is_negated, conditions, .. } = update;
        if is_negated {
            value = self.names.define(out, Expr::op(Op::Neg, &[value]));
        }
        let reached = conditions.iter().fold(Operand::ONE, |reached, &(flag, wanted)| {
            let [yes, no] =
                if wanted { [reached, Operand::ZERO] } else { [Operand::ZERO, reached] };
            self.names.define(out, Expr::Select(flag, yes, no))
        });
        let condition = (region.is_conditional || !conditions.is_empty())
            .then(|| self.term(reached, region, out));
        let value = self.term(value, region, out);
        self.effects.push(Effect { destination, combine, value, condition });
        Some(())
    }

    fn write(
        &mut self,
        access: &Access,
        value: Operand,
        region: &mut Region,
        out: &mut Vec<Stmt>,
    ) -> Option<(Destination, Update)> {
        let image = small(access.image.index()?)?.into();
        let is = |operand, expr: Expr| self.usage.definition(operand) == Some(&expr);
        let is_register = |operand, register: Register| is(operand, Expr::Get(register.into()));
        if let Position::At { coordinates: [x, y, z, c], .. } = access.position
            && is(x, Expr::Column)
            && is_register(y, Register::Y)
            && is_register(z, Register::Z)
            && let Some(channel) = is_register(c, Register::C)
                .then_some(Affine::OWN)
                .or(small(c).map(|offset| Affine { scale: 0, offset }))
        {
            return Some((
                Destination::OwnPosition { image: Some(image), channel },
                Update::replacing(value),
            ));
        }
        if self.caution.images.contains(&image) {
            return None;
        }
        // A periodic read rounds down where a write truncates.
        let is_old = |expr: &Expr| {
            matches!(expr, Expr::Read(read) if read.image == access.image
                && read.position == access.position
                && !read.interpolates()
                && read.boundary.fixed().is_some_and(|boundary| boundary != Boundary::Periodic))
        };
        let update = self.usage.update(value, &is_old).unwrap_or(Update::replacing(value));
        let mut term = |operand| self.term(operand, region, out);
        let (address, channel) = match access.position {
            Position::At { coordinates, .. } => {
                (Address::Coordinates(coordinates.map(term)), small(coordinates[3]))
            }
            Position::Offset(offset) => (Address::Offset(term(offset)), None),
            Position::InChannel { offset, channel } => (
                Address::InChannel { offset: term(offset), channel: term(channel) },
                small(channel),
            ),
            Position::InRow { .. } | Position::Beside { .. } => return None,
        };
        // An image of floats rounds each sum, so there the order shows even in a count.
        let combine = if update.combine == Combine::Count { Combine::Add } else { update.combine };
        Some((Destination::Scattered { image, address, channel }, Update { combine, ..update }))
    }

    /// Leaves out an assignment, and stops at the pixels where it could change the variable.
    fn stop_if_changed(&mut self, var: Var, value: Operand, out: &mut Vec<Stmt>) -> Option<()> {
        let may_change =
            Some(self.may_change(var, value, 0, out)).filter(|&flag| flag != Operand::TRUE)?;
        let stop = Stmt::Set(self.stop_variable(), Operand::ONE);
        out.push(Stmt::If(may_change, Block(vec![stop]), Block::default()));
        Some(())
    }

    fn may_change(
        &mut self,
        var: Var,
        value: Operand,
        depth: usize,
        out: &mut Vec<Stmt>,
    ) -> Operand {
        const DEEPEST: usize = 4;
        let expr = match (value, self.usage.definition(value)) {
            (_, Some(expr)) if *expr == Expr::Get(var) => return Operand::FALSE,
            (_, Some(&Expr::Select(flag, yes, no))) if depth < DEEPEST => {
                let [yes, no] = [yes, no].map(|value| self.may_change(var, value, depth + 1, out));
                let opposite = self.names.define(out, Expr::Not(flag));
                Expr::Or(
                    self.names.define(out, Expr::And(flag, yes)),
                    self.names.define(out, Expr::And(opposite, no)),
                )
            }
            (_, Some(&Expr::Op(op @ (Op::Lesser | Op::Greater), [new, old, _])))
                if self.usage.definition(old) == Some(&Expr::Get(var)) =>
            {
                let (low, high) = if op == Op::Lesser { (new, old) } else { (old, new) };
                Expr::Compare(Comparison::Less, low, high)
            }
            (Operand::Const(new), _) => {
                // The inverses tell the two zeros apart.
                let old = self.names.define(out, Expr::Get(var));
                let inverse = self.names.define(out, Expr::op(Op::Div, &[Operand::ONE, old]));
                let [a, b] = [(old, new), (inverse, 1.0 / new)].map(|(old, new)| {
                    self.names
                        .define(out, Expr::Compare(Comparison::NotEqual, old, Operand::Const(new)))
                });
                Expr::Or(a, b)
            }
            _ => return Operand::TRUE,
        };
        self.names.define(out, expr)
    }
}

/// The whole number that an operand is, if it is a small constant.
fn small(operand: Operand) -> Option<i16> {
    operand
        .constant()
        .and_then(|value| Some(value as i16).filter(|&small| f64::from(small) == value))
}
