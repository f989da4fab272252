//! One fill of the page's picture, in a sandbox.

use std::sync::{Arc, Mutex, PoisonError};

use gmath_dyn::{Context, Error, ErrorKind, Host, Image, Options, Result, View};
use serde::{Deserialize, Serialize};

/// How much of what a formula prints is shown.
const MOST_LINES: usize = 100;
const LONGEST_LINE: usize = 500;

#[derive(Deserialize)]
pub struct Request {
    formula: String,
    width: usize,
    height: usize,
    /// The values of the free inputs that the page knows.
    inputs: Vec<(String, f64)>,
    /// The value of the others.
    fallback: f64,
}

#[derive(Default, Serialize)]
pub struct Report {
    /// The free inputs; `None` if the formula did not compile.
    inputs: Option<Vec<String>>,
    shape: Option<[usize; 4]>,
    fault: Option<Fault>,
    printed: Vec<String>,
}

#[derive(Serialize)]
struct Fault {
    message: String,
    help: Vec<String>,
    /// In UTF-16 units, as JavaScript counts.
    span: Option<[usize; 2]>,
}

impl Fault {
    fn new(error: &Error, formula: &str) -> Self {
        let units = |byte| formula[..formula.floor_char_boundary(byte)].encode_utf16().count();
        Self {
            message: error.message().into(),
            help: error.help().map(Into::into).collect(),
            span: error.span().map(|span| [span.start, span.end].map(units)),
        }
    }
}

#[derive(Clone, Default)]
struct Printer(Arc<Mutex<Vec<String>>>);

impl Host for Printer {
    fn print(&self, line: &str) {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.len() < MOST_LINES {
            lines.push(line.chars().take(LONGEST_LINE).collect());
        }
    }

    fn display(&self, _: &Image) -> Result<()> {
        Err(Error::new(ErrorKind::Forbidden, "the playground shows only the filled picture"))
    }
}

/// Fills a copy of the colours of `rgba`. There is a picture unless the report has a fault.
pub fn run(request: &Request, rgba: &[u8]) -> (Report, Option<Image>) {
    let (mut context, printer) = (Context::sandboxed(), Printer::default());
    context.set_host(printer.clone());
    // Noise holds still while a slider moves.
    context.set_seed(0);

    let mut report = Report::default();
    let outcome = context.with_one_clock(|context| {
        let mut formula = Options::new().free_inputs(true).compile_in(&request.formula, context)?;
        let names = formula.inputs().map(|(name, _)| name.to_owned()).collect();
        for name in report.inputs.insert(names) {
            let given = request.inputs.iter().find(|(known, _)| known == name);
            formula.set(name, given.map_or(request.fallback, |&(_, value)| value))?;
        }
        let Request { width, height, .. } = *request;
        context.push(View::strided(rgba, [width, height, 1, 3], [4, 4 * width, 0, 1])?.to_image()?);
        context.fill(&formula)?;
        let picture = context.images_mut().pop().filter(|image| !image.data().is_empty());
        picture.ok_or_else(|| Error::new(ErrorKind::Image, "the formula left no picture"))
    });
    report.printed = std::mem::take(&mut printer.0.lock().unwrap_or_else(PoisonError::into_inner));
    report.shape = outcome.as_ref().ok().map(Image::shape);
    report.fault = outcome.as_ref().err().map(|error| Fault::new(error, &request.formula));
    (report, outcome.ok())
}
