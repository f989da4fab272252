//! Machine code for the pixels of a view, which have a type and strides of their own.
//!
//! The code is made for the kinds of its images, and runs only on images of those kinds. Each address
//! comes from four coordinates that were compared with the shape.

use cranelift_codegen::ir::{
    self, Block, InstBuilder,
    condcodes::{FloatCC, IntCC},
    types::*,
};
use gmath_compiler::ir::{Access, Expr, Operand, Position, RowAccess, Stmt, Value};
use gmath_core::lanes::UNDER_HALF;
use gmath_runtime::engine::Pixels;

use super::{
    table::ImageWords,
    translate::{TRUSTED, Translator},
};

/// What machine code must know of an image before it is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageKind {
    /// Planar `f32`, as in an `Image`, or else one that is left to the interpreter.
    Plain,
    View {
        number: Number,
        is_writable: bool,
    },
}

/// The types of views that machine code reads and writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    U8,
    U16,
    F32,
    F64,
}

impl ImageKind {
    pub fn of(pixels: &Pixels<'_>) -> Self {
        use gmath_runtime::engine::PixelType;
        let number = match pixels.pixel_type() {
            _ if !pixels.plain().is_empty() || pixels.count() == 0 => return Self::Plain,
            PixelType::U8 => Number::U8,
            PixelType::U16 => Number::U16,
            PixelType::F32 => Number::F32,
            PixelType::F64 => Number::F64,
            _ => return Self::Plain,
        };
        Self::View { number, is_writable: pixels.is_writable() }
    }
}

impl Translator<'_, '_> {
    /// Emits an access to a view. Tells whether it is one that can be compiled.
    pub fn view_access(
        &mut self,
        stmt: &Stmt,
        image: ImageWords,
        number: Number,
        is_writable: bool,
    ) -> bool {
        let has_coordinates = |access: &Access| {
            matches!(access.position, Position::InRow { .. })
                || matches!(access.position, Position::At { .. }) && !access.interpolates()
        };
        match stmt {
            Stmt::Let(value, Expr::Read(access)) if has_coordinates(access) => {
                self.guarded(|translator, outside| {
                    let address = translator.view_address(image, access, outside);
                    let loaded = translator.load_number(number, address);
                    translator.define_from_number(*value, loaded);
                })
            }
            Stmt::Write(access, value) if has_coordinates(access) && is_writable => {
                self.guarded(|translator, outside| {
                    let address = translator.view_address(image, access, outside);
                    translator.store_number(number, *value, address);
                })
            }
            Stmt::Let(value, Expr::RowStart(row)) => self
                .guarded(|translator, outside| translator.number_row(*value, image, row, outside)),
            _ => return false,
        }
        true
    }

    /// How many bits y and z take in the number of a row, as `Pixels::row_number` lays them side by side.
    fn row_bits(&mut self, image: ImageWords) -> [ir::Value; 2] {
        [image.shape[1], image.shape[2]].map(|word| {
            let (size, one) = (self.word(word), self.builder.ins().iconst(I64, 1));
            let last = self.builder.ins().isub(size, one);
            let (all, unused) = (
                self.builder.ins().iconst(I64, i64::from(u64::BITS)),
                self.builder.ins().clz(last),
            );
            self.builder.ins().isub(all, unused)
        })
    }

    fn number_row(&mut self, value: Value, image: ImageWords, row: &RowAccess, outside: Block) {
        let [y, z, c] = [0, 1, 2].map(|at| {
            let size = self.word(image.shape[at + 1]);
            self.below(row.coordinates[at], size, row.boundary, outside)
        });
        let [y_bits, z_bits] = self.row_bits(image);
        let start = [(z, z_bits), (y, y_bits)].into_iter().fold(c, |outer, (inner, bits)| {
            let shifted = self.builder.ins().ishl(outer, bits);
            self.builder.ins().bor(shifted, inner)
        });
        self.define_row(value, start);
    }

    fn view_address(&mut self, image: ImageWords, access: &Access, outside: Block) -> ir::Value {
        let shape = image.shape.map(|word| self.word(word));
        let coordinates = match access.position {
            Position::At { coordinates, .. } => [0, 1, 2, 3]
                .map(|axis| self.below(coordinates[axis], shape[axis], access.boundary, outside)),
            Position::InRow { start, x } => {
                let mut rest = self.index(start, false);
                let [y, z] = self.row_bits(image).map(|bits| {
                    let outer = self.builder.ins().ushr(rest, bits);
                    let shifted = self.builder.ins().ishl(outer, bits);
                    self.builder.ins().isub(std::mem::replace(&mut rest, outer), shifted)
                });
                // The row -1, which is outside, has a channel beyond all.
                let [in_height, in_depth, in_channels] =
                    [(y, 1), (z, 2), (rest, 3)].map(|(coordinate, axis)| {
                        self.builder.ins().icmp(IntCC::UnsignedLessThan, coordinate, shape[axis])
                    });
                let in_plane = self.builder.ins().band(in_height, in_depth);
                let is_inside = self.builder.ins().band(in_plane, in_channels);
                self.jump_if(is_inside, false, outside);
                [self.below(x, shape[0], access.boundary, outside), y, z, rest]
            }
            _ => gmath_core::impossible("an access to a view has no coordinates"),
        };
        // x comes last, so that the rest can leave the loop over a row.
        let first = self.word(image.address);
        coordinates.into_iter().zip(image.strides).rev().fold(
            first,
            |address, (coordinate, stride)| {
                let stride = self.word(stride);
                let distance = self.builder.ins().imul(coordinate, stride);
                self.builder.ins().iadd(address, distance)
            },
        )
    }

    fn load_number(&mut self, number: Number, address: ir::Value) -> ir::Value {
        let ins = self.builder.ins();
        let whole = match number {
            Number::U8 => ins.uload8(I32, TRUSTED, address, 0),
            Number::U16 => ins.uload16(I32, TRUSTED, address, 0),
            Number::F32 => {
                let single = ins.load(F32, TRUSTED, address, 0);
                return self.builder.ins().fpromote(F64, single);
            }
            Number::F64 => return ins.load(F64, TRUSTED, address, 0),
        };
        self.builder.ins().fcvt_from_sint(F64, whole)
    }

    fn store_number(&mut self, number: Number, value: Operand, address: ir::Value) {
        let value = self.number(value);
        let stored = match number {
            Number::U8 => self.rounded(value, u8::MAX.into(), I8),
            Number::U16 => self.rounded(value, u16::MAX.into(), I16),
            Number::F32 => self.builder.ins().fdemote(F32, value),
            Number::F64 => value,
        };
        self.builder.ins().store(TRUSTED, stored, address, 0);
    }

    /// The integer that storing a number leaves: halves go up, and NaN becomes 0.
    fn rounded(&mut self, value: ir::Value, greatest: f64, integer_type: ir::Type) -> ir::Value {
        let [zero, half, greatest] =
            [0.0, UNDER_HALF, greatest].map(|number| self.builder.ins().f64const(number));
        let is_positive = self.builder.ins().fcmp(FloatCC::LessThan, zero, value);
        let positive = self.builder.ins().select(is_positive, value, zero);
        let raised = self.builder.ins().fadd(positive, half);
        let fits = self.builder.ins().fcmp(FloatCC::LessThan, raised, greatest);
        let clamped = self.builder.ins().select(fits, raised, greatest);
        let whole = self.truncated(clamped);
        self.builder.ins().ireduce(integer_type, whole)
    }
}
