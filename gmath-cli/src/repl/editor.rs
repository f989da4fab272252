//! Line editing, history and completion.

use std::{collections::BTreeSet, env, fs, path::PathBuf};

use gmath_runtime::{Error, ErrorKind, Result};
use rustyline::{
    CompletionType, Config, Context, Helper,
    completion::{Completer, FilenameCompleter, Pair},
    error::ReadlineError,
    highlight::Highlighter,
    hint::Hinter,
    history::FileHistory,
    validate::{ValidationContext, ValidationResult, Validator},
};

use super::ACTIONS;
use crate::doc;

pub struct Editor {
    lines: rustyline::Editor<Names, FileHistory>,
    history: Option<PathBuf>,
    prompt: &'static str,
}

fn failed(why: ReadlineError) -> Error {
    Error::new(ErrorKind::File, format!("cannot read a line: {why}"))
}

fn history_path() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty());
    let state = state.map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".local/state")))?;
    let folder = state.join("gmath");
    fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

impl Editor {
    pub fn new(interactive: bool) -> Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true);
        let mut lines = rustyline::Editor::with_config(config.build()).map_err(failed)?;
        let history = interactive.then(history_path).flatten();
        if let Some(path) = &history {
            // There is none on the first run.
            _ = lines.load_history(path);
        }
        Ok(Self { lines, history, prompt: if interactive { "> " } else { "" } })
    }

    /// The next line, completing `names` and the built-ins. `None` is the end of the input.
    pub fn read<'a>(&mut self, names: impl Iterator<Item = &'a str>) -> Result<Option<String>> {
        let names = names.map(str::to_owned).chain(doc::names().map(str::to_owned));
        self.lines
            .set_helper(Some(Names { known: names.collect(), is_typed: !self.prompt.is_empty() }));
        let line = match self.lines.readline(self.prompt) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => String::new(),
            Err(ReadlineError::Eof) => return Ok(None),
            Err(why) => return Err(failed(why)),
        };
        if let Some(path) = &self.history {
            // The work can go on without a record of it.
            _ = self.lines.append_history(path);
        }
        Ok(Some(line))
    }
}

struct Names {
    known: BTreeSet<String>,
    is_typed: bool,
}

impl Completer for Names {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..at];
        let takes_file = |(_, name, operand, _): &(_, &str, &str, _)| {
            *operand == "FILE" && typed.strip_prefix(name).is_some_and(|rest| rest.starts_with(' '))
        };
        if ACTIONS.iter().any(takes_file) {
            return FilenameCompleter::new().complete_path(line, at);
        }
        let before = typed.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let (start, names): (_, Vec<_>) = match before {
            "." => (0, ACTIONS.iter().map(|&(_, name, ..)| name).collect()),
            _ => (before.len(), self.known.iter().map(String::as_str).collect()),
        };
        let names = names.into_iter().filter(|name| name.starts_with(&typed[start..]));
        let pair = |name: &str| Pair { display: name.into(), replacement: name.into() };
        Ok((start, names.map(pair).collect()))
    }
}

impl Hinter for Names {
    type Hint = String;
}

impl Highlighter for Names {}
impl Validator for Names {
    /// A typed formula goes on while a bracket is open, until an empty line.
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        let input = context.input();
        let code: String = input.split('\'').step_by(2).collect();
        let is_open = code.matches(['(', '[']).count() > code.matches([')', ']']).count();
        Ok(match self.is_typed && is_open && !input.ends_with('\n') {
            true => ValidationResult::Incomplete,
            false => ValidationResult::Valid(None),
        })
    }
}
impl Helper for Names {}
