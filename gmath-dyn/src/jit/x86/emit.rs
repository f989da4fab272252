//! From the low IR to x86-64 instructions, one at a time.
//!
//! The function follows the System V convention on every system. `rbx` holds the table. `rax`, `rcx` and
//! `xmm0` to `xmm2` hold nothing between two instructions of the IR. A result may have the register of an
//! input, so it is written only once all others have been read.

use gmath_compiler::lower::IntegerOperation;
use gmath_core::{
    impossible,
    ops::{Comparison, Primitive},
};
use rustc_hash::FxHashMap;

use super::{
    encode::*,
    registers::{Allocation, Place},
};
use crate::jit::low::{
    Class, Frequency, Function, Input, Instruction, Item, Label, Operation, Relation, Stored, Test,
};

const TABLE: General = RBX;
/// `blendvpd` takes its mask from the first.
const SCRATCH: [Vector; 3] = [Vector(0), Vector(1), Vector(2)];
const MASK: Vector = SCRATCH[0];
/// Where a C function takes its first two integers.
const ARGUMENTS: [General; 2] = if cfg!(windows) { [RCX, RDX] } else { [RDI, RSI] };

const WORD: usize = size_of::<usize>();
/// The frame starts with words that Windows lends to the function that is called. Then come the registers
/// that are saved over a call, and then the locals.
const FIRST_SAVED: usize = 4;
const FIRST_LOCAL: usize = FIRST_SAVED + Allocation::MOST_SAVED;
/// A larger frame might not fit a thread's stack.
const LARGEST_FRAME: usize = 64 << 10;
const PAGE: usize = 4 << 10;

/// The machine code of a function, which starts at its first byte. `None` if its frame is too large.
pub fn emit(function: &Function) -> Option<Vec<u8>> {
    let allocation = Allocation::of(function);
    let pushed: Vec<_> = [TABLE].into_iter().chain(allocation.borrowed()).collect();
    // With the return address, the stack must be a multiple of two words at a call.
    let above = pushed.len() + 1;
    let frame = ((above + FIRST_LOCAL + allocation.words).next_multiple_of(2) - above) * WORD;
    if frame > LARGEST_FRAME {
        return None;
    }
    let mut code = Assembler::new(function.labels);
    let opening_tests = opening_tests(function, &mut code);
    let mut emitter = Emitter { allocation: &allocation, code, position: 0 };
    emitter.enter(&pushed, frame);
    let mut previous: Option<&Instruction> = None;
    for (position, instruction, _) in function.laid_out() {
        emitter.position = position;
        match *instruction {
            Instruction::Assign(local, operation) => {
                if let Some(place) = allocation.target(local, position) {
                    emitter.assign(place, function.class(local.into()), operation);
                }
            }
            Instruction::Store(item, value) => emitter.store(item, value),
            Instruction::CallBack(number) => emitter.saving(|code| {
                code.general(MOV, ARGUMENTS[0], Location::General(TABLE));
                code.set(ARGUMENTS[1], number as i64);
                code.call(function.callback as *const ());
            }),
            Instruction::Label(label) => emitter.code.label(label),
            Instruction::Jump(label) => match opening_tests.get(&label.0) {
                Some(opening) if opening.position < position => {
                    let goes_on = emitter.test(!opening.leaves);
                    emitter.code.jump(Some(goes_on), opening.rest);
                    emitter.code.jump(None, opening.exit);
                }
                _ => emitter.code.jump(None, label),
            },
            Instruction::Branch(test, label) => {
                let condition = match is_sign_of(previous, test) {
                    true => Condition::NEGATIVE.is(test.wanted),
                    false => emitter.test(test),
                };
                emitter.code.jump(Some(condition), label);
                if let Some(Instruction::Label(head)) = previous
                    && let Some(opening) = opening_tests.get(&head.0)
                {
                    emitter.code.aligned_label(opening.rest);
                }
            }
            Instruction::Return => {
                emitter.code.arithmetic_with(Arithmetic::Add, Location::General(RSP), frame as i32);
                pushed.iter().rev().for_each(|&register| emitter.code.pop(register));
                emitter.code.leave();
            }
        }
        previous = Some(instruction);
    }
    Some(emitter.code.finish())
}

/// The test that a loop starts with. The jump back makes it too, which spares each iteration a jump.
struct OpeningTest {
    position: usize,
    leaves: Test,
    exit: Label,
    /// What follows the test.
    rest: Label,
}

/// Those of the loops that end with a plain jump back, by the label of their head.
fn opening_tests(function: &Function, code: &mut Assembler) -> FxHashMap<usize, OpeningTest> {
    let (ends, mut tests) = (function.loop_ends(), FxHashMap::default());
    for (position, pair) in (1..).zip(function.instructions.array_windows()) {
        if let [(Instruction::Label(Label(head)), _), (Instruction::Branch(leaves, exit), _)] =
            *pair
            && let Some(end) = ends[head]
            && let (Instruction::Jump(_), Frequency::Usual) = function.instructions[end]
        {
            tests.insert(head, OpeningTest { position, leaves, exit, rest: code.new_label() });
        }
    }
    tests
}

/// Whether a test asks for the sign of the difference just before it, which the flags have already.
fn is_sign_of(previous: Option<&Instruction>, test: Test) -> bool {
    matches!(
        (previous, test.relation, test.inputs),
        (
            Some(&Instruction::Assign(difference, Operation::Integer(IntegerOperation::Sub, ..))),
            Relation::Integers(Comparison::Less),
            [Input::Local(tested), Input::Integer(0)],
        ) if tested == difference
    )
}

fn frame_word(word: usize) -> Location {
    Location::Offset(RSP, (word * WORD) as i32)
}

impl From<Place> for Location {
    fn from(place: Place) -> Self {
        match place {
            Place::General(register) => Self::General(register),
            Place::Vector(register) => Self::Vector(register),
            Place::Stack(word) => frame_word(FIRST_LOCAL + word),
        }
    }
}

/// The constant of an input, if an instruction has room for it.
fn short(input: Input) -> Option<i32> {
    if let Input::Integer(number) = input { number.try_into().ok() } else { None }
}

struct Emitter<'f> {
    allocation: &'f Allocation,
    code: Assembler,
    /// That of the present instruction in the function.
    position: usize,
}

impl Emitter<'_> {
    fn enter(&mut self, pushed: &[General], frame: usize) {
        pushed.iter().for_each(|&register| self.code.push(register));
        self.code.general(MOV, TABLE, Location::General(RDI));
        // Each page is touched in turn, so that the frame cannot step over the stack's guard.
        for done in (0..frame).step_by(PAGE) {
            let step = (frame - done).min(PAGE) as i32;
            self.code.arithmetic_with(Arithmetic::Sub, Location::General(RSP), step);
            self.code.general(MOV_STORE, RAX, frame_word(0));
        }
    }

    /// Where an input lies. An integer constant is put in `spare`.
    fn location(&mut self, input: Input, spare: General) -> Location {
        match input {
            Input::Local(local) => self.allocation.place(local).into(),
            Input::Word(word) => Location::Offset(TABLE, (word * WORD) as i32),
            Input::Float(number) => self.code.constant(number),
            Input::Integer(number) => {
                self.code.set(spare, number);
                Location::General(spare)
            }
        }
    }

    fn place(&self, input: Input) -> Option<Place> {
        if let Input::Local(local) = input { Some(self.allocation.place(local)) } else { None }
    }

    fn load_integer(&mut self, to: General, input: Input) {
        let from = self.location(input, to);
        if from != Location::General(to) {
            self.code.general(MOV, to, from);
        }
    }

    fn load_float(&mut self, to: Vector, input: Input) {
        match self.location(input, RAX) {
            Location::Vector(from) if from == to => {}
            from @ Location::Vector(_) => self.code.vector(MOVAPD, to, from),
            from => self.code.vector(MOVSD, to, from),
        }
    }

    /// The register of an integer: its own, or else `spare`.
    fn in_general(&mut self, input: Input, spare: General) -> General {
        if let Some(Place::General(own)) = self.place(input) {
            return own;
        }
        self.load_integer(spare, input);
        spare
    }

    fn in_vector(&mut self, input: Input, spare: Vector) -> Vector {
        if let Some(Place::Vector(own)) = self.place(input) {
            return own;
        }
        self.load_float(spare, input);
        spare
    }

    /// Where an item lies. It may take `rax`.
    fn item(&mut self, Item { stored, start, index }: Item) -> Location {
        let size = stored.size();
        if let Some(offset) = short(index).and_then(|index| index.checked_mul(size as i32)) {
            return Location::Offset(self.in_general(start, RAX), offset);
        }
        let index = self.in_general(index, RAX);
        if index != RAX || matches!(self.place(start), Some(Place::General(_))) {
            return Location::Indexed(self.in_general(start, RAX), index, size);
        }
        let start = self.in_general(start, RCX);
        self.code.general(LEA, RAX, Location::Indexed(start, index, size));
        Location::Offset(RAX, 0)
    }

    fn store(&mut self, item: Item, value: Input) {
        let to = self.item(item);
        match item.stored {
            Stored::U8 | Stored::U16 | Stored::I64 => {
                self.load_integer(RCX, value);
                let opcode = match item.stored {
                    Stored::U8 => MOV_STORE_8,
                    Stored::U16 => MOV_STORE_16,
                    _ => MOV_STORE,
                };
                self.code.general(opcode, RCX, to);
            }
            Stored::F32 => {
                self.load_float(MASK, value);
                self.code.vector(CVTSD2SS, MASK, Location::Vector(MASK));
                self.code.vector(MOVSS_STORE, MASK, to);
            }
            Stored::F64 => {
                let from = self.in_vector(value, MASK);
                self.code.vector(MOVSD_STORE, from, to);
            }
        }
    }

    /// Sets the flags, and gives what they say if the test holds. It may take `rax`, `rcx` and [`MASK`].
    fn test(&mut self, test: Test) -> Condition {
        let Test { relation, inputs: [a, b], wanted } = test;
        let condition = match relation {
            // The flags tell these two from NaN only if the numbers change places.
            Relation::Floats(order @ (Comparison::Less | Comparison::AtMost)) => {
                let (b, a) = (self.in_vector(b, MASK), self.location(a, RAX));
                self.code.vector(UCOMISD, b, a);
                let is_strict = order == Comparison::Less;
                return if is_strict { Condition::ABOVE } else { Condition::NOT_BELOW }.is(wanted);
            }
            Relation::Floats(_) => {
                self.mask(test);
                self.code.vector(MOVQ_FROM_VECTOR, MASK, Location::General(RAX));
                self.code.arithmetic_with(Arithmetic::Compare, Location::General(RAX), 0);
                return Condition::NOT_ZERO;
            }
            Relation::Integers(Comparison::Less) => Condition::LESS,
            Relation::Integers(Comparison::AtMost) => Condition::AT_MOST,
            Relation::Integers(Comparison::Equal) => Condition::ZERO,
            Relation::Integers(Comparison::NotEqual) => Condition::NOT_ZERO,
            Relation::Below => Condition::BELOW,
        };
        let a = self.in_general(a, RAX);
        self.arithmetic(Arithmetic::Compare, a, b);
        condition.is(wanted)
    }

    /// Sets all bits of [`MASK`]'s number if the test holds, and else none.
    fn mask(&mut self, test: Test) {
        if let Test { relation: Relation::Floats(comparison), inputs: [a, b], wanted } = test {
            self.load_float(MASK, a);
            let b = self.location(b, RAX);
            return self.code.mask(comparison, wanted, MASK, b);
        }
        self.integer(RAX, Operation::Select(test, Input::Integer(-1), Input::Integer(0)));
        self.code.vector(MOVQ_TO_VECTOR, MASK, Location::General(RAX));
    }

    fn arithmetic(&mut self, arithmetic: Arithmetic, to: General, other: Input) {
        match short(other) {
            Some(number) => self.code.arithmetic_with(arithmetic, Location::General(to), number),
            None => {
                let other = self.location(other, RCX);
                self.code.arithmetic(arithmetic, to, other);
            }
        }
    }

    fn assign(&mut self, place: Place, class: Class, mut operation: Operation) {
        use IntegerOperation::{Add, And, Mul, Or, Xor};
        if let Operation::Integer(Add | Mul | And | Or | Xor, a, b)
        | Operation::Float(Primitive::Add | Primitive::Mul, a, b) = &mut operation
            && self.place(*b) == Some(place)
        {
            std::mem::swap(a, b);
        }
        let read_last = match operation {
            Operation::Integer(_, _, last) | Operation::Float(_, _, last) => self.place(last),
            Operation::Select(_, last, _) => self.place(last),
            _ => None,
        };
        match (place, class) {
            (Place::General(to), _) if read_last != Some(place) => self.integer(to, operation),
            (Place::Vector(to), _) if read_last != Some(place) => self.float(to, operation),
            (_, Class::Integer) => {
                self.integer(RAX, operation);
                self.code.general(MOV_STORE, RAX, place.into());
            }
            (_, Class::Float) => {
                let result = SCRATCH[1];
                self.float(result, operation);
                match place {
                    Place::Vector(to) => self.code.vector(MOVAPD, to, Location::Vector(result)),
                    _ => self.code.vector(MOVSD_STORE, result, place.into()),
                }
            }
        }
    }

    /// `to` is not the register of the input that is read last.
    fn integer(&mut self, to: General, operation: Operation) {
        match operation {
            Operation::Copy(input) => self.load_integer(to, input),
            Operation::Integer(operation, a, b) => {
                self.load_integer(to, a);
                match operation {
                    IntegerOperation::Add => self.arithmetic(Arithmetic::Add, to, b),
                    IntegerOperation::Sub => self.arithmetic(Arithmetic::Sub, to, b),
                    IntegerOperation::And => self.arithmetic(Arithmetic::And, to, b),
                    IntegerOperation::Or => self.arithmetic(Arithmetic::Or, to, b),
                    IntegerOperation::Xor => self.arithmetic(Arithmetic::Xor, to, b),
                    IntegerOperation::ShiftLeft => self.shift(Shift::Left, to, b),
                    IntegerOperation::ShiftRight => self.shift(Shift::Right, to, b),
                    IntegerOperation::Mul => {
                        let b = self.location(b, RCX);
                        self.code.general(IMUL, to, b);
                    }
                }
            }
            Operation::Truncate(input) => {
                let from = self.location(input, RAX);
                self.code.general(CVTTSD2SI, to, from);
            }
            Operation::Select(test, yes, no) => {
                let condition = self.test(test);
                self.load_integer(to, no);
                let yes = self.location(yes, RCX);
                self.code.move_if(condition, to, yes);
            }
            Operation::Load(item) => {
                let opcode = match item.stored {
                    Stored::U8 => MOVZX_8,
                    Stored::U16 => MOVZX_16,
                    _ => MOV,
                };
                let from = self.item(item);
                self.code.general(opcode, to, from);
            }
            Operation::Float(..) | Operation::Apply(..) | Operation::Convert(_) => {
                impossible("a float is assigned to an integer")
            }
        }
    }

    fn shift(&mut self, shift: Shift, to: General, distance: Input) {
        let constant = short(distance).map(|distance| distance as u8);
        if constant.is_none() {
            self.load_integer(RCX, distance);
        }
        self.code.shift(shift, to, constant);
    }

    /// `to` is not the register of the input that is read last. It is written whole before any instruction
    /// that would wait for its upper half.
    fn float(&mut self, to: Vector, operation: Operation) {
        let itself = Location::Vector(to);
        match operation {
            Operation::Copy(input) => self.load_float(to, input),
            Operation::Float(primitive, a, b) => {
                self.load_float(to, a);
                self.primitive(primitive, to, b);
            }
            Operation::Apply(op, inputs) => {
                for (register, input) in SCRATCH.into_iter().zip(inputs).take(op.arity()) {
                    self.load_float(register, input);
                }
                self.saving(|code| code.call(op.function() as *const ()));
                self.code.vector(MOVAPD, to, Location::Vector(SCRATCH[0]));
            }
            Operation::Convert(input) => {
                let from = self.location(input, RAX);
                self.code.vector(XORPD, to, itself);
                self.code.vector(CVTSI2SD, to, from);
            }
            // A branch would be mispredicted on noisy pixels.
            Operation::Select(test, yes, no) => {
                self.mask(test);
                self.load_float(to, no);
                let yes = self.in_vector(yes, SCRATCH[2]);
                self.code.vector(BLENDVPD, to, Location::Vector(yes));
            }
            Operation::Load(item) => {
                let from = self.item(item);
                if item.stored == Stored::F64 {
                    return self.code.vector(MOVSD, to, from);
                }
                self.code.vector(MOVSS, to, from);
                self.code.vector(CVTSS2SD, to, itself);
            }
            Operation::Integer(..) | Operation::Truncate(_) => {
                impossible("an integer is assigned to a float")
            }
        }
    }

    /// The match has no wildcard, so that a new primitive cannot be forgotten.
    fn primitive(&mut self, primitive: Primitive, to: Vector, second: Input) {
        let mut on_bits = |opcode, bits: i64| {
            self.load_float(MASK, Input::Float(f64::from_bits(bits.cast_unsigned())));
            self.code.vector(opcode, to, Location::Vector(MASK));
        };
        let opcode = match primitive {
            Primitive::Add => ADDSD,
            Primitive::Sub => SUBSD,
            Primitive::Mul => MULSD,
            Primitive::Div => DIVSD,
            Primitive::Lesser => MINSD,
            Primitive::Greater => MAXSD,
            Primitive::Neg => return on_bits(XORPD, i64::MIN),
            Primitive::Abs => return on_bits(ANDPD, i64::MAX),
            Primitive::Sqrt => return self.code.vector(SQRTSD, to, Location::Vector(to)),
            Primitive::Floor => return self.code.round(Rounding::Down, to),
            Primitive::Ceil => return self.code.round(Rounding::Up, to),
            Primitive::Trunc => return self.code.round(Rounding::ToZero, to),
            Primitive::BitAnd
            | Primitive::BitOr
            | Primitive::BitXor
            | Primitive::ShiftLeft
            | Primitive::ShiftRight => impossible("an operation on bits has floats"),
        };
        let second = self.location(second, RAX);
        self.code.vector(opcode, to, second);
    }

    /// Keeps the registers in use over a call.
    fn saving(&mut self, call: impl FnOnce(&mut Assembler)) {
        let (allocation, position) = (self.allocation, self.position);
        let transfer = |code: &mut Assembler, general, vector| {
            for (word, place) in (FIRST_SAVED..).zip(allocation.across_call(position)) {
                match place {
                    Place::General(register) => code.general(general, register, frame_word(word)),
                    Place::Vector(register) => code.vector(vector, register, frame_word(word)),
                    Place::Stack(_) => {}
                }
            }
        };
        transfer(&mut self.code, MOV_STORE, MOVSD_STORE);
        call(&mut self.code);
        transfer(&mut self.code, MOV, MOVSD);
    }
}
