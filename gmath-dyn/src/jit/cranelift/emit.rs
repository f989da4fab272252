//! From the low IR to Cranelift's.

use cranelift_codegen::{
    ir::{
        self, AbiParam, Block, InstBuilder, MemFlagsData, Signature,
        condcodes::{FloatCC, IntCC},
        types::*,
    },
    isa::CallConv,
};
use cranelift_frontend::{FunctionBuilder, Variable};
use cranelift_jit::JITModule;
use cranelift_module::Module;
use gmath_compiler::lower::IntegerOperation;
use gmath_core::ops::{Comparison, Primitive};

use super::module::define;
use crate::jit::low::{
    Class, Frequency, Function, Input, Instruction, Item, Operation, Relation, Stored, Test,
};

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

pub fn condition(comparison: Comparison) -> FloatCC {
    match comparison {
        Comparison::Less => FloatCC::LessThan,
        Comparison::AtMost => FloatCC::LessThanOrEqual,
        Comparison::Equal => FloatCC::Equal,
        Comparison::NotEqual => FloatCC::NotEqual,
    }
}

/// Compiles a function, and gives its address.
pub fn emit(module: &mut JITModule, function: &Function) -> Option<*const u8> {
    let convention = module.isa().default_call_conv();
    let signature = |convention, words| Signature {
        params: vec![AbiParam::new(I64); words],
        ..Signature::new(convention)
    };

    // The callback keeps all registers, so that it costs the loops around it nothing.
    let careful = define(module, signature(CallConv::PreserveAll, 2), |builder, _, parameters| {
        let signature = builder.import_signature(signature(convention, 2));
        let address = builder.ins().iconst(I64, function.callback as *const () as i64);
        builder.ins().call_indirect(signature, address, parameters);
        builder.ins().return_(&[]);
    })?;
    let main = define(module, signature(convention, 1), |builder, module, parameters| {
        let of_class = |class| if class == Class::Float { F64 } else { I64 };
        let mut emitter = Emitter {
            callback: module.declare_func_in_func(careful, builder.func),
            locals: function
                .classes
                .iter()
                .map(|&class| builder.declare_var(of_class(class)))
                .collect(),
            blocks: (0..function.labels).map(|_| builder.create_block()).collect(),
            table: parameters[0],
            convention,
            builder,
        };
        for (_, instruction, frequency) in function.laid_out() {
            emitter.instruction(instruction);
            if let (Frequency::Rare, Some(block)) = (frequency, emitter.builder.current_block()) {
                emitter.builder.set_cold_block(block);
            }
        }
        emitter.builder.ins().return_(&[]);
    })?;
    module.finalize_definitions().ok()?;
    Some(module.get_finalized_function(main))
}

struct Emitter<'e, 'f> {
    builder: &'e mut FunctionBuilder<'f>,
    convention: CallConv,
    callback: ir::FuncRef,
    table: ir::Value,
    locals: Vec<Variable>,
    blocks: Vec<Block>,
}

impl Emitter<'_, '_> {
    fn instruction(&mut self, instruction: &Instruction) {
        match *instruction {
            Instruction::Assign(local, operation) => {
                let result = self.operation(operation);
                self.builder.def_var(self.locals[local.0], result);
            }
            Instruction::Store(item, value) => {
                let (address, value) = (self.address(item), self.input(value));
                let stored = match item.stored {
                    Stored::U8 => self.builder.ins().ireduce(I8, value),
                    Stored::U16 => self.builder.ins().ireduce(I16, value),
                    Stored::F32 => self.builder.ins().fdemote(F32, value),
                    Stored::I64 | Stored::F64 => value,
                };
                self.builder.ins().store(TRUSTED, stored, address, 0);
            }
            Instruction::CallBack(number) => {
                let arguments = [self.table, self.input(Input::Integer(number as i64))];
                self.builder.ins().call(self.callback, &arguments);
            }
            Instruction::Label(label) => {
                self.builder.ins().jump(self.blocks[label.0], &[]);
                self.builder.switch_to_block(self.blocks[label.0]);
            }
            Instruction::Branch(test, label) => {
                let (holds, next) = (self.relation(test), self.builder.create_block());
                let [yes, no] = ordered(test, [self.blocks[label.0], next]);
                self.builder.ins().brif(holds, yes, &[], no, &[]);
                self.builder.switch_to_block(next);
            }
            Instruction::Jump(label) => {
                self.builder.ins().jump(self.blocks[label.0], &[]);
                self.go_on_unreached();
            }
            Instruction::Return => {
                self.builder.ins().return_(&[]);
                self.go_on_unreached();
            }
        }
    }

    fn go_on_unreached(&mut self) {
        let next = self.builder.create_block();
        self.builder.switch_to_block(next);
    }

    fn input(&mut self, input: Input) -> ir::Value {
        match input {
            Input::Local(local) => self.builder.use_var(self.locals[local.0]),
            Input::Integer(number) => self.builder.ins().iconst(I64, number),
            Input::Float(number) => self.builder.ins().f64const(number),
            Input::Word(word) => self.builder.ins().load(
                I64,
                TRUSTED,
                self.table,
                (word * size_of::<usize>()) as i32,
            ),
        }
    }

    fn address(&mut self, item: Item) -> ir::Value {
        let shift = Input::Integer(item.stored.size().ilog2().into());
        let [start, index, shift] = [item.start, item.index, shift].map(|input| self.input(input));
        let distance = self.builder.ins().ishl(index, shift);
        self.builder.ins().iadd(start, distance)
    }

    /// Whether a test's relation holds, whatever outcome is wanted.
    fn relation(&mut self, test: Test) -> ir::Value {
        let [a, b] = test.inputs.map(|input| self.input(input));
        let holds = match test.relation {
            Relation::Floats(comparison) => {
                return self.builder.ins().fcmp(condition(comparison), a, b);
            }
            Relation::Integers(Comparison::Less) => IntCC::SignedLessThan,
            Relation::Integers(Comparison::AtMost) => IntCC::SignedLessThanOrEqual,
            Relation::Integers(Comparison::Equal) => IntCC::Equal,
            Relation::Integers(Comparison::NotEqual) => IntCC::NotEqual,
            Relation::Below => IntCC::UnsignedLessThan,
        };
        self.builder.ins().icmp(holds, a, b)
    }

    fn operation(&mut self, operation: Operation) -> ir::Value {
        match operation {
            Operation::Copy(input) => self.input(input),
            Operation::Integer(operation, a, b) => {
                let ([a, b], ins) = ([a, b].map(|input| self.input(input)), self.builder.ins());
                match operation {
                    IntegerOperation::Add => ins.iadd(a, b),
                    IntegerOperation::Sub => ins.isub(a, b),
                    IntegerOperation::Mul => ins.imul(a, b),
                    IntegerOperation::And => ins.band(a, b),
                    IntegerOperation::Or => ins.bor(a, b),
                    IntegerOperation::Xor => ins.bxor(a, b),
                    IntegerOperation::ShiftLeft => ins.ishl(a, b),
                    IntegerOperation::ShiftRight => ins.sshr(a, b),
                }
            }
            Operation::Float(primitive, a, b) => {
                let [a, b] = [a, b].map(|input| self.input(input));
                self.primitive(primitive, a, b)
            }
            Operation::Apply(op, inputs) => {
                let signature = self.builder.import_signature(Signature {
                    params: vec![AbiParam::new(F64); inputs.len()],
                    returns: vec![AbiParam::new(F64)],
                    call_conv: self.convention,
                });
                let address = self.input(Input::Integer(op.function() as *const () as i64));
                let arguments = inputs.map(|input| self.input(input));
                let call = self.builder.ins().call_indirect(signature, address, &arguments);
                self.builder.inst_results(call)[0]
            }
            Operation::Truncate(number) => {
                let ends = [Input::Float(-(i64::MIN as f64)), Input::Integer(i64::MIN)];
                let (number, [end, least]) = (self.input(number), ends.map(|end| self.input(end)));
                let fits = self.builder.ins().fcmp(FloatCC::LessThan, number, end);
                let whole = self.builder.ins().fcvt_to_sint_sat(I64, number);
                self.builder.ins().select(fits, whole, least)
            }
            Operation::Convert(integer) => {
                let integer = self.input(integer);
                self.builder.ins().fcvt_from_sint(F64, integer)
            }
            Operation::Select(test, yes, no) => {
                let [yes, no] = ordered(test, [yes, no]).map(|input| self.input(input));
                let holds = self.relation(test);
                self.builder.ins().select(holds, yes, no)
            }
            Operation::Load(item) => {
                let (address, ins) = (self.address(item), self.builder.ins());
                match item.stored {
                    Stored::U8 => ins.uload8(I64, TRUSTED, address, 0),
                    Stored::U16 => ins.uload16(I64, TRUSTED, address, 0),
                    Stored::I64 => ins.load(I64, TRUSTED, address, 0),
                    Stored::F64 => ins.load(F64, TRUSTED, address, 0),
                    Stored::F32 => {
                        let single = ins.load(F32, TRUSTED, address, 0);
                        self.builder.ins().fpromote(F64, single)
                    }
                }
            }
        }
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
            // Cranelift's own minimum and maximum treat NaN and -0 otherwise.
            Primitive::Lesser | Primitive::Greater => {
                let (low, high) = if primitive == Primitive::Lesser { (a, b) } else { (b, a) };
                let wins = ins.fcmp(FloatCC::LessThan, low, high);
                self.builder.ins().select(wins, a, b)
            }
            Primitive::BitAnd
            | Primitive::BitOr
            | Primitive::BitXor
            | Primitive::ShiftLeft
            | Primitive::ShiftRight => gmath_core::impossible("an operation on bits has floats"),
        }
    }
}

/// What goes with a test's relation holding and not holding, from what goes with the test itself.
fn ordered<T>(test: Test, [yes, no]: [T; 2]) -> [T; 2] {
    if test.wanted { [yes, no] } else { [no, yes] }
}
