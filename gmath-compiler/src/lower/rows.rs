//! The body in a loop over columns, for fills that take one pixel at a time.

use gmath_core::{
    ops::{Comparison, Op},
    plan::{Prefix, Register, Section},
};

use super::{Scalar, split_rows, tidy};
use crate::{
    ir::{
        Access, Array, Block, Expr, ImageRef, Mode, Names, Operand, Position, Program, Stmt,
        verify::{self, Stage},
    },
    passes::{hoist, is_too_large, liveness::Slots, simplify::Tuning},
};

/// What becomes of a row's results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Results {
    /// They go to the image.
    Stored,
    /// They go to the result array.
    Kept,
    /// As [`Register::Storing`] says.
    ByRegister,
}

/// The body in a loop over the columns of some rows.
pub fn row_loop(program: &Program, results: Results, optimised: bool) -> Scalar {
    let mut rows = Rows::new(program, results);
    let row = rows.over_columns(|rows| rows.pixel(rows.body().clone(), [0.0; 2]));
    let code = rows.over_rows(row);
    rows.finish(code, optimised)
}

/// The body in a loop over the columns of two rows, of which the second is `skew` columns behind. A pixel
/// that waits for the one before it leaves the processor time for one of the other row.
pub fn pair_loop(program: &Program, results: Results, skew: usize, optimised: bool) -> Scalar {
    let mut rows = Rows::new(program, results);
    let both = rows.over_columns(|rows| {
        let second = renamed(rows.body(), &program.names, &mut rows.names);
        let mut code = rows.pixel(rows.body().clone(), [0.0; 2]);
        code.extend(rows.pixel(second, [-(skew as f64), 1.0]));
        code
    });
    rows.finish(Block(vec![both]), optimised)
}

/// A copy of some code with values and labels of its own. Its old ones are among `old`.
fn renamed(code: &Block, old: &Names, names: &mut Names) -> Block {
    let (mut copy, values, labels) = (code.clone(), names.values, names.labels);
    (names.values, names.labels) = (values + old.values, labels + old.labels);
    copy.rewrite(&mut |mut stmt, out| {
        stmt.operands_mut(&mut |operand| {
            if let Operand::Value(value) = operand {
                value.0 += values;
            }
        });
        match &mut stmt {
            Stmt::Let(value, _) => value.0 += values,
            Stmt::Block(label, _) | Stmt::Loop(label, _) | Stmt::Exit(label) => label.0 += labels,
            _ => {}
        }
        out.push(stmt);
    });
    copy
}

/// Undoes [`split_rows`] where a row serves only the access that follows it, which then finds its pixel sooner.
fn join_lone_rows(code: &mut Block, names: &Names) {
    let mut uses = vec![0_usize; names.values as usize];
    code.walk(&mut |stmt| {
        stmt.operands(&mut |operand| {
            operand.value().into_iter().for_each(|value| uses[value.index()] += 1)
        })
    });
    code.rewrite(&mut |mut stmt, out| {
        if let Stmt::Let(_, Expr::Read(access)) | Stmt::Write(access, _) = &mut stmt
            && let Position::InRow { start, x } = access.position
            && let Some(Stmt::Let(value, Expr::RowStart(row))) = out.last()
            && start == Operand::Value(*value)
            && uses[value.index()] == 1
        {
            let [y, z, c] = row.coordinates;
            access.position =
                Position::At { coordinates: [x, y, z, c], interpolation: Mode::NEAREST };
            out.pop();
        }
        out.push(stmt);
    });
}

struct Rows<'p> {
    program: &'p Program,
    results: Results,
    names: Names,
    /// From one column or row to the next in scan order.
    step: f64,
}

impl<'p> Rows<'p> {
    fn new(program: &'p Program, results: Results) -> Self {
        let step = if program.prefix == Prefix::Backward { -1.0 } else { 1.0 };
        Self { program, results, names: program.names.clone(), step }
    }

    fn body(&self) -> &'p Block {
        &self.program.sections[Section::Body as usize]
    }

    fn get(&mut self, block: &mut Vec<Stmt>, register: Register) -> Operand {
        self.names.define(block, Expr::Get(register.into()))
    }

    /// The expression for a register plus so many steps in scan order.
    fn ahead(&mut self, block: &mut Vec<Stmt>, register: Register, steps: f64) -> Expr {
        if steps == 0.0 {
            return Expr::Get(register.into());
        }
        Expr::op(Op::Add, &[self.get(block, register), Operand::Const(steps * self.step)])
    }

    /// The code of the pixel that is so many columns and rows further in scan order than the registers say.
    fn pixel(&mut self, mut body: Block, [columns, rows]: [f64; 2]) -> Vec<Stmt> {
        body.rewrite(&mut |stmt, out| {
            let stmt = match stmt {
                Stmt::Let(value, Expr::Column) => {
                    Stmt::Let(value, self.ahead(out, Register::Column, columns))
                }
                Stmt::Let(value, Expr::Get(var)) if var == Register::Y.into() => {
                    Stmt::Let(value, self.ahead(out, Register::Y, rows))
                }
                Stmt::Output(channel, value) => {
                    return self.output(channel, value, [columns, rows], out);
                }
                _ => stmt,
            };
            out.push(stmt);
        });
        body.into_vec()
    }

    fn output(
        &mut self,
        channel: Operand,
        value: Operand,
        [columns, rows]: [f64; 2],
        out: &mut Vec<Stmt>,
    ) {
        let (kept, mut stored) = (Stmt::Store(Array::RESULT, channel, value), Vec::new());
        let offsets = [
            (Register::Column, columns),
            (Register::Y, rows),
            (Register::Z, 0.0),
            (Register::C, 0.0),
        ];
        let [x, y, z, c] = offsets.map(|(register, steps)| {
            let coordinate = self.ahead(&mut stored, register, steps);
            self.names.define(&mut stored, coordinate)
        });
        let coordinates =
            [x, y, z, self.names.define(&mut stored, Expr::op(Op::Add, &[c, channel]))];
        let position = Position::At { coordinates, interpolation: Mode::NEAREST };
        let access = Access { image: ImageRef::Filled, position, boundary: Mode::DIRICHLET };
        stored.push(Stmt::Write(Box::new(access), value));
        match self.results {
            Results::Stored => out.extend(stored),
            Results::Kept => out.push(kept),
            Results::ByRegister => {
                let storing = self.get(out, Register::Storing);
                let storing = self
                    .names
                    .define(out, Expr::Compare(Comparison::NotEqual, storing, Operand::ZERO));
                out.push(Stmt::If(storing, Block(stored), Block(vec![kept])));
            }
        }
    }

    /// Repeats some code until [`Register::EndColumn`].
    fn over_columns(&mut self, code: impl FnOnce(&mut Self) -> Vec<Stmt>) -> Stmt {
        let (mut iteration, label) = (Vec::new(), self.names.label());
        let [column, end] = [Register::Column, Register::EndColumn]
            .map(|register| self.get(&mut iteration, register));
        let is_done =
            self.names.define(&mut iteration, Expr::Compare(Comparison::Equal, column, end));
        iteration.push(Stmt::If(is_done, Block(vec![Stmt::Exit(label)]), Block::default()));
        iteration.extend(code(self));
        let next = self
            .names
            .define(&mut iteration, Expr::op(Op::Add, &[column, Operand::Const(self.step)]));
        iteration.push(Stmt::Set(Register::Column.into(), next));
        Stmt::Loop(label, Block(iteration))
    }

    /// Repeats the loop over a row until [`Register::LastRow`], since a short row costs less than a call.
    fn over_rows(&mut self, row: Stmt) -> Block {
        let (mut code, mut iteration, label) = (Vec::new(), vec![row], self.names.label());
        let first = self.get(&mut code, Register::Column);
        let [y, last] =
            [Register::Y, Register::LastRow].map(|register| self.get(&mut iteration, register));
        let is_done = self.names.define(&mut iteration, Expr::Compare(Comparison::Equal, y, last));
        iteration.push(Stmt::If(is_done, Block(vec![Stmt::Exit(label)]), Block::default()));
        let next =
            self.names.define(&mut iteration, Expr::op(Op::Add, &[y, Operand::Const(self.step)]));
        iteration.extend([
            Stmt::Set(Register::Y.into(), next),
            Stmt::Set(Register::Column.into(), first),
        ]);
        code.push(Stmt::Loop(label, Block(iteration)));
        Block(code)
    }

    fn finish(self, mut code: Block, optimised: bool) -> Scalar {
        let mut names = self.names;
        verify::after("row loop", &[&code], &names, Stage::Scalar);
        if optimised && !is_too_large(self.program) {
            split_rows(&mut code, &mut names, |_| true, |_| None);
            tidy(&mut code, &mut names, Tuning::NO_TRADES, Slots::all);
            hoist::hoist(&mut code, &names);
            verify::after("hoist", &[&code], &names, Stage::Scalar);
            join_lone_rows(&mut code, &names);
            verify::after("join lone rows", &[&code], &names, Stage::Scalar);
        }
        Scalar { code, names }
    }
}
