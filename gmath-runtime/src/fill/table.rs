//! A costly function of the pixel's own value is computed once for each of the 256 values that an
//! 8-bit picture has. Rows that hold any other value are computed as usual.

use std::ops::Range;

use gmath_core::lanes::Sample;

use super::blocks::Work;
use crate::{Result, buffers, engine::Run, pixels::Pixels};

/// A cheaper formula is as fast as looking it up.
const LEAST_COST: usize = 16;
const LEAST_PIXELS: usize = 1 << 12;
const MOST_CHANNELS: usize = 16;

/// The results for each channel.
pub struct Table(Vec<[f32; 256]>);

impl Table {
    pub fn new(run: &mut Run<'_, '_>, work: &Work<'_>) -> Result<Option<Self>> {
        let ([width, height, depth, channels], plan) = (work.shape, work.engine.plan());
        let repays = run.settings.is_eager
            || (plan.cost >= LEAST_COST * if plan.gives_vector { channels } else { 1 }
                && width * height * depth >= LEAST_PIXELS);
        if !plan.is_point_function
            || plan.prefix.forces_threads()
            || work.stored == 0
            || channels > MOST_CHANNELS
            || !repays
        {
            return Ok(None);
        }
        let mut tables = vec![std::array::from_fn(|value| value as f32); channels];
        let shape = [256, 1, 1, channels];
        let ramp = Pixels::of_slice(shape, tables.as_flattened_mut());
        Work { shape, ..*work }.row(
            run.frame,
            &mut run.env.fork(Some(ramp)),
            0,
            0..256,
            ramp.samples(),
            256,
        )?;
        Ok(Some(Self(tables)))
    }

    /// Replaces some columns of the row that `samples` starts with, unless they have other values than bytes.
    pub fn apply(
        &self,
        work: &Work<'_>,
        columns: &Range<usize>,
        samples: &[Sample],
        channel_step: usize,
    ) -> bool {
        let rows =
            (0..work.stored).map(|channel| &samples[channel * channel_step..][columns.clone()]);
        if !rows.clone().all(|row| buffers::are_bytes(row, work.set)) {
            return false;
        }
        for (row, table) in rows.zip(&self.0) {
            let look_up =
                |sample: &Sample| sample.set(table[usize::from(buffers::byte(sample.get()))]);
            // The compiler does not reliably unroll this.
            let (groups, rest) = row.as_chunks::<8>();
            groups.iter().for_each(|group| group.iter().for_each(look_up));
            rest.iter().for_each(look_up);
        }
        true
    }
}
