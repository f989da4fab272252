//! An application that takes a formula from its user, who may be careless or hostile.
//!
//! `cargo run --release --example user_formula [FORMULA...]`

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use gmath_dyn::{Context, Image, Options, Result};

/// One that works, one with a typo, and one that never ends.
const SAMPLES: [&str; 3] = ["255*brightness*(x/w)^contrast", "255*sine(x)", "while (x >= 0, 0)"];

fn main() {
    let mut formulas: Vec<String> = std::env::args().skip(1).collect();
    if formulas.is_empty() {
        formulas.extend(SAMPLES.map(String::from));
    }
    for text in formulas {
        println!("> {text}");
        // No files, no environment, no `run()`, and limits on time and memory.
        let mut context = Context::sandboxed();
        context.set_memory_limit(Some(64 << 20));

        // This thread stands for the interface, where the user presses Stop after a second.
        let stop = context.cancel_handle();
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(preview(&text, &mut context)));
        let mut outcome = receiver.recv_timeout(Duration::from_secs(1));
        if matches!(outcome, Err(RecvTimeoutError::Timeout)) {
            stop.cancel();
            outcome = receiver.recv().map_err(Into::into);
        }
        if let Ok(Err(error)) = outcome {
            println!("{error}");
        }
    }
}

fn preview(text: &str, context: &mut Context) -> Result<()> {
    // `compile_in` puts compiling under the context's time limit and cancel handle too.
    let mut formula = Options::new().free_inputs(true).compile_in(text, context)?;

    // Each name that the formula reads but never sets gets a slider.
    let sliders: Vec<String> = formula.inputs().map(|(name, _)| name.to_owned()).collect();
    for position in [0.5, 1.0] {
        for name in &sliders {
            formula.set(name, position)?;
        }
        *context.images_mut() = vec![Image::new([320, 200, 1, 3])?];
        context.fill(&formula)?;
        let mean = context.eval(&gmath_dyn::compile("ia")?)?;
        println!("sliders {sliders:?} at {position}: the mean is {mean}");
    }
    Ok(())
}
