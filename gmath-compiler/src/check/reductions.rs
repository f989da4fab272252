//! Functions of any number of arguments.
//!
//! Components are combined from first to last, whether the code is written out or loops, so a sum
//! has the same bits either way. NaN sorts as the greatest.

use gmath_core::{
    Result,
    builtins::{Divisor, Extreme, Reduction, internal},
    ops::{Comparison, Op},
    plan::MOST_LANE_COMPONENTS,
    selection::{LONGEST_NETWORK, sorting_network},
};

use super::{
    Builder, Scalar, Term, Vector,
    builder::Emit,
    crops::{self, Window},
    operators::{self, Nans},
};
use crate::ir::{Argument, Block, Stmt};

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

/// `order` is the number in a name such as `norm3`.
pub(super) fn reduce(
    builder: &mut Builder<'_>,
    reduction: Reduction,
    terms: &[Term],
    order: Option<f64>,
) -> Scalar {
    let is_ranked =
        matches!(reduction, Reduction::Median | Reduction::Kth | Reduction::PositionOfKth(_));
    let window = match terms {
        [term] if !is_ranked => crops::take_window(builder, term),
        _ => None,
    };
    let numbers = match window {
        Some(window) => Numbers {
            first: crops::first_of_window(builder, &window),
            count: window.count(),
            terms,
            window: Some(window),
        },
        None => {
            let first = builder.component(&terms[0], Scalar::ZERO);
            Numbers {
                first: builder.snapshot(first),
                count: builder.total_count(terms),
                terms,
                window,
            }
        }
    };
    reduce_numbers(builder, reduction, &numbers, order)
}

fn reduce_numbers(
    builder: &mut Builder<'_>,
    reduction: Reduction,
    numbers: &Numbers<'_>,
    order: Option<f64>,
) -> Scalar {
    let Numbers { first, count, terms, .. } = *numbers;
    match reduction {
        Reduction::Extreme(Extreme::Least) => {
            accumulate(builder, numbers, first, Op::Lesser, |_, x| x)
        }
        Reduction::Extreme(Extreme::Greatest) => {
            accumulate(builder, numbers, first, Op::Greater, |_, x| x)
        }
        Reduction::Extreme(extreme) => first_extreme(builder, extreme, numbers)[0],
        Reduction::PositionOf(extreme) => first_extreme(builder, extreme, numbers)[1],
        Reduction::Sum
            if let (None, [term @ Term::Vector(Vector::Memory(array))]) =
                (numbers.window, terms)
                && builder
                    .count(term)
                    .known()
                    .is_some_and(|count| count > MOST_LANE_COMPONENTS as f64) =>
        {
            builder.call_for_scalar(internal::SUM, vec![Argument::Array(*array)])
        }
        Reduction::Sum => accumulate(builder, numbers, EMPTY_SUM, Op::Add, |_, x| x),
        Reduction::Product => accumulate(builder, numbers, Scalar::ONE, Op::Mul, |_, x| x),
        Reduction::Gcd => accumulate(builder, numbers, Scalar::ZERO, Op::Gcd, |_, x| x),
        Reduction::Mean => {
            let sum = reduce_numbers(builder, Reduction::Sum, numbers, None);
            builder.op(Op::Div, &[sum, count])
        }
        Reduction::Variance(divisor) => {
            let mean = reduce_numbers(builder, Reduction::Mean, numbers, None);
            let squares = accumulate(builder, numbers, EMPTY_SUM, Op::Add, |cx, x| {
                let distance = cx.sub(x, mean);
                cx.mul(distance, distance)
            });
            let lost = if divisor == Divisor::Sample { Scalar::ONE } else { Scalar::ZERO };
            let divisor = builder.sub(count, lost);
            let divisor = builder.op(Op::Greater, &[divisor, Scalar::ONE]);
            builder.op(Op::Div, &[squares, divisor])
        }
        Reduction::Deviation(divisor) => {
            let variance = reduce_numbers(builder, Reduction::Variance(divisor), numbers, None);
            builder.op(Op::Sqrt, &[variance])
        }
        Reduction::Norm => norm(builder, numbers, order.unwrap_or(2.0)),
        Reduction::Median => median(builder, terms),
        Reduction::Kth => kth(builder, first, &terms[1..]),
        Reduction::PositionOfKth(base) => {
            let wanted = kth(builder, first, &terms[1..]);
            let position =
                first_where(builder, &terms[1..], |cx, x| operators::is_identical(cx, wanted, x));
            builder.add(position, Scalar::Const(base.into()))
        }
    }
}

pub(super) fn reduce_each(
    builder: &mut Builder<'_>,
    reduction: Reduction,
    terms: &[Term],
) -> Result<Term> {
    builder.map(terms, |cx, components| {
        let components: Vec<Term> = components.iter().map(|&component| component.into()).collect();
        Ok(reduce(cx, reduction, &components, None))
    })
}

/// The sum of the products of two vectors of one size.
pub(super) fn dot(builder: &mut Builder<'_>, a: &Term, b: &Term) -> Scalar {
    let add_product = |cx: &mut Builder<'_>, total, value, other: &Term, at| {
        let factor = cx.component(other, at);
        let product = cx.op(Op::Mul, &[value, factor]);
        cx.add(total, product)
    };
    for (term, other) in [(a, b), (b, a)] {
        if let Some(window) = crops::take_window(builder, term) {
            let other = builder.indexable(other);
            return crops::fold_window(
                builder,
                &window,
                [Scalar::ZERO],
                |cx, [total], at, value| [add_product(cx, total, value, &other, at)],
            )[0];
        }
    }
    let count =
        if builder.count(a).known().is_some() { builder.count(a) } else { builder.count(b) };
    let step = |cx: &mut Builder<'_>, total, a: &Term, b: &Term, at| {
        let value = cx.component(a, at);
        add_product(cx, total, value, b, at)
    };
    if let Some(count) = builder.unrolled_up_to(count, LONGEST_UNROLLED_DOT) {
        return (0..count)
            .fold(Scalar::ZERO, |total, at| step(builder, total, a, b, Scalar::count(at)));
    }
    let (a, b) = (builder.indexable(a), builder.indexable(b));
    builder.carrying_loop(count, [Scalar::ZERO], |cx, [total], at| [step(cx, total, &a, &b, at)])[0]
}

fn fold_numbers<const N: usize>(
    builder: &mut Builder<'_>,
    numbers: &Numbers<'_>,
    state: [Scalar; N],
    mut step: impl FnMut(&mut Builder<'_>, [Scalar; N], Scalar) -> [Scalar; N],
) -> [Scalar; N] {
    match &numbers.window {
        Some(window) => {
            crops::fold_window(builder, window, state, |cx, state, _, x| step(cx, state, x))
        }
        None => builder.fold(numbers.terms, state, step),
    }
}

fn accumulate(
    builder: &mut Builder<'_>,
    numbers: &Numbers<'_>,
    start: Scalar,
    op: Op,
    mut map: impl FnMut(&mut Builder<'_>, Scalar) -> Scalar,
) -> Scalar {
    let [total] = fold_numbers(builder, numbers, [start], |cx, [total], x| {
        let x = map(cx, x);
        [cx.op(op, &[x, total])]
    });
    total
}

/// The first extreme and its position.
fn first_extreme(
    builder: &mut Builder<'_>,
    extreme: Extreme,
    numbers: &Numbers<'_>,
) -> [Scalar; 3] {
    fold_numbers(
        builder,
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
            [cx.select(wins, x, best), cx.select(wins, index, position), cx.add(index, Scalar::ONE)]
        },
    )
}

fn norm(builder: &mut Builder<'_>, numbers: &Numbers<'_>, order: f64) -> Scalar {
    let magnitude = |cx: &mut Builder<'_>, x| cx.op(Op::Abs, &[x]);
    match order {
        0.0 => accumulate(builder, numbers, Scalar::ZERO, Op::Add, |cx, x| {
            cx.compare(Comparison::NotEqual, x, Scalar::ZERO)
        }),
        _ if matches!(numbers.terms, [Term::Scalar(_)]) => magnitude(builder, numbers.first),
        1.0 => accumulate(builder, numbers, EMPTY_SUM, Op::Add, magnitude),
        2.0 => {
            let squares = accumulate(builder, numbers, EMPTY_SUM, Op::Add, |cx, x| cx.mul(x, x));
            builder.op(Op::Sqrt, &[squares])
        }
        f64::INFINITY => accumulate(builder, numbers, Scalar::ZERO, Op::Greater, magnitude),
        _ => {
            let powers = accumulate(builder, numbers, EMPTY_SUM, Op::Add, |cx, x| {
                let x = magnitude(cx, x);
                cx.op(Op::Pow, &[x, Scalar::Const(order)])
            });
            builder.op(Op::Pow, &[powers, Scalar::Const(1.0 / order)])
        }
    }
}

/// The position of the first component that passes `test`; -1 if none does.
fn first_where(
    builder: &mut Builder<'_>,
    terms: &[Term],
    test: impl Fn(&mut Builder<'_>, Scalar) -> Scalar,
) -> Scalar {
    let [position, _] =
        builder.fold(terms, [Scalar::Const(-1.0), Scalar::ZERO], |cx, [position, index], x| {
            let is_match = test(cx, x);
            [first_match(cx, position, is_match, index), cx.add(index, Scalar::ONE)]
        });
    position
}

/// Where `wanted` first is among the candidates, taken whole; -1 if nowhere.
pub(super) fn position_of_whole(
    builder: &mut Builder<'_>,
    wanted: &Term,
    candidates: &[Term],
) -> Scalar {
    alike(wanted, candidates).fold(Scalar::Const(-1.0), |position, (index, candidate)| {
        let is_match = operators::equal(builder, wanted, candidate, Nans::Differ);
        first_match(builder, position, is_match, Scalar::count(index))
    })
}

/// 1 if [`position_of_whole`] would find `wanted`, else 0.
pub(super) fn has_whole(builder: &mut Builder<'_>, wanted: &Term, candidates: &[Term]) -> Scalar {
    alike(wanted, candidates).fold(Scalar::ZERO, |is_found, (_, candidate)| {
        let is_match = operators::equal(builder, wanted, candidate, Nans::Differ);
        builder.select(is_match, Scalar::ONE, is_found)
    })
}

/// The candidates of the same kind as `wanted`, with their positions.
fn alike<'t>(wanted: &Term, candidates: &'t [Term]) -> impl Iterator<Item = (usize, &'t Term)> {
    let is_vector = wanted.is_vector();
    candidates.iter().enumerate().filter(move |(_, candidate)| candidate.is_vector() == is_vector)
}

/// 1 if any component equals `wanted`, else 0.
pub(super) fn has_component(builder: &mut Builder<'_>, wanted: Scalar, terms: &[Term]) -> Scalar {
    let wanted = builder.snapshot(wanted);
    let [is_found] = builder.fold(terms, [Scalar::ZERO], |cx, [is_found], x| {
        let is_match = cx.compare(Comparison::Equal, x, wanted);
        [cx.select(is_match, Scalar::ONE, is_found)]
    });
    is_found
}

fn first_match(
    builder: &mut Builder<'_>,
    position: Scalar,
    is_match: Scalar,
    index: Scalar,
) -> Scalar {
    let (is_open, found) = (
        builder.compare(Comparison::Less, position, Scalar::ZERO),
        builder.select(is_match, index, position),
    );
    builder.select(is_open, found, position)
}

fn median(builder: &mut Builder<'_>, terms: &[Term]) -> Scalar {
    let count = builder.total_count(terms);
    let (last, half) = (builder.sub(count, Scalar::ONE), Scalar::Const(0.5));
    let middle = builder.mul(last, half);
    let ranks = [builder.op(Op::Floor, &[middle]), builder.op(Op::Ceil, &[middle])];
    if ranks[0].is(ranks[1]) {
        return ranked(builder, terms, [ranks[0]])[0];
    }
    let [low, high] = ranked(builder, terms, ranks);
    let (is_odd, sum) =
        (builder.compare(Comparison::Equal, ranks[0], ranks[1]), builder.add(low, high));
    let mean = builder.mul(sum, half);
    builder.select(is_odd, low, mean)
}

fn kth(builder: &mut Builder<'_>, k: Scalar, terms: &[Term]) -> Scalar {
    let (k, count) = (builder.op(Op::Trunc, &[k]), builder.total_count(terms));
    let is_negative = builder.compare(Comparison::Less, k, Scalar::ZERO);
    let (from_end, from_start, last) =
        (builder.add(count, k), builder.sub(k, Scalar::ONE), builder.sub(count, Scalar::ONE));
    let rank = builder.select(is_negative, from_end, from_start);
    let rank = builder.op(Op::Greater, &[rank, Scalar::ZERO]);
    let rank = builder.op(Op::Lesser, &[rank, last]);
    ranked(builder, terms, [rank])[0]
}

/// The components that sorting would put at these positions.
fn ranked<const N: usize>(
    builder: &mut Builder<'_>,
    terms: &[Term],
    ranks: [Scalar; N],
) -> [Scalar; N] {
    let (all, count) = (builder.concatenate(terms), builder.total_count(terms));
    let is_constant = terms.iter().all(|term| term.scalar().is_some_and(Scalar::is_constant));
    let longest = if builder.options.compiles_at_run_time {
        LONGEST_NETWORK
    } else {
        LONGEST_NETWORK_IN_RUST
    };
    let unrolled = builder.unrolled_up_to(count, longest);
    let short_constants = count
        .known()
        .map(|count| count as usize)
        .filter(|&count| is_constant && count <= LONGEST_NETWORK);
    let Some(count) = unrolled.or(short_constants) else {
        let mut arguments = vec![builder.term_argument(&all)];
        arguments.extend(ranks.map(|rank| builder.argument(rank)));
        let out = builder.new_array(Scalar::count(N));
        builder.call(internal::RANKED, arguments, Some(out));
        return std::array::from_fn(|k| builder.snapshot(Scalar::Component(out, k)));
    };
    let values: Vec<_> = (0..count).map(|k| builder.component(&all, Scalar::count(k))).collect();
    let mut sorted: Vec<_> =
        values.iter().map(|&value| builder.op(Op::Lesser, &[value, INFINITY])).collect();
    sorting_network(count, |low, high| {
        let pair = [sorted[low], sorted[high]];
        (sorted[low], sorted[high]) =
            (builder.op(Op::Lesser, &pair), builder.op(Op::Greater, &pair));
    });
    ranks.map(|rank| {
        let picked = pick(builder, rank, &sorted, Scalar::NAN);
        unless_nan(builder, picked, rank, &values)
    })
}

/// `picked`, or NaN if no more than `rank` of `values` are numbers. Only an infinity can stand for a
/// NaN, so they are seldom counted.
fn unless_nan(
    builder: &mut Builder<'_>,
    picked: Scalar,
    rank: Scalar,
    values: &[Scalar],
) -> Scalar {
    let corrected = |cx: &mut Builder<'_>| {
        let numbers = values.iter().fold(Scalar::ZERO, |numbers, &value| {
            let is_number = cx.compare(Comparison::Equal, value, value);
            cx.add(numbers, is_number)
        });
        let is_number = cx.compare(Comparison::Less, rank, numbers);
        cx.select(is_number, picked, Scalar::NAN)
    };
    let is_infinite = builder.compare(Comparison::Equal, picked, INFINITY);
    if is_infinite.is_constant() {
        return corrected(builder);
    }
    let (result, is_infinite) = (builder.new_var(picked), builder.truth(is_infinite));
    let (correction, ()) = builder.collect(|cx| {
        let value = corrected(cx);
        cx.set(result, value);
    });
    builder.push(Stmt::If(is_infinite, correction, Block::default()));
    builder.snapshot(Scalar::Var(result))
}

/// `choices[index]`, or `otherwise`.
fn pick(builder: &mut Builder<'_>, index: Scalar, choices: &[Scalar], otherwise: Scalar) -> Scalar {
    choices.iter().enumerate().fold(otherwise, |picked, (k, &choice)| {
        let is_this = builder.compare(Comparison::Equal, index, Scalar::count(k));
        builder.select(is_this, choice, picked)
    })
}

/// `arg()` and its kin, where the first choice has the number `base`.
pub(super) fn pick_argument(
    builder: &mut Builder<'_>,
    k: Scalar,
    choices: &[Term],
    base: u8,
) -> Result<Term> {
    let k = builder.op(Op::Trunc, &[k]);
    let is_negative = builder.compare(Comparison::Less, k, Scalar::ZERO);
    let (from_end, from_start) =
        (builder.add(k, Scalar::count(choices.len())), builder.sub(k, Scalar::Const(base.into())));
    let index = builder.select(is_negative, from_end, from_start);
    let is_vector = builder.common_size(choices)?.is_some();
    let chosen = index.known().and_then(|index| choices.get(gmath_core::lanes::index(index)));
    // A constant choice is the argument itself, which can be assigned.
    if let Some(chosen) = chosen.filter(|chosen| chosen.is_vector() == is_vector) {
        return Ok(chosen.clone());
    }
    builder.map(choices, |cx, choices| Ok(pick(cx, index, choices, Scalar::ZERO)))
}
