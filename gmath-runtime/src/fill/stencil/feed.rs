//! Turns the rows of an image into the streams of a stencil's taps.
//!
//! A tap is read where it lies if its values are neighbours of the right type and all inside the image.
//! Otherwise its row is copied to a line, with the boundary's values at both ends. A fill reads its
//! images as they were, so a line stays right, and the next row of results uses it again.
//! A row that no other row of results needs is *streamed*: it is copied a block at a time, just before its use.
//! Where the stencil's locator gives a tap's x, the line is picked from the row by a list of columns.

use std::ops::Range;

use gmath_core::stencil::{Affine, Place, Signature, Tap};

use crate::{
    engine::Located,
    pixels::{Buffer, Long, PixelType, Pixels, Route, Strip},
    sample::{self, Boundary},
    simd::InstructionSet,
};

/// Lines of more channels, or with wider margins, than these would not stay in the cache.
const MOST_CHANNELS: usize = 16;
const WIDEST_MARGIN: i64 = 1 << 10;
/// In a list of columns, what reads as 0.
const NO_COLUMN: u32 = u32::MAX;

/// Taps that can share lines. Position `k` of a line stands for column `scale*k + phase`.
pub struct Feed {
    image: Pixels<'static>,
    /// The image as lines are copied from it: itself, or with its channels inline.
    source: Pixels<'static>,
    line_type: PixelType,
    scale: i64,
    phase: i64,
    /// Where the locator gives the column that a position stands for instead.
    located: Option<Place>,
    boundary: Boundary,
    /// How many positions a pixel takes: 1, unless the channels are inline.
    spread: i64,
    /// The least and the greatest distance of a tap from its own position.
    shifts: [i64; 2],
    channels: Range<usize>,
    /// Those of the taps, each once.
    rows: Vec<TapRow>,
}

/// Which row a tap reads.
#[derive(Clone, Copy, PartialEq)]
struct TapRow {
    y: Affine,
    /// Where the locator gives y instead.
    located: Option<Place>,
    z: Affine,
}

/// Where a tap's stream is, in one pass.
#[derive(Clone, Copy)]
pub struct Outlet {
    pub feed: usize,
    /// The positions of its row and its channel among the feed's; no channel if it reads as 0.
    row: usize,
    plane: Option<usize>,
    /// How many bytes after the start of the line it starts.
    offset: usize,
}

/// The feeds of a stencil's taps, and for each pass the outlets of all taps. `images` has the image of
/// each tap. The stencil runs on rows of `width` columns, in `passes` channels.
pub fn feeds(
    signature: &Signature,
    images: &[Pixels<'static>],
    [width, passes]: [usize; 2],
    are_inline: bool,
) -> Option<(Vec<Feed>, Vec<Outlet>)> {
    let (mut feeds, mut places) = (Vec::<Feed>::new(), Vec::new());
    let line_type = super::pixel_type(signature.sources.tap_type());
    for (tap, &image) in signature.taps.iter().zip(images) {
        let own = Feed::new(tap, image, line_type, are_inline)?;
        let at = feeds.iter().position(|feed| feed.can_share(&own)).unwrap_or(feeds.len());
        feeds.extend((at == feeds.len()).then_some(own));
        places.push((at, feeds[at].take_in(tap, passes)));
    }
    let is_small = |feed: &Feed| {
        let picks = feed.located.is_some() || !feed.is_inside(feed.ends(0..width));
        feed.channels.len() <= MOST_CHANNELS
            && (!picks || feed.source.shape()[0] < NO_COLUMN as usize)
            && feed.shifts[1] - feed.shifts[0] <= WIDEST_MARGIN
    };
    if !feeds.iter().all(is_small) || passes > MOST_CHANNELS {
        return None;
    }
    let outlet = |pass, tap, &(at, row): &(usize, usize)| {
        let feed = &feeds[at];
        let plane = feed.channel(tap, pass).map(|channel| channel - feed.channels.start);
        Outlet {
            feed: at,
            row,
            plane,
            offset: (feed.shift(tap) - feed.shifts[0]) as usize * line_type.size(),
        }
    };
    let of_pass =
        |pass| signature.taps.iter().zip(&places).map(move |(tap, place)| outlet(pass, tap, place));
    let outlets = (0..passes).flat_map(of_pass).collect();
    Some((feeds, outlets))
}

impl Feed {
    /// A feed for such taps as this one, which has none yet.
    fn new(
        tap: &Tap,
        image: Pixels<'static>,
        line_type: PixelType,
        is_inline: bool,
    ) -> Option<Self> {
        let x = tap.coordinates[0];
        Some(Self {
            image,
            source: if is_inline { image.channels_inline()? } else { image },
            line_type,
            scale: x.scale.into(),
            phase: i64::from(x.offset).checked_rem_euclid(x.scale.into())?,
            located: tap.located[0],
            boundary: tap.boundary,
            spread: if is_inline { image.shape()[3] as i64 } else { 1 },
            shifts: [i64::MAX, i64::MIN],
            channels: 0..0,
            rows: Vec::new(),
        })
    }

    fn can_share(&self, other: &Self) -> bool {
        let key = |feed: &Self| {
            (feed.image.pixel_type(), feed.scale, feed.phase, feed.located, feed.boundary)
        };
        self.image.is(&other.image) && key(self) == key(other)
    }

    /// Adds a tap, and tells which of the rows is its own.
    fn take_in(&mut self, tap: &Tap, passes: usize) -> usize {
        let (shift, [_, y, z, _]) = (self.shift(tap), tap.coordinates);
        self.shifts = [self.shifts[0].min(shift), self.shifts[1].max(shift)];
        for pass in 0..passes {
            let Some(channel) = self.channel(tap, pass) else { continue };
            let start =
                if self.channels.is_empty() { channel } else { self.channels.start.min(channel) };
            self.channels = start..self.channels.end.max(channel + 1);
        }
        let own = TapRow { y, located: tap.located[1], z };
        self.rows.iter().position(|&row| row == own).unwrap_or_else(|| {
            self.rows.push(own);
            self.rows.len() - 1
        })
    }

    fn shift(&self, tap: &Tap) -> i64 {
        self.spread * i64::from(tap.coordinates[0].offset).div_euclid(self.scale)
    }

    /// Where along an axis of the source a coordinate is, unless it reads as 0.
    #[inline(always)]
    fn resolve(&self, axis: usize, coordinate: i64) -> Option<usize> {
        self.resolve_located(axis, coordinate as f64)
    }

    /// The same for any number.
    #[inline(always)]
    fn resolve_located(&self, axis: usize, coordinate: f64) -> Option<usize> {
        sample::resolved(coordinate, self.source.shape()[axis], self.boundary)
    }

    fn channel(&self, tap: &Tap, pass: usize) -> Option<usize> {
        self.resolve(3, tap.coordinates[3].at(pass))
    }

    /// Whether positions inside the image can be read where they lie.
    fn is_direct(&self) -> bool {
        self.scale == 1 && self.located.is_none() && self.source.has_runs_of(self.line_type)
    }

    /// Whether its rows are streamed, where a span lies inside them.
    fn is_streamed(&self) -> bool {
        let y = |row: &TapRow| (row.y, row.located);
        !self.is_direct()
            && self.located.is_none()
            && self.shifts == [0, 0]
            && self.rows.iter().all(|row| y(row) == y(&self.rows[0]))
    }

    /// How many bytes of lines each pixel of a span takes.
    pub fn line_bytes(&self) -> usize {
        let has_lines = !self.is_streamed() && (!self.is_direct() || self.shifts != [0, 0]);
        usize::from(has_lines) * self.rows.len() * self.channels.len() * self.line_type.size()
    }

    /// How many bytes each pixel of a block takes.
    pub fn streamed_bytes(&self) -> usize {
        usize::from(self.is_streamed()) * self.channels.len() * self.line_type.size()
    }

    /// The positions of a row that are inside the image, in the feed's channels.
    #[inline(always)]
    fn inside(&self, row: [usize; 2]) -> Strip<'static> {
        let strip = self.source.strip(row, self.phase as usize..usize::MAX);
        strip.every(self.scale as usize).channels(self.channels.clone())
    }

    /// The first position that some columns of results read, and the one after the last.
    #[inline(always)]
    fn ends(&self, columns: Range<usize>) -> [i64; 2] {
        [columns.start as i64 + self.shifts[0], columns.end as i64 + self.shifts[1]]
    }

    /// Whether all positions between two ends are inside the image.
    #[inline(always)]
    fn is_inside(&self, [start, end]: [i64; 2]) -> bool {
        start >= 0 && self.scale * (end - 1) + self.phase < self.source.shape()[0] as i64
    }

    /// The column of the source that the boundary gives a position.
    fn column_of(&self, position: i64) -> u32 {
        let (pixel, channel) = (position.div_euclid(self.spread), position.rem_euclid(self.spread));
        let x = (self.scale * pixel + self.phase) as f64;
        sample::resolved(x, self.image.shape()[0], self.boundary)
            .map_or(NO_COLUMN, |x| (x as i64 * self.spread + channel) as u32)
    }

    /// Copies some positions of a row to the start of a line.
    ///
    /// # Safety
    /// No other thread may be writing them.
    unsafe fn copy(
        &self,
        row: [usize; 2],
        ends @ [start, end]: [i64; 2],
        (line, margins): (Strip<'_>, &mut Margins),
        set: InstructionSet,
    ) {
        let inside = self.inside(row);
        let [low, high] = [0, inside.width() as i64].map(|edge| edge.clamp(start, end));
        if margins.ends.replace(ends) != Some(ends) {
            margins.columns.clear();
            margins.columns.extend((start..low).chain(high..end).map(|at| self.column_of(at)));
        }
        let from = |position: i64| line.columns((position - start) as usize..usize::MAX);
        let (before, after) = margins.columns.split_at((low - start) as usize);
        let whole = self.source.strip(row, 0..usize::MAX).channels(self.channels.clone());
        // SAFETY: the line is ours, and the caller vouches for the image.
        unsafe {
            if low < high {
                from(low).copy_from(&inside.columns(low as usize..high as usize), set);
            }
            line.pick_from(&whole, before, set);
            from(high).pick_from(&whole, after, set);
        }
    }
}

/// What the positions of a line read that are outside the image. That is the same in every row.
#[derive(Default)]
struct Margins {
    /// The ends of the line.
    ends: Option<[i64; 2]>,
    /// For the positions before the image and then those after it, a column of the source.
    columns: Vec<u32>,
}

/// Room for a copy of some positions of a row.
struct Line {
    /// The y and z of what it holds, and the first and the last position.
    key: Option<([usize; 2], [i64; 2])>,
    values: Buffer,
}

/// Where the values of a span start, and how many bytes further each column takes the start of a block.
#[derive(Clone, Copy)]
pub struct Stream {
    pub start: *mut u8,
    pub step: usize,
}

impl Stream {
    /// A channel of a strip whose values are neighbours. It has the whole span, or else each block in turn.
    #[inline(always)]
    pub fn of(strip: Strip<'_>, channel: usize, has_span: bool) -> Self {
        Self {
            start: strip.start(channel),
            step: usize::from(has_span) * strip.pixel_type().size(),
        }
    }

    /// Where the block at a column of the span starts.
    #[inline(always)]
    pub fn at(self, column: usize) -> *mut u8 {
        self.start.wrapping_add(column * self.step)
    }
}

/// The stream of a row's first channel, and how many bytes further each next one is.
#[derive(Clone, Copy)]
struct Planes(Stream, isize);

impl Planes {
    #[inline(always)]
    fn of(strip: Strip<'_>, has_span: bool) -> Self {
        Self(
            Stream::of(strip, 0, has_span),
            strip.start(1).addr().wrapping_sub(strip.start(0).addr()) as isize,
        )
    }
}

/// One thread's lines of a feed.
pub struct Lines {
    /// At most one for each of the feed's rows.
    lines: Vec<Line>,
    /// For each of its rows if they are streamed, room for a block.
    blocks: Vec<Buffer>,
    /// The most columns that a span has.
    longest: usize,
    /// If the feed's x is located, the column that each of the target's reads. It is outside if that reads as 0.
    columns: Vec<u32>,
    margins: Margins,
    /// For each of the feed's rows, where it is in the image and where its values are, for the present
    /// span. It has neither if it reads as 0.
    rows: Vec<Option<[usize; 2]>>,
    planes: Vec<Option<Planes>>,
}

impl Lines {
    /// Takes the most columns that a span has, and a block.
    pub fn new(feed: &Feed, [longest, block]: [usize; 2]) -> Self {
        let streamed = feed.rows.iter().filter(|_| feed.is_streamed());
        Self {
            lines: Vec::new(),
            blocks: streamed
                .map(|_| Buffer::for_rows(feed.line_type, [block, feed.channels.len()], None))
                .collect(),
            longest,
            columns: Vec::new(),
            margins: Margins::default(),
            rows: vec![None; feed.rows.len()],
            planes: vec![None; feed.rows.len()],
        }
    }

    /// Takes note of what the target's next column reads.
    pub fn add_column(&mut self, feed: &Feed, located: &Located) {
        self.columns.extend(feed.located.map(|Place(at)| {
            feed.resolve_located(0, located[usize::from(at)]).map_or(NO_COLUMN, |x| x as u32)
        }));
    }

    /// Makes ready the rows that some columns of the row at `[y, z]` read, or adds them to the route of each block.
    ///
    /// # Safety
    /// No other thread may be writing those values.
    pub unsafe fn fetch(
        &mut self,
        feed: &Feed,
        ([y, z], located): ([usize; 2], &Located),
        columns: Range<usize>,
        route: &mut Route,
        set: InstructionSet,
    ) {
        let ends @ [start, end] = feed.ends(columns);
        for (row, of_tap) in self.rows.iter_mut().zip(&feed.rows) {
            let y =
                of_tap.located.map_or(of_tap.y.at(y) as f64, |Place(at)| located[usize::from(at)]);
            *row = feed.resolve_located(1, y).zip(feed.resolve(2, of_tap.z.at(z))).map(Into::into);
        }
        let is_inside = feed.is_inside(ends);
        let inside = |row| feed.inside(row).columns(start as usize..end as usize);
        for at in 0..self.rows.len() {
            self.planes[at] = self.rows[at].and_then(|row| match self.blocks.get(at) {
                _ if is_inside && feed.is_direct() => Some(Planes::of(inside(row), true)),
                Some(block) if is_inside => {
                    match self.rows[..at].iter().position(|&same| same == Some(row)) {
                        Some(same) => self.planes[same],
                        None => {
                            route.add(block.strip(usize::MAX), inside(row), Long::Source);
                            Some(Planes::of(block.strip(usize::MAX), false))
                        }
                    }
                }
                // SAFETY: as the caller promises.
                _ => Some(Planes::of(
                    unsafe { self.line(feed, row, ends, set) }.strip(usize::MAX),
                    true,
                )),
            });
        }
    }

    /// The line that holds some positions of a row. It replaces none that the present span needs.
    ///
    /// # Safety
    /// As for [`Lines::fetch`].
    #[inline(always)]
    unsafe fn line(
        &mut self,
        feed: &Feed,
        row: [usize; 2],
        ends: [i64; 2],
        set: InstructionSet,
    ) -> &Buffer {
        if let Some(at) = self.lines.iter().position(|line| line.key == Some((row, ends))) {
            return &self.lines[at].values;
        }
        let is_needed = |line: &Line| {
            line.key.is_some_and(|(row, held)| held == ends && self.rows.contains(&Some(row)))
        };
        let at = self.lines.iter().position(|line| !is_needed(line)).unwrap_or_else(|| {
            let width = self.longest + (feed.shifts[1] - feed.shifts[0]) as usize;
            let values = Buffer::for_rows(feed.line_type, [width, feed.channels.len()], None);
            self.lines.push(Line { key: None, values });
            self.lines.len() - 1
        });
        let line = &mut self.lines[at];
        line.key = Some((row, ends));
        // SAFETY: as the caller promises.
        unsafe {
            if feed.located.is_some() {
                let columns = &self.columns[ends[0] as usize..ends[1] as usize];
                line.values.strip(usize::MAX).pick_from(&feed.inside(row), columns, set);
            } else {
                feed.copy(row, ends, (line.values.strip(usize::MAX), &mut self.margins), set);
            }
        }
        &line.values
    }

    /// The values of an outlet for the present span, unless they are all 0.
    #[inline(always)]
    pub fn stream(&self, outlet: &Outlet) -> Option<Stream> {
        let Planes(first, pitch) = self.planes[outlet.row]?;
        let plane = first.start.wrapping_offset(pitch.wrapping_mul(outlet.plane? as isize));
        Some(Stream { start: plane.wrapping_add(outlet.offset), ..first })
    }
}
