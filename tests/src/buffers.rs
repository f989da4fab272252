//! Buffers of every type and of many layouts, for comparing views with images.
//!
//! They find their values and round them by their own simple means, so as to check the runtime's.

use gmath::{Depth, Image, View, ViewMut};
use half::f16;

/// What lies between and around a buffer's values.
const PADDING: f64 = 77.0;

/// Every type that a view can have.
pub const DEPTHS: [Depth; 9] = [
    Depth::U8,
    Depth::I8,
    Depth::U16,
    Depth::I16,
    Depth::U32,
    Depth::I32,
    Depth::F16,
    Depth::F32,
    Depth::F64,
];

/// How a buffer lays out its values.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The axes, from the fastest on.
    pub order: [usize; 4],
    /// How many values are left out before each step of those.
    pub gaps: [usize; 4],
}

impl Layout {
    /// RGBRGB.
    pub const INTERLEAVED: Self = Self { order: [3, 0, 1, 2], gaps: [0; 4] };
    /// As in an image.
    pub const PLANAR: Self = Self { order: [0, 1, 2, 3], gaps: [0; 4] };
    /// The usual ones: those two, with padded rows, with a channel to spare, every other column, and
    /// transposed.
    pub const USUAL: [Self; 8] = [
        Self::INTERLEAVED,
        Self::PLANAR,
        Self { gaps: [0, 0, 5, 0], ..Self::INTERLEAVED },
        Self { gaps: [0, 3, 0, 1], ..Self::PLANAR },
        Self { gaps: [0, 1, 0, 0], ..Self::INTERLEAVED },
        Self { gaps: [1, 0, 0, 0], ..Self::PLANAR },
        Self { order: [3, 1, 0, 2], gaps: [0; 4] },
        Self { order: [0, 3, 1, 2], gaps: [0; 4] },
    ];

    fn strides(self, shape: [usize; 4]) -> [usize; 4] {
        let (mut strides, mut covered) = ([0; 4], 1);
        for (axis, gap) in self.order.into_iter().zip(self.gaps) {
            strides[axis] = covered + gap;
            covered = strides[axis] * shape[axis];
        }
        strides
    }
}

/// What storing `value` in a type leaves.
pub fn stored(depth: Depth, value: f64) -> f64 {
    let whole = if value - value.floor() >= 0.5 { value.ceil() } else { value.floor() };
    match depth {
        Depth::U8 => (whole as u8).into(),
        Depth::I8 => (whole as i8).into(),
        Depth::U16 => (whole as u16).into(),
        Depth::I16 => (whole as i16).into(),
        Depth::U32 => (whole as u32).into(),
        Depth::I32 => (whole as i32).into(),
        Depth::F16 => f16::from_f64(value).into(),
        Depth::F32 => (value as f32).into(),
        _ => value,
    }
}

macro_rules! typed {
    ($($variant:ident $type:ident $cast:expr;)*) => {
        #[derive(Clone, Debug)]
        enum Values { $($variant(Vec<$type>)),* }

        impl Values {
            fn new(depth: Depth, values: impl Iterator<Item = f64>) -> Self {
                match depth {
                    $(Depth::$variant => Self::$variant(values.map(|value| stored(depth, value)).map($cast).collect()),)*
                    _ => panic!("a view cannot be of {depth}"),
                }
            }

            fn numbers(&self) -> Vec<f64> {
                match self { $(Self::$variant(values) => values.iter().map(|&value| value.into()).collect()),* }
            }
        }

        impl Buffer {
            /// The values, for reading.
            pub fn view(&self) -> View<'_> {
                match &self.values { $(Values::$variant(values) => View::strided(values, self.shape, self.strides)),* }
                    .expect("the layout fits")
            }

            /// The values, for writing.
            pub fn view_mut(&mut self) -> ViewMut<'_> {
                match &mut self.values { $(Values::$variant(values) => ViewMut::strided(values, self.shape, self.strides)),* }
                    .expect("the layout fits")
            }
        }
    };
}

typed! {
    U8 u8 |value| value as u8;
    I8 i8 |value| value as i8;
    U16 u16 |value| value as u16;
    I16 i16 |value| value as i16;
    U32 u32 |value| value as u32;
    I32 i32 |value| value as i32;
    F16 f16 f16::from_f64;
    F32 f32 |value| value as f32;
    F64 f64 |value| value;
}

/// Values in some type and layout. The last of them ends the allocation.
#[derive(Clone, Debug)]
pub struct Buffer {
    values: Values,
    shape: [usize; 4],
    strides: [usize; 4],
}

/// Where each value lies, in planar order.
fn offsets([w, h, d, s]: [usize; 4], strides: [usize; 4]) -> impl Iterator<Item = usize> {
    (0..w * h * d * s).map(move |at| {
        let place = [at % w, at / w % h, at / w / h % d, at / w / h / d];
        place.iter().zip(strides).map(|(at, stride)| at * stride).sum()
    })
}

impl Buffer {
    /// A buffer of these planar values, as far as the type holds them.
    pub fn new(
        depth: Depth,
        layout: Layout,
        shape: [usize; 4],
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let strides = layout.strides(shape);
        let mut all = vec![PADDING; offsets(shape, strides).max().map_or(0, |last| last + 1)];
        offsets(shape, strides).zip(values).for_each(|(offset, value)| all[offset] = value);
        Self { values: Values::new(depth, all.into_iter()), shape, strides }
    }

    /// A buffer of an image's values.
    pub fn of(depth: Depth, layout: Layout, image: &Image) -> Self {
        Self::new(depth, layout, image.shape(), image.data().iter().map(|&value| value.into()))
    }

    /// The values in planar order. Panics if the padding has changed.
    pub fn planar(&self) -> Vec<f64> {
        let mut all = self.values.numbers();
        let own = offsets(self.shape, self.strides)
            .map(|offset| std::mem::replace(&mut all[offset], PADDING));
        let own = own.collect();
        assert!(all.iter().all(|&value| value == PADDING), "the padding was written");
        own
    }

    /// The values as an image.
    pub fn image(&self) -> Image {
        let values = self.planar().into_iter().map(|value| value as f32);
        Image::from_planar(self.shape, values.collect()).expect("the data fits the shape")
    }

    /// How the values differ from what storing an image's would leave, beyond what its `f32` lost.
    pub fn difference(&self, image: &Image) -> Option<String> {
        let depth = self.view().depth();
        self.planar().into_iter().zip(image.data()).enumerate().find_map(|(at, (got, &want))| {
            let [low, exact, high] =
                [want.next_down(), want, want.next_up()].map(|value| stored(depth, value.into()));
            let is_right = match depth {
                _ if exact.is_nan() => got.is_nan(),
                Depth::F32 | Depth::F64 => (got as f32).to_bits() == want.to_bits(),
                _ => (low..=high).contains(&got),
            };
            (!is_right).then(|| format!("{got:?} against {want:?} at offset {at}"))
        })
    }
}
