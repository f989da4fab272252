//! GeoTIFF's tags, which place a raster on the ground.

use crate::files::{
    directory::{Directory, Kind},
    tag::Tag,
};

/// The key, and its value, by which raster coordinates name the middle of a pixel, not its corner.
const RASTER_TYPE: usize = 1025;
const PIXEL_IS_POINT: usize = 2;

#[derive(Clone, Debug)]
pub(in crate::files) struct Geo(pub Directory<'static>);

impl Geo {
    pub(in crate::files) const TAGS: [Tag; 7] = [
        Tag::PIXEL_SCALE,
        Tag::TIE_POINTS,
        Tag::TRANSFORMATION,
        Tag::GEO_KEYS,
        Tag::GEO_NUMBERS,
        Tag::GEO_TEXTS,
        Tag::CAMERA_MODEL,
    ];

    pub(in crate::files) fn of(page: &Directory<'_>) -> Option<Self> {
        let field = |tag| Some((tag, page.fields.get(&tag)?.to_static()));
        let tags = Directory {
            fields: Self::TAGS.into_iter().filter_map(field).collect(),
            ..Directory::default()
        };
        (!tags.fields.is_empty()).then_some(Self(tags))
    }

    /// Makes pixels that are so many times as wide and as high cover the same ground. Tells whether
    /// a camera model had to go.
    pub(super) fn stretch(&mut self, factors: [f64; 2]) -> bool {
        let keys = self.0.counts(Tag::GEO_KEYS);
        let is_point = keys.chunks(4).any(|key| key == [RASTER_TYPE, 0, 1, PIXEL_IS_POINT]);
        let middle = if is_point { 0.5 } else { 0.0 };
        self.change(Tag::PIXEL_SCALE, 3, |scale, axis| scale[axis] *= factors[axis]);
        self.change(Tag::TIE_POINTS, 6, |point, axis| {
            point[axis] = (point[axis] + middle) / factors[axis] - middle;
        });
        self.change(Tag::TRANSFORMATION, 4, |row, axis| {
            row[3] += row[axis] * middle * (factors[axis] - 1.0);
            row[axis] *= factors[axis];
        });
        self.0.fields.remove(&Tag::CAMERA_MODEL).is_some()
    }

    /// Changes each group of `size` numbers, for x and for y.
    fn change(&mut self, tag: Tag, size: usize, change: impl Fn(&mut [f64], usize)) {
        let mut numbers = self.0.numbers(tag);
        numbers
            .chunks_exact_mut(size)
            .for_each(|group| (0..2).for_each(|axis| change(group, axis)));
        if !numbers.is_empty() {
            self.0.set(tag, Kind::DOUBLE, &numbers);
        }
    }
}
