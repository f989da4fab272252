//! Decides whether lanes can run ahead of a fill in scan order, on these images.
//!
//! The effects of a span happen after its head has run, one effect at a time. That shows if the head
//! reads what an effect changes, or if two effects can meet in one value at different pixels. Such an
//! effect is not deferred: the pixels that have it are left to the whole body.

use std::ops::Range;

use gmath_core::{
    lookahead::{Combine, Destination, Effect, Effects},
    plan::{Plan, Prefix, Reach, position},
};

use crate::{
    engine::{Engine, Run},
    env::Which,
    fill::LEAST_THREADED_ON_LANES,
    pixels::PixelType,
    simd::InstructionSet,
};

/// Narrower or smaller images do not repay the head.
const LEAST_WIDTH: usize = 32;
const LEAST_VALUES: usize = 1 << 12;
/// Counts are exact, and so the same in any order, as long as they start below this.
const LARGEST_START: f64 = (1_u64 << 52) as f64;
const MOST_COUNTED_VALUES: u64 = 1 << 40;
/// A longer histogram costs more to add up than threads save.
const LONGEST_SHARED_ARRAY: usize = 1 << 16;

/// What the driver does about an effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Defer,
    /// Leaves the pixels that have it to the whole body.
    Stop,
    /// The same, but only where it would change the value that is there.
    StopIfChanged,
    /// It is a result, and the fill stores none.
    Ignore,
}

/// How lanes run ahead of a fill.
pub struct Outlook<'e> {
    pub head: &'e dyn Engine,
    pub effects: &'e Effects,
    /// For each effect.
    pub actions: Vec<Action>,
    pub set: InstructionSet,
    pub threads: usize,
    /// Whether the order of the rows cannot show. Each thread then takes all channels of its rows, and
    /// counts on its own.
    pub is_shared_out: bool,
    /// The rows that the head runs on. From the others, a boundary could lead a read back to its own row.
    pub inner_rows: Range<usize>,
}

impl<'e> Outlook<'e> {
    /// `threads` is how many the fill would have without lanes.
    pub fn new(run: &Run<'_, '_>, engine: &'e dyn Engine, threads: usize) -> Option<Self> {
        let (plan, target, is_eager) =
            (engine.plan(), run.env.target(Which::Filled), run.settings.is_eager);
        let set = run.settings.instruction_set?;
        if !is_eager && (target.shape()[0] < LEAST_WIDTH || target.count() < LEAST_VALUES) {
            return None;
        }
        let (head, effects) = engine.head(run.stores)?;
        // The head has to make do with the arrays of the whole.
        let has_arrays = head.plan().arrays.len() <= plan.arrays.len();
        if !has_arrays || head.plan().has_long_vectors(|array| run.frame.arrays[array].len()) {
            return None;
        }
        let images = Images { run, head: head.plan(), effects };
        let actions: Vec<_> = (0..effects.list.len()).map(|at| images.action(at)).collect();
        let with_actions = || effects.list.iter().zip(actions.iter().copied());
        let may_stop = effects.stop.is_some()
            || actions.iter().any(|action| matches!(action, Action::Stop | Action::StopIfChanged));
        let always_stops = with_actions()
            .any(|(effect, action)| action == Action::Stop && effect.condition.is_none());
        if always_stops || (may_stop && !effects.is_bounded) {
            return None;
        }

        let is_local =
            |effect: &Effect| matches!(effect.destination, Destination::OwnPosition { .. });
        let deferred = with_actions().filter(|&(_, action)| action == Action::Defer);
        let margin = deferred.map(|(effect, _)| images.margin(effect)).max().unwrap_or(0);
        let work = (target.count() / if plan.gives_vector { target.shape()[3].max(1) } else { 1 })
            .saturating_mul(plan.cost);
        let is_unordered = |effect: &Effect| match plan.prefix.forces_threads() {
            // Each of those threads has counts of its own.
            true => is_local(effect),
            false => is_local(effect) || is_exact_count(run, effect),
        };
        let is_shared_out = !may_stop
            && margin == 0
            && plan.prefix != Prefix::OneThread
            && (is_eager || plan.prefix.forces_threads() || work >= LEAST_THREADED_ON_LANES)
            && effects.list.iter().all(is_unordered);
        // Lanes load plainly, so no other thread may write what they read.
        if threads > 1 && !is_shared_out && images.reads_what_others_write(plan) {
            return None;
        }
        Some(Self {
            head,
            effects,
            actions,
            set,
            threads: if is_shared_out { run.threads() } else { threads },
            is_shared_out,
            inner_rows: margin..target.shape()[1].saturating_sub(margin),
        })
    }
}

/// Whether an effect adds to numbers that stay whole and exact, so that the order cannot show.
fn is_exact_count(run: &Run<'_, '_>, effect: &Effect) -> bool {
    let values = match effect.destination {
        Destination::Variable(var) => std::slice::from_ref(&run.frame.vars[var as usize]),
        Destination::Component { array, .. } => &run.frame.arrays[array as usize],
        _ => return false,
    };
    // Adding nothing to -0 would show too.
    let is_exact = |value: &f64| {
        value.fract() == 0.0
            && value.abs() < LARGEST_START
            && value.to_bits() != (-0.0_f64).to_bits()
    };
    effect.combine == Combine::Count
        && run.env.target(Which::Filled).count() as u64 <= MOST_COUNTED_VALUES
        && values.len() <= LONGEST_SHARED_ARRAY
        && values.iter().all(is_exact)
}

/// The images of a run, by their position in the list. A target outside the list has none.
struct Images<'i, 'a> {
    run: &'i Run<'i, 'a>,
    head: &'i Plan,
    effects: &'i Effects,
}

impl Images<'_, '_> {
    fn position(&self, index: Option<i64>) -> Option<usize> {
        self.run.env.position(index.map_or(Which::Filled, |index| Which::Listed(index as f64)))
    }

    /// The image that an effect changes, and the one channel that it is in if there is one.
    fn written(&self, effect: &Effect) -> Option<(Option<usize>, Option<i16>)> {
        match effect.destination {
            Destination::OwnPosition { image: None, .. } if !self.run.stores => None,
            Destination::OwnPosition { image, channel } => {
                Some((self.position(image), (channel.scale == 0).then_some(channel.offset)))
            }
            Destination::Scattered { image, channel, .. } => {
                Some((self.position(Some(image)), channel))
            }
            Destination::Variable(_) | Destination::Component { .. } => None,
        }
    }

    /// How far the head reads an image as it changes.
    fn reach(&self, image: Option<usize>) -> Reach {
        let count = self.run.env.image_count();
        let listed = self.head.listed_reach.iter().copied();
        let source = self.head.prefix.is_in_place().then_some((Some(-1), self.head.source_reach));
        let is_read = |&(index, _): &(Option<i64>, Reach)| {
            image.is_some() && index.is_none_or(|index| position(index, count) == image)
        };
        let reaches = listed.chain(source).filter(is_read).map(|(_, reach)| reach);
        reaches.fold(Reach::Nowhere, Reach::join)
    }

    /// Whether no pixel of a span reads what another writes to its own position in an image.
    fn keeps_pixels_apart(&self, image: Option<usize>) -> bool {
        // Beyond a smaller image, a boundary would lead a read to the pixels of others.
        let covers_fill = |at: usize| {
            let [own, filled] = [Which::Listed(at as f64), Which::Filled]
                .map(|which| self.run.env.target(which).shape());
            (0..3).all(|axis| own[axis] >= filled[axis])
        };
        match self.reach(image) {
            Reach::Nowhere => true,
            Reach::OwnPixel | Reach::OtherRows(_) => image.is_some_and(covers_fill),
            Reach::Rows(_) | Reach::Anywhere => false,
        }
    }

    /// How many rows away the head reads what a deferred effect writes.
    fn margin(&self, effect: &Effect) -> usize {
        match self.written(effect).map(|(image, _)| self.reach(image)) {
            Some(Reach::OtherRows(rows)) => rows.into(),
            _ => 0,
        }
    }

    fn action(&self, at: usize) -> Action {
        let effect = &self.effects.list[at];
        match (effect.destination, self.written(effect)) {
            (Destination::OwnPosition { .. }, None) => Action::Ignore,
            (_, None) => Action::Defer,
            (Destination::OwnPosition { .. }, Some((image, _)))
                if self.keeps_pixels_apart(image) =>
            {
                Action::Defer
            }
            (Destination::OwnPosition { .. }, _) => Action::StopIfChanged,
            (_, Some((image, channel))) => {
                let others = self.effects.list.iter().enumerate().filter(|&(other, _)| other != at);
                let mut others = others.filter_map(|(_, other)| self.written(other));
                let may_meet = others.any(|(other, its)| {
                    other == image && its.zip(channel).is_none_or(|(a, b)| a == b)
                });
                if may_meet || self.reach(image) > Reach::Nowhere {
                    Action::Stop
                } else {
                    Action::Defer
                }
            }
        }
    }

    /// Whether the head reads, as they change, values that the whole body may write at other pixels.
    fn reads_what_others_write(&self, whole: &Plan) -> bool {
        let is_read = |image| self.reach(image) > Reach::Nowhere;
        let is_any_read = || (0..self.run.env.image_count()).map(Some).any(is_read);
        // Interleaved channels are loaded together, and other threads have some of those.
        let is_planar = self.run.env.target(Which::Filled).has_runs_of(PixelType::F32);
        let harmless = if is_planar { Reach::OwnPixel } else { Reach::Nowhere };
        (self.run.stores && self.reach(self.position(None)) > harmless)
            || whole
                .written_images
                .iter()
                .any(|&index| index.map_or_else(is_any_read, |_| is_read(self.position(index))))
    }
}
