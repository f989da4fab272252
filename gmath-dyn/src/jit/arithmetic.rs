//! From expressions to Cranelift's IR.
//!
//! Numbers are `f64` and truth values are `i8`. No instruction here rounds differently from the
//! operation's kernel in gmath-core.

use cranelift_codegen::ir::{
    self, AbiParam, Endianness, InstBuilder, MemFlagsData, Signature,
    condcodes::{CondCode, FloatCC, IntCC},
    types::*,
};
use cranelift_frontend::{FunctionBuilder, Variable};
use gmath_compiler::ir::{Expr, Operand, Value};
use gmath_core::{
    impossible,
    ops::{Comparison, Op, Primitive},
};

use super::{
    integers::{Derivation, is_whole},
    trace,
    translate::Translator,
};

/// Adding this to a whole number below 2^51 leaves that number in the low bits.
const SHIFTER: f64 = 6_755_399_441_055_744.0;
/// How far back to look for how a value was made.
const LOOK_BACK: usize = 4;
pub const BITS: MemFlagsData = MemFlagsData::new().with_endianness(Endianness::Little);

fn is_flag(expr: &Expr) -> bool {
    matches!(expr, Expr::Compare(..) | Expr::And(..) | Expr::Or(..) | Expr::Not(_) | Expr::Any(_))
}

pub fn condition(comparison: Comparison) -> FloatCC {
    match comparison {
        Comparison::Less => FloatCC::LessThan,
        Comparison::AtMost => FloatCC::LessThanOrEqual,
        Comparison::Equal => FloatCC::Equal,
        Comparison::NotEqual => FloatCC::NotEqual,
    }
}

impl Translator<'_, '_> {
    pub fn declare(&mut self, value: Value, expr: &Expr) {
        if self.values.len() <= value.index() {
            self.values.resize(value.index() + 1, None);
        }
        self.values[value.index()] =
            Some((self.builder.declare_var(if is_flag(expr) { I8 } else { F64 }), expr.clone()));
    }

    fn definition(&self, operand: Operand) -> Option<Expr> {
        Some(self.values[operand.value()?.index()].as_ref()?.1.clone())
    }

    fn define(&mut self, value: Value, result: ir::Value) {
        self.builder.def_var(self.variable(value), result);
        if let Some(&(variable, _)) = self.integers.get(&value) {
            let integer = self.truncated(result);
            self.builder.def_var(variable, integer);
        }
    }

    /// Defines a value from the number that the interpreter has for it.
    pub fn define_from_number(&mut self, value: Value, mut number: ir::Value) {
        if self.definition(Operand::Value(value)).as_ref().is_some_and(is_flag) {
            let zero = self.number(Operand::ZERO);
            number = self.builder.ins().fcmp(FloatCC::NotEqual, number, zero);
        }
        self.define(value, number);
    }

    pub fn number(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Const(number) => self.builder.ins().f64const(number),
            Operand::Value(value) => self.builder.use_var(self.variable(value)),
            Operand::Bool(_) => impossible("a truth value is used as a number"),
        }
    }

    fn variable(&self, value: Value) -> Variable {
        match self.values[value.index()] {
            Some((variable, _)) => variable,
            None => impossible("a value has no definition"),
        }
    }

    pub fn flag(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Bool(holds) => self.builder.ins().iconst(I8, i64::from(holds)),
            Operand::Value(value) => self.builder.use_var(self.variable(value)),
            Operand::Const(_) => impossible("a number is used as a truth value"),
        }
    }

    /// A whole number as an integer. What is huge or NaN gives an index that no slice has.
    fn converted(&mut self, whole: ir::Value) -> ir::Value {
        let shifter = self.number(Operand::Const(SHIFTER));
        let shifted = self.builder.ins().fadd(whole, shifter);
        let bits = self.builder.ins().bitcast(I64, MemFlagsData::new(), shifted);
        let base = self.builder.ins().iconst(I64, SHIFTER.to_bits() as i64);
        self.builder.ins().isub(bits, base)
    }

    pub fn truncated(&mut self, number: ir::Value) -> ir::Value {
        let whole = self.builder.ins().trunc(number);
        self.converted(whole)
    }

    /// An operand's integer copy, which it must have.
    pub fn integer(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Const(number) if is_whole(number) => {
                self.builder.ins().iconst(I64, number as i64)
            }
            Operand::Const(number) => {
                self.builder.ins().iconst(I64, gmath_core::lanes::index(number) as i64)
            }
            Operand::Value(value) => match self.integers.get(&value) {
                Some(&(variable, _)) => self.builder.use_var(variable),
                None => impossible("an index has no integer copy"),
            },
            Operand::Bool(_) => impossible("a truth value is used as an index"),
        }
    }

    /// Gives a value an integer copy that does not come from its number, if it is to have one.
    pub fn define_integer(&mut self, value: Value, make: impl FnOnce(&mut Self) -> ir::Value) {
        let (variable, integer) = match self.integers.get(&value) {
            None | Some((_, Derivation::Converted)) => return,
            Some(&(variable, Derivation::Exact | Derivation::Guessed)) => (variable, make(self)),
            Some(&(variable, Derivation::Checked)) => {
                let (guess, number) = (make(self), self.number(Operand::Value(value)));
                let guessed = self.builder.ins().fcvt_from_sint(F64, guess);
                let is_right = self.builder.ins().fcmp(FloatCC::Equal, guessed, number);
                (variable, self.usually(is_right, guess, |translator| translator.truncated(number)))
            }
        };
        self.builder.def_var(variable, integer);
    }

    fn derivation(&self, operand: Operand) -> Option<Derivation> {
        Some(self.integers.get(&operand.value()?)?.1)
    }

    /// A number as an index, truncated or else rounded down.
    pub fn index(&mut self, operand: Operand, rounds_down: bool) -> ir::Value {
        match (self.derivation(operand), operand) {
            (_, Operand::Const(value)) if rounds_down => {
                self.integer(Operand::Const(value.floor()))
            }
            (_, Operand::Const(_)) | (Some(Derivation::Exact), _) => self.integer(operand),
            (Some(Derivation::Converted | Derivation::Checked), _) if !rounds_down => {
                self.integer(operand)
            }
            _ => {
                let number = self.number(operand);
                let ins = self.builder.ins();
                let whole = if rounds_down { ins.floor(number) } else { ins.trunc(number) };
                self.converted(whole)
            }
        }
    }

    /// Whether a comparison has the `wanted` outcome.
    fn compare(
        &mut self,
        comparison: Comparison,
        operands: [Operand; 2],
        wanted: bool,
    ) -> ir::Value {
        let is_integer = |operand: &Operand| {
            operand.constant().is_some_and(is_whole)
                || self.derivation(*operand) == Some(Derivation::Exact)
        };
        if operands.iter().all(is_integer) {
            let [a, b] = operands.map(|operand| self.integer(operand));
            let holds = match comparison {
                Comparison::Less => IntCC::SignedLessThan,
                Comparison::AtMost => IntCC::SignedLessThanOrEqual,
                Comparison::Equal => IntCC::Equal,
                Comparison::NotEqual => IntCC::NotEqual,
            };
            return self.builder.ins().icmp(if wanted { holds } else { holds.complement() }, a, b);
        }
        let ([a, b], holds) = (operands.map(|operand| self.number(operand)), condition(comparison));
        self.builder.ins().fcmp(if wanted { holds } else { holds.complement() }, a, b)
    }

    /// `usual` if the flag is set, else what `rare` makes. What follows does not wait for the flag.
    fn usually(
        &mut self,
        flag: ir::Value,
        usual: ir::Value,
        rare: impl FnOnce(&mut Self) -> ir::Value,
    ) -> ir::Value {
        let (otherwise, done) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(flag, done, &[usual.into()], otherwise, &[]);
        self.builder.set_cold_block(otherwise);
        self.builder.switch_to_block(otherwise);
        let rare = rare(self);
        self.builder.ins().jump(done, &[rare.into()]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, self.builder.func.dfg.value_type(usual))
    }

    fn is_test_of_finiteness(&self, flag: Operand) -> bool {
        matches!(
            self.definition(flag),
            Some(Expr::Compare(Comparison::Less, _, Operand::Const(f64::INFINITY)))
        )
    }

    /// Emits an expression of numbers and flags. Tells whether it is one.
    pub fn compute(&mut self, value: Value, expr: &Expr) -> bool {
        let result = match *expr {
            Expr::Op(op, operands) => self.operation(op, operands),
            Expr::Compare(comparison, a, b) => self.compare(comparison, [a, b], true),
            Expr::And(a, b) | Expr::Or(a, b) => {
                let (a, b) = (self.flag(a), self.flag(b));
                if matches!(expr, Expr::And(..)) {
                    self.builder.ins().band(a, b)
                } else {
                    self.builder.ins().bor(a, b)
                }
            }
            Expr::Not(flag) => match self.definition(flag) {
                Some(Expr::Compare(comparison, a, b)) => self.compare(comparison, [a, b], false),
                _ => {
                    let (flag, one) = (self.flag(flag), self.flag(Operand::TRUE));
                    self.builder.ins().bxor(flag, one)
                }
            },
            Expr::Select(flag, yes, no) if self.is_test_of_finiteness(flag) => {
                let (flag, yes) = (self.flag(flag), self.number(yes));
                self.usually(flag, yes, |translator| translator.number(no))
            }
            // On scalars a selection would be a branch, which noisy pixels mispredict.
            Expr::Select(flag, yes, no) => {
                let (mask, yes, no) =
                    (self.mask(flag, LOOK_BACK), self.vector(yes), self.vector(no));
                let mask = self.builder.ins().bitcast(F64X2, BITS, mask);
                let picked = self.builder.ins().bitselect(mask, yes, no);
                self.builder.ins().extractlane(picked, 0)
            }
            _ => return false,
        };
        self.define(value, result);
        if let Expr::Op(op, [a, b, _]) = *expr {
            self.define_integer(value, |translator| {
                let (a, b) = (translator.integer(a), translator.integer(b));
                let ins = translator.builder.ins();
                match op {
                    Op::Add => ins.iadd(a, b),
                    Op::Sub => ins.isub(a, b),
                    Op::Mul => ins.imul(a, b),
                    Op::Neg => ins.ineg(a),
                    _ => impossible("this operation has no form on integers"),
                }
            });
        }
        true
    }

    fn vector(&mut self, operand: Operand) -> ir::Value {
        let number = self.number(operand);
        self.builder.ins().splat(F64X2, number)
    }

    /// A flag as all ones or all zeros, in a vector register.
    fn mask(&mut self, flag: Operand, look_back: usize) -> ir::Value {
        match self.definition(flag).filter(|_| look_back > 0) {
            Some(Expr::Compare(comparison, a, b)) => {
                let (a, b) = (self.vector(a), self.vector(b));
                self.builder.ins().fcmp(condition(comparison), a, b)
            }
            Some(Expr::And(a, b)) => {
                let (a, b) = (self.mask(a, look_back - 1), self.mask(b, look_back - 1));
                self.builder.ins().band(a, b)
            }
            Some(Expr::Or(a, b)) => {
                let (a, b) = (self.mask(a, look_back - 1), self.mask(b, look_back - 1));
                self.builder.ins().bor(a, b)
            }
            _ => {
                let flag = self.flag(flag);
                let mask = self.builder.ins().bmask(I64, flag);
                self.builder.ins().splat(I64X2, mask)
            }
        }
    }

    fn operation(&mut self, op: Op, operands: [Operand; 3]) -> ir::Value {
        let [a, b, c] = operands.map(|operand| self.number(operand));
        if let Some(primitive) = op.primitive() {
            return self.primitive(primitive, a, b);
        }
        let first = self.values.len() as u32;
        if let Some((result, tape)) = trace::expand(op, operands, first) {
            (first..).zip(&tape).for_each(|(value, expr)| self.declare(Value(value), expr));
            (first..).zip(&tape).for_each(|(value, expr)| _ = self.compute(Value(value), expr));
            return self.number(result);
        }
        let signature = self.builder.import_signature(Signature {
            params: vec![AbiParam::new(F64); 3],
            returns: vec![AbiParam::new(F64)],
            call_conv: self.convention,
        });
        let address = self.builder.ins().iconst(I64, op.function() as *const () as i64);
        let call = self.builder.ins().call_indirect(signature, address, &[a, b, c]);
        self.builder.inst_results(call)[0]
    }

    /// The match has no wildcard, so that a new primitive cannot be forgotten.
    fn primitive(&mut self, primitive: Primitive, a: ir::Value, b: ir::Value) -> ir::Value {
        let ins = self.builder.ins();
        match primitive {
            Primitive::Add => ins.fadd(a, b),
            Primitive::Sub => ins.fsub(a, b),
            Primitive::Mul => ins.fmul(a, b),
            Primitive::Div => ins.fdiv(a, b),
            Primitive::Neg => ins.fneg(a),
            Primitive::Abs => ins.fabs(a),
            Primitive::Sqrt => ins.sqrt(a),
            Primitive::Floor => ins.floor(a),
            Primitive::Ceil => ins.ceil(a),
            Primitive::Trunc => ins.trunc(a),
            // Cranelift makes one instruction of each of these.
            Primitive::Lesser | Primitive::Greater => {
                let (low, high) = if primitive == Primitive::Lesser { (a, b) } else { (b, a) };
                let wins = ins.fcmp(FloatCC::LessThan, low, high);
                self.builder.ins().select(wins, a, b)
            }
            Primitive::BitAnd => self.on_integers([a, b], |to, a, b| to.ins().band(a, b)),
            Primitive::BitOr => self.on_integers([a, b], |to, a, b| to.ins().bor(a, b)),
            Primitive::BitXor => self.on_integers([a, b], |to, a, b| to.ins().bxor(a, b)),
            Primitive::ShiftLeft => self.on_integers([a, b], |to, a, b| to.ins().ishl(a, b)),
            Primitive::ShiftRight => self.on_integers([a, b], |to, a, b| to.ins().sshr(a, b)),
        }
    }

    /// Converts two numbers as `as i64` does, combines them, and converts the result back.
    fn on_integers(
        &mut self,
        numbers: [ir::Value; 2],
        combine: impl FnOnce(&mut FunctionBuilder<'_>, ir::Value, ir::Value) -> ir::Value,
    ) -> ir::Value {
        let [a, b] = numbers.map(|number| self.builder.ins().fcvt_to_sint_sat(I64, number));
        let result = combine(self.builder, a, b);
        self.builder.ins().fcvt_from_sint(F64, result)
    }
}
