//! Turning pictures upright, and gathering pages into a volume or taking one out.

use super::{
    Depth, Raster, admit, fault,
    samples::{Layout, Samples},
};
use crate::{Error, Result, parallel};

/// Rows that are turned together, so that what is read for them stays in the cache.
const BAND: usize = 16;

/// How to find an upright pixel in the stored picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Orientation {
    pub transposes: bool,
    mirrors_x: bool,
    mirrors_y: bool,
}

impl Orientation {
    /// From the number that TIFF and EXIF store. An unknown one is upright.
    pub(super) fn of_tag(number: usize) -> Self {
        Self {
            transposes: matches!(number, 5..=8),
            mirrors_x: matches!(number, 2 | 3 | 7 | 8),
            mirrors_y: matches!(number, 3 | 4 | 6 | 7),
        }
    }

    pub(super) fn is_upright(self) -> bool {
        self == Self::default()
    }

    /// Fills the upright rows from `top` on, from a stored picture with pixels of `size` bytes.
    #[inline(always)]
    fn turn(
        self,
        from: &[u8],
        [width, height]: [usize; 2],
        top: usize,
        to: &mut [u8],
        size: usize,
    ) {
        let across = if self.transposes { height } else { width };
        let rows = to.len() / size / across;
        for column in 0..across {
            for row in 0..rows {
                let (x, y) =
                    if self.transposes { (top + row, column) } else { (column, top + row) };
                let x = if self.mirrors_x { width - 1 - x } else { x };
                let y = if self.mirrors_y { height - 1 - y } else { y };
                let pixel = &from[(y * width + x) * size..][..size];
                to[(row * across + column) * size..][..size].copy_from_slice(pixel);
            }
        }
    }
}

impl Raster {
    /// Turns it the way up that a viewer shows.
    pub(super) fn oriented(self, orientation: Orientation) -> Result<Self> {
        let Samples { shape: [width, height, slices, channels], depth, layout, bytes } =
            self.samples();
        if orientation.is_upright() || bytes.is_empty() {
            return Ok(self);
        }
        let (across, down) = if orientation.transposes { (height, width) } else { (width, height) };
        let mut turned = self.blank([across, down, slices, channels], depth)?;
        let size = depth.bytes() * if layout == Layout::Interleaved { channels } else { 1 };
        let area = width * height * size;
        for (from, to) in bytes.chunks(area).zip(turned.bytes_mut().chunks_mut(area)) {
            parallel::each(to.chunks_mut(BAND * across * size).enumerate(), |(band, to)| {
                let (sizes, top) = ([width, height], band * BAND);
                // A copy of a constant size is one move.
                match size {
                    1 => orientation.turn(from, sizes, top, to, 1),
                    3 => orientation.turn(from, sizes, top, to, 3),
                    4 => orientation.turn(from, sizes, top, to, 4),
                    _ => orientation.turn(from, sizes, top, to, size),
                }
            });
        }
        Ok(turned)
    }

    /// One slice, if a page is asked for.
    pub(super) fn page(self, page: Option<usize>) -> Result<Self> {
        let Samples { shape: [width, height, slices, channels], depth, layout, bytes } =
            self.samples();
        let Some(page) = page.filter(|&page| (page, slices) != (0, 1)) else { return Ok(self) };
        if page >= slices {
            return Err(no_such_page(page, slices));
        }
        let strides = layout.strides(self.shape());
        let rest = Samples { bytes: &bytes[page * strides[2] * depth.bytes()..], ..self.samples() };
        let mut slice =
            rest.gathered([width, height, 1, channels], strides, layout)?.named_after(&self);
        slice.metadata_mut().animation = None;
        Ok(slice)
    }
}

pub(super) fn no_such_page(page: usize, count: usize) -> Error {
    fault(match count {
        0 => format!("it has no page {page}, nor any other"),
        1 => format!("it has no page {page}, only page 0"),
        _ => format!("it has no page {page}, only pages 0 to {}", count - 1),
    })
}

/// Gathers a file's pages or frames into a volume, or keeps the one that is asked for.
pub(super) struct Pages {
    wanted: Option<usize>,
    seen: usize,
    kept: Vec<Raster>,
}

impl Pages {
    pub(super) fn new(wanted: Option<usize>) -> Self {
        Self { wanted, seen: 0, kept: Vec::new() }
    }

    /// Whether the rest of the file can go unread.
    pub(super) fn is_complete(&self) -> bool {
        self.wanted.is_some_and(|wanted| self.seen > wanted)
    }

    /// Adds the next page, which is made only if it is wanted.
    pub(super) fn push(&mut self, make: impl FnOnce() -> Result<Raster>) -> Result<()> {
        self.seen += 1;
        if self.wanted.is_some_and(|wanted| wanted != self.seen - 1) {
            return Ok(());
        }
        let page = make()?;
        let describe = |page: &Raster| {
            let [width, height, _, channels] = page.shape();
            format!("{width}x{height} with {channels} channels")
        };
        let number = self.kept.len() + 1;
        if let Some(first) = self.kept.first().filter(|first| first.shape() != page.shape()) {
            let error = fault(format!(
                "its pages do not make a volume: page 0 is {}, and page {} is {}",
                describe(first),
                self.kept.len(),
                describe(&page)
            ));
            return Err(
                error.with_help("read one at a time: the command's `--page 0` is the first")
            );
        }
        let [width, height, _, channels] = page.shape();
        admit([width, height, number, channels])?;
        self.kept.push(page);
        Ok(())
    }

    /// The pages as slices, with the metadata of the first.
    pub(super) fn into_volume(self) -> Result<Raster> {
        let [width, height, _, channels] = self.first()?.shape();
        let slices = self.kept.len();
        self.join([width, height, slices, channels], Layout::Interleaved)
    }

    /// Pages of one channel as planes: all slices of the first channel, then those of the next.
    pub(super) fn into_planes(self, channels: usize) -> Result<Raster> {
        let [width, height, ..] = self.first()?.shape();
        let slices = self.kept.len() / channels;
        self.join([width, height, slices, channels], Layout::Planar)
    }

    fn first(&self) -> Result<&Raster> {
        self.kept.first().ok_or_else(|| match self.wanted {
            Some(page) => no_such_page(page, self.seen),
            None => fault("it holds no picture"),
        })
    }

    fn join(mut self, shape: [usize; 4], layout: Layout) -> Result<Raster> {
        let first = &self.kept[0];
        if self.kept.len() == 1 || first.bytes().is_empty() {
            return Ok(self.kept.swap_remove(0));
        }
        let mut depths = self.kept.iter().map(Raster::depth);
        let depth = match depths.clone().all(|depth| depth == first.depth()) {
            true => first.depth(),
            false if depths.any(Depth::is_wide) => Depth::F64,
            false => Depth::F32,
        };
        let mut volume = Raster::new(shape, depth, layout)?.named_after(first);
        volume.origin.depth = Some(depth);
        let length = volume.bytes().len() / self.kept.len();
        for (page, to) in self.kept.into_iter().zip(volume.bytes_mut().chunks_mut(length)) {
            to.copy_from_slice(page.into_stored(depth, layout)?.bytes());
        }
        Ok(volume)
    }
}
