//! From steps to Cranelift's IR: control flow and variables.
//!
//! Variables live in registers, and go back to the frame when the code ends. Before a step is left
//! to the interpreter, its operands are stored where the interpreter looks for them.

use cranelift_codegen::{
    ir::{self, AbiParam, Block, InstBuilder, MemFlagsData, Signature, condcodes::IntCC, types::*},
    isa::CallConv,
};
use cranelift_frontend::{FunctionBuilder, Variable};
use cranelift_jit::JITModule;
use cranelift_module::Module;
use gmath_compiler::ir::{Expr, Operand, Stmt, Type, Value, Var};
use gmath_core::builtins::Effect;
use gmath_runtime::engine::POLL_INTERVAL;
use rustc_hash::FxHashMap;

use super::{
    integers::{Derivation, IntegerCopies},
    module::define,
    native,
    table::{FAILED, LIST, Layout, byte_offset},
};
use crate::code::{Code, Step, When};

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();

pub fn statements(code: &Code) -> impl Iterator<Item = &Stmt> {
    code.steps.iter().filter_map(|step| if let Step::Do(stmt) = step { Some(stmt) } else { None })
}

/// Compiles `code` to start at step `entry`, and gives its address.
pub fn translate(
    module: &mut JITModule,
    code: &Code,
    layout: &Layout,
    entry: usize,
) -> Option<*const u8> {
    let convention = module.isa().default_call_conv();
    let signature = |convention, words| Signature {
        params: vec![AbiParam::new(I64); words],
        ..Signature::new(convention)
    };

    // Calls of the interpreter keep all registers, so that they cost the loops around them nothing.
    let careful = define(module, signature(CallConv::PreserveAll, 2), |builder, _, parameters| {
        let (signature, address) = (
            builder.import_signature(signature(convention, 2)),
            native::interpret as *const () as i64,
        );
        let address = builder.ins().iconst(I64, address);
        builder.ins().call_indirect(signature, address, parameters);
        builder.ins().return_(&[]);
    })?;
    let main = define(module, signature(convention, 4), |builder, module, parameters| {
        let &[state, vars_address, values_address, table] = parameters else {
            gmath_core::impossible("machine code takes four parameters")
        };
        let mut translator = Translator {
            careful: module.declare_func_in_func(careful, builder.func),
            convention,
            exit: builder.create_block(),
            fuel: builder.declare_var(I64),
            listed_length: builder.declare_var(I64),
            builder,
            code,
            layout,
            state,
            values_address,
            table,
            values: vec![None; code.values],
            vars: FxHashMap::default(),
            integers: FxHashMap::default(),
            var_integers: FxHashMap::default(),
            words: Vec::new(),
            at: 0,
        };
        translator.function(entry, vars_address);
    })?;
    module.finalize_definitions().ok()?;
    Some(module.get_finalized_function(main))
}

pub struct Translator<'t, 'f> {
    pub builder: &'t mut FunctionBuilder<'f>,
    pub convention: CallConv,
    /// Each value's variable and expression.
    pub values: Vec<Option<(Variable, Expr)>>,
    pub code: &'t Code,
    pub layout: &'t Layout,
    careful: ir::FuncRef,
    exit: Block,
    state: ir::Value,
    values_address: ir::Value,
    table: ir::Value,
    fuel: Variable,
    /// How many plain values the image has that the present step found by a computed index.
    pub listed_length: Variable,
    vars: FxHashMap<Var, Variable>,
    pub integers: FxHashMap<Value, (Variable, Derivation)>,
    var_integers: FxHashMap<Var, Variable>,
    /// The table's words.
    words: Vec<Variable>,
    /// The step being translated.
    pub at: usize,
}

impl Translator<'_, '_> {
    fn function(&mut self, entry: usize, vars_address: ir::Value) {
        self.words = (0..self.layout.words()).map(|_| self.builder.declare_var(I64)).collect();
        self.load_words(LIST);
        self.refuel();
        let integers =
            IntegerCopies::of(&statements(self.code).collect::<Vec<_>>(), &self.code.names);
        for (&value, &derivation) in &integers.values {
            self.integers.insert(value, (self.builder.declare_var(I64), derivation));
        }
        let mut blocks = FxHashMap::default();
        for (at, step) in self.code.steps.iter().enumerate() {
            if let Step::Do(Stmt::Let(_, Expr::Get(var)) | Stmt::Set(var, _)) = step
                && !self.vars.contains_key(var)
            {
                let (variable, value) = (
                    self.builder.declare_var(F64),
                    self.builder.ins().load(F64, TRUSTED, vars_address, byte_offset(var.index())),
                );
                self.builder.def_var(variable, value);
                self.vars.insert(*var, variable);
                if integers.vars.contains(var) {
                    let (variable, integer) =
                        (self.builder.declare_var(I64), self.truncated(value));
                    self.builder.def_var(variable, integer);
                    self.var_integers.insert(*var, variable);
                }
            }
            match step {
                Step::Do(Stmt::Let(value, expr)) => {
                    self.declare(*value, expr);
                    if at < entry {
                        self.reload(*value);
                    }
                }
                Step::Jump(jump) => {
                    _ = blocks
                        .entry(jump.target as usize)
                        .or_insert_with(|| self.builder.create_block())
                }
                _ => {}
            }
        }
        let first = *blocks.entry(entry).or_insert_with(|| self.builder.create_block());
        self.jump(first);

        for (at, step) in self.code.steps.iter().map(Some).chain([None]).enumerate() {
            if let Some(&block) = blocks.get(&at) {
                self.builder.ins().jump(block, &[]);
                self.builder.switch_to_block(block);
            }
            self.at = at;
            match step {
                Some(Step::Jump(jump)) => self.branch(jump.when, blocks[&(jump.target as usize)]),
                Some(Step::Do(stmt)) => self.statement(stmt),
                Some(_) => self.interpret(),
                None => {}
            }
        }
        let assigned: rustc_hash::FxHashSet<_> = statements(self.code)
            .filter_map(|stmt| if let Stmt::Set(var, _) = stmt { Some(*var) } else { None })
            .collect();
        for var in assigned {
            let value = self.number_in(var);
            self.builder.ins().store(TRUSTED, value, vars_address, byte_offset(var.index()));
        }
        self.builder.ins().jump(self.exit, &[]);
        self.builder.switch_to_block(self.exit);
        self.builder.ins().return_(&[]);
    }

    /// A variable's number. That of an int comes from its integer, so that a loop need not count in both.
    fn number_in(&mut self, var: Var) -> ir::Value {
        match self.var_integers.get(&var) {
            Some(&integer) if self.code.names.var_type(var) == Type::Int => {
                let integer = self.builder.use_var(integer);
                self.builder.ins().fcvt_from_sint(F64, integer)
            }
            _ => self.builder.use_var(self.vars[&var]),
        }
    }

    fn load_words(&mut self, first: usize) {
        for at in first..self.words.len() {
            let word = self.builder.ins().load(I64, TRUSTED, self.table, byte_offset(at));
            self.builder.def_var(self.words[at], word);
        }
    }

    pub fn word(&mut self, at: usize) -> ir::Value {
        self.builder.use_var(self.words[at])
    }

    fn refuel(&mut self) {
        let full = self.builder.ins().iconst(I64, POLL_INTERVAL);
        self.builder.def_var(self.fuel, full);
    }

    /// Jumps, and goes on in a block that nothing reaches yet.
    fn jump(&mut self, target: Block) {
        self.builder.ins().jump(target, &[]);
        let next = self.builder.create_block();
        self.builder.switch_to_block(next);
    }

    /// Goes to `target` if the condition is `wanted`.
    pub fn jump_if(&mut self, condition: ir::Value, wanted: bool, target: Block) {
        let next = self.builder.create_block();
        let (yes, no) = if wanted { (target, next) } else { (next, target) };
        self.builder.ins().brif(condition, yes, &[], no, &[]);
        self.builder.switch_to_block(next);
    }

    fn branch(&mut self, when: When, target: Block) {
        match when {
            When::Always => self.jump(target),
            When::Flag(flag, wanted) => {
                let flag = self.flag(flag);
                self.jump_if(flag, wanted, target);
            }
            When::Repeating(length) => {
                let (fuel, length) =
                    (self.builder.use_var(self.fuel), self.builder.ins().iconst(I64, length));
                let (fuel, zero) =
                    (self.builder.ins().isub(fuel, length), self.builder.ins().iconst(I64, 0));
                self.builder.def_var(self.fuel, fuel);
                let lasts = self.builder.ins().icmp(IntCC::SignedGreaterThanOrEqual, fuel, zero);
                self.jump_if(lasts, true, target);
                self.builder
                    .current_block()
                    .into_iter()
                    .for_each(|block| self.builder.set_cold_block(block));
                self.refuel();
                self.interpret();
                self.jump(target);
            }
        }
    }

    /// Takes a value from the interpreter's memory.
    fn reload(&mut self, value: Value) {
        let number =
            self.builder.ins().load(F64, TRUSTED, self.values_address, byte_offset(value.index()));
        self.define_from_number(value, number);
    }

    /// Has the interpreter do the present step, none of whose operands is a flag.
    pub fn interpret(&mut self) {
        let (step, mut operands) = (&self.code.steps[self.at], Vec::new());
        match step {
            Step::Do(stmt) => stmt.operands(&mut |operand| operands.extend(operand.value())),
            Step::Call(_, call) => {
                Stmt::Call(call.clone()).operands(&mut |operand| operands.extend(operand.value()))
            }
            Step::Jump(_) | Step::Mark(_) => {}
        }
        for value in operands {
            let number = self.number(Operand::Value(value));
            self.builder.ins().store(
                TRUSTED,
                number,
                self.values_address,
                byte_offset(value.index()),
            );
        }
        let arguments = [self.state, self.builder.ins().iconst(I64, self.at as i64)];
        self.builder.ins().call(self.careful, &arguments);
        match step {
            Step::Do(Stmt::Let(value, _)) => self.reload(*value),
            Step::Do(_) => {}
            _ => {
                let failed = self.builder.ins().load(I64, TRUSTED, self.table, byte_offset(FAILED));
                self.jump_if(failed, true, self.exit);
            }
        }
        if matches!(step, Step::Call(_, call) if call.routine.effect == Effect::Reallocates) {
            self.load_words(self.layout.first_image());
        }
    }

    fn statement(&mut self, stmt: &Stmt) {
        match stmt {
            Stmt::Let(value, Expr::Get(var)) => {
                let number = self.number_in(*var);
                self.define_from_number(*value, number);
                self.define_integer(*value, |translator| {
                    translator.builder.use_var(translator.var_integers[var])
                });
            }
            Stmt::Set(var, value) => {
                let number = self.number(*value);
                self.builder.def_var(self.vars[var], number);
                if let Some(&variable) = self.var_integers.get(var) {
                    let integer = self.integer(*value);
                    self.builder.def_var(variable, integer);
                }
            }
            _ if self.access(stmt) => {}
            Stmt::Let(value, expr) if self.compute(*value, expr) => {}
            _ => self.interpret(),
        }
    }
}
