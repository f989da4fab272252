//! From loads and stores to the low IR. What is out of range is left to the interpreter.
//!
//! Every address comes from an index that was compared with a length from the table. That is what
//! makes the machine code memory-safe, whatever the types and the ranges say.

use gmath_compiler::ir::{Access, Array, Expr, Mode, Operand, Position, Stmt, Value};
use gmath_core::{boundary::Boundary, impossible, lanes::UNDER_HALF, ops::Primitive};

use super::Translator;
use crate::jit::{
    low::{Class, Input, Instruction, Item, Label, Operation, Relation, Stored, Test},
    table::ImageKind,
};

impl Translator<'_> {
    /// Translates a statement that accesses memory. Tells whether it is one that can be compiled.
    pub(super) fn access(&mut self, stmt: &Stmt) -> bool {
        if !self.is_compiled(stmt) {
            return false;
        }
        let (outside, done) = (self.function.label(), self.function.label());
        match *stmt {
            Stmt::Let(value, Expr::Load(array, at)) => {
                let item = self.component(array, at, outside);
                self.load(value, item);
            }
            Stmt::Store(array, at, value) => {
                let item = self.component(array, at, outside);
                self.store(item, value);
            }
            Stmt::Let(value, Expr::LoadByte(array, at)) => {
                let item = self.component(array, at, outside);
                self.load(value, Item { stored: Stored::U8, ..item });
            }
            Stmt::StoreByte(array, at, byte) => {
                let item = Item { stored: Stored::U8, ..self.component(array, at, outside) };
                self.function.push(Instruction::Store(item, self.integer(byte)));
            }
            Stmt::Let(value, Expr::Read(ref access)) => {
                let item = self.pixel(access, outside);
                self.load(value, item);
            }
            Stmt::Write(ref access, value) => {
                let item = self.pixel(access, outside);
                self.store(item, value);
            }
            Stmt::Let(value, Expr::RowStart(ref row)) => {
                let number = self.row_number(row, outside);
                self.define(value, Operation::Copy(number));
            }
            _ => impossible("a statement accesses no memory"),
        }
        self.rarely(outside, done, |translator| translator.out_of_range(stmt, done));
        self.function.push(Instruction::Label(done));
        true
    }

    fn is_compiled(&self, stmt: &Stmt) -> bool {
        let suits = |access: &Access, writes: bool| match self.kind(access.image) {
            Some(ImageKind::Plain) => true,
            Some(ImageKind::View { is_writable, .. }) => {
                matches!(access.position, Position::InRow { .. } | Position::At { .. })
                    && (is_writable || !writes)
            }
            None => false,
        };
        match stmt {
            Stmt::Let(_, Expr::Load(..) | Expr::LoadByte(..))
            | Stmt::Store(..)
            | Stmt::StoreByte(..) => true,
            Stmt::Let(_, Expr::Read(access)) => !access.interpolates() && suits(access, false),
            Stmt::Write(access, _) => suits(access, true),
            Stmt::Let(_, Expr::RowStart(row)) => self.kind(row.image).is_some(),
            _ => false,
        }
    }

    /// Does an access that is out of range. It needs no interpreter if the code can see the image and the
    /// boundary has no say.
    fn out_of_range(&mut self, stmt: &Stmt, done: Label) {
        let (image, result) = match *stmt {
            Stmt::Store(..) | Stmt::StoreByte(..) => return,
            Stmt::Let(value, Expr::Load(..) | Expr::LoadByte(..)) => {
                return self.define_from_number(value, Input::Float(f64::NAN));
            }
            Stmt::Write(ref access, _) => (access.image, None),
            Stmt::Let(value, Expr::Read(ref access)) if access.boundary == Mode::DIRICHLET => {
                (access.image, Some((value, 0.0)))
            }
            Stmt::Let(value, Expr::RowStart(ref row)) if row.boundary == Mode::DIRICHLET => {
                (row.image, Some((value, -1.0)))
            }
            _ => return self.interpret(),
        };
        if let Some((value, number)) = result {
            self.define_from_number(value, Input::Float(number));
        }
        let unseen = self.function.label();
        let length = self.image(image, unseen).length;
        self.jump_if(!Test::equals(length, 0), done);
        self.function.push(Instruction::Label(unseen));
        self.interpret();
    }

    /// Goes to `outside` unless an index is from 0 to below `limit`.
    pub(super) fn require_below(&mut self, index: Input, limit: Input, outside: Label) {
        match (index, limit) {
            (Input::Integer(index), Input::Integer(limit)) if (0..limit).contains(&index) => {}
            _ => self.jump_if(!Test::new(Relation::Below, index, limit), outside),
        }
    }

    /// A number as an index that is known to be below `limit`.
    pub(super) fn below(
        &mut self,
        number: Operand,
        limit: Input,
        boundary: Mode<Boundary>,
        outside: Label,
    ) -> Input {
        // Just below 0, a periodic read rounds away from the image.
        let may_be_periodic = boundary.fixed().is_none_or(|mode| mode == Boundary::Periodic);
        let index = if may_be_periodic && !self.integers.has(number) {
            let floor = self.float(Primitive::Floor, self.number(number), 0.0);
            self.function.compute(Operation::Truncate(floor))
        } else {
            self.integer(number)
        };
        self.require_below(index, limit, outside);
        index
    }

    fn component(&mut self, array: Array, at: Operand, outside: Label) -> Item {
        let listed = self.layout.arrays.iter().position(|&(known, _)| known == array);
        let listed = listed.unwrap_or_else(|| impossible("an array is not in the table"));
        let length = match self.layout.arrays[listed].1 {
            Some(size) => Input::Integer(size as i64),
            None => Input::Word(self.layout.array(listed).length),
        };
        let index = self.below(at, length, Mode::DIRICHLET, outside);
        Item { stored: Stored::F64, start: self.arrays[listed], index }
    }

    fn float(&mut self, primitive: Primitive, number: Input, constant: f64) -> Input {
        self.function.compute(Operation::Float(primitive, number, Input::Float(constant)))
    }

    fn load(&mut self, value: Value, item: Item) {
        let number = match item.stored.class() {
            Class::Float => Operation::Load(item),
            Class::Integer => Operation::Convert(self.function.compute(Operation::Load(item))),
        };
        self.define(value, number);
    }

    /// Stores a number. In an integer type halves go up, and NaN becomes 0.
    fn store(&mut self, item: Item, value: Operand) {
        let mut number = self.number(value);
        if item.stored.class() == Class::Integer {
            let greatest = if item.stored == Stored::U8 { u8::MAX.into() } else { u16::MAX };
            let positive = self.float(Primitive::Greater, number, 0.0);
            let raised = self.float(Primitive::Add, positive, UNDER_HALF);
            let clamped = self.float(Primitive::Lesser, raised, greatest.into());
            number = self.function.compute(Operation::Truncate(clamped));
        }
        self.function.push(Instruction::Store(item, number));
    }
}
