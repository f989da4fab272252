//! Builds the IR of a formula, and folds what is constant on the way.
//!
//! The builder works on terms, and knows nothing of text or names. An operation on constants gives a
//! constant. One on constants and bound values goes to the binding section, once. Any other is appended to
//! the block being built.

mod conditions;
mod nesting;
mod vectors;

pub use conditions::Guards;
use gmath_core::{
    Error, ErrorKind, Result, Span,
    builtins::Routine,
    ops::{Comparison, Op},
    plan::{ArraySize, Section},
};
pub use nesting::Emit;
use rustc_hash::{FxHashMap, FxHashSet};
pub use vectors::array_size;

use super::{Scalar, budget::Budget, crops::Copied, images::Which};
use crate::{
    Options, World,
    ir::{Argument, Array, Call, Expr, Names, Operand, Slot, Stmt, Type, Value, Var},
};

pub struct Builder<'a> {
    pub options: &'a Options,
    pub budget: Budget<'a>,
    pub guards: Guards,
    /// The expression being checked, at which errors and calls are placed.
    pub span: Span,
    pub names: Names,
    /// The finished statements of each section.
    pub sections: [Vec<Stmt>; 6],
    /// The block being built, and its section.
    pub block: Vec<Stmt>,
    pub section: Section,
    /// What the binding section computes already.
    bound: FxHashMap<Computation, Var>,
    /// Arrays that something else refers to, so that a new variable may not take them over.
    pub shared: FxHashSet<Array>,
    /// A crop that a reduction may still take back.
    pub last_crop: Option<Copied>,
    pub notes: Notes,
}

/// The fields of a [`Program`](crate::ir::Program) that are gathered along with its code.
#[derive(Default)]
pub struct Notes {
    pub exposed: Vec<Slot>,
    pub origins: Vec<(Slot, Span)>,
    pub first_write: Option<Span>,
    pub longest_vector: Option<(usize, Span)>,
}

/// A pure function of scalars, where truth values are numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Function {
    Op(Op),
    Compare(Comparison),
    Select,
}

/// A function of constants and bound variables.
#[derive(PartialEq, Eq, Hash)]
struct Computation(Function, [Constant; 3]);

/// A number that is known before the first pixel.
#[derive(PartialEq, Eq, Hash)]
enum Constant {
    Known(Operand),
    Bound(Var),
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a Options, world: &'a mut dyn World) -> Self {
        Self {
            options,
            budget: Budget::new(world, options.limits),
            guards: Guards::default(),
            span: Span::default(),
            names: Names::default(),
            sections: Default::default(),
            block: Vec::with_capacity(16),
            section: Section::Body,
            bound: FxHashMap::default(),
            shared: FxHashSet::default(),
            last_crop: None,
            notes: Notes::default(),
        }
    }

    /// [`Budget::hold`], with the error in its place.
    #[inline]
    pub fn hold(&mut self, bytes: usize) -> Result<()> {
        self.budget.hold(bytes).map_err(|error| error.at(self.span))
    }

    /// [`Budget::keep`], with the error in its place.
    pub fn keep(&mut self, bytes: usize) -> Result<()> {
        self.budget.keep(bytes).map_err(|error| error.at(self.span))
    }

    pub fn image_argument(&mut self, image: Which) -> Argument {
        image.map_or(Argument::Absent, |index| self.argument(index))
    }

    pub fn push(&mut self, stmt: Stmt) {
        if self.budget.admits(&stmt) {
            self.block.push(stmt);
        }
    }

    pub fn define(&mut self, expr: Expr) -> Scalar {
        Scalar::Computed(self.value_of(expr))
    }

    fn value_of(&mut self, expr: Expr) -> Value {
        let value = self.names.value();
        self.push(Stmt::Let(value, expr));
        value
    }

    /// Reads a scalar now.
    #[inline]
    pub fn operand(&mut self, scalar: Scalar) -> Operand {
        Operand::Value(match scalar {
            Scalar::Const(value) => return Operand::Const(value),
            Scalar::Computed(value) => value,
            Scalar::Bound(var) | Scalar::Var(var) => self.value_of(Expr::Get(var)),
            Scalar::Component(array, index) => {
                self.value_of(Expr::Load(array, Operand::Const(index as f64)))
            }
        })
    }

    /// The scalar's present value, which later assignments leave alone.
    pub fn snapshot(&mut self, scalar: Scalar) -> Scalar {
        if scalar.is_constant() {
            return scalar;
        }
        self.operand(scalar).value().map_or(scalar, Scalar::Computed)
    }

    pub fn set(&mut self, var: Var, value: Scalar) {
        let value = self.operand(value);
        self.push(Stmt::Set(var, value));
    }

    pub fn new_var(&mut self, value: Scalar) -> Var {
        let var = self.names.var();
        self.set(var, value);
        var
    }

    /// A loop's counter, which starts at 0.
    pub fn new_counter(&mut self) -> Var {
        let counter = self.names.typed_var(Type::Int);
        self.set(counter, Scalar::ZERO);
        counter
    }

    /// Whether a number is not 0.
    pub fn truth(&mut self, number: Scalar) -> Operand {
        let number = self.operand(number);
        let flag = self.define(Expr::Compare(Comparison::NotEqual, number, Operand::ZERO));
        self.operand(flag)
    }

    pub fn op(&mut self, op: Op, operands: &[Scalar]) -> Scalar {
        let operand = |k: usize| operands.get(k).copied().unwrap_or(Scalar::ZERO);
        self.compute(Function::Op(op), [operand(0), operand(1), operand(2)])
    }

    pub fn add(&mut self, a: Scalar, b: Scalar) -> Scalar {
        self.op(Op::Add, &[a, b])
    }

    pub fn sub(&mut self, a: Scalar, b: Scalar) -> Scalar {
        self.op(Op::Sub, &[a, b])
    }

    pub fn mul(&mut self, a: Scalar, b: Scalar) -> Scalar {
        match (a, b) {
            (Scalar::Const(1.0), other) | (other, Scalar::Const(1.0)) => self.snapshot(other),
            _ => self.op(Op::Mul, &[a, b]),
        }
    }

    /// `base + shift`, where the sign of a zero does not matter.
    pub fn shifted(&mut self, base: Scalar, shift: Scalar) -> Scalar {
        match (base, shift) {
            (Scalar::Const(0.0), other) | (other, Scalar::Const(0.0)) => other,
            _ => self.add(base, shift),
        }
    }

    /// 1 if the comparison holds, else 0.
    pub fn compare(&mut self, comparison: Comparison, a: Scalar, b: Scalar) -> Scalar {
        self.compute(Function::Compare(comparison), [a, b, Scalar::ZERO])
    }

    /// `yes` if `condition` is not 0, else `no`.
    pub fn select(&mut self, condition: Scalar, yes: Scalar, no: Scalar) -> Scalar {
        match condition.known() {
            Some(condition) => self.snapshot(if condition != 0.0 { yes } else { no }),
            None => self.compute(Function::Select, [condition, yes, no]),
        }
    }

    fn compute(&mut self, function: Function, operands: [Scalar; 3]) -> Scalar {
        if let [Scalar::Const(a), Scalar::Const(b), Scalar::Const(c)] = operands {
            self.budget.steps += 1;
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

    /// A variable that is given the result of `build` on binding.
    pub fn on_binding(&mut self, build: impl FnOnce(&mut Self) -> Scalar) -> Var {
        self.in_section(Section::Bind, |cx| {
            let value = build(cx);
            cx.new_var(value)
        })
    }

    pub fn argument(&mut self, scalar: Scalar) -> Argument {
        Argument::Scalar(self.operand(scalar))
    }

    pub fn call(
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
    pub fn call_for_scalar(
        &mut self,
        routine: &'static Routine,
        arguments: Vec<Argument>,
    ) -> Scalar {
        let out = self.names.array(ArraySize::Known(1));
        self.call(routine, arguments, Some(out));
        self.snapshot(Scalar::Component(out, 0))
    }

    /// An error at the expression being checked.
    pub fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).at(self.span)
    }

    /// The error for what can be compiled only once the images are known.
    pub fn needs_images(&self, what: impl std::fmt::Display) -> Error {
        self.error(
            ErrorKind::NeedsImages,
            format!("{what} depends on the images, which are not known yet"),
        )
    }
}

pub fn bytes(text: &str) -> Argument {
    Argument::Constants(text.bytes().map(f64::from).collect())
}

pub fn number(number: usize) -> Argument {
    Argument::Scalar(Operand::Const(number as f64))
}
