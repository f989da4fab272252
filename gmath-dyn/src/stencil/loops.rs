//! The loop of each kind of stencil node in each type, compiled ahead of time.
//!
//! Every loop needs its streams to be aligned and valid for its count of chunks, and its result to
//! overlap no operand. [`store`] alone allows that they are the same.

use gmath_compiler::stencil::Kind;
use gmath_core::{
    narrow::{self, Narrow, NarrowType, Whole},
    ops::{Comparison, Op, Visitor},
};
use gmath_runtime::engine::{CHUNK, InstructionSet, store_chunks};

/// An operand of a loop.
#[derive(Clone, Copy)]
pub struct Stream {
    pub start: *const u8,
    /// How many bytes it is from a chunk to the next: none, if every value is the same.
    pub step: usize,
}

/// What a loop is run on.
pub struct Task {
    pub to: *mut u8,
    pub from: [Stream; 3],
    pub chunks: usize,
    /// The x of the first pixel.
    pub first: usize,
    /// The type of the stencil's result streams.
    pub result_type: NarrowType,
    pub set: InstructionSet,
}

/// # Safety
/// The task must be as the module asks, with streams of the types that the loop was chosen for.
pub type Loop = unsafe fn(&Task);

/// Evaluates `$body` with `$name` standing for the type that a [`NarrowType`] names.
macro_rules! with_type {
    ($number_type:expr, $name:ident => $body:expr) => {
        with_type!(@ $number_type, $name, $body, U8 Whole<u8>, I16 Whole<i16>, U16 Whole<u16>, I32 Whole<i32>, F32 f32, F64 f64)
    };
    (@ $number_type:expr, $name:ident, $body:expr, $($variant:ident $type:ty),*) => {
        match $number_type {$(
            NarrowType::$variant => {
                type $name = $type;
                $body
            }
        )*}
    };
}

/// A [`Loop`] from a function of the operands' values.
macro_rules! each {
    ($from:ty => $to:ty, |[$($operand:ident),+]| $body:expr) => {
        (|task| {
            // SAFETY: as the caller of the loop promises.
            unsafe { map::<$from, $to, _>(task, #[inline(always)] |[$($operand),+]| $body) }
        }) as Loop
    };
}

/// # Safety
/// As for a [`Loop`] from `A` to `B`.
#[inline(always)]
unsafe fn map<A: Copy, B, const N: usize>(task: &Task, kernel: impl Fn([A; N]) -> B) {
    // As references, the arguments are known not to overlap.
    #[inline(always)]
    fn chunk<A: Copy, B, const N: usize>(
        to: &mut [B; CHUNK],
        [a, b, c]: [&[A; CHUNK]; 3],
        kernel: &impl Fn([A; N]) -> B,
    ) {
        for k in 0..CHUNK {
            let all = [a[k], b[k], c[k]];
            let mut operands = [all[0]; N];
            operands.copy_from_slice(&all[..N]);
            to[k] = kernel(operands);
        }
    }

    task.set.vectorise_stencil(
        #[inline(always)]
        |_| {
            let (to, [a, b, c]) = (task.to.cast::<[B; CHUNK]>(), task.from);
            for at in 0..task.chunks {
                // SAFETY: as the caller promises. Operands beyond the last repeat the first.
                unsafe {
                    let of = |stream: Stream| &*stream.start.add(at * stream.step).cast();
                    chunk(&mut *to.add(at), [of(a), of(b), of(c)], &kernel);
                }
            }
        },
    );
}

/// Runs the kernel that it is given. It is made only inside a [`Loop`], for that loop's task.
struct Run<'t>(&'t Task);

impl<T: Copy> Visitor<T> for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn visit<const N: usize>(self, kernel: impl Fn([T; N]) -> T) {
        // SAFETY: as the caller of the loop promises.
        unsafe { map(self.0, kernel) }
    }
}

/// The loop of a node whose type is `to`, and that of its operands `from`. Taps and uniform numbers have
/// none, and nor has an operation in a type that stencils do not use for it.
pub fn of_node(kind: Kind, from: NarrowType, to: NarrowType) -> Option<Loop> {
    macro_rules! by_comparison {
        ($comparison:expr, $($variant:ident)*) => {
            with_type!(to, T => match $comparison {$(
                Comparison::$variant => each!(T => T, |[a, b]| narrow::compare(Comparison::$variant, a, b)),
            )*})
        };
    }

    Some(match kind {
        Kind::Tap(_) | Kind::Uniform(_) => return None,
        Kind::Column => columns,
        Kind::Convert => {
            with_type!(from, A => with_type!(to, B => each!(A => B, |[a]| narrow::convert(a))))
        }
        Kind::Op(op) => return of_operation(op, to),
        Kind::Fused => each!(f32 => f32, |[a, b, c]| narrow::fused(a, b, c)),
        Kind::UpperProduct => each!(Whole<u16> => Whole<u16>, |[a, b]| narrow::upper_product(a, b)),
        Kind::Compare(comparison) => by_comparison!(comparison, Less AtMost Equal NotEqual),
        Kind::Choose => {
            with_type!(to, T => each!(T => T, |[truth, yes, no]| narrow::choose(truth, yes, no)))
        }
    })
}

fn of_operation(op: Op, number_type: NarrowType) -> Option<Loop> {
    // Each loop takes time to compile, so only those are made that stencils use.
    macro_rules! among {
        ($type:ty, $visit:ident: $($op:ident)*) => {
            match op {
                $(Op::$op => Some((|task| _ = Op::$op.$visit::<$type, _>(Run(task))) as Loop),)*
                _ => None,
            }
        };
    }
    macro_rules! of_integers {
        ($type:ty) => {
            among!($type, visit_light: Add Sub Mul Neg Abs Lesser Greater Cut Sign BitAnd BitOr BitXor ShiftLeft ShiftRight)
        };
    }
    macro_rules! of_floats {
        ($type:ty) => {
            among!($type, visit_light: Add Sub Mul Neg Abs Lesser Greater Cut Sign Div Sqrt Floor Ceil Trunc Int Round RoundAway Mod)
        };
    }

    match number_type {
        NarrowType::U8 => of_integers!(Whole<u8>),
        NarrowType::I16 => of_integers!(Whole<i16>),
        NarrowType::U16 => of_integers!(Whole<u16>),
        NarrowType::I32 => of_integers!(Whole<i32>),
        NarrowType::F32 if op.is_light() => of_floats!(f32),
        NarrowType::F32 => approximation(op),
        NarrowType::F64 => of_floats!(f64),
    }
}

fn approximation(op: Op) -> Option<Loop> {
    macro_rules! among {
        ($($op:ident)*) => {
            match op {
                $(Op::$op => Some((|task| _ = Op::$op.visit_approximation::<f32, _>(Run(task))) as Loop),)*
                _ => None,
            }
        };
    }
    among!(Exp Log Log2 Log10 Pow Cbrt Sin Cos Tan Atan2 Atan Asin Acos Tanh)
}

/// # Safety
/// As for a [`Loop`] that gives `i32`.
unsafe fn columns(task: &Task) {
    // SAFETY: as the caller promises.
    let to = unsafe { std::slice::from_raw_parts_mut(task.to.cast::<i32>(), task.chunks * CHUNK) };
    let first = task.first as i32;
    task.set.vectorise_stencil(
        #[inline(always)]
        |_| {
            to.iter_mut()
                .enumerate()
                .for_each(|(at, column)| *column = first.wrapping_add(at as i32))
        },
    );
}

/// The loop that stores results of type `from` in a stream of type `to`, which the task must name too.
pub fn store(from: NarrowType, to: NarrowType) -> Loop {
    unsafe fn typed<R: Narrow, S: Narrow>(task: &Task) {
        let Stream { start, step } = task.from[0];
        task.set.vectorise_stencil(
            // SAFETY: as the caller promises.
            #[inline(always)]
            |set| unsafe {
                store_chunks::<S, R, 1>(
                    set,
                    ([task.to], task.result_type),
                    task.chunks,
                    #[inline(always)]
                    |chunk, k, [value]| *value = start.add(chunk * step).cast::<R>().add(k).read(),
                )
            },
        );
    }

    match to {
        NarrowType::U8 => with_type!(from, R => typed::<R, Whole<u8>> as Loop),
        _ => with_type!(from, R => typed::<R, f32> as Loop),
    }
}

/// Fills one chunk with a number.
///
/// # Safety
/// `to` must be aligned, and have room for a chunk of this type.
pub unsafe fn splat(number_type: NarrowType, to: *mut u8, value: f64) {
    use gmath_core::lanes::Real;
    // SAFETY: as the caller promises.
    with_type!(number_type, T => unsafe { to.cast::<[T; CHUNK]>().write([T::splat(value); CHUNK]) })
}
