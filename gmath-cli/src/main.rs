//! The `gmath` command.

mod arguments;
mod batch;
mod display;
mod doc;
mod failure;
mod input;
mod interrupt;
mod json;
mod output;
mod raw;
mod repl;
mod run;
mod setting;
mod source;
mod stream;
mod task;
mod terminal;
mod traps;
mod values;
mod workspace;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use failure::Outcome;
use task::Mode;

fn main() -> ExitCode {
    dispatch(Arguments::parse().command)
        .map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Eval(job) => run::run(Mode::Eval, &job),
        Command::Fill(job) => run::run(Mode::Fill, &job),
        Command::Each(job) => run::run(Mode::Each, &job),
        Command::Explain { operands, ir, setup } => run::explain(&operands, &setup, ir),
        Command::Repl { images, setup } => repl::repl(&images, &setup),
        Command::Doc { name } => terminal::say(doc::page(name.as_deref())?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "gmath", &mut script);
            terminal::say(String::from_utf8_lossy(&script))
        }
    }
}
