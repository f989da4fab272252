//! Vectors as strings of bytes.

use super::{rules::*, *};

/// The bytes that `string()` sets aside for a number that is not known yet.
const NUMBER_WIDTH: usize = 23;

const PARSE: &[Form] = &[form(
    &[any("string"), scalar("start").or(0.0), scalar("strict").or(0.0)],
    Body::Routine(routine!(strings::parse, Scalar, Pure)),
)];

const FORMAT: &[Form] = &[form(
    &[any("X"), scalar("digits").or(0.0), constant("size").optional()],
    Body::Routine(routine!(strings::format, Vector, Pure)),
)
// Each number takes at most 24 bytes, and a comma stands between two.
.rule(|args| positive_or(args, 2, "size", product(&[count(args, 0), 25])?.saturating_sub(1)))];

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "lowercase",
        "Turns the ASCII letters A to Z into a to z.",
        &[form(&[any("X")], Body::Each("X+32*(X>=65)*(X<=90)"))],
    ),
    builtin(
        "uppercase",
        "Turns the ASCII letters a to z into A to Z.",
        &[form(&[any("X")], Body::Each("X-32*(X>=97)*(X<=122)"))],
    ),
    builtin(
        "stov",
        "The number that a string holds from byte `start` on: decimal, `0x` or `0b`. NaN if there \
         is none, or with `strict` if anything follows it.",
        PARSE,
    ),
    addition("s2v", "The later name of `stov`.", PARSE),
    builtin(
        "vtos",
        "The numbers of `X` as a string, with commas between them, cut or padded with zeros to \
         `size`. `digits` is the most significant digits: 0 means 17 and -1 means 6. Below -1, \
         whole numbers are padded with zeros to `-digits` digits.",
        FORMAT,
    ),
    addition("v2s", "The later name of `vtos`.", FORMAT),
    builtin(
        "string",
        "Joins strings and numbers into one string, cut or padded with zeros to `size`.",
        &[form(
            &[param("size", Kind::Size).optional(), param("parts", Kind::Shown).rest()],
            Body::Routine(routine!(strings::join, Vector, Pure)),
        )
        .rule(joined_size)],
    ),
    addition(
        "isvarname",
        "Whether a string is a name that a variable may have.",
        &[form(&[any("string")], Body::Routine(routine!(strings::isvarname, Scalar, Pure)))],
    ),
];

fn joined_size(args: &[Known]) -> Size {
    let widths = args.iter().skip(1).map(|part| match *part {
        Known::Constant(value) => crate::text::Digits::all(value).to_string().len(),
        Known::Scalar => NUMBER_WIDTH,
        other => other.count(),
    });
    positive_or(args, 0, "size", widths.fold(0, usize::saturating_add).max(1))
}
