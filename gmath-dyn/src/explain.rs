use std::fmt;

use gmath_compiler::Obstacle;
use gmath_core::{
    Span,
    plan::{Prefix, RESULT_ARRAY},
};
use gmath_runtime::engine::{Course, Engine, Reason};

use crate::{Compiled, Context, Error, ErrorKind, Formula, Result};

/// How a fill would run. Its `Display` form says so in words, and marks what holds the fill back.
#[derive(Clone, Debug)]
pub struct Explanation {
    course: Course,
    /// Drawn as an error is, for the excerpt.
    hindrance: Option<Error>,
    /// Whether the hindrance may turn out to be none.
    is_tentative: bool,
    components: Option<usize>,
}

impl Explanation {
    /// How many pixels are computed at once.
    pub fn lanes(&self) -> usize {
        self.course.lanes.map_or(1, |set| set.lanes())
    }

    /// The size of the formula's value, if that is a vector. A fill drops what the image has no channels for.
    pub fn components(&self) -> Option<usize> {
        self.components
    }

    /// How many threads share the work.
    pub fn threads(&self) -> usize {
        self.course.threads
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.course.lanes {
            Some(set) => writeln!(f, "lanes: yes, {} pixels at a time ({set})", set.lanes())?,
            None => writeln!(f, "lanes: no, one pixel at a time")?,
        }
        match self.course.threads {
            1 => write!(f, "threads: no")?,
            threads => write!(f, "threads: yes, {threads}")?,
        }
        let Some(hindrance) = &self.hindrance else { return Ok(()) };
        f.write_str(if self.is_tentative { "\nunless " } else { "\nbecause " })?;
        fmt::Display::fmt(hindrance, f)
    }
}

impl Compiled {
    /// Tells how a fill of the context's last image would run, without running it.
    ///
    /// # Errors
    /// If the formula does not suit the images.
    pub fn explain(&self, context: &mut Context) -> Result<Explanation> {
        context.rehearse(self.callbacks(), &mut |run| {
            self.bound(run, |binding, run| {
                let watch = run.env.watch();
                let fill = binding.fill(true, watch)?;
                let tried =
                    binding.tentative(true, watch)?.map(|fill| run.course_of(fill, &self.values));
                let tried = tried.transpose()?.filter(|course| course.lanes.is_some());
                let course = tried.map_or_else(|| run.course_of(fill, &self.values), Ok)?;
                let hindrance = hindrance(fill.kernel.as_ref().err(), course, fill.plan().prefix);
                Ok(Explanation {
                    course,
                    is_tentative: tried.is_some(),
                    components: fill
                        .plan()
                        .gives_vector
                        .then(|| run.frame.arrays[RESULT_ARRAY].len()),
                    hindrance: hindrance.map(|note| note.in_formula(self.shared.text.clone())),
                })
            })
        })
    }
}

fn hindrance(obstacle: Option<&Obstacle>, course: Course, prefix: Prefix) -> Option<Error> {
    let note = |span: Option<Span>, message| {
        span.into_iter().fold(Error::new(ErrorKind::Argument, message), Error::at)
    };
    Some(match (obstacle, course.reason) {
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
        _ if course.threads > 1 => return None,
        _ if prefix == Prefix::OneThread => note(None, "the formula starts with `+`"),
        (_, Some(Reason::Small)) => note(None, "there is too little work to repay waking threads"),
        _ => note(None, "only one thread is available"),
    })
}
