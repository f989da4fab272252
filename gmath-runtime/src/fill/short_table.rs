//! A costly function of one value of its pixel is computed once for each of the 65,536 values of a `u16`, and
//! then looked up. The table is in the target's type, so nothing is converted.
#![allow(unsafe_code)]

use std::ops::Range;

use gmath_core::plan::PointKey;

use super::{arrangement::Arrangement, table::tabulate, worker::Work};
use crate::{
    Result,
    engine::Run,
    pixels::{Buffer, PixelType, Pixels, SHORT_KEYS, Strip},
};

/// A cheaper formula is as fast as a table that does not fit the first-level cache.
const LEAST_COST: usize = 24;
/// Each entry must serve so many pixels on average, since one thread computes them all.
const LEAST_USES: usize = 8;
const MOST_CHANNELS: usize = 4;

pub struct ShortTable {
    source: Pixels<'static>,
    key: PointKey,
    results: Buffer,
}

impl ShortTable {
    /// The table of a fill that is best done by one.
    pub fn new(
        run: &mut Run<'_, '_>,
        work: &Work<'_>,
        images: &Arrangement,
    ) -> Result<Option<Self>> {
        let (plan, [width, height, depth, channels]) = (work.engine.plan(), images.out.shape());
        let is_large = width * height * depth >= LEAST_USES * SHORT_KEYS;
        let is_costly = plan.cost >= LEAST_COST * if plan.gives_vector { work.stored } else { 1 };
        let source = images.point_source(plan, work.stored).filter(|(source, _)| {
            source.pixel_type() == PixelType::U16
                && channels.max(source.shape()[3]) <= MOST_CHANNELS
        });
        let Some((source, key)) = source.filter(|_| is_large && is_costly && run.tally.is_none())
        else {
            return Ok(None);
        };
        let keys: Vec<_> = (0..=u16::MAX).collect();
        let results = tabulate(run, work, &keys, source.shape()[3], images.out.pixel_type())?;
        Ok(Some(Self { source, key, results }))
    }

    /// Gives some columns of the row at `[y, z]` their results.
    ///
    /// # Safety
    /// No other thread may use `out`, or write those columns of the source.
    pub unsafe fn apply(&self, place: [usize; 2], columns: Range<usize>, out: Strip<'_>) {
        let keys = self.source.strip(place, columns);
        // SAFETY: as the caller promises.
        unsafe { out.look_up(&keys, self.key, &self.results.strip(SHORT_KEYS)) }
    }
}
