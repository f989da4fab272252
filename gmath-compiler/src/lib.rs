//! Turns gmath formulas into checked, optimised IR.
//!
//! [`check`] gives a [`ir::Program`], [`optimise`] improves it, [`candidates`] lists the ways in which a
//! fill may run it, and [`lower`] makes of its body what a back end executes. This crate is an
//! implementation detail of `gmath-expr` and `gmath-dyn`.

pub mod candidates;
mod check;
pub mod ir;
mod limits;
pub mod lower;
mod passes;
pub mod stencil;
mod syntax;
#[cfg(test)]
mod testing;

use gmath_core::{Dialect, Error, Precision, Result, plan::Fact};
pub use limits::SizeLimits;
pub use passes::{
    analysis::{Obstacle, unanalysed},
    optimise, optimise_while,
    tiles::{Cuts, Tiled, not_tileable},
};

/// A list that is nearly always short enough to need no allocation.
type Few<T> = smallvec::SmallVec<[T; 4]>;

/// How to read a formula.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whose meanings hold.
    pub dialect: Dialect,
    /// The arithmetic that its fills may use.
    pub precision: Precision,
    /// How large it may be.
    pub limits: SizeLimits,
    /// Variables that start with the caller's values.
    pub inputs: Vec<Input>,
    /// Whether a name that is read before it is assigned becomes a scalar input.
    pub free_inputs: bool,
    /// The application's functions.
    pub functions: Vec<Function>,
    /// Whether code is made as the formula runs, so that `expr()` may be given text that is not known before.
    pub compiles_at_run_time: bool,
    /// If set, the formula is that of an `expr()` of this shape, and fills the input array.
    pub canvas: Option<[usize; 4]>,
    /// Definitions that come before the formula.
    pub prelude: String,
    /// Whether to fill in [`Checked::definitions`].
    pub lists_definitions: bool,
}

/// A variable that starts with the caller's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    /// Its name.
    pub name: String,
    /// Its size; `None` for a scalar.
    pub size: Option<usize>,
}

/// A pure function of scalars that the application offers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    /// Its name.
    pub name: String,
    /// How many arguments it takes.
    pub arity: usize,
}

/// What is known of the images while a formula is checked.
pub trait World {
    /// A fact's value, or `None` if that must wait for binding.
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>>;

    /// Fails unless compiling may take `bytes` of memory in all.
    fn reserve(&mut self, _bytes: usize) -> Result<()> {
        Ok(())
    }

    /// Fails if compiling must stop.
    fn poll(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A formula that passed the checker.
#[derive(Clone, Debug)]
pub struct Checked {
    /// Its code.
    pub program: ir::Program,
    /// The most memory that the code takes from here on, in bytes.
    pub footprint: usize,
    /// The declared inputs, then the free ones.
    pub inputs: Vec<UsedInput>,
    /// For each of the application's functions, whether it is called.
    pub functions_used: Vec<bool>,
    /// The names that are defined when it ends.
    pub definitions: Vec<(String, Defined)>,
}

/// An input, and whether the formula reads it.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct UsedInput {
    pub input: Input,
    pub is_used: bool,
}

/// What a name means when a formula ends.
#[derive(Clone, Debug)]
pub enum Defined {
    /// A variable, whose value is here.
    Variable(ir::Slot),
    /// A constant or a macro, which this text defines.
    Text(String),
}

/// Why a formula did not pass the checker.
#[derive(Debug)]
pub struct Refusal {
    /// The error, without the formula's text.
    pub error: Error,
    /// Whether it would arise whatever the world has left unknown.
    pub on_any_image: bool,
}

/// Parses and checks a formula.
pub fn check(text: &str, options: &Options, world: &mut dyn World) -> Result<Checked, Refusal> {
    let checked = check::check(text, options, world)?;
    ir::verify::program_after("check", &checked.program, ir::verify::Stage::Portable);
    Ok(checked)
}

/// Whether the last thing in a formula is the definition of a macro.
pub fn ends_with_macro(text: &str) -> bool {
    use syntax::{Kind, Source, parse};
    let nesting = SizeLimits::default().nesting;
    let Ok(source) = Source::new(text, nesting, |place| place) else { return false };
    parse(source.all(), 0, nesting).is_ok_and(|tree| {
        let last = if let Kind::Sequence(nodes) = &tree.kind { nodes.last() } else { Some(&tree) };
        last.is_some_and(|last| matches!(last.kind, Kind::Macro { .. }))
    })
}

/// Runs one level of a recursive walk, on a new stack if this one is nearly used up.
#[inline]
pub fn with_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 << 10, 2 << 20, work)
}
