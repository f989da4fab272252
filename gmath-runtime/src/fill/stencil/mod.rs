//! A fill by a stencil: chooses one that suits the images, and feeds it span by span.
//!
//! The choice rests on the images' types and shapes alone, never on their values or on the threads.
//! That keeps a fill in `f32` repeatable.
#![allow(unsafe_code)]

mod feed;
mod feeder;

use feed::{Feed, Outlet};
pub use feeder::Feeder;
use gmath_core::{
    narrow::NarrowType,
    plan::position,
    stencil::{Affine, LARGEST_SIDE, Signature, Sources, Targets},
};

use super::arrangement::{Arrangement, Delay};
use crate::{
    engine::{CHUNK, Engine, Run, Stencil},
    pixels::{PixelType, Pixels, Room, RowType},
    simd::InstructionSet,
};

/// Smaller fills, and shorter rows, do not repay setting up the streams.
const LEAST_VALUES: usize = 1 << 12;
const LEAST_WIDTH: usize = CHUNK;
/// Fewer values do not repay a table where a stencil is cheap.
const LEAST_PERMUTED_VALUES: usize = 1 << 18;
/// Fewer rows do not repay running a locator for each column.
const LEAST_LOCATED_ROWS: usize = 64;
/// The bounds on the columns of a span that has lines, and how many bytes of the cache those may take.
const SHORTEST_SPAN: usize = 1 << 10;
const LONGEST_SPAN: usize = 1 << 13;
const CACHE_BUDGET: usize = 16 << 10;
/// The columns of a span without lines.
const STREAMED_SPAN: usize = 1 << 15;
/// The bounds on the columns of a block, and how many bytes its copies may take. While a short block is
/// computed, the processor fetches the next by itself.
const SHORTEST_BLOCK: usize = 1 << 8;
const LONGEST_BLOCK: usize = 1 << 10;
const BLOCK_BUDGET: usize = 8 << 10;

/// A stencil, and where its taps come from.
pub struct Choice<'a> {
    stencil: &'a dyn Stencil,
    /// The type of the taps' streams, and that of the results'.
    types: [NarrowType; 2],
    feeds: Vec<Feed>,
    /// For x and y, whether the locator gives it for any tap.
    is_located: [bool; 2],
    /// For each pass, those of all taps.
    outlets: Vec<Outlet>,
    /// The most columns that are computed in one go.
    pub longest: usize,
    /// The most columns that the stencil runs on at once.
    block: usize,
    /// Whether results must wait for the other channels of their pixel.
    waits_for_channels: bool,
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
        let is_row = |of: PixelType| of.loaded_as().pixel_type() == of;
        let kernel_converts = !is_row(target) || !read.iter().copied().all(is_row);
        let results = match target {
            PixelType::U8 => NarrowType::U8,
            PixelType::U16 => NarrowType::U16,
            _ => NarrowType::F32,
        };
        let has_table = plan.point_key.is_some() && read.iter().all(|&of| of == PixelType::U8);
        // Permutations look bytes up as fast as memory delivers them.
        let has_fast_table = target == PixelType::U8
            && set.permutes_bytes()
            && images.out.count() >= LEAST_PERMUTED_VALUES
            && images.point_source(plan, images.out.shape()[3]).is_some();
        let is_wanted = |signature: &Signature| {
            let is_for_table = has_fast_table
                || !signature.beats_table
                || (target == PixelType::U8 && signature.sources != Sources::Bytes);
            fits(signature, images.target.shape(), target)
                && (signature.beats_kernel || kernel_converts)
                && !(has_table && is_for_table)
        };
        let stencil = Sources::ALL
            .into_iter()
            .filter(|&sources| suits(sources, &read, target))
            .find_map(|sources| engine.stencil(sources, results, set, &is_wanted))?;
        let signature = stencil.signature();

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
        let (feeds, outlets) =
            feed::feeds(signature, &sources, [out.shape()[0], passes], inline.is_some())?;
        let is_located =
            [0, 1].map(|axis| signature.taps.iter().any(|tap| tap.located[axis].is_some()));
        let [width, height, depth, _] = out.shape();
        let is_short = is_located[0] && height * depth < LEAST_LOCATED_ROWS;
        if (width < LEAST_WIDTH || is_short) && !is_eager {
            return None;
        }
        let result_type = pixel_type(results);
        let waits_for_channels = images.delay == Delay::Channels;
        let is_staged = waits_for_channels || !out.has_runs_of(result_type);
        let staged = usize::from(is_staged) * passes * signature.results * result_type.size();
        let block = match staged + feeds.iter().map(Feed::streamed_bytes).sum::<usize>() {
            0 => LONGEST_SPAN,
            bytes => (BLOCK_BUDGET / bytes)
                .next_multiple_of(CHUNK)
                .clamp(SHORTEST_BLOCK, longest_block(signature.sources)),
        };
        let longest = match feeds.iter().map(Feed::line_bytes).sum::<usize>() {
            0 => STREAMED_SPAN,
            // The next row reads the same lines again, if a span covers the whole of this one.
            _ if is_located[1]
                || signature.taps.iter().any(|tap| tap.coordinates[1].offset != 0) =>
            {
                LONGEST_SPAN
            }
            bytes => {
                (CACHE_BUDGET / bytes).next_multiple_of(CHUNK).clamp(SHORTEST_SPAN, LONGEST_SPAN)
            }
        };
        images.out = out;
        Some(Self {
            stencil,
            types: [signature.sources.tap_type(), results],
            feeds,
            is_located,
            outlets,
            longest,
            block,
            waits_for_channels,
            passes,
            set,
        })
    }

    /// The type of its results.
    pub fn result_type(&self) -> PixelType {
        pixel_type(self.types[1])
    }
}

/// The most columns of a block that is copied. On their way, values have the type of an image that [`suits`].
fn longest_block(sources: Sources) -> usize {
    let widest = if sources == Sources::Bytes { PixelType::U8 } else { PixelType::F32 };
    LONGEST_BLOCK.min(Room::columns(widest.size()))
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
    let needed = match target {
        PixelType::F32 => Targets::Singles,
        PixelType::U8 => Targets::SinglesAndBytes,
        PixelType::U16 => Targets::SinglesAndShorts,
        _ => Targets::All,
    };
    sides.all(|(side, is_used)| !is_used || side <= LARGEST_SIDE)
        && (signature.sources == Sources::Bytes || signature.targets >= needed)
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
