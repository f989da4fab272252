//! The text form of the IR. It is for people to read, and nothing parses it.
//!
//! Values are `v1`, variables `$12` or a register's name, arrays `@2` and labels `'l1`. The printer
//! accepts broken code too, since the verifier shows that.

use std::fmt::{self, Display, Formatter};

use gmath_core::plan::Section;

use super::*;
use crate::lower::{Kernel, Scalar, Varying};

/// A routine's constant argument is cut short after this many numbers.
const MOST_CONSTANTS: usize = 16;

/// Blocks that share their values, each under a title.
pub struct Listing<'c> {
    /// The titles and the code.
    pub blocks: &'c [(&'c str, &'c Block)],
    /// What the code refers to.
    pub names: &'c Names,
    /// In a kernel, what differs between lanes.
    pub varying: Option<&'c Varying>,
}

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut printer = Printer { listing: self, types: Types::new(self.names), depth: 0 };
        for (title, block) in self.blocks.iter().filter(|(_, block)| !block.is_empty()) {
            writeln!(f, "{title}:")?;
            printer.block(f, block)?;
        }
        Ok(())
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (array, size) in (0..).map(Array).zip(&self.names.arrays) {
            match *size {
                ArraySize::Known(0) => {}
                ArraySize::Known(size) => writeln!(f, "array {array}[{size}]")?,
                ArraySize::Bound(var) => writeln!(f, "array {array}[{}]", Var(var))?,
            }
        }
        Section::ALL.into_iter().zip(&self.sections).try_for_each(|(section, code)| {
            Listing { blocks: &[(section.name(), code)], names: &self.names, varying: None }.fmt(f)
        })
    }
}

impl Display for Scalar {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Listing { blocks: &[("rows", &self.code)], names: &self.names, varying: None }.fmt(f)
    }
}

impl Display for Kernel {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let blocks = &[("each row", &self.row), ("each block of pixels", &self.pixels)];
        Listing { blocks, names: &self.names, varying: Some(&self.varying) }.fmt(f)?;
        self.warp.iter().try_for_each(|_| writeln!(f, "the driver then reads at these x and y"))
    }
}

struct Printer<'p> {
    listing: &'p Listing<'p>,
    types: Types,
    depth: usize,
}

impl Printer<'_> {
    fn block(&mut self, f: &mut Formatter<'_>, block: &Block) -> fmt::Result {
        self.depth += 1;
        crate::with_stack(|| block.iter().try_for_each(|stmt| self.statement(f, stmt)))?;
        self.depth -= 1;
        Ok(())
    }

    fn indent(&self, f: &mut Formatter<'_>) -> fmt::Result {
        (0..self.depth).try_for_each(|_| f.write_str("  "))
    }

    fn statement(&mut self, f: &mut Formatter<'_>, stmt: &Stmt) -> fmt::Result {
        let Listing { names, varying, .. } = *self.listing;
        self.types.note(stmt, names, varying);
        self.indent(f)?;
        if let Stmt::Let(value, expr) = stmt {
            let found = self.types.value(*value);
            let varies = varying.is_some_and(|varying| varying.operand(Operand::Value(*value)));
            let lanes = if varies && found != Type::Mask { "varying " } else { "" };
            return writeln!(f, "{value}: {lanes}{found} = {expr}");
        }
        let mut blocks = stmt.blocks();
        let Some(first) = blocks.next() else { return writeln!(f, "{stmt}") };
        writeln!(f, "{stmt} {{")?;
        self.block(f, first)?;
        for second in blocks.filter(|block| !block.is_empty()) {
            self.indent(f)?;
            writeln!(f, "}} else {{")?;
            self.block(f, second)?;
        }
        self.indent(f)?;
        writeln!(f, "}}")
    }
}

/// Items with commas between them.
fn list<T: Display>(items: &[T]) -> impl Display {
    fmt::from_fn(move |f| {
        let comma = |at: usize| if at == 0 { "" } else { ", " };
        items.iter().enumerate().try_for_each(|(at, item)| write!(f, "{}{item}", comma(at)))
    })
}

/// The statement itself, without the blocks inside it.
impl Display for Stmt {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Stmt::Let(value, expr) => write!(f, "{value} = {expr}"),
            Stmt::LetChannels(values, access) => {
                write!(f, "{} = read_channels {access}", list(values))
            }
            Stmt::Set(var, value) => write!(f, "{var} = {value}"),
            Stmt::Store(array, at, value) => write!(f, "{array}[{at}] = {value}"),
            Stmt::StoreByte(array, at, value) => write!(f, "bytes {array}[{at}] = {value}"),
            Stmt::Discard(array) => write!(f, "discard {array}"),
            Stmt::Write(access, value) => {
                write!(f, "write {}{} = {value}", access.image, access.position)
            }
            Stmt::Output(channel, value) => write!(f, "output[{channel}] = {value}"),
            Stmt::Call(call) => call.fmt(f),
            Stmt::If(condition, ..) => write!(f, "if {condition}"),
            Stmt::Block(label, _) => write!(f, "block {label}"),
            Stmt::Loop(label, _) => write!(f, "loop {label}"),
            Stmt::Exit(label) => write!(f, "exit {label}"),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Expr::Get(var) => var.fmt(f),
            Expr::Op(op, operands) => write!(f, "{} {}", op.name(), list(&operands[..op.arity()])),
            Expr::Compare(comparison, a, b) => write!(f, "{a} {} {b}", comparison.symbol()),
            Expr::And(a, b) => write!(f, "and {a}, {b}"),
            Expr::Or(a, b) => write!(f, "or {a}, {b}"),
            Expr::Not(a) => write!(f, "not {a}"),
            Expr::Any(a) => write!(f, "any {a}"),
            Expr::Select(condition, yes, no) => write!(f, "select {condition}, {yes}, {no}"),
            Expr::Load(array, at) => write!(f, "{array}[{at}]"),
            Expr::LoadByte(array, at) => write!(f, "bytes {array}[{at}]"),
            Expr::Column => f.write_str("column"),
            Expr::Read(access) => write!(f, "read {access}"),
            Expr::RowStart(row) => {
                write!(
                    f,
                    "row {}({}){}",
                    row.image,
                    list(&row.coordinates),
                    mode("boundary", row.boundary)
                )
            }
        }
    }
}

/// Nothing for the default, which most reads have.
fn mode<T: Default + PartialEq + fmt::Debug>(name: &str, mode: Mode<T>) -> impl Display {
    fmt::from_fn(move |f| match &mode {
        Mode::Fixed(member) if *member == T::default() => Ok(()),
        Mode::Fixed(member) => write!(f, " {}", format!("{member:?}").to_lowercase()),
        Mode::Computed(value) => write!(f, " {name}={value}"),
    })
}

impl Display for Access {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.image, self.position, mode("boundary", self.boundary))
    }
}

impl Display for Position {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Position::At { coordinates, interpolation } => {
                write!(f, "({}){}", list(coordinates), mode("interpolation", *interpolation))
            }
            Position::Offset(offset) => write!(f, "[{offset}]"),
            Position::InChannel { offset, channel } => write!(f, "[{offset} in channel {channel}]"),
            Position::InRow { start, x } => write!(f, "({x} in row {start})"),
            Position::Beside { start, shift } => write!(f, "(column + {shift} in row {start})"),
        }
    }
}

impl Display for ImageRef {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            ImageRef::Source => f.write_str("source"),
            ImageRef::Listed(index) => write!(f, "#{index}"),
            ImageRef::Filled => f.write_str("filled"),
        }
    }
}

impl Display for Call {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.out.iter().try_for_each(|out| write!(f, "{out} = "))?;
        write!(f, "call {}({})", self.routine.path, list(&self.arguments))?;
        if self.mask == Operand::TRUE { Ok(()) } else { write!(f, " where {}", self.mask) }
    }
}

impl Display for Argument {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Argument::Absent => f.write_str("_"),
            Argument::Scalar(operand) => operand.fmt(f),
            Argument::Array(array) => array.fmt(f),
            Argument::Constants(all) => {
                let shown: Vec<_> =
                    all.iter().take(MOST_CONSTANTS).map(|&number| Operand::Const(number)).collect();
                write!(
                    f,
                    "[{}{}]",
                    list(&shown),
                    if shown.len() < all.len() { ", ..." } else { "" }
                )
            }
        }
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Operand::Const(number) if number == 0.0 || (1e-16..=1e16).contains(&number.abs()) => {
                write!(f, "{number}")
            }
            Operand::Const(number) => write!(f, "{number:e}"),
            Operand::Value(value) => value.fmt(f),
            Operand::Bool(holds) => write!(f, "{holds}"),
        }
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

impl Display for Var {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match Register::NAMES.get(self.index()) {
            Some(name) => write!(f, "${name}"),
            None => write!(f, "${}", self.0),
        }
    }
}

impl Display for Array {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Array::RESULT => f.write_str("@result"),
            Array::INPUTS => f.write_str("@inputs"),
            Array(number) => write!(f, "@{number}"),
        }
    }
}

impl Display for Label {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "'l{}", self.0)
    }
}
