//! The spellings of a pixel: `i`, `I`, `j(...)`, `i[...]` and their kin.

use gmath_core::{
    ErrorKind, Result,
    builtins::PixelForm,
    ops::{Comparison, Op},
};

use super::{
    Checker, Scalar, Term,
    assignment::pixel_form,
    images::{
        Which,
        access::{Location, Pixel},
    },
};
use crate::syntax::{Kind, Node, Text};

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
            self.builder.error(ErrorKind::Type, format!("the variable `{name}` must be a scalar"))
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
                let is_given = self.builder.compare(
                    Comparison::Less,
                    Scalar::count(axis),
                    self.builder.size(&term),
                );
                let given = self.builder.component(&term, Scalar::count(axis));
                *coordinate = self.builder.select(is_given, given, *coordinate);
            }
            modes = &arguments[1..];
            if modes.len() > 2 {
                let message =
                    "only the interpolation and the boundary can follow a vector of coordinates";
                return Err(self.builder.error(ErrorKind::ArgumentCount, message));
            }
            break;
        }
        let (interpolation, boundary) =
            (self.mode(modes.first(), "interpolation")?, self.mode(modes.get(1), "boundary")?);
        if form.relative {
            coordinates =
                std::array::from_fn(|axis| self.builder.shifted(current[axis], coordinates[axis]));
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
            let error = self
                .builder
                .error(ErrorKind::ArgumentCount, "expected an offset, and perhaps a boundary");
            return Err(error.with_help(
                "write `i[offset]`, `i[offset, boundary]` or `i[#ind, offset, boundary]`",
            ));
        }
        let (mut offset, boundary) =
            (self.scalar_text(arguments[0])?, self.mode(arguments.get(1), "boundary")?);
        if form.relative {
            let [x, y, z, c] = self.coordinates();
            let here = self
                .images()
                .offset_of(image, [x, y, z, if form.all_channels { Scalar::ZERO } else { c }])?;
            let distance = self.builder.op(Op::Trunc, &[offset]);
            offset = self.builder.add(here, distance);
        }
        Ok(Pixel {
            image,
            location: Location::Offset(offset),
            boundary,
            all_channels: form.all_channels,
        })
    }

    /// `i`, or with a channel, `R` and its kin.
    pub(super) fn current_value(&mut self, image: Which, channel: Option<u8>) -> Result<Scalar> {
        let [x, y, z, c] = self.coordinates();
        let c = channel.map_or(c, |channel| Scalar::Const(channel.into()));
        let boundary = if image.is_some() { self.mode(None, "boundary")? } else { Scalar::ZERO };
        Ok(self.images().read_value(&Pixel::nearest(image, [x, y, z, c], boundary), None))
    }

    /// `I`.
    pub(super) fn current_pixel(&mut self, image: Which) -> Result<Term> {
        let pixel = Pixel::nearest(image, self.coordinates(), Scalar::ZERO);
        self.images().read_pixel(&Pixel { all_channels: true, ..pixel })
    }
}
