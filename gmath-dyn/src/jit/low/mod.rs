//! The low IR: a list of instructions on numbers in locals, each of which is a few of any processor's.
//!
//! A function takes the address of its [table](super::table), and gives nothing. Its code keeps these
//! invariants, on which the choice of registers rests:
//!
//! - A loop reaches from a label to the last jump back to it, and loops nest.
//! - A local is written before it is read. If its first write stands in a loop, it carries nothing from one
//!   iteration of that loop to the next.
//! - A rare stretch starts at a label and ends with a jump. The code before it goes on after it.

mod tidy;

use gmath_compiler::lower::IntegerOperation;
use gmath_core::ops::{Comparison, Op, Primitive};

/// A mutable number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Local(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub usize);

/// What a local holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Float,
}

/// What an instruction reads.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    Local(Local),
    Integer(i64),
    Float(f64),
    /// The integer at this position of the table.
    Word(usize),
}

impl From<Local> for Input {
    fn from(local: Local) -> Self {
        Self::Local(local)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Floats(Comparison),
    Integers(Comparison),
    /// Less, as integers without a sign.
    Below,
}

/// Whether a relation of two numbers has the `wanted` outcome.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    pub relation: Relation,
    pub inputs: [Input; 2],
    pub wanted: bool,
}

impl Test {
    pub fn new(relation: Relation, a: impl Into<Input>, b: impl Into<Input>) -> Self {
        Self { relation, inputs: [a.into(), b.into()], wanted: true }
    }

    pub fn equals(integer: impl Into<Input>, constant: i64) -> Self {
        Self::new(Relation::Integers(Comparison::Equal), integer, Input::Integer(constant))
    }
}

impl std::ops::Not for Test {
    type Output = Self;

    fn not(self) -> Self {
        Self { wanted: !self.wanted, ..self }
    }
}

/// How a number lies in memory. Floats are `f64` in locals, and the others are integers there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stored {
    U8,
    U16,
    I64,
    F32,
    F64,
}

impl Stored {
    pub fn class(self) -> Class {
        if matches!(self, Self::F32 | Self::F64) { Class::Float } else { Class::Integer }
    }

    pub fn size(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::U16 => 2,
            Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }
}

/// The item at `index` of an array that starts at `start`.
#[derive(Clone, Copy, Debug)]
pub struct Item {
    pub stored: Stored,
    pub start: Input,
    pub index: Input,
}

impl Item {
    pub fn at(stored: Stored, start: impl Into<Input>, index: usize) -> Self {
        Self { stored, start: start.into(), index: Input::Integer(index as i64) }
    }
}

/// A computation without side effects.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Copy(Input),
    /// It wraps.
    Integer(IntegerOperation, Input, Input),
    /// A primitive other than those on bits. One of a single operand ignores the second.
    Float(Primitive, Input, Input),
    /// A call of the operation's function.
    Apply(Op, [Input; 3]),
    /// The integer that a float is without its fraction. NaN and what does not fit give `i64::MIN`.
    Truncate(Input),
    /// The float that is nearest to an integer.
    Convert(Input),
    Select(Test, Input, Input),
    Load(Item),
}

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Assign(Local, Operation),
    Store(Item, Input),
    /// Calls [`Function::callback`] with the table and this number. It may change any word or item.
    CallBack(usize),
    Label(Label),
    Jump(Label),
    Branch(Test, Label),
    Return,
}

impl Instruction {
    fn inputs_mut(&mut self, visit: impl FnMut(&mut Input)) {
        match self {
            Self::Assign(_, operation) => match operation {
                Operation::Copy(a) | Operation::Truncate(a) | Operation::Convert(a) => {
                    [a].into_iter().for_each(visit)
                }
                Operation::Integer(_, a, b)
                | Operation::Float(_, a, b)
                | Operation::Load(Item { start: a, index: b, .. }) => {
                    [a, b].into_iter().for_each(visit)
                }
                Operation::Apply(_, inputs) => inputs.iter_mut().for_each(visit),
                Operation::Select(Test { inputs: [a, b], .. }, yes, no) => {
                    [a, b, yes, no].into_iter().for_each(visit)
                }
            },
            Self::Store(Item { start, index, .. }, value) => {
                [start, index, value].into_iter().for_each(visit)
            }
            Self::Branch(test, _) => test.inputs.iter_mut().for_each(visit),
            Self::CallBack(_) | Self::Label(_) | Self::Jump(_) | Self::Return => {}
        }
    }

    /// Visits each local that it reads.
    pub fn reads(mut self, mut visit: impl FnMut(Local)) {
        self.inputs_mut(|input| {
            if let Input::Local(local) = *input {
                visit(local);
            }
        });
    }
}

/// How often an instruction runs. Rare ones are laid out after all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frequency {
    Usual,
    Rare,
}

pub type Callback = unsafe extern "C" fn(*mut usize, usize);

pub struct Function {
    pub instructions: Vec<(Instruction, Frequency)>,
    /// The class of each local.
    pub classes: Vec<Class>,
    pub labels: usize,
    pub callback: Callback,
    /// That of the instructions that are appended now.
    pub frequency: Frequency,
}

impl Function {
    pub fn new(callback: Callback) -> Self {
        let (instructions, classes) = (Vec::new(), Vec::new());
        Self { instructions, classes, labels: 0, callback, frequency: Frequency::Usual }
    }

    pub fn local(&mut self, class: Class) -> Local {
        self.classes.push(class);
        Local(self.classes.len() - 1)
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub fn push(&mut self, instruction: Instruction) {
        self.instructions.push((instruction, self.frequency));
    }

    pub fn assign(&mut self, local: Local, operation: Operation) {
        self.push(Instruction::Assign(local, operation));
    }

    /// A new local with the result of an operation.
    pub fn compute(&mut self, operation: Operation) -> Input {
        let local = self.local(match operation {
            Operation::Copy(input) | Operation::Select(_, input, _) => self.class(input),
            Operation::Integer(..) | Operation::Truncate(_) => Class::Integer,
            Operation::Float(..) | Operation::Apply(..) | Operation::Convert(_) => Class::Float,
            Operation::Load(item) => item.stored.class(),
        });
        self.assign(local, operation);
        local.into()
    }

    pub fn integer(&mut self, operation: IntegerOperation, a: Input, b: Input) -> Input {
        use {
            Input::Integer,
            IntegerOperation::{Add, Mul, Sub},
        };
        match (operation, a, b) {
            (Add, Integer(a), Integer(b)) => Integer(a.wrapping_add(b)),
            (Sub, Integer(a), Integer(b)) => Integer(a.wrapping_sub(b)),
            (Mul, Integer(a), Integer(b)) => Integer(a.wrapping_mul(b)),
            (Mul, Integer(0), _) | (Mul, _, Integer(1)) | (Add, _, Integer(0)) => a,
            (Add, Integer(0), _) => b,
            _ => self.compute(Operation::Integer(operation, a, b)),
        }
    }

    pub fn class(&self, input: Input) -> Class {
        match input {
            Input::Local(Local(local)) => self.classes[local],
            Input::Integer(_) | Input::Word(_) => Class::Integer,
            Input::Float(_) => Class::Float,
        }
    }

    /// The instructions with their positions, in the order in which they are laid out.
    pub fn laid_out(&self) -> impl Iterator<Item = (usize, &Instruction, Frequency)> {
        [Frequency::Usual, Frequency::Rare].into_iter().flat_map(|wanted| {
            let all = self.instructions.iter().enumerate();
            all.filter(move |(_, (_, frequency))| *frequency == wanted)
                .map(move |(at, (instruction, _))| (at, instruction, wanted))
        })
    }

    /// For each label that heads a loop, the position of the last jump back to it.
    pub fn loop_ends(&self) -> Vec<Option<usize>> {
        let (mut is_passed, mut ends) = (vec![false; self.labels], vec![None; self.labels]);
        for (position, (instruction, _)) in self.instructions.iter().enumerate() {
            match *instruction {
                Instruction::Label(Label(label)) => is_passed[label] = true,
                Instruction::Jump(Label(label)) | Instruction::Branch(_, Label(label))
                    if is_passed[label] =>
                {
                    ends[label] = Some(position)
                }
                _ => {}
            }
        }
        ends
    }
}
