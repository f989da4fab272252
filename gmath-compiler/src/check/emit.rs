//! Appending scalar code, folding what is constant.

use gmath_core::{
    builtins::Routine,
    ops::{Comparison, Op},
    plan::{ArraySize, Section},
};

use super::{Checker, Scalar};
use crate::ir::{Argument, Array, Block, Call, Expr, Operand, Stmt, Type, Var};

/// A pure function of scalars, where truth values are numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Function {
    Op(Op),
    Compare(Comparison),
    Select,
}

/// A function of constants and bound variables.
#[derive(PartialEq, Eq, Hash)]
pub struct Computation(Function, [Constant; 3]);

/// A number that is known before the first pixel.
#[derive(PartialEq, Eq, Hash)]
enum Constant {
    Known(Operand),
    Bound(Var),
}

impl Checker<'_> {
    pub(super) fn push(&mut self, stmt: Stmt) {
        if self.admits(&stmt) {
            self.block.push(stmt);
        }
    }

    pub(super) fn define(&mut self, expr: Expr) -> Scalar {
        let value = self.names.value();
        self.push(Stmt::Let(value, expr));
        Scalar::Computed(value)
    }

    /// Reads a scalar now.
    pub(super) fn operand(&mut self, scalar: Scalar) -> Operand {
        let read = match scalar {
            Scalar::Const(value) => return Operand::Const(value),
            Scalar::Computed(value) => return Operand::Value(value),
            Scalar::Bound(var) | Scalar::Var(var) => self.define(Expr::Get(var)),
            Scalar::Component(array, index) => {
                self.define(Expr::Load(array, Operand::Const(index as f64)))
            }
        };
        self.operand(read)
    }

    /// The scalar's present value, which later assignments leave alone.
    pub(super) fn snapshot(&mut self, scalar: Scalar) -> Scalar {
        if scalar.is_constant() {
            return scalar;
        }
        self.operand(scalar).value().map_or(scalar, Scalar::Computed)
    }

    pub(super) fn set(&mut self, var: Var, value: Scalar) {
        let value = self.operand(value);
        self.push(Stmt::Set(var, value));
    }

    pub(super) fn new_var(&mut self, value: Scalar) -> Var {
        let var = self.names.var();
        self.set(var, value);
        var
    }

    /// A loop's counter, which starts at 0.
    pub(super) fn new_counter(&mut self) -> Var {
        let counter = self.names.typed_var(Type::Int);
        self.set(counter, Scalar::ZERO);
        counter
    }

    /// Whether a number is not 0.
    pub(super) fn truth(&mut self, number: Scalar) -> Operand {
        let number = self.operand(number);
        let flag = self.define(Expr::Compare(Comparison::NotEqual, number, Operand::ZERO));
        self.operand(flag)
    }

    pub(super) fn op(&mut self, op: Op, operands: &[Scalar]) -> Scalar {
        self.compute(
            Function::Op(op),
            std::array::from_fn(|k| operands.get(k).copied().unwrap_or(Scalar::ZERO)),
        )
    }

    pub(super) fn add(&mut self, a: Scalar, b: Scalar) -> Scalar {
        self.op(Op::Add, &[a, b])
    }

    pub(super) fn sub(&mut self, a: Scalar, b: Scalar) -> Scalar {
        self.op(Op::Sub, &[a, b])
    }

    pub(super) fn mul(&mut self, a: Scalar, b: Scalar) -> Scalar {
        match (a, b) {
            (Scalar::Const(1.0), other) | (other, Scalar::Const(1.0)) => self.snapshot(other),
            _ => self.op(Op::Mul, &[a, b]),
        }
    }

    /// `base + shift`, where the sign of a zero does not matter.
    pub(super) fn shifted(&mut self, base: Scalar, shift: Scalar) -> Scalar {
        match (base, shift) {
            (Scalar::Const(0.0), other) | (other, Scalar::Const(0.0)) => other,
            _ => self.add(base, shift),
        }
    }

    /// 1 if the comparison holds, else 0.
    pub(super) fn compare(&mut self, comparison: Comparison, a: Scalar, b: Scalar) -> Scalar {
        self.compute(Function::Compare(comparison), [a, b, Scalar::ZERO])
    }

    /// `yes` if `condition` is not 0, else `no`.
    pub(super) fn select(&mut self, condition: Scalar, yes: Scalar, no: Scalar) -> Scalar {
        match condition.known() {
            Some(condition) => self.snapshot(if condition != 0.0 { yes } else { no }),
            None => self.compute(Function::Select, [condition, yes, no]),
        }
    }

    fn compute(&mut self, function: Function, operands: [Scalar; 3]) -> Scalar {
        if let [Some(a), Some(b), Some(c)] = operands.map(Scalar::known) {
            self.steps += 1;
            return Scalar::Const(match function {
                Function::Op(op) => op.apply([a, b, c]),
                Function::Compare(comparison) => u8::from(comparison.apply(a, b)).into(),
                Function::Select if a != 0.0 => b,
                Function::Select => c,
            });
        }
        if !operands.iter().all(|operand| operand.is_constant()) {
            return self.emit(function, operands);
        }
        let key = operands.map(|operand| match operand {
            Scalar::Bound(var) => Constant::Bound(var),
            _ => Constant::Known(self.operand(operand)),
        });
        let key = Computation(function, key);
        if let Some(&var) = self.bound.get(&key) {
            return Scalar::Bound(var);
        }
        let var = self.on_binding(|cx| cx.emit(function, operands));
        self.bound.insert(key, var);
        Scalar::Bound(var)
    }

    fn emit(&mut self, function: Function, [a, b, c]: [Scalar; 3]) -> Scalar {
        let first = if function == Function::Select { self.truth(a) } else { self.operand(a) };
        let (b, c) = (self.operand(b), self.operand(c));
        match function {
            Function::Op(op) => self.define(Expr::Op(op, [first, b, c])),
            Function::Select => self.define(Expr::Select(first, b, c)),
            Function::Compare(comparison) => {
                let flag = self.define(Expr::Compare(comparison, first, b));
                let flag = self.operand(flag);
                self.define(Expr::Select(flag, Operand::ONE, Operand::ZERO))
            }
        }
    }

    /// Collects the statements that `build` appends.
    pub(super) fn collect<R>(&mut self, build: impl FnOnce(&mut Self) -> R) -> (Block, R) {
        let outer = std::mem::take(&mut self.block);
        let result = build(self);
        self.block.shrink_to_fit();
        (Block(std::mem::replace(&mut self.block, outer)), result)
    }

    /// Continues a block that was collected.
    pub(super) fn resume<R>(&mut self, block: &mut Block, build: impl FnOnce(&mut Self) -> R) -> R {
        std::mem::swap(&mut self.block, &mut block.0);
        let result = build(self);
        std::mem::swap(&mut self.block, &mut block.0);
        result
    }

    /// Appends what `build` appends to another section.
    pub(super) fn in_section<R>(
        &mut self,
        section: Section,
        build: impl FnOnce(&mut Self) -> R,
    ) -> R {
        let outer = std::mem::replace(&mut self.section, section);
        let (block, result) = self.collect(build);
        self.section = outer;
        self.sections[section as usize].extend(block.into_vec());
        result
    }

    /// A variable that is given the result of `build` on binding.
    pub(super) fn on_binding(&mut self, build: impl FnOnce(&mut Self) -> Scalar) -> Var {
        self.in_section(Section::Bind, |cx| {
            let value = build(cx);
            cx.new_var(value)
        })
    }

    pub(super) fn argument(&mut self, scalar: Scalar) -> Argument {
        Argument::Scalar(self.operand(scalar))
    }

    pub(super) fn call(
        &mut self,
        routine: &'static Routine,
        arguments: Vec<Argument>,
        out: Option<Array>,
    ) {
        self.push(Stmt::Call(Box::new(Call {
            routine,
            arguments,
            out,
            mask: Operand::TRUE,
            span: self.span,
        })));
    }

    /// Calls a routine that gives one number.
    pub(super) fn call_for_scalar(
        &mut self,
        routine: &'static Routine,
        arguments: Vec<Argument>,
    ) -> Scalar {
        let out = self.names.array(ArraySize::Known(1));
        self.call(routine, arguments, Some(out));
        self.snapshot(Scalar::Component(out, 0))
    }
}

pub(super) fn bytes(text: &str) -> Argument {
    Argument::Constants(text.bytes().map(f64::from).collect())
}

pub(super) fn number(number: usize) -> Argument {
    Argument::Scalar(Operand::Const(number as f64))
}
