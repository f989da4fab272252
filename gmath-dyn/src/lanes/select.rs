//! From a kernel to the VM's steps, on virtual registers.

use gmath_compiler::{
    ir::{Argument, Array, Expr, Label, Operand, Position, Slot, Stmt, Value, Var},
    lower::{Kernel, Varying},
};
use gmath_core::ops::Op;
use rustc_hash::FxHashMap;

use super::{
    Flags, Index, LARGEST_BLOCK, LaneCode, LaneStep, Numbers, Reg, SMALLEST_BLOCK, registers,
};
use crate::code::{self, Step};

/// The operations that can be the halves of a fused step.
pub const FUSABLE: [Op; 5] = [Op::Add, Op::Sub, Op::Mul, Op::Lesser, Op::Greater];

pub fn select(Kernel { row, pixels, names, varying, first_flag }: Kernel) -> LaneCode {
    let mut diverges = false;
    pixels.walk(&mut |stmt| {
        diverges |= matches!(stmt, Stmt::Loop(_, body) if body.contains(|stmt| matches!(stmt, Stmt::Let(_, Expr::Any(_)))));
    });
    let (mut flat, block_start, mut labels) = (Vec::new(), Label(names.labels), names.labels + 1);
    code::flatten(row, &mut labels, &mut flat);
    flat.push(Step::Mark(block_start));
    code::flatten(pixels, &mut labels, &mut flat);

    let mut selector = Selector {
        varying: &varying,
        first_flag,
        values: names.values,
        registers: names.values + names.vars,
        splats: FxHashMap::default(),
    };
    let selected: Vec<_> = flat.into_iter().map(|step| selector.step(step)).collect();

    // A shared operand is spread over the lanes where it is computed, or first if it is a constant.
    let splats = |operand, step: &mut Vec<LaneStep>| {
        step.extend(
            selector
                .splats
                .get(&(operand, false))
                .map(|&to| LaneStep::Numbers(to, Numbers::Splat(operand))),
        );
        step.extend(
            selector
                .splats
                .get(&(operand, true))
                .map(|&to| LaneStep::Flags(to, Flags::Splat(operand))),
        );
    };
    let mut steps = Vec::with_capacity(selected.len());
    let constants: rustc_hash::FxHashSet<_> = selector
        .splats
        .keys()
        .map(|key| key.0)
        .filter(|operand| operand.constant().is_some())
        .collect();
    constants.into_iter().for_each(|constant| splats(constant, &mut steps));
    for step in selected {
        let defined = match step {
            LaneStep::Scalar(Step::Do(Stmt::Let(value, _))) | LaneStep::Any(value, _) => {
                Some(value)
            }
            _ => None,
        };
        steps.push(step);
        defined.into_iter().for_each(|value| splats(Operand::Value(value), &mut steps));
    }

    fuse(&mut steps, selector.registers, names.values);
    let vars = names.values..names.values + names.vars;
    let [number_registers, flag_registers] =
        registers::allocate(&mut steps, selector.registers, vars, block_start);
    let is_mark = |step: &LaneStep| matches!(step, LaneStep::Scalar(Step::Mark(_)));
    let for_row = steps.iter().take_while(
        |step| !matches!(step, LaneStep::Scalar(Step::Mark(label)) if *label == block_start),
    );
    let first_of_block = for_row.filter(|step| !is_mark(step)).count();
    code::resolve(&mut steps, labels, |step| {
        if let LaneStep::Scalar(step) = step { Some(step) } else { None }
    });
    LaneCode {
        steps,
        first_of_block,
        number_registers,
        flag_registers,
        values: names.values as usize,
        vars: names.vars as usize,
        is_own: (0..names.arrays.len())
            .map(|array| varying.slot(Slot::Array(Array(array as u32))))
            .collect(),
        block: if diverges { SMALLEST_BLOCK } else { LARGEST_BLOCK },
    }
}

/// The virtual registers are the values, then the variables, then the splats.
struct Selector<'a> {
    varying: &'a Varying,
    first_flag: Var,
    values: u32,
    registers: u32,
    /// By operand, and by whether it is a flag.
    splats: FxHashMap<(Operand, bool), Reg>,
}

impl Selector<'_> {
    fn register(&mut self, operand: Operand, is_flag: bool) -> Reg {
        match operand {
            Operand::Value(value) if self.varying.operand(operand) => Reg(value.0),
            _ => *self.splats.entry((operand, is_flag)).or_insert_with(|| {
                self.registers += 1;
                Reg(self.registers - 1)
            }),
        }
    }

    fn number(&mut self, operand: Operand) -> Reg {
        self.register(operand, false)
    }

    fn flag(&mut self, operand: Operand) -> Reg {
        self.register(operand, true)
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
                match (var >= self.first_flag, self.varying.operand(value)) {
                    (true, true) => LaneStep::Flags(to, Flags::Copy(self.flag(value))),
                    (true, false) => LaneStep::Flags(to, Flags::Splat(value)),
                    (false, true) => LaneStep::Numbers(to, Numbers::Copy(self.number(value))),
                    (false, false) => LaneStep::Numbers(to, Numbers::Splat(value)),
                }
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

    fn expression(&mut self, value: Value, expr: Expr) -> LaneStep {
        let to = Reg(value.0);
        let numbers = match expr {
            Expr::Get(var) if var >= self.first_flag => {
                return LaneStep::Flags(to, Flags::Copy(Reg(self.values + var.0)));
            }
            Expr::Compare(comparison, a, b) => {
                return LaneStep::Flags(
                    to,
                    Flags::Compare(comparison, [a, b].map(|x| self.number(x))),
                );
            }
            Expr::And(a, b) => return LaneStep::Flags(to, Flags::And(self.flag(a), self.flag(b))),
            Expr::Or(a, b) => return LaneStep::Flags(to, Flags::Or(self.flag(a), self.flag(b))),
            Expr::Not(a) => return LaneStep::Flags(to, Flags::Not(self.flag(a))),
            Expr::Get(var) => Numbers::Copy(Reg(self.values + var.0)),
            Expr::Column => Numbers::Column,
            Expr::Op(op, operands) => Numbers::Op(
                op,
                std::array::from_fn(|k| self.number(operands[k.min(op.arity() - 1)])),
            ),
            Expr::Select(flag, yes, no) => {
                Numbers::Select(self.flag(flag), [yes, no].map(|x| self.number(x)))
            }
            Expr::Load(array, at) => Numbers::Load(array, self.index(at)),
            Expr::Read(access) => {
                let coordinates = match &access.position {
                    Position::At { coordinates, .. } => &coordinates[..],
                    Position::Offset(at)
                    | Position::InChannel { offset: at, .. }
                    | Position::InRow { x: at, .. } => std::slice::from_ref(at),
                    Position::Beside { .. } => &[],
                };
                let registers = coordinates.iter().map(|&at| self.number(at)).collect();
                Numbers::Read(access, registers)
            }
            // These never vary.
            Expr::Any(_) | Expr::RowStart(_) => {
                return LaneStep::Scalar(Step::Do(Stmt::Let(value, expr)));
            }
        };
        LaneStep::Numbers(to, numbers)
    }
}

/// Joins an operation to the only one that uses its result, which saves a store and a load.
fn fuse(steps: &mut Vec<LaneStep>, registers: u32, values: u32) {
    let mut uses = vec![0_u32; registers as usize];
    let mut fusable: FxHashMap<u32, (usize, Op, [Reg; 2])> = FxHashMap::default();
    for step in steps.iter_mut() {
        match step {
            LaneStep::Numbers(_, Numbers::Op(op, operands)) => {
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
            &mut LaneStep::Numbers(to, Numbers::Op(outer, [left, right, _]))
                if FUSABLE.contains(&outer) =>
            {
                let sides = [(left, right, false), (right, left, true)];
                let found = sides.into_iter().find_map(|(own, other, is_swapped)| {
                    Some((fusable.remove(&own.0)?, other, is_swapped))
                });
                if let Some(((inner_at, inner, [a, b]), c, is_swapped)) = found {
                    is_absorbed[inner_at] = true;
                    *step = LaneStep::Numbers(
                        to,
                        Numbers::Fused { inner, outer, is_swapped, operands: [a, b, c] },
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
