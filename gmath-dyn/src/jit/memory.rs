//! From loads and stores to Cranelift's IR. What is out of range is left to the interpreter.
//!
//! Every address comes from an index that was compared with a length from the table. That is what
//! makes the machine code memory-safe, whatever the types and the guesses say.

use std::mem::offset_of;

use cranelift_codegen::ir::{self, Block, InstBuilder, condcodes::IntCC, types::*};
use gmath_compiler::ir::{Access, Array, Expr, ImageRef, Mode, Operand, Position, Stmt, Value};
use gmath_core::impossible;
use gmath_runtime::engine::Boundary;

use super::{
    table::{ImageWords, LIST, LIST_LENGTH, Listed},
    translate::{TRUSTED, Translator},
    views::ImageKind,
};
use crate::code::Step;

/// A [`Listed`] in the code's registers.
struct PlainImage {
    address: ir::Value,
    length: ir::Value,
    shape: [ir::Value; 4],
}

impl Translator<'_, '_> {
    /// Emits a statement that accesses memory. Tells whether it is one that can be compiled.
    pub fn access(&mut self, stmt: &Stmt) -> bool {
        match stmt {
            Stmt::Let(value, Expr::Load(array, at)) => self.guarded(|translator, outside| {
                let address = translator.component(*array, *at, outside);
                let number = translator.builder.ins().load(F64, TRUSTED, address, 0);
                translator.define_from_number(*value, number);
            }),
            Stmt::Store(array, at, value) => self.guarded(|translator, outside| {
                let (address, number) =
                    (translator.component(*array, *at, outside), translator.number(*value));
                translator.builder.ins().store(TRUSTED, number, address, 0);
            }),
            _ => return stmt.image().is_some_and(|image| self.pixel_access(stmt, image)),
        }
        true
    }

    fn pixel_access(&mut self, stmt: &Stmt, image: ImageRef) -> bool {
        match self.layout.images.iter().position(|&known| known == image) {
            Some(at) if let ImageKind::View { number, is_writable } = self.layout.kinds[at] => {
                return self.view_access(stmt, self.layout.image(at), number, is_writable);
            }
            None if !self.layout.uses_list => return false,
            _ => {}
        }
        match stmt {
            Stmt::Let(value, Expr::Read(access)) if !access.interpolates() => {
                self.guarded(|translator, outside| {
                    let address = translator.sample(access, outside);
                    let single = translator.builder.ins().load(F32, TRUSTED, address, 0);
                    let number = translator.builder.ins().fpromote(F64, single);
                    translator.define_from_number(*value, number);
                })
            }
            Stmt::Write(access, value) => self.guarded(|translator, outside| {
                let (address, number) =
                    (translator.sample(access, outside), translator.number(*value));
                let single = translator.builder.ins().fdemote(F32, number);
                translator.builder.ins().store(TRUSTED, single, address, 0);
            }),
            Stmt::Let(value, Expr::RowStart(row)) => self.guarded(|translator, outside| {
                let ([y, z, c], shape) =
                    (row.coordinates, translator.plain_image(image, outside).shape);
                let start =
                    translator.offset(shape, [Operand::ZERO, y, z, c], row.boundary, outside);
                translator.define_row(*value, start);
            }),
            _ => return false,
        }
        true
    }

    /// Defines a value as the number of a row.
    pub fn define_row(&mut self, value: Value, start: ir::Value) {
        let number = self.builder.ins().fcvt_from_sint(F64, start);
        self.define_from_number(value, number);
        self.define_integer(value, |_| start);
    }

    /// The words of a plain image: from the table, or from the list if its index is computed.
    fn plain_image(&mut self, image: ImageRef, outside: Block) -> PlainImage {
        if let Some(words) = self.image(image) {
            let (address, length) = (self.word(words.address), self.word(words.length));
            return PlainImage { address, length, shape: words.shape.map(|word| self.word(word)) };
        }
        let index = image.index().unwrap_or_else(|| impossible("an image is not in the table"));
        let (list, count) = (self.word(LIST), self.word(LIST_LENGTH));
        let zero = self.builder.ins().iconst(I64, 0);
        self.builder.def_var(self.listed_length, zero);
        // An index counts from either end of the list. One that wraps further is rare.
        let index = self.index(index, false);
        let (from_end, is_negative) = (
            self.builder.ins().iadd(index, count),
            self.builder.ins().icmp(IntCC::SignedLessThan, index, zero),
        );
        let at = self.builder.ins().select(is_negative, from_end, index);
        let is_inside = self.builder.ins().icmp(IntCC::UnsignedLessThan, at, count);
        self.jump_if(is_inside, false, outside);
        let size = self.builder.ins().iconst(I64, size_of::<Listed>() as i64);
        let distance = self.builder.ins().imul(at, size);
        let listed = self.builder.ins().iadd(list, distance);
        let mut field =
            |offset: usize| self.builder.ins().load(I64, TRUSTED, listed, offset as i32);
        let image = PlainImage {
            address: field(offset_of!(Listed, address)),
            length: field(offset_of!(Listed, length)),
            shape: std::array::from_fn(|axis| {
                field(offset_of!(Listed, shape) + axis * size_of::<usize>())
            }),
        };
        self.builder.def_var(self.listed_length, image.length);
        image
    }

    /// Emits `inside`, which jumps to the block that it is given to leave the step to the interpreter.
    pub fn guarded(&mut self, inside: impl FnOnce(&mut Self, Block)) {
        let (outside, done) = (self.builder.create_block(), self.builder.create_block());
        inside(self, outside);
        self.builder.ins().jump(done, &[]);
        self.builder.set_cold_block(outside);
        self.builder.switch_to_block(outside);
        match self.code.steps[self.at] {
            Step::Do(Stmt::Let(value, Expr::Load(..))) => {
                let nan = self.number(Operand::Const(f64::NAN));
                self.define_from_number(value, nan);
            }
            Step::Do(Stmt::Store(..)) => {}
            _ => {
                self.outside_plain_image(done);
                self.interpret()
            }
        }
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Does the present access and goes to `done`, if it is outside an image that the code can see and
    /// the boundary has no say.
    fn outside_plain_image(&mut self, done: Block) {
        let Step::Do(stmt) = &self.code.steps[self.at] else { return };
        let (image, result) = match *stmt {
            Stmt::Write(ref access, _) => (access.image, None),
            Stmt::Let(value, Expr::Read(ref access)) if access.boundary == Mode::DIRICHLET => {
                (access.image, Some((value, 0.0)))
            }
            Stmt::Let(value, Expr::RowStart(ref row)) if row.boundary == Mode::DIRICHLET => {
                (row.image, Some((value, -1.0)))
            }
            _ => return,
        };
        if let Some((value, number)) = result {
            let number = self.number(Operand::Const(number));
            self.define_from_number(value, number);
        }
        let length = match self.image(image) {
            Some(words) => self.word(words.length),
            None => self.builder.use_var(self.listed_length),
        };
        self.jump_if(length, true, done);
        self.builder
            .current_block()
            .into_iter()
            .for_each(|block| self.builder.set_cold_block(block));
    }

    /// The words of an image, unless its index is computed.
    fn image(&self, image: ImageRef) -> Option<ImageWords> {
        self.layout.images.iter().position(|&known| known == image).map(|at| self.layout.image(at))
    }

    /// An index that is known to be below `limit`.
    pub fn below(
        &mut self,
        number: Operand,
        limit: ir::Value,
        boundary: Mode<Boundary>,
        outside: Block,
    ) -> ir::Value {
        // Just below 0, a periodic read rounds away from the image.
        let may_be_periodic = boundary.fixed().is_none_or(|mode| mode == Boundary::Periodic);
        let index = self.index(number, may_be_periodic);
        let is_inside = self.builder.ins().icmp(IntCC::UnsignedLessThan, index, limit);
        self.jump_if(is_inside, false, outside);
        index
    }

    fn address(&mut self, start: ir::Value, index: ir::Value, item_size: usize) -> ir::Value {
        let shift = self.builder.ins().iconst(I64, i64::from(item_size.ilog2()));
        let distance = self.builder.ins().ishl(index, shift);
        self.builder.ins().iadd(start, distance)
    }

    fn component(&mut self, array: Array, at: Operand, outside: Block) -> ir::Value {
        let listed = self.layout.arrays.iter().position(|&(known, _)| known == array);
        let listed = listed.unwrap_or_else(|| impossible("an array is not in the table"));
        let words = self.layout.array(listed);
        let length = match self.layout.arrays[listed].1 {
            Some(size) => self.builder.ins().iconst(I64, size as i64),
            None => self.word(words.length),
        };
        let index = self.below(at, length, Mode::DIRICHLET, outside);
        let start = self.word(words.address);
        self.address(start, index, size_of::<f64>())
    }

    fn offset(
        &mut self,
        shape: [ir::Value; 4],
        coordinates: [Operand; 4],
        boundary: Mode<Boundary>,
        outside: Block,
    ) -> ir::Value {
        let zero = self.builder.ins().iconst(I64, 0);
        coordinates.into_iter().enumerate().rev().fold(zero, |outer, (axis, coordinate)| {
            let size = shape[axis];
            let (inner, outer) = (
                self.below(coordinate, size, boundary, outside),
                self.builder.ins().imul(outer, size),
            );
            self.builder.ins().iadd(outer, inner)
        })
    }

    fn sample(&mut self, access: &Access, outside: Block) -> ir::Value {
        let PlainImage { address, length, shape: shape @ [width, height, depth, channels] } =
            self.plain_image(access.image, outside);
        let index = match access.position {
            Position::At { coordinates, .. } => {
                self.offset(shape, coordinates, access.boundary, outside)
            }
            Position::Offset(offset) => self.below(offset, length, Mode::DIRICHLET, outside),
            Position::InChannel { offset, channel } => {
                let slice = self.builder.ins().imul(width, height);
                let plane = self.builder.ins().imul(slice, depth);
                let (offset, channel) = (
                    self.below(offset, plane, Mode::DIRICHLET, outside),
                    self.below(channel, channels, Mode::DIRICHLET, outside),
                );
                let start = self.builder.ins().imul(channel, plane);
                self.builder.ins().iadd(start, offset)
            }
            Position::Beside { .. } => impossible("scalar code has an access for lanes"),
            Position::InRow { start, x } => {
                // Past this, a row would end outside the image; so would -1, which wraps.
                let (last, one) =
                    (self.builder.ins().isub(length, width), self.builder.ins().iconst(I64, 1));
                let starts = self.builder.ins().iadd(last, one);
                let (start, x) = (
                    self.below(start, starts, Mode::DIRICHLET, outside),
                    self.below(x, width, access.boundary, outside),
                );
                self.builder.ins().iadd(start, x)
            }
        };
        self.address(address, index, size_of::<f32>())
    }
}
