//! Runs a body on what is known of its values, which leaves straight-line code: loops of a constant
//! length are unrolled, and both sides of a branch are computed and chosen from.
//!
//! Whatever cannot be followed in this way, such as a call or the read of a warp, means that the
//! body has no stencil.

use std::collections::BTreeMap;

use gmath_core::{
    Precision,
    interpolation::Interpolation,
    narrow::NarrowType,
    ops::Op,
    plan::{ArraySize, Register, Section},
    stencil::{Affine, LARGEST_SIDE, Signature, Sources, Tap, Targets},
};
use rustc_hash::FxHashMap;

use super::{
    Kind, Node, NodeId, Stencil,
    locator::Locatable,
    range::Range,
    types::{Builder, Home, Known, Origin, Rules},
};
use crate::ir::{
    Access, Array, Block, Expr, FromNumber, ImageRef, Label, Mode, Operand, Position, Program,
    Slot, Stmt, Value,
};

/// Beyond these sizes, a stencil would take longer to build than it saves.
const MOST_STEPS: usize = 4000;
const MOST_NODES: usize = 600;
const MOST_TAPS: usize = 100;
const MOST_RESULTS: usize = 16;
const DEEPEST_BRANCH: usize = 8;
/// The registers of y, z and c.
const ROW_COORDINATES: [Register; 3] = [Register::Y, Register::Z, Register::C];

/// A value, and which coordinate it is if it can serve a tap as one.
#[derive(Clone, Copy)]
struct Number {
    known: Known,
    coordinate: Option<(usize, Affine)>,
}

impl From<Known> for Number {
    fn from(known: Known) -> Self {
        Self { known, coordinate: None }
    }
}

/// A variable, or a component of an array.
type Cell = (Slot, usize);

enum Flow {
    Onward,
    Leaving(Label),
}

struct Evaluator<'b> {
    builder: Builder,
    locatable: Locatable<'b>,
    sources: Sources,
    values: FxHashMap<Value, Number>,
    /// What the body has assigned so far.
    cells: BTreeMap<Cell, Number>,
    taps: Vec<Tap>,
    results: Vec<Known>,
    steps: usize,
    /// How many branches that differ between pixels enclose the present statement.
    branches: usize,
}

/// The stencil of a program's body.
pub fn body(program: &Program, sources: Sources, precision: Precision) -> Option<Stencil> {
    let body = &program.sections[Section::Body as usize];
    let mut evaluator = Evaluator {
        builder: Builder::new(rules(program, sources, precision), program.names.clone()),
        locatable: Locatable::new(body),
        sources,
        values: FxHashMap::default(),
        cells: BTreeMap::new(),
        taps: Vec::new(),
        results: Vec::new(),
        steps: 0,
        branches: 0,
    };
    evaluator.block(body)?;
    evaluator.finish()
}

fn rules(program: &Program, sources: Sources, precision: Precision) -> Rules {
    let has = |test: fn(&Expr) -> bool| {
        program.sections[Section::Body as usize]
            .contains(|stmt| matches!(stmt, Stmt::Let(_, expr) if test(expr)))
    };
    let tells_zeros_apart = has(|expr| match *expr {
        Expr::Op(Op::Div, [_, divisor, _]) => divisor.constant().is_none(),
        Expr::Op(op, _) => !op.is_light(),
        _ => false,
    });
    let jumps = has(|expr| match *expr {
        Expr::Op(op, _) => {
            use Op::*;
            op.is_bitwise()
                || matches!(op, Floor | Ceil | Trunc | Int | Round | RoundAway | Sign | Mod)
        }
        _ => matches!(expr, Expr::Compare(..)),
    });
    Rules {
        allows_singles: precision == Precision::F32,
        keeps_zero_signs: sources != Sources::Bytes || tells_zeros_apart,
        is_continuous: !jumps,
    }
}

impl Evaluator<'_> {
    fn block(&mut self, block: &Block) -> Option<Flow> {
        for stmt in block.iter() {
            self.step()?;
            if let flow @ Flow::Leaving(_) = crate::with_stack(|| self.statement(stmt))? {
                return Some(flow);
            }
        }
        Some(Flow::Onward)
    }

    fn step(&mut self) -> Option<()> {
        self.steps += 1;
        (self.steps <= MOST_STEPS).then_some(())
    }

    fn statement(&mut self, stmt: &Stmt) -> Option<Flow> {
        match stmt {
            Stmt::Let(value, expr) => match self.expression(expr) {
                Some(number) => _ = self.values.insert(*value, number),
                // Perhaps only the locator needs it. Any other use finds no number.
                None if self.locatable.has(*value) => {}
                None => return None,
            },
            Stmt::Set(var, value) => {
                _ = self.cells.insert((Slot::Var(*var), 0), self.number(*value)?)
            }
            Stmt::Store(array, at, value) => {
                self.cells.insert(self.component(*array, *at)?, self.number(*value)?);
            }
            Stmt::Discard(_) => {}
            Stmt::Output(channel, value) => {
                let is_next = self.constant(*channel)? == self.results.len() as f64;
                self.results.push(self.known(*value).filter(|_| is_next && self.branches == 0)?);
            }
            Stmt::If(flag, yes, no) => return self.branch(self.known(*flag)?, yes, no),
            Stmt::Block(label, body) | Stmt::Loop(label, body) => loop {
                match self.block(body)? {
                    Flow::Onward if matches!(stmt, Stmt::Loop(..)) => self.step()?,
                    Flow::Leaving(left) if left != *label => return Some(Flow::Leaving(left)),
                    _ => break,
                }
            },
            Stmt::Exit(label) => return Some(Flow::Leaving(*label)),
            _ => return None,
        }
        Some(Flow::Onward)
    }

    fn branch(&mut self, truth: Known, yes: &Block, no: &Block) -> Option<Flow> {
        // An outcome that rests on the range of a coordinate has to be passed on with the values.
        if let Some(holds) = truth.as_constant().filter(|_| truth.axes == [false; 4]) {
            return self.block(if holds != 0.0 { yes } else { no });
        }
        if self.branches == DEEPEST_BRANCH {
            return None;
        }
        self.branches += 1;
        let before = self.cells.clone();
        let Flow::Onward = self.block(yes)? else { return None };
        let after_yes = std::mem::replace(&mut self.cells, before);
        let Flow::Onward = self.block(no)? else { return None };
        self.branches -= 1;
        let assigned: Vec<_> = after_yes.keys().chain(self.cells.keys()).copied().collect();
        let mut merged = BTreeMap::new();
        for cell in assigned {
            self.step()?;
            let [yes, no] = [after_yes.get(&cell).copied(), self.cells.get(&cell).copied()]
                .map(|number| number.unwrap_or_else(|| self.at_start(cell)));
            let known = self.builder.choose(truth, yes.known, no.known);
            merged.insert(
                cell,
                Number {
                    known,
                    coordinate: yes.coordinate.filter(|_| yes.coordinate == no.coordinate),
                },
            );
        }
        self.cells = merged;
        Some(Flow::Onward)
    }

    fn number(&self, operand: Operand) -> Option<Number> {
        match operand {
            Operand::Const(value) => Some(Known::constant(value).into()),
            Operand::Bool(holds) => Some(Known::constant(u8::from(holds).into()).into()),
            Operand::Value(value) => self.values.get(&value).copied(),
        }
    }

    fn known(&self, operand: Operand) -> Option<Known> {
        Some(self.number(operand)?.known)
    }

    /// The constant that an operand is on images of any size.
    fn constant(&self, operand: Operand) -> Option<f64> {
        self.known(operand).filter(|known| known.axes == [false; 4])?.as_constant()
    }

    fn mode<T: FromNumber>(&self, mode: Mode<T>) -> Option<T> {
        mode.fixed().or_else(|| self.constant(mode.operand()?).map(T::from_number))
    }

    fn component(&self, array: Array, at: Operand) -> Option<Cell> {
        let ArraySize::Known(size) = self.builder.names.arrays[array.index()] else { return None };
        let index = gmath_core::lanes::index(self.constant(at)?);
        (index < size).then_some((Slot::Array(array), index))
    }

    fn read_cell(&mut self, cell: Cell) -> Number {
        self.cells.get(&cell).copied().unwrap_or_else(|| self.at_start(cell))
    }

    /// What a cell holds before the body. Pixels are independent, so that is the same for a whole row.
    fn at_start(&mut self, (slot, index): Cell) -> Number {
        let operand = self.builder.in_prologue(match slot {
            Slot::Var(var) => Expr::Get(var),
            Slot::Array(array) => Expr::Load(array, Operand::Const(index as f64)),
        });
        match ROW_COORDINATES.iter().position(|&register| slot == Slot::Var(register.into())) {
            Some(at) => coordinate(at + 1, Home::Prologue(operand)),
            None => Known::uniform(operand, Range::ANY).into(),
        }
    }

    fn expression(&mut self, expr: &Expr) -> Option<Number> {
        let (one, zero) = (Operand::ONE, Operand::ZERO);
        let choice = match *expr {
            Expr::Get(var) => return Some(self.read_cell((Slot::Var(var), 0))),
            Expr::Load(array, at) => return Some(self.read_cell(self.component(array, at)?)),
            Expr::Column => {
                let node = self.builder.node(NarrowType::I32, Kind::Column, Vec::new());
                return Some(coordinate(0, Home::Node(node)));
            }
            Expr::Read(ref access) => return Some(self.tap(access)?.into()),
            Expr::Op(op, operands) => return self.op(op, &operands[..op.arity()]),
            Expr::Compare(comparison, a, b) => {
                let (a, b) = (self.known(a)?, self.known(b)?);
                return Some(self.builder.compare(comparison, a, b).into());
            }
            Expr::And(a, b) => [a, b, zero],
            Expr::Or(a, b) => [a, one, b],
            Expr::Not(a) => [a, zero, one],
            Expr::Select(flag, yes, no) => [flag, yes, no],
            _ => return None,
        };
        let [truth, yes, no] = choice.map(|operand| self.known(operand));
        Some(self.builder.choose(truth?, yes?, no?).into())
    }

    fn op(&mut self, op: Op, operands: &[Operand]) -> Option<Number> {
        let known: Vec<_> =
            operands.iter().map(|&operand| self.known(operand)).collect::<Option<_>>()?;
        let moved = |base: Operand, by: Operand| {
            let ((axis, Affine { scale, offset }), by) =
                (self.number(base)?.coordinate?, small(self.constant(by)?)?);
            let (scale, offset) = match op {
                Op::Add => (scale, offset.checked_add(by)?),
                Op::Sub => (scale, offset.checked_sub(by)?),
                Op::Mul => (scale.checked_mul(by.try_into().ok()?)?, offset.checked_mul(by)?),
                _ => return None,
            };
            Some((axis, Affine { scale, offset }))
        };
        let coordinate = match *operands {
            [a, b] => moved(a, b).or_else(|| moved(b, a).filter(|_| op != Op::Sub)),
            _ => None,
        };
        Some(Number { known: self.builder.op(op, &known)?, coordinate })
    }

    fn tap(&mut self, access: &Access) -> Option<Known> {
        let Position::At { coordinates, interpolation } = access.position else { return None };
        let along = |axis: usize| match self.number(coordinates[axis])?.coordinate {
            Some((own, affine)) => (own == axis).then_some(affine),
            None => Some(Affine { scale: 0, offset: small(self.constant(coordinates[axis])?)? }),
        };
        let [x, y, z, c] = [0, 1, 2, 3].map(along);
        let located = [
            if x.is_some() { None } else { Some(self.locatable.column(coordinates[0])?) },
            if y.is_some() { None } else { Some(self.locatable.row(coordinates[1])?) },
        ];
        let tap = Tap {
            image: match access.image {
                ImageRef::Source => -1,
                ImageRef::Listed(index) => small(self.constant(index)?)?,
                ImageRef::Filled => return None,
            },
            coordinates: [x.unwrap_or(Affine::OWN), y.unwrap_or(Affine::OWN), z?, c?],
            located,
            boundary: self.mode(access.boundary)?,
        };
        if self.mode(interpolation)? != Interpolation::Nearest || tap.coordinates[0].scale == 0 {
            return None;
        }
        let at = self.taps.iter().position(|known| *known == tap).unwrap_or(self.taps.len());
        self.taps.extend((at == self.taps.len()).then_some(tap));
        let range = match self.sources {
            Sources::Bytes => Range::whole(0.0, u8::MAX.into()),
            Sources::Shorts => Range::whole(0.0, u16::MAX.into()),
            Sources::Floats => Range::SINGLE,
        };
        let home =
            Home::Node(self.builder.node(self.sources.tap_type(), Kind::Tap(at), Vec::new()));
        (at < MOST_TAPS).then_some(Known {
            home,
            range,
            origin: Origin::Measured,
            axes: [false; 4],
        })
    }

    fn finish(self) -> Option<Stencil> {
        let Self { mut builder, locatable, sources, taps, results, .. } = self;
        let mut uses_axis = Known::constant(0.0).given(&results).axes;
        uses_axis[0] |= taps.iter().any(|tap| tap.located[0].is_some());
        let (stored, targets): (Vec<_>, Vec<_>) =
            results.iter().map(|&result| builder.stored(result, sources)).unzip();
        let holds_all = |&number_type: &NarrowType| {
            stored.iter().all(|&value| {
                builder.type_of(value).map_or(builder.holds(number_type, value.range), |own| {
                    own == number_type || (own < number_type && value.range.fits(number_type))
                })
            })
        };
        let widest = if builder.rules.allows_singles { NarrowType::F32 } else { NarrowType::F64 };
        let computed = NarrowType::ALL.into_iter().find(holds_all).unwrap_or(widest).min(widest);
        let (stored, targets) = match computed {
            _ if builder.rules.allows_singles => (stored, Targets::All),
            NarrowType::F64 if sources != Sources::Bytes => (results, Targets::SinglesAndShorts),
            // Such integers may be rounded to `f32` on their way, but only far beyond any short.
            NarrowType::I32 if !stored.iter().all(|value| value.range.fits(NarrowType::F32)) => {
                (stored, Targets::SinglesAndShorts)
            }
            _ => (stored, targets.into_iter().min()?),
        };
        let mut results: Vec<_> =
            stored.iter().map(|&value| builder.converted(value, computed)).collect();

        let Builder { prologue, names, mut nodes, .. } = builder;
        keep_needed(&mut nodes, &mut results);
        let signature = Signature {
            sources,
            taps: taps.into(),
            results: results.len(),
            uses_axis,
            targets,
            beats_kernel: false,
            beats_table: false,
        };
        let is_small = nodes.len() <= MOST_NODES && (1..=MOST_RESULTS).contains(&results.len());
        let uniform =
            |node: &Node| if let Kind::Uniform(operand) = node.kind { Some(operand) } else { None };
        is_small.then(|| Stencil {
            signature,
            prologue: needed(&prologue, nodes.iter().filter_map(uniform)),
            locator: locatable.finish(),
            names,
            nodes,
            results,
        })
    }
}

/// The pixel's own coordinate along an axis.
fn coordinate(axis: usize, home: Home) -> Number {
    let (range, axes) =
        (Range::whole(0.0, (LARGEST_SIDE - 1) as f64), std::array::from_fn(|own| own == axis));
    Number {
        known: Known { home, range, origin: Origin::Position, axes },
        coordinate: Some((axis, Affine::OWN)),
    }
}

fn small(value: f64) -> Option<i16> {
    Some(value as i16).filter(|&small| f64::from(small) == value)
}

/// Removes the nodes that no result needs, and numbers the others anew.
fn keep_needed(nodes: &mut Vec<Node>, results: &mut [NodeId]) {
    let mut is_needed = vec![false; nodes.len()];
    results.iter().for_each(|result| is_needed[result.0] = true);
    for (at, node) in nodes.iter().enumerate().rev() {
        if is_needed[at] {
            node.operands.iter().for_each(|operand| is_needed[operand.0] = true);
        }
    }
    let mut renumbered = Vec::new();
    for (mut node, is_needed) in std::mem::take(nodes).into_iter().zip(is_needed) {
        renumbered.push(NodeId(nodes.len()));
        node.operands.iter_mut().for_each(|operand| *operand = renumbered[operand.0]);
        nodes.extend(is_needed.then_some(node));
    }
    results.iter_mut().for_each(|result| *result = renumbered[result.0]);
}

/// The outermost definitions in some code that these operands need.
pub fn needed(code: &Block, operands: impl Iterator<Item = Operand>) -> Block {
    let mut wanted: rustc_hash::FxHashSet<_> = operands.filter_map(Operand::value).collect();
    let mut kept = Vec::new();
    for stmt in code.iter().rev() {
        if matches!(stmt, Stmt::Let(value, _) if wanted.contains(value)) {
            stmt.operands(&mut |operand| wanted.extend(operand.value()));
            kept.push(stmt.clone());
        }
    }
    kept.reverse();
    Block(kept)
}
