//! Runs the benchmarks' fills on a small image, for `.ci/platforms neon` to count their instructions.
//! Lines on standard error, where QEMU's trace goes too, say when to count.

use gmath::{Context, Formula, Image, Result, gmath};
use gmath_dyn::{Jit, Options, Tuning};

const WIDTH: usize = 960;
const HEIGHT: usize = 8;

/// Writes once, so that the trace cannot come between the parts of the line.
fn say(line: &str) {
    let line = format!("{line}\n");
    eprint!("{line}");
}

fn count(name: &str, engine: &str, channels: usize, formula: &dyn Formula) -> Result<()> {
    // With whole values, the driver could look its results up in a table.
    let values = (0..WIDTH * HEIGHT * channels).map(|at| (at * 7919 % 251) as f32 + 0.25);
    let image = Image::from_planar([WIDTH, HEIGHT, 1, channels], values.collect())?;
    let mut context = Context::new();
    context.set_threads(1);
    // The first fill compiles.
    for is_counted in [false, true] {
        *context.images_mut() = vec![image.clone()];
        if is_counted {
            say(&format!("start {name} {engine} {}", WIDTH * HEIGHT));
        }
        context.fill(formula)?;
    }
    say("stop");
    Ok(())
}

fn main() -> Result<()> {
    let workloads: &[(&str, usize, &str, &dyn Formula)] =
        include!(concat!(env!("OUT_DIR"), "/workloads.rs"));
    let options = Options::new().tuning(Tuning { optimises: true, jit: Jit::Always });
    for &(name, channels, text, by_macro) in workloads {
        count(name, "gmath!", channels, by_macro)?;
        count(name, "gmath_dyn", channels, &options.compile(text)?)?;
    }
    say("done");
    Ok(())
}
