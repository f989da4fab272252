//! From a kernel to the VM's steps, on virtual registers.
//!
//! A value that differs between lanes gets a register, and any other stays in the scalar
//! interpreter. A shared operand of a step on lanes is spread into a register once, where it is
//! computed.

use std::ops::Range;

use gmath_compiler::{
    ir::{Access, Argument, Expr, Label, Names, Operand, Position, Slot, Stmt, Value},
    lower::{Kernel, Varying},
};
use gmath_core::ops::Op;
use rustc_hash::FxHashMap;

use gmath_runtime::engine::sample::plane::MOST_CHANNELS;

use super::{
    Content, Index, LaneStep, Reg, Source,
    columns::{self, Line, Recipe, Split},
    loops::Fusable,
    offsets::Offsets,
};
use crate::code::{self, Step};

/// Steps whose registers are the values, then the variables, then the splats and those that fill the
/// table of columns.
pub struct Selection {
    pub steps: Vec<LaneStep>,
    pub registers: u32,
    pub vars: Range<u32>,
    /// The steps from here to `block_start` fill the table of columns, a block at a time.
    pub table_start: Label,
    pub recipe: Recipe,
    /// The steps from here on repeat for each block.
    pub block_start: Label,
    pub labels: u32,
}

pub fn select(kernel @ Kernel { row, pixels, names, varying, .. }: &Kernel) -> Selection {
    let [table_start, block_start] = [0, 1].map(|at| Label(names.labels + at));
    let (mut flat, mut labels) =
        (Vec::with_capacity(row.len() + pixels.len() + 1), names.labels + 2);
    code::flatten(row.clone(), &mut labels, &mut flat);
    flat.push(Step::Mark(block_start));
    code::flatten(pixels.clone(), &mut labels, &mut flat);

    let mut selector = Selector {
        varying,
        names,
        definitions: pixels.definitions(names),
        values: names.values,
        registers: names.values + names.vars,
        splats: FxHashMap::default(),
    };
    let Split { code, lines, recipe } = columns::split(kernel);
    let mut for_table = vec![LaneStep::Scalar(Step::Mark(table_start))];
    for_table.extend(selector.table_steps(&code, &lines));
    let mut selected = Vec::with_capacity(flat.len() + for_table.len());
    for step in flat {
        match step {
            Step::Do(Stmt::Let(value, _)) if let Some(line) = lines[value.index()] => {
                selected.push(LaneStep::Assign(Reg(value.0), Source::Tabulated(line)))
            }
            Step::Mark(label) if label == block_start => {
                selected.extend(for_table.drain(..).chain([LaneStep::Scalar(step)]))
            }
            _ => selected.push(selector.step(step)),
        }
    }

    // A shared operand is spread over the lanes where it is computed, or first if it is a constant.
    let splat = |key @ (operand, content)| {
        Some(LaneStep::Assign(*selector.splats.get(&key)?, Source::Splat(operand, content)))
    };
    let constants = selector.splats.keys().filter(|(operand, _)| operand.value().is_none());
    let mut steps = Vec::with_capacity(selected.len() + selector.splats.len());
    steps.extend(constants.copied().filter_map(splat));
    for step in selected {
        let defined = match step {
            LaneStep::Scalar(Step::Do(Stmt::Let(value, _))) | LaneStep::Any(value, _) => {
                Some(Operand::Value(value))
            }
            _ => None,
        };
        steps.push(step);
        steps.extend(
            [Content::Number, Content::Flag]
                .into_iter()
                .filter_map(|content| splat((defined?, content))),
        );
    }
    let vars = names.values..names.values + names.vars;
    drop_unused(&mut steps, selector.registers, &vars);
    Selection {
        steps,
        registers: selector.registers,
        vars,
        table_start,
        recipe,
        block_start,
        labels,
    }
}

/// Removes the assignments of values that no step reads, as the table and [`Offsets`] leave behind. A value
/// is read only after it is assigned.
fn drop_unused(steps: &mut Vec<LaneStep>, registers: u32, vars: &Range<u32>) {
    let mut is_read = vec![false; registers as usize];
    steps.reverse();
    steps.retain_mut(|step| {
        let is_unused = |to: Reg| !is_read[to.0 as usize] && !vars.contains(&to.0);
        if matches!(*step, LaneStep::Assign(to, _) if is_unused(to)) {
            return false;
        }
        step.inputs(&mut |reg| is_read[reg.0 as usize] = true);
        true
    });
    steps.reverse();
}

struct Selector<'a> {
    varying: &'a Varying,
    names: &'a Names,
    definitions: Vec<Option<&'a Expr>>,
    values: u32,
    registers: u32,
    splats: FxHashMap<(Operand, Content), Reg>,
}

impl Selector<'_> {
    /// The steps that fill the table. They share no register with the others, as they seldom run.
    fn table_steps(&mut self, code: &[&Stmt], lines: &[Option<Line>]) -> Vec<LaneStep> {
        let mut steps: Vec<_> =
            code.iter().map(|&stmt| self.step(Step::Do(stmt.clone()))).collect();
        let (mut renamed, mut ends) = (FxHashMap::default(), Vec::new());
        for step in &mut steps {
            step.inputs(&mut |reg| *reg = renamed.get(reg).copied().unwrap_or(*reg));
            for reg in step.outputs() {
                let own = Reg(self.registers);
                self.registers += 1;
                if let Some(line) = lines[reg.0 as usize] {
                    ends.push(LaneStep::Tabulate(line, own));
                }
                renamed.insert(std::mem::replace(reg, own), own);
            }
        }
        let splats = self.splats.drain();
        let splats = splats.map(|((operand, content), reg)| {
            LaneStep::Assign(reg, Source::Splat(operand, content))
        });
        splats.chain(steps).chain(ends).collect()
    }

    fn register(&mut self, operand: Operand, content: Content) -> Reg {
        match operand {
            Operand::Value(value) if self.varying.operand(operand) => Reg(value.0),
            _ => *self.splats.entry((operand, content)).or_insert_with(|| {
                self.registers += 1;
                Reg(self.registers - 1)
            }),
        }
    }

    fn number(&mut self, operand: Operand) -> Reg {
        self.register(operand, Content::Number)
    }

    fn flag(&mut self, operand: Operand) -> Reg {
        self.register(operand, Content::Flag)
    }

    fn index(&mut self, operand: Operand) -> Index {
        if self.varying.operand(operand) {
            Index::Own(self.number(operand))
        } else {
            Index::Shared(operand)
        }
    }

    fn step(&mut self, step: Step) -> LaneStep {
        let varies = |slot| self.varying.slot(slot);
        match step {
            Step::Do(Stmt::Let(value, Expr::Any(flag))) if self.varying.operand(flag) => {
                LaneStep::Any(value, self.flag(flag))
            }
            Step::Do(Stmt::Let(value, Expr::Read(access)))
                if self.varying.operand(Operand::Value(value))
                    && let Some(at) = self.in_plane(&access) =>
            {
                LaneStep::ReadPlane(vec![Reg(value.0)], access, at)
            }
            Step::Do(Stmt::LetChannels(values, access))
                if values.len() <= MOST_CHANNELS
                    && let Some(at) = self.in_plane(&access) =>
            {
                LaneStep::ReadPlane(values.iter().map(|value| Reg(value.0)).collect(), access, at)
            }
            Step::Do(Stmt::Let(value, expr)) if self.varying.operand(Operand::Value(value)) => {
                self.expression(value, expr)
            }
            Step::Do(Stmt::LetChannels(values, access))
                if let Position::At { coordinates: [x, y, z, _], .. } = access.position =>
            {
                LaneStep::ReadChannels(
                    values.iter().map(|value| Reg(value.0)).collect(),
                    access,
                    [x, y, z].map(|at| self.number(at)),
                )
            }
            Step::Do(Stmt::Set(var, value)) if varies(Slot::Var(var)) => {
                let to = Reg(self.values + var.0);
                let content = if self.names.var_type(var).is_flag() {
                    Content::Flag
                } else {
                    Content::Number
                };
                LaneStep::Assign(
                    to,
                    match self.varying.operand(value) {
                        true => Source::Copy(self.register(value, content)),
                        false => Source::Splat(value, content),
                    },
                )
            }
            Step::Do(Stmt::Store(array, at, value)) if varies(Slot::Array(array)) => {
                LaneStep::Store(array, self.index(at), self.number(value))
            }
            Step::Do(Stmt::Output(channel, value)) => LaneStep::Output(channel, self.number(value)),
            Step::Call(routine, call) if call.out.is_some_and(|out| varies(Slot::Array(out))) => {
                let own = |argument: &Argument| match *argument {
                    Argument::Scalar(operand) if self.varying.operand(operand) => {
                        Some(self.number(operand))
                    }
                    _ => None,
                };
                let (arguments, mask) =
                    (call.arguments.iter().map(own).collect(), self.flag(call.mask));
                LaneStep::Call(routine, call, arguments, mask)
            }
            _ => LaneStep::Scalar(step),
        }
    }

    /// The registers of a read's x and y, if all lanes share its z and c.
    fn in_plane(&mut self, access: &Access) -> Option<[Reg; 2]> {
        let Position::At { coordinates: [x, y, z, c], .. } = access.position else { return None };
        (!self.varying.operand(z) && !self.varying.operand(c))
            .then(|| [x, y].map(|at| self.number(at)))
    }

    fn expression(&mut self, value: Value, expr: Expr) -> LaneStep {
        let to = Reg(value.0);
        let source = match expr {
            Expr::Compare(comparison, a, b) => {
                Source::Compare(comparison, [a, b].map(|x| self.number(x)))
            }
            Expr::And(a, b) => Source::And([self.flag(a), self.flag(b)]),
            Expr::Or(a, b) => Source::Or([self.flag(a), self.flag(b)]),
            Expr::Not(a) => Source::Op(Op::Neg, [self.flag(a); 3]),
            Expr::Get(var) => Source::Copy(Reg(self.values + var.0)),
            Expr::Column => Source::Column,
            Expr::Op(op, operands) => Source::Op(
                op,
                std::array::from_fn(|k| self.number(operands[k.min(op.arity() - 1)])),
            ),
            Expr::Select(flag, yes, no) => {
                Source::Select([self.flag(flag), self.number(yes), self.number(no)])
            }
            Expr::Load(array, at) => Source::Load(array, self.index(at)),
            Expr::LoadByte(..) => gmath_core::impossible("a kernel has an array of bytes"),
            Expr::Read(access)
                if let Some(offsets) = Offsets::of(&access, &self.definitions, self.varying) =>
            {
                Source::Offsets(offsets.into())
            }
            Expr::Read(access) => {
                let coordinates = match &access.position {
                    Position::At { coordinates, .. } => &coordinates[..],
                    Position::Offset(at)
                    | Position::InChannel { offset: at, .. }
                    | Position::InRow { x: at, .. } => std::slice::from_ref(at),
                    &Position::Beside { start, shift } => {
                        let Access { image, boundary, .. } = *access;
                        return LaneStep::Assign(
                            to,
                            Source::Beside { image, start, shift, boundary },
                        );
                    }
                };
                let registers = coordinates.iter().map(|&at| self.number(at)).collect();
                Source::Read(access, registers)
            }
            Expr::Any(_) | Expr::RowStart(_) => gmath_core::impossible("a uniform value varies"),
        };
        LaneStep::Assign(to, source)
    }
}

impl Selection {
    /// How often each register is read.
    #[cfg(native_lanes)]
    pub fn uses(&mut self) -> Vec<u32> {
        let mut uses = vec![0; self.registers as usize];
        self.steps.iter_mut().for_each(|step| step.inputs(&mut |reg| uses[reg.0 as usize] += 1));
        uses
    }

    /// Joins an operation to the only one that uses its result, which saves a store and a load.
    pub fn fuse(&mut self) {
        let (steps, values) = (&mut self.steps, self.vars.start);
        let mut uses = vec![0_u32; self.registers as usize];
        let mut fusable: FxHashMap<u32, (usize, Fusable, [Reg; 2])> = FxHashMap::default();
        for step in steps.iter_mut() {
            match step {
                LaneStep::Assign(_, Source::Op(op, operands)) => {
                    operands[..op.arity()].iter().for_each(|reg| uses[reg.0 as usize] += 1)
                }
                _ => step.inputs(&mut |reg| uses[reg.0 as usize] += 1),
            }
        }
        let mut is_absorbed = vec![false; steps.len()];
        for (at, step) in steps.iter_mut().enumerate() {
            match step {
                // Work must not move into a loop.
                LaneStep::Scalar(Step::Mark(_) | Step::Jump(_)) => fusable.clear(),
                &mut LaneStep::Assign(to, Source::Op(outer, [left, right, _]))
                    if let Some(outer) = Fusable::of(outer) =>
                {
                    let sides = [(left, right, false), (right, left, true)];
                    let found = sides.into_iter().find_map(|(own, other, is_swapped)| {
                        Some((fusable.remove(&own.0)?, other, is_swapped))
                    });
                    if let Some(((inner_at, inner, [a, b]), c, is_swapped)) = found {
                        is_absorbed[inner_at] = true;
                        *step = LaneStep::Assign(
                            to,
                            Source::Fused { inner, outer, is_swapped, operands: [a, b, c] },
                        );
                    } else if to.0 < values && uses[to.0 as usize] == 1 {
                        fusable.insert(to.0, (at, outer, [left, right]));
                    }
                }
                _ => {}
            }
        }
        let mut is_absorbed = is_absorbed.into_iter();
        steps.retain(|_| is_absorbed.next() != Some(true));
    }
}
