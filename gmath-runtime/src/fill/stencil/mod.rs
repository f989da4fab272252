//! A fill by a stencil: chooses one that suits the images, and feeds it span by span.
//!
//! The choice rests on the images' types and shapes alone, never on their values or on the threads.
//! That keeps a fill in `f32` repeatable.
#![allow(unsafe_code)]

mod feed;

use feed::{Feed, Lines, Outlet};
use gmath_core::{
    narrow::NarrowType,
    plan::{Register, position},
    stencil::{Affine, LARGEST_SIDE, Signature, Sources},
};

use super::arrangement::Arrangement;
use crate::{
    Result,
    engine::{CHUNK, Engine, Frame, Run, Stencil, Streams},
    env::Env,
    pixels::{Buffer, PixelType, Pixels, RowType, Strip},
    simd::InstructionSet,
};

/// Smaller fills, and shorter rows, do not repay setting up the streams.
const LEAST_VALUES: usize = 1 << 12;
const LEAST_WIDTH: usize = CHUNK;
/// The bounds on the columns of a span, and how many bytes of the cache its copies may take.
const SHORTEST_SPAN: usize = 1 << 10;
const LONGEST_SPAN: usize = 1 << 13;
const CACHE_BUDGET: usize = 16 << 10;

/// A stencil, and where its taps come from.
pub struct Choice<'a> {
    stencil: &'a dyn Stencil,
    feeds: Vec<Feed>,
    /// For each pass, those of all taps.
    outlets: Vec<Outlet>,
    /// The most columns that are computed in one go.
    pub longest: usize,
    /// How many times the stencil runs on each span: once for each channel, unless it gives them all.
    passes: usize,
    set: InstructionSet,
}

impl<'a> Choice<'a> {
    /// The stencil for these images, if there is one. It may reshape `images.out`.
    pub fn new(
        engine: &'a dyn Engine,
        set: InstructionSet,
        images: &mut Arrangement,
        run: &Run<'_, '_>,
    ) -> Option<Self> {
        let (plan, is_eager) = (engine.plan(), run.settings.is_eager);
        let target = match run.tally.map(|tally| tally.row_type) {
            None => images.out.pixel_type(),
            Some(RowType::F32) => PixelType::F32,
            Some(_) => return None,
        };
        let is_small = images.out.count() < if is_eager { 1 } else { LEAST_VALUES };
        if is_small || !set.runs_stencils() || !run.stores {
            return None;
        }
        let read: Vec<_> = images.read(plan).map(|at| images.list[at].pixel_type()).collect();
        let stencil = Sources::ALL
            .into_iter()
            .filter(|&sources| suits(sources, &read, target))
            .find_map(|sources| {
                engine
                    .stencil(sources, set)
                    .filter(|stencil| fits(stencil.signature(), images.target.shape(), target))
            })?;
        let signature = stencil.signature();
        let is_for_table = !signature.beats_table
            || (target == PixelType::U8 && signature.sources != Sources::Bytes);
        if plan.is_point_function && read.iter().all(|&of| of == PixelType::U8) && is_for_table {
            return None;
        }

        let sources: Vec<_> = (signature.taps.iter())
            .map(|tap| {
                Some(images.list[position(tap.image.into(), images.list.len())?])
                    .filter(|image| image.count() > 0)
            })
            .collect::<Option<_>>()?;
        let inline =
            (!plan.gives_vector).then(|| inline_target(signature, &sources, images.out)).flatten();
        let out = inline.unwrap_or(images.out);
        let passes = if plan.gives_vector { 1 } else { out.shape()[3] };
        let (feeds, outlets) = feed::feeds(signature, &sources, passes, inline.is_some())?;
        if out.shape()[0] < LEAST_WIDTH && !is_eager {
            return None;
        }
        let result_type = pixel_type(signature.sources.result_type());
        let staged = if out.has_runs_of(result_type) {
            0
        } else {
            passes * signature.results * result_type.size()
        };
        let copied = staged + feeds.iter().map(Feed::copied_bytes).sum::<usize>();
        // The next row reads the same lines again, if a span covers the whole of this one.
        let longest = match signature.taps.iter().all(|tap| tap.coordinates[1].offset == 0) {
            true => (CACHE_BUDGET / copied.max(1))
                .next_multiple_of(CHUNK)
                .clamp(SHORTEST_SPAN, LONGEST_SPAN),
            false => LONGEST_SPAN,
        };
        images.out = out;
        Some(Self { stencil, feeds, outlets, longest, passes, set })
    }

    /// The type of its results.
    pub fn row_type(&self) -> RowType {
        if self.stencil.signature().sources == Sources::Bytes { RowType::U8 } else { RowType::F32 }
    }
}

/// The type of a stream's values.
fn pixel_type(stream_type: NarrowType) -> PixelType {
    match stream_type {
        NarrowType::U8 => PixelType::U8,
        NarrowType::I16 => PixelType::I16,
        NarrowType::U16 => PixelType::U16,
        NarrowType::I32 => PixelType::I32,
        NarrowType::F32 => PixelType::F32,
        NarrowType::F64 => PixelType::F64,
    }
}

/// Whether images of these types hold what `sources` says.
fn suits(sources: Sources, read: &[PixelType], target: PixelType) -> bool {
    let are_all = |test: fn(PixelType) -> bool| read.iter().copied().all(test);
    match sources {
        Sources::Bytes => target == PixelType::U8 && are_all(|of| of == PixelType::U8),
        // The types that `f32` cannot hold keep their digits.
        _ if target.loaded_as() == RowType::F64 => false,
        Sources::Shorts => are_all(|of| matches!(of, PixelType::U8 | PixelType::U16)),
        Sources::Floats => are_all(|of| of.loaded_as() != RowType::F64),
    }
}

/// Whether what a stencil relies on holds for a target of this shape and type.
fn fits(signature: &Signature, shape: [usize; 4], target: PixelType) -> bool {
    let mut sides = shape.into_iter().zip(signature.uses_axis);
    let is_stored_once = signature.sources == Sources::Bytes || target == PixelType::F32;
    sides.all(|(side, is_used)| !is_used || side <= LARGEST_SIDE)
        && (is_stored_once || !signature.is_rounded)
}

/// The target as one channel of longer rows, if all images are interleaved alike and the stencil treats
/// each value alike. Their channels then need not be taken apart.
fn inline_target(
    signature: &Signature,
    sources: &[Pixels<'_>],
    out: Pixels<'static>,
) -> Option<Pixels<'static>> {
    let [uses_x, .., uses_c] = signature.uses_axis;
    let stays_in_channel = signature
        .taps
        .iter()
        .all(|tap| tap.coordinates[0].scale == 1 && tap.coordinates[3] == Affine::OWN);
    let is_alike = |image: &Pixels<'_>| {
        image.shape()[3] == out.shape()[3] && image.channels_inline().is_some()
    };
    out.channels_inline()
        .filter(|_| !uses_x && !uses_c && stays_in_channel && sources.iter().all(is_alike))
}

/// What one thread needs to run a [`Choice`].
pub struct Feeder<'a> {
    choice: &'a Choice<'a>,
    /// For each feed.
    lines: Vec<Lines>,
    taps: Vec<*const u8>,
    results: Vec<*mut u8>,
    /// A plane of zeros for taps outside the image, and one for the results that the target has no
    /// channel for.
    blank: Buffer,
    /// One chunk for each tap and each result, for the end of a span.
    tail: Buffer,
}

impl<'a> Feeder<'a> {
    /// `longest` is the most columns that a span has.
    pub fn new(choice: &'a Choice<'a>, longest: usize) -> Self {
        // The results are of the widest type that any stream has.
        let (signature, pixel_type) = (choice.stencil.signature(), choice.row_type().pixel_type());
        Self {
            choice,
            lines: choice.feeds.iter().map(|feed| Lines::new(feed, longest)).collect(),
            taps: Vec::with_capacity(signature.taps.len()),
            results: Vec::with_capacity(signature.results),
            blank: Buffer::for_rows(pixel_type, [longest, 2], None),
            tail: Buffer::for_rows(
                pixel_type,
                [CHUNK, signature.taps.len() + signature.results],
                None,
            ),
        }
    }

    /// Computes the row at `[y, z]` into `out`, which stands for its columns from `start` on.
    ///
    /// # Safety
    /// `out` must be planar, of the choice's row type, and no longer than a span. No other thread may use
    /// it, or write what these pixels read.
    pub unsafe fn span(
        &mut self,
        [y, z]: [usize; 2],
        start: usize,
        out: Strip<'_>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        let Choice { stencil, ref feeds, ref outlets, passes, set, .. } = *self.choice;
        let (signature, columns) = (stencil.signature(), start..start + out.width());
        let blank = self.blank.strip(out.width());
        let (zeros, dropped) = (blank.start(0), blank.start(1));
        for (feed, lines) in feeds.iter().zip(&mut self.lines) {
            // SAFETY: as the caller promises.
            unsafe { lines.fetch(feed, [y, z], columns.clone(), set) };
        }
        for pass in 0..passes {
            frame.set(Register::C, pass as f64);
            self.taps.clear();
            let outlets = &outlets[pass * signature.taps.len()..][..signature.taps.len()];
            self.taps.extend(outlets.iter().map(|outlet| {
                self.lines[outlet.feed].stream(outlet).unwrap_or(zeros).cast_const()
            }));
            self.results.clear();
            self.results.extend(
                (pass..pass + signature.results)
                    .map(|channel| out.plane(channel).unwrap_or(dropped)),
            );
            // SAFETY: each stream has the span's columns.
            unsafe { self.run(start, out.width(), frame, env)? };
        }
        Ok(())
    }

    /// # Safety
    /// Each stream must have `count` values, and be as [`Streams::new`] asks.
    unsafe fn run(
        &mut self,
        first: usize,
        count: usize,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        let Choice { stencil, set, .. } = *self.choice;
        let sources = stencil.signature().sources;
        let (number_type, chunks, tail) =
            (sources.tap_type(), count / CHUNK, self.tail.strip(CHUNK));
        let (done, rest) = (chunks * CHUNK, count % CHUNK);
        let [tap_size, result_size] = [number_type, sources.result_type()].map(NarrowType::size);
        // SAFETY: as the caller promises, and the tail has a chunk for each stream.
        unsafe {
            if chunks > 0 {
                let streams =
                    Streams::new((&self.taps, &self.results), number_type, [first, chunks], set);
                stencil.run(frame, env, &streams)?;
            }
            if rest == 0 {
                return Ok(());
            }
            for (at, tap) in self.taps.iter_mut().enumerate() {
                tail.start(at).copy_from_nonoverlapping(tap.add(done * tap_size), rest * tap_size);
                *tap = tail.start(at);
            }
            let (taps, results) = (self.taps.len(), self.results.len());
            self.results.extend((taps..taps + results).map(|at| tail.start(at)));
            let (targets, staged) = self.results.split_at(results);
            let streams =
                Streams::new((&self.taps, staged), number_type, [first + chunks * CHUNK, 1], set);
            stencil.run(frame, env, &streams)?;
            for (target, staged) in targets.iter().zip(staged) {
                target
                    .add(done * result_size)
                    .copy_from_nonoverlapping(*staged, rest * result_size);
            }
        }
        Ok(())
    }
}
