//! Generated functions leave the same memory as they do through Cranelift. They have more locals than there
//! are registers, nested loops, rare stretches and calls.

use gmath_compiler::lower::IntegerOperation;
use gmath_core::ops::{Comparison, Op};

use crate::jit::{cranelift, low::*};

const FLOATS: [f64; 12] =
    [0.0, -0.0, 1.0, -2.5, 0.5, -0.75, 17.25, 254.5, 1e19, -1e300, f64::INFINITY, f64::NAN];
const INTEGERS: [i64; 9] = [0, 1, -1, 5, 63, 200, -70_000, 1 << 40, i64::MIN];
const COMPARISONS: [Comparison; 4] =
    [Comparison::Less, Comparison::AtMost, Comparison::Equal, Comparison::NotEqual];
const ALL_STORED: [Stored; 5] = [Stored::U8, Stored::U16, Stored::I64, Stored::F32, Stored::F64];
/// The table has the address of an array for each of those, a log of the calls, and the address of the results.
const LOG: usize = ALL_STORED.len();
const RESULTS: usize = LOG + 1;
const ITEMS: usize = 32;
const MOST_RESULTS: usize = 4096;

unsafe extern "C" fn log(table: *mut usize, number: usize) {
    // The compiler keeps this much in as many registers as it has.
    let busy: [f64; 24] = std::hint::black_box(std::array::from_fn(|at| (at + number) as f64));
    let mixed = busy.iter().flat_map(|a| busy.map(|b| a * b)).sum::<f64>() as usize;
    // SAFETY: the table has this word.
    unsafe { *table.add(LOG) = (*table.add(LOG)).wrapping_mul(31).wrapping_add(mixed) };
}

struct Generator {
    state: u64,
    function: Function,
    /// The locals that may be read here.
    visible: Vec<Local>,
    results: usize,
}

impl Generator {
    fn below(&mut self, count: usize) -> usize {
        self.state = self.state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.state >> 33) as usize % count
    }

    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.below(all.len())]
    }

    fn local(&mut self, class: Class) -> Option<Local> {
        let mut all = self.visible.clone();
        all.retain(|&local| self.function.class(local.into()) == class);
        (!all.is_empty()).then(|| self.pick(&all))
    }

    fn input(&mut self, class: Class) -> Input {
        match (self.local(class), self.below(8), class) {
            (Some(local), 2.., _) => local.into(),
            (_, 0, Class::Integer) => Input::Word(LOG),
            (.., Class::Integer) => Input::Integer(self.pick(&INTEGERS)),
            (.., Class::Float) => Input::Float(self.pick(&FLOATS)),
        }
    }

    fn test(&mut self) -> Test {
        let comparison = self.pick(&COMPARISONS);
        let (relation, class) = self.pick(&[
            (Relation::Floats(comparison), Class::Float),
            (Relation::Integers(comparison), Class::Integer),
            (Relation::Below, Class::Integer),
        ]);
        Test {
            relation,
            inputs: [self.input(class), self.input(class)],
            wanted: self.below(2) == 0,
        }
    }

    fn item(&mut self, class: Class) -> Item {
        let arrays = if class == Class::Float { [3, 4, 4] } else { [0, 1, 2] };
        let (array, any) = (self.pick(&arrays), self.input(Class::Integer));
        let (start, last) = (Input::Word(array), Input::Integer(ITEMS as i64 - 1));
        let indices = [last, self.function.integer(IntegerOperation::And, any, last)];
        let starts = [start, self.function.compute(Operation::Copy(start))];
        Item { stored: ALL_STORED[array], start: self.pick(&starts), index: self.pick(&indices) }
    }

    fn operation(&mut self, class: Class) -> Operation {
        let [a, b] = [class; 2].map(|class| self.input(class));
        let op = self.pick(Op::ALL);
        match (self.below(7), class) {
            (0, _) => Operation::Copy(a),
            (1, _) => Operation::Select(self.test(), a, b),
            (2, _) => Operation::Load(self.item(class)),
            (3, Class::Integer) => Operation::Truncate(self.input(Class::Float)),
            (3, Class::Float) => Operation::Convert(self.input(Class::Integer)),
            (_, Class::Integer) => match IntegerOperation::of(op) {
                Some(operation) => Operation::Integer(operation, a, b),
                None => self.operation(class),
            },
            (_, Class::Float) => match op.primitive().filter(|_| !op.is_bitwise()) {
                Some(primitive) => Operation::Float(primitive, a, b),
                None if op.is_light() => Operation::Apply(op, [a, b, self.input(class)]),
                None => self.operation(class),
            },
        }
    }

    /// Statements, whose locals are stored as results at the end.
    fn block(&mut self, length: usize, depth: usize) {
        let outer = self.visible.len();
        (0..length).for_each(|_| self.statement(depth));
        for local in self.visible.split_off(outer) {
            if self.below(4) > 0 && self.results < MOST_RESULTS {
                let is_float = self.function.class(local.into()) == Class::Float;
                let stored = if is_float { Stored::F64 } else { Stored::I64 };
                let item = Item::at(stored, Input::Word(RESULTS), self.results);
                self.function.push(Instruction::Store(item, local.into()));
                self.results += 1;
            }
        }
    }

    fn statement(&mut self, depth: usize) {
        let class = self.pick(&[Class::Integer, Class::Float]);
        let (first, after, length) = (self.function.label(), self.function.label(), self.below(12));
        match self.below(24) {
            0 if depth > 0 => {
                let test = self.test();
                self.function.push(Instruction::Branch(test, after));
                self.block(length, depth - 1);
            }
            1 if depth > 0 && self.function.frequency == Frequency::Usual => {
                let test = self.test();
                self.function.push(Instruction::Branch(test, first));
                self.function.frequency = Frequency::Rare;
                self.function.push(Instruction::Label(first));
                self.block(length, depth - 1);
                self.function.push(Instruction::Jump(after));
                self.function.frequency = Frequency::Usual;
            }
            2 if depth > 0 => {
                let count = self.function.local(Class::Integer);
                self.function.assign(count, Operation::Copy(Input::Integer(2)));
                self.function.push(Instruction::Label(first));
                let is_done =
                    Test::new(Relation::Integers(Comparison::Less), count, Input::Integer(0));
                let tests_first = self.below(2) == 0;
                if tests_first {
                    self.function.push(Instruction::Branch(is_done, after));
                }
                self.block(length, depth - 1);
                let less =
                    Operation::Integer(IntegerOperation::Sub, count.into(), Input::Integer(1));
                self.function.assign(count, less);
                self.function.push(match tests_first {
                    true => Instruction::Jump(first),
                    false => Instruction::Branch(!is_done, first),
                });
            }
            3 => self.function.push(Instruction::CallBack(length)),
            4..=6 => {
                let store = Instruction::Store(self.item(class), self.input(class));
                self.function.push(store);
            }
            kind => {
                let operation = self.operation(class);
                let local = self.local(class).filter(|_| kind < 12).unwrap_or_else(|| {
                    self.visible.push(self.function.local(class));
                    self.visible[self.visible.len() - 1]
                });
                self.function.assign(local, operation);
            }
        }
        self.function.push(Instruction::Label(after));
    }
}

/// What a function leaves in its arrays, with all NaNs alike, and its log.
fn outcome(call: impl FnOnce(*mut usize)) -> (Vec<u64>, Vec<u32>, usize) {
    let floats = || FLOATS.into_iter().cycle().take(ITEMS);
    let mut singles: Vec<_> = floats().map(|number| number as f32).collect();
    let mut words: Vec<_> =
        floats().map(f64::to_bits).cycle().take(4 * ITEMS + MOST_RESULTS).collect();
    let (first, single) = (words.as_mut_ptr(), singles.as_mut_ptr().expose_provenance());
    let array = |at: usize| first.wrapping_add(at * ITEMS).expose_provenance();
    let mut table = [array(0), array(1), array(2), single, array(3), 0, array(4)];
    call(table.as_mut_ptr());
    // Small negative integers look like NaNs too, but no arithmetic makes those.
    let is_nan = |bits: u64| bits << 1 == f64::NAN.to_bits() << 1;
    (
        words
            .into_iter()
            .map(|bits| if is_nan(bits) { f64::NAN.to_bits() } else { bits })
            .collect(),
        singles
            .into_iter()
            .map(|one| if one.is_nan() { f32::NAN } else { one }.to_bits())
            .collect(),
        table[LOG],
    )
}

fn generated(seed: u64, length: usize) -> Function {
    let function = Function::new(log);
    let mut generator = Generator { state: seed, function, visible: Vec::new(), results: 0 };
    generator.block(length, 3);
    generator.function.push(Instruction::Return);
    generator.function
}

fn assert_agreement(mut function: Function, name: impl std::fmt::Display) {
    let oracle = cranelift::Machine::compile(&function).unwrap();
    function.tidy();
    let machine = super::Machine::compile(&function).unwrap();
    // SAFETY: the function touches only the words of this table, and items within its arrays.
    let [found, wanted] =
        unsafe { [outcome(|table| machine.call(table)), outcome(|table| oracle.call(table))] };
    assert!(found == wanted, "{name}");
}

#[test]
fn generated_functions_agree_with_cranelift() {
    let seeds = std::env::var("CASES").map_or(60, |count| count.parse().unwrap());
    for seed in 0..seeds {
        assert_agreement(generated(seed, 10 + seed as usize % 10 * 12), seed);
    }
}

/// A function that has so many floats at once.
fn crowded(count: usize) -> Function {
    let mut function = Function::new(log);
    let numbers: Vec<_> = (0..count)
        .map(|at| function.compute(Operation::Convert(Input::Integer(at as i64))))
        .collect();
    function.push(Instruction::CallBack(0));
    for (at, number) in numbers.into_iter().enumerate() {
        let item = Item::at(Stored::F64, Input::Word(RESULTS), at % MOST_RESULTS);
        function.push(Instruction::Store(item, number));
    }
    function.push(Instruction::Return);
    function
}

#[test]
fn a_frame_may_have_several_pages_but_not_any_number() {
    assert_agreement(crowded(1500), "three pages");
    assert!(super::Machine::compile(&crowded(9000)).is_none());
}

/// Windows commits a stack only one page after another.
#[test]
fn each_page_of_a_frame_is_touched_in_turn() {
    use iced_x86::{Decoder, DecoderOptions, Mnemonic, Register};
    let code = super::emit::emit(&crowded(1500)).unwrap();
    let all: Vec<_> = Decoder::new(64, &code, DecoderOptions::NONE).into_iter().take(30).collect();
    let steps: Vec<_> = all
        .windows(2)
        .filter(|pair| {
            pair[0].mnemonic() == Mnemonic::Sub && pair[0].op0_register() == Register::RSP
        })
        .collect();
    assert_eq!(steps.len(), 3);
    for pair in steps {
        assert!(pair[0].immediate(1) <= 4096);
        assert_eq!((pair[1].memory_base(), pair[1].memory_displacement64()), (Register::RSP, 0));
    }
}
