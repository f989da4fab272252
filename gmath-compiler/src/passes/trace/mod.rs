//! Follows a program with ranges in place of numbers, to find where its reads may fall.
//!
//! A loop is followed iteration by iteration, so a counter with known ends stays known. One that goes
//! on for too long forgets all that it assigns.

mod ranges;

use std::collections::BTreeMap;

use gmath_core::plan::{ArraySize, Register, Section};

pub use self::ranges::Known;
use self::ranges::{Range, either};
use crate::ir::{Array, Block, Expr, Label, Operand, Program, Slot, Stmt, Var};

/// The components of all arrays that are followed. The rest may hold anything.
const MOST_COMPONENTS: usize = 1 << 10;
/// The iterations that are followed, of a loop that reads pixels and of any other.
const MOST_READING_ITERATIONS: usize = 1 << 12;
const MOST_ITERATIONS: usize = 1 << 6;
/// After so many statements and copied numbers, no loop is followed.
const FUEL: usize = 1 << 25;
/// After so many, [`Trace::run_body`] gives up. It must not add much to the time of compiling.
const BODY_FUEL: usize = 1 << 17;

/// The variables, and then the components of arrays.
type State = Vec<Known>;

/// Is shown each statement that may run, with what is known of its operands then.
pub type Observer<'o> = &'o mut dyn FnMut(&Stmt, &dyn Fn(Operand) -> Known);

pub struct Trace<'o> {
    observer: Observer<'o>,
    sizes: [usize; 3],
    /// Where each array lies in a state. It is empty if the array is not followed.
    arrays: Vec<std::ops::Range<usize>>,
    values: Vec<Known>,
    /// For each value, whether it has always been a whole number.
    are_whole: Vec<bool>,
    exits: BTreeMap<Label, State>,
    fuel: usize,
    /// Whether the trace ends when the fuel does.
    gives_up: bool,
}

impl<'o> Trace<'o> {
    /// Follows the program to the end of its body, and shows it to `observer`. Tells for each value
    /// whether it is always a whole number.
    pub fn run(
        program: &Program,
        inputs: &[f64],
        [width, height, depth, channels]: [usize; 4],
        observer: Observer<'o>,
    ) -> Vec<bool> {
        let (mut trace, mut state) = Self::start(program, [width, height, depth], FUEL, observer);
        let given = state[trace.arrays[Array::INPUTS.index()].clone()].iter_mut();
        given.zip(inputs).for_each(|(known, &input)| *known = Range::constant(input));

        let before = &program.sections[..Section::Body as usize];
        let state = before.iter().try_fold(state, |state, section| trace.block(section, state));
        if let Some(state) = state {
            trace.body(program, state, Range::below(channels));
        }
        trace.are_whole
    }

    /// Follows the body alone, and tells whether it came to the end. If so, what `observer` has learned
    /// holds for images of any size, and whatever the variables were before.
    #[must_use]
    pub fn run_body(program: &Program, observer: Observer<'o>) -> bool {
        if program.names.vars as usize > MOST_COMPONENTS {
            return false;
        }
        let (mut trace, state) = Self::start(program, [usize::MAX; 3], BODY_FUEL, observer);
        trace.gives_up = true;
        trace.body(program, state, None);
        trace.fuel > 0
    }

    /// A trace, and a state in which nothing is known.
    fn start(
        program: &Program,
        sizes: [usize; 3],
        fuel: usize,
        observer: Observer<'o>,
    ) -> (Self, State) {
        let (vars, values) = (program.names.vars as usize, program.names.values as usize);
        let mut end = vars;
        let place = |size: &ArraySize| match *size {
            ArraySize::Known(size) if end - vars + size <= MOST_COMPONENTS => {
                end += size;
                end - size..end
            }
            _ => 0..0,
        };
        let arrays = program.names.arrays.iter().map(place).collect();
        let trace = Self {
            observer,
            sizes,
            arrays,
            values: vec![None; values],
            are_whole: vec![true; values],
            exits: BTreeMap::new(),
            fuel,
            gives_up: false,
        };
        (trace, vec![None; end])
    }

    fn body(&mut self, program: &Program, mut state: State, channel: Known) {
        let body = &program.sections[Section::Body as usize];
        self.forget(body, &mut state);
        state[Var::from(Register::Y).index()] = Range::coordinate(1);
        state[Var::from(Register::Z).index()] = Range::coordinate(2);
        state[Var::from(Register::C).index()] = channel;
        self.block(body, state);
    }

    fn known(&self, operand: Operand) -> Known {
        known(&self.values, operand)
    }

    fn flag(&self, operand: Operand) -> Option<bool> {
        Some(self.known(operand)?.value()? != 0.0)
    }

    /// Where a component lies in a state, if that is certain.
    fn component(&self, array: Array, index: Operand) -> Option<usize> {
        let index = self.known(index)?.value().filter(|&index| index >= 0.0)?;
        self.arrays[array.index()].clone().nth(index as usize)
    }

    fn forget_slot(&self, slot: Slot, state: &mut State) {
        match slot {
            Slot::Var(var) => state[var.index()] = None,
            Slot::Array(array) => state[self.arrays[array.index()].clone()].fill(None),
        }
    }

    fn forget(&self, block: &Block, state: &mut State) {
        block.walk(&mut |stmt| {
            stmt.written().into_iter().for_each(|at| self.forget_slot(at, state))
        });
    }

    fn expr(&self, expr: &Expr, state: &State) -> Known {
        let flag =
            |flag: Option<bool>| flag.map_or(Some(Range::FLAG), |is| Range::constant(is.into()));
        // Either operand may decide the outcome alone.
        let decided = |a, b, by: bool| match (self.flag(a), self.flag(b)) {
            (a, b) if a == Some(by) || b == Some(by) => flag(Some(by)),
            (a, b) => flag(a.and(b)),
        };
        match *expr {
            Expr::Get(var) => state[var.index()],
            Expr::Column => Range::coordinate(0),
            Expr::Op(op, operands) => {
                ranges::apply(op, operands.map(|a| self.known(a)), self.sizes)
            }
            Expr::Compare(comparison, a, b) => {
                flag(ranges::compare(comparison, self.known(a), self.known(b), self.sizes))
            }
            Expr::And(a, b) => decided(a, b, false),
            Expr::Or(a, b) => decided(a, b, true),
            Expr::Not(a) => flag(self.flag(a).map(|is| !is)),
            Expr::Select(condition, yes, no) => match self.flag(condition) {
                Some(holds) => self.known(if holds { yes } else { no }),
                None => either(self.known(yes), self.known(no)),
            },
            Expr::Load(array, index) => state[self.component(array, index)?],
            _ => None,
        }
    }

    /// The state after the block, unless its end is never reached.
    fn block(&mut self, block: &Block, state: State) -> Option<State> {
        crate::with_stack(|| block.iter().try_fold(state, |state, stmt| self.stmt(stmt, state)))
    }

    fn stmt(&mut self, stmt: &Stmt, mut state: State) -> Option<State> {
        self.fuel = self.fuel.saturating_sub(1);
        if self.fuel == 0 && self.gives_up {
            return None;
        }
        (self.observer)(stmt, &|operand| known(&self.values, operand));
        match stmt {
            Stmt::Let(value, expr) => {
                let known = self.expr(expr, &state);
                self.values[value.index()] = known;
                self.are_whole[value.index()] &= known.is_some_and(|known| known.is_whole);
            }
            Stmt::Set(var, value) => state[var.index()] = self.known(*value),
            Stmt::Store(array, index, value) => match self.component(*array, *index) {
                Some(at) => state[at] = self.known(*value),
                None => self.forget_slot(Slot::Array(*array), &mut state),
            },
            Stmt::If(condition, yes, no) => {
                if let Some(holds) = self.flag(*condition) {
                    return self.block(if holds { yes } else { no }, state);
                }
                self.fuel = self.fuel.saturating_sub(state.len());
                return merged(self.block(yes, state.clone()), self.block(no, state));
            }
            Stmt::Block(label, body) => {
                return merged(self.block(body, state), self.exits.remove(label));
            }
            Stmt::Loop(label, body) => {
                self.repeat(body, state);
                return self.exits.remove(label);
            }
            Stmt::Exit(label) => {
                let both = merged(self.exits.remove(label), Some(state))?;
                self.exits.insert(*label, both);
                return None;
            }
            _ => stmt.written().into_iter().for_each(|slot| self.forget_slot(slot, &mut state)),
        }
        Some(state)
    }

    fn repeat(&mut self, body: &Block, mut state: State) -> Option<State> {
        let reads = body.contains(|stmt| stmt.image().is_some());
        for _ in 0..if reads { MOST_READING_ITERATIONS } else { MOST_ITERATIONS } {
            if self.fuel == 0 {
                break;
            }
            state = self.block(body, state)?;
        }
        self.forget(body, &mut state);
        self.block(body, state)
    }
}

fn known(values: &[Known], operand: Operand) -> Known {
    match operand {
        Operand::Const(value) => Range::constant(value),
        Operand::Bool(holds) => Range::constant(holds.into()),
        Operand::Value(value) => values[value.index()],
    }
}

/// What holds where two paths meet.
fn merged(a: Option<State>, b: Option<State>) -> Option<State> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.into_iter().zip(b).map(|(a, b)| either(a, b)).collect()),
        (a, b) => a.or(b),
    }
}
