//! Functions of any number of arguments.

use gmath_core::{
    Result,
    builtins::{Divisor, Extreme, Reduction, internal},
    ops::{Comparison, Op},
    selection::{LONGEST_NETWORK, sorting_network},
};

use super::{Checker, Scalar, Term, crops::Window, operators::Nans};
use crate::ir::{Block, Stmt};

/// Adding to this changes nothing, not even the sign of a zero.
const EMPTY_SUM: Scalar = Scalar::Const(-0.0);
const INFINITY: Scalar = Scalar::Const(f64::INFINITY);
const LONGEST_UNROLLED_DOT: usize = 128;
/// Written out in Rust, a longer network spills so much that the routine's loop is faster.
const LONGEST_NETWORK_IN_RUST: usize = 32;

/// What is reduced: the components of `terms`, or the window that stands in for them.
#[derive(Clone, Copy)]
struct Numbers<'t> {
    terms: &'t [Term],
    window: Option<Window>,
    first: Scalar,
    count: Scalar,
}

impl Checker<'_> {
    /// `order` is the number in a name such as `norm3`.
    pub(super) fn reduce(
        &mut self,
        reduction: Reduction,
        terms: &[Term],
        order: Option<f64>,
    ) -> Scalar {
        let is_ranked =
            matches!(reduction, Reduction::Median | Reduction::Kth | Reduction::PositionOfKth(_));
        let window = match terms {
            [term] if !is_ranked => self.take_window(term),
            _ => None,
        };
        let numbers = match window {
            Some(window) => Numbers {
                first: self.first_of_window(&window),
                count: window.count(),
                terms,
                window: Some(window),
            },
            None => {
                let first = self.component(&terms[0], Scalar::ZERO);
                Numbers {
                    first: self.snapshot(first),
                    count: self.total_count(terms),
                    terms,
                    window,
                }
            }
        };
        self.reduce_numbers(reduction, &numbers, order)
    }

    fn reduce_numbers(
        &mut self,
        reduction: Reduction,
        numbers: &Numbers<'_>,
        order: Option<f64>,
    ) -> Scalar {
        let Numbers { first, count, terms, .. } = *numbers;
        match reduction {
            Reduction::Extreme(Extreme::Least) => {
                self.accumulate(numbers, first, Op::Lesser, |_, x| x)
            }
            Reduction::Extreme(Extreme::Greatest) => {
                self.accumulate(numbers, first, Op::Greater, |_, x| x)
            }
            Reduction::Extreme(extreme) => self.extreme(extreme, numbers)[0],
            Reduction::PositionOf(extreme) => self.extreme(extreme, numbers)[1],
            Reduction::Sum => self.accumulate(numbers, EMPTY_SUM, Op::Add, |_, x| x),
            Reduction::Product => self.accumulate(numbers, Scalar::ONE, Op::Mul, |_, x| x),
            Reduction::Gcd => self.accumulate(numbers, Scalar::ZERO, Op::Gcd, |_, x| x),
            Reduction::Mean => {
                let sum = self.reduce_numbers(Reduction::Sum, numbers, None);
                self.op(Op::Div, &[sum, count])
            }
            Reduction::Variance(divisor) => {
                let mean = self.reduce_numbers(Reduction::Mean, numbers, None);
                let squares = self.accumulate(numbers, EMPTY_SUM, Op::Add, |cx, x| {
                    let distance = cx.sub(x, mean);
                    cx.mul(distance, distance)
                });
                let lost = if divisor == Divisor::Sample { Scalar::ONE } else { Scalar::ZERO };
                let divisor = self.sub(count, lost);
                let divisor = self.op(Op::Greater, &[divisor, Scalar::ONE]);
                self.op(Op::Div, &[squares, divisor])
            }
            Reduction::Deviation(divisor) => {
                let variance = self.reduce_numbers(Reduction::Variance(divisor), numbers, None);
                self.op(Op::Sqrt, &[variance])
            }
            Reduction::Norm => self.norm(numbers, order.unwrap_or(2.0)),
            Reduction::Median => self.median(terms),
            Reduction::Kth => self.kth(first, &terms[1..]),
            Reduction::PositionOfKth(base) => {
                let wanted = self.kth(first, &terms[1..]);
                let position = self.first_where(&terms[1..], |cx, x| cx.is_identical(wanted, x));
                self.add(position, Scalar::Const(base.into()))
            }
        }
    }

    pub(super) fn reduce_each(&mut self, reduction: Reduction, terms: &[Term]) -> Result<Term> {
        self.map(terms, |cx, components| {
            let components: Vec<Term> =
                components.iter().map(|&component| component.into()).collect();
            Ok(cx.reduce(reduction, &components, None))
        })
    }

    /// The sum of the products of two vectors of one size.
    pub(super) fn dot(&mut self, a: &Term, b: &Term) -> Scalar {
        let add_product = |cx: &mut Self, total, value, other: &Term, at| {
            let factor = cx.component(other, at);
            let product = cx.op(Op::Mul, &[value, factor]);
            cx.add(total, product)
        };
        for (term, other) in [(a, b), (b, a)] {
            if let Some(window) = self.take_window(term) {
                let other = self.indexable(other);
                return self.fold_window(&window, [Scalar::ZERO], |cx, [total], at, value| {
                    [add_product(cx, total, value, &other, at)]
                })[0];
            }
        }
        let count = if self.count(a).known().is_some() { self.count(a) } else { self.count(b) };
        let step = |cx: &mut Self, total, a: &Term, b: &Term, at| {
            let value = cx.component(a, at);
            add_product(cx, total, value, b, at)
        };
        if let Some(count) = self.unrolled_up_to(count, LONGEST_UNROLLED_DOT) {
            return (0..count)
                .fold(Scalar::ZERO, |total, at| step(self, total, a, b, Scalar::count(at)));
        }
        let (a, b) = (self.indexable(a), self.indexable(b));
        self.carrying_loop(count, [Scalar::ZERO], |cx, [total], at| [step(cx, total, &a, &b, at)])
            [0]
    }

    fn fold_numbers<const N: usize>(
        &mut self,
        numbers: &Numbers<'_>,
        state: [Scalar; N],
        mut step: impl FnMut(&mut Self, [Scalar; N], Scalar) -> [Scalar; N],
    ) -> [Scalar; N] {
        match &numbers.window {
            Some(window) => self.fold_window(window, state, |cx, state, _, x| step(cx, state, x)),
            None => self.fold(numbers.terms, state, step),
        }
    }

    fn accumulate(
        &mut self,
        numbers: &Numbers<'_>,
        start: Scalar,
        op: Op,
        mut map: impl FnMut(&mut Self, Scalar) -> Scalar,
    ) -> Scalar {
        let [total] = self.fold_numbers(numbers, [start], |cx, [total], x| {
            let x = map(cx, x);
            [cx.op(op, &[x, total])]
        });
        total
    }

    /// The first extreme and its position.
    fn extreme(&mut self, extreme: Extreme, numbers: &Numbers<'_>) -> [Scalar; 3] {
        self.fold_numbers(
            numbers,
            [numbers.first, Scalar::ZERO, Scalar::ZERO],
            |cx, [best, position, index], x| {
                let mut pair = [x, best];
                if matches!(extreme, Extreme::LeastMagnitude | Extreme::GreatestMagnitude) {
                    pair = pair.map(|value| cx.op(Op::Abs, &[value]));
                }
                if matches!(extreme, Extreme::Greatest | Extreme::GreatestMagnitude) {
                    pair.reverse();
                }
                let wins = cx.compare(Comparison::Less, pair[0], pair[1]);
                [
                    cx.select(wins, x, best),
                    cx.select(wins, index, position),
                    cx.add(index, Scalar::ONE),
                ]
            },
        )
    }

    fn norm(&mut self, numbers: &Numbers<'_>, order: f64) -> Scalar {
        let magnitude = |cx: &mut Self, x| cx.op(Op::Abs, &[x]);
        match order {
            0.0 => self.accumulate(numbers, Scalar::ZERO, Op::Add, |cx, x| {
                cx.compare(Comparison::NotEqual, x, Scalar::ZERO)
            }),
            _ if matches!(numbers.terms, [Term::Scalar(_)]) => magnitude(self, numbers.first),
            1.0 => self.accumulate(numbers, EMPTY_SUM, Op::Add, magnitude),
            2.0 => {
                let squares = self.accumulate(numbers, EMPTY_SUM, Op::Add, |cx, x| cx.mul(x, x));
                self.op(Op::Sqrt, &[squares])
            }
            f64::INFINITY => self.accumulate(numbers, Scalar::ZERO, Op::Greater, magnitude),
            _ => {
                let powers = self.accumulate(numbers, EMPTY_SUM, Op::Add, |cx, x| {
                    let x = magnitude(cx, x);
                    cx.op(Op::Pow, &[x, Scalar::Const(order)])
                });
                self.op(Op::Pow, &[powers, Scalar::Const(1.0 / order)])
            }
        }
    }

    /// Where `wanted` first is among the components; -1 if nowhere.
    pub(super) fn position(&mut self, wanted: Scalar, terms: &[Term]) -> Scalar {
        let wanted = self.snapshot(wanted);
        self.first_where(terms, |cx, x| cx.compare(Comparison::Equal, x, wanted))
    }

    /// The position of the first component that passes `test`; -1 if none does.
    fn first_where(
        &mut self,
        terms: &[Term],
        test: impl Fn(&mut Self, Scalar) -> Scalar,
    ) -> Scalar {
        let [position, _] =
            self.fold(terms, [Scalar::Const(-1.0), Scalar::ZERO], |cx, [position, index], x| {
                let is_match = test(cx, x);
                [cx.first_match(position, is_match, index), cx.add(index, Scalar::ONE)]
            });
        position
    }

    /// Where `wanted` first is among the candidates, taken whole; -1 if nowhere.
    pub(super) fn position_of_whole(&mut self, wanted: &Term, candidates: &[Term]) -> Scalar {
        let alike = candidates
            .iter()
            .enumerate()
            .filter(|(_, candidate)| candidate.is_vector() == wanted.is_vector());
        alike.fold(Scalar::Const(-1.0), |position, (index, candidate)| {
            let is_match = self.equal(wanted, candidate, Nans::Differ);
            self.first_match(position, is_match, Scalar::count(index))
        })
    }

    fn first_match(&mut self, position: Scalar, is_match: Scalar, index: Scalar) -> Scalar {
        let (is_open, found) = (
            self.compare(Comparison::Less, position, Scalar::ZERO),
            self.select(is_match, index, position),
        );
        self.select(is_open, found, position)
    }

    fn median(&mut self, terms: &[Term]) -> Scalar {
        let count = self.total_count(terms);
        let (last, half) = (self.sub(count, Scalar::ONE), Scalar::Const(0.5));
        let middle = self.mul(last, half);
        let ranks = [self.op(Op::Floor, &[middle]), self.op(Op::Ceil, &[middle])];
        if ranks[0].is(ranks[1]) {
            return self.ranked(terms, [ranks[0]])[0];
        }
        let [low, high] = self.ranked(terms, ranks);
        let (is_odd, sum) =
            (self.compare(Comparison::Equal, ranks[0], ranks[1]), self.add(low, high));
        let mean = self.mul(sum, half);
        self.select(is_odd, low, mean)
    }

    fn kth(&mut self, k: Scalar, terms: &[Term]) -> Scalar {
        let (k, count) = (self.op(Op::Trunc, &[k]), self.total_count(terms));
        let is_negative = self.compare(Comparison::Less, k, Scalar::ZERO);
        let (from_end, from_start, last) =
            (self.add(count, k), self.sub(k, Scalar::ONE), self.sub(count, Scalar::ONE));
        let rank = self.select(is_negative, from_end, from_start);
        let rank = self.op(Op::Greater, &[rank, Scalar::ZERO]);
        let rank = self.op(Op::Lesser, &[rank, last]);
        self.ranked(terms, [rank])[0]
    }

    /// The components that sorting would put at these positions.
    fn ranked<const N: usize>(&mut self, terms: &[Term], ranks: [Scalar; N]) -> [Scalar; N] {
        let (all, count) = (self.concatenate(terms), self.total_count(terms));
        let is_constant = terms.iter().all(|term| term.scalar().is_some_and(Scalar::is_constant));
        let longest = if self.options.compiles_at_run_time {
            LONGEST_NETWORK
        } else {
            LONGEST_NETWORK_IN_RUST
        };
        let unrolled = self.unrolled_up_to(count, longest);
        let short_constants = count
            .known()
            .map(|count| count as usize)
            .filter(|&count| is_constant && count <= LONGEST_NETWORK);
        let Some(count) = unrolled.or(short_constants) else {
            let mut arguments = vec![self.term_argument(&all)];
            arguments.extend(ranks.map(|rank| self.argument(rank)));
            let out = self.new_array(Scalar::count(N));
            self.call(internal::RANKED, arguments, Some(out));
            return std::array::from_fn(|k| self.snapshot(Scalar::Component(out, k)));
        };
        let values: Vec<_> = (0..count).map(|k| self.component(&all, Scalar::count(k))).collect();
        let mut sorted: Vec<_> =
            values.iter().map(|&value| self.op(Op::Lesser, &[value, INFINITY])).collect();
        sorting_network(count, |low, high| {
            let pair = [sorted[low], sorted[high]];
            (sorted[low], sorted[high]) = (self.op(Op::Lesser, &pair), self.op(Op::Greater, &pair));
        });
        ranks.map(|rank| {
            let picked = self.pick(rank, &sorted, Scalar::NAN);
            self.unless_nan(picked, rank, &values)
        })
    }

    /// `picked`, or NaN if no more than `rank` of `values` are numbers. Only an infinity can stand for a
    /// NaN, so they are seldom counted.
    fn unless_nan(&mut self, picked: Scalar, rank: Scalar, values: &[Scalar]) -> Scalar {
        let corrected = |cx: &mut Self| {
            let numbers = values.iter().fold(Scalar::ZERO, |numbers, &value| {
                let is_number = cx.compare(Comparison::Equal, value, value);
                cx.add(numbers, is_number)
            });
            let is_number = cx.compare(Comparison::Less, rank, numbers);
            cx.select(is_number, picked, Scalar::NAN)
        };
        let is_infinite = self.compare(Comparison::Equal, picked, INFINITY);
        if is_infinite.is_constant() {
            return corrected(self);
        }
        let (result, is_infinite) = (self.new_var(picked), self.truth(is_infinite));
        let (correction, ()) = self.collect(|cx| {
            let value = corrected(cx);
            cx.set(result, value);
        });
        self.push(Stmt::If(is_infinite, correction, Block::default()));
        self.snapshot(Scalar::Var(result))
    }

    /// `choices[index]`, or `otherwise`.
    fn pick(&mut self, index: Scalar, choices: &[Scalar], otherwise: Scalar) -> Scalar {
        choices.iter().enumerate().fold(otherwise, |picked, (k, &choice)| {
            let is_this = self.compare(Comparison::Equal, index, Scalar::count(k));
            self.select(is_this, choice, picked)
        })
    }

    /// `arg()` and its kin, where the first choice has the number `base`.
    pub(super) fn pick_argument(&mut self, k: Scalar, choices: &[Term], base: u8) -> Result<Term> {
        let k = self.op(Op::Trunc, &[k]);
        let is_negative = self.compare(Comparison::Less, k, Scalar::ZERO);
        let (from_end, from_start) =
            (self.add(k, Scalar::count(choices.len())), self.sub(k, Scalar::Const(base.into())));
        let index = self.select(is_negative, from_end, from_start);
        let is_vector = self.common_size(choices)?.is_some();
        let chosen = index.known().and_then(|index| choices.get(gmath_core::lanes::index(index)));
        // A constant choice is the argument itself, which can be assigned.
        if let Some(chosen) = chosen.filter(|chosen| chosen.is_vector() == is_vector) {
            return Ok(chosen.clone());
        }
        self.map(choices, |cx, choices| Ok(cx.pick(index, choices, Scalar::ZERO)))
    }
}
