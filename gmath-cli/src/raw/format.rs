//! The layouts of raw frames, by ffmpeg's names, and the way between them and rasters.
//!
//! A raster has red, green and blue, or Y, U and V, and then alpha, whatever their order in the frame.
//! Subsampled chroma is repeated for each pixel that shares it, and averaged on the way back.

use std::str::FromStr;

use gmath_runtime::{Depth, Raster, Result, View, ViewMut};

use crate::arguments::sizes;

/// The channels of packed pixels, in the frame's order; `0` is padding.
const PACKED: &[(&str, &str, u32)] = &[
    ("gray", "r", 8),
    ("gray8", "r", 8),
    ("ya8", "rg", 8),
    ("ya16", "rg", 16),
    ("rgb24", "rgb", 8),
    ("bgr24", "bgr", 8),
    ("rgba", "rgba", 8),
    ("bgra", "bgra", 8),
    ("argb", "argb", 8),
    ("abgr", "abgr", 8),
    ("rgb0", "rgb0", 8),
    ("bgr0", "bgr0", 8),
    ("0rgb", "0rgb", 8),
    ("0bgr", "0bgr", 8),
    ("rgb48", "rgb", 16),
    ("bgr48", "bgr", 16),
    ("rgba64", "rgba", 16),
    ("bgra64", "bgra", 16),
    ("rgbf32", "rgb", FLOAT_BITS),
    ("rgbaf32", "rgba", FLOAT_BITS),
];
/// The planes in the frame's order, and the pixels across and down that share their chroma. A
/// number of bits may follow the name.
const PLANAR: &[(&str, &str, [usize; 2])] = &[
    ("gray", "r", [1, 1]),
    ("gbrp", "gbr", [1, 1]),
    ("gbrap", "gbra", [1, 1]),
    ("yuv444p", "rgb", [1, 1]),
    ("yuv440p", "rgb", [1, 2]),
    ("yuv422p", "rgb", [2, 1]),
    ("yuv420p", "rgb", [2, 2]),
    ("yuv411p", "rgb", [4, 1]),
    ("yuva444p", "rgba", [1, 1]),
    ("yuva422p", "rgba", [2, 1]),
    ("yuva420p", "rgba", [2, 2]),
];
/// The most pixels across that share their chroma.
const MOST_SHARED: usize = 4;
const FLOAT_BITS: u32 = 32;
const EXPECTED: &str = "expected WxH:FORMAT, such as 1920x1080:rgb24";
const KNOWN: &str = "the formats are gray, ya8, rgb24, bgr24, rgba, bgra, argb, abgr, rgb0, bgr0, 0rgb, \
    0bgr, gbrp, gbrap, yuv444p, yuv422p, yuv420p, their kin with alpha, nv12 and nv21, and deeper ones \
    such as gray16le, rgb48le, rgba64le, yuv420p10le and gbrpf32le; ffmpeg's -pix_fmt converts to them";

/// Where one channel's values lie in a frame, counted in values.
#[derive(Clone, Copy)]
struct Channel {
    start: usize,
    step: usize,
    /// The pixels across and down that share a value.
    shared: [usize; 2],
}

/// The size and layout of each frame.
#[derive(Clone)]
pub struct Frames {
    name: String,
    pub shape: [usize; 4],
    pub depth: Depth,
    /// The greatest value, or the 1 of floats.
    pub white: f64,
    /// The bytes of a frame, and of a value.
    pub length: usize,
    size: usize,
    is_swapped: bool,
    channels: Vec<Channel>,
}

impl FromStr for Frames {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (size, name) = text.split_once(':').ok_or(EXPECTED)?;
        let Some(&[width, height]) = sizes(size).as_deref() else { return Err(EXPECTED.into()) };
        if width.checked_mul(height).is_none_or(|area| area > u32::MAX as usize / 16) {
            return Err(format!("a frame of {width}x{height} is too large"));
        }
        Self::named(name, width, height).ok_or_else(|| format!("`{name}` is not known: {KNOWN}"))
    }
}

impl Frames {
    fn named(whole: &str, width: usize, height: usize) -> Option<Self> {
        let (name, is_big) = match (whole.strip_suffix("le"), whole.strip_suffix("be")) {
            (Some(name), _) => (name, false),
            (_, Some(name)) => (name, true),
            _ => (whole, cfg!(target_endian = "big")),
        };
        let (name, area) = (name.replace("yuvj", "yuv"), width * height);
        let own = |start, step| Channel { start, step, shared: [1, 1] };
        let in_order = |order: &str, place: &dyn Fn(usize) -> Channel| {
            "rgba".chars().filter_map(|channel| order.find(channel)).map(place).collect::<Vec<_>>()
        };
        let chroma = |[across, down]: [usize; 2]| width.div_ceil(across) * height.div_ceil(down);
        let (channels, values, bits) = if let Some(&(_, order, bits)) =
            PACKED.iter().find(|known| known.0 == name)
        {
            (in_order(order, &|at| own(at, order.len())), area * order.len(), bits)
        } else if let Some(first) = ["nv12", "nv21"].iter().position(|&known| known == name) {
            let paired = |at| Channel { start: area + at, step: 2, shared: [2, 2] };
            (vec![own(0, 1), paired(first), paired(1 - first)], area + 2 * chroma([2, 2]), 8)
        } else {
            let (bits, &(_, order, shared)) =
                PLANAR.iter().find_map(|known| Some((name.strip_prefix(known.0)?, known)))?;
            let bits = match bits {
                "" => 8,
                "f32" => FLOAT_BITS,
                _ => bits.parse().ok().filter(|bits| (9..=16).contains(bits))?,
            };
            let shared = |plane| if matches!(plane, 1 | 2) { shared } else { [1, 1] };
            let start = |plane| (0..plane).map(|before| chroma(shared(before))).sum();
            (
                in_order(order, &|at| Channel { start: start(at), step: 1, shared: shared(at) }),
                start(order.len()),
                bits,
            )
        };
        let (depth, size, white) = match bits {
            8 => (Depth::U8, 1, 255.0),
            FLOAT_BITS => (Depth::F32, 4, 1.0),
            _ => (Depth::U16, 2, f64::from((1 << bits) - 1)),
        };
        let is_swapped = size > 1 && is_big != cfg!(target_endian = "big");
        let is_averaged = channels.iter().any(|channel| channel.shared != [1, 1]);
        let shape = [width, height, 1, channels.len()];
        let frames = Self {
            name: whole.into(),
            shape,
            depth,
            white,
            length: values * size,
            size,
            is_swapped,
            channels,
        };
        (!is_averaged || depth != Depth::F32).then_some(frames)
    }

    /// The frames that hold results of this shape and depth: in this layout if it can, and else as
    /// `gray`, `ya8`, `rgb24`, `rgba` or their deeper kin. `None` if there is no such format.
    pub fn for_results(&self, shape: [usize; 4], depth: Depth) -> Option<Self> {
        let [width, height, 1, channels] = shape else { return None };
        let names = match depth {
            _ if (channels, depth) == (self.shape[3], self.depth) => {
                return Self::named(&self.name, width, height);
            }
            Depth::U8 => ["gray", "ya8", "rgb24", "rgba"],
            Depth::U16 => ["gray16le", "ya16le", "rgb48le", "rgba64le"],
            Depth::F32 => ["grayf32le", "", "gbrpf32le", "gbrapf32le"],
            _ => return None,
        };
        Self::named(names.get(channels - 1)?, width, height)
    }

    fn is_interleaved(&self) -> bool {
        let is_in_place =
            |(at, channel): (usize, &Channel)| (channel.start, channel.step) == (at, self.shape[3]);
        self.channels.iter().enumerate().all(is_in_place)
    }

    /// Whether a frame's bytes are a raster's.
    pub fn is_direct(&self) -> bool {
        let area = self.shape[0] * self.shape[1];
        let is_plane = |(at, channel): (usize, &Channel)| {
            (channel.start, channel.step, channel.shared) == (at * area, 1, [1, 1])
        };
        let is_whole = self.depth != Depth::U16 || self.white == f64::from(u16::MAX);
        (self.is_interleaved() || self.channels.iter().enumerate().all(is_plane))
            && is_whole
            && !self.is_swapped
    }

    /// Room for one frame.
    pub fn raster(&self) -> Result<Raster> {
        let make = if self.is_direct() && self.is_interleaved() {
            Raster::interleaved
        } else {
            Raster::planar
        };
        make(self.shape, self.depth)
    }

    fn swap(&self, frame: &mut [u8]) {
        if self.is_swapped {
            frame.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
    }

    /// If the pixels are packed bytes, which views convert fastest: where they start, and their strides.
    fn packed_bytes(&self) -> Option<(usize, [usize; 4])> {
        let (first, step) =
            (self.channels.iter().map(|own| own.start).min()?, self.channels[0].step);
        (self.size == 1 && step > 1).then_some((first, [step, step * self.shape[0], 0, 1]))
    }

    /// The swaps that take planes from the order of a packed pixel to that of a raster.
    fn plane_swaps(&self) -> Vec<[usize; 2]> {
        let mut held: Vec<_> = (0..self.channels.len()).collect();
        held.sort_by_key(|&channel| self.channels[channel].start);
        let bring = |at: usize| {
            let from = held.iter().position(|&channel| channel == at).filter(|&from| from != at)?;
            held.swap(at, from);
            Some([at, from])
        };
        (0..self.channels.len()).filter_map(bring).collect()
    }

    fn swap_planes(&self, planes: &mut [u8], [earlier, later]: [usize; 2]) {
        let area = self.shape[0] * self.shape[1];
        let (before, after) = planes.split_at_mut(later * area);
        before[earlier * area..][..area].swap_with_slice(&mut after[..area]);
    }

    /// From a frame that is not direct to the bytes of its planar raster.
    pub fn unpack(&self, frame: &mut [u8], planes: &mut [u8]) -> Result<()> {
        if let Some((first, strides)) = self.packed_bytes() {
            let pixels = View::strided(&frame[first..], self.shape, strides)?;
            ViewMut::planar(planes, self.shape)?.copy_from(pixels)?;
            self.plane_swaps().into_iter().for_each(|pair| self.swap_planes(planes, pair));
            return Ok(());
        }
        self.swap(frame);
        match self.size {
            1 => self.unpack_as::<1>(frame, planes),
            2 => self.unpack_as::<2>(frame, planes),
            _ => self.unpack_as::<4>(frame, planes),
        }
        Ok(())
    }

    fn unpack_as<const SIZE: usize>(&self, frame: &[u8], planes: &mut [u8]) {
        let [width, height, ..] = self.shape;
        let (frame, planes) = (frame.as_chunks::<SIZE>().0, planes.as_chunks_mut::<SIZE>().0);
        // Row by row, so that packed pixels stay in the cache for all their channels.
        for (y, at) in (0..height).flat_map(|y| (0..self.channels.len()).map(move |at| (y, at))) {
            let Channel { start, step, shared: [across, down] } = self.channels[at];
            let from = &frame[start + y / down * width.div_ceil(across) * step..];
            let to = &mut planes[(at * height + y) * width..][..width];
            match (step, across) {
                (1, 1) => to.copy_from_slice(&from[..width]),
                (1, 2) => spread(from, to, 1, 2),
                (2, 2) => spread(from, to, 2, 2),
                _ => spread(from, to, step, across),
            }
        }
    }

    /// The reverse of [`Frames::unpack`]. Values above white become white. The planes may be left in disorder.
    pub fn pack(&self, planes: &mut [u8], frame: &mut [u8]) -> Result<()> {
        if let Some((first, strides)) = self.packed_bytes() {
            self.plane_swaps().into_iter().rev().for_each(|pair| self.swap_planes(planes, pair));
            let planes = View::planar(planes, self.shape)?;
            return ViewMut::strided(&mut frame[first..], self.shape, strides)?.copy_from(planes);
        }
        let white = self.white as u32;
        match self.size {
            1 => self.pack_as(planes, frame, |[byte]| byte.into(), |value| [value as u8]),
            2 => self.pack_as(
                planes,
                frame,
                |pair| white.min(u16::from_ne_bytes(pair).into()),
                |value| (value as u16).to_ne_bytes(),
            ),
            _ => self.pack_as(planes, frame, u32::from_ne_bytes, u32::to_ne_bytes),
        }
        self.swap(frame);
        Ok(())
    }

    fn pack_as<const SIZE: usize>(
        &self,
        planes: &[u8],
        frame: &mut [u8],
        load: impl Fn([u8; SIZE]) -> u32,
        store: impl Fn(u32) -> [u8; SIZE],
    ) {
        let [width, height, ..] = self.shape;
        let (planes, frame) = (planes.as_chunks::<SIZE>().0, frame.as_chunks_mut::<SIZE>().0);
        let mut sums = vec![0; width.next_multiple_of(MOST_SHARED)];
        for (y, at) in (0..height).flat_map(|y| (0..self.channels.len()).map(move |at| (y, at))) {
            let Channel { start, step, shared: [across, down] } = self.channels[at];
            let to = &mut frame[start + y / down * width.div_ceil(across) * step..];
            let row = |y: usize| &planes[(at * height + y.min(height - 1)) * width..][..width];
            if (step, across, down) == (1, 1, 1) {
                to.iter_mut().zip(row(y)).for_each(|(to, &value)| *to = store(load(value)));
            } else if y.is_multiple_of(down) {
                // At an odd edge the last row or column counts again, so that the divisor is a shift.
                sums.fill(0);
                for below in y..y + down {
                    sums.iter_mut().zip(row(below)).for_each(|(sum, &value)| *sum += load(value));
                }
                let (count, edge) = ((across * down) as u32, sums[width - 1]);
                sums[width..].fill(edge);
                let sums = &sums[..width.next_multiple_of(across)];
                let mean = |sum: u32| store((sum + count / 2) >> count.trailing_zeros());
                match (step, across) {
                    (1, 2) => gather(sums, to, 1, 2, mean),
                    (2, 2) => gather(sums, to, 2, 2, mean),
                    _ => gather(sums, to, step, across, mean),
                }
            }
        }
    }
}

/// Sets every `step`th value from the next `across` sums. Inlined, its constants make it vector code.
#[inline(always)]
fn gather<T>(sums: &[u32], to: &mut [T], step: usize, across: usize, mean: impl Fn(u32) -> T) {
    let to = &mut to[..=(sums.len() / across - 1) * step];
    sums.chunks_exact(across)
        .enumerate()
        .for_each(|(x, sums)| to[x * step] = mean(sums.iter().sum()));
}

/// Takes every `step`th value `across` times. Inlined, its constants make it vector code.
#[inline(always)]
fn spread<T: Copy>(from: &[T], to: &mut [T], step: usize, across: usize) {
    let from = &from[..=(to.len() - 1) / across * step];
    let mut blocks = to.chunks_exact_mut(across);
    blocks.by_ref().enumerate().for_each(|(x, block)| block.fill(from[x * step]));
    blocks.into_remainder().fill(from[from.len() - 1]);
}
