//! Steps of a program on lanes, shared by the VM and `gmath!`.

use gmath_core::{
    lanes::{Lanes, MAX_LANES, index},
    math, ops,
};

use super::{Arg, Args, Env, Result, TextSpan, routines::Routine};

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

/// [`ops::exp`] inside a kernel. It is so short that its call, which spills every register, would cost as much.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn inlined_exp<L: Lanes>(exponent: L) -> L {
    // Narrower lanes may find their instructions only inside the call.
    if const { L::COUNT < MAX_LANES } { ops::exp(exponent) } else { math::exp(exponent) }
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
    span: TextSpan,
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
