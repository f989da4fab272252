//! Gathers runs of steps into segments, each a list of primitive operations that is the same for
//! every target.
//!
//! A node refers only to earlier ones. A register is stored only if something outside the segment
//! reads it, or its next run does.

use gmath_compiler::ir::{Expr, Operand, Value};
use gmath_core::{
    impossible,
    ops::{Comparison, Op},
};
use rustc_hash::FxHashMap;

use super::{
    MOST_ROWS, Segment, Stream,
    operation::{Binary, Form, Unary},
};
use crate::{
    code::Step,
    jit::trace,
    lanes::{Content, LaneStep, Reg, Source, select::Selection},
};

/// Emitting takes more than linear time in the length of a run.
const LONGEST_RUN: usize = 1 << 10;

/// A node's position on its tape.
pub type Id = usize;

#[derive(Clone, Copy)]
pub enum Node {
    /// One of the segment's inputs.
    Input(usize),
    /// A number that all lanes share.
    Shared(Operand),
    /// The samples of one of the segment's rows.
    Samples(usize),
    Unary(Unary, Id),
    Binary(Binary, [Id; 2]),
    /// The flag, and what its two values choose.
    Select([Id; 3]),
    /// Assigns one of the segment's outputs.
    Keep(usize, Id),
    /// Writes one of its rows.
    Write(usize, Id),
    Any(Id),
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Self::Input(_) | Self::Shared(_) | Self::Samples(_) => &[],
            Self::Unary(_, a) | Self::Keep(_, a) | Self::Write(_, a) | Self::Any(a) => {
                std::slice::from_ref(a)
            }
            Self::Binary(_, all) => all,
            Self::Select(all) => all,
        }
    }

    fn operands_mut(&mut self) -> &mut [Id] {
        match self {
            Self::Input(_) | Self::Shared(_) | Self::Samples(_) => &mut [],
            Self::Unary(_, a) | Self::Keep(_, a) | Self::Write(_, a) | Self::Any(a) => {
                std::slice::from_mut(a)
            }
            Self::Binary(_, all) => all,
            Self::Select(all) => all,
        }
    }
}

/// The tape for so many vectors at once. Each node stands once for each of them in turn, but all use the first
/// of a shared number.
pub fn interleaved(tape: &[Node], vectors: usize) -> Vec<Node> {
    let mut wide = Vec::with_capacity(tape.len() * vectors);
    for node in tape {
        for vector in 0..vectors {
            let mut copy = *node;
            for id in copy.operands_mut() {
                *id = *id * vectors + if let Node::Shared(_) = tape[*id] { 0 } else { vector };
            }
            wide.push(copy);
        }
    }
    wide
}

/// Whether the operation is a primitive with an instruction, or consists of such.
fn has_instructions(op: Op) -> bool {
    if let Some(primitive) = op.primitive() {
        return Form::of(primitive).is_some();
    }
    trace::expand(op, [0, 1, 2].map(|at| Operand::Value(Value(at))), 3).is_some_and(|(_, trace)| {
        trace.iter().all(|expr| !matches!(expr, Expr::Op(op, _) if !has_instructions(*op)))
    })
}

/// Whether a step can be part of a segment.
pub fn is_cheap(step: &LaneStep) -> bool {
    match step {
        LaneStep::Any(..) | LaneStep::Output(..) => true,
        LaneStep::Assign(_, source) => match source {
            Source::Op(op, _) => has_instructions(*op),
            Source::Read(..) | Source::Column | Source::Fused { .. } | Source::Load(..) => false,
            _ => true,
        },
        _ => false,
    }
}

pub fn form_segments(selection: &mut Selection) {
    let blank = |uses| Register { uses, ..Register::default() };
    let mut registers: Vec<_> = selection.uses().into_iter().map(blank).collect();
    let (mut splats, mut steps) = (FxHashMap::default(), Vec::with_capacity(selection.steps.len()));
    let mut run = Vec::with_capacity(selection.steps.len().min(LONGEST_RUN));
    let mut rows = 0;
    for step in std::mem::take(&mut selection.steps) {
        // What is shared does not depend on the run so far, and may go before it.
        let (joins, ends) = match step {
            LaneStep::Assign(to, Source::Splat(operand, content)) if to.0 >= selection.vars.end => {
                splats.insert(to, (operand, content));
                (false, false)
            }
            LaneStep::Scalar(Step::Do(_)) => (false, false),
            LaneStep::Any(..) => (true, true),
            LaneStep::Output(..)
            | LaneStep::Assign(
                _,
                Source::Beside { .. } | Source::Offsets(_) | Source::Tabulated(_),
            ) => {
                rows += 1;
                (true, rows == MOST_ROWS)
            }
            _ => (is_cheap(&step), !is_cheap(&step)),
        };
        let mut step = Some(step);
        run.extend(step.take_if(|_| joins));
        if ends || run.len() == LONGEST_RUN {
            steps.extend(segment(&mut run, &splats, &mut registers));
            rows = 0;
        }
        steps.extend(step);
    }
    steps.extend(segment(&mut run, &splats, &mut registers));
    steps.iter_mut().for_each(|step| step.inputs(&mut |reg| _ = splats.remove(reg)));
    steps.retain(|step| !matches!(step, LaneStep::Assign(to, _) if splats.contains_key(to)));
    selection.steps = steps;
}

/// What is known of a register. All but its uses holds only while one run becomes a segment.
#[derive(Clone, Copy, Default)]
struct Register {
    uses: u32,
    uses_in_run: u32,
    last_assignment: usize,
    /// What it holds so far.
    held: Option<Id>,
}

/// Takes the steps of a run.
fn segment(
    run: &mut Vec<LaneStep>,
    splats: &FxHashMap<Reg, (Operand, Content)>,
    registers: &mut [Register],
) -> Option<LaneStep> {
    if run.is_empty() {
        return None;
    }
    for step in run.iter_mut() {
        let mut forget = |reg: &mut Reg| {
            let known = &mut registers[reg.0 as usize];
            *known = Register { uses: known.uses, ..Register::default() }
        };
        step.inputs(&mut forget);
        step.outputs().iter_mut().for_each(forget);
    }
    for (at, step) in run.iter_mut().enumerate() {
        step.inputs(&mut |reg| registers[reg.0 as usize].uses_in_run += 1);
        step.outputs().iter().for_each(|reg| registers[reg.0 as usize].last_assignment = at);
    }
    let segment = Segment { tape: Vec::with_capacity(2 * run.len()), ..Segment::default() };
    let mut builder = Builder { splats, segment, registers, shared: FxHashMap::default() };
    for (at, step) in run.drain(..).enumerate() {
        let node = match step {
            LaneStep::Assign(to, source) => {
                let id = builder.source(source);
                let known = &mut builder.registers[to.0 as usize];
                known.held = Some(id);
                // What is read before it is assigned goes round a loop.
                let is_needed =
                    known.uses > known.uses_in_run || builder.segment.inputs.contains(&to);
                if !is_needed || known.last_assignment != at {
                    continue;
                }
                builder.segment.outputs.push(to);
                Node::Keep(builder.segment.outputs.len() - 1, id)
            }
            LaneStep::Output(channel, from) => {
                Node::Write(builder.row(Stream::Written(channel)), builder.register(from))
            }
            LaneStep::Any(value, flags) => {
                builder.segment.any = Some(value);
                Node::Any(builder.register(flags))
            }
            _ => impossible("a segment has a step that is not cheap"),
        };
        builder.push(node);
    }
    (!builder.segment.tape.is_empty()).then(|| LaneStep::Native(Box::new(builder.segment)))
}

struct Builder<'b> {
    splats: &'b FxHashMap<Reg, (Operand, Content)>,
    segment: Segment,
    registers: &'b mut [Register],
    shared: FxHashMap<Operand, Id>,
}

impl Builder<'_> {
    fn push(&mut self, node: Node) -> Id {
        self.segment.tape.push(node);
        self.segment.tape.len() - 1
    }

    fn row(&mut self, row: Stream) -> usize {
        self.segment.rows.push(row);
        self.segment.rows.len() - 1
    }

    fn shared(&mut self, operand: Operand) -> Id {
        let id =
            self.shared.get(&operand).copied().unwrap_or_else(|| self.push(Node::Shared(operand)));
        self.shared.insert(operand, id);
        id
    }

    fn splat(&mut self, operand: Operand, content: Content) -> Id {
        match (content, operand) {
            (Content::Number, _) => self.shared(operand),
            (Content::Flag, Operand::Bool(holds)) => {
                self.shared(Operand::Const(if holds { -1.0 } else { 0.0 }))
            }
            (Content::Flag, _) => {
                let operands = [operand, Operand::ZERO].map(|operand| self.shared(operand));
                self.push(Node::Binary(Binary::Compare(Comparison::NotEqual), operands))
            }
        }
    }

    fn register(&mut self, reg: Reg) -> Id {
        let id = match (self.registers[reg.0 as usize].held, self.splats.get(&reg)) {
            (Some(id), _) => id,
            (_, Some(&(operand, content))) => self.splat(operand, content),
            _ => {
                self.segment.inputs.push(reg);
                self.push(Node::Input(self.segment.inputs.len() - 1))
            }
        };
        self.registers[reg.0 as usize].held = Some(id);
        id
    }

    fn source(&mut self, source: Source) -> Id {
        let mut binary = |operation, operands: [Reg; 2]| {
            Node::Binary(operation, operands.map(|reg| self.register(reg)))
        };
        let node = match source {
            Source::Compare(comparison, operands) => binary(Binary::Compare(comparison), operands),
            Source::And(flags) => binary(Binary::And, flags),
            Source::Or(flags) => binary(Binary::Or, flags),
            Source::Select(operands) => Node::Select(operands.map(|reg| self.register(reg))),
            Source::Beside { image, start, shift, boundary } => {
                Node::Samples(self.row(Stream::Read { image, start, shift, boundary }))
            }
            Source::Offsets(offsets) => Node::Samples(self.row(Stream::Offsets(*offsets))),
            Source::Tabulated(line) => Node::Samples(self.row(Stream::Tabulated(line))),
            Source::Splat(operand, content) => return self.splat(operand, content),
            Source::Copy(from) => return self.register(from),
            Source::Op(op, operands) => {
                let operands = operands.map(|reg| self.register(reg));
                return self.operation(op, operands);
            }
            Source::Read(..) | Source::Column | Source::Fused { .. } | Source::Load(..) => {
                impossible("a segment has a step that is not cheap")
            }
        };
        self.push(node)
    }

    fn operation(&mut self, op: Op, operands @ [a, b, _]: [Id; 3]) -> Id {
        let Some(primitive) = op.primitive() else { return self.traced(op, operands) };
        let node = match Form::of(primitive) {
            Some(Form::Unary(operation)) => Node::Unary(operation, a),
            Some(Form::Binary(operation)) => Node::Binary(operation, [a, b]),
            Some(Form::OnSign(operation)) => {
                Node::Binary(operation, [self.shared(Operand::Const(-0.0)), a])
            }
            None => impossible("a segment has an operation without an instruction"),
        };
        self.push(node)
    }

    /// An operation that consists of others. The trace's values are the operands, then its own.
    fn traced(&mut self, op: Op, operands: [Id; 3]) -> Id {
        let symbols = [0, 1, 2].map(|at| match self.segment.tape[operands[at]] {
            Node::Shared(constant @ Operand::Const(_)) => constant,
            _ => Operand::Value(Value(at as u32)),
        });
        let Some((result, trace)) = trace::expand(op, symbols, 3) else {
            impossible("a segment has a heavy operation")
        };
        let mut ids = operands.to_vec();
        let id = |builder: &mut Self, ids: &[Id], operand| match operand {
            Operand::Value(value) => ids[value.index()],
            Operand::Bool(_) => builder.splat(operand, Content::Flag),
            constant => builder.shared(constant),
        };
        for expr in trace {
            let mut of = [0; 3];
            let mut places = of.iter_mut();
            expr.operands(&mut |&operand| {
                places.next().into_iter().for_each(|place| *place = id(self, &ids, operand))
            });
            ids.push(match expr {
                Expr::Op(op, _) => self.operation(op, of),
                Expr::Compare(comparison, ..) => {
                    self.push(Node::Binary(Binary::Compare(comparison), [of[0], of[1]]))
                }
                Expr::And(..) => self.push(Node::Binary(Binary::And, [of[0], of[1]])),
                Expr::Or(..) => self.push(Node::Binary(Binary::Or, [of[0], of[1]])),
                Expr::Not(_) => self.operation(Op::Neg, of),
                Expr::Select(..) => self.push(Node::Select(of)),
                _ => impossible("a trace has something other than arithmetic"),
            });
        }
        id(self, &ids, result)
    }
}
