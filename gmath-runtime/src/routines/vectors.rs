//! Sorting, comparing, searching and counting.

use std::cmp::Ordering;

use super::{Arg, Args, support::*};
use crate::{Result, env::Env};

/// Sorts in pieces, between which the run can be stopped.
fn sort_by<T>(
    env: &Env<'_>,
    items: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering + Copy,
) -> Result<()> {
    const PIECE: usize = 1 << 16;
    env.tick(8 * items.len())?;
    if items.len() <= PIECE {
        items.sort_unstable_by(compare);
        return Ok(());
    }
    let (below, _, above) = items.select_nth_unstable_by(items.len() / 2, compare);
    sort_by(env, below, compare)?;
    sort_by(env, above, compare)
}

/// Sorts as integers, which compare faster.
fn sort_numbers(env: &Env<'_>, numbers: &mut [f64], increasing: bool) -> Result<()> {
    let keys: &mut [i64] = bytemuck::cast_slice_mut(numbers);
    keys.iter_mut().for_each(|key| *key = order_key(f64::from_bits(*key as u64)));
    sort_by(env, keys, i64::cmp)?;
    keys.iter_mut().for_each(|key| *key = of_order_key(*key).to_bits() as i64);
    if !increasing {
        numbers.reverse();
    }
    Ok(())
}

/// Which part of a vector is sorted, as the call gave it.
struct Records {
    start: f64,
    count: Option<f64>,
    size: f64,
    key: f64,
}

fn sort(
    env: &Env<'_>,
    values: &[f64],
    increasing: bool,
    records: Records,
    out: &mut [f64],
) -> Result<()> {
    expect_size(out.len(), values.len())?;
    out.copy_from_slice(values);

    let Records { start, count, size, key } = records;
    let count = count.unwrap_or(((values.len() as f64 - start.trunc()) / size.trunc()).floor());
    let end = start.trunc() + count.trunc() * size.trunc();
    if !(start >= 0.0 && count >= 0.0 && size >= 1.0 && end <= values.len() as f64) {
        return Err(bad_argument(format!(
            "a vector of size {} does not hold {count} records of size {size} from index {start} on",
            values.len()
        )));
    }
    if !(0.0..size.trunc()).contains(&key) {
        return Err(bad_argument(format!("a record of size {size} has no value number {key}")));
    }

    let compare = |a: &f64, b: &f64| {
        let order = a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()));
        if increasing { order } else { order.reverse() }
    };
    let (part, size, key) = (start as usize..end as usize, size as usize, key as usize);
    if size == 1 {
        return sort_numbers(env, &mut out[part], increasing);
    }
    let mut few = [0; 32];
    let mut many;
    let order = match few.get_mut(..count as usize) {
        Some(few) => few,
        None => {
            many = env.scratch(count as usize)?;
            &mut many[..]
        }
    };
    order.iter_mut().zip(part.clone().step_by(size)).for_each(|(slot, first)| *slot = first);
    sort_by(env, order, |a, b| compare(&values[a + key], &values[b + key]).then(a.cmp(b)))?;
    for (record, &first) in out[part].chunks_exact_mut(size).zip(&*order) {
        record.copy_from_slice(&values[first..first + size]);
    }
    env.tick(values.len())
}

/// `sort(X, increasing, count, size)`
pub fn sort_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], increasing: bool, count: Option<f64>, size: f64);
    sort(env, values, increasing, Records { start: 0.0, count, size, key: 0.0 }, out)
}

/// `sort(X, increasing, start, count, size, key)`. A negative count means all.
pub fn sort_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        values: &[f64], increasing: bool, start: f64, count: Option<f64>, size: f64,
        key: f64,
    );
    let count = count.filter(|&count| count >= 0.0 || count.is_nan());
    sort(env, values, increasing, Records { start, count, size, key }, out)
}

/// `same(A, B, count, case_sensitive)`
pub fn same_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    same(env, args, out, |a, b| a == b)
}

/// `same(A, B, count, case_sensitive)`
pub fn same_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => a: Option<f64>, b: Option<f64>);
    let has_vector = a.and(b).is_none();
    same(env, args, out, |a, b| if has_vector { is_identical(a, b) } else { a == b })
}

/// Whether two numbers are equal, or both NaN.
fn is_identical(a: f64, b: f64) -> bool {
    a == b || a.is_nan() && b.is_nan()
}

fn same(
    env: &Env<'_>,
    args: Args<'_>,
    out: &mut [f64],
    is_alike: impl Fn(f64, f64) -> bool,
) -> Result<()> {
    unpack!(args => a: &Arg, b: &Arg, count: f64, is_case_sensitive: bool);
    let has_scalar = a.scalar().or(b.scalar()).is_some();
    let (a, b) = (a.values(), b.values());
    let length = if has_scalar { a.len().max(b.len()) } else { a.len().min(b.len()) };
    let length = match count {
        0.0.. => length.min(count as usize),
        _ if has_scalar || a.len() == b.len() => length,
        _ => return give(out, false),
    };
    env.tick(length)?;
    let fold = !is_case_sensitive;
    let folded =
        |&code: &f64| if fold && (65.0..=90.0).contains(&code) { code + 32.0 } else { code };
    let mut pairs = a.iter().cycle().zip(b.iter().cycle()).take(length);
    give(out, pairs.all(|(a, b)| is_alike(folded(a), folded(b))))
}

/// Where the first of `args` stands in `values`, searching as the others say. NaN finds NaN.
fn search(env: &Env<'_>, values: impl Values, args: Args<'_>) -> Result<f64> {
    /// So many values are tested at once, and passed over if none can start a match.
    const RUN: usize = 16;
    unpack!(args => wanted: &[f64], start: Option<f64>, step: f64);
    let step = whole(step);
    let default = if step > 0 { 0 } else { values.count() as i64 - 1 };
    let mut at = start.filter(|start| !start.is_nan()).map_or(default, whole);
    while step != 0 && (0..values.count() as i64).contains(&at) {
        let rest = at as usize..values.count();
        if let (1, Some(first), RUN..) = (step, wanted.first(), rest.len())
            && !(0..RUN)
                .fold(first.is_nan(), |found, k| found | (values.at(rest.start + k) == *first))
        {
            env.tick(RUN)?;
            at += RUN as i64;
            continue;
        }
        let pairs = rest.map(|at| values.at(at)).zip(wanted);
        let matched = pairs.take_while(|&(a, &b)| is_identical(a, b)).count();
        env.tick(1 + matched)?;
        if matched == wanted.len() {
            return Ok(at as f64);
        }
        at += step;
    }
    Ok(-1.0)
}

/// `find(A, B, start, step)`
pub fn find(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], rest: Args);
    give(out, search(env, values, rest)?)
}

/// `find(#ind, B, start, step)`
pub fn find_in_image(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, rest: Args);
    give(out, search(env, &env.source(which), rest)?)
}

/// Counts `values` into `bins` between two limits, and gives those in order.
fn count_into(
    env: &Env<'_>,
    values: &[f64],
    [low, high]: [Option<f64>; 2],
    bins: &mut [f64],
) -> Result<(f64, f64)> {
    env.tick(4 * values.len() + bins.len())?;
    let (min, max) = extremes(values);
    let (low, high) = extremes(&[low.unwrap_or(min), high.unwrap_or(max)]);
    let (levels, last) = (bins.len() as f64, bins.len().saturating_sub(1));
    bins.fill(0.0);
    for &value in values.iter().filter(|value| (low..=high).contains(value)) {
        let bin =
            if value == high { last } else { ((value - low) * levels / (high - low)) as usize };
        if let Some(count) = bins.get_mut(bin.min(last)) {
            *count += 1.0;
        }
    }
    Ok((low, high))
}

/// `histogram(A, levels, min, max)`
pub fn histogram(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], _levels: usize, limits: [Option<f64>; 2]);
    count_into(env, values, limits, out).map(drop)
}

/// `equalize(A, levels, min, max)`
pub fn equalize(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], levels: f64, limits: [Option<f64>; 2]);
    if levels as usize == 0 {
        return Err(bad_argument(format!("`levels` must be at least 1, not {levels}")));
    }
    let mut bins = env.scratch(levels as usize)?;
    let (low, high) = count_into(env, values, limits, &mut bins)?;
    let mut total = 0.0;
    for bin in &mut *bins {
        total += *bin;
        *bin = total;
    }
    let equalized = |&value: &f64| {
        // As in G'MIC, what is less than a bin outside the range counts as inside.
        let bin =
            if value == low { 0.0 } else { (value - low) * (levels.trunc() - 1.0) / (high - low) };
        match bins.get(gmath_core::lanes::index(bin)) {
            Some(below) => low + (high - low) * below / total.max(1.0),
            _ => value,
        }
    };
    put(out, values.iter().map(equalized));
    Ok(())
}
