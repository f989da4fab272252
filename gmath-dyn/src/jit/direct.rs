//! Machine code for plain arithmetic, which is entered without a frame or an environment.
//!
//! Such code has no call, no loop and no pixel, so it never asks for the interpreter. It starts by
//! resetting its variables, and it leaves its inputs alone, so no call affects the next.
#![allow(unsafe_code)]

use gmath_compiler::{
    ir::{Array, Expr, Operand, Program, Stmt, Type, Var},
    lower,
};
use gmath_core::plan::{Register, Section};

use super::{
    LONGEST,
    native::Native,
    table::{Layout, VARS},
};
use crate::code::Code;

pub struct Direct {
    native: Native,
    _vars: Vec<f64>,
    /// The result, and then the inputs.
    numbers: Vec<f64>,
    /// It has the addresses of those.
    table: Vec<usize>,
}

impl Direct {
    /// The code of a program that gives a scalar, if it is plain arithmetic on these inputs.
    pub fn new(program: &Program, inputs: &[f64]) -> Option<Self> {
        let mut program = program.clone();
        lower::join_sections(&mut program);
        let names = &program.names;
        let floats = (Register::COUNT as u32..names.vars)
            .map(Var)
            .filter(|&var| names.var_type(var) == Type::Float);
        let resets: Vec<_> = floats.map(|var| Stmt::Set(var, Operand::Const(f64::NAN))).collect();
        program.sections[Section::Body as usize].splice(..0, resets);
        gmath_compiler::optimise(&mut program);
        lower::single(&mut program);

        let body = std::mem::take(&mut program.sections[Section::Body as usize]);
        let needs_more = |stmt: &Stmt| match *stmt {
            Stmt::Let(_, Expr::Get(var)) => var == Register::Seed.into(),
            Stmt::Let(_, Expr::Load(array, _)) => array != Array::INPUTS,
            Stmt::Store(array, ..) => array != Array::RESULT,
            Stmt::Call(_) | Stmt::Loop(..) => true,
            _ => stmt.image().is_some(),
        };
        if body.contains(needs_more) || program.may_skip || program.names.has_bound_sizes() {
            return None;
        }
        let code =
            Some(Code::new(body, &program.names)).filter(|code| code.steps.len() <= LONGEST)?;
        let native = Native::compile(&code, Layout::of(&code, None), 0)?;

        let layout = native.layout();
        let mut vars = vec![0.0; layout.vars.max(Register::COUNT)];
        vars[Register::Threads as usize] = 1.0;
        let (mut numbers, mut table) = ([&[f64::NAN], inputs].concat(), vec![0; layout.words()]);
        table[VARS] = vars.as_mut_ptr().expose_provenance();
        for (at, &(array, size)) in layout.arrays.iter().enumerate() {
            let (start, length) = if array == Array::RESULT { (0, 1) } else { (1, inputs.len()) };
            size.filter(|&size| size == length)?;
            table[layout.array(at).address] =
                numbers.as_mut_ptr().wrapping_add(start).expose_provenance();
            table[layout.array(at).length] = length;
        }
        Some(Self { native, _vars: vars, numbers, table })
    }

    /// The result, with these numbers in place of the inputs from `first` on.
    #[inline]
    pub fn call<const N: usize>(&mut self, first: usize, arguments: [f64; N]) -> f64 {
        assert!(first + N < self.numbers.len());
        // Through a reference to the numbers, the addresses in the table would lose their rights.
        let numbers = self.numbers.as_mut_ptr();
        // SAFETY: the arguments fit. The code never calls the interpreter, and it touches only the
        // variables that its layout counts and the two arrays, whose sizes were compared with it.
        unsafe {
            for (at, argument) in arguments.into_iter().enumerate() {
                // Merged into one wide copy, these would have to wait for the caller's narrow stores.
                numbers.add(1 + first + at).write_volatile(argument);
            }
            self.native.run_alone(self.table.as_mut_ptr());
            numbers.read()
        }
    }
}
