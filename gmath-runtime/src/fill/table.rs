//! A function of one value of its pixel is computed once for each of the 256 values of a byte, and then
//! looked up. In an image of `f32`, spans that hold any other value are computed as usual.
#![allow(unsafe_code)]

use std::slice::from_raw_parts;

use gmath_core::plan::PointKey;

use super::{
    arrangement::Arrangement,
    tally::Tally,
    worker::{Work, Worker},
};
use crate::{
    Result,
    engine::{Run, Span},
    env::{Env, Which},
    pixels::{Buffer, Element, Number, PixelType, Pixels, RowType},
    simd::{
        InstructionSet,
        bytes::{self, BytePlanes},
    },
};

/// A cheaper formula is as fast as looking it up, except where bytes are looked up by permutations.
const LEAST_COST: usize = 16;
const LEAST_PIXELS: usize = 1 << 12;
const MOST_CHANNELS: usize = 16;
const ENTRIES: usize = 256;

/// The results for each channel that gets any, in the type of the rows that they go to.
pub struct Table {
    results: Buffer,
    /// The same again for each channel, if they are `f32` that bytes look up.
    planes: Vec<BytePlanes>,
    source_type: RowType,
    key: PointKey,
    /// Whether the work's tally would find nothing to count, so that the fill can do without it.
    pub is_lossless: bool,
}

impl Table {
    pub fn new(
        run: &mut Run<'_, '_>,
        work: &Work<'_>,
        images: &Arrangement,
    ) -> Result<Option<Self>> {
        let plan = work.engine.plan();
        let Some((source, key)) = images.point_source(plan, work.stored) else { return Ok(None) };
        let (source_type, result_type) =
            (source.pixel_type().loaded_as(), work.result_type(images.out.pixel_type()));
        let ([width, height, depth, channels], stored) = (work.shape, work.stored);
        let (tally, own_type) = (work.tally, images.out.pixel_type().stored_as());
        let is_cheap = plan.cost < LEAST_COST * if plan.gives_vector { stored } else { 1 };
        let is_as_fast = source_type == RowType::U8
            && (own_type == RowType::U8 || (own_type == RowType::F32 && work.set.permutes_bytes()));
        let repays = run.settings.is_eager
            || ((!is_cheap || is_as_fast) && width * height * depth >= LEAST_PIXELS);
        let applies = matches!(source.pixel_type(), PixelType::U8 | PixelType::F32)
            && channels.max(source.shape()[3]) <= MOST_CHANNELS;
        if !applies || !repays || !(run.settings.is_eager || seems_to_hold_bytes(source)) {
            return Ok(None);
        }
        let keys: [u8; ENTRIES] = std::array::from_fn(|key| key as u8);
        let results = tabulate(run, work, &keys, source.shape()[3], result_type.pixel_type())?;
        // SAFETY: the results are ours alone.
        let is_clean = |tally: &Tally| unsafe { tally.is_clean(&results.strip(ENTRIES), work.set) };
        if source_type != RowType::U8 || !tally.is_some_and(is_clean) {
            return Ok(Some(Self::of(results, source_type, key, false)));
        }
        let exact = Buffer::for_rows(own_type.pixel_type(), [ENTRIES, stored], None);
        // SAFETY: both buffers are ours alone.
        unsafe { exact.strip(ENTRIES).copy_from(&results.strip(ENTRIES), work.set) };
        Ok(Some(Self::of(exact, source_type, key, true)))
    }

    fn of(results: Buffer, source_type: RowType, key: PointKey, is_lossless: bool) -> Self {
        let tables = results.strip(ENTRIES);
        let has_planes = (source_type, tables.pixel_type()) == (RowType::U8, PixelType::F32);
        let planes_of = |channel| {
            // SAFETY: the results are ours alone, and each channel has all entries.
            let table = unsafe { tables.start(channel).cast::<[[u8; 4]; ENTRIES]>().read() };
            std::array::from_fn(|byte| table.map(|entry| entry[byte]))
        };
        let planes = (0..tables.channel_count()).filter(|_| has_planes).map(planes_of).collect();
        Self { results, planes, source_type, key, is_lossless }
    }

    /// Gives all channels of a span of the row at `[y, z]` their results, unless it has other values
    /// than bytes.
    pub fn apply(
        &self,
        span: &Span<'_>,
        env: &Env<'_>,
        [y, z]: [usize; 2],
        set: InstructionSet,
    ) -> bool {
        let (source, tables, count) =
            (env.source(Which::Associated), self.results.strip(ENTRIES), span.end - span.start);
        let mut rows = [None; MOST_CHANNELS];
        let rows = &mut rows[..tables.channel_count()];
        for (channel, row) in rows.iter_mut().enumerate() {
            let from = span.values(&source.row([y, z, self.key.channel(channel)]), 0.0).run(
                self.source_type,
                span.start,
                count,
            );
            let to = span.sink(channel as f64).0.run(span.result_type(), span.start, count);
            let (Some(from), Some(to), Some(table)) = (from, to, tables.plane(channel)) else {
                return false;
            };
            if self.source_type == RowType::F32
                // SAFETY: the run has that many values, and no other thread writes them.
                && !are_bytes(unsafe { from_raw_parts(from.cast(), count) }, set)
            {
                return false;
            }
            *row = Some((table, from, to));
        }
        // The first channel may hold the keys of all, so it is replaced last.
        for (channel, row) in rows.iter().enumerate().rev() {
            let Some((table, from, to)) = *row else { continue };
            // SAFETY: the runs and the table are of these types, and two runs are the same or apart.
            unsafe {
                match (self.source_type, span.result_type()) {
                    (RowType::U8, RowType::U8) => {
                        bytes::look_up(set, &*table.cast(), from, to, count)
                    }
                    (RowType::U8, RowType::F32) => {
                        let done = self.planes.get(channel).map_or(0, |planes| {
                            bytes::look_up_planes(set, planes, from, to, count)
                        });
                        let (from, to) = (from.add(done), to.add(done * size_of::<f32>()));
                        look_up::<u8, f32>(table, from, to, count - done, |key| key)
                    }
                    (RowType::U8, RowType::F64) => {
                        look_up::<u8, f64>(table, from, to, count, |key| key)
                    }
                    (_, RowType::U8) => look_up::<f32, u8>(table, from, to, count, byte),
                    (_, RowType::F32) => look_up::<f32, f32>(table, from, to, count, byte),
                    (_, RowType::F64) => look_up::<f32, f64>(table, from, to, count, byte),
                }
            }
        }
        true
    }
}

/// The results for a row of pixels that have one of the keys in each of so many channels.
pub fn tabulate<T: Element>(
    run: &mut Run<'_, '_>,
    work: &Work<'_>,
    keys: &[T],
    channels: usize,
    result_type: PixelType,
) -> Result<Buffer> {
    let (count, values) = (keys.len(), keys.repeat(channels));
    let ramp = Pixels::of_shared([count, 1, 1, channels], &values);
    let results = Buffer::for_rows(result_type, [count, work.stored], None);
    let work = work.with_shape([count, 1, 1, work.shape[3]]);
    let mut env = run.env.fork_on(&[ramp], ramp);
    // SAFETY: the ramp and the results are ours alone.
    unsafe { Worker::new(&work, None, run.frame, &mut env).row([0, 0], 0, results.strip(count))? };
    Ok(results)
}

/// # Safety
/// The table must have all entries, and the runs `count` values, of these types.
unsafe fn look_up<K: Number, T: Number>(
    table: *const u8,
    from: *const u8,
    to: *mut u8,
    count: usize,
    index: impl Fn(K) -> u8,
) {
    /// The compiler does not reliably unroll the loop.
    const GROUP: usize = 8;
    // SAFETY: as the caller promises.
    let one = |at: usize| unsafe {
        let entry = table.cast::<T>().add(index(from.cast::<K>().add(at).read()).into());
        to.cast::<T>().add(at).write(entry.read());
    };
    (0..count / GROUP).for_each(|group| (0..GROUP).for_each(|k| one(group * GROUP + k)));
    (count / GROUP * GROUP..count).for_each(one);
}

/// Whether any of a few values from all over an image is a byte. If none is, hardly a span has only such.
fn seems_to_hold_bytes(image: Pixels<'_>) -> bool {
    const SAMPLES: usize = 7;
    let sample = |at: usize| image.value(image.count() / (2 * SAMPLES) * (2 * at + 1));
    (0..SAMPLES).filter_map(sample).any(|value| is_byte(value as f32))
}

/// Whether every value is a whole number from 0 to 255.
fn are_bytes(values: &[f32], set: InstructionSet) -> bool {
    set.vectorise(
        #[inline(always)]
        || values.iter().fold(true, |all, &value| all & is_byte(value)),
    )
}

#[inline(always)]
fn is_byte(value: f32) -> bool {
    f32::from(byte(value)).to_bits() == value.to_bits()
}

/// The value as a byte, if it is one: adding 2^23 leaves a whole number in the lowest bits.
#[inline(always)]
fn byte(value: f32) -> u8 {
    (value + 8_388_608.0).to_bits() as u8
}
