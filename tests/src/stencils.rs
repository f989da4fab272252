//! Runs formulas on the buffers that stencils are made for: rows of several chunks and a rest, and
//! small integers that reach both ends of their type.

use gmath::{Depth, Formula};

use crate::{
    buffers::{Buffer, Layout},
    engines::Driver,
};

/// The types of the sources and of the target.
const DEPTHS: [[Depth; 2]; 8] = [
    [Depth::U8, Depth::U8],
    [Depth::U16, Depth::F32],
    [Depth::U8, Depth::U8],
    [Depth::U8, Depth::F32],
    [Depth::U8, Depth::U8],
    [Depth::U16, Depth::U16],
    [Depth::U16, Depth::U8],
    [Depth::F32, Depth::F32],
];

const ODD_FLOATS: [f32; 13] = [
    0.0,
    -0.0,
    0.1,
    -0.3,
    1.0,
    255.5,
    16_777_216.0,
    1e-30,
    -1e-42,
    3e38,
    f32::INFINITY,
    f32::NEG_INFINITY,
    f32::NAN,
];

/// The images of a fill.
#[derive(Clone, Copy, Debug)]
pub struct Scene {
    depths: [Depth; 2],
    layout: Layout,
    channels: usize,
    /// The width and the height of the target.
    size: [usize; 2],
    /// Whether the values are [`ODD_FLOATS`].
    is_odd: bool,
}

impl Scene {
    /// One of many, by any number. The first eight have all pairs of types.
    pub fn numbered(number: usize) -> Self {
        let layouts = [Layout::USUAL[number / 8 % Layout::USUAL.len()], Layout::INTERLEAVED];
        Self {
            depths: DEPTHS[number % DEPTHS.len()],
            layout: layouts[number % 3 % 2],
            channels: [3, 1, 3, 4, 2][number % 5],
            size: [139, 9],
            is_odd: false,
        }
    }

    /// The same with floats, among which are all that `f32` arithmetic could treat otherwise than `f64`.
    pub fn with_odd_floats(self) -> Self {
        Self { depths: [Depth::F32; 2], is_odd: true, ..self }
    }

    /// The same with these types of the sources and of the target.
    pub fn with_depths(self, depths: [Depth; 2]) -> Self {
        Self { depths, ..self }
    }

    /// The same with three channels.
    pub fn in_colour(self) -> Self {
        Self { channels: 3, ..self }
    }

    /// The same with rows of several blocks and a rest.
    pub fn with_long_rows(self) -> Self {
        Self { size: [1100, 2], ..self }
    }

    /// The same with rows of several spans.
    pub fn with_longest_rows(self) -> Self {
        Self { size: [8300, 1], ..self }
    }

    /// The greatest value of the sources.
    pub fn top(self) -> f64 {
        if self.depths[0] == Depth::U16 { 65535.0 } else { 255.0 }
    }

    /// Whether the target rounds to whole numbers, and whether the sources do when they are filled.
    pub fn rounds(self) -> [bool; 2] {
        [self.depths[1] != Depth::F32, self.depths[0] != Depth::F32]
    }

    fn buffer(self, depth: Depth, [width, height]: [usize; 2], seed: usize) -> Buffer {
        let top = self.top();
        let value = |at: usize| match (at * at / 3 + at * 7919 + seed * 104_729) % 1009 {
            random if self.is_odd => ODD_FLOATS[random % ODD_FLOATS.len()].into(),
            random @ ..400 => [0.0, top, 1.0, top - 1.0][random % 4],
            random => ((random * 6007) as f64) % (top + 1.0),
        };
        Buffer::new(depth, self.layout, [width, height, 1, self.channels], (0..).map(value))
    }

    /// What a fill from two sources leaves in a target, and what a fill in place leaves in the last.
    pub fn fills(self, driver: Driver, formula: &dyn Formula) -> [Vec<f64>; 2] {
        let mut sources =
            [self.buffer(self.depths[0], [131, 5], 0), self.buffer(self.depths[0], self.size, 1)];
        let mut target = self.buffer(self.depths[1], self.size, 2);
        let outcome = driver.run(Vec::new(), |context| {
            context.set_eager(true);
            context.fill_from(
                &mut target.view_mut(),
                &sources.each_ref().map(Buffer::view),
                formula,
            )?;
            context
                .fill_views(&mut sources.each_mut().map(Buffer::view_mut), formula)
                .map(|()| None)
        });
        outcome.result.expect("the formula runs");
        [target.planar(), sources[1].planar()]
    }
}

/// Where two results of [`Scene::fills`] first differ in their bits, all NaNs being alike.
pub fn difference(got: &[Vec<f64>; 2], want: &[Vec<f64>; 2]) -> Option<String> {
    let pairs = got.iter().flatten().zip(want.iter().flatten());
    let differs = |(got, want): (&f64, &f64)| {
        got.to_bits() != want.to_bits() && !(got.is_nan() && want.is_nan())
    };
    pairs
        .enumerate()
        .find(|&(_, pair)| differs(pair))
        .map(|(at, (got, want))| format!("{got:?} against {want:?} at {at}"))
}
