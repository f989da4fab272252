//! A host that hands `run()` to G'MIC itself.

use std::{
    collections::{BTreeMap, BTreeSet},
    ffi::OsString,
    fmt::{Display, Write},
    fs::{self, File},
    path::Path,
    process::{Command, ExitStatus, Stdio},
    thread,
    time::{Duration, SystemTime},
};

use super::{FileFacts, Host, Job, StandardHost};
use crate::{Error, ErrorKind, Image, Result, Variable};

/// The G'MIC command that the pipeline becomes.
const COMMAND: &str = "gmath_pipeline";
/// Starts the lines of the log that give the images' names afterwards.
const NAME_MARK: &str = "gmath-name:";
/// Starts those that give each variable that the pipeline may set, before it and after it.
const VARIABLE_MARK: &str = "gmath-variable:";
const PATIENCE: Duration = Duration::from_millis(2);

/// A host whose `run()` hands the pipeline and the images to an installed `gmic`, and takes the
/// images back. Everything else goes to the host that it wraps.
///
/// **A pipeline can do all that the user can**, so keep this host for formulas that you trust.
///
/// No shell is involved, and `gmic` is killed if the run is cancelled or its time is up. The
/// pipeline can read the variables, and the numbers and text that it assigns as `name=value` come back. If
/// it fails, the images stay as they were. An image keeps the depth and profile of the one that
/// had its name, or else its place, or else of the last.
///
/// ```
/// use gmath_runtime::{GmicHost, StandardHost};
///
/// let host = GmicHost::new(StandardHost::default()).with_program("/opt/gmic/bin/gmic");
/// ```
#[derive(Clone, Debug)]
pub struct GmicHost<H = StandardHost> {
    inner: H,
    program: OsString,
}

impl<H> GmicHost<H> {
    /// Adds `run()` to `inner`, by way of the `gmic` on the search path.
    pub fn new(inner: H) -> Self {
        Self { inner, program: "gmic".into() }
    }

    /// Uses this program in place of `gmic`.
    #[must_use]
    pub fn with_program(self, program: impl Into<OsString>) -> Self {
        Self { program: program.into(), ..self }
    }

    fn execute(
        &self,
        job: &Job<'_>,
        [script, input, output, log]: [&Path; 4],
    ) -> Result<ExitStatus> {
        let log = File::create(log).map_err(failed("create a log"))?;
        let mut command = Command::new(&self.program);
        command.args(["verbose", "-", "command"]).arg(script);
        if !job.images.is_empty() {
            command.arg("input").arg(input);
        }
        let mut output = output.as_os_str().to_owned();
        output.push(",float");
        command.args([COMMAND, "output"]).arg(output).arg("remove");
        command
            .stdin(Stdio::null())
            .stdout(log.try_clone().map_err(failed("create a log"))?)
            .stderr(log);

        let mut child = command.spawn().map_err(|why| {
            failed(&format!("start `{}`", self.program.display()))(why)
                .with_help("install G'MIC's command, such as Debian's package `gmic`")
        })?;
        loop {
            match job.poll().and_then(|()| child.try_wait().map_err(failed("wait for gmic"))) {
                Ok(Some(status)) => return Ok(status),
                Ok(None) => thread::sleep(PATIENCE),
                Err(error) => {
                    // Either fails only if the child has gone already.
                    _ = child.kill();
                    _ = child.wait();
                    return Err(error);
                }
            }
        }
    }
}

impl Default for GmicHost {
    fn default() -> Self {
        Self::new(StandardHost)
    }
}

fn failed<E: Display>(action: &str) -> impl Fn(E) -> Error {
    move |why| Error::new(ErrorKind::Host, format!("`run()` could not {action}: {why}"))
}

fn escaped(text: &str) -> String {
    text.chars().fold(String::new(), |mut quoted, c| {
        _ = match c {
            '$' | '{' | '}' | '"' | '\\' => write!(quoted, "\\{c}"),
            '#' | '\x01'..' ' => write!(quoted, "\\{:03o}", u32::from(c)),
            _ => write!(quoted, "{c}"),
        };
        quoted
    })
}

/// The names before `=`, `+=` and the like.
fn assigned_names(pipeline: &str) -> BTreeSet<&str> {
    let name = |(at, _)| {
        let before = pipeline[..at].trim_end_matches(|c| "+-*/%&|^<>.".contains(c));
        let name = before.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()?;
        Variable::is_name(name.as_bytes()).then_some(name)
    };
    pipeline.match_indices('=').filter_map(name).collect()
}

/// The variables whose last line in the log differs from their first.
fn changed_variables(log: &[String]) -> impl Iterator<Item = (&str, &str)> {
    let mut before = BTreeMap::new();
    let lines = log.iter().filter_map(|line| line.split_once(VARIABLE_MARK)?.1.split_once('='));
    lines.filter(move |&(name, value)| before.insert(name, value).is_some_and(|old| old != value))
}

/// A command file that sets the variables and the names, runs the pipeline and logs what it may have
/// changed. Stored images go through files in `folder`.
fn script(job: &Job<'_>, folder: &Path) -> Result<String> {
    let mut script = format!("{COMMAND} :\n");
    let variables = job.variables.iter().filter(|(name, _)| Variable::is_name(name.as_bytes()));
    for (name, variable) in variables {
        let value = match variable {
            Variable::Number(value) => value.to_string(),
            Variable::Vector(values) => {
                values.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
            }
            Variable::Text(text) => escaped(text),
            Variable::Image(image) => {
                let path = folder.join(format!("stored-{name}.cimg"));
                image.save(&path).map_err(failed("write a stored image"))?;
                let path = escaped(&path.to_string_lossy().replace('\\', "/"));
                script += &format!("input \"{path}\" store[-1] {name}\n");
                continue;
            }
            Variable::Bytes(_) => continue,
        };
        script += &format!("{name}=\"{value}\"\n");
    }
    for (at, image) in job.images.iter().enumerate() {
        script += &format!("name[{at}] \"{}\"\n", escaped(image.name()));
    }
    let report = |name| format!("+echo[] \"{VARIABLE_MARK}{name}=\"${{{name}}}\n");
    let reports: String = assigned_names(job.pipeline).into_iter().map(report).collect();
    // On a line of its own, a word before a colon would define another command.
    script += &format!("{reports}skip 0 {}\n{reports}", job.pipeline.replace(['\n', '\r'], " "));
    Ok(script + &format!("repeat $! +echo[] \"{NAME_MARK}\"{{$>,n}} done\n"))
}

/// The lines of a log, without their colours.
fn plain_lines(log: &str) -> impl Iterator<Item = String> {
    let plain = |line: &str| {
        let mut pieces = line.split('\x1b');
        let first = pieces.next().unwrap_or_default();
        let rest = pieces.map(|piece| piece.split_once('m').map_or(piece, |(_, text)| text));
        [first].into_iter().chain(rest).flat_map(str::chars).filter(|c| !c.is_control()).collect()
    };
    log.lines().map(plain).filter(|line: &String| !line.trim().is_empty())
}

impl<H: Host> Host for GmicHost<H> {
    fn run(&self, job: Job<'_>) -> Result<()> {
        if cfg!(target_family = "wasm") {
            // The standard library would panic when asked for a temporary folder.
            return Err(Error::new(ErrorKind::Host, "WebAssembly cannot start gmic"));
        }
        let folder = tempfile::tempdir().map_err(failed("make a temporary folder"))?;
        let paths =
            ["pipeline.gmic", "in.cimg", "out.cimg", "log"].map(|name| folder.path().join(name));
        let paths @ [script_path, input, output, log] = paths.each_ref().map(|path| path.as_path());
        fs::write(script_path, script(&job, folder.path())?)
            .map_err(failed("write the pipeline"))?;
        Image::save_list(job.images, input).map_err(failed("write the images"))?;

        let status = self.execute(&job, paths)?;
        let log = fs::read(log).map_err(failed("read the log"))?;
        let log: Vec<_> = plain_lines(&String::from_utf8_lossy(&log)).collect();
        if !status.success() {
            let reason = log.iter().find(|line| line.contains("*** Error")).or(log.last());
            let reason = reason.cloned().unwrap_or_else(|| status.to_string());
            return Err(Error::new(ErrorKind::Host, format!("the pipeline failed: {reason}")));
        }
        let names: Vec<_> =
            log.iter().filter_map(|line| Some(line.split_once(NAME_MARK)?.1)).collect();
        let is_ours = |line: &str| line.contains(NAME_MARK) || line.contains(VARIABLE_MARK);
        log.iter().filter(|line| !is_ours(line)).for_each(|line| self.print(line));

        if !output.exists() {
            return Err(Error::new(
                ErrorKind::Host,
                "the pipeline ended without giving the images back",
            ));
        }
        let mut images = Image::open_list(output).map_err(failed("take the images back"))?;
        for (at, image) in images.iter_mut().enumerate() {
            let (name, in_place) = (names.get(at).copied(), job.images.get(at));
            let namesake =
                in_place.into_iter().chain(&*job.images).find(|old| Some(old.name()) == name);
            let old = namesake.or(in_place).or(job.images.last());
            image.origin = old.map(|old| old.origin.clone()).unwrap_or_default();
            image.set_name(name.or(in_place.map(Image::name)).unwrap_or_default());
        }
        *job.images = images;
        for (name, value) in changed_variables(&log) {
            job.variables.set(name, value);
        }
        Ok(())
    }

    fn print(&self, line: &str) {
        self.inner.print(line);
    }

    fn display(&self, image: &Image) -> Result<()> {
        self.inner.display(image)
    }

    fn file(&self, path: &Path) -> Option<FileFacts> {
        self.inner.file(path)
    }

    fn environment(&self, name: &str) -> Option<String> {
        self.inner.environment(name)
    }

    fn now(&self) -> SystemTime {
        self.inner.now()
    }

    fn utc_offset(&self, time: SystemTime) -> i32 {
        self.inner.utc_offset(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_variables_that_changed_come_back() {
        assert_eq!(assigned_names("a=1 fill \"x==2\" b_2+=3 4=5"), ["a", "b_2", "x"].into());
        let log = ["a=", "x=7", "a=1=2", "x=7"].map(|line| format!("{VARIABLE_MARK}{line}"));
        assert_eq!(changed_variables(&log).collect::<Vec<_>>(), [("a", "1=2")]);
    }
}
