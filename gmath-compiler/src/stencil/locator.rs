//! Finds the coordinates of reads that a flip, a resize or a mosaic computes.
//!
//! If a read's x depends on the pixel's column alone, and its y on the row alone, the driver can work out
//! once where each column and each row reads. The *locator* is the part of the body that computes those
//! coordinates. It stays in `f64` whatever the precision, and reads nothing that the body assigns.

use gmath_core::{
    ops::Op,
    plan::Register,
    stencil::{MOST_LOCATED, Place},
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Block, Expr, Operand, Slot, Stmt, Value};

/// Which part of a pixel's position a value depends on. It depends on no pixel and on no channel.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dependence {
    Nothing,
    /// It is the column, plus a number that all pixels share.
    ShiftedColumn,
    Column,
    Row,
}

/// The scalar code of some coordinates. It takes the pixel's position from the registers.
#[derive(Clone, Debug, Default)]
pub struct Locator {
    /// Defines the coordinates. It reads only the frame.
    pub code: Block,
    /// Each at its [`Place`].
    pub coordinates: Vec<Operand>,
}

/// The values of a body that a locator could compute, and those that it must.
pub struct Locatable<'b> {
    body: &'b Block,
    values: FxHashMap<Value, Dependence>,
    coordinates: Vec<Operand>,
}

impl<'b> Locatable<'b> {
    pub fn new(body: &'b Block) -> Self {
        let mut assigned = FxHashSet::default();
        body.walk(&mut |stmt| assigned.extend(stmt.written()));
        let mut locatable = Self { body, values: FxHashMap::default(), coordinates: Vec::new() };
        for stmt in body.iter() {
            if let Stmt::Let(value, expr) = stmt
                && let Some(dependence) = locatable.of_expression(expr, &assigned)
            {
                locatable.values.insert(*value, dependence);
            }
        }
        locatable
    }

    fn of_operand(&self, operand: Operand) -> Option<Dependence> {
        operand.value().map_or(Some(Dependence::Nothing), |value| self.values.get(&value).copied())
    }

    fn of_expression(&self, expr: &Expr, assigned: &FxHashSet<Slot>) -> Option<Dependence> {
        use Dependence::*;
        match *expr {
            Expr::Column => return Some(ShiftedColumn),
            Expr::Get(var) if var == Register::Y.into() || var == Register::Z.into() => {
                return Some(Row);
            }
            Expr::Get(var) if var == Register::C.into() => return None,
            Expr::Get(var) if assigned.contains(&Slot::Var(var)) => return None,
            Expr::Load(array, _) if assigned.contains(&Slot::Array(array)) => return None,
            Expr::Read(_) | Expr::RowStart(_) | Expr::Any(_) => return None,
            Expr::Op(op @ (Op::Add | Op::Sub), [a, b, _]) => {
                if let (_, ShiftedColumn, Nothing) | (Op::Add, Nothing, ShiftedColumn) =
                    (op, self.of_operand(a)?, self.of_operand(b)?)
                {
                    return Some(ShiftedColumn);
                }
            }
            _ => {}
        }
        let mut all = Some(Nothing);
        expr.operands(&mut |&operand| {
            all = match all.zip(self.of_operand(operand)) {
                Some((all, Nothing)) => Some(all),
                Some((Nothing | Column, Column | ShiftedColumn)) => Some(Column),
                Some((Nothing | Row, Row)) => Some(Row),
                _ => None,
            }
        });
        all
    }

    /// Whether a locator could compute a value.
    pub fn has(&self, value: Value) -> bool {
        self.values.contains_key(&value)
    }

    /// The place of an x that depends on the column alone. A mere shift has none, since a kernel loads that faster.
    pub fn column(&mut self, x: Operand) -> Option<Place> {
        (self.of_operand(x)? == Dependence::Column).then(|| self.place(x))?
    }

    /// The place of a y that is the same for a whole row.
    pub fn row(&mut self, y: Operand) -> Option<Place> {
        matches!(self.of_operand(y)?, Dependence::Nothing | Dependence::Row)
            .then(|| self.place(y))?
    }

    fn place(&mut self, coordinate: Operand) -> Option<Place> {
        let count = self.coordinates.len();
        let at = self.coordinates.iter().position(|&known| known == coordinate).unwrap_or(count);
        self.coordinates.extend((at == count).then_some(coordinate));
        (at < MOST_LOCATED).then_some(Place(at as u8))
    }

    /// The locator of the coordinates that have been given places.
    pub fn finish(self) -> Locator {
        let Self { body, coordinates, .. } = self;
        let mut code = super::evaluate::needed(body, coordinates.iter().copied());
        code.walk_mut(&mut |stmt| {
            if let Stmt::Let(_, expr @ Expr::Column) = stmt {
                *expr = Expr::Get(Register::Column.into());
            }
        });
        Locator { code, coordinates }
    }
}
