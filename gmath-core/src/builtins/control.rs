//! Control flow, variables and tests on a formula's own text.

use super::{Lazy::*, *};
use crate::{
    Dialect::{V2_9, V4_0},
    plan::Section,
};

const fn lazy(params: &'static [Param], what: Lazy) -> Form {
    form(params, Body::Special(Special::Lazy(what)))
}

const BODY: Param = any("body");
const CONDITION: Param = scalar("condition");
const EXPRESSION: &[Param] = &[any("expression")];
const OPTIONAL_EXPRESSION: &[Param] = &[any("expression").optional()];
const MERGE: &[Param] = &[any("variable"), any("operator")];
const REPEAT: &[Param] = &[scalar("count"), BODY];
const REPEAT_NAMED: &[Param] = &[scalar("count"), any("name"), BODY];
const FILL: &[Param] = &[any("target"), scalar("value")];
const FILL_NAMED: &[Param] = &[any("target"), any("name"), scalar("value")];
const FILL_IMAGE: &[Param] =
    &[vector("A"), constant("w"), constant("h"), constant("d"), constant("s"), vector("formula")];
const SWAP: &[Param] = &[any("a"), any("b")];
const COPY: &[Param] = &[
    any("to"),
    any("from"),
    scalar("count").optional(),
    scalar("to_step").or(1.0),
    scalar("from_step").or(1.0),
    scalar("opacity").or(1.0),
];

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "if",
        "`condition ? yes : no`. Without `no`, it is 0, or a vector of zeros.",
        &[lazy(&[CONDITION, any("yes"), any("no").optional()], If)],
    ),
    builtin(
        "do",
        "Evaluates `body`, and again for as long as `condition` holds. Without a condition it stops when \
         the body is 0 (2.9) or at a `break()` (4.0). Gives the body's last value.",
        &[
            lazy(&[BODY, CONDITION], Do),
            lazy(&[BODY], Do).only(V2_9),
            lazy(&[BODY], DoForever).only(V4_0),
        ],
    ),
    builtin(
        "for",
        "Evaluates `start`, then `body` and `step` while `condition` holds. Gives the body's last value, \
         or NaN if it never ran.",
        &[
            lazy(&[any("start"), CONDITION, any("step"), BODY], For),
            lazy(&[any("start"), CONDITION, BODY], For),
        ],
    ),
    builtin("while", "`for` without a start or a step.", &[lazy(&[CONDITION, BODY], While)]),
    builtin(
        "repeat",
        "Evaluates `body` `count` times, with `name` counting from 0. Gives the body's last value (2.9) or \
         NaN (4.0).",
        &[
            lazy(REPEAT, Repeat(Gives::Value)).only(V2_9),
            lazy(REPEAT_NAMED, Repeat(Gives::Value)).only(V2_9),
            lazy(REPEAT, Repeat(Gives::Nan)).only(V4_0),
            lazy(REPEAT_NAMED, Repeat(Gives::Nan)).only(V4_0),
        ],
    ),
    builtin(
        "fill",
        "Assigns `value` to each component of `target` in turn, with `name` as the index; or fills `A` as \
         `expr` would. Gives the target (2.9) or NaN (4.0).",
        &[
            lazy(FILL, Fill(Gives::Value)).only(V2_9),
            lazy(FILL_NAMED, Fill(Gives::Value)).only(V2_9),
            lazy(FILL_IMAGE, FillAsImage(Gives::Value)).only(V2_9),
            lazy(FILL, Fill(Gives::Nan)).only(V4_0),
            lazy(FILL_NAMED, Fill(Gives::Nan)).only(V4_0),
            lazy(FILL_IMAGE, FillAsImage(Gives::Nan)).only(V4_0),
        ],
    ),
    builtin(
        "break",
        "Leaves the innermost loop. Outside loops, leaves the pixel as it was.",
        &[lazy(&[], Break)],
    ),
    builtin(
        "continue",
        "Starts the innermost loop's next iteration. Outside loops, as `break()`.",
        &[lazy(&[], Continue)],
    ),
    builtin(
        "begin",
        "Evaluates once, before the first pixel.",
        &[lazy(OPTIONAL_EXPRESSION, InSection(Section::Begin))],
    ),
    builtin(
        "begin_t",
        "Evaluates once on each thread, after `begin()`.",
        &[lazy(OPTIONAL_EXPRESSION, InSection(Section::BeginThread))],
    ),
    builtin(
        "end",
        "Evaluates once, after the last pixel. It does not count as the formula's last expression.",
        &[lazy(OPTIONAL_EXPRESSION, InSection(Section::End))],
    ),
    builtin(
        "end_t",
        "Evaluates once on each thread, before `end()`.",
        &[lazy(OPTIONAL_EXPRESSION, InSection(Section::EndThread))],
    ),
    builtin("critical", "Evaluates on one thread at a time.", &[lazy(EXPRESSION, Critical)]),
    builtin(
        "merge",
        "Combines the threads' copies of a variable with one of `= + - * / & | xor && || min max`. In 2.9 it \
         may stand anywhere and acts before `end()`; in 4.0 it stands inside `end()` and acts there.",
        &[lazy(MERGE, MergeAtEnd).only(V2_9), lazy(MERGE, MergeHere).only(V4_0)],
    ),
    builtin(
        "ref",
        "Makes `name` another name for the expression's value, without copying it.",
        &[lazy(&[any("expression"), any("name")], Ref)],
    ),
    builtin(
        "unref",
        "Forgets variables, so that their names are free again.",
        &[lazy(&[any("names").rest()], Unref)],
    ),
    builtin(
        "swap",
        "Exchanges two variables, components or pixels, and gives the first (2.9) or NaN (4.0). With \
         `#ind`, exchanges the values at two offsets, in all channels if `is_vector` is set.",
        &[
            lazy(SWAP, Swap(Gives::Value)).only(V2_9),
            lazy(SWAP, Swap(Gives::Nan)).only(V4_0),
            additions::SWAP_PIXELS,
        ],
    ),
    builtin(
        "copy",
        "Copies `count` numbers (by default all of `from`), each side starting at a variable, a component \
         or a pixel. An opacity from 0 to 1 blends, and a negative one adds. Gives `to` (2.9) or NaN (4.0).",
        &[lazy(COPY, Copy(Gives::Value)).only(V2_9), lazy(COPY, Copy(Gives::Nan)).only(V4_0)],
    ),
    builtin(
        "print",
        "Prints each expression with its value and gives the last, or describes an image and gives NaN.",
        &[
            form(&[IMAGE], Body::Routine(internal::PRINT_IMAGE)),
            lazy(&[any("first"), any("more").rest()], Print),
        ],
    ),
    builtin(
        "debug",
        "Prints each operation as the expression performs it, and gives its value.",
        &[lazy(EXPRESSION, Debug)],
    ),
    builtin(
        "narg",
        "How many arguments it has. They are not evaluated.",
        &[lazy(&[any("arguments").rest()], Count)],
    ),
    builtin(
        "isnum",
        "Whether the text is a plain number.",
        &[lazy(&[any("text").optional()], IsNumber)],
    ),
    builtin(
        "isexpr",
        "Whether the text is a valid expression. It is not evaluated.",
        &[lazy(&[any("text").optional()], IsExpression)],
    ),
    builtin(
        "isint",
        "Whether `x` is a whole number from `low` to `high`; 0 if it is no expression.",
        &[lazy(
            &[
                any("x").or(f64::NAN),
                any("low").or(f64::NEG_INFINITY),
                any("high").or(f64::INFINITY),
            ],
            Test("(x - floor(x)==0)*(x>=low)*(x<=high)"),
        )],
    ),
    builtin(
        "isbool",
        "Whether `x` is 0 or 1; 0 if it is no expression.",
        &[lazy(&[any("x").or(f64::NAN)], Test("(x==0) + (x==1)"))],
    ),
    addition(
        "ispercentage",
        "Whether the text ends with `%`.",
        &[lazy(&[any("text").optional()], IsPercentage)],
    ),
    addition(
        "isconst",
        "Whether the expression is a scalar known before the first pixel.",
        &[lazy(EXPRESSION, IsConstant)],
    ),
    addition(
        "isvar",
        "Whether the text names a variable or a constant.",
        &[lazy(&[any("text").optional()], IsVariable)],
    ),
];
