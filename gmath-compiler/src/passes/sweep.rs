//! Lets lanes run on from row to row, so that narrow images fill them.
//!
//! The column then counts through the whole slice, and x and y are worked out from it. Both are
//! whole numbers far below 2^53, so the division and its floor are exact enough to find the row.

use gmath_core::{
    builtins::Effect,
    ops::Op,
    plan::{Register, Section, Sweep},
};

use crate::ir::{Block, Expr, ImageRef, Mode, Names, Operand, Position, Program, Stmt};

/// Which pixels of an independent body may share a block of lanes, if their images have one shape.
pub fn freest(program: &Program, definitions: &[Option<&Expr>]) -> Sweep {
    let ignores = |axes| ignores_axes(&program.sections[Section::Body as usize], definitions, axes);
    match ignores(3) {
        true if !program.gives_vector && ignores(4) => Sweep::Values,
        true => Sweep::Pixels,
        false => Sweep::Rows,
    }
}

/// Whether a body reads only at its own coordinates along the first `count` axes, and uses those for
/// nothing else. It would then do the same if these axes were reshaped.
fn ignores_axes(body: &Block, definitions: &[Option<&Expr>], count: usize) -> bool {
    let [y, z, c] =
        [Register::Y, Register::Z, Register::C].map(|register| Expr::Get(register.into()));
    let own = &[Expr::Column, y, z, c][..count];
    let definition = |operand: Operand| definitions[operand.value()?.index()];
    let is_coordinate =
        |operand: &Operand| definition(*operand).is_some_and(|expr| own.contains(expr));
    !body.contains(|stmt| match stmt {
        Stmt::Let(_, Expr::Read(access)) => match access.position {
            Position::At { coordinates, interpolation: Mode::NEAREST } => {
                matches!(access.image, ImageRef::Listed(Operand::Value(_)))
                    || coordinates.iter().zip(own).any(|(&at, own)| definition(at) != Some(own))
                    || coordinates[count..]
                        .iter()
                        .chain(&access.boundary.operand())
                        .any(is_coordinate)
            }
            _ => true,
        },
        _ => {
            let mut depends = stmt.effect() != Effect::Pure;
            stmt.operands(&mut |operand| depends |= is_coordinate(operand));
            depends
        }
    })
}

/// Appends the definitions of the pixel's x and y.
pub fn place(sweep: Sweep, names: &mut Names, out: &mut Vec<Stmt>) -> [Operand; 2] {
    let mut define = |expr| names.define(out, expr);
    let column = define(Expr::Column);
    if sweep != Sweep::Slices {
        return [column, define(Expr::Get(Register::Y.into()))];
    }
    let width = define(Expr::Get(Register::EndColumn.into()));
    let rows = define(Expr::op(Op::Div, &[column, width]));
    let y = define(Expr::op(Op::Floor, &[rows]));
    let before = define(Expr::op(Op::Mul, &[y, width]));
    [define(Expr::op(Op::Sub, &[column, before])), y]
}

/// Makes a body work out x and y from a column that counts through the slice.
pub fn through_slices(body: &mut Block, names: &mut Names) {
    let mut start = Vec::new();
    let [x, y] = place(Sweep::Slices, names, &mut start);
    let copy = |value, of| Stmt::Let(value, Expr::copy(of));
    body.rewrite(&mut |stmt, out| {
        out.push(match stmt {
            Stmt::Let(value, Expr::Column) => copy(value, x),
            Stmt::Let(value, Expr::Get(var)) if var == Register::Y.into() => copy(value, y),
            _ => stmt,
        });
    });
    body.splice(..0, start);
}
