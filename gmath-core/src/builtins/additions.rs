//! Vectors seen as images, and images seen as dynamic arrays.

use super::{rules::*, *};

/// Parameters that start with a vector and its shape.
macro_rules! shaped {
    ($vector:expr $(, $rest:expr)* $(,)?) => {
        &[$vector, constant("w"), constant("h"), constant("d"), constant("s") $(, $rest)*]
    };
}
pub(super) use shaped;

const A: Param = vector("A");
const BOUNDARY: Param = scalar("boundary").or(0.0);
const ARRAY: Param = IMAGE.optional();
const ELEMENT: Param = any("element");
const MORE: Param = any("more").rest();

/// The rule of a result that is as large as the shaped vector that comes first.
pub(super) fn like_shaped(args: &[Known]) -> Size {
    product(&shape(args, 0)?)
}

/// A form of `crop` for a vector, from the names of its coordinates and of its sizes.
macro_rules! crop {
    ($($start:literal)*; $($size:literal)*) => {
        form(
            shaped![A, $(scalar($start),)* $(constant($size),)* BOUNDARY],
            Body::Routine(routine!(layout::crop, Vector, Pure)),
        )
        .rule(|args| cropped_size(args, &[$($size),*]))
    };
}

fn cropped_size(args: &[Known], sizes: &[&str]) -> Size {
    let mut shape = shape(args, 0)?;
    for (axis, name) in sizes.iter().enumerate() {
        shape[axis] = positive(args, 5 + sizes.len() + axis, name)?;
    }
    product(&shape)
}

/// The forms of `crop` that take a vector.
pub(super) const CROP_VECTOR: [Form; 5] = [
    crop!(;),
    crop!("x"; "dx"),
    crop!("x" "y"; "dx" "dy"),
    crop!("x" "y" "z"; "dx" "dy" "dz"),
    crop!("x" "y" "z" "c"; "dx" "dy" "dz" "dc"),
];

/// The form of `swap` that takes two offsets in an image.
pub(super) const SWAP_PIXELS: Form = form(
    &[IMAGE, scalar("offset0"), scalar("offset1"), scalar("is_vector").or(0.0)],
    Body::Routine(routine!(images::swap, Nothing, WritesImage)),
);

/// The form of `shift` that takes a shape.
pub(super) const SHIFT_VECTOR: Form = form(
    shaped![
        A,
        scalar("dx"),
        scalar("dy").or(0.0),
        scalar("dz").or(0.0),
        scalar("dc").or(0.0),
        BOUNDARY
    ],
    Body::Routine(routine!(layout::shift, Vector, Pure)),
)
.rule(like_shaped);

const FOURIER: &[Param] = &[
    param("Re", Kind::Updated),
    param("Im", Kind::Updated),
    constant("w"),
    constant("h"),
    constant("d"),
    constant("s"),
    any("axis").optional(),
];

fn fourier_sizes(args: &[Known]) -> Size {
    shape(args, 1).and(equal_sizes(args))
}

pub(super) const BUILTINS: &[Builtin] = &[
    addition(
        "mirror",
        "Flips a vector seen as an image along each of `axes`, a string of x, y, z and c.",
        &[form(shaped![A, any("axes")], Body::Routine(routine!(layout::mirror, Vector, Pure)))
            .rule(like_shaped)],
    ),
    addition(
        "permute",
        "Reorders the axes of a vector seen as an image: `'yxzc'` transposes it, and `'cxyz'` \
         interleaves its channels. Axes that are left out follow in their order.",
        &[form(shaped![A, any("axes")], Body::Routine(routine!(layout::permute, Vector, Pure)))
            .rule(like_shaped)],
    ),
    addition(
        "cumulate",
        "Running sums along each of `axes`, a string of x, y, z and c, or else through all values.",
        &[
            form(&[A], Body::Routine(routine!(layout::cumulate, Vector, Pure))).rule(like_first),
            form(
                shaped![A, any("axes").optional()],
                Body::Routine(routine!(layout::cumulate, Vector, Pure)),
            )
            .rule(like_shaped),
        ],
    ),
    addition(
        "warp",
        "Moves the pixels of `A` by the field `B`, whose channels are x, y and z. By `mode`, `B` \
         says 0 where each pixel comes from, 1 how far it has come, 2 where it goes, 3 how far it \
         goes. `interpolation`: 0 nearest, 1 linear, 2 cubic. `boundary`: 0 zeros, 1 the edge, \
         2 periodic, 3 mirrored.",
        &[form(
            shaped![
                A,
                vector("B"),
                constant("wB"),
                constant("hB"),
                constant("dB"),
                constant("sB"),
                scalar("mode").or(0.0),
                scalar("interpolation").or(1.0),
                BOUNDARY,
            ],
            Body::Routine(routine!(warp::warp, Vector, Pure)),
        )
        .rule(|args| {
            let ([.., channels], [w, h, d, _]) = (shape(args, 0)?, shape(args, 5)?);
            product(&[w, h, d, channels])
        })],
    ),
    addition(
        "index",
        "For each pixel of the planar row `A`, the index of the nearest colour of the planar \
         palette `P`, or with `map` that colour. `dithering`, from 0 to 1, passes errors on.",
        &[form(
            &[
                A,
                vector("P"),
                constant("channels"),
                scalar("dithering").or(0.0),
                constant("map").or(0.0),
            ],
            Body::Routine(routine!(palettes::index, Vector, Pure)),
        )
        .rule(|args| {
            let channels = positive(args, 2, "channels")?;
            groups(args, 1, channels, "channels")?;
            let pixels = groups(args, 0, channels, "channels")?;
            Ok(if nth(args, 4).value() == Some(0.0) { pixels } else { count(args, 0) })
        })],
    ),
    addition(
        "fft",
        "Replaces `Re` and `Im`, seen as images, by their Fourier transform: along `axis` if that \
         is the letter x, y or z, else along all three.",
        &[form(FOURIER, Body::Routine(routine!(fourier::fft, Updates, Pure))).rule(fourier_sizes)],
    ),
    addition(
        "ifft",
        "Undoes `fft`.",
        &[form(FOURIER, Body::Routine(routine!(fourier::ifft, Updates, Pure))).rule(fourier_sizes)],
    ),
    addition(
        "da_size",
        "How many elements a dynamic array has: an image of one column, whose last row holds that \
         count. An empty image is an empty array.",
        &[form(&[ARRAY], Body::Routine(routine!(arrays::size, Scalar, ReadsImage)))],
    ),
    addition(
        "da_back",
        "The last element of a dynamic array.",
        &[form(&[ARRAY], Body::Routine(routine!(arrays::back, Pixel, ReadsImage)))],
    ),
    addition(
        "da_push",
        "Adds elements to the end of a dynamic array.",
        &[form(
            &[ARRAY, ELEMENT, MORE],
            Body::Routine(routine!(arrays::push, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_push_n",
        "Adds `count` copies of an element to the end of a dynamic array.",
        &[form(
            &[ARRAY, scalar("count"), ELEMENT],
            Body::Routine(routine!(arrays::push_n, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_pop",
        "Takes the last element out of a dynamic array.",
        &[form(&[ARRAY], Body::Routine(routine!(arrays::pop, Pixel, Reallocates)))],
    ),
    addition(
        "da_insert",
        "Puts elements before `position` of a dynamic array. A negative one counts from the end.",
        &[form(
            &[ARRAY, scalar("position"), ELEMENT, MORE],
            Body::Routine(routine!(arrays::insert, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_insert_n",
        "Puts `count` copies of an element before `position` of a dynamic array.",
        &[form(
            &[ARRAY, scalar("position"), scalar("count"), ELEMENT],
            Body::Routine(routine!(arrays::insert_n, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_remove",
        "Removes the elements from `first` to `last` (by default `first` alone) of a dynamic \
         array. Negative positions count from the end.",
        &[form(
            &[ARRAY, scalar("first").or(-1.0), scalar("last").optional()],
            Body::Routine(routine!(arrays::remove, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_freeze",
        "Turns a dynamic array into a plain column of its elements.",
        &[form(&[ARRAY], Body::Routine(routine!(arrays::freeze, Nothing, Reallocates)))],
    ),
    addition(
        "da_push_heap",
        "Adds elements to a dynamic array that is kept as a heap, ordered by the first channel.",
        &[form(
            &[ARRAY, ELEMENT, MORE],
            Body::Routine(routine!(arrays::push_heap, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_push_heap_n",
        "Adds `count` copies of an element to a heap.",
        &[form(
            &[ARRAY, scalar("count"), ELEMENT],
            Body::Routine(routine!(arrays::push_heap_n, Nothing, Reallocates)),
        )],
    ),
    addition(
        "da_pop_heap",
        "Takes the least element out of a heap.",
        &[form(&[ARRAY], Body::Routine(routine!(arrays::pop_heap, Pixel, Reallocates)))],
    ),
];
