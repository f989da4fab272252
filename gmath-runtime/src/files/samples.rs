//! Borrowed values on their way to or from a file, and changes of their type and layout.

use bytemuck::{cast_slice, cast_slice_mut};
use half::{f16, slice::HalfBitsSliceExt};

use super::{Depth, Losses, Raster};
use crate::{Error, ErrorKind, Image, Result, View, ViewMut, parallel};

/// Values that are converted at a time, so that they stay in the cache.
pub(super) const BLOCK: usize = 1024;
/// The fewest values that are worth a thread.
pub(super) const TASK: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    Interleaved,
    Planar,
}

impl Layout {
    pub(super) fn strides(self, [width, height, slices, channels]: [usize; 4]) -> [usize; 4] {
        match self {
            Self::Interleaved => [channels, width * channels, width * height * channels, 1],
            Self::Planar => [1, width, width * height, width * height * slices],
        }
    }
}

/// Values without gaps, aligned for their type and in the processor's byte order.
#[derive(Clone, Copy)]
pub(super) struct Samples<'a> {
    pub shape: [usize; 4],
    pub depth: Depth,
    pub layout: Layout,
    pub bytes: &'a [u8],
}

impl<'a> Samples<'a> {
    pub(super) fn of(image: &'a Image) -> Self {
        let bytes = cast_slice(image.data());
        Self { shape: image.shape(), depth: Depth::F32, layout: Layout::Planar, bytes }
    }

    pub(super) fn view(self) -> Result<View<'a>> {
        view(self.bytes, self.depth, self.shape, self.layout.strides(self.shape))
    }

    pub(super) fn is_stored(self, depth: Depth, layout: Layout) -> bool {
        self.depth == depth && (self.layout == layout || self.shape[3] <= 1)
    }

    /// The slices of interleaved values.
    pub(super) fn slices(self) -> impl ExactSizeIterator<Item = Self> {
        let [width, height, slices, channels] = self.shape;
        let slices = self.bytes.chunks((self.bytes.len() / slices.max(1)).max(1));
        slices.map(move |bytes| Self { shape: [width, height, 1, channels], bytes, ..self })
    }

    pub(super) fn converted(self, depth: Depth, layout: Layout) -> Result<Raster> {
        if self.bytes.is_empty() {
            return Raster::new(self.shape, depth, layout);
        }
        let strides = self.layout.strides(self.shape);
        if depth == self.depth {
            return self.gathered(self.shape, strides, layout);
        }
        if !has_view(self.depth) || !has_view(depth) {
            return self.mapped(depth, &|_| {})?.into_stored(depth, layout);
        }
        let mut raster = Raster::new(self.shape, depth, layout)?;
        raster.view_mut()?.copy_from(self.view()?)?;
        Ok(raster)
    }

    /// A copy of the values that lie at these strides.
    pub(super) fn gathered(
        self,
        shape: [usize; 4],
        strides: [usize; 4],
        layout: Layout,
    ) -> Result<Raster> {
        let mut raster = Raster::new(shape, self.depth, layout)?;
        if !raster.bytes().is_empty() {
            // A value of 64 bits moves unchanged as two of 32.
            let wide = !has_view(self.depth);
            let (depth, halves) = if wide { (Depth::U32, 2) } else { (self.depth, 1) };
            let [from, to] = [strides, layout.strides(shape)].map(|all| all.map(|s| s * halves));
            for start in (0..halves).map(|half| half * depth.bytes()) {
                view_mut(&mut raster.bytes_mut()[start..], depth, shape, to)?.copy_from(view(
                    &self.bytes[start..],
                    depth,
                    shape,
                    from,
                )?)?;
            }
        }
        Ok(raster)
    }

    /// A copy in another type, whose values pass through `change` a block at a time.
    pub(super) fn mapped(
        self,
        depth: Depth,
        change: &(dyn Fn(&mut [f64]) + Sync),
    ) -> Result<Raster> {
        let mut raster = Raster::new(self.shape, depth, self.layout)?;
        let targets = raster.bytes_mut().chunks_mut(TASK * depth.bytes());
        parallel::each(self.tasks().zip(targets), |(task, target)| {
            let mut targets = target.chunks_mut(BLOCK * depth.bytes());
            self.decode(task, &mut |values| {
                change(values);
                targets.next().into_iter().for_each(|target| depth.encode(values, target));
            });
        });
        Ok(raster)
    }

    /// What storing them as `depth`, within `range`, would lose.
    pub(super) fn losses(self, depth: Depth, range: Option<(i64, u64)>) -> Losses {
        let none = Losses::within(range);
        if (self.depth, self.depth.range()) == (depth, range) || depth == Depth::F64 {
            return none;
        }
        let mut counts = vec![none; self.tasks().len()];
        parallel::each(self.tasks().zip(&mut counts), |(task, losses)| {
            self.decode(task, &mut |values| losses.count(values, depth))
        });
        counts.into_iter().fold(none, |a, b| a + b)
    }

    fn tasks(self) -> std::slice::Chunks<'a, u8> {
        self.bytes.chunks(TASK * self.depth.bytes())
    }

    /// Visits the values of a task, a block at a time.
    fn decode(self, task: &[u8], visit: &mut dyn FnMut(&mut [f64])) {
        let mut values = [0.0; BLOCK];
        for block in task.chunks(BLOCK * self.depth.bytes()) {
            let values = &mut values[..block.len() / self.depth.bytes()];
            self.depth.decode(block, values);
            visit(values);
        }
    }
}

fn has_view(depth: Depth) -> bool {
    !matches!(depth, Depth::U64 | Depth::I64)
}

macro_rules! viewer {
    ($name:ident, $view:ident, $bytes:ty, $cast:ident, $as_halves:ident) => {
        pub(super) fn $name(
            bytes: $bytes,
            depth: Depth,
            shape: [usize; 4],
            strides: [usize; 4],
        ) -> Result<$view<'_>> {
            match depth {
                Depth::U8 => $view::strided(bytes, shape, strides),
                Depth::I8 => $view::strided($cast::<u8, i8>(bytes), shape, strides),
                Depth::U16 => $view::strided($cast::<u8, u16>(bytes), shape, strides),
                Depth::I16 => $view::strided($cast::<u8, i16>(bytes), shape, strides),
                Depth::U32 => $view::strided($cast::<u8, u32>(bytes), shape, strides),
                Depth::I32 => $view::strided($cast::<u8, i32>(bytes), shape, strides),
                Depth::F16 => {
                    $view::strided($cast::<u8, u16>(bytes).$as_halves::<f16>(), shape, strides)
                }
                Depth::F32 => $view::strided($cast::<u8, f32>(bytes), shape, strides),
                Depth::F64 => $view::strided($cast::<u8, f64>(bytes), shape, strides),
                Depth::U64 | Depth::I64 => {
                    let error = Error::new(ErrorKind::Image, format!("a view cannot hold {depth}"));
                    Err(error.with_help("convert the values to f64"))
                }
            }
        }
    };
}

viewer!(view, View, &[u8], cast_slice, reinterpret_cast);
viewer!(view_mut, ViewMut, &mut [u8], cast_slice_mut, reinterpret_cast_mut);
