//! `--raw`: frames without a header, one after another until the input ends.
//!
//! One thread reads, one computes and one writes, and a few buffers go round between them.

mod format;

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::mpsc::{self, Receiver, Sender},
    thread,
};

pub use format::Frames;
use gmath_runtime::{Context, Depth, Error, ErrorKind, FileFormat, Raster, Result, Value};

use crate::{
    arguments::RunArguments,
    failure::{Failure, Outcome},
    input::Inputs,
    stream::{self, is_standard},
    task::{Mode, Task, views, views_mut},
    terminal::unwritten,
    traps,
    workspace::watched,
};

/// The input that holds a frame's number.
const FRAME: &str = "frame";
/// The buffers between two threads: one for each, and one that waits.
const BUFFERS: usize = 3;

/// The last path has the frames. The images of the others come before each.
pub fn run(
    mode: Mode,
    job: &RunArguments,
    text: &str,
    paths: &[PathBuf],
    frames: &Frames,
) -> Outcome {
    let Some((source, shared)) = paths.split_last() else { return Ok(()) };
    let (shape, depth) =
        (job.target.shape(frames.shape), job.outputs.depth.unwrap_or(frames.depth));
    let results = frames.for_results(shape, depth).ok_or_else(|| {
        let [width, height, slices, channels] = shape;
        let message =
            format!("no raw format holds {width}x{height}x{slices}x{channels} values of {depth}");
        Failure::usage(
            message,
            "frames have one slice, 1 to 4 channels, and a depth of 8, 16 or 32",
        )
    })?;
    let mut context = job.setup.context();
    let options = job.setup.options().input(FRAME, 0.0);
    let mut formula = watched(&mut context, |context| options.compile_in(text, context))?;
    let mut inputs = Inputs::open(shared, job)?;
    for raster in &mut inputs.rasters {
        // The formula may keep what it likes in them, from frame to frame.
        let working = if raster.depth().is_wide() { Depth::F64 } else { Depth::F32 };
        *raster = job.values.coding(raster.white(), raster.nodata()).decode(raster, working)?;
    }
    let input = open(source)?;
    let output = job.outputs.output.as_deref().map(|path| create(path, paths)).transpose()?;

    let (read, spent) = spawn_reader(input, frames.clone(), source)?;
    // A frame that is filled where it lies goes from the writer back to the reader.
    let is_in_place = !job.target.is_given() && Video::is_plain(job, frames, &results);
    let (to_write, finished) = mpsc::channel();
    let (free, spare) = mpsc::channel();
    if !is_in_place {
        (0..BUFFERS).try_for_each(|_| results.raster().map(|raster| _ = free.send(raster)))?;
    }
    let written = if is_in_place { spent.clone() } else { free };
    let spent = (!is_in_place).then_some(spent);
    thread::scope(|scope| {
        let writer = scope.spawn(|| write_frames(output, &results, finished, written));
        let compute = || {
            for (number, frame) in read.iter().enumerate() {
                formula.set(FRAME, number as f64)?;
                let task = Task { mode, job, formula: &formula, outputs: &job.outputs, file: None };
                let video = Video { task: &task, frames, results: &results, is_first: number == 0 };
                let Ok(mut target) = spent.as_ref().map(|_| spare.recv()).transpose() else {
                    break;
                };
                inputs.push(frame?);
                let value = video.compute(&mut context, &mut inputs, target.as_mut())?;
                let Some(frame) = inputs.files.pop().and(inputs.rasters.pop()) else { break };
                if mode == Mode::Eval {
                    task.print(value.as_ref(), &context)?;
                }
                let sent = match spent.as_ref().zip(target) {
                    Some((spent, target)) => (spent.send(frame), to_write.send(target)).1,
                    None => to_write.send(frame),
                };
                if sent.is_err() {
                    break;
                }
            }
            drop(to_write);
            Ok(())
        };
        let computed: Outcome = compute();
        let written = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        computed.and(written.map_err(unwritten))
    })
}

struct Video<'a> {
    task: &'a Task<'a>,
    frames: &'a Frames,
    results: &'a Frames,
    is_first: bool,
}

impl Video<'_> {
    /// Whether the formula works on the frames' own numbers, and its results are stored as they are.
    fn is_plain(job: &RunArguments, frames: &Frames, results: &Frames) -> bool {
        let is_plain = |frames: &Frames| job.values.coding(frames.white, None).is_plain();
        is_plain(frames) && is_plain(results) && frames.depth == results.depth
    }

    /// Runs on `inputs`, whose last is the frame. The result goes to `target`, or else stays there.
    fn compute(
        &self,
        context: &mut Context,
        inputs: &mut Inputs,
        target: Option<&mut Raster>,
    ) -> Result<Option<Value>> {
        let (job, at) = (self.task.job, inputs.rasters.len() - 1);
        if self.is_first {
            traps::warn_of_unread(&self.task.usage(context, inputs)?, inputs, self.task);
        }
        let (value, result) = match target {
            None => (self.in_place(context, &mut inputs.rasters)?, &inputs.rasters[at]),
            Some(target) if Self::is_plain(job, self.frames, self.results) => {
                target.bytes_mut().fill(0);
                (self.onto(context, &inputs.rasters, target).map(|()| None)?, &*target)
            }
            Some(target) => {
                let floats = job
                    .values
                    .coding(self.frames.white, None)
                    .decode(&inputs.rasters[at], Depth::F32)?;
                let frame = std::mem::replace(&mut inputs.rasters[at], floats);
                let value = if job.target.is_given() {
                    let mut floats = Raster::planar(target.shape(), Depth::F32)?;
                    self.onto(context, &inputs.rasters, &mut floats)?;
                    inputs.rasters[at] = floats;
                    None
                } else {
                    self.in_place(context, &mut inputs.rasters)?
                };
                let floats = std::mem::replace(&mut inputs.rasters[at], frame);
                let (encoded, _) =
                    job.values.coding(self.results.white, None).encode(&floats, target.depth())?;
                target.view_mut()?.copy_from(encoded.view()?)?;
                (value, &*target)
            }
        };
        if self.is_first && self.task.mode == Mode::Fill {
            traps::warn_of_transparency(
                result,
                self.results.depth != Depth::F32,
                "the first frame",
            );
        }
        Ok(value)
    }

    fn in_place(&self, context: &mut Context, rasters: &mut [Raster]) -> Result<Option<Value>> {
        if self.is_first && self.task.mode == Mode::Fill {
            let explanation = self.task.formula.explain_views(context, &mut views_mut(rasters)?)?;
            traps::warn_of_components(&explanation, self.frames.shape[3]);
        }
        self.task.on_views(context, rasters)
    }

    fn onto(&self, context: &mut Context, rasters: &[Raster], target: &mut Raster) -> Result<()> {
        let sources = views(rasters)?;
        if self.is_first {
            self.task.explain_from(context, target, &sources)?;
        }
        context.fill_from(&mut target.view_mut()?, &sources, self.task.formula)
    }
}

fn fault(action: &str, path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::File, format!("cannot {action} `{}`: {why}", path.display()))
}

fn open(path: &Path) -> Result<File> {
    if is_standard(path) {
        stream::input()
    } else {
        File::open(path).map_err(|why| fault("read", path, why))
    }
}

fn create(path: &Path, inputs: &[PathBuf]) -> Outcome<File> {
    if is_standard(path) {
        return Ok(stream::output()?);
    }
    let is_same = |old: PathBuf| {
        inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == old))
    };
    if FileFormat::of_path(path).is_ok() || path.canonicalize().is_ok_and(is_same) {
        let message = format!(
            "raw frames cannot go to `{}`, which is an input or names an image",
            path.display()
        );
        return Err(Failure::usage(message, "write `-o -`, or name a new file such as out.raw"));
    }
    Ok(File::create(path).map_err(|why| fault("write", path, why))?)
}

/// Gives the frames, and a way to hand their buffers back. The thread is never joined, since it may
/// be waiting for input when the command has to end.
fn spawn_reader(
    mut input: File,
    frames: Frames,
    path: &Path,
) -> Result<(Receiver<Result<Raster>>, Sender<Raster>)> {
    let ((full, read), (spent, empty)) = (mpsc::channel(), mpsc::channel());
    (0..BUFFERS).try_for_each(|_| frames.raster().map(|raster| _ = spent.send(raster)))?;
    let path = path.to_owned();
    thread::spawn(move || {
        let mut packed = vec![0; if frames.is_direct() { 0 } else { frames.length }];
        for (number, mut raster) in empty.iter().enumerate() {
            let bytes = if frames.is_direct() { raster.bytes_mut() } else { &mut packed };
            let frame = match read_fully(&mut input, bytes) {
                Ok(0) => break,
                Ok(length) if length < frames.length => {
                    let why = format!(
                        "frame {number} ends after {length} of its {} bytes",
                        frames.length
                    );
                    Err(fault("read", &path, why)
                        .with_help("--raw must give the frames' real size and format"))
                }
                Ok(_) if frames.is_direct() => Ok(raster),
                Ok(_) => frames.unpack(&mut packed, raster.bytes_mut()).map(|()| raster),
                Err(why) => Err(fault("read", &path, why)),
            };
            if full.send(frame).is_err() {
                break;
            }
        }
    });
    Ok((read, spent))
}

/// Fills `bytes` unless the input ends first, and tells how many it got.
fn read_fully(input: &mut File, bytes: &mut [u8]) -> io::Result<usize> {
    let mut length = 0;
    while length < bytes.len() {
        match input.read(&mut bytes[length..]) {
            Ok(0) => break,
            Ok(more) => length += more,
            Err(why) if why.kind() == io::ErrorKind::Interrupted => {}
            Err(why) => return Err(why),
        }
    }
    Ok(length)
}

fn write_frames(
    mut output: Option<File>,
    frames: &Frames,
    finished: Receiver<Raster>,
    written: Sender<Raster>,
) -> io::Result<()> {
    // Padding is written as ffmpeg writes it.
    let mut packed = vec![u8::MAX; if frames.is_direct() { 0 } else { frames.length }];
    for mut raster in finished {
        match &mut output {
            Some(output) if frames.is_direct() => output.write_all(raster.bytes())?,
            Some(output) => {
                frames.pack(raster.bytes_mut(), &mut packed).map_err(io::Error::other)?;
                output.write_all(&packed)?;
            }
            None => {}
        }
        _ = written.send(raster);
    }
    Ok(())
}
