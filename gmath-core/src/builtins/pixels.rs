//! Reading images.

use super::{reductions::eager, *};
use crate::plan::Measure::{self, *};

const WHICH: Param = IMAGE.optional();
const INTERPOLATION: Param = scalar("interpolation").optional();
const BOUNDARY: Param = scalar("boundary").optional();

macro_rules! pixel {
    ($relative:literal, $all_channels:literal, $first:literal $($coordinate:literal)*) => {
        &[form(
            &[WHICH, any($first).optional(), $(scalar($coordinate).optional(),)* INTERPOLATION, BOUNDARY],
            Body::Special(Special::Lazy(Lazy::Pixel(PixelForm { relative: $relative, all_channels: $all_channels }))),
        )]
    };
}

macro_rules! crop {
    ($($start:literal)*; $($size:literal)*) => {
        eager(&[WHICH, $(scalar($start),)* $(constant($size),)* BOUNDARY], Eager::Crop)
    };
}

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "i",
        "A pixel's value, which can be assigned too. Coordinates default to the current ones, and one vector \
         may hold them all. Interpolation is 0 nearest, 1 linear, 2 cubic; the boundary is 0 zero, 1 nearest \
         edge, 2 periodic, 3 mirror. `i[#ind, offset, boundary]` reads by offset.",
        pixel!(false, false, "x" "y" "z" "c"),
    ),
    builtin(
        "j",
        "As `i`, counted from the current pixel; so is `j[offset]`.",
        pixel!(true, false, "dx" "dy" "dz" "dc"),
    ),
    builtin(
        "I",
        "As `i`, for all channels, as a vector; so is `I[offset]`.",
        pixel!(false, true, "x" "y" "z"),
    ),
    builtin(
        "J",
        "As `j`, for all channels, as a vector; so is `J[offset]`.",
        pixel!(true, true, "dx" "dy" "dz"),
    ),
    builtin(
        "crop",
        "The values of a box of an image, or of a vector `A` seen as one. Axes that are left out are taken whole.",
        &join::<5, { additions::CROP_VECTOR.len() }, { 5 + additions::CROP_VECTOR.len() }>(
            [
                crop!(;),
                crop!("x"; "dx"),
                crop!("x" "y"; "dx" "dy"),
                crop!("x" "y" "z"; "dx" "dy" "dz"),
                crop!("x" "y" "z" "c"; "dx" "dy" "dz" "dc"),
            ],
            additions::CROP_VECTOR,
        ),
    ),
];

const fn join<const A: usize, const B: usize, const N: usize>(
    first: [Form; A],
    second: [Form; B],
) -> [Form; N] {
    let mut forms = [first[0]; N];
    let mut at = 0;
    while at < N {
        forms[at] = if at < A { first[at] } else { second[at - A] };
        at += 1;
    }
    forms
}

/// The numbers that describe an image. Each is a constant, `w` or `w#ind`, and a function that looks
/// at the image as it is now, `w()` or `w(#ind)`.
macro_rules! properties {
    ($($entry:ident $name:literal $doc:literal $($property:expr $(=> $dialect:ident)?),+;)*) => {&[$(
        $entry($name, $doc, &[$(eager(&[WHICH], Eager::Current($property))$(.only(crate::Dialect::$dialect))?),+])
    ),*]};
}

const fn sizes(measures: &'static [Measure]) -> Property {
    Property::Sizes(measures)
}

const fn of(statistic: Statistic) -> Property {
    Property::Statistic(statistic)
}

pub(super) const PROPERTIES: &[Builtin] = properties! {
    builtin "l" "How many images the list has." sizes(&[Images]);
    builtin "w" "The width." sizes(&[Width]);
    builtin "h" "The height." sizes(&[Height]);
    builtin "d" "The depth." sizes(&[Depth]);
    builtin "s" "The number of channels." sizes(&[Channels]);
    builtin "wh" "`w*h`." sizes(&[Width, Height]);
    builtin "whd" "`w*h*d`." sizes(&[Width, Height, Depth]);
    builtin "whds" "`w*h*d*s`, the number of values." sizes(&[Width, Height, Depth, Channels]);
    builtin "im" "The least value." of(Statistic::Min);
    builtin "iM" "The greatest value." of(Statistic::Max);
    builtin "ia" "The mean." of(Statistic::Mean);
    builtin "iv" "The variance, divided by n - 1 (2.9) or by n (4.0)."
        of(Statistic::SampleVariance) => V2_9, of(Statistic::PopulationVariance) => V4_0;
    addition "id" "The standard deviation, from the variance divided by n."
        Property::Root(Statistic::PopulationVariance);
    builtin "is" "The sum." of(Statistic::Sum);
    builtin "ip" "The product." of(Statistic::Product);
    builtin "ic" "The median." of(Statistic::Median);
    builtin "in" "The Euclidean norm." of(Statistic::Norm);
    builtin "xm" "The x of the least value." of(Statistic::MinX);
    builtin "ym" "The y of the least value." of(Statistic::MinY);
    builtin "zm" "The z of the least value." of(Statistic::MinZ);
    builtin "cm" "The channel of the least value." of(Statistic::MinC);
    builtin "xM" "The x of the greatest value." of(Statistic::MaxX);
    builtin "yM" "The y of the greatest value." of(Statistic::MaxY);
    builtin "zM" "The z of the greatest value." of(Statistic::MaxZ);
    builtin "cM" "The channel of the greatest value." of(Statistic::MaxC);
};
