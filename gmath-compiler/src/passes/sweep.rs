//! Lets lanes run on from row to row, so that narrow images fill them.

use gmath_core::{
    builtins::Effect,
    ops::Op,
    plan::{Register, Sweep},
};

use crate::ir::{Block, Expr, ImageRef, Names, Operand, Position, Stmt};

/// Whether a body would do the same if its image had another shape: it reads no pixel but its own, and
/// uses its coordinates for nothing else.
pub fn ignores_position(body: &Block, definitions: &[Option<&Expr>]) -> bool {
    let own = [Expr::Column, Expr::Get(Register::Y.into()), Expr::Get(Register::Z.into())];
    let definition = |operand: Operand| definitions[operand.value()?.index()];
    let is_coordinate = |operand| definition(operand).is_some_and(|expr| own.contains(expr));
    !body.contains(|stmt| match stmt {
        Stmt::Let(_, Expr::Read(access)) => match access.position {
            Position::At { coordinates: [x, y, z, c], interpolation: Operand::Const(0.0) } => {
                access.image != ImageRef::Source
                    || [x, y, z].map(definition) != own.each_ref().map(Some)
                    || [c, access.boundary].into_iter().any(is_coordinate)
            }
            _ => true,
        },
        _ => {
            let mut depends = stmt.effect() != Effect::Pure;
            stmt.operands(&mut |&operand| depends |= is_coordinate(operand));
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
    let copy = |value, of| Stmt::Let(value, Expr::Select(Operand::ONE, of, Operand::ZERO));
    body.rewrite(&mut |stmt, out| {
        out.push(match stmt {
            Stmt::Let(value, Expr::Column) => copy(value, x),
            Stmt::Let(value, Expr::Get(var)) if var == Register::Y.into() => copy(value, y),
            _ => stmt,
        });
    });
    body.splice(..0, start);
}
