//! What the checker knows of the images: their sizes and statistics, which are constants of the language.
//!
//! What the world does not know yet is left to the binding section.

pub mod access;
pub mod canvas;

pub use canvas::Canvas;
use gmath_core::{
    Result,
    builtins::{Property, Statistic, internal},
    ops::Op,
    plan::{Fact, Measure, Section},
};
use rustc_hash::FxHashMap;

use super::{
    Builder, Scalar, Term,
    budget::BYTES_PER_NAME,
    builder::{self, Emit},
};

/// The image that an expression names: `#index`, or else the associated one.
pub type Which = Option<Scalar>;

/// What has been asked about the images, and whether their sizes can change.
///
/// Most formulas resize nothing, so a first check takes the present size of an image to be that on
/// binding. A formula that turns out to need both is checked a second time.
pub struct Sizes {
    facts: FxHashMap<Fact, Scalar>,
    /// Whether this is the second check.
    may_change: bool,
    /// Whether a present size was taken to be that on binding.
    are_taken_as_fixed: bool,
    /// Whether the formula calls something that may resize an image.
    pub has_reallocation: bool,
}

impl Sizes {
    pub fn new(may_change: bool) -> Self {
        Self {
            facts: FxHashMap::default(),
            may_change,
            are_taken_as_fixed: false,
            has_reallocation: false,
        }
    }

    /// Whether the formula must be checked again, with sizes that may change.
    pub fn were_wrongly_fixed(&self) -> bool {
        self.are_taken_as_fixed && self.has_reallocation && !self.may_change
    }
}

/// The images as the code being checked sees them.
pub struct Images<'c, 'a> {
    pub builder: &'c mut Builder<'a>,
    pub sizes: &'c mut Sizes,
    /// Inside `expr()`, the vector that stands in for the associated image.
    pub canvas: Option<Canvas>,
}

impl<'a> Emit<'a> for Images<'_, 'a> {
    fn builder(&mut self) -> &mut Builder<'a> {
        self.builder
    }
}

impl Images<'_, '_> {
    pub fn fact(&mut self, fact: Fact) -> Result<Scalar> {
        if let Some(&known) = self.sizes.facts.get(&fact) {
            return Ok(known);
        }
        // Both the checker and the world remember a fact.
        let name = if let Fact::Variable(name) = &fact { name.len() } else { 0 };
        self.builder.keep(2 * (BYTES_PER_NAME + name))?;
        let value = match self
            .builder
            .budget
            .world
            .fact(&fact)
            .map_err(|error| error.at(self.builder.span))?
        {
            Some(value) => Scalar::Const(value),
            None => Scalar::Bound(self.builder.on_binding(|cx| match &fact {
                Fact::Measure(image, measure) => {
                    measure_now(cx, Some(Scalar::Const(*image as f64)), *measure)
                }
                Fact::Statistic(image, which) => {
                    statistic_now(cx, Some(Scalar::Const(*image as f64)), *which)
                }
                Fact::Variable(name) => {
                    cx.call_for_scalar(internal::DOLLAR, vec![builder::bytes(name)])
                }
            })),
        };
        self.sizes.facts.insert(fact, value);
        Ok(value)
    }

    /// A size on binding; with a computed index, the size now.
    pub fn measure(&mut self, image: Which, measure: Measure) -> Result<Scalar> {
        if let (None, Some(canvas)) = (image, self.canvas)
            && let Some(&size) = canvas.shape.get(measure as usize)
        {
            return Ok(size);
        }
        match image.unwrap_or(Scalar::Const(-1.0)) {
            Scalar::Const(index) => self.fact(Fact::Measure(index as i64, measure)),
            Scalar::Bound(_) => {
                Ok(Scalar::Bound(self.builder.on_binding(|cx| measure_now(cx, image, measure))))
            }
            _ => Ok(measure_now(self.builder, image, measure)),
        }
    }

    /// A size now. It is never a constant of the language.
    pub fn current_measure(&mut self, image: Which, measure: Measure) -> Result<Scalar> {
        if self.sizes.may_change && (image.is_some() || self.canvas.is_none()) {
            return Ok(measure_now(self.builder, image, measure));
        }
        self.sizes.are_taken_as_fixed = true;
        let size = self.measure(image, measure)?;
        Ok(Scalar::Var(self.builder.new_var(size)))
    }

    /// How many components a pixel of the image has.
    pub fn channels(&mut self, image: Which) -> Result<Scalar> {
        match image {
            Some(index) if !index.is_constant() => {
                self.fact(Fact::Measure(-1, Measure::MostChannels))
            }
            _ => self.measure(image, Measure::Channels),
        }
    }

    /// A statistic on binding.
    fn statistic(&mut self, image: Which, statistic: Statistic) -> Result<Scalar> {
        match image.unwrap_or(Scalar::Const(-1.0)) {
            Scalar::Const(index) => self.fact(Fact::Statistic(index as i64, statistic)),
            Scalar::Bound(_) => {
                Ok(Scalar::Bound(self.builder.on_binding(|cx| statistic_now(cx, image, statistic))))
            }
            index => {
                let images = self.measure(None, Measure::Images)?;
                let size = self.builder.op(Op::Greater, &[images, Scalar::ONE]);
                let table = self.in_section(Section::Begin, |cx| {
                    let table = cx.generate(size, |cx, k| {
                        Ok(statistic_now(cx.builder, Some(k), statistic))
                    })?;
                    Ok::<_, gmath_core::Error>(Term::memory(cx.builder.in_memory(&table)))
                })?;
                let index = self.builder.op(Op::Trunc, &[index]);
                let index = self.builder.op(Op::Mod, &[index, size]);
                Ok(self.builder.component(&table, index))
            }
        }
    }

    /// A property as it was on binding, or as it is now.
    pub fn property(&mut self, image: Which, property: Property, now: bool) -> Result<Scalar> {
        let statistic = match property {
            Property::Statistic(statistic) | Property::Root(statistic) => statistic,
            Property::Sizes(measures) => {
                return measures.iter().try_fold(Scalar::ONE, |product, &measure| {
                    let size = if now {
                        self.current_measure(image, measure)
                    } else {
                        self.measure(image, measure)
                    }?;
                    Ok(self.builder.mul(product, size))
                });
            }
        };
        let value = match (image, self.canvas) {
            (None, Some(canvas)) => canvas::canvas_statistic(self.builder, canvas, statistic, now),
            _ if now => statistic_now(self.builder, image, statistic),
            _ => self.statistic(image, statistic)?,
        };
        Ok(if matches!(property, Property::Root(_)) {
            self.builder.op(Op::Sqrt, &[value])
        } else {
            value
        })
    }
}

fn measure_now(builder: &mut Builder<'_>, image: Which, measure: Measure) -> Scalar {
    let arguments = vec![builder.image_argument(image), builder::number(measure as usize)];
    builder.call_for_scalar(internal::MEASURE, arguments)
}

fn statistic_now(builder: &mut Builder<'_>, image: Which, statistic: Statistic) -> Scalar {
    let arguments = vec![builder.image_argument(image), builder::number(statistic as usize)];
    builder.call_for_scalar(internal::STATISTIC, arguments)
}
