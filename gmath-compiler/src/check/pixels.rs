//! Reading and writing pixels.

use gmath_core::{
    ErrorKind, Result,
    builtins::PixelForm,
    ops::{Comparison, Op},
    plan::Measure,
    requirement::Requirement,
};

use super::{Checker, Scalar, Term, assignment::pixel_form, constants::Which};
use crate::{
    ir::{Access, Expr, ImageRef, Mode, Position, Stmt},
    syntax::{Kind, Node, Text},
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
    pub(super) fn nearest(image: Which, coordinates: [Scalar; 4], boundary: Scalar) -> Self {
        let location = Location::At { coordinates, interpolation: Scalar::ZERO };
        Self { image, location, boundary, all_channels: false }
    }
}

impl Checker<'_> {
    /// Whether `base[index]` is `i[...]` or one of its kin.
    pub(super) fn pixel_form_of(&self, base: &Node<'_>, index: Text<'_>) -> Option<PixelForm> {
        let Kind::Name(name) = base.kind else { return None };
        let is_vector = self.scope.symbols.get(name).is_some_and(|symbol| symbol.term.is_vector());
        if is_vector && index.after_hash().is_none() { None } else { pixel_form(name) }
    }

    /// Splits off a leading `#index`.
    fn image_of<'t, 's>(&mut self, arguments: &'t [Text<'s>]) -> Result<(Which, &'t [Text<'s>])> {
        match arguments.first().and_then(|first| first.after_hash()) {
            Some(index) => Ok((Some(self.scalar_text(index)?), &arguments[1..])),
            None => Ok((None, arguments)),
        }
    }

    /// The argument, or else the variable `name`.
    pub(super) fn mode(&mut self, given: Option<&Text<'_>>, name: &str) -> Result<Scalar> {
        if let Some(text) = given {
            return self.scalar_text(*text);
        }
        let mode = self.variable(name)?;
        mode.scalar().ok_or_else(|| {
            self.error(ErrorKind::Type, format!("the variable `{name}` must be a scalar"))
        })
    }

    /// `i(...)` and its kin.
    pub(super) fn pixel_at(&mut self, form: PixelForm, arguments: &[Text<'_>]) -> Result<Pixel> {
        let (image, arguments) = self.image_of(arguments)?;
        let (current, axes) = (self.coordinates(), if form.all_channels { 3 } else { 4 });
        let mut coordinates = if form.relative { [Scalar::ZERO; 4] } else { current };
        let mut modes = arguments.get(axes..).unwrap_or_default();
        for (axis, &text) in arguments.iter().take(axes).enumerate() {
            let term = self.text(text)?;
            if axis > 0 || !term.is_vector() {
                coordinates[axis] = self.expect_scalar(&term, text)?;
                continue;
            }
            for (axis, coordinate) in coordinates.iter_mut().enumerate().take(axes) {
                let is_given =
                    self.compare(Comparison::Less, Scalar::count(axis), self.size(&term));
                let given = self.component(&term, Scalar::count(axis));
                *coordinate = self.select(is_given, given, *coordinate);
            }
            modes = &arguments[1..];
            if modes.len() > 2 {
                let message =
                    "only the interpolation and the boundary can follow a vector of coordinates";
                return Err(self.error(ErrorKind::ArgumentCount, message));
            }
            break;
        }
        let (interpolation, boundary) =
            (self.mode(modes.first(), "interpolation")?, self.mode(modes.get(1), "boundary")?);
        if form.relative {
            coordinates =
                std::array::from_fn(|axis| self.shifted(current[axis], coordinates[axis]));
        }
        if form.all_channels {
            coordinates[3] = Scalar::ZERO;
        }
        Ok(Pixel {
            image,
            location: Location::At { coordinates, interpolation },
            boundary,
            all_channels: form.all_channels,
        })
    }

    /// `i[...]` and its kin.
    pub(super) fn pixel_by_offset(&mut self, form: PixelForm, index: Text<'_>) -> Result<Pixel> {
        let arguments = index.arguments();
        let (image, arguments) = self.image_of(&arguments)?;
        if !matches!(arguments.len(), 1 | 2) {
            let error =
                self.error(ErrorKind::ArgumentCount, "expected an offset, and perhaps a boundary");
            return Err(error.with_help(
                "write `i[offset]`, `i[offset, boundary]` or `i[#ind, offset, boundary]`",
            ));
        }
        let (mut offset, boundary) =
            (self.scalar_text(arguments[0])?, self.mode(arguments.get(1), "boundary")?);
        if form.relative {
            let [x, y, z, c] = self.coordinates();
            let here =
                self.offset_of(image, [x, y, z, if form.all_channels { Scalar::ZERO } else { c }])?;
            let distance = self.op(Op::Trunc, &[offset]);
            offset = self.add(here, distance);
        }
        Ok(Pixel {
            image,
            location: Location::Offset(offset),
            boundary,
            all_channels: form.all_channels,
        })
    }

    /// The offset of a place, whether or not it is inside the image.
    pub(super) fn offset_of(&mut self, image: Which, coordinates: [Scalar; 4]) -> Result<Scalar> {
        let mut offset = self.op(Op::Trunc, &[coordinates[3]]);
        for axis in (0..3).rev() {
            let size = self.current_measure(image, Measure::ALL[axis])?;
            let (outer, inner) = (self.mul(offset, size), self.op(Op::Trunc, &[coordinates[axis]]));
            offset = self.add(outer, inner);
        }
        Ok(offset)
    }

    /// Reads the variables that say where the pixel is.
    pub(super) fn settle(&mut self, pixel: &mut Pixel) {
        pixel.image = pixel.image.map(|index| self.snapshot(index));
        match &mut pixel.location {
            Location::At { coordinates, .. } => {
                *coordinates = coordinates.map(|value| self.snapshot(value))
            }
            Location::Offset(offset) => *offset = self.snapshot(*offset),
        }
    }

    /// `i`, or with a channel, `R` and its kin.
    pub(super) fn current_value(&mut self, image: Which, channel: Option<u8>) -> Result<Scalar> {
        let [x, y, z, c] = self.coordinates();
        let c = channel.map_or(c, |channel| Scalar::Const(channel.into()));
        let boundary = if image.is_some() { self.mode(None, "boundary")? } else { Scalar::ZERO };
        Ok(self.read_value(&Pixel::nearest(image, [x, y, z, c], boundary), None))
    }

    /// `I`.
    pub(super) fn current_pixel(&mut self, image: Which) -> Result<Term> {
        let pixel = Pixel::nearest(image, self.coordinates(), Scalar::ZERO);
        self.read_pixel(&Pixel { all_channels: true, ..pixel })
    }

    /// The size of a pixel's vector; `None` without an image, where it is the scalar 0.
    pub(super) fn pixel_size(&mut self, image: Which) -> Result<Option<Scalar>> {
        let channels = self.channels(image)?;
        Ok((channels.known() != Some(0.0)).then(|| self.op(Op::Greater, &[channels, Scalar::ONE])))
    }

    pub(super) fn read_pixel(&mut self, pixel: &Pixel) -> Result<Term> {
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

    fn access(
        &mut self,
        pixel: &Pixel,
        channel: Option<Scalar>,
        associated: ImageRef,
    ) -> Box<Access> {
        let position = match (pixel.location, channel) {
            (Location::At { coordinates: [x, y, z, c], interpolation }, _) => Position::At {
                coordinates: [x, y, z, channel.unwrap_or(c)].map(|value| self.operand(value)),
                interpolation: Mode::of(self.operand(interpolation)),
            },
            (Location::Offset(offset), None) => Position::Offset(self.operand(offset)),
            (Location::Offset(offset), Some(channel)) => {
                Position::InChannel { offset: self.operand(offset), channel: self.operand(channel) }
            }
        };
        let image = pixel.image.map_or(associated, |index| ImageRef::Listed(self.operand(index)));
        Box::new(Access { image, position, boundary: Mode::of(self.operand(pixel.boundary)) })
    }

    pub(super) fn read_value(&mut self, pixel: &Pixel, channel: Option<Scalar>) -> Scalar {
        if let (None, Some(canvas)) = (pixel.image, self.scope.canvas) {
            return self.read_canvas(canvas, pixel, channel);
        }
        let access = self.access(pixel, channel, ImageRef::Source);
        self.define(Expr::Read(access))
    }

    pub(super) fn write_pixel(&mut self, pixel: &Pixel, value: &Term) -> Result<()> {
        if !pixel.all_channels {
            let Some(value) = value.scalar() else {
                let error = self.error(
                    ErrorKind::Type,
                    format!("{} cannot be assigned to one value", self.describe(value)),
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
                self.require(Requirement::HasSize, self.size(value), size)?;
            }
            size = self.size(value);
        }
        let value = self.ready_for(value, size);
        self.steps_over(size, |cx, channel| {
            let component = cx.component(&value, channel);
            cx.write_value(pixel, Some(channel), component);
        });
        Ok(())
    }

    fn write_value(&mut self, pixel: &Pixel, channel: Option<Scalar>, value: Scalar) {
        if let (None, Some(canvas)) = (pixel.image, self.scope.canvas) {
            return self.write_canvas(canvas, pixel, channel, value);
        }
        let mut plain = Pixel { boundary: Scalar::ZERO, ..*pixel };
        if let Location::At { interpolation, .. } = &mut plain.location {
            *interpolation = Scalar::ZERO;
        }
        let (access, value) = (self.access(&plain, channel, ImageRef::TARGET), self.operand(value));
        self.first_write.get_or_insert(self.span);
        self.push(Stmt::Write(access, value));
    }

    /// The coordinates of a whole offset in an image of this shape.
    pub(super) fn coordinates_of(&mut self, mut offset: Scalar, shape: [Scalar; 4]) -> [Scalar; 4] {
        std::array::from_fn(|axis| {
            if axis == 3 {
                return offset;
            }
            let quotient = self.op(Op::Div, &[offset, shape[axis]]);
            let quotient = self.op(Op::Floor, &[quotient]);
            let whole = self.mul(quotient, shape[axis]);
            let coordinate = self.sub(offset, whole);
            offset = quotient;
            coordinate
        })
    }
}
