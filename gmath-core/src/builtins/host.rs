//! What leaves the formula: printing, variables, files, the clock and `run()`.

use super::{rules::*, *};
use crate::Dialect::{V2_9, V4_0};

const NAME: Param = vector("name");
const PATH: Param = vector("path");
const W: Param = scalar("w").optional();
const H: Param = scalar("h").or(1.0);
const D: Param = scalar("d").or(1.0);
const S: Param = scalar("s").or(1.0);
const COMPRESSED: Param = scalar("compressed").or(0.0);

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "echo",
        "Prints its arguments on one line: vectors as strings, scalars as numbers.",
        &[form(&[any("parts").rest()], Body::Routine(routine!(host::echo, Nothing, Host)))],
    ),
    builtin(
        "prints",
        "Prints the string that `X` holds the bytes of, and gives `X`.",
        &[form(&[any("X")], Body::Routine(routine!(host::prints, ScalarOrVector, Host)))
            .rule(like_first)],
    ),
    builtin(
        "display",
        "Has the host show an image, or `X` laid out as one (a row by default) and then gives `X`. \
         Without arguments, lists the variables.",
        &[
            reductions::eager(&[], Eager::ListVariables),
            form(&[IMAGE], Body::Routine(routine!(host::display_image, Nothing, Host))),
            form(
                &[any("X"), W, H, D, S],
                Body::Routine(routine!(host::display_vector, ScalarOrVector, Host)),
            )
            .rule(like_first),
        ],
    ),
    builtin(
        "set",
        "Sets a host variable to a number or, from a vector, to a string. Gives the value in 2.9 \
         and NaN in 4.0.",
        &[
            form(
                &[any("value"), NAME],
                Body::Routine(routine!(host::set_2_9, ScalarOrVector, Host)),
            )
            .rule(like_first)
            .only(V2_9),
            form(&[NAME, any("value")], Body::Routine(routine!(host::set_4_0, Nothing, Host)))
                .only(V4_0),
        ],
    ),
    builtin(
        "store",
        "Sets a host variable to an image (a row by default) that holds `A`, cut short or padded \
         with zeros. `compressed` has no effect.",
        &[
            form(
                &[any("A"), NAME, W, H, D, S, COMPRESSED],
                Body::Routine(routine!(host::store_2_9, Nothing, Host)),
            )
            .only(V2_9),
            form(
                &[NAME, any("A"), W, H, D, S, COMPRESSED],
                Body::Routine(routine!(host::store_4_0, Nothing, Host)),
            )
            .only(V4_0),
        ],
    ),
    builtin(
        "get",
        "A host or environment variable: a scalar if `size` is 0, else that many of its numbers or \
         with `as_string` of its bytes, padded with zeros. NaN if there is no such variable.",
        &[form(
            &[NAME, constant("size").or(0.0), scalar("as_string").or(0.0)],
            Body::Routine(routine!(host::get, ScalarOrVector, Host)),
        )
        .rule(|args| match nth(args, 1).value() {
            Some(0.0) | None => Ok(0),
            _ => positive(args, 1, "size"),
        })],
    ),
    builtin(
        "name",
        "An image's name, cut or padded with zeros to `size` bytes.",
        &[form(
            &[IMAGE.optional(), constant("size").or(1024.0)],
            Body::Routine(routine!(host::name, Vector, ReadsImage)),
        )
        .rule(|args| positive(args, 1, "size"))],
    ),
    builtin(
        "date",
        "Parts of the local time, now or when `path` was last changed: 0 year, 1 month, 2 day, \
         3 day of the week (0 is Sunday), 4 hour, 5 minute, 6 second, 7 millisecond. Without \
         arguments, parts 0 to 6. -1 for an unknown part or a missing file. A sandbox is in UTC.",
        &[
            form(&[], Body::Routine(routine!(clock::today, Vector, Host))).rule(|_| Ok(7)),
            form(
                &[any("parts"), PATH.optional()],
                Body::Routine(routine!(clock::date, ScalarOrVector, Host)),
            )
            .rule(like_first),
        ],
    ),
    addition(
        "epoch",
        "The seconds from the start of 1970 to a time in UTC, or without arguments to now.",
        &[
            form(&[], Body::Routine(routine!(clock::epoch_now, Scalar, Host))),
            form(
                &[
                    scalar("year"),
                    scalar("month").or(1.0),
                    scalar("day").or(1.0),
                    scalar("hour").or(0.0),
                    scalar("minute").or(0.0),
                    scalar("second").or(0.0),
                ],
                Body::Routine(routine!(clock::epoch, Scalar, Pure)),
            ),
        ],
    ),
    builtin(
        "fsize",
        "The size of a file in bytes, or -1 if there is none.",
        &[form(&[any("path")], Body::Routine(routine!(host::fsize, Scalar, Host)))],
    ),
    builtin(
        "isfile",
        "Whether `path` names a file.",
        &[form(&[any("path")], Body::Routine(routine!(host::isfile, Scalar, Host)))],
    ),
    builtin(
        "isdir",
        "Whether `path` names a directory.",
        &[form(&[any("path")], Body::Routine(routine!(host::isdir, Scalar, Host)))],
    ),
    builtin(
        "run",
        "Joins its arguments as `echo` does, and has the host run that G'MIC pipeline on the images.",
        &[form(
            &[any("pipeline"), any("parts").rest()],
            Body::Routine(routine!(host::run, Nothing, Reallocates)),
        )],
    ),
    builtin(
        "breakpoint",
        "Stops here if the work was cancelled or its time is up.",
        &[form(&[], Body::Routine(routine!(host::breakpoint, Nothing, Host)))],
    ),
    addition(
        "abort",
        "Ends the whole evaluation with an error.",
        &[form(&[], Body::Routine(routine!(host::abort, Nothing, Host)))],
    ),
];
