//! How a fill on lanes is cut into the pieces that threads take.

use std::ops::Range;

use gmath_core::{
    lanes::MAX_LANES,
    plan::{Plan, Reach, Sweep},
};

/// How many tiles there are for each thread, so that uneven work evens out.
const TILES_PER_THREAD: usize = 16;
/// With fewer rows than these for each thread, rows are cut too.
const LEAST_ROWS_PER_THREAD: usize = 4;
/// A cut row's pieces are a multiple of this, and so of every count of lanes.
const PIECE_UNIT: usize = 64;
/// Reads that may run across the rows stay in the cache if a tile is filled in strips this wide.
const SCATTERED_STRIP: usize = 1 << 8;
/// Joined rows are filled in strips that stay there while the channels take turns.
const JOINED_STRIP: usize = 1 << 11;
/// Fewer narrow rows do not repay a kernel of their own.
const LEAST_NARROW_ROWS: usize = 32;

/// Whether lanes do better to run on from row to row, since one row does not fill them.
pub fn is_narrow([width, height, ..]: [usize; 4]) -> bool {
    width < MAX_LANES && height >= LEAST_NARROW_ROWS
}

/// The tiles of an image.
pub struct Tiles {
    /// The image's shape, but for the rows that are taken as one.
    pub shape: [usize; 4],
    /// How far from its pixel a result may still be read. Only whole rows can wait for near ones.
    pub reach: Reach,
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
    /// `reach` is that of the formula's reads, as far as results could disturb them.
    pub fn new(plan: &Plan, image: [usize; 4], reach: Reach, threads: usize) -> Self {
        let [width, height, depth, channels] = image;
        let shape = match plan.sweep {
            Sweep::Any if reach <= Reach::OwnPixel || is_narrow(image) => {
                [width * height * depth, 1, 1, channels]
            }
            Sweep::Slices => [width * height, 1, depth, channels],
            _ => image,
        };
        let [width, height, depth, _] = shape;
        let (rows, wanted) = (height * depth, threads * TILES_PER_THREAD);
        let unit = if threads > 1 { PIECE_UNIT } else { JOINED_STRIP };
        let piece = match rows < threads * LEAST_ROWS_PER_THREAD {
            true => (width * rows).div_ceil(wanted).next_multiple_of(unit),
            false => width,
        };
        let is_joined = shape != image || plan.sweep == Sweep::Slices;
        let reach = match reach {
            Reach::Rows(near) if piece < width || is_joined || 4 * usize::from(near) > height => {
                Reach::Anywhere
            }
            reach => reach,
        };
        let mut band = rows.div_ceil(wanted).clamp(1, height.max(1));
        if let Reach::Rows(near) = reach {
            let near = usize::from(near);
            band = band.max(32 * near).min(height.div_ceil(threads)).max(4 * near).max(1);
        }
        let strip = match (is_joined, plan.scatters_reads) {
            (true, _) => JOINED_STRIP,
            (false, true) => SCATTERED_STRIP,
            (false, false) => width.max(1),
        };
        Self { shape, reach, band, piece: piece.max(1), strip }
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
