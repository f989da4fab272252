//! Twice the lanes of another type. Two independent halves hide the latency of each instruction.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use gmath_core::lanes::{
    BitsOp, IntegerOp, LANE_NUMBERS, Lanes, MAX_LANES, Real, Table, index, without_extensions,
};

/// Lanes that are nothing but their numbers.
///
/// # Safety
/// The type must have the size of `[f64; Self::COUNT]`, in lane order, and allow every bit pattern.
pub(super) unsafe trait Plain: Lanes {
    /// [`Lanes::store_bytes`] for two vectors, which some processors narrow together.
    #[inline(always)]
    fn store_pair_bytes(self, upper: Self, values: &mut [u8]) {
        let values = &mut values[..2 * Self::COUNT];
        self.store_bytes(values);
        upper.store_bytes(&mut values[Self::COUNT..]);
    }
}

// SAFETY: it is one `f64`.
unsafe impl Plain for f64 {}
// SAFETY: `repr(C)` puts two plain halves end to end.
unsafe impl<L: Plain> Plain for Pair<L> {}

/// Up to this many rows, a choice among all of them beats indexing.
const FEW_ROWS: usize = 8;

/// [`Lanes::gather_lanes`] for any plain type.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn gather_lanes<L: Plain>(rows: &[L], at: L) -> L {
    let at = at.trunc();
    if rows.len() <= FEW_ROWS {
        let mut found = L::splat(f64::NAN);
        for (&row, number) in rows.iter().zip(LANE_NUMBERS) {
            found = L::select(at.equal(L::splat(number)), row, found);
        }
        return found;
    }
    // SAFETY: each row is `COUNT` numbers.
    let table = unsafe { std::slice::from_raw_parts(rows.as_ptr().cast(), rows.len() * L::COUNT) };
    L::gather(table, at * L::splat(L::COUNT as f64) + L::load(&LANE_NUMBERS))
}

/// [`Lanes::scatter_lanes`] for any plain type.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn scatter_lanes<L: Plain>(rows: &mut [L], at: L, value: L, mask: L::Flags) {
    if rows.len() <= FEW_ROWS {
        let at = at.trunc();
        for (row, number) in rows.iter_mut().zip(LANE_NUMBERS) {
            *row = L::select(mask & at.equal(L::splat(number)), value, *row);
        }
        return;
    }
    let (mut indices, mut values) = ([0.0; MAX_LANES], [0.0; MAX_LANES]);
    L::select(mask, at, L::splat(-1.0)).store(&mut indices);
    value.store(&mut values);
    for lane in 0..L::COUNT {
        if let Some(row) = rows.get_mut(index(indices[lane])) {
            // SAFETY: the row is `COUNT` numbers.
            unsafe { std::ptr::from_mut(row).cast::<f64>().add(lane).write(values[lane]) };
        }
    }
}

/// The lower and the upper lanes, or their flags.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Pair<L>(L, L);

/// Defines methods that treat each half alike. Parameters after `;` go to both halves.
macro_rules! by_halves {
    ($(fn $name:ident(self $(, $operand:ident)* $(; $shared:ident: $type:ty)?) -> $result:ty;)*) => {$(
        #[cfg_attr(not(debug_assertions), inline(always))]
        fn $name(self $(, $operand: Self)* $(, $shared: $type)?) -> $result {
            Pair(self.0.$name($($operand.0,)* $($shared)?), self.1.$name($($operand.1,)* $($shared)?))
        }
    )*};
}

macro_rules! primitives_by_halves {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {
        by_halves! { $(fn $method(self $(, $b)?) -> Self;)* }
    };
}

/// Defines methods that load, and perhaps store, each half from its part of a slice.
macro_rules! by_slices {
    ($($type:ty: $load:ident $($store:ident)?),*) => {$(
        #[cfg_attr(not(debug_assertions), inline(always))]
        fn $load(values: &[$type]) -> Self {
            let values = &values[..Self::COUNT];
            Pair(L::$load(values), L::$load(&values[L::COUNT..]))
        }
        $(
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn $store(self, values: &mut [$type]) {
                let values = &mut values[..Self::COUNT];
                self.0.$store(values);
                self.1.$store(&mut values[L::COUNT..]);
            }
        )?
    )*};
}

macro_rules! operators_by_halves {
    ($($operator:ident $name:ident($($other:ident)?)),*) => {$(
        impl<L: $operator<Output = L>> $operator for Pair<L> {
            type Output = Self;
            by_halves! { fn $name(self $(, $other)?) -> Self; }
        }
    )*};
}

operators_by_halves!(Add add(other), Sub sub(other), Mul mul(other), Div div(other), Neg neg());
operators_by_halves!(BitAnd bitand(other), BitOr bitor(other), Not not());

impl<L: Real> Real for Pair<L> {
    type Flags = Pair<L::Flags>;

    gmath_core::with_primitives!(scalar => primitives_by_halves {});

    by_halves! {
        fn less(self, other) -> Self::Flags;
        fn at_most(self, other) -> Self::Flags;
        fn equal(self, other) -> Self::Flags;
        fn integer(self, other; op: IntegerOp) -> Self;
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn splat(value: f64) -> Self {
        Pair(L::splat(value), L::splat(value))
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn select(flags: Self::Flags, yes: Self, no: Self) -> Self {
        Pair(L::select(flags.0, yes.0, no.0), L::select(flags.1, yes.1, no.1))
    }
}

impl<L: Plain> Lanes for Pair<L> {
    const COUNT: usize = 2 * L::COUNT;

    by_halves! {
        fn mul_add(self, factor, addend) -> Self;
        fn combine_bits(self, other; op: BitsOp) -> Self;
        fn shift_bits_left(self; count: u32) -> Self;
        fn shift_bits_right(self; count: u32) -> Self;
        fn has_sign(self) -> Self::Flags;
        fn scale(self, exponent) -> Self;
        fn low_single(self) -> Self;
    }

    #[inline(always)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        // Single numbers would get a copy for AVX2 too, which a processor that has it never runs.
        if const { L::COUNT == 1 } { without_extensions(work) } else { L::outlined(work) }
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bits(flags: Self::Flags) -> u32 {
        L::bits(flags.0) | L::bits(flags.1) << L::COUNT
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn all(flags: Self::Flags) -> bool {
        L::all(flags.0 & flags.1)
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn any(flags: Self::Flags) -> bool {
        L::any(flags.0 | flags.1)
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn flags(bits: u32) -> Self::Flags {
        Pair(L::flags(bits), L::flags(bits >> L::COUNT))
    }
    by_slices! { f64: load store, f32: load_singles store_singles, u8: load_bytes }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store_bytes(self, values: &mut [u8]) {
        self.0.store_pair_bytes(self.1, values);
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn gather(table: &[f64], at: Self) -> Self {
        Pair(L::gather(table, at.0), L::gather(table, at.1))
    }
    #[inline(always)]
    fn gather_lanes(rows: &[Self], at: Self) -> Self {
        gather_lanes(rows, at)
    }
    #[inline(always)]
    fn scatter_lanes(rows: &mut [Self], at: Self, value: Self, mask: Self::Flags) {
        scatter_lanes(rows, at, value, mask);
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self {
        // SAFETY: as the caller promises.
        unsafe { Pair(L::gather_words(base, offset.0), L::gather_words(base, offset.1)) }
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn gather_singles(base: *const u8, offset: Self) -> Self {
        // SAFETY: as the caller promises.
        unsafe { Pair(L::gather_singles(base, offset.0), L::gather_singles(base, offset.1)) }
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        joined(self.0.lookup(table), self.1.lookup(table))
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn joined<L: Copy, const N: usize>(lower: [L; N], upper: [L; N]) -> [Pair<L>; N] {
    let mut pairs = [Pair(lower[0], upper[0]); N];
    for k in 1..N {
        pairs[k] = Pair(lower[k], upper[k]);
    }
    pairs
}
