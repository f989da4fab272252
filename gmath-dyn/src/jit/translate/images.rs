//! The addresses of pixels, in plain images and in views.
//!
//! The code is made for the kinds of its images, and an image of another kind looks empty to it. Each address
//! comes from coordinates that were compared with the shape, or from an offset that was compared with the
//! length.

use std::mem::offset_of;

use gmath_compiler::{
    ir::{Access, Expr, ImageRef, Mode, Operand, Position, RowAccess, Value},
    lower::IntegerOperation::{Add, Mul, Or, ShiftLeft, ShiftRight, Sub},
};
use gmath_core::{boundary::Boundary, impossible, ops::Comparison};

use super::Translator;
use crate::jit::{
    low::{Class, Input, Instruction, Item, Label, Local, Operation, Relation, Stored, Test},
    table::{ImageKind, LIST, LIST_LENGTH, Listed},
};

/// An image as the code finds it.
pub(super) struct Image {
    address: Input,
    /// It is 0 if the code cannot see the image.
    pub length: Input,
    shape: [Input; 4],
    view: Option<View>,
}

#[derive(Clone, Copy)]
struct View {
    stored: Stored,
    strides: [Input; 4],
    row_bits: [Input; 2],
}

/// The first pixel of a row, and how many it has. One that is outside its image has none.
#[derive(Clone, Copy)]
pub(super) struct Row {
    image: ImageRef,
    address: Local,
    length: Local,
}

impl Translator<'_> {
    /// The kind of an image, unless the code has no way to find it.
    pub(super) fn kind(&self, image: ImageRef) -> Option<ImageKind> {
        match self.layout.position(image) {
            Some(at) => Some(self.layout.kinds[at]),
            None => self.layout.uses_list.then_some(ImageKind::Plain),
        }
    }

    fn view(&self, image: ImageRef) -> Option<View> {
        let at = self.layout.position(image)?;
        let ImageKind::View { stored, .. } = self.layout.kinds[at] else { return None };
        let words = self.layout.image(at);
        let (strides, row_bits) = (words.strides.map(Input::Word), words.row_bits.map(Input::Word));
        Some(View { stored, strides, row_bits })
    }

    /// An image from the table, or from the list if its index is computed.
    pub(super) fn image(&mut self, image: ImageRef, outside: Label) -> Image {
        if let Some(at) = self.layout.position(image) {
            let (words, view) = (self.layout.image(at), self.view(image));
            let [address, length] = [words.address, words.length].map(Input::Word);
            let Some(shape) = self.layout.shapes[at] else {
                return Image { address, length, shape: words.shape.map(Input::Word), view };
            };
            let constant = |size: usize| Input::Integer(size as i64);
            let length = constant(shape.iter().product());
            return Image { address, length, shape: shape.map(constant), view };
        }
        let index = image.index().unwrap_or_else(|| impossible("an image is not in the table"));
        let (index, count) = (self.integer(index), Input::Word(LIST_LENGTH));
        // An index counts from either end of the list. One that wraps further is rare.
        let is_negative = Test::new(Relation::Integers(Comparison::Less), index, Input::Integer(0));
        let from_end = self.function.integer(Add, index, count);
        let at = self.function.compute(Operation::Select(is_negative, from_end, index));
        self.require_below(at, count, outside);
        let listed =
            self.advanced(Input::Word(LIST), at, Input::Integer(size_of::<Listed>() as i64));
        let mut field = |offset: usize, further: usize| {
            let word = offset / size_of::<usize>() + further;
            self.function.compute(Operation::Load(Item::at(Stored::I64, listed, word)))
        };
        Image {
            address: field(offset_of!(Listed, address), 0),
            length: field(offset_of!(Listed, length), 0),
            shape: std::array::from_fn(|axis| field(offset_of!(Listed, shape), axis)),
            view: None,
        }
    }

    /// `start + count*step`
    fn advanced(&mut self, start: Input, count: Input, step: Input) -> Input {
        let distance = self.function.integer(Mul, count, step);
        self.function.integer(Add, start, distance)
    }

    /// The pixel that an access without interpolation means. One to a view must be by coordinates or in a row.
    pub(super) fn pixel(&mut self, access: &Access, outside: Label) -> Item {
        let boundary = access.boundary;
        if let Position::InRow { start, x } = access.position {
            let known = start.value().and_then(|start| self.rows.get(&start).copied());
            let row = known.filter(|row| row.image == access.image).unwrap_or_else(|| {
                let row = self.new_row(access.image);
                self.find_row(row, start);
                row
            });
            let x = self.below(x, row.length.into(), boundary, outside);
            return match self.view(access.image) {
                Some(view) => {
                    Item::at(view.stored, self.advanced(row.address.into(), x, view.strides[0]), 0)
                }
                None => Item { stored: Stored::F32, start: row.address.into(), index: x },
            };
        }
        let Image { address, length, shape, view } = self.image(access.image, outside);
        let index = match (&access.position, view) {
            (&Position::At { coordinates, .. }, Some(view)) => {
                let address = (0..4).fold(address, |address, axis| {
                    let coordinate = self.below(coordinates[axis], shape[axis], boundary, outside);
                    self.advanced(address, coordinate, view.strides[axis])
                });
                return Item::at(view.stored, address, 0);
            }
            (&Position::At { coordinates, .. }, None) => {
                self.offset(shape, coordinates, boundary, outside)
            }
            (&Position::Offset(offset), None) => {
                self.below(offset, length, Mode::DIRICHLET, outside)
            }
            (&Position::InChannel { offset, channel }, None) => {
                let slice = self.function.integer(Mul, shape[0], shape[1]);
                let plane = self.function.integer(Mul, slice, shape[2]);
                let offset = self.below(offset, plane, Mode::DIRICHLET, outside);
                let channel = self.below(channel, shape[3], Mode::DIRICHLET, outside);
                self.advanced(offset, channel, plane)
            }
            _ => impossible("an access has no address"),
        };
        Item { stored: Stored::F32, start: address, index }
    }

    fn offset(
        &mut self,
        shape: [Input; 4],
        coordinates: [Operand; 4],
        boundary: Mode<Boundary>,
        outside: Label,
    ) -> Input {
        (0..4).rev().fold(Input::Integer(0), |outer, axis| {
            let inner = self.below(coordinates[axis], shape[axis], boundary, outside);
            self.advanced(inner, outer, shape[axis])
        })
    }

    /// The number that `Pixels::row_number` gives a row.
    pub(super) fn row_number(&mut self, row: &RowAccess, outside: Label) -> Input {
        let (Image { shape, view, .. }, [y, z, c]) =
            (self.image(row.image, outside), row.coordinates);
        let Some(View { row_bits: [y_bits, z_bits], .. }) = view else {
            return self.offset(shape, [Operand::ZERO, y, z, c], row.boundary, outside);
        };
        let [y, z, c] = [(y, 1), (z, 2), (c, 3)]
            .map(|(coordinate, axis)| self.below(coordinate, shape[axis], row.boundary, outside));
        [(z, z_bits), (y, y_bits)].into_iter().fold(c, |outer, (inner, bits)| {
            let shifted = self.function.integer(ShiftLeft, outer, bits);
            self.function.integer(Or, shifted, inner)
        })
    }

    /// If a value is the number of a row, finds that row once for all accesses to it.
    pub(super) fn remember_row(&mut self, value: Value) {
        let Expr::RowStart(row) = &self.definition(value).expr else { return };
        let image = row.image;
        if self.images_stay && self.kind(image).is_some() {
            let row = self.rows.get(&value).copied().unwrap_or_else(|| self.new_row(image));
            self.rows.insert(value, row);
            self.find_row(row, Operand::Value(value));
        }
    }

    fn new_row(&mut self, image: ImageRef) -> Row {
        let [address, length] = [Class::Integer; 2].map(|class| self.function.local(class));
        Row { image, address, length }
    }

    /// Assigns the row that has a number.
    fn find_row(&mut self, row: Row, number: Operand) {
        let (number, done) = (self.integer(number), self.function.label());
        for local in [row.address, row.length] {
            self.function.assign(local, Operation::Copy(Input::Integer(0)));
        }
        let Image { address, length, shape, view } = self.image(row.image, done);
        let first = match view {
            None => {
                // Past this, a row would end outside the image; so would -1, which wraps.
                let last = self.function.integer(Sub, length, shape[0]);
                self.jump_if(Test::new(Relation::Below, last, number), done);
                self.advanced(address, number, Input::Integer(Stored::F32.size() as i64))
            }
            Some(View { strides, row_bits, .. }) => {
                let mut rest = number;
                let [y, z] = row_bits.map(|bits| {
                    let outer = self.function.integer(ShiftRight, rest, bits);
                    let shifted = self.function.integer(ShiftLeft, outer, bits);
                    self.function.integer(Sub, std::mem::replace(&mut rest, outer), shifted)
                });
                // The row -1, which is outside, has a channel beyond all.
                [(y, 1), (z, 2), (rest, 3)].into_iter().fold(
                    address,
                    |address, (coordinate, axis)| {
                        self.require_below(coordinate, shape[axis], done);
                        self.advanced(address, coordinate, strides[axis])
                    },
                )
            }
        };
        self.function.assign(row.address, Operation::Copy(first));
        self.function.assign(row.length, Operation::Copy(shape[0]));
        self.function.push(Instruction::Label(done));
    }
}
