//! How a fill on lanes is cut into the pieces that threads take.

use std::ops::Range;

use gmath_core::{
    lanes::MAX_LANES,
    plan::{Plan, Sweep},
};

use super::arrangement::{Arrangement, Delay};
use crate::pixels::{Order, Pixels, merge_axes};

/// How many tiles there are for each thread, so that uneven work evens out.
const TILES_PER_THREAD: usize = 16;
/// With fewer rows than these for each thread, rows are cut too.
const LEAST_ROWS_PER_THREAD: usize = 4;
/// A cut row's pieces are a multiple of this, and so of every count of lanes.
const PIECE_UNIT: usize = 64;
/// Reads that may run across the rows stay in the cache if a tile is filled in strips this wide.
const SCATTERED_STRIP: usize = 1 << 9;
/// One thread takes no shorter pieces of a row than this.
const LONE_PIECE_UNIT: usize = 1 << 14;
/// Fewer narrow rows do not repay a kernel of their own.
const LEAST_NARROW_ROWS: usize = 32;

/// Whether lanes do better to run on from row to row, since one row does not fill them.
pub fn is_narrow(target: Pixels<'_>) -> bool {
    let ([width, height, ..], mut joined) = (target.shape(), [target]);
    width < MAX_LANES
        && height >= LEAST_NARROW_ROWS
        && merge_axes(&mut joined, Order::Slices)
        && joined[0].shape()[1] == 1
}

/// The tiles of an image.
pub struct Tiles {
    shape: [usize; 4],
    /// How long results wait. Only whole rows can wait for near ones.
    pub delay: Delay,
    /// The height and width of a tile.
    band: usize,
    piece: usize,
    strip: usize,
}

/// Rows, counted through the slices, and the same columns of each.
pub struct Tile {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

impl Tiles {
    pub fn new(plan: &Plan, images: &Arrangement, threads: usize) -> Self {
        let shape @ [width, height, depth, _] = images.out.shape();
        let (rows, wanted) = (height * depth, threads * TILES_PER_THREAD);
        let unit = if threads > 1 { PIECE_UNIT } else { LONE_PIECE_UNIT };
        let piece = match rows < threads * LEAST_ROWS_PER_THREAD {
            true => (width * rows).div_ceil(wanted).next_multiple_of(unit),
            false => width,
        };
        let is_joined = plan.sweep == Sweep::Slices;
        let delay = match images.delay {
            Delay::Rows(near) if piece < width || is_joined || 4 * near > height => Delay::Whole,
            delay => delay,
        };
        let mut band = rows.div_ceil(wanted).clamp(1, height.max(1));
        if let Delay::Rows(near) = delay {
            band = band.max(32 * near).min(height.div_ceil(threads)).max(4 * near).max(1);
        }
        let strip = if plan.scatters_reads && !is_joined { SCATTERED_STRIP } else { width.max(1) };
        Self { shape, delay, band, piece: piece.max(1), strip }
    }

    pub fn count(&self) -> usize {
        let [width, height, depth, _] = self.shape;
        width.div_ceil(self.piece) * height.div_ceil(self.band) * depth
    }

    /// The tile at a position below [`Tiles::count`].
    pub fn get(&self, at: usize) -> Tile {
        let [width, height, ..] = self.shape;
        let (across, down) = (width.div_ceil(self.piece), height.div_ceil(self.band));
        let (x, y) = (at % across * self.piece, at / across % down * self.band);
        let slice = at / across / down * height;
        Tile {
            rows: slice + y..slice + height.min(y + self.band),
            columns: x..width.min(x + self.piece),
        }
    }

    /// A tile's rows, each with some of its columns, in the order that suits the cache.
    pub fn strips(&self, tile: Tile) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (Tile { rows, columns }, strip) = (tile, self.strip);
        let end = columns.end;
        columns
            .step_by(strip)
            .flat_map(move |x| rows.clone().map(move |row| (row, x..end.min(x + strip))))
    }
}
