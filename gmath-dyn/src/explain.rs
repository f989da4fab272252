//! Tells how a fill would run, without running it.
//!
//! It asks the driver to choose a candidate exactly as a fill does, so it cannot describe another.

use std::{fmt, sync::Arc};

use gmath_compiler::{Obstacle, candidates::Candidate, ir::Program};
use gmath_core::{
    Span,
    plan::{Prefix, RESULT_ARRAY},
};
use gmath_runtime::engine::{Engine, Reason, Run, Schedule};

use crate::{Compiled, Context, Error, ErrorKind, Formula, Result, View, ViewMut};

/// How a fill would run. Its `Display` form says so in words, and marks what holds the fill back.
#[derive(Clone, Debug)]
pub struct Explanation {
    schedule: Schedule,
    /// The lanes and threads that a fill in scan order gets all the same, if any.
    ahead: Option<Schedule>,
    /// Drawn as an error is, for the excerpt.
    hindrance: Option<Error>,
    /// Whether the hindrance may turn out to be none.
    is_tentative: bool,
    components: Option<usize>,
    /// What needs memory of the size of an image.
    copies: Vec<Error>,
    changes_images: bool,
    code: Code,
}

/// What [`Explanation::ir`] prints.
#[derive(Clone)]
struct Code {
    checked: Arc<Program>,
    chosen: Candidate,
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.chosen.fmt(f)
    }
}

impl Explanation {
    /// How many pixels are computed at once.
    pub fn lanes(&self) -> usize {
        self.ahead.unwrap_or(self.schedule).lanes.map_or(1, |set| set.lanes())
    }

    /// The size of the formula's value, if that is a vector. A fill drops what the image has no channels for.
    pub fn components(&self) -> Option<usize> {
        self.components
    }

    /// Whether the formula may change an image other than by its results, or sees results that it has
    /// stored. If not, filling a view gives what filling an [`Image`](crate::Image) and converting gives,
    /// but for the rounding to `f32` between.
    pub fn changes_images(&self) -> bool {
        self.changes_images
    }

    /// Whether the fill runs on lanes whatever the pixels are.
    #[doc(hidden)]
    pub fn stays_on_lanes(&self) -> bool {
        self.schedule.lanes.is_some() && !self.is_tentative
    }

    /// The compiler's intermediate representation of the fill: as it was checked, as it was optimised, and
    /// as it runs. The text is for people to read, and its form may change in any release.
    pub fn ir(&self) -> String {
        self.code.chosen.listing(&self.code.checked, self.schedule.lanes.is_some())
    }

    /// How many threads share the work.
    pub fn threads(&self) -> usize {
        self.ahead.unwrap_or(self.schedule).threads
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.schedule.lanes {
            Some(set) => writeln!(f, "lanes: yes, {} pixels at a time ({set})", set.lanes())?,
            None if let Some(set) = self.ahead.and_then(|ahead| ahead.lanes) => writeln!(
                f,
                "lanes: in part, {} pixels at a time ({set}), with their effects in scan order",
                set.lanes()
            )?,
            None => writeln!(f, "lanes: no, one pixel at a time")?,
        }
        match self.threads() {
            1 => write!(f, "threads: no")?,
            threads if self.ahead.is_some_and(|ahead| ahead.lanes.is_none()) => {
                write!(f, "threads: yes, {threads}, each a little behind the row before its own")?
            }
            threads => write!(f, "threads: yes, {threads}")?,
        }
        let reason = if self.is_tentative { "\nunless " } else { "\nbecause " };
        let notes = self.hindrance.iter().map(|note| (reason, note));
        notes.chain(self.copies.iter().map(|note| ("\ncopy: ", note))).try_for_each(
            |(lead, note)| f.write_str(lead).and_then(|()| fmt::Display::fmt(note, f)),
        )
    }
}

impl Compiled {
    /// Tells how a fill of the context's last image would run, without running it.
    ///
    /// # Errors
    /// If the formula does not suit the images.
    pub fn explain(&self, context: &mut Context) -> Result<Explanation> {
        context.rehearse(self.callbacks(), &mut |run| self.explanation(run))
    }

    /// As [`Compiled::explain`], for [`Context::fill_view`]. It also says when a copy of the view is made.
    ///
    /// # Errors
    /// If the formula does not suit the view.
    pub fn explain_view(
        &self,
        context: &mut Context,
        view: &mut ViewMut<'_>,
    ) -> Result<Explanation> {
        context.rehearse_views((view, None), self.callbacks(), &mut |run| self.explanation(run))
    }

    /// As [`Compiled::explain_view`], for [`Context::fill_from`].
    ///
    /// # Errors
    /// If the formula does not suit the views.
    pub fn explain_from(
        &self,
        context: &mut Context,
        target: &mut ViewMut<'_>,
        sources: &[View<'_>],
    ) -> Result<Explanation> {
        context.rehearse_views((target, Some(sources)), self.callbacks(), &mut |run| {
            self.explanation(run)
        })
    }

    pub(crate) fn explanation(&self, run: &mut Run<'_, '_>) -> Result<Explanation> {
        self.bound(run, |binding, run| {
            let (engine, schedule) = run.choose(binding.fills(run, true), &self.values)?;
            let fill = binding.general_fill(true, run.env.limits())?;
            let (plan, placed) =
                (fill.plan(), |note: Error| note.in_formula(self.shared.text.clone()));
            let of_fill = run.makes_copy(engine, schedule).then(|| {
                note(None, "the fill needs a second image, since it must not see its own results")
            });
            let ahead = run.ahead(engine, schedule);
            let of_call = binding
                .first_copying_call()
                .map(|span| note(Some(span), "this works on a temporary copy of an image"));
            let copies = of_fill.into_iter().chain(of_call).filter(|_| !run.env.owns_images());
            Ok(Explanation {
                schedule,
                ahead,
                code: Code { checked: binding.program.clone(), chosen: engine.candidate.clone() },
                is_tentative: engine.candidate.strategy.is_tentative,
                components: plan.gives_vector.then(|| run.frame.arrays[RESULT_ARRAY].len()),
                hindrance: hindrance(fill.kernel.as_ref().err(), schedule, plan.prefix).map(placed),
                copies: copies.map(placed).collect(),
                changes_images: binding.touches_images()
                    || schedule.reason == Some(Reason::Recurrence),
            })
        })
    }
}

fn note(span: Option<Span>, message: &str) -> Error {
    span.into_iter().fold(Error::new(ErrorKind::Argument, message), Error::at)
}

fn hindrance(obstacle: Option<&Obstacle>, schedule: Schedule, prefix: Prefix) -> Option<Error> {
    Some(match (obstacle, schedule.reason) {
        (Some(&Obstacle::Carried(span)), _) => {
            note(span, "a variable carries its value from one pixel to the next, or to `end()`")
                .with_help("if that is not meant, assign it on every path before it is read")
        }
        (Some(&Obstacle::Writes(span)), _) => {
            note(span, "the formula changes an image, so the order of pixels shows")
        }
        (Some(&Obstacle::Ordered(span)), _) => {
            note(Some(span), "this call must happen in the order of the pixels")
        }
        (Some(Obstacle::TooLarge), _) => note(None, "the formula is too large to analyse"),
        (_, Some(Reason::Recurrence)) => note(
            None,
            "the formula reads other pixels of the image as it is being filled",
        )
        .with_help(
            "without `#ind` or a leading `>`, `<` or `:`, reads see the image as it was before",
        ),
        (Some(Obstacle::VaryingMode), _) => {
            note(None, "the image, interpolation or boundary of a read differs between pixels")
        }
        (_, Some(Reason::LongVectors)) => {
            note(None, "each pixel has vectors of its own that are too long for lanes")
        }
        _ if schedule.threads > 1 => return None,
        _ if prefix == Prefix::OneThread => note(None, "the formula starts with `+`"),
        (_, Some(Reason::Small)) => note(None, "there is too little work to repay waking threads"),
        _ => note(None, "only one thread is available"),
    })
}
