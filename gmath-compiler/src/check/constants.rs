//! Constants that come from the images, and conditions on them. What the world does not know yet is
//! left to the binding section.

use gmath_core::{
    Result,
    builtins::{Property, Statistic, internal},
    ops::Op,
    plan::{Fact, Measure, Section},
    requirement::Requirement,
};

use super::{Checker, Scalar, Term, budget::BYTES_PER_NAME, emit};
use crate::ir::{Argument, Block, Stmt};

/// The image that an expression names: `#index`, or else the associated one.
pub type Which = Option<Scalar>;

impl Checker<'_> {
    pub(super) fn fact(&mut self, fact: Fact) -> Result<Scalar> {
        if let Some(&known) = self.facts.get(&fact) {
            return Ok(known);
        }
        // Both the checker and the world remember a fact.
        let name = if let Fact::Variable(name) = &fact { name.len() } else { 0 };
        self.keep(2 * (BYTES_PER_NAME + name))?;
        let value = match self.world.fact(&fact).map_err(|error| error.at(self.span))? {
            Some(value) => Scalar::Const(value),
            None => Scalar::Bound(self.on_binding(|cx| match &fact {
                Fact::Measure(image, measure) => {
                    cx.measure_now(Some(Scalar::Const(*image as f64)), *measure)
                }
                Fact::Statistic(image, which) => {
                    cx.statistic_now(Some(Scalar::Const(*image as f64)), *which)
                }
                Fact::Variable(name) => {
                    cx.call_for_scalar(internal::DOLLAR, vec![emit::bytes(name)])
                }
            })),
        };
        self.facts.insert(fact, value);
        Ok(value)
    }

    pub(super) fn image_argument(&mut self, image: Which) -> Argument {
        image.map_or(Argument::Absent, |index| self.argument(index))
    }

    fn measure_now(&mut self, image: Which, measure: Measure) -> Scalar {
        let arguments = vec![self.image_argument(image), emit::number(measure as usize)];
        self.call_for_scalar(internal::MEASURE, arguments)
    }

    fn statistic_now(&mut self, image: Which, statistic: Statistic) -> Scalar {
        let arguments = vec![self.image_argument(image), emit::number(statistic as usize)];
        self.call_for_scalar(internal::STATISTIC, arguments)
    }

    /// A size on binding; with a computed index, the size now.
    pub(super) fn measure(&mut self, image: Which, measure: Measure) -> Result<Scalar> {
        if let (None, Some(canvas)) = (image, self.scope.canvas)
            && let Some(&size) = canvas.shape.get(measure as usize)
        {
            return Ok(size);
        }
        match image.unwrap_or(Scalar::Const(-1.0)) {
            Scalar::Const(index) => self.fact(Fact::Measure(index as i64, measure)),
            Scalar::Bound(_) => {
                Ok(Scalar::Bound(self.on_binding(|cx| cx.measure_now(image, measure))))
            }
            _ => Ok(self.measure_now(image, measure)),
        }
    }

    /// A size now. It is never a constant of the language.
    pub(super) fn current_measure(&mut self, image: Which, measure: Measure) -> Result<Scalar> {
        if self.images_change && (image.is_some() || self.scope.canvas.is_none()) {
            return Ok(self.measure_now(image, measure));
        }
        self.report.assumes_fixed_images = true;
        let size = self.measure(image, measure)?;
        Ok(Scalar::Var(self.new_var(size)))
    }

    /// How many components a pixel of the image has.
    pub(super) fn channels(&mut self, image: Which) -> Result<Scalar> {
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
                Ok(Scalar::Bound(self.on_binding(|cx| cx.statistic_now(image, statistic))))
            }
            index => {
                let images = self.measure(None, Measure::Images)?;
                let size = self.op(Op::Greater, &[images, Scalar::ONE]);
                let table = self.in_section(Section::Begin, |cx| {
                    let table =
                        cx.generate(size, |cx, k| Ok(cx.statistic_now(Some(k), statistic)))?;
                    Ok::<_, gmath_core::Error>(Term::memory(cx.in_memory(&table)))
                })?;
                let index = self.op(Op::Trunc, &[index]);
                let index = self.op(Op::Mod, &[index, size]);
                Ok(self.component(&table, index))
            }
        }
    }

    /// A property as it was on binding, or as it is now.
    pub(super) fn property(
        &mut self,
        image: Which,
        property: Property,
        now: bool,
    ) -> Result<Scalar> {
        let statistic = match property {
            Property::Statistic(statistic) | Property::Root(statistic) => statistic,
            Property::Sizes(measures) => {
                return measures.iter().try_fold(Scalar::ONE, |product, &measure| {
                    let size = if now {
                        self.current_measure(image, measure)
                    } else {
                        self.measure(image, measure)
                    }?;
                    Ok(self.mul(product, size))
                });
            }
        };
        let value = match (image, self.scope.canvas) {
            (None, Some(canvas)) => self.canvas_statistic(canvas, statistic, now),
            _ if now => self.statistic_now(image, statistic),
            _ => self.statistic(image, statistic)?,
        };
        Ok(if matches!(property, Property::Root(_)) { self.op(Op::Sqrt, &[value]) } else { value })
    }

    /// Makes sure that a condition on two constants holds.
    pub(super) fn require(&mut self, requirement: Requirement, a: Scalar, b: Scalar) -> Result<()> {
        if let (Some(a), Some(b)) = (a.known(), b.known()) {
            return requirement.check(a, b).map_err(|error| error.at(self.span));
        }
        if !(a.is(b) && matches!(requirement, Requirement::SameSize | Requirement::HasSize)) {
            self.guarded_on_binding(|cx| {
                let arguments =
                    vec![emit::number(requirement as usize), cx.argument(a), cx.argument(b)];
                cx.call(internal::REQUIRE, arguments, None);
            });
        }
        Ok(())
    }

    /// Appends a test to the binding section, to be made only if the code being checked is live.
    pub(super) fn guarded_on_binding(&mut self, build: impl FnOnce(&mut Self)) {
        self.report.deferred_tests += 1;
        self.in_section(Section::Bind, |cx| match cx.guards.last() {
            None => build(cx),
            Some(&guard) => {
                let live = cx.truth(Scalar::Bound(guard));
                let (test, ()) = cx.collect(build);
                cx.push(Stmt::If(live, test, Block::default()));
            }
        });
    }

    /// A constant as a vector's size: checked, and harmless where the check is skipped.
    pub(super) fn size_from(&mut self, size: Scalar) -> Result<Scalar> {
        self.require(Requirement::Size, size, Scalar::ZERO)?;
        Ok(match (size, self.guards.last()) {
            (Scalar::Bound(_), Some(&guard)) => {
                self.select(Scalar::Bound(guard), size, Scalar::ONE)
            }
            _ => size,
        })
    }
}
