//! `eval`, `fill`, `each` and `explain`.

use gmath_dyn::Compiled;
use gmath_runtime::{Context, Image, Result};

use crate::{
    arguments::{Job, Operands, Setup},
    failure::{Failure, Outcome},
    json::Reply,
    terminal::{say, say_in_time, warn},
    workspace::watched,
};

/// The image that `explain` assumes if it is given none.
const TYPICAL_SHAPE: [usize; 4] = [1920, 1080, 1, 3];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Eval,
    Fill,
    Each,
}

pub fn run(mode: Mode, job: &Job) -> Outcome {
    try_run(mode, job).map_err(|failure| job.operands.hint(failure))
}

fn try_run(mode: Mode, Job { operands, json, outputs, setup }: &Job) -> Outcome {
    let paths = operands.image_paths();
    let text = operands.text()?;
    if mode != Mode::Eval && paths.is_empty() && setup.size.is_none() {
        let help = "name a file after the formula, or make an image with --size WxH";
        return Err(Failure::usage("there is no image to work on", help));
    }
    if mode == Mode::Fill && outputs.is_empty() {
        let help = "add -o OUT.png, or --save-all LIST.cimg";
        return Err(Failure::usage("the result has nowhere to go", help));
    }
    for name in setup.settings.iter().filter(|set| set.is_misread_by(&text)).map(|set| &set.name) {
        let help = format!("as text, it is read by `get('{name}', size, 1)`");
        warn(format!("--set gives `{name}` no number, so it is not a variable"), Some(&help));
    }
    let mut context = setup.context(&paths)?;
    // Outside a fill, a formula may well be there to give the image another shape.
    let filled = context.images().last().filter(|_| mode == Mode::Fill);
    outputs.check(context.images().len(), filled.map_or([1; 4], Image::shape))?;

    context.with_one_clock(|context| {
        let value = watched(context, |context| {
            let formula = setup.options().compile_in(&text, context)?;
            match mode {
                Mode::Eval => context.eval(&formula).map(Some),
                Mode::Fill => {
                    warn_of_dropped_components(&formula, context)?;
                    context.fill(&formula).map(|()| None)
                }
                Mode::Each => context.for_each(&formula).map(|()| None),
            }
        })?;
        outputs.save(context.images())?;
        match value {
            _ if *json => say_in_time(Reply(value.as_ref()), context),
            Some(value) => say_in_time(value, context),
            None => Ok(()),
        }
    })
}

fn warn_of_dropped_components(formula: &Compiled, context: &mut Context) -> Result<()> {
    let Some(channels) = context.images().last().map(|image| image.shape()[3]) else {
        return Ok(());
    };
    if let Some(size) = formula.explain(context)?.components().filter(|&size| size > channels) {
        let help = format!("for {size} channels, fill a new image: --size WxHx1x{size}");
        warn(
            format!("the formula gives {size} values a pixel, and the image takes {channels}"),
            Some(&help),
        );
    }
    Ok(())
}

pub fn explain(operands: &Operands, setup: &Setup) -> Outcome {
    try_explain(operands, setup).map_err(|failure| operands.hint(failure))
}

fn try_explain(operands: &Operands, setup: &Setup) -> Outcome {
    let text = operands.text()?;
    let mut context = setup.context(&operands.image_paths())?;
    if context.images().is_empty() {
        let [width, height, ..] = TYPICAL_SHAPE;
        say(format_args!("Assuming a {width}x{height} RGB image, as none was given."))?;
        context.push(Image::new(TYPICAL_SHAPE)?);
    }
    let explanation = watched(&mut context, |context| {
        setup.options().compile_in(&text, context)?.explain(context)
    })?;
    say(explanation.to_string().trim_end())
}
