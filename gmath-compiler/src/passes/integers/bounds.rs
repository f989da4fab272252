//! Finds which values and variables of scalar code are always whole, by running it on ranges.
//!
//! A loop is walked until the ranges at its head stop growing. Comparisons narrow the ranges in the branches
//! that they guard. A number that nothing bounds may still be a *counter*, which moves only by ones: no run
//! lasts long enough to take it further than [`MOST_STEPS`] from where it started.

use gmath_core::ops::{Comparison, Op};
use rustc_hash::FxHashMap;

use crate::{
    ir::{Array, Block, Expr, Label, Names, Operand, Stmt, Type, Value, Var},
    passes::MOST_WALKS,
    stencil::range::Range,
};

/// An `f64` holds every whole number up to this.
const LARGEST_EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
/// So many additions that wait for each other take five days, at one a cycle and 5 GHz.
const MOST_STEPS: f64 = LARGEST_EXACT / 4.0;
/// No memory holds an image whose coordinates or row numbers go beyond this.
const LARGEST_COORDINATE: f64 = LARGEST_EXACT / 8.0;
/// Each branch copies the ranges of all variables, so code is left alone if its size times their number is
/// more than this.
const MOST_WORK: usize = 1 << 18;

/// Whether an `i64` and an `f64` both hold each number of a range, with the same sign.
pub fn is_integer(range: Range) -> bool {
    range.is_whole() && !range.may_be_negative_zero && range.largest() < LARGEST_EXACT
}

/// A range, whose ends a counter may have passed by as many ones as the run has counted.
#[derive(Clone, Copy, PartialEq)]
struct Bounds {
    start: Range,
    falls: bool,
    rises: bool,
}

impl Bounds {
    const ANY: Self = Self::of(Range::ANY);
    const COORDINATE: Self = Self::of(Range::whole(-LARGEST_COORDINATE, LARGEST_COORDINATE));

    const fn of(start: Range) -> Self {
        Self { start, falls: false, rises: false }
    }

    fn range(self) -> Range {
        let steps = |moves: bool| if moves { MOST_STEPS } else { 0.0 };
        let (low, high) = (self.start.low - steps(self.falls), self.start.high + steps(self.rises));
        Range { low, high, ..self.start }
    }

    fn union(self, other: Self) -> Self {
        Self {
            start: self.start.union(other.start),
            falls: self.falls || other.falls,
            rises: self.rises || other.rises,
        }
    }

    /// What a variable keeps, since only integers are worth following.
    fn kept(self) -> Self {
        if is_integer(self.range()) { self } else { Self::ANY }
    }

    /// The union, where an end that has moved is taken to move on.
    fn widened(self, next: Self) -> Self {
        Self {
            falls: self.falls || next.falls || next.start.low < self.start.low,
            rises: self.rises || next.rises || next.start.high > self.start.high,
            ..self.union(next)
        }
        .kept()
    }

    /// The bounds of a counter after adding one or taking it away.
    fn stepped(self, step: f64) -> Option<Self> {
        let Range { low, high, .. } = self.start;
        let is_counted =
            (self.falls || self.rises) && step.abs() == 1.0 && is_integer(self.range());
        let low = if self.falls && step < 0.0 { low } else { low + step };
        let high = if self.rises && step > 0.0 { high } else { high + step };
        is_counted.then(|| Self { start: Range::whole(low.min(high), high.max(low)), ..self })
    }

    /// The part from `low` to `high` of whole numbers, unless there is none.
    fn within(mut self, low: f64, high: f64) -> Self {
        let all = self.range();
        if !all.is_whole() || low > all.high || high < all.low {
            return self;
        }
        if low > all.low {
            (self.start.low, self.falls) = (low, false);
        }
        if high < all.high {
            (self.start.high, self.rises) = (high, false);
        }
        // A counter may be known to have left its start altogether.
        self.start.low = self.start.low.min(high);
        self.start.high = self.start.high.max(low);
        self
    }
}

/// The bounds of each variable that the code mentions. `None` where no run gets to.
type State = Option<Vec<Bounds>>;

fn join(state: &mut State, other: State) {
    match (state.as_mut(), other) {
        (Some(own), Some(other)) => {
            own.iter_mut().zip(other).for_each(|(own, other)| *own = own.union(other))
        }
        (None, other) => *state = other,
        (_, None) => {}
    }
}

/// What is certainly an integer, in the sense of [`is_integer`].
pub struct Whole {
    /// The range of each value, where it is defined.
    values: Vec<Range>,
    /// The variables that are integers whenever the code reads or assigns them.
    pub vars: Vec<bool>,
    /// The assignments of a value to a variable that always move it the same way.
    pub moves: FxHashMap<(Var, Value), Move>,
    /// The numbers that are stored in each array, or that it is filled with.
    pub stored: FxHashMap<Array, Range>,
}

/// An assignment such as `k += 3`.
pub struct Move {
    /// The value that was read from the variable.
    pub from: Value,
    /// How often it can follow itself.
    pub most_times: f64,
}

impl Whole {
    /// The range of a number, if that is an integer.
    pub fn range(&self, value: Value) -> Option<Range> {
        let range = self.values[value.index()];
        is_integer(range).then_some(range)
    }
}

/// `None` if the code is too large, or its ranges do not settle.
pub fn analyse(code: &Block, names: &Names) -> Option<Whole> {
    let (mut slots, mut start, mut size) = (FxHashMap::default(), Vec::new(), 0);
    code.walk(&mut |stmt| {
        size += 1;
        if let Stmt::Let(_, Expr::Get(var)) | Stmt::Set(var, _) = *stmt {
            slots.entry(var).or_insert_with(|| {
                let is_int = names.var_type(var) == Type::Int;
                start.push(if is_int { Bounds::COORDINATE } else { Bounds::ANY });
                start.len() - 1
            });
        }
    });
    if start.len().saturating_mul(size) > MOST_WORK {
        return None;
    }
    let mut walk = Walk {
        definitions: code.definitions(names),
        slots,
        values: vec![Bounds::ANY; names.values as usize],
        narrowed: Vec::new(),
        heads: FxHashMap::default(),
        exits: FxHashMap::default(),
        has_grown: false,
        whole: Whole {
            values: vec![Range::ANY; names.values as usize],
            vars: Vec::new(),
            moves: FxHashMap::default(),
            stored: FxHashMap::default(),
        },
    };
    for _ in 0..MOST_WALKS {
        walk.whole.vars = vec![true; names.vars as usize];
        walk.whole.moves.clear();
        walk.whole.stored.clear();
        walk.block(code, &mut Some(start.clone()));
        if !std::mem::take(&mut walk.has_grown) {
            return Some(walk.whole);
        }
    }
    None
}

struct Walk<'c> {
    definitions: Vec<Option<&'c Expr>>,
    /// The position of each variable in a [`State`].
    slots: FxHashMap<Var, usize>,
    values: Vec<Bounds>,
    /// The values that a comparison has narrowed, with their bounds before that.
    narrowed: Vec<(Value, Bounds)>,
    /// By label, what earlier walks found at the head of a loop, and this one at the exits.
    heads: FxHashMap<Label, State>,
    exits: FxHashMap<Label, State>,
    has_grown: bool,
    whole: Whole,
}

impl Walk<'_> {
    /// How many operators deep a condition is looked into.
    const DEEPEST_CONDITION: usize = 4;

    fn bounds(&self, operand: Operand) -> Bounds {
        match operand {
            Operand::Const(number) => Bounds::of(Range::of(number)),
            Operand::Value(value) => self.values[value.index()],
            Operand::Bool(_) => Bounds::ANY,
        }
    }

    fn block(&mut self, block: &Block, state: &mut State) {
        self.guarded(Operand::TRUE, true, block, state);
    }

    /// Walks a block that runs if `flag` is as `holds` says.
    fn guarded(&mut self, flag: Operand, holds: bool, block: &Block, state: &mut State) {
        let outer = self.narrowed.len();
        self.assume(flag, holds, Self::DEEPEST_CONDITION);
        crate::with_stack(|| block.iter().for_each(|stmt| self.statement(stmt, state)));
        for (value, before) in self.narrowed.drain(outer..).rev() {
            self.values[value.index()] = before;
        }
    }

    fn statement(&mut self, stmt: &Stmt, state: &mut State) {
        let Some(vars) = state else { return };
        match *stmt {
            Stmt::Let(value, ref expr) => {
                let bounds = self.evaluate(expr, vars);
                let range = bounds.range();
                (self.values[value.index()], self.whole.values[value.index()]) = (bounds, range);
                if let Expr::Get(var) = expr {
                    self.whole.vars[var.index()] &= is_integer(range);
                }
            }
            Stmt::Set(var, value) => {
                let bounds = self.bounds(value).kept();
                vars[self.slots[&var]] = bounds;
                self.whole.vars[var.index()] &= bounds.start.is_whole();
                if let Some(next) = value.value().filter(|_| bounds.start.is_whole())
                    && let Some(found) = self.move_of(var, next)
                {
                    self.whole.moves.insert((var, next), found);
                }
            }
            Stmt::If(flag, ref yes, ref no) => {
                let mut other = state.clone();
                self.guarded(flag, true, yes, state);
                self.guarded(flag, false, no, &mut other);
                if state.is_some() != other.is_some() {
                    self.assume(flag, state.is_some(), Self::DEEPEST_CONDITION);
                }
                join(state, other);
            }
            Stmt::Block(label, ref body) => {
                self.block(body, state);
                join(state, self.exits.remove(&label).flatten());
            }
            Stmt::Loop(label, ref body) => {
                join(state, self.heads.remove(&label).flatten());
                let mut head = state.clone();
                self.block(body, state);
                for (first, &next) in head.iter_mut().flatten().zip(state.iter().flatten()) {
                    let wider = first.widened(next);
                    self.has_grown |= std::mem::replace(first, wider) != wider;
                }
                self.heads.insert(label, head);
                *state = self.exits.remove(&label).flatten();
            }
            Stmt::Exit(label) => join(self.exits.entry(label).or_default(), state.take()),
            _ if let Some((array, number)) = stmt.stored_number() => {
                let range = self.bounds(number).range();
                self.whole
                    .stored
                    .entry(array)
                    .and_modify(|all| *all = all.union(range))
                    .or_insert(range);
            }
            _ => {}
        }
    }

    /// What assigning an integer to a variable does, if that is the variable plus or minus a step of one sign.
    fn move_of(&self, var: Var, next: Value) -> Option<Move> {
        let reads_var = |number: Operand| {
            number.value().filter(|value| self.definitions[value.index()] == Some(&Expr::Get(var)))
        };
        let (from, step) = match *self.definitions[next.index()]? {
            Expr::Op(Op::Add | Op::Sub, [a, b, _]) if let Some(from) = reads_var(a) => (from, b),
            Expr::Op(Op::Add, [a, b, _]) => (reads_var(b)?, a),
            _ => return None,
        };
        let [before, step] = [Operand::Value(from), step].map(|number| self.bounds(number).range());
        let least_step = step.low.max(-step.high);
        let most_times = (before.high - before.low) / least_step + 1.0;
        (is_integer(before) && least_step >= 1.0).then_some(Move { from, most_times })
    }

    fn evaluate(&self, expr: &Expr, vars: &[Bounds]) -> Bounds {
        match *expr {
            Expr::Get(var) => vars[self.slots[&var]],
            Expr::RowStart(_) => Bounds::COORDINATE,
            Expr::Select(_, yes, no) => self.bounds(yes).union(self.bounds(no)),
            Expr::Op(op, operands) if op.is_light() => {
                let counted = match (op, operands) {
                    (Op::Add, [a, Operand::Const(step), _] | [Operand::Const(step), a, _]) => {
                        self.bounds(a).stepped(step)
                    }
                    (Op::Sub, [a, Operand::Const(step), _]) => self.bounds(a).stepped(-step),
                    _ => None,
                };
                let ranges = operands.map(|operand| self.bounds(operand).range());
                counted.unwrap_or_else(|| Bounds::of(Range::after(op, ranges)))
            }
            _ => Bounds::ANY,
        }
    }

    /// Narrows values, until the present block ends, by what a flag says of them.
    fn assume(&mut self, flag: Operand, holds: bool, depth: usize) {
        let Some(flag) = flag.value().filter(|_| depth > 0) else { return };
        match (self.definitions[flag.index()], holds) {
            (Some(&Expr::Not(opposite)), _) => self.assume(opposite, !holds, depth - 1),
            (Some(&Expr::And(a, b)), true) | (Some(&Expr::Or(a, b)), false) => {
                [a, b].into_iter().for_each(|part| self.assume(part, holds, depth - 1))
            }
            (
                Some(&Expr::Compare(comparison @ (Comparison::Less | Comparison::AtMost), a, b)),
                _,
            ) => {
                let is_strict = (comparison == Comparison::Less) == holds;
                if holds { self.order(a, b, is_strict) } else { self.order(b, a, is_strict) }
            }
            _ => {}
        }
    }

    /// Takes it that `lesser` is at most `greater`, or below it if `is_strict`.
    fn order(&mut self, lesser: Operand, greater: Operand, is_strict: bool) {
        let [below, above] = [lesser, greater].map(|operand| self.bounds(operand));
        let (least, most) = (below.range(), above.range());
        // A comparison with NaN fails whatever the order.
        if least.may_be_nan || most.may_be_nan {
            return;
        }
        let (low, high) = match is_strict {
            true => (least.low.floor() + 1.0, most.high.ceil() - 1.0),
            false => (least.low.ceil(), most.high.floor()),
        };
        let narrower = [below.within(f64::NEG_INFINITY, high), above.within(low, f64::INFINITY)];
        for (operand, bounds) in [lesser, greater].into_iter().zip(narrower) {
            if let Operand::Value(value) = operand {
                let before = std::mem::replace(&mut self.values[value.index()], bounds);
                self.narrowed.push((value, before));
            }
        }
    }
}
