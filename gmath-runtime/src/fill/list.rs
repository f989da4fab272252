//! A list of numbers repeats through the image in planar order. One stretch of it is computed, in the target's
//! type, and then copied to every row.
#![allow(unsafe_code)]

use std::ops::Range;

use gmath_core::plan::Plan;

use super::{
    arrangement::Arrangement,
    worker::{Work, Worker},
};
use crate::{
    Result,
    engine::Run,
    pixels::{Buffer, Strip},
    simd::InstructionSet,
};

/// The most columns that are copied at once.
const PIECE: usize = 1 << 10;
/// The image must have so many times the values of the stretch.
const LEAST_USES: usize = 4;

pub struct RepeatedList {
    /// The list, and a piece more.
    stretch: Buffer,
    length: usize,
    shape: [usize; 4],
    set: InstructionSet,
}

impl RepeatedList {
    /// The length of the list, if a fill is best done in this way.
    pub fn length(run: &Run<'_, '_>, plan: &Plan, images: &Arrangement) -> Option<usize> {
        let is_large = |length| images.out.count() / LEAST_USES >= length + PIECE;
        // Offsets are those of the associated image, which need not be the target.
        let is_in_order = !plan.sweep.ignores_position()
            && images
                .list
                .last()
                .is_some_and(|image| image.shape()[..3] == images.target.shape()[..3]);
        let length =
            plan.list_length.filter(|_| is_in_order && run.stores && run.tally.is_none())?;
        (run.settings.is_eager || is_large(length)).then_some(length)
    }

    pub fn new(
        run: &mut Run<'_, '_>,
        work: &Work<'_>,
        images: &Arrangement,
        length: usize,
    ) -> Result<Self> {
        let (count, shape) = (length + PIECE, images.out.shape());
        let stretch = Buffer::for_rows(images.out.pixel_type(), [count, 1], None);
        // In the first row of the first channel, the offset is the column, however far that goes.
        let row = work.with_shape([count, 1, 1, 1]);
        // SAFETY: the stretch is ours alone, and a list reads no pixels.
        unsafe {
            Worker::new(&row, None, run.frame, run.env).row([0, 0], 0, stretch.strip(count))?
        };
        Ok(Self { stretch, length, shape, set: work.set })
    }

    /// Gives some columns of the row at `[y, z]` their numbers.
    ///
    /// # Safety
    /// No other thread may use `out`.
    pub unsafe fn apply(&self, [y, z]: [usize; 2], columns: Range<usize>, out: Strip<'_>) {
        let [width, height, depth, _] = self.shape;
        for channel in 0..out.channel_count() {
            let offset = ((channel * depth + z) * height + y) * width + columns.start;
            for done in (0..out.width()).step_by(PIECE) {
                let numbers = self
                    .stretch
                    .strip(usize::MAX)
                    .columns((offset + done) % self.length..usize::MAX);
                let piece = out.channels(channel..channel + 1).columns(done..done + PIECE);
                // SAFETY: as the caller promises, and the stretch is no longer written.
                unsafe { piece.copy_from(&numbers, self.set) };
            }
        }
    }
}
