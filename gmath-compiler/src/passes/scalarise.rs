//! Turns small arrays whose indices are all constant into variables, which can live in registers.
//!
//! An array stays if anything needs it in memory: a routine, the caller, or a computed index.

use gmath_core::{lanes::index, plan::ArraySize};

use crate::ir::{Array, Expr, Operand, Program, Slot, Stmt, Var};

const LARGEST: usize = 128;

pub fn scalarise(program: &mut Program) {
    let small = |size: &ArraySize| {
        if let ArraySize::Known(size @ 1..=LARGEST) = *size { Some(size) } else { None }
    };
    let mut sizes: Vec<_> = program.names.arrays.iter().map(small).collect();
    let mut keep = |slot| {
        if let Slot::Array(array) = slot {
            sizes[array.index()] = None;
        }
    };
    program
        .exposed
        .iter()
        .copied()
        .chain([Array::RESULT, Array::INPUTS].map(Slot::Array))
        .for_each(&mut keep);
    for section in &program.sections {
        section.walk(&mut |stmt| match stmt {
            Stmt::Let(_, Expr::Load(array, Operand::Value(_)))
            | Stmt::Store(array, Operand::Value(_), _) => keep(Slot::Array(*array)),
            Stmt::Call(call) => call.arrays().chain(call.out).map(Slot::Array).for_each(&mut keep),
            _ => {}
        });
    }
    if sizes.iter().all(Option::is_none) {
        return;
    }

    let names = &mut program.names;
    let vars: Vec<Option<Vec<Var>>> =
        sizes.iter().map(|size| Some((0..(*size)?).map(|_| names.var()).collect())).collect();
    for (size, _) in names.arrays.iter_mut().zip(&vars).filter(|(_, vars)| vars.is_some()) {
        *size = ArraySize::Known(0);
    }
    for (slot, span) in program.origins.clone() {
        if let Slot::Array(array) = slot {
            program
                .origins
                .extend(vars[array.index()].iter().flatten().map(|&var| (Slot::Var(var), span)));
        }
    }
    for section in &mut program.sections {
        section.rewrite(&mut |stmt, out| match stmt {
            Stmt::Let(value, Expr::Load(array, Operand::Const(at)))
                if let Some(vars) = &vars[array.index()] =>
            {
                let nan = Expr::copy(Operand::Const(f64::NAN));
                out.push(Stmt::Let(value, vars.get(index(at)).map_or(nan, |&var| Expr::Get(var))));
            }
            Stmt::Store(array, Operand::Const(at), value)
                if let Some(vars) = &vars[array.index()] =>
            {
                out.extend(vars.get(index(at)).map(|&var| Stmt::Set(var, value)));
            }
            Stmt::Discard(array) if vars[array.index()].is_some() => {}
            _ => out.push(stmt),
        });
    }
}
