//! A fill whose kernel gives only the x and y of a read. The read itself is made here, a span at a time.
#![allow(unsafe_code)]

use gmath_core::{lanes::MAX_LANES, plan::Warp};

use crate::{
    engine::{LaneTask, PixelLanes, Span},
    env::{Env, Which},
    pixels::{Buffer, PixelType, Strip},
    sample::plane::{Batch, MOST_CHANNELS, Plane},
    simd::InstructionSet,
};

/// One thread's coordinates, on their way from the kernel to the read.
pub struct Warper {
    warp: Warp,
    coordinates: Buffer,
}

impl Warper {
    /// `longest` is the most columns that a span has.
    pub fn new(warp: Warp, longest: usize) -> Self {
        let width = longest.next_multiple_of(MAX_LANES);
        Self { warp, coordinates: Buffer::for_rows(PixelType::F64, [width, 2], None) }
    }

    /// Where the kernel's results go, for a span of so many columns.
    pub fn coordinates(&self, columns: usize) -> Strip<'_> {
        self.coordinates.strip(columns)
    }

    /// Gives a span its results, once the kernel has given its coordinates for this z and c.
    pub fn read(&self, span: &Span<'_>, [z, c]: [usize; 2], env: &Env<'_>, set: InstructionSet) {
        let Warp { image, slice, channel, channels, interpolation, boundary } = self.warp;
        let (columns, numbers) = (span.end - span.start, self.coordinates.pixels());
        // Lanes beyond the span repeat its last pixel, as they must read nothing that another thread writes.
        for axis in 0..2 {
            let last = numbers.get([columns - 1, 0, 0, axis]).unwrap_or_default();
            (columns..columns.next_multiple_of(MAX_LANES))
                .for_each(|x| numbers.set([x, 0, 0, axis], last));
        }
        let image =
            env.source(image.map_or(Which::Associated, |index| Which::Listed(index.into())));
        for first in (0..channels).step_by(MOST_CHANNELS) {
            let place = [slice.at(z), channel.at(c) + first as i64].map(|at| at as f64);
            let plane = Plane { image, place, interpolation, boundary };
            let channels = first..channels.min(first + MOST_CHANNELS);
            set.run(Reads { plane, coordinates: self.coordinates(columns), span, channels });
        }
    }
}

/// The reads for some channels of a span.
struct Reads<'a> {
    plane: Plane<'a>,
    coordinates: Strip<'a>,
    span: &'a Span<'a>,
    channels: std::ops::Range<usize>,
}

impl LaneTask for Reads<'_> {
    type Output = ();

    fn run<L: PixelLanes>(self) {
        let Self { plane, coordinates, span, channels } = self;
        let (row_type, columns) = (span.result_type(), span.end - span.start);
        let (mut rows, mut count) = ([std::ptr::null_mut(); MOST_CHANNELS], 0);
        for row in channels
            .clone()
            .map_while(|at| span.sink(at as f64).0.run(row_type, span.start, columns))
        {
            rows[count] = row;
            count += 1;
        }
        if count == 0 {
            return;
        }
        let coordinates = [0, 1].map(|axis| coordinates.start(axis).cast_const());
        let batch = Batch {
            coordinates,
            results: &rows[..count],
            row_type,
            end: columns / L::COUNT * L::COUNT,
        };
        // SAFETY: the span's rows have these columns and are this thread's. The coordinates are whole vectors.
        unsafe {
            plane.read::<L>(&batch);
            if batch.end < columns {
                L::outlined(
                    #[inline(always)]
                    || {
                        let values = plane.read_one::<L>(batch.at(batch.end), count);
                        for (at, &value) in channels.zip(&values[..count]) {
                            span.sink(at as f64).store(span.start + batch.end, value);
                        }
                    },
                );
            }
        }
    }
}
