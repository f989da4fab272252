//! What a caller must know to choose between filling in place and filling a new target.

use gmath_compiler::ir::{Block, Stmt};
use gmath_core::plan::{ArraySize, RESULT_ARRAY};
use gmath_runtime::engine::{Engine, Which};

use crate::{Compiled, Context, Formula, Result, View};

/// How a fill treats its images, beyond reading them and giving each pixel a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects {
    /// It assigns pixels or draws, which [`Context::fill_from`] does not allow.
    pub writes: bool,
    /// In place, it would read results that it has stored, so a new target would get others.
    pub reads_results: bool,
    /// It asks for that, by starting with `>`, `<` or `:`.
    pub wants_results: bool,
    /// Some values of the target may stay as they were: after `continue()`, or past a short vector.
    pub leaves_gaps: bool,
    /// About how many additions one evaluation is worth, unless a loop or a heavy built-in decides that.
    pub cost: Option<usize>,
}

impl Compiled {
    /// Tells what a fill with these images would do, if its target has so many channels. It is quick
    /// enough to ask before each fill.
    ///
    /// ```
    /// use gmath_dyn::{Context, View};
    ///
    /// let row = View::planar(&[1_u8, 2, 3], [3, 1, 1, 1])?;
    /// let effects = gmath_dyn::compile(">j(-1) + i")?.effects(&mut Context::new(), &[row], 1)?;
    /// assert!(effects.reads_results && !effects.writes);
    /// # Ok::<(), gmath_dyn::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the formula does not suit the views.
    pub fn effects(
        &self,
        context: &mut Context,
        images: &[View<'_>],
        channels: usize,
    ) -> Result<Effects> {
        context.rehearse_sources(images, self.callbacks(), &mut |run| {
            self.bound(run, |binding, run| {
                let fill = binding.general_fill(true, run.env.limits())?;
                let (plan, last) = (fill.plan(), images.len().checked_sub(1));
                let is_last = |index| run.env.position(Which::Listed(index as f64)) == last;
                let reads_results = plan.is_recurrence(is_last);
                let is_open = |code: &Block| {
                    code.contains(|stmt| matches!(stmt, Stmt::Loop(..) | Stmt::Call(_)))
                };
                let is_bounded = !fill.candidate.program.sections.iter().any(is_open);
                let is_long =
                    matches!(plan.arrays[RESULT_ARRAY], ArraySize::Known(size) if size >= channels);
                Ok(Effects {
                    writes: plan.assigns_pixels,
                    reads_results,
                    wants_results: reads_results && plan.prefix.is_in_place(),
                    leaves_gaps: plan.may_skip || (plan.gives_vector && !is_long),
                    cost: is_bounded.then_some(plan.cost),
                })
            })
        })
    }
}
