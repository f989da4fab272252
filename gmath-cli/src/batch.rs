//! `--batch`: one formula on each of many files.

use std::{
    collections::HashMap,
    ffi::OsString,
    fs,
    num::NonZeroUsize,
    path::{self, Path, PathBuf},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use gmath_dyn::Compiled;
use gmath_runtime::{Error, ErrorKind, FileFormat, Result};

use crate::{
    arguments::{Outputs, RunArguments},
    failure::{Failure, Outcome},
    input::Inputs,
    interrupt,
    stream::is_standard,
    task::{Mode, Task},
    terminal::{self, Progress},
    workspace::watched,
};

/// A file, and where its result goes.
type Item = (PathBuf, Option<PathBuf>);

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// Each of `files` is in turn the last image, after those of `shared`.
pub fn run(
    mode: Mode,
    job: &RunArguments,
    text: &str,
    shared: &[PathBuf],
    files: &[PathBuf],
) -> Outcome {
    let template = job.outputs.output.as_deref();
    if files.iter().map(PathBuf::as_path).chain(template).any(is_standard) {
        return Err(Failure::usage(
            "a batch is of files, so it cannot use `-`",
            "write -o 'out/{name}.png'",
        ));
    }
    let output = |file: &Path| template.map(|template| substitute(template, file));
    let items: Vec<Item> = expand(files)?.iter().map(|file| (file.clone(), output(file))).collect();
    refuse_collisions(&items, shared)?;
    let formula =
        watched(&mut job.setup.context(), |context| job.setup.options().compile_in(text, context))?;
    let shared = Inputs::open(shared, job)?;
    prepare(&items, &job.outputs)?;

    let batch = Batch { mode, job, formula: &formula, shared: &shared };
    let (next, done, failed) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(0));
    let ending = Mutex::new(None);
    let work = || {
        while let Some(item) = items.get(next.fetch_add(1, Relaxed)) {
            match interrupt::check().map_err(Failure::from).and_then(|()| batch.one(item)) {
                Ok(()) => {}
                Err(Failure::Fault(error)) if error.kind() != ErrorKind::Cancelled => {
                    Failure::Fault(error).about(&item.0).report();
                    failed.fetch_add(1, Relaxed);
                }
                Err(failure) => {
                    next.store(items.len(), Relaxed);
                    *ending.lock().unwrap_or_else(PoisonError::into_inner) = Some(failure);
                }
            }
            done.fetch_add(1, Relaxed);
        }
    };
    let workers = job.setup.threads.map_or_else(cores, NonZeroUsize::get).min(items.len());
    let progress = || Progress::Files { done: done.load(Relaxed), all: items.len() };
    interrupt::to_the_end(|| {
        terminal::with_progress(&progress, || {
            thread::scope(|scope| {
                (1..workers).for_each(|_| _ = thread::Builder::new().spawn_scoped(scope, work));
                work();
            });
        });
    });
    match (ending.into_inner().unwrap_or_else(PoisonError::into_inner), failed.into_inner()) {
        (Some(failure), _) => Err(failure),
        (None, 0) => Ok(()),
        (None, failed) => Err(fault(format!("{failed} of {} files failed", items.len())).into()),
    }
}

struct Batch<'a> {
    mode: Mode,
    job: &'a RunArguments,
    formula: &'a Compiled,
    shared: &'a Inputs,
}

impl Batch<'_> {
    /// Each file has a context of its own, so its result is what a command for it alone would give.
    fn one(&self, (file, output): &Item) -> Outcome {
        let Self { mode, job, formula, .. } = *self;
        let mut inputs = self.shared.clone();
        inputs.add(file, job)?;
        let outputs = Outputs { output: output.clone(), ..job.outputs.clone() };
        Task::check(mode, job, &inputs, &outputs)?;
        let task = Task { mode, job, formula, outputs: &outputs, file: Some(file) };
        job.setup.context().with_one_clock(|context| task.run(context, inputs))
    }
}

fn fault(message: String) -> Error {
    Error::new(ErrorKind::File, message)
}

/// A folder stands for its images, by name, without those that are hidden or in further folders.
fn expand(operands: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for operand in operands {
        if !operand.is_dir() {
            files.push(operand.clone());
            continue;
        }
        let entries = fs::read_dir(operand)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut images: Vec<PathBuf> =
            entries.map_err(|why| fault(format!("cannot read `{}`: {why}", operand.display())))?;
        let is_hidden = |path: &Path| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        images
            .retain(|path| FileFormat::of_path(path).is_ok() && !is_hidden(path) && !path.is_dir());
        if images.is_empty() {
            return Err(fault(format!("the folder `{}` has no images", operand.display())));
        }
        images.sort();
        files.extend(images);
    }
    Ok(files)
}

/// Puts the file's stem for `{name}`, and its extension for `{ext}`.
fn substitute(template: &Path, file: &Path) -> PathBuf {
    let Some(mut rest) = template.to_str() else { return template.to_owned() };
    let fields = [("{name}", file.file_stem()), ("{ext}", file.extension())];
    let mut path = OsString::new();
    while let Some(first) = rest.chars().next() {
        let field = fields.iter().find(|(field, _)| rest.starts_with(field));
        let (taken, after) =
            rest.split_at(field.map_or(first.len_utf8(), |(field, _)| field.len()));
        path.push(field.map_or(taken.as_ref(), |(_, value)| value.unwrap_or_default()));
        rest = after;
    }
    path.into()
}

/// What two paths have in common if they name one file, which need not exist yet.
fn identity(path: &Path) -> OsString {
    fn resolve(path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => resolve(folder).join(name),
            (Some(folder), None) => resolve(folder).parent().unwrap_or(folder).to_owned(),
            _ => path.to_owned(),
        })
    }
    let path = resolve(&path::absolute(path).unwrap_or_else(|_| path.to_owned())).into_os_string();
    // These systems seldom tell letter cases apart.
    if cfg!(any(windows, target_os = "macos")) {
        path.to_string_lossy().to_lowercase().into()
    } else {
        path
    }
}

/// A result may replace its own input, but no other input or result.
fn refuse_collisions(items: &[Item], shared: &[PathBuf]) -> Outcome {
    let inputs = items.iter().map(|(file, _)| file).chain(shared);
    let read: HashMap<_, _> =
        inputs.enumerate().map(|(at, file)| (identity(file), (at, file))).collect();
    let mut written = HashMap::new();
    for (at, (file, output)) in items.iter().enumerate() {
        let Some(output) = output else { continue };
        let (place, file_name, output) = (identity(output), file.display(), output.display());
        if let Some(other) = written.insert(place.clone(), file) {
            let message = format!(
                "`{}` and `{file_name}` would both be saved as `{output}`",
                other.display()
            );
            let help =
                "in -o, {name} is each file's stem and {ext} its extension: -o 'out/{name}.{ext}'";
            return Err(Failure::usage(message, help));
        }
        if let Some((_, other)) = read.get(&place).filter(|&&(reader, _)| reader != at) {
            let message = format!(
                "the result for `{file_name}` would replace the input `{}`",
                other.display()
            );
            return Err(Failure::usage(
                message,
                "save the results in another folder: -o 'out/{name}.png'",
            ));
        }
    }
    Ok(())
}

/// Makes the folders for the results. A fault that all files would meet is met here, once.
fn prepare(items: &[Item], outputs: &Outputs) -> Result<()> {
    let Some(template) = &outputs.output else { return Ok(()) };
    if outputs.format.is_none() && !template.to_string_lossy().ends_with('}') {
        FileFormat::of_path(template).map_err(|error| {
            let message = format!("cannot write `{}`: {}", template.display(), error.message());
            error.help().fold(fault(message), Error::with_help)
        })?;
    }
    items.iter().filter_map(|(_, output)| output.as_ref()?.parent()).try_for_each(|folder| {
        fs::create_dir_all(folder)
            .map_err(|why| fault(format!("cannot make the folder `{}`: {why}", folder.display())))
    })
}
