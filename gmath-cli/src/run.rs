//! `eval`, `fill`, `each` and `explain`: checks the command line, and picks the way to run it.

use std::path::PathBuf;

use gmath_runtime::{Image, Raster};

use crate::{
    arguments::{Operands, RunArguments, Setup},
    batch,
    failure::{Failure, Outcome},
    input::Inputs,
    raw,
    stream::is_standard,
    task::{Mode, Task},
    terminal::{say, warn},
    workspace::watched,
};

/// The image that `explain` assumes if it is given none.
const TYPICAL_SHAPE: [usize; 4] = [1920, 1080, 1, 3];

pub fn run(mode: Mode, job: &RunArguments) -> Outcome {
    try_run(mode, job).map_err(|failure| job.operands.hint(failure))
}

fn try_run(mode: Mode, job: &RunArguments) -> Outcome {
    let RunArguments { operands, outputs, setup, .. } = job;
    let paths = operands.image_paths();
    check_streams(job, &paths)?;
    let text = operands.text()?;
    check(mode, job, &paths)?;
    for name in setup.settings.iter().filter(|set| set.is_misread_by(&text)).map(|set| &set.name) {
        let help = format!("as text, it is read by `get('{name}', size, 1)`");
        warn(format!("--set gives `{name}` no number, so it is not a variable"), Some(&help));
    }
    if let Some(threads) = setup.threads.filter(|threads| threads.get() < batch::cores()) {
        // Files are decoded and encoded on this pool too. It fails only if it exists already.
        _ = rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global();
    }
    match (&job.batch, &job.raw) {
        (Some(files), _) if files.is_empty() => return batch::run(mode, job, &text, &[], &paths),
        (Some(files), _) => return batch::run(mode, job, &text, &paths, files),
        (_, Some(frames)) => return raw::run(mode, job, &text, &paths, frames),
        _ => {}
    }

    let mut inputs = Inputs::open(&paths, job)?;
    if let Some(shape) = setup.size {
        inputs.push(Raster::from(Image::new(shape)?));
    }
    let outputs = outputs.for_input(inputs.rasters.last())?;
    Task::check(mode, job, &inputs, &outputs)?;
    setup.context().with_one_clock(|context| {
        let formula = watched(context, |context| setup.options().compile_in(&text, context))?;
        Task { mode, job, formula: &formula, outputs: &outputs, file: None }.run(context, inputs)
    })
}

fn check(mode: Mode, job: &RunArguments, paths: &[PathBuf]) -> Outcome {
    let has_images =
        job.batch.iter().flatten().chain(paths).next().is_some() || job.setup.size.is_some();
    let (message, help) = if !has_images && job.raw.is_some() {
        ("there are no frames to work on", "name their file after the formula, or `-` for a pipe")
    } else if !has_images && (mode != Mode::Eval || job.batch.is_some()) {
        (
            "there is no image to work on",
            "name a file after the formula, or make an image with --size WxH",
        )
    } else if mode == Mode::Fill && job.outputs.is_empty() {
        ("the result has nowhere to go", "add -o OUT.png, or --save-all LIST.cimg")
    } else if mode != Mode::Fill && job.target.is_given() {
        ("--into and --channels make the image that a fill goes to", "use them with `gmath fill`")
    } else {
        return Ok(());
    };
    Err(Failure::usage(message, help))
}

/// Each standard stream can carry one thing.
fn check_streams(job: &RunArguments, paths: &[PathBuf]) -> Outcome {
    let read = paths.iter().chain(job.batch.iter().flatten()).chain(&job.operands.file);
    if read.filter(|path| is_standard(path)).count() > 1 {
        return Err(Failure::usage(
            "standard input can be read only once",
            "use `-` for one input",
        ));
    }
    let written = job.outputs.paths().filter(|path| is_standard(path)).count();
    if written + usize::from(job.json) > 1 {
        let help = "`-o -`, `--save-all -` and --json exclude each other";
        return Err(Failure::usage("standard output can take only one result", help));
    }
    Ok(())
}

pub fn explain(operands: &Operands, setup: &Setup, shows_ir: bool) -> Outcome {
    try_explain(operands, setup, shows_ir).map_err(|failure| operands.hint(failure))
}

fn try_explain(operands: &Operands, setup: &Setup, shows_ir: bool) -> Outcome {
    let text = operands.text()?;
    let mut context = setup.context_with(&operands.image_paths())?;
    if context.images().is_empty() {
        let [width, height, ..] = TYPICAL_SHAPE;
        say(format_args!("Assuming a {width}x{height} RGB image, as none was given."))?;
        context.push(Image::new(TYPICAL_SHAPE)?);
    }
    let explanation = watched(&mut context, |context| {
        setup.options().compile_in(&text, context)?.explain(context)
    })?;
    say(explanation.to_string().trim_end())?;
    if shows_ir { say(format_args!("\n{}", explanation.ir().trim_end())) } else { Ok(()) }
}
