//! Lets a fill on lanes store small integers as filling an image of floats and saving that would: with
//! the same rounding, and a count of what is lost, but without the image of floats.
#![allow(unsafe_code)]

use std::{
    slice::from_raw_parts,
    sync::{Mutex, PoisonError},
};

use crate::{
    Context, Depth, Losses,
    pixels::{RowType, Strip},
    simd::InstructionSet,
};

pub struct Tally {
    /// The floats that results are rounded to first.
    pub(super) row_type: RowType,
    target: Depth,
    losses: Mutex<Losses>,
}

impl Tally {
    fn none(&self) -> Losses {
        Losses::within(self.target.range())
    }

    /// # Safety
    /// The results must be planar and of the tally's row type, and no other thread may be writing them.
    pub(super) unsafe fn count(&self, results: &Strip<'_>, set: InstructionSet) -> Losses {
        let (mut losses, length) = (self.none(), results.width());
        for plane in (0..results.channel_count()).filter_map(|channel| results.plane(channel)) {
            set.vectorise(
                #[inline(always)]
                // SAFETY: as the caller promises.
                || unsafe {
                    match self.row_type {
                        RowType::F32 => {
                            losses.count::<f32>(from_raw_parts(plane.cast(), length), self.target)
                        }
                        _ => losses.count::<f64>(from_raw_parts(plane.cast(), length), self.target),
                    }
                },
            );
        }
        losses
    }

    /// Whether the results lose nothing.
    ///
    /// # Safety
    /// As for [`Tally::count`].
    pub(super) unsafe fn is_clean(&self, results: &Strip<'_>, set: InstructionSet) -> bool {
        // SAFETY: as the caller promises.
        unsafe { self.count(results, set) == self.none() }
    }

    pub(super) fn add(&self, more: Losses) {
        if more != self.none() {
            let mut losses = self.losses.lock().unwrap_or_else(PoisonError::into_inner);
            *losses = *losses + more;
        }
    }
}

impl Context {
    /// Does `work`, whose fill stays on lanes and goes to a view of the integers `target`. Its results
    /// are first rounded to `through`, which is `f32` or `f64`. Tells what storing them lost.
    #[doc(hidden)]
    pub fn with_losses<R>(
        &mut self,
        through: Depth,
        target: Depth,
        work: impl FnOnce(&mut Self) -> R,
    ) -> (R, Losses) {
        let row_type = if through == Depth::F32 { RowType::F32 } else { RowType::F64 };
        let losses = Mutex::new(Losses::within(target.range()));
        self.tally = Some(Tally { row_type, target, losses });
        let result = work(self);
        let losses = self.tally.take().and_then(|tally| tally.losses.into_inner().ok());
        (result, losses.unwrap_or_default())
    }
}
