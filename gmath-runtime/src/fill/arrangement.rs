//! The images as a fill on lanes sees them.
//!
//! A formula that treats all pixels alike gives the same results in any shape, so its images are
//! reshaped into rows as long as their memory allows. Images that the fill does not write are marked as
//! such, which lets reads load whole words.
#![allow(unsafe_code)]

use gmath_core::plan::{Plan, PointKey, Reach, Sweep, position};

use crate::{
    env::{Env, Which},
    pixels::{Order, Pixels, merge_axes},
};

/// How long a result must be kept from the target, because other results need the old value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delay {
    None,
    /// Until the other channels of its pixel are done.
    Channels,
    /// Until the rows within this distance are done.
    Rows(usize),
    /// Until the fill has ended.
    Whole,
}

pub struct Arrangement {
    /// The list of images, as the kernel reads them.
    pub list: Vec<Pixels<'static>>,
    /// The target, as the kernel reads it.
    pub filled: Pixels<'static>,
    /// The target as it is, and in the shape whose rows the kernel is run on.
    pub target: Pixels<'static>,
    pub out: Pixels<'static>,
    pub delay: Delay,
    is_in_place: bool,
}

impl Arrangement {
    /// # Safety
    /// While the result is in use, the images must stay where they are, and only a fill that keeps to
    /// its delay may write them.
    pub unsafe fn new(env: &Env<'_>, plan: &Plan, stores: bool) -> Self {
        let (count, is_in_place) = (env.image_count(), env.fills_in_place());
        let seen = |at: usize| {
            let image = env.target(Which::Listed(at as f64));
            let is_written = stores && is_in_place && at + 1 == count;
            // SAFETY: as the caller promises, and a body on lanes writes nothing but its results.
            unsafe { if is_written { image } else { image.frozen() }.unbound() }
        };
        // SAFETY: as the caller promises.
        let target = unsafe { env.target(Which::Filled).unbound() };
        let delay = match plan.source_reach {
            _ if !stores => Delay::None,
            // A fill that gives up must leave what the next try reads, or does not overwrite.
            _ if plan.is_tentative && (is_in_place || plan.may_skip) => Delay::Whole,
            _ if !is_in_place => Delay::None,
            Reach::Nowhere | Reach::OwnPixel => Delay::None,
            Reach::OtherRows(_) | Reach::Rows(_) if plan.sweep.ignores_position() => {
                Delay::Channels
            }
            Reach::OtherRows(rows) | Reach::Rows(rows) => Delay::Rows(rows.into()),
            Reach::Anywhere => Delay::Whole,
        };
        let list = (0..count).map(seen).collect();
        let mut images = Self { list, filled: target, target, out: target, delay, is_in_place };
        match plan.sweep {
            Sweep::Rows => {}
            Sweep::Slices => _ = merge_axes(std::slice::from_mut(&mut images.out), Order::Slices),
            Sweep::Pixels | Sweep::Values => images.merge(plan),
        }
        images
    }

    /// Where in the list the images are that a body may read.
    pub fn read<'p>(&self, plan: &'p Plan) -> impl Iterator<Item = usize> + Clone + use<'p> {
        let count = self.list.len();
        let indices = plan.listed_reach.iter().map(|&(index, _)| index);
        let indices = indices.chain((plan.source_reach > Reach::Nowhere).then_some(Some(-1)));
        indices.flat_map(move |index| match index.and_then(|index| position(index, count)) {
            Some(at) => at..at + 1,
            None => 0..count,
        })
    }

    /// The image from one of whose values each result of so many channels follows, and which value that is.
    pub fn point_source(&self, plan: &Plan, stored: usize) -> Option<(Pixels<'static>, PointKey)> {
        let (source, key) = (*self.list.last()?, plan.point_key?);
        let has_keys = source.shape()[..3] == self.out.shape()[..3]
            && key.channel(stored.checked_sub(1)?) < source.shape()[3];
        (has_keys && !plan.may_skip && !plan.prefix.forces_threads()).then_some((source, key))
    }

    /// Reshapes the target and the images that are read, if they all have one shape.
    fn merge(&mut self, plan: &Plan) {
        let read = self.read(plan);
        let mut images: Vec<_> =
            [self.target].into_iter().chain(read.clone().map(|at| self.list[at])).collect();
        // Where channels lie differently in the images, only rows of whole pixels have a fast way.
        let is_flat = plan.sweep == Sweep::Values
            && images.iter().all(|image| image.has_channels_like(&self.target));
        if (is_flat && merge_axes(&mut images, Order::Values))
            || merge_axes(&mut images, Order::Pixels)
        {
            (self.filled, self.out) = (images[0], images[0]);
            read.zip(&images[1..]).for_each(|(at, &image)| self.list[at] = image);
        }
    }

    /// Marks the target as not being written either.
    ///
    /// # Safety
    /// It must not be written while `list` or `filled` is in use.
    pub unsafe fn freeze_target(&mut self) {
        let last = self.list.last_mut().filter(|_| self.is_in_place);
        for image in last.into_iter().chain([&mut self.filled]) {
            // SAFETY: as the caller promises.
            *image = unsafe { image.frozen() };
        }
    }
}
