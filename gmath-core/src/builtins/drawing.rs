//! Drawing in images, resizing them, measuring them and filtering them.

use super::{additions::shaped, rules::*, *};
use crate::Dialect::{V2_9, V4_0};

const TARGET: Param = IMAGE.optional();
const POLYGON: &[Param] = &[TARGET, any("vertices"), any("values").rest()];
const OPACITY: Param = scalar("opacity").or(1.0);
const MASK: Param = vector("M").optional();
const MASK_MAX: Param = scalar("max_M").or(1.0);
const INTERPOLATION: Param = scalar("interpolation").or(1.0);
const BOUNDARY: Param = scalar("boundary").or(0.0);

const fn zero(name: &'static str) -> Param {
    scalar(name).or(0.0)
}

const fn one(name: &'static str) -> Param {
    scalar(name).or(1.0)
}

/// A form of `draw`, from the names of the sprite's coordinates and sizes.
macro_rules! draw {
    (image $($name:literal)*) => {
        form(
            &[TARGET, vector("S"), $(scalar($name),)* OPACITY, MASK, MASK_MAX],
            Body::Routine(routine!(sprites::draw, Nothing, WritesImage)),
        )
    };
    (vector $($name:literal)*) => {
        form(
            shaped![param("D", Kind::Updated), vector("S"), $(scalar($name),)* OPACITY, MASK, MASK_MAX],
            Body::Routine(routine!(sprites::draw_in_vector, Updates, Pure)),
        )
        .rule(additions::like_shaped)
    };
}

/// The parameters of `correlate` and `convolve`, from those that follow the centre.
macro_rules! filter {
    ($($rest:expr),* $(,)?) => {
        shaped![
            vector("I"), vector("K"), constant("wK"), constant("hK"), constant("dK"), constant("sK"),
            one("boundary"), zero("normalized"), constant("channel_mode").or(1.0),
            scalar("xcenter").optional(), scalar("ycenter").optional(), scalar("zcenter").optional(),
            $($rest),*
        ]
    };
}

#[rustfmt::skip]
const FILTER_2_9: &[Param] = filter![
    constant("xstart").or(0.0), constant("ystart").or(0.0), constant("zstart").or(0.0),
    constant("xend").optional(), constant("yend").optional(), constant("zend").optional(),
    one("xstride"), one("ystride"), one("zstride"),
    one("xdilation"), one("ydilation"), one("zdilation"),
    zero("interpolation"),
];

#[rustfmt::skip]
const FILTER_4_0: &[Param] = filter![
    constant("xstride").or(1.0), constant("ystride").or(1.0), constant("zstride").or(1.0),
    one("xdilation"), one("ydilation"), one("zdilation"),
    zero("xoffset"), zero("yoffset"), zero("zoffset"),
    constant("xsize").optional(), constant("ysize").optional(), constant("zsize").optional(),
];

/// The size of a filtered image, whose length along an axis `length` gives from the input's.
fn filtered(args: &[Known], length: impl Fn(usize, usize) -> Size) -> Size {
    let ([w, h, d, channels], [.., kernels]) = (shape(args, 0)?, shape(args, 5)?);
    let channels = match nth(args, 12).value().unwrap_or(1.0) {
        0.0 => product(&[channels, kernels])?,
        1.0 => channels.max(kernels),
        2.0 => channels.max(kernels) / channels.min(kernels),
        3.0 => 1,
        mode => return Err(format!("`channel_mode` must be 0, 1, 2 or 3, not {mode}")),
    };
    product(&[length(0, w)?, length(1, h)?, length(2, d)?, channels])
}

fn filtered_2_9(args: &[Known]) -> Size {
    filtered(args, |axis, size| {
        let start = nth(args, 16 + axis).value().unwrap_or(0.0).trunc();
        let end = nth(args, 19 + axis).value().unwrap_or(size as f64 - 1.0).trunc();
        if start <= end {
            Ok((end - start + 1.0) as usize)
        } else {
            Err(format!("the start, {start}, must not be after the end, {end}"))
        }
    })
}

fn filtered_4_0(args: &[Known]) -> Size {
    filtered(args, |axis, size| {
        let steps = size / positive(args, 16 + axis, "stride")?;
        positive_or(args, 25 + axis, "size", steps.max(1))
    })
}

fn resized(args: &[Known]) -> Size {
    let mut shape = shape(args, 0)?;
    for (axis, name) in ["new_w", "new_h", "new_d", "new_s"].into_iter().enumerate() {
        shape[axis] = positive_or(args, 5 + axis, name, shape[axis])?;
    }
    product(&shape)
}

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "draw",
        "Draws the sprite `S` in an image, or in the vector `D` seen as one. Along an axis that is \
         left out it spans the whole target. A negative `opacity` adds. The mask `M`, out of \
         `max_M`, scales the opacity, and is repeated if it has fewer channels than the sprite.",
        &[
            draw!(image),
            draw!(image "x" "dx"),
            draw!(image "x" "y" "dx" "dy"),
            draw!(image "x" "y" "z" "dx" "dy" "dz"),
            draw!(image "x" "y" "z" "c" "dx" "dy" "dz" "dc"),
            draw!(vector),
            draw!(vector "x" "dx"),
            draw!(vector "x" "y" "dx" "dy"),
            draw!(vector "x" "y" "z" "dx" "dy" "dz"),
            draw!(vector "x" "y" "z" "c" "dx" "dy" "dz" "dc"),
        ],
    ),
    builtin(
        "polygon",
        "Fills a polygon; 2 vertices make a line and 1 a point. `values` are x and y of each \
         vertex, then optionally the opacity and the colour. A negative count draws the outline, \
         and a 32-bit dash pattern then comes before the colour. The dialects round lines \
         differently.",
        &[
            form(POLYGON, Body::Routine(routine!(shapes::polygon_2_9, Nothing, WritesImage)))
                .only(V2_9),
            form(POLYGON, Body::Routine(routine!(shapes::polygon_4_0, Nothing, WritesImage)))
                .only(V4_0),
        ],
    ),
    builtin(
        "ellipse",
        "Fills an ellipse. `values` are x and y of the centre and a radius, then optionally the \
         other radius, the angle in radians, the opacity and the colour. Negative radii draw the \
         outline, and a 32-bit dash pattern then comes before the colour.",
        &[form(
            &[TARGET, any("values").rest()],
            Body::Routine(routine!(shapes::ellipse, Nothing, WritesImage)),
        )],
    ),
    addition(
        "flood",
        "Paints the connected pixels whose distance in colour from the one at `x`, `y`, `z` is at \
         most `tolerance`. With `diagonals`, pixels that only share a corner are connected too.",
        &[form(
            &[
                TARGET,
                zero("x"),
                zero("y"),
                zero("z"),
                zero("tolerance"),
                zero("diagonals"),
                OPACITY,
                any("color").rest(),
            ],
            Body::Routine(routine!(images::flood, Nothing, WritesImage)),
        )],
    ),
    builtin(
        "resize",
        "Resizes an image (a negative size is a percentage), or gives a vector resized. \
         `interpolation`: -1 the values as they lie in memory, 0 none (crop or pad), 1 nearest, \
         2 average, 3 linear, 4 grid, 5 cubic, 6 Lanczos. `boundary` pads with 0 zeros, 1 the edge, \
         2 periodic, 3 mirrored. `cx` to `cc`, from 0 to 1, place the old values in modes 0 and 4.",
        &[
            form(
                &[
                    IMAGE,
                    scalar("w"),
                    scalar("h").or(-100.0),
                    scalar("d").or(-100.0),
                    scalar("s").or(-100.0),
                    INTERPOLATION,
                    BOUNDARY,
                    zero("cx"),
                    zero("cy"),
                    zero("cz"),
                    zero("cc"),
                ],
                Body::Routine(routine!(resize::image, Nothing, Reallocates)),
            ),
            form(
                &[any("A"), constant("size"), INTERPOLATION, BOUNDARY],
                Body::Routine(routine!(resize::vector, Vector, Pure)),
            )
            .rule(|args| positive(args, 1, "size")),
            form(
                shaped![
                    any("A"),
                    constant("new_w"),
                    constant("new_h").optional(),
                    constant("new_d").optional(),
                    constant("new_s").optional(),
                    INTERPOLATION,
                    BOUNDARY,
                    zero("cx"),
                    zero("cy"),
                    zero("cz"),
                    zero("cc"),
                ],
                Body::Routine(routine!(resize::shaped, Vector, Pure)),
            )
            .rule(resized),
        ],
    ),
    builtin(
        "stats",
        "`[im, iM, ia, iv, xm, ym, zm, cm, xM, yM, zM, cM, is, ip]` of an image as it is now, or \
         of a vector seen as one. 4.0 adds `in`.",
        &[
            form(&[TARGET], Body::Routine(routine!(statistics::of_image_2_9, Vector, ReadsImage)))
                .rule(|_| Ok(14))
                .only(V2_9),
            form(&[TARGET], Body::Routine(routine!(statistics::of_image_4_0, Vector, ReadsImage)))
                .rule(|_| Ok(15))
                .only(V4_0),
            form(
                shaped![vector("A")],
                Body::Routine(routine!(statistics::of_vector_2_9, Vector, Pure)),
            )
            .rule(|args| shape(args, 0).and(Ok(14)))
            .only(V2_9),
            form(
                shaped![vector("A")],
                Body::Routine(routine!(statistics::of_vector_4_0, Vector, Pure)),
            )
            .rule(|args| shape(args, 0).and(Ok(15)))
            .only(V4_0),
        ],
    ),
    builtin(
        "correlate",
        "Slides the kernel `K` over the image `I`. `boundary`: 0 zeros, 1 the edge, 2 periodic, \
         3 mirrored. `normalized` divides by the norms of the kernel and of what it covers. \
         `channel_mode`: 0 all pairs, 1 one for one, 2 partial sums, 3 the full sum. \
         `interpolation`, for fractional steps: 0 none, 1 linear. As in G'MIC, with boundary 1 \
         and strides of 1, a flat kernel with sides of 2 or 3 is padded to 3x3 and always centred.",
        &[
            form(FILTER_2_9, Body::Routine(routine!(filters::correlate_2_9, Vector, Pure)))
                .rule(filtered_2_9)
                .only(V2_9),
            form(FILTER_4_0, Body::Routine(routine!(filters::correlate_4_0, Vector, Pure)))
                .rule(filtered_4_0)
                .only(V4_0),
        ],
    ),
    builtin(
        "convolve",
        "As `correlate`, with the kernel flipped about its centre.",
        &[
            form(FILTER_2_9, Body::Routine(routine!(filters::convolve_2_9, Vector, Pure)))
                .rule(filtered_2_9)
                .only(V2_9),
            form(FILTER_4_0, Body::Routine(routine!(filters::convolve_4_0, Vector, Pure)))
                .rule(filtered_4_0)
                .only(V4_0),
        ],
    ),
    addition(
        "o2c",
        "The coordinates `[x, y, z, c]` of an offset in an image.",
        &[form(
            &[TARGET, scalar("offset")],
            Body::Routine(routine!(images::o2c, Vector, ReadsImage)),
        )
        .rule(|_| Ok(4))],
    ),
    addition(
        "c2o",
        "The offset of coordinates in an image.",
        &[
            form(
                &[TARGET, scalar("x"), zero("y"), zero("z"), zero("c")],
                Body::Routine(routine!(images::c2o, Scalar, ReadsImage)),
            ),
            form(&[TARGET, vector("P")], Body::Routine(routine!(images::c2o, Scalar, ReadsImage))),
        ],
    ),
];
