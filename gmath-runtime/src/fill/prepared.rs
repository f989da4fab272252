//! Fills whose results are all computed beforehand, so that threads only put them in their places.
#![allow(unsafe_code)]

use std::ops::Range;

use super::{arrangement::Arrangement, list::RepeatedList, short_table::ShortTable, worker::Work};
use crate::{Result, engine::Run, pixels::Strip};

pub enum Prepared {
    Table(ShortTable),
    List(RepeatedList),
}

impl Prepared {
    /// The results of a fill that is best done in one of these ways.
    pub fn new(
        run: &mut Run<'_, '_>,
        work: &Work<'_>,
        images: &Arrangement,
    ) -> Result<Option<Self>> {
        Ok(match RepeatedList::length(run, work.engine.plan(), images) {
            Some(length) => Some(Self::List(RepeatedList::new(run, work, images, length)?)),
            None => ShortTable::new(run, work, images)?.map(Self::Table),
        })
    }

    /// Gives some columns of the row at `[y, z]` their results.
    ///
    /// # Safety
    /// No other thread may use `out`, or write those columns of the associated image.
    pub unsafe fn apply(&self, place: [usize; 2], columns: Range<usize>, out: Strip<'_>) {
        // SAFETY: as the caller promises.
        unsafe {
            match self {
                Self::Table(table) => table.apply(place, columns, out),
                Self::List(list) => list.apply(place, columns, out),
            }
        }
    }
}
