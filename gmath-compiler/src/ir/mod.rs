//! The IR: arithmetic on single-assignment values, mutable variables and arrays, structured control
//! flow, pixel access and calls to routines.
//!
//! All code keeps these invariants, which [`verify`] checks after each pass in debug builds:
//!
//! - A value is defined once. It is used only after that, in the same block or in one inside it.
//! - Each value and variable has a [`Type`], and each operand has the type that its place asks for.
//! - A label names one block or loop, and an exit stands inside the one that it names.
//! - Some statements belong to one [`Stage`](verify::Stage) of compiling only.
//!
//! [`print`](mod@print) gives the text form that `gmath explain --ir` and the tests' snapshots show.

mod mode;
pub mod print;
mod types;
pub mod verify;
mod walk;

use std::{
    hash::{Hash, Hasher},
    ops::{Deref, DerefMut},
    sync::Arc,
};

use gmath_core::{
    Precision, Span,
    boundary::Boundary,
    builtins::Routine,
    interpolation::Interpolation,
    ops::{Comparison, Op},
    plan::{ArraySize, Prefix, Register},
};
pub use mode::{FromNumber, Mode};
pub use types::{Type, Types};
pub use walk::Slot;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The number, for indexing tables.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A number or a truth value that is computed once, and visible in the rest of its block.
    Value,
    /// A mutable value, which lasts from section to section. A float starts as NaN. Any other is assigned
    /// before its value matters.
    Var,
    /// A mutable vector of fixed size. It starts as NaNs and keeps its values between sections.
    Array,
    /// The name of a block or loop that an exit leaves.
    Label
}

impl From<Register> for Var {
    fn from(register: Register) -> Self {
        Var(register as u32)
    }
}

impl Array {
    /// Where an evaluation leaves its value.
    pub const RESULT: Array = Array(gmath_core::plan::RESULT_ARRAY as u32);
    /// The caller's inputs, end to end.
    pub const INPUTS: Array = Array(gmath_core::plan::INPUT_ARRAY as u32);
}

/// What an operation works on.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Operand {
    Const(f64),
    Value(Value),
    Bool(bool),
}

impl Operand {
    /// The number 1.
    pub const ONE: Operand = Operand::Const(1.0);
    /// The number 0.
    pub const ZERO: Operand = Operand::Const(0.0);
    /// The truth value that holds.
    pub const TRUE: Operand = Operand::Bool(true);
    /// The truth value that does not.
    pub const FALSE: Operand = Operand::Bool(false);

    /// The number, if it is a constant one.
    pub fn constant(self) -> Option<f64> {
        match self {
            Operand::Const(value) => Some(value),
            Operand::Value(_) | Operand::Bool(_) => None,
        }
    }

    /// The value, if it is one.
    pub fn value(self) -> Option<Value> {
        match self {
            Operand::Const(_) | Operand::Bool(_) => None,
            Operand::Value(value) => Some(value),
        }
    }

    fn key(self) -> (u8, u64) {
        match self {
            Operand::Const(value) => (0, value.to_bits()),
            Operand::Value(value) => (1, value.0.into()),
            Operand::Bool(holds) => (2, holds.into()),
        }
    }
}

impl PartialEq for Operand {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Operand {}

impl Hash for Operand {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Small whole numbers differ only in their high bits.
        let bits = self.key().1;
        state.write_u64(bits ^ (bits >> 32));
    }
}

/// A computation without side effects, which cannot fail.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// A variable's present value.
    Get(Var),
    /// An operation; operands beyond its arity are zero.
    Op(Op, [Operand; 3]),
    /// A truth value from two numbers.
    Compare(Comparison, Operand, Operand),
    /// Whether both hold.
    And(Operand, Operand),
    /// Whether either holds.
    Or(Operand, Operand),
    /// The opposite truth value.
    Not(Operand),
    /// Whether a mask is set in any lane.
    Any(Operand),
    /// The second operand where the first holds, else the third.
    Select(Operand, Operand, Operand),
    /// A component; NaN if the index is out of range.
    Load(Array, Operand),
    /// The same, of an array that scalar code keeps as bytes.
    LoadByte(Array, Operand),
    /// The x of the pixel being computed.
    Column,
    /// A pixel's value.
    Read(Box<Access>),
    /// The number of a row in its image, or -1 if the boundary leaves it outside.
    RowStart(Box<RowAccess>),
}

impl Expr {
    /// An operation on as many operands as it takes.
    pub fn op(op: Op, operands: &[Operand]) -> Self {
        Expr::Op(op, std::array::from_fn(|k| operands.get(k).copied().unwrap_or(Operand::ZERO)))
    }

    /// The number itself. The next simplification removes the definition.
    pub fn copy(number: Operand) -> Self {
        Expr::Select(Operand::TRUE, number, number)
    }
}

/// Which image is read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ImageRef {
    /// The associated image as reads see it.
    Source,
    /// The image at this index of the list, as it is now.
    Listed(Operand),
    /// The image that a fill runs over, which need not be in the list. Only lowering names it.
    Filled,
}

impl ImageRef {
    /// The associated image as it is now.
    pub const TARGET: ImageRef = ImageRef::Listed(Operand::Const(-1.0));

    /// Its index in the list, if it is named by one.
    pub fn index(self) -> Option<Operand> {
        if let ImageRef::Listed(index) = self { Some(index) } else { None }
    }
}

/// A place in an image.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub struct Access {
    pub image: ImageRef,
    pub position: Position,
    /// Writes ignore it.
    pub boundary: Mode<Boundary>,
}

impl Access {
    /// Whether it may blend several values.
    pub fn interpolates(&self) -> bool {
        matches!(self.position, Position::At { interpolation, .. } if interpolation != Mode::NEAREST)
    }
}

/// The ways to name a place in an image.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Position {
    At {
        coordinates: [Operand; 4],
        interpolation: Mode<Interpolation>,
    },
    Offset(Operand),
    /// An offset within one channel's plane.
    InChannel {
        offset: Operand,
        channel: Operand,
    },
    /// The pixel `x` of the row that starts at an [`Expr::RowStart`].
    InRow {
        start: Operand,
        x: Operand,
    },
    /// On lanes only: as `InRow`, at the column plus a shift that all lanes share.
    Beside {
        start: Operand,
        shift: Operand,
    },
}

/// A row of an image.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub struct RowAccess {
    pub image: ImageRef,
    /// y, z and c.
    pub coordinates: [Operand; 3],
    pub boundary: Mode<Boundary>,
}

/// A call of a routine.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Call {
    pub routine: &'static Routine,
    /// None of them is `out`.
    pub arguments: Vec<Argument>,
    pub out: Option<Array>,
    /// On lanes, the lanes that make the call.
    pub mask: Operand,
    pub span: Span,
}

/// An argument of a routine.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Argument {
    Absent,
    Scalar(Operand),
    Array(Array),
    Constants(Arc<[f64]>),
}

/// One step of a program.
#[derive(Clone, Debug)]
pub enum Stmt {
    /// Defines a value.
    Let(Value, Expr),
    /// On lanes only: defines the values of a read in channels 0, 1 and so on.
    LetChannels(Vec<Value>, Box<Access>),
    /// Assigns a variable.
    Set(Var, Operand),
    /// Assigns the component at an index, if there is one.
    Store(Array, Operand, Operand),
    /// The same, of an array that scalar code keeps as bytes. The number is one that a byte holds.
    StoreByte(Array, Operand, Operand),
    /// Promises that every component is assigned before any is read again.
    Discard(Array),
    /// Assigns a pixel, if there is one.
    Write(Box<Access>, Operand),
    /// Gives the formula's result for a channel, counted from the row's.
    Output(Operand, Operand),
    /// Calls a routine.
    Call(Box<Call>),
    /// Runs the first block if the condition holds, else the second.
    If(Operand, Block, Block),
    /// Runs a block once.
    Block(Label, Block),
    /// Runs a block until it is left.
    Loop(Label, Block),
    /// Goes to the end of a block or past a loop.
    Exit(Label),
}

/// Statements in order. Cloning and dropping do not overflow the stack, however deep it is.
#[derive(Debug, Default)]
pub struct Block(pub Vec<Stmt>);

impl Block {
    /// Takes the statements out.
    pub fn into_vec(mut self) -> Vec<Stmt> {
        std::mem::take(&mut self.0)
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        crate::with_stack(|| Block(self.0.clone()))
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if !self.0.is_empty() {
            crate::with_stack(|| self.0.clear());
        }
    }
}

impl Deref for Block {
    type Target = Vec<Stmt>;

    fn deref(&self) -> &Vec<Stmt> {
        &self.0
    }
}

impl DerefMut for Block {
    fn deref_mut(&mut self) -> &mut Vec<Stmt> {
        &mut self.0
    }
}

/// The numbering of a program's values, variables, arrays and labels.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Names {
    pub values: u32,
    pub vars: u32,
    pub labels: u32,
    pub arrays: Vec<ArraySize>,
    /// The types of the first variables. All later ones are floats.
    var_types: Vec<Type>,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            values: 0,
            vars: Register::COUNT as u32,
            labels: 0,
            arrays: vec![ArraySize::Known(0); 2],
            var_types: Vec::new(),
        }
    }
}

#[allow(missing_docs)]
impl Names {
    /// Those of code without a statement. Unlike the default, they allocate nothing.
    pub const NONE: Self =
        Self { values: 0, vars: 0, labels: 0, arrays: Vec::new(), var_types: Vec::new() };

    pub fn value(&mut self) -> Value {
        self.values += 1;
        Value(self.values - 1)
    }

    /// A new variable for floats.
    pub fn var(&mut self) -> Var {
        self.vars += 1;
        Var(self.vars - 1)
    }

    pub fn typed_var(&mut self, var_type: Type) -> Var {
        self.var_types.resize(self.vars as usize, Type::Float);
        self.var_types.push(var_type);
        self.var()
    }

    pub fn var_type(&self, var: Var) -> Type {
        match var.index() < Register::COUNT && var != Register::Seed.into() {
            true => Type::Int,
            false => self.var_types.get(var.index()).copied().unwrap_or(Type::Float),
        }
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub fn array(&mut self, size: ArraySize) -> Array {
        self.arrays.push(size);
        Array(self.arrays.len() as u32 - 1)
    }

    /// Whether the size of any array is left to binding.
    pub fn has_bound_sizes(&self) -> bool {
        self.arrays.iter().any(|size| matches!(size, ArraySize::Bound(_)))
    }

    /// Appends the definition of a new value to `block`.
    pub fn define(&mut self, block: &mut Vec<Stmt>, expr: Expr) -> Operand {
        let value = self.value();
        block.push(Stmt::Let(value, expr));
        Operand::Value(value)
    }
}

/// A checked formula.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The code, indexed by [`gmath_core::plan::Section`]. The body is that of one pixel.
    pub sections: [Block; 6],
    /// What the code refers to.
    pub names: Names,
    /// The formula's first character.
    pub prefix: Prefix,
    /// The arithmetic that a fill may use.
    pub precision: Precision,
    /// Whether its code is made only when a fill needs it, so that no build waits for that.
    pub compiles_at_run_time: bool,
    /// Whether the result is a vector, even of one component.
    pub gives_vector: bool,
    /// If the formula is a list of numbers, which only a fill accepts, how many it has.
    pub list_length: Option<usize>,
    /// Whether `break()` or `continue()` may end a pixel before its result.
    pub may_skip: bool,
    /// Whether it may give up, and leave the fill to the program that it was made from.
    pub is_tentative: bool,
    /// What is read from outside the code: by `merge`, or by the caller afterwards.
    pub exposed: Vec<Slot>,
    /// Where the formula first names each variable and array, for explanations.
    pub origins: Vec<(Slot, Span)>,
    /// Where the formula first assigns a pixel.
    pub first_write: Option<Span>,
    /// The size of the longest vector, and where it is made.
    pub longest_vector: Option<(usize, Span)>,
}
