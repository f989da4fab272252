//! `gmath repl`.

mod editor;

use std::{
    io::{self, IsTerminal},
    ops::ControlFlow,
    path::PathBuf,
};

use editor::Editor;
use gmath_dyn::Session;
use gmath_runtime::{Context, Error, ErrorKind, Raster};

use crate::{
    arguments::{Outputs, Setup, Values},
    display, doc,
    failure::{FAULT, Failure, Outcome},
    input::open_images,
    stream::is_standard,
    terminal::{say, say_in_time},
    workspace::watched,
};

/// What a line can ask for besides a value. No formula starts with a dot and a letter.
#[derive(Clone, Copy)]
enum Action {
    Fill,
    Open,
    Save,
    Show,
    Images,
    Doc,
    Help,
    Quit,
}

/// Each action with its name, its operand and its help.
const ACTIONS: &[(Action, &str, &str, &str)] = &[
    (Action::Fill, ".fill", "FORMULA", "fill the last image"),
    (Action::Open, ".open", "FILE", "add a file's images to the list"),
    (Action::Save, ".save", "FILE", "save the last image"),
    (Action::Show, ".show", "", "draw the last image in the terminal"),
    (Action::Images, ".images", "", "list the images"),
    (Action::Doc, ".doc", "[NAME]", "show a built-in, or list them all"),
    (Action::Help, ".help", "", "show this list"),
    (Action::Quit, ".quit", "", "leave, as Ctrl-D does"),
];

struct Repl {
    session: Session,
    context: Context,
    page: Option<usize>,
}

pub fn repl(images: &[PathBuf], setup: &Setup) -> Outcome {
    if images.iter().any(|path| is_standard(path)) {
        return Err(Failure::usage("the repl reads its lines from standard input", "name a file"));
    }
    let (session, context) = (Session::new(setup.options()), setup.context_with(images)?);
    let mut repl = Repl { session, context, page: setup.page };
    let interactive = io::stdin().is_terminal();
    let mut editor = Editor::new(interactive)?;
    if interactive {
        say("Type a formula, or .help. Tab completes names, and Ctrl-D leaves.")?;
    }
    let mut failed = false;
    while let Some(line) = editor.read(repl.session.names())? {
        match repl.obey(line.trim()) {
            Ok(ControlFlow::Continue(())) => {}
            Ok(ControlFlow::Break(())) => break,
            Err(quiet @ Failure::Quiet(_)) => return Err(quiet),
            Err(failure) => {
                failure.report();
                failed = true;
            }
        }
    }
    if failed && !interactive { Err(Failure::Quiet(FAULT.into())) } else { Ok(()) }
}

impl Repl {
    fn obey(&mut self, line: &str) -> Outcome<ControlFlow<()>> {
        let Self { session, context, page } = self;
        let Some((action, operand)) = action(line)? else {
            if matches!(line, "quit" | "exit" | "help") && session.names().all(|name| name != line)
            {
                let help = "`.quit` leaves, and `.help` lists the other commands";
                return Err(Failure::usage("commands start with a dot", help));
            }
            if !line.is_empty() && !line.starts_with("# ") {
                context.with_one_clock(|context| {
                    let value = watched(context, |context| session.eval(line, context))?;
                    value.map_or(Ok(()), |value| say_in_time(value, context))
                })?;
            }
            return Ok(ControlFlow::Continue(()));
        };
        match action {
            Action::Fill => watched(context, |context| session.fill(operand, context))?,
            Action::Open => context.images_mut().extend(open_images(&path(operand), *page)?),
            Action::Save => {
                let outputs = Outputs { output: Some(path(operand)), ..Outputs::default() };
                let last = context.images().last().cloned().map(Raster::from);
                outputs.save(last.as_slice(), &Values::default(), &Default::default())?;
            }
            Action::Show => {
                let none = || Error::new(ErrorKind::Image, "there is no image to show");
                say(display::draw(context.images().last().ok_or_else(none)?).trim_end())?;
            }
            Action::Images => {
                for (index, image) in context.images().iter().enumerate() {
                    say(format_args!("#{index} {}", display::caption(image)))?;
                }
            }
            Action::Doc => say(doc::page(Some(operand).filter(|name| !name.is_empty()))?)?,
            Action::Help => {
                for (_, name, operand, help) in ACTIONS {
                    say(format_args!("{:16}{help}", format!("{name} {operand}")))?;
                }
            }
            Action::Quit => return Ok(ControlFlow::Break(())),
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// The action that a line asks for, and its operand; `None` for a formula.
fn action(line: &str) -> Outcome<Option<(Action, &str)>> {
    if !line.strip_prefix('.').is_some_and(|rest| rest.starts_with(char::is_alphabetic)) {
        return Ok(None);
    }
    let (word, operand) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    match ACTIONS.iter().find(|(_, name, ..)| *name == word) {
        Some(&(_, _, wanted, _))
            if operand.is_empty() && wanted.starts_with(char::is_alphabetic) =>
        {
            Err(Failure::usage(format!("`{word}` needs more"), format!("write `{word} {wanted}`")))
        }
        Some(&(action, ..)) => Ok(Some((action, operand.trim_start()))),
        None => Err(Failure::usage(format!("there is no command `{word}`"), "`.help` lists them")),
    }
}

/// A file's name as a shell would read it: without quotes, and with `~` for the home folder.
fn path(operand: &str) -> PathBuf {
    let unquoted =
        ['"', '\''].into_iter().find_map(|quote| operand.strip_prefix(quote)?.strip_suffix(quote));
    // In the repl the standard streams are taken.
    let name = Some(unquoted.unwrap_or(operand)).filter(|&name| name != "-").unwrap_or("./-");
    let in_home = name.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    in_home.unwrap_or_else(|| name.into())
}
