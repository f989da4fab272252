//! A formula as a whole: its prefix, its inputs, its result and its sections.

use gmath_core::{
    Error, ErrorKind, Result, Span,
    ops::Op,
    plan::{ArraySize, Prefix, Register, Section},
};

use super::{
    Builder, Checker, Scalar, Term, Vector,
    budget::BYTES_PER_COMPONENT,
    builder::{Emit, array_size},
    images::{Canvas, Sizes},
    random::Random,
    scope::Scope,
};
use crate::{
    Checked, Defined, Few, Input, Options, Refusal, UsedInput, World,
    ir::{Array, Block, Expr, Program, Slot, Stmt},
    limits,
    syntax::{Binary, Source, Text, Token, macros::Macro},
};

/// What the checker notices on its way.
#[derive(Default)]
pub struct Report {
    pub inputs: Vec<UsedInput>,
    pub input_count: usize,
    pub functions_used: Vec<bool>,
    pub definitions: Vec<(String, Defined)>,
    /// Whether errors are being swallowed, so that wording them well is wasted.
    pub is_tentative: bool,
}

pub(crate) fn check(
    text: &str,
    options: &Options,
    world: &mut dyn World,
) -> Result<Checked, Refusal> {
    let certain = |error| Refusal { error, on_any_image: true };
    let longest = options.limits.text.min(limits::LONGEST_TEXT);
    if text.len() > longest {
        return Err(certain(limits::too_long("the formula passes the text", longest)));
    }
    world.reserve(Source::most_bytes(text)).map_err(certain)?;
    let source = Source::new(text, options.limits.nesting, |place| place).map_err(certain)?;
    let mut images_change = false;
    loop {
        let mut checker = Checker::new(options, world, images_change);
        let program =
            checker.builder.hold(source.bytes()).and_then(|()| checker.formula(source.all()));
        match program.and_then(|program| {
            Ok((
                checker
                    .builder
                    .budget
                    .footprint(&program)
                    .map_err(|error| error.at(checker.builder.span))?,
                program,
            ))
        }) {
            Err(error) => {
                let on_any_image =
                    !checker.builder.guards.has_failed && error.kind() != ErrorKind::NeedsImages;
                return Err(Refusal { error, on_any_image });
            }
            Ok(_) if checker.sizes.were_wrongly_fixed() => images_change = true,
            Ok((footprint, program)) => {
                let Report { inputs, functions_used, definitions, .. } = checker.report;
                return Ok(Checked { program, footprint, inputs, functions_used, definitions });
            }
        }
    }
}

pub(super) fn split_prefix(text: Text<'_>) -> (Prefix, Text<'_>) {
    let prefix = match text.token(0) {
        Some(Token::Binary(Binary::Greater)) => Prefix::Forward,
        Some(Token::Binary(Binary::Less)) => Prefix::Backward,
        Some(Token::Binary(Binary::Mul)) => Prefix::Threads,
        Some(Token::Colon) => Prefix::ThreadsInPlace,
        Some(Token::Binary(Binary::Add))
            if !text.as_str().starts_with("++") || text.as_str().starts_with("+++") =>
        {
            Prefix::OneThread
        }
        _ => return (Prefix::None, text),
    };
    (prefix, text.skip(1))
}

/// The numbers of a formula such as `1,2,3`.
fn number_list(text: Text<'_>) -> Option<Few<Scalar>> {
    let (mut numbers, mut sign, mut has_comma, mut wants_number) = (Few::new(), 1.0, false, true);
    for token in (0..text.len()).filter_map(|at| text.token(at)) {
        match (token, wants_number) {
            (Token::Binary(Binary::Sub), true) => sign = -sign,
            (Token::Binary(Binary::Add), true) => {}
            (Token::Number(value), true) => {
                numbers.push(Scalar::Const(sign * value));
                (sign, wants_number) = (1.0, false);
            }
            (Token::Comma | Token::Semicolon, false) => {
                (has_comma, wants_number) = (has_comma || token == Token::Comma, true)
            }
            _ => return None,
        }
    }
    has_comma.then_some(numbers)
}

impl<'a> Checker<'a> {
    fn new(options: &'a Options, world: &'a mut dyn World, images_change: bool) -> Self {
        Self {
            options,
            builder: Builder::new(options, world),
            scope: Scope::default(),
            sizes: Sizes::new(images_change),
            random: Random::default(),
            prefix: Prefix::None,
            depth: 0,
            macro_depth: 0,
            merges: Vec::new(),
            report: Report {
                functions_used: vec![false; options.functions.len()],
                ..Report::default()
            },
        }
    }
}

impl Checker<'_> {
    /// Makes a variable that starts with the caller's value.
    pub(super) fn declare_input(&mut self, input: Input) {
        let start = self.report.input_count;
        self.report.input_count += input.size.unwrap_or(1);
        let variable = self.in_section(Section::Bind, |cx| match input.size {
            None => Scalar::Var(cx.builder.new_var(Scalar::Component(Array::INPUTS, start))).into(),
            Some(size) => {
                let array = cx.builder.new_array(Scalar::count(size));
                cx.steps_over(Scalar::count(size), |cx, k| {
                    let index = cx.builder.shifted(Scalar::count(start), k);
                    let value = cx.builder.component(&Term::memory(Array::INPUTS), index);
                    cx.builder.store(array, k, value);
                });
                Term::memory(array)
            }
        });
        self.bind_name(&input.name, variable);
        if let Some(symbol) = self.scope.symbols.get_mut(input.name.as_str()) {
            (symbol.input, symbol.only_under) = (Some(self.report.inputs.len()), None);
        }
        self.report.inputs.push(UsedInput { input, is_used: false });
    }

    /// The value that a fill gives a pixel, and the length of the text if it is a list of numbers.
    pub(super) fn pixel_value(&mut self, text: Text<'_>) -> Result<(Term, Option<usize>)> {
        let Some(numbers) = number_list(text) else {
            return Ok((self.with_tree(text, Self::node)?, None));
        };
        self.builder.hold(numbers.len() * BYTES_PER_COMPONENT)?;
        let coordinates = self.coordinates();
        let offset = self.images().offset_of(None, coordinates)?;
        let length = numbers.len();
        let index = self.builder.op(Op::Mod, &[offset, Scalar::count(length)]);
        Ok((self.builder.component(&Term::list(numbers), index).into(), Some(length)))
    }

    /// What an `expr()` whose text arrived at run time gives: its first input, filled.
    fn filled_input(&mut self, text: Text<'_>, shape: [usize; 4]) -> Result<Term> {
        self.report.input_count = shape.iter().product();
        self.builder.names.arrays[Array::INPUTS.index()] =
            ArraySize::Known(self.report.input_count);
        self.nested_fill(
            text,
            Canvas {
                source: Array::INPUTS,
                target: Array::INPUTS,
                shape: shape.map(Scalar::count),
            },
        )?;
        Ok(Term::memory(Array::INPUTS))
    }

    fn formula(&mut self, whole: Text<'_>) -> Result<Program> {
        self.builder.span = whole.span();
        if whole.is_empty() {
            return Err(Error::new(ErrorKind::Syntax, "the formula is empty"));
        }
        self.options.inputs.iter().for_each(|input| self.declare_input(input.clone()));
        if !self.options.prelude.is_empty() {
            let start = Span { start: self.builder.span.start, end: self.builder.span.start };
            self.builder.hold(Source::most_bytes(&self.options.prelude))?;
            let prelude =
                Source::new(self.options.prelude.as_str(), self.options.limits.nesting, |_| start)?;
            self.with_tree(prelude.all(), Self::node)?;
        }
        let (prefix, text) =
            if self.options.canvas.is_some() { (Prefix::None, whole) } else { split_prefix(whole) };
        self.prefix = prefix;
        let (gives_vector, list_length, may_skip) = self.with_exits(None, |cx| {
            let (value, list_length) = match cx.options.canvas {
                Some(shape) => (cx.filled_input(text, shape)?, None),
                None => cx.pixel_value(text)?,
            };
            let count = cx.builder.count(&value);
            cx.builder.names.arrays[Array::RESULT.index()] = array_size(count);
            let components = cx.builder.ready_for(&value, count);
            cx.steps_over(count, |cx, channel| {
                let component = cx.builder.component(&components, channel);
                let (channel, component) =
                    (cx.builder.operand(channel), cx.builder.operand(component));
                cx.builder.push(Stmt::Output(channel, component));
            });
            let may_skip = cx.scope.exits.last().is_some_and(|exits| exits.continues);
            Ok((value.is_vector(), list_length, may_skip))
        })?;
        self.builder.names.arrays[Array::INPUTS.index()] =
            ArraySize::Known(self.report.input_count);
        if self.options.lists_definitions {
            self.list_definitions();
        }
        self.builder.sections[Section::Body as usize] = std::mem::take(&mut self.builder.block);
        if !self.merges.is_empty() {
            self.builder.sections[Section::End as usize].splice(..0, self.merges.drain(..));
        }

        let mut sections: [Block; 6] = Default::default();
        for (section, block) in Section::ALL.into_iter().zip(&mut sections) {
            block.0 = std::mem::take(&mut self.builder.sections[section as usize]);
            if !block.is_empty() && section != Section::Bind {
                let end = block.len();
                self.resume(block, |cx| cx.prelude(section));
                let added = block.len() - end;
                block.rotate_right(added);
            }
        }
        Ok(Program {
            sections,
            names: std::mem::take(&mut self.builder.names),
            prefix,
            gives_vector,
            list_length,
            may_skip,
            is_tentative: false,
            precision: self.options.precision,
            compiles_at_run_time: self.options.compiles_at_run_time,
            exposed: std::mem::take(&mut self.builder.notes.exposed),
            origins: std::mem::take(&mut self.builder.notes.origins),
            first_write: self.builder.notes.first_write,
            longest_vector: self.builder.notes.longest_vector,
        })
    }

    fn list_definitions(&mut self) {
        for (name, symbol) in std::mem::take(&mut self.scope.symbols) {
            let slot = match symbol.term {
                Term::Scalar(Scalar::Const(value)) => {
                    let text = format!("const {name} = {value:?}");
                    self.report.definitions.push((name.into(), Defined::Text(text)));
                    continue;
                }
                Term::Vector(Vector::Memory(array)) => Slot::Array(array),
                term => {
                    let value = self.builder.component(&term, Scalar::ZERO);
                    Slot::Var(self.in_section(Section::End, |cx| cx.builder.new_var(value)))
                }
            };
            self.builder.notes.exposed.push(slot);
            self.report.definitions.push((name.into(), Defined::Variable(slot)));
        }
        let text =
            |(name, body): (&str, &Macro)| (name.to_owned(), Defined::Text(body.text.clone()));
        self.report.definitions.extend(self.scope.macros.all().map(text));
    }

    /// What a section starts with.
    fn prelude(&mut self, section: Section) {
        self.random.start_stream(&mut self.builder, section);
        if let (Section::Body, Some([x, y, z, c])) = (section, self.scope.coordinates) {
            let column = self.builder.define(Expr::Column);
            self.builder.set(x, column);
            for (var, register) in [(y, Register::Y), (z, Register::Z), (c, Register::C)] {
                self.builder.set(var, Scalar::Var(register.into()));
            }
        }
    }
}
