//! The inputs that both benches use.

use gmath::Image;

pub const ONE_LINER: &str = "sin(1.2)*cos(0.7) + sqrt(2)/3";

/// About 2, 8 and 20 megapixels.
pub const LARGE_SHAPES: [[usize; 4]; 3] =
    [[1920, 1080, 1, 3], [3840, 2160, 1, 3], [5472, 3648, 1, 3]];

/// One formula for each way that a fill treats memory, with its name.
pub const KINDS_OF_FILL: [(&str, &str); 3] = [
    ("own pixel", "cut(1.2*i - 10, 0, 255)"),
    ("neighbours", "(j(-1) + j(1) + j(0,-1) + j(0,1))/4"),
    ("warp", "I(0.9*x + 0.1*y, 0.9*y + 0.05*x, 0, 1, 1)"),
];

/// Random whole numbers from 0 to 255, the same each time.
pub fn noise(shape: [usize; 4]) -> Image {
    let mut state = 1_u64;
    let values = (0..shape.iter().product()).map(|_: usize| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        f32::from((state >> 32) as u8)
    });
    Image::from_planar(shape, values.collect()).unwrap()
}
