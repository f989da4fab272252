//! Steps of a program on lanes, shared by the VM and `gmath!`.

use std::ops::Range;

use gmath_core::lanes::{LANE_NUMBERS, Lanes, MAX_LANES, Sample, index};

use super::{Arg, Args, Boundary, Env, Result, Span, routines::Routine, sample};
use crate::buffers;

/// Neighbouring pixels of one row, and where their results go.
pub struct Stretch<'a> {
    /// The first column.
    pub start: usize,
    /// The column after the last. Lanes beyond it repeat the last pixel.
    pub end: usize,
    /// The row of the first channel, from column 0, and all after it.
    pub(crate) out: &'a [Sample],
    pub(crate) channel_step: usize,
    /// How many channels take results.
    pub(crate) channels: usize,
}

impl<'a> Stretch<'a> {
    /// Where a channel's results go, up to the last column; empty if they are dropped.
    #[inline(always)]
    pub fn out(&self, channel: f64) -> &'a [Sample] {
        let channel = index(channel);
        if channel >= self.channels {
            return &[];
        }
        self.out
            .get(channel * self.channel_step..)
            .and_then(|row| row.get(..self.end))
            .unwrap_or_default()
    }
}

/// Stores the results of the block at column `x` in a row from [`Stretch::out`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn output<L: Lanes>(row: &[Sample], x: usize, results: L) {
    match row.get(x..x + L::COUNT) {
        Some(whole) => results.store_samples(whole),
        None if row.is_empty() => {}
        None => {
            let mut values = [0.0; MAX_LANES];
            results.store(&mut values);
            output_partly(row, x, &values);
        }
    }
}

#[cold]
#[inline(never)]
fn output_partly(row: &[Sample], x: usize, values: &[f64]) {
    row.iter().skip(x).zip(values).for_each(|(sample, &value)| sample.set(value as f32));
}

/// The columns of the block at `x`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn columns<L: Lanes>(x: usize, end: usize) -> L {
    (L::load(&LANE_NUMBERS) + L::splat(x as i64 as f64)).lesser(L::splat(end as i64 as f64 - 1.0))
}

/// A column that no row has, even after a shift.
const NOWHERE: usize = 1 << (usize::BITS - 2);

/// Neighbouring pixels that are computed together.
#[derive(Clone, Copy)]
pub struct Columns {
    first: usize,
    end: usize,
    count: usize,
    /// `first`, unless the last lanes are past the end.
    first_if_whole: usize,
}

impl Columns {
    /// `count` lanes from column `first` on, of which those from `end` on repeat the last pixel.
    #[inline(always)]
    pub fn new(first: usize, count: usize, end: usize) -> Self {
        let first_if_whole = if first + count <= end { first } else { NOWHERE };
        Self { first, end, count, first_if_whole }
    }

    /// What nearest reads at `shift` from each column give: a part of `row`, or else `spare`, which is
    /// filled for that and must have a sample for each lane.
    #[inline(always)]
    pub fn beside<'s, L: Lanes>(
        self,
        row: &'s [Sample],
        shift: f64,
        boundary: Boundary,
        spare: &'s [Sample],
    ) -> &'s [Sample] {
        let whole = index(shift) as i32;
        let distance = if f64::from(whole) == shift { whole as usize } else { NOWHERE };
        let start = self.first_if_whole.wrapping_add(distance);
        if start < (row.len() + 1).saturating_sub(self.count) {
            return &row[start..start + self.count];
        }
        let spare = &spare[..self.count];
        if distance == NOWHERE {
            read_between::<L>(row, shift, self.first, self.end, boundary, spare);
        } else {
            let shifted = |column: usize| column as i64 + i64::from(whole);
            read_at_border(row, shifted(self.first)..shifted(self.end), boundary, spare);
        }
        spare
    }
}

/// Fills `out` from the columns `wanted`, which may lie outside the row, and then repeats the last.
#[cold]
#[inline(never)]
fn read_at_border(row: &[Sample], wanted: Range<i64>, boundary: Boundary, out: &[Sample]) {
    let count = out.len().min((wanted.end - wanted.start) as usize);
    let lane = |x: i64| (x - wanted.start).clamp(0, count as i64) as usize;
    let inside = lane(0)..lane(row.len() as i64);
    let from = row.get(wanted.start.max(0) as usize..).unwrap_or_default();
    buffers::copy(from, &out[inside.clone()]);
    for lane in (0..inside.start).chain(inside.end..count) {
        let at = boundary.resolve(wanted.start + lane as i64, row.len());
        out[lane].set(at.map_or(0.0, |at| row[at].get()));
    }
    let last = out[..count].last().map_or(0.0, Sample::get);
    out[count..].iter().for_each(|sample| sample.set(last));
}

#[cold]
#[inline(never)]
fn read_between<L: Lanes>(
    row: &[Sample],
    shift: f64,
    first: usize,
    end: usize,
    boundary: Boundary,
    out: &[Sample],
) {
    L::outlined(
        #[inline(always)]
        move || {
            for (at, out) in out.chunks_exact(L::COUNT).enumerate() {
                let x = columns::<L>(first + at * L::COUNT, end) + L::splat(shift);
                sample::read_in_row(row, x, boundary).store_samples(out);
            }
        },
    )
}

/// The same flag in every lane.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn splat_flag<L: Lanes>(flag: bool) -> L::Flags {
    L::flags(if flag { !0 } else { 0 })
}

/// `yes` where the flag is set, else `no`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn select<L: Lanes>(flags: L::Flags, yes: L, no: L) -> L {
    L::select(flags, yes, no)
}

/// Whether a flag is set in any lane.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn any<L: Lanes>(flags: L::Flags) -> bool {
    L::bits(flags) != 0
}

/// `array[at]`, where each lane has its own array but all have one index.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn load_own<L: Lanes>(array: &[L], at: f64) -> L {
    array.get(index(at)).copied().unwrap_or(L::splat(f64::NAN))
}

/// `array[at] = value`, where each lane has its own array but all have one index.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn store_own<L: Lanes>(array: &mut [L], at: f64, value: L) {
    if let Some(component) = array.get_mut(index(at)) {
        *component = value;
    }
}

/// An argument of a routine that each lane calls.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum LaneArg<'a, L> {
    Shared(Arg<'a>),
    Scalar(L),
    Vector(&'a [L]),
}

impl<L> LaneArg<'_, L> {
    fn own(&self) -> &[L] {
        match self {
            Self::Shared(_) => &[],
            Self::Scalar(value) => std::slice::from_ref(value),
            Self::Vector(values) => values,
        }
    }
}

/// Calls a routine once for each lane of `mask`.
#[inline(never)]
pub fn call_lanes<L: Lanes>(
    routine: Routine,
    env: &mut Env<'_>,
    args: &[LaneArg<'_, L>],
    out: &mut [L],
    mask: u32,
    span: Span,
) -> Result<()> {
    thread_local! {
        static BY_LANE: std::cell::Cell<Vec<f64>> = const { std::cell::Cell::new(Vec::new()) };
    }
    // Each lane's arguments, then its output, lie together.
    let inputs: usize = args.iter().map(|arg| arg.own().len()).sum();
    let (size, mut by_lane) = (inputs + out.len(), BY_LANE.take());
    by_lane.resize(size * L::COUNT, 0.0);
    let mut values = [0.0; MAX_LANES];
    for (at, lanes) in args.iter().flat_map(LaneArg::own).chain(&*out).enumerate() {
        lanes.store(&mut values);
        (0..L::COUNT).for_each(|lane| by_lane[lane * size + at] = values[lane]);
    }
    for lane in (0..L::COUNT).filter(|lane| mask >> lane & 1 != 0) {
        let (own, out) = by_lane[lane * size..][..size].split_at_mut(inputs);
        let mut own = &*own;
        let arguments = args.iter().map(|arg| {
            let values = own.split_off(..arg.own().len()).unwrap_or_default();
            match (arg, values) {
                (LaneArg::Shared(arg), _) => *arg,
                (LaneArg::Scalar(_), &[value]) => Arg::Scalar(value),
                _ => Arg::Vector(values),
            }
        });
        with_args(arguments, |args| super::call(routine, env, args, out, span))?;
    }
    for (at, lanes) in out.iter_mut().enumerate() {
        (0..L::COUNT).for_each(|lane| values[lane] = by_lane[lane * size + inputs + at]);
        *lanes = L::load(&values);
    }
    BY_LANE.set(by_lane);
    Ok(())
}

/// Gathers arguments, without allocating unless there are very many.
#[inline]
pub fn with_args<'a, R>(
    arguments: impl ExactSizeIterator<Item = Arg<'a>>,
    work: impl FnOnce(Args<'_>) -> R,
) -> R {
    let mut few = [Arg::Absent; 16];
    let Some(few) = few.get_mut(..arguments.len()) else {
        return work(Args(&arguments.collect::<Vec<_>>()));
    };
    few.iter_mut().zip(arguments).for_each(|(slot, argument)| *slot = argument);
    work(Args(few))
}
