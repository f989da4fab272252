//! The effects of a program's body, and so how a fill may run it.
//!
//! Every answer errs on the safe side: a read that is not understood may go anywhere, and a program
//! that is too large has dependent pixels. The driver's unsafe code relies on that.

use std::collections::BTreeMap;

use gmath_core::{
    Span,
    builtins::Effect,
    ops::Op,
    plan::{Plan, PointKey, Reach, Register, Section, Sweep},
};

use super::{
    liveness::{Slots, of_program},
    sweep::freest,
    trace::Trace,
    wavefront,
};
use crate::ir::{
    Access, Argument, Block, Expr, ImageRef, Mode, Operand, Position, Program, Slot, Stmt, Value,
};

/// What a loop of unknown length is taken to repeat.
const ASSUMED_ITERATIONS: usize = 16;

/// How a program may be run.
#[derive(Clone, Debug)]
pub struct Analysis {
    /// What the driver needs.
    pub plan: Plan,
    /// What makes the pixels depend on each other, if anything does.
    pub obstacle: Option<Obstacle>,
}

/// What keeps a body off lanes, or off threads too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// A variable, first named here, carries a value to another pixel or to `end()`.
    Carried(Option<Span>),
    /// A pixel is assigned.
    Writes(Option<Span>),
    /// A call must happen in order.
    Ordered(Span),
    /// The formula is too large to analyse.
    TooLarge,
    /// The image, interpolation or boundary of a read differs from pixel to pixel.
    VaryingMode,
}

/// The plan that assumes the worst, which is all that one evaluation needs.
pub fn unanalysed(program: &Program) -> Plan {
    let (mut written_images, mut assigns_pixels, mut reallocates) = (Vec::new(), false, false);
    for (section, code) in program.sections.iter().enumerate().filter(|(_, code)| !code.is_empty())
    {
        code.walk(&mut |stmt| {
            let effect = stmt.effect();
            assigns_pixels |= effect == Effect::WritesImage;
            if section == Section::Body as usize && effect >= Effect::WritesImage {
                let index = stmt.image().and_then(|image| image.index()?.constant());
                written_images.push(index.map(|index| index as i64));
                reallocates |= effect == Effect::Reallocates;
            }
        });
    }
    written_images.sort_unstable();
    written_images.dedup();
    Plan {
        prefix: program.prefix,
        vars: program.names.vars as usize,
        arrays: program.names.arrays.clone().into(),
        lane_arrays: Default::default(),
        gives_vector: program.gives_vector,
        list_length: program.list_length,
        may_skip: program.may_skip,
        is_tentative: program.is_tentative,
        independent: false,
        written_images: written_images.into(),
        assigns_pixels,
        target_channels: [0, usize::MAX],
        reallocates,
        point_key: None,
        scatters_reads: false,
        warp: None,
        sweep: Sweep::Rows,
        source_reach: Reach::Anywhere,
        listed_reach: Default::default(),
        wavefront: None,
        cost: 0,
    }
}

/// Finds what a body reads, writes and carries from pixel to pixel.
pub fn analyse(program: &Program) -> Analysis {
    let body = &program.sections[Section::Body as usize];
    let carried = (!super::is_too_large(program)).then(|| carried(program));
    let obstacle =
        carried.as_ref().map_or(Some(Obstacle::TooLarge), |carried| obstacle(program, carried));
    let reads =
        Reads { definitions: body.definitions(&program.names), gives_vector: program.gives_vector };
    let distances = if obstacle.is_none() { reads.row_distances(program) } else { BTreeMap::new() };
    let (mut source_reach, mut listed) = (Reach::Nowhere, BTreeMap::new());
    body.walk(&mut |stmt| {
        let (image, reach) = match stmt {
            Stmt::Let(value, Expr::Read(access)) => {
                (access.image, reads.reach(access, distances.get(value).copied().flatten()))
            }
            Stmt::Call(call) if call.routine.effect == Effect::ReadsImage => {
                match call.arguments.first() {
                    Some(&Argument::Scalar(index)) => (ImageRef::Listed(index), Reach::Anywhere),
                    _ => (ImageRef::Source, Reach::Anywhere),
                }
            }
            Stmt::Call(call) if call.routine.effect > Effect::ReadsImage => {
                (ImageRef::Source, Reach::Anywhere)
            }
            _ => return,
        };
        let known = match image {
            ImageRef::Source | ImageRef::Filled => &mut source_reach,
            ImageRef::Listed(index) => {
                listed.entry(index.constant().map(|index| index as i64)).or_insert(reach)
            }
        };
        *known = reach.join(*known);
    });
    let sweep = if obstacle.is_none() { freest(program, &reads.definitions) } else { Sweep::Rows };
    let mut plan = Plan {
        sweep,
        independent: obstacle.is_none(),
        point_key: (sweep.ignores_position() && listed.is_empty())
            .then(|| reads.point_key(body, source_reach))
            .flatten(),
        source_reach,
        listed_reach: listed.into_iter().collect(),
        cost: cost(body),
        ..unanalysed(program)
    };
    if obstacle.is_some() || plan.is_recurrence(|_| true) {
        plan.wavefront =
            carried.and_then(|carried| wavefront::find(program, &carried, &reads.definitions));
    }
    Analysis { plan, obstacle }
}

fn cost(block: &Block) -> usize {
    crate::with_stack(|| block.iter().map(cost_of).fold(0, usize::saturating_add)).min(1 << 30)
}

/// What a statement costs with all that is inside it.
pub(super) fn cost_of(stmt: &Stmt) -> usize {
    let inner = stmt.blocks().map(cost).fold(stmt.cost(), usize::saturating_add);
    inner
        .saturating_mul(if matches!(stmt, Stmt::Loop(..)) { ASSUMED_ITERATIONS } else { 1 })
        .min(1 << 30)
}

/// What a pixel, or what follows the last, may read before it assigns it.
pub(super) fn carried(program: &Program) -> Slots {
    let [.., body, _, _] = of_program(program);
    body.map_or_else(|| Slots::none(&program.names), |body| body.at_start)
}

fn obstacle(program: &Program, carried: &Slots) -> Option<Obstacle> {
    let body = &program.sections[Section::Body as usize];
    let origin = |slot: Slot| {
        program.origins.iter().find(|(named, _)| *named == slot).map(|&(_, span)| span)
    };
    let mut found = None;
    body.walk(&mut |stmt| {
        found = found.or_else(|| match stmt {
            Stmt::Write(..) => Some(Obstacle::Writes(program.first_write)),
            Stmt::Call(call) if call.routine.effect >= Effect::WritesImage => {
                Some(Obstacle::Writes(Some(call.span)))
            }
            Stmt::Call(call) if call.routine.effect == Effect::Host => {
                Some(Obstacle::Ordered(call.span))
            }
            _ => stmt
                .written()
                .filter(|&slot| carried.contains(slot))
                .map(|slot| Obstacle::Carried(origin(slot))),
        });
    });
    found
}

struct Reads<'a> {
    definitions: Vec<Option<&'a Expr>>,
    gives_vector: bool,
}

/// What of the pixel a value depends on.
#[derive(Clone, Copy, PartialEq)]
enum Dependence {
    Nothing,
    Channel(Operand),
    More,
}

impl Dependence {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, only) | (only, Self::Nothing) => only,
            _ if self == other => self,
            _ => Self::More,
        }
    }
}

/// By how much an operand is certain to differ from the coordinate that `base` gives.
pub(super) fn shift(definitions: &[Option<&Expr>], operand: Operand, base: &Expr) -> Option<f64> {
    match definitions[operand.value()?.index()]? {
        Expr::Op(Op::Add, [inner, Operand::Const(shift), _])
            if definitions[inner.value()?.index()]? == base =>
        {
            Some(*shift)
        }
        expr => (expr == base).then_some(0.0),
    }
}

impl Reads<'_> {
    fn shift(&self, operand: Operand, base: &Expr) -> Option<f64> {
        shift(&self.definitions, operand, base)
    }

    /// Whether an operand is the pixel's row plus or minus something that is computed.
    fn is_moved_row(&self, operand: Operand) -> bool {
        let is_row = |operand| self.shift(operand, &Expr::Get(Register::Y.into())).is_some();
        let definition = operand.value().and_then(|value| self.definitions[value.index()]);
        match definition {
            Some(&Expr::Op(Op::Add | Op::Sub, [a, b, _])) => {
                !is_row(operand) && (is_row(a) || is_row(b))
            }
            _ => false,
        }
    }

    /// How many rows from its pixel each read may be, in a body such as a loop over a neighbourhood.
    /// A read that may be any distance away has `None`, or no entry.
    fn row_distances(&self, program: &Program) -> BTreeMap<Value, Option<usize>> {
        let row_of = |stmt: &Stmt| match stmt {
            Stmt::Let(value, Expr::Read(access)) => match access.position {
                Position::At { coordinates: [_, y, ..], .. } => Some((*value, y)),
                _ => None,
            },
            _ => None,
        };
        let mut distances = BTreeMap::new();
        let body = &program.sections[Section::Body as usize];
        let is_traced = body
            .contains(|stmt| row_of(stmt).is_some_and(|(_, y)| self.is_moved_row(y)))
            && Trace::run_body(program, &mut |stmt, known| {
                let Some((value, y)) = row_of(stmt) else { return };
                let distance = known(y).and_then(|range| range.distance_along(1));
                let furthest: &mut Option<usize> = distances.entry(value).or_insert(distance);
                *furthest = furthest.zip(distance).map(|(a, b)| a.max(b));
            });
        if is_traced { distances } else { BTreeMap::new() }
    }

    /// `distance` is what [`Self::row_distances`] has for the read.
    fn reach(&self, access: &Access, distance: Option<usize>) -> Reach {
        let Position::At { coordinates: [x, y, z, c], interpolation } = access.position else {
            return Reach::Anywhere;
        };
        let along = |operand, register: Register| self.shift(operand, &Expr::Get(register.into()));
        // Only a read at the very row can be of the own pixel.
        let rows = along(y, Register::Y).or(distance.map(|rows| rows.max(1) as f64));
        let (Some(rows), Some(0.0)) = (rows, along(z, Register::Z)) else {
            return Reach::Anywhere;
        };
        let is_own_channel = self.gives_vector || along(c, Register::C) == Some(0.0);
        let is_nearest = interpolation == Mode::NEAREST;
        let is_own_column = self.shift(x, &Expr::Column) == Some(0.0);
        let is_other_row = is_nearest && along(y, Register::Y).is_some_and(|by| by.abs() >= 1.0);
        match rows.abs().ceil() + if is_nearest { 0.0 } else { 2.0 } {
            0.0 if is_own_column && is_own_channel => Reach::OwnPixel,
            0.0 if is_own_column => Reach::OtherRows(0),
            rows @ ..=64.0 if is_other_row => Reach::OtherRows(rows as u16),
            // Interpolation may look into the next slice too, but only with a weight of zero.
            rows @ ..=64.0 => Reach::Rows(rows as u16),
            _ => Reach::Anywhere,
        }
    }

    /// The one value that each result depends on. All reads are at the pixel's own position, which serves for
    /// nothing else.
    fn point_key(&self, body: &Block, reach: Reach) -> Option<PointKey> {
        let reads_other_channel = |stmt: &Stmt| {
            matches!(stmt, Stmt::Let(_, Expr::Read(access))
                if !matches!(access.position, Position::At { coordinates: [.., Operand::Const(0.0)], .. }))
        };
        // A call could fail on a value that the image does not have, and a loop could hang.
        if body.contains(|stmt| matches!(stmt, Stmt::Call(_) | Stmt::Loop(..))) {
            None
        } else if reach == Reach::OwnPixel && self.keeps_channels_apart(body) {
            Some(PointKey::OwnChannel)
        } else {
            let is_own_position = matches!(reach, Reach::OwnPixel | Reach::OtherRows(0));
            (is_own_position && !body.contains(reads_other_channel))
                .then_some(PointKey::FirstChannel)
        }
    }

    /// Whether each result depends only on the value that it replaces.
    fn keeps_channels_apart(&self, body: &Block) -> bool {
        let mut values = vec![Dependence::Nothing; self.definitions.len()];
        // All that is assigned, and all branches, are taken as one.
        let (mut state, mut outputs) = (Dependence::Nothing, Vec::new());
        body.walk(&mut |stmt| {
            let mut dependence = Dependence::Nothing;
            stmt.operands(&mut |operand| {
                dependence = dependence.and(
                    operand.value().map_or(Dependence::Nothing, |value| values[value.index()]),
                );
            });
            match stmt {
                Stmt::Let(value, expr) => {
                    values[value.index()] = match expr {
                        Expr::Read(access) => match access.position {
                            Position::At { coordinates: [.., c @ Operand::Const(_)], .. } => {
                                Dependence::Channel(c)
                            }
                            _ if self.gives_vector => Dependence::More,
                            _ => Dependence::Channel(Operand::ZERO),
                        },
                        _ => dependence,
                    };
                }
                Stmt::Output(channel, _) => outputs.push((*channel, dependence)),
                _ => state = state.and(dependence),
            }
        });
        outputs.into_iter().all(|(channel, own)| {
            own.and(state).and(Dependence::Channel(channel)) != Dependence::More
        })
    }
}
