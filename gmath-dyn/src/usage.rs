//! What a formula does with each image of a list. The command warns by it, and chooses in which
//! number type to hold the images.

use std::collections::BTreeSet;

use gmath_compiler::ir::{Argument, ImageRef, Operand, Stmt};
use gmath_core::{
    builtins::Effect,
    plan::{Fact, Plan, Reach, position},
};
use gmath_runtime::engine::Engine;

use crate::{Compiled, Context, Explanation, Formula, Result, ViewMut, binding::Binding};

/// The routines that show the host the image that is their first argument.
const SHOWING: [&str; 2] = ["display_image", "print_image"];

/// What a formula does with a list of images.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// For each image, whether the formula may use it in any way.
    pub is_used: Vec<bool>,
    /// The constant indices that lie outside the list, and so wrap around.
    pub wrapped: BTreeSet<i64>,
    /// Whether it may change an image other than by a fill's results.
    pub writes: bool,
    /// Whether it may change an image's shape, which a view cannot follow.
    pub reshapes: bool,
    /// The images that a run at each pixel reads at that pixel's own position.
    pub aligned: BTreeSet<usize>,
}

impl Usage {
    fn position(&self, index: i64) -> usize {
        position(index, self.is_used.len()).unwrap_or(0)
    }

    fn mark(&mut self, index: Operand) {
        let Some(index) = index.constant().map(|index| index as i64) else {
            return self.is_used.fill(true);
        };
        let (count, position) = (self.is_used.len() as i64, self.position(index));
        self.is_used.iter_mut().skip(position).take(1).for_each(|is_used| *is_used = true);
        self.wrapped.extend((!(-count..count).contains(&index)).then_some(index));
    }

    fn note(&mut self, stmt: &Stmt) {
        const LAST: Operand = Operand::Const(-1.0);
        self.writes |= stmt.effect() >= Effect::WritesImage;
        self.reshapes |= stmt.effect() == Effect::Reallocates;
        match (stmt.image(), stmt) {
            (Some(ImageRef::Listed(index)), _) => self.mark(index),
            (Some(_), _) => self.mark(LAST),
            // These name their images in many ways.
            (None, _) if stmt.effect() >= Effect::WritesImage => self.is_used.fill(true),
            (None, Stmt::Call(call))
                if matches!(stmt.effect(), Effect::ReadsShape | Effect::ReadsImage)
                    || SHOWING.iter().any(|name| call.routine.path.ends_with(name)) =>
            {
                self.mark(match call.arguments.first() {
                    Some(&Argument::Scalar(index)) => index,
                    _ => LAST,
                });
            }
            _ => {}
        }
    }

    fn of(binding: &Binding, count: usize, plan: Option<&Plan>) -> Self {
        let mut usage = Self { is_used: vec![false; count], ..Self::default() };
        for (fact, _) in &binding.facts {
            if let Fact::Measure(index, _) | Fact::Statistic(index, _) = *fact {
                usage.mark(Operand::Const(index as f64));
            }
        }
        binding.program.sections.iter().for_each(|code| code.walk(&mut |stmt| usage.note(stmt)));
        let reaches = plan.into_iter().flat_map(|plan| {
            plan.listed_reach.iter().copied().chain([(Some(-1), plan.source_reach)])
        });
        let own = reaches.filter_map(|(index, reach)| index.filter(|_| reach == Reach::OwnPixel));
        usage.aligned = own.map(|index| usage.position(index)).collect();
        usage
    }
}

impl Compiled {
    /// Tells what the formula does with these images. `stores` is `None` for one evaluation, and else
    /// whether a run at each pixel stores its results.
    ///
    /// # Errors
    /// If the formula does not suit the views.
    #[doc(hidden)]
    pub fn usage(
        &self,
        context: &mut Context,
        views: &mut [ViewMut<'_>],
        stores: Option<bool>,
    ) -> Result<Usage> {
        let count = views.len();
        context.rehearse_list(views, self.callbacks(), &mut |run| {
            self.bound(run, |binding, run| {
                let fill = stores
                    .map(|stores| binding.general_fill(stores, run.env.limits()))
                    .transpose()?;
                Ok(Usage::of(binding, count, fill.map(Engine::plan)))
            })
        })
    }

    /// As [`Compiled::explain_view`], for [`Context::fill_views`].
    ///
    /// # Errors
    /// If the formula does not suit the views.
    pub fn explain_views(
        &self,
        context: &mut Context,
        views: &mut [ViewMut<'_>],
    ) -> Result<Explanation> {
        context.rehearse_list(views, self.callbacks(), &mut |run| self.explanation(run))
    }
}
