//! The loops that change the type or the layout of a run of values.
//!
//! They are plain Rust that the compiler turns into vector code. Packing has a faster way on x86-64. Every
//! function here needs its pointers to be aligned, valid for the values that it names, not to overlap,
//! and not to be written by another thread.

use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::{Number, PixelType, element::unsigned_single, with_type};
use crate::simd::InstructionSet;
#[cfg(target_arch = "x86_64")]
use crate::simd::packing::{Direction, transpose};

/// The most values of a packed pixel.
pub const WIDEST: usize = 4;

/// Evaluates `$body` with `$name` standing for the unsigned type of so many bytes.
macro_rules! with_size {
    ($size:expr, $name:ident => $body:expr) => {
        with_size!(@ $size, $name, $body, 1 u8, 2 u16, 4 u32, _ u64)
    };
    (@ $size:expr, $name:ident, $body:expr, $($bytes:tt $type:ty),*) => {
        match $size {$(
            $bytes => {
                type $name = $type;
                $body
            }
        )*}
    };
}

/// Evaluates `$function::<T, N>(...)` for values of `$size` bytes, `$width` to a pixel.
macro_rules! for_packing {
    ($size:expr, $width:expr, $function:ident($($argument:expr),*)) => {
        with_size!($size, T => match $width {
            2 => $function::<T, 2>($($argument),*),
            3 => $function::<T, 3>($($argument),*),
            _ => $function::<T, 4>($($argument),*),
        })
    };
}

/// Splits `count` pixels of `width` values, from 2 to [`WIDEST`], into as many planes.
#[inline(always)]
pub unsafe fn unpack(
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))] set: InstructionSet,
    [size, width]: [usize; 2],
    packed: *const u8,
    planes: &[*mut u8; WIDEST],
    count: usize,
) {
    // As slices, the arguments are known not to overlap.
    #[inline(always)]
    fn split<T: Copy, const N: usize>(
        from: &[[T; N]],
        a: &mut [T],
        b: &mut [T],
        c: &mut [T],
        d: &mut [T],
    ) {
        for (at, pixel) in from.iter().enumerate() {
            (a[at], b[at]) = (pixel[0], pixel[1]);
            if N > 2 {
                c[at] = pixel[2];
            }
            if N > 3 {
                d[at] = pixel[3];
            }
        }
    }

    #[inline(never)]
    unsafe fn typed<T: Copy, const N: usize>(
        from: *const u8,
        to: &[*mut u8; WIDEST],
        count: usize,
    ) {
        // SAFETY: as the module asks.
        unsafe {
            let plane =
                |k: usize| if k < N { from_raw_parts_mut(to[k].cast(), count) } else { &mut [] };
            split::<T, N>(
                from_raw_parts(from.cast(), count),
                plane(0),
                plane(1),
                plane(2),
                plane(3),
            );
        }
    }

    // SAFETY: as the module asks.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        if transpose(set, Direction::ToPlanes, [size, width], (packed.cast_mut(), planes), count) {
            return;
        }
        for_packing!(size, width, typed(packed, planes, count))
    }
}

/// The reverse of [`unpack`].
#[inline(always)]
pub unsafe fn pack(
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))] set: InstructionSet,
    [size, width]: [usize; 2],
    planes: &[*mut u8; WIDEST],
    packed: *mut u8,
    count: usize,
) {
    #[inline(always)]
    fn join<T: Copy, const N: usize>(from: [&[T]; WIDEST], to: &mut [[T; N]]) {
        for (at, pixel) in to.iter_mut().enumerate() {
            for k in 0..N {
                pixel[k] = from[k][at];
            }
        }
    }

    #[inline(never)]
    unsafe fn typed<T: Copy, const N: usize>(from: &[*mut u8; WIDEST], to: *mut u8, count: usize) {
        // SAFETY: as the module asks.
        unsafe {
            let plane = |k: usize| if k < N { from_raw_parts(from[k].cast(), count) } else { &[] };
            join::<T, N>(
                [plane(0), plane(1), plane(2), plane(3)],
                from_raw_parts_mut(to.cast(), count),
            );
        }
    }

    // SAFETY: as the module asks.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        if transpose(set, Direction::ToPacked, [size, width], (packed, planes), count) {
            return;
        }
        for_packing!(size, width, typed(planes, packed, count))
    }
}

/// Copies `count` values of `size` bytes. The steps are in values.
#[inline(never)]
pub unsafe fn copy_strided(
    size: usize,
    (from, from_step): (*const u8, isize),
    (to, to_step): (*mut u8, isize),
    count: usize,
) {
    // SAFETY: as the module asks.
    unsafe {
        if (from_step, to_step) == (1, 1) {
            return std::ptr::copy_nonoverlapping(from, to, count * size);
        }
        with_size!(size, T => for at in 0..count as isize {
            to.cast::<T>().offset(at * to_step).write(from.cast::<T>().offset(at * from_step).read());
        });
    }
}

/// Copies the `count` entries of a table that some keys name. Each has `size` bytes, and may replace its key.
#[inline(never)]
pub unsafe fn look_up(
    size: usize,
    table: *const u8,
    (keys, key_step): (*const u16, isize),
    (to, to_step): (*mut u8, isize),
    count: usize,
) {
    // SAFETY: as the module asks.
    unsafe {
        with_size!(size, T => for at in 0..count as isize {
            let entry = table.cast::<T>().add(keys.offset(at * key_step).read().into());
            to.cast::<T>().offset(at * to_step).write(entry.read());
        });
    }
}

/// Converts `count` neighbouring values to another type.
pub unsafe fn convert(
    set: InstructionSet,
    (from, from_type): (*const u8, PixelType),
    (to, to_type): (*mut u8, PixelType),
    count: usize,
) {
    use PixelType::*;
    /// How many values go through `f64` at once, where no loop joins two types.
    const PIECE: usize = 256;

    #[inline(always)]
    fn each<A: Copy, B>(from: &[A], to: &mut [B], convert: impl Fn(A) -> B) {
        to.iter_mut().zip(from).for_each(
            #[inline(always)]
            |(to, from)| *to = convert(*from),
        );
    }

    macro_rules! each {
        ($from:ty => $to:ty) => {
            each!($from => $to, |value| <$to>::narrow(value.widen()))
        };
        ($from:ty => $to:ty, |$value:ident| $converted:expr) => {
            set.vectorise(
                #[inline(always)]
                move || {
                    each::<$from, $to>(
                        from_raw_parts(from.cast(), count),
                        from_raw_parts_mut(to.cast(), count),
                        #[inline(always)]
                        |$value| $converted,
                    )
                },
            )
        };
    }

    // SAFETY: as the module asks. A piece is written before it is read.
    unsafe {
        match (from_type, to_type) {
            (U8, U16) => each!(u8 => u16, |value| value.into()),
            (U8, F32) => each!(u8 => f32),
            (I8, F32) => each!(i8 => f32),
            (U16, F32) => each!(u16 => f32),
            (I16, F32) => each!(i16 => f32),
            (F32, U8) => each!(f32 => u8, |value| unsigned_single(value, u8::MAX.into()) as u8),
            (F32, U16) => each!(f32 => u16, |value| unsigned_single(value, u16::MAX) as u16),
            (F64, _) => with_type!(to_type, T => each!(f64 => T)),
            (_, F64) => with_type!(from_type, T => each!(T => f64)),
            _ => {
                let mut wide = [0.0; PIECE];
                let wide = wide.as_mut_ptr().cast::<u8>();
                for at in (0..count).step_by(PIECE) {
                    let count = PIECE.min(count - at);
                    convert(set, (from.add(at * from_type.size()), from_type), (wide, F64), count);
                    convert(set, (wide, F64), (to.add(at * to_type.size()), to_type), count);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_unpacks_and_packs_every_kind_of_pixel() {
        const COUNT: usize = 150;
        let kinds =
            [1, 2, 4].into_iter().flat_map(|size| (2..=WIDEST).map(move |width| [size, width]));
        for (set, [size, width]) in
            kinds.flat_map(|kind| InstructionSet::available().map(move |set| (set, kind)))
        {
            let words: Vec<_> =
                (1..=(WIDEST * COUNT) as u32).map(|k| k.wrapping_mul(0x9e37_79b9)).collect();
            let (mut planes, mut again) = ([[0_u32; COUNT]; WIDEST], [0_u32; WIDEST * COUNT]);
            let starts = planes.each_mut().map(|plane| plane.as_mut_ptr().cast());
            // SAFETY: all have room for so many pixels of the largest kind.
            unsafe {
                unpack(set, [size, width], words.as_ptr().cast(), &starts, COUNT);
                pack(set, [size, width], &starts, again.as_mut_ptr().cast(), COUNT);
            }
            let packed = &bytemuck::cast_slice::<_, u8>(&words)[..COUNT * width * size];
            for (at, value) in packed.chunks(size).enumerate() {
                let plane: &[u8] = bytemuck::cast_slice(&planes[at % width]);
                assert_eq!(&plane[at / width * size..][..size], value, "{set}, {size}, {width}");
            }
            let (again, after) = bytemuck::cast_slice::<_, u8>(&again).split_at(packed.len());
            assert!(
                again == packed && after.iter().all(|&byte| byte == 0),
                "{set}, {size}, {width}"
            );
        }
    }
}
