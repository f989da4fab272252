//! One thread's part in a fill by a stencil.
//!
//! A span is planned once, and then run block by block: the streamed taps of a block come in, the stencil
//! runs on them, and its results go out, all within the first-level cache.

use std::ops::Range;

use gmath_core::{narrow::NarrowType, plan::Register};

use super::{
    Choice,
    feed::{Lines, Stream},
    longest_block,
};
use crate::{
    Result,
    engine::{CHUNK, Frame, Located, Streams},
    env::Env,
    pixels::{Buffer, Long, Route, Strip},
};

/// What one run of a locator counts as, in units of work.
const LOCATOR_WORK: usize = 64;

/// What one thread needs to run a [`Choice`].
pub struct Feeder<'a> {
    choice: &'a Choice<'a>,
    /// For each feed.
    lines: Vec<Lines>,
    /// What the locator has given for the present row, and for how many columns it has run.
    located: (Located, usize),
    inbound: Route,
    outbound: Route,
    /// For each pass, those of its taps and then of its results.
    streams: Vec<Stream>,
    /// Where those of one pass are in the present block.
    addresses: Box<[*mut u8]>,
    /// A block of results on their way to the target.
    staged: Option<Buffer>,
    /// A block of zeros for taps outside the image, and one for the results that the target has no
    /// channel for.
    blank: Buffer,
    /// One chunk for each tap and each result, for the end of a span, and where they start.
    tail: (Buffer, Vec<*mut u8>),
}

impl<'a> Feeder<'a> {
    /// `longest` is the most columns that a span has.
    pub fn new(choice: &'a Choice<'a>, longest: usize) -> Self {
        let (signature, widest) =
            (choice.stencil.signature(), choice.types[0].max(choice.types[1]));
        let pixel_type = super::pixel_type(widest);
        let (block, count) = (choice.block.min(longest), signature.taps.len() + signature.results);
        let tail = Buffer::for_rows(pixel_type, [CHUNK, count], None);
        let chunks = (0..count).map(|at| tail.strip(CHUNK).start(at)).collect();
        Self {
            choice,
            lines: choice.feeds.iter().map(|feed| Lines::new(feed, [longest, block])).collect(),
            located: Default::default(),
            inbound: Route::new(choice.set),
            outbound: Route::new(choice.set),
            streams: Vec::with_capacity(choice.passes * count),
            addresses: vec![std::ptr::null_mut(); count].into(),
            staged: None,
            blank: Buffer::for_rows(pixel_type, [block, 2], None),
            tail: (tail, chunks),
        }
    }

    /// Computes the row at `[y, z]` into `out`, which stands for its columns from `start` on.
    ///
    /// # Safety
    /// `out` must be no longer than a span. No other thread may use it, or write what these pixels read.
    #[inline(never)]
    pub unsafe fn span(
        &mut self,
        place: [usize; 2],
        start: usize,
        out: Strip<'_>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        if self.choice.is_located != [false; 2] {
            self.locate(start + out.width(), frame, env)?;
        }
        // SAFETY: as the caller promises.
        let block = unsafe { self.plan(place, start, out) };
        let Choice { stencil, types, passes, set, .. } = *self.choice;
        let (taps, count, mut done) = (stencil.signature().taps.len(), self.addresses.len(), 0);
        while done < out.width() {
            let end = out.width().min(done + block);
            let (chunks, rest) = ((end - done) / CHUNK, (end - done) % CHUNK);
            // SAFETY: as the caller promises, and the routes and streams were planned for such blocks.
            unsafe {
                self.inbound.run(done..end);
                for pass in 0..passes {
                    frame.set(Register::C, pass as f64);
                    for (address, stream) in
                        self.addresses.iter_mut().zip(&self.streams[pass * count..])
                    {
                        *address = stream.at(done);
                    }
                    if chunks > 0 {
                        let (place, continues_row) =
                            ([start + done, chunks], passes == 1 && done > 0);
                        stencil.run(
                            frame,
                            env,
                            &Streams::new(
                                (&self.addresses, taps),
                                types,
                                place,
                                set,
                                continues_row,
                            ),
                        )?;
                    }
                    if rest > 0 {
                        self.finish(start + done, chunks * CHUNK..end - done, frame, env)?;
                    }
                }
                self.outbound.run(done..end);
            }
            done = end;
        }
        Ok(())
    }

    /// Runs the locator for the present row, and for the columns before `end` that it has not run for.
    #[inline(never)]
    fn locate(&mut self, end: usize, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        let (Choice { stencil, feeds, is_located, .. }, (located, done)) =
            (self.choice, &mut self.located);
        while is_located[0] && *done < end {
            frame.set(Register::Column, *done as f64);
            stencil.locate(frame, env, located)?;
            feeds
                .iter()
                .zip(&mut self.lines)
                .for_each(|(feed, lines)| lines.add_column(feed, located));
            env.tick(LOCATOR_WORK)?;
            *done += 1;
        }
        stencil.locate(frame, env, located)
    }

    /// Finds the streams and the routes of a span, and tells the most columns that a block may have.
    ///
    /// # Safety
    /// As for [`Feeder::span`].
    #[inline(never)]
    unsafe fn plan(&mut self, place: [usize; 2], start: usize, out: Strip<'_>) -> usize {
        let Choice {
            stencil, ref feeds, ref outlets, passes, set, block, waits_for_channels, ..
        } = *self.choice;
        let (signature, result_type) = (stencil.signature(), self.choice.result_type());
        self.inbound.clear();
        for (feed, lines) in feeds.iter().zip(&mut self.lines) {
            // SAFETY: as the caller promises.
            unsafe {
                lines.fetch(
                    feed,
                    (place, &self.located.0),
                    start..start + out.width(),
                    &mut self.inbound,
                    set,
                )
            };
        }

        self.outbound.clear();
        let is_direct =
            out.pixel_type() == result_type && out.plane(0).is_some() && !waits_for_channels;
        let (mut results, mut block) = (out, block);
        if !is_direct {
            block = block.min(longest_block(signature.sources));
            let room = || Buffer::for_rows(result_type, [block, passes * signature.results], None);
            results = self.staged.get_or_insert_with(room).strip(usize::MAX);
            self.outbound.add(out, results, Long::Destination);
        }

        let [zeros, dropped] =
            [0, 1].map(|plane| Stream::of(self.blank.strip(usize::MAX), plane, false));
        self.streams.clear();
        for pass in 0..passes {
            let outlets = &outlets[pass * signature.taps.len()..][..signature.taps.len()];
            self.streams.extend(
                outlets
                    .iter()
                    .map(|outlet| self.lines[outlet.feed].stream(outlet).unwrap_or(zeros)),
            );
            self.streams.extend((pass..pass + signature.results).map(|channel| {
                if channel < results.channel_count() {
                    Stream::of(results, channel, is_direct)
                } else {
                    dropped
                }
            }));
        }
        block
    }

    /// Runs the stencil on the last columns of the block that starts at `first`, which are less than a chunk.
    ///
    /// # Safety
    /// Each address must be that of a stream with those columns, as [`Streams::new`] asks for it.
    #[inline(never)]
    unsafe fn finish(
        &mut self,
        first: usize,
        columns: Range<usize>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        let Choice { stencil, set, types, .. } = *self.choice;
        let (taps, (_, chunks)) = (stencil.signature().taps.len(), &self.tail);
        let [tap_size, result_size] = types.map(NarrowType::size);
        // SAFETY: as the caller promises, and the tail has a chunk for each stream.
        unsafe {
            for (tap, chunk) in self.addresses.iter().zip(chunks).take(taps) {
                chunk.copy_from_nonoverlapping(
                    tap.add(columns.start * tap_size),
                    columns.len() * tap_size,
                );
            }
            let streams =
                Streams::new((chunks, taps), types, [first + columns.start, 1], set, false);
            stencil.run(frame, env, &streams)?;
            for (result, &chunk) in self.addresses.iter().zip(chunks).skip(taps) {
                result
                    .add(columns.start * result_size)
                    .copy_from_nonoverlapping(chunk, columns.len() * result_size);
            }
        }
        Ok(())
    }
}
