//! Calls of every built-in with arguments that nobody means, and a sandbox to run them in.

use std::time::Duration;

use gmath::{Context, Host, Image, Result};
use gmath_core::builtins::{self, Kind, Presence};

#[rustfmt::skip]
const SCALARS: &[&str] = &[
    "1", "2", "0", "3", "-1", "4", "1", "2", "0.5", "nan", "inf", "-inf", "1e9", "-1e9", "2^31", "2^32",
    "2^53", "2^63", "-2^63", "2^64", "1e300", "1e-300", "-3", "65536", "100", "5", "6",
];
#[rustfmt::skip]
const VECTORS: &[&str] = &[
    "V", "[1,2]", "[1,2,3,4]", "[1]", "[1,2,3]", "[nan,inf,-inf,0]", "vector4(1e308)", "vector9(0)", "W", "'x'",
    "'xy'", "vector64(2,nan,-1e18)", "I", "crop(#0)", "[-1e18,1e18,nan]", "vector(#1e4,1,2,3)", "'0x1e-'",
];
#[rustfmt::skip]
const SETTINGS: &[&str] = &[
    "", "", "", "", ">", "*", ":", "<", "resize(#-1,0,0,0,0);", "resize(#0,1,3,1,1);", "x==1?resize(#-1,2,9,1,5);",
    "i[#0,whds#0-1]=nan;", "i[#0,whds#0-1]=1e9;", "begin(resize(#-1,3,1,2,1));",
];

/// A formula that calls the built-in at `entry` of the table, as `choices` say.
pub fn call(entry: usize, choices: &[u8]) -> String {
    let mut choices = choices.iter().map(|&choice| usize::from(choice)).chain(std::iter::repeat(0));
    let mut choice = |count: usize| choices.next().unwrap_or(0) % count;
    let builtin =
        builtins::all().nth(entry % builtins::all().count()).expect("the table has entries");
    let mut arguments = Vec::new();
    for param in builtin.forms[choice(builtin.forms.len())].params {
        let count = match param.presence {
            _ if param.kind == Kind::RandomKey => 0,
            Presence::Required => 1,
            Presence::Rest => choice(9),
            Presence::Default(_) | Presence::Optional => choice(6).min(1),
        };
        for _ in 0..count {
            // Most are tame, so that the call gets past its first checks.
            let wildness = if choice(3) == 0 { SCALARS.len() } else { 8 };
            let (scalar, vector) = (SCALARS[choice(wildness)], VECTORS[choice(VECTORS.len())]);
            arguments.push(match param.kind {
                Kind::Image | Kind::Size => format!("#{scalar}"),
                Kind::Vector | Kind::VectorOf(_) | Kind::Updated | Kind::Complex => vector.into(),
                Kind::Any | Kind::Shown if choice(2) == 0 => vector.into(),
                Kind::Constant => scalar.into(),
                _ => format!("{scalar}{}", ["", "+x"][choice(2)]),
            });
        }
    }
    let setting = SETTINGS[choice(SETTINGS.len())];
    format!("{setting}V=[4,3,2,1];W=vector16(1,2,x);{}({})", builtin.name, arguments.join(","))
}

struct Silent;

impl Host for Silent {
    fn print(&self, _: &str) {}

    fn display(&self, _: &Image) -> Result<()> {
        Ok(())
    }
}

/// How long a run in a [`sandbox`] may take.
pub const TIME_LIMIT: Duration = Duration::from_millis(50);

/// A silent sandbox with tight limits, and one of several lists of images.
pub fn sandbox(list: usize) -> Context {
    let lists: [&[[usize; 4]]; 5] = [
        &[[1, 5, 1, 1], [19, 3, 1, 3]],
        &[[3, 2, 2, 2]],
        &[],
        &[[0; 4], [1; 4]],
        &[[1, 4, 1, 3], [0; 4]],
    ];
    let mut context = Context::sandboxed();
    for &shape in lists[list % lists.len()] {
        let values = (0..shape.iter().product()).map(|at: usize| (at % 3) as f32).collect();
        context.push(Image::from_planar(shape, values).expect("the data fits the shape"));
    }
    context.set_host(Silent);
    context.set_time_limit(Some(TIME_LIMIT));
    context.set_memory_limit(Some(16 << 20));
    context
}

/// Compiles, evaluates and fills with any text, in both dialects, and gives what went wrong.
pub fn try_out(text: &str, list: usize) -> Vec<gmath::Error> {
    let mut errors = Vec::new();
    for dialect in [gmath::Dialect::V2_9, gmath::Dialect::V4_0] {
        let mut context = sandbox(list);
        match gmath_dyn::Options::new().dialect(dialect).compile_in(text, &context) {
            Ok(formula) => errors.extend(
                [context.eval(&formula).err(), context.fill(&formula).err()].into_iter().flatten(),
            ),
            Err(error) => errors.push(error),
        }
    }
    errors
}
