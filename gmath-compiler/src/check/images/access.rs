//! Reading and writing pixels.

use gmath_core::{ErrorKind, Result, ops::Op, plan::Measure, requirement::Requirement};

use super::{Images, Which, canvas};
use crate::{
    check::{Builder, Scalar, Term, builder::Emit},
    ir::{Access, Expr, ImageRef, Mode, Position, Stmt},
};

/// One value of an image, or all channels of one pixel.
#[derive(Clone, Copy)]
pub struct Pixel {
    pub image: Which,
    pub location: Location,
    pub boundary: Scalar,
    /// With all channels, the location is that of the first.
    pub all_channels: bool,
}

#[derive(Clone, Copy)]
pub enum Location {
    At { coordinates: [Scalar; 4], interpolation: Scalar },
    Offset(Scalar),
}

impl Pixel {
    pub fn nearest(image: Which, coordinates: [Scalar; 4], boundary: Scalar) -> Self {
        let location = Location::At { coordinates, interpolation: Scalar::ZERO };
        Self { image, location, boundary, all_channels: false }
    }
}

impl Images<'_, '_> {
    /// The offset of a place, whether or not it is inside the image.
    pub fn offset_of(&mut self, image: Which, coordinates: [Scalar; 4]) -> Result<Scalar> {
        let mut offset = self.builder.op(Op::Trunc, &[coordinates[3]]);
        for axis in (0..3).rev() {
            let size = self.current_measure(image, Measure::ALL[axis])?;
            let (outer, inner) =
                (self.builder.mul(offset, size), self.builder.op(Op::Trunc, &[coordinates[axis]]));
            offset = self.builder.add(outer, inner);
        }
        Ok(offset)
    }

    /// The size of a pixel's vector; `None` without an image, where it is the scalar 0.
    pub fn pixel_size(&mut self, image: Which) -> Result<Option<Scalar>> {
        let channels = self.channels(image)?;
        Ok((channels.known() != Some(0.0))
            .then(|| self.builder.op(Op::Greater, &[channels, Scalar::ONE])))
    }

    pub fn read_pixel(&mut self, pixel: &Pixel) -> Result<Term> {
        if !pixel.all_channels {
            return Ok(self.read_value(pixel, None).into());
        }
        match self.pixel_size(pixel.image)? {
            Some(size) => {
                self.generate(size, |cx, channel| Ok(cx.read_value(pixel, Some(channel))))
            }
            None => Ok(0.0.into()),
        }
    }

    pub fn read_value(&mut self, pixel: &Pixel, channel: Option<Scalar>) -> Scalar {
        if let (None, Some(canvas)) = (pixel.image, self.canvas) {
            return canvas::read_canvas(self.builder, canvas, pixel, channel);
        }
        read_image(self.builder, pixel, channel)
    }

    pub fn write_pixel(&mut self, pixel: &Pixel, value: &Term) -> Result<()> {
        if !pixel.all_channels {
            let Some(value) = value.scalar() else {
                let error = self.builder.error(
                    ErrorKind::Type,
                    format!("{} cannot be assigned to one value", self.builder.describe(value)),
                );
                return Err(
                    error.with_help("`I(...)` and `J(...)` stand for all channels of a pixel")
                );
            };
            self.write_value(pixel, None, value);
            return Ok(());
        }
        let Some(mut size) = self.pixel_size(pixel.image)? else { return Ok(()) };
        if value.is_vector() {
            if pixel.image.is_none_or(Scalar::is_constant) {
                self.builder.require(Requirement::HasSize, self.builder.size(value), size)?;
            }
            size = self.builder.size(value);
        }
        let value = self.builder.ready_for(value, size);
        self.steps_over(size, |cx, channel| {
            let component = cx.builder.component(&value, channel);
            cx.write_value(pixel, Some(channel), component);
        });
        Ok(())
    }

    fn write_value(&mut self, pixel: &Pixel, channel: Option<Scalar>, value: Scalar) {
        if let (None, Some(canvas)) = (pixel.image, self.canvas) {
            return canvas::write_canvas(self.builder, canvas, pixel, channel, value);
        }
        let mut plain = Pixel { boundary: Scalar::ZERO, ..*pixel };
        if let Location::At { interpolation, .. } = &mut plain.location {
            *interpolation = Scalar::ZERO;
        }
        let (access, value) =
            (access(self.builder, &plain, channel, ImageRef::TARGET), self.builder.operand(value));
        self.builder.notes.first_write.get_or_insert(self.builder.span);
        self.builder.push(Stmt::Write(access, value));
    }
}

/// Reads the variables that say where the pixel is.
pub fn settle(builder: &mut Builder<'_>, pixel: &mut Pixel) {
    pixel.image = pixel.image.map(|index| builder.snapshot(index));
    match &mut pixel.location {
        Location::At { coordinates, .. } => {
            *coordinates = coordinates.map(|value| builder.snapshot(value))
        }
        Location::Offset(offset) => *offset = builder.snapshot(*offset),
    }
}

fn access(
    builder: &mut Builder<'_>,
    pixel: &Pixel,
    channel: Option<Scalar>,
    associated: ImageRef,
) -> Box<Access> {
    let position = match (pixel.location, channel) {
        (Location::At { coordinates: [x, y, z, c], interpolation }, _) => Position::At {
            coordinates: [x, y, z, channel.unwrap_or(c)].map(|value| builder.operand(value)),
            interpolation: Mode::of(builder.operand(interpolation)),
        },
        (Location::Offset(offset), None) => Position::Offset(builder.operand(offset)),
        (Location::Offset(offset), Some(channel)) => Position::InChannel {
            offset: builder.operand(offset),
            channel: builder.operand(channel),
        },
    };
    let image = pixel.image.map_or(associated, |index| ImageRef::Listed(builder.operand(index)));
    Box::new(Access { image, position, boundary: Mode::of(builder.operand(pixel.boundary)) })
}

pub fn read_image(builder: &mut Builder<'_>, pixel: &Pixel, channel: Option<Scalar>) -> Scalar {
    let access = access(builder, pixel, channel, ImageRef::Source);
    builder.define(Expr::Read(access))
}

/// The coordinates of a whole offset in an image of this shape.
pub fn coordinates_of(
    builder: &mut Builder<'_>,
    mut offset: Scalar,
    shape: [Scalar; 4],
) -> [Scalar; 4] {
    std::array::from_fn(|axis| {
        if axis == 3 {
            return offset;
        }
        let quotient = builder.op(Op::Div, &[offset, shape[axis]]);
        let quotient = builder.op(Op::Floor, &[quotient]);
        let whole = builder.mul(quotient, shape[axis]);
        let coordinate = builder.sub(offset, whole);
        offset = quotient;
        coordinate
    })
}
