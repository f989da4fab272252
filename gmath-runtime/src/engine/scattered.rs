//! Reads on lanes whose image, interpolation or boundary differs from lane to lane.

use std::{cell::Cell, slice::from_ref};

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{Arg, Boundary, Env, Interpolation, LaneArg, Which, sample};

/// Fewer lanes than these that read one image are faster one by one.
const LEAST_TOGETHER: u32 = 4;

/// [`gmath_core::builtins::internal::READ`] for each lane, without the cost of a call for each. Tells
/// whether the arguments are such that it could.
#[inline(always)]
pub fn read_each<L: Lanes>(env: &Env<'_>, args: &[LaneArg<'_, L>], out: &mut [L]) -> bool {
    let (Ok(args), [out]) = (<&[_; 7]>::try_from(args), out) else { return false };
    let mut numbers = [L::splat(0.0); 7];
    for (arg, number) in args.iter().zip(&mut numbers) {
        match *arg {
            LaneArg::Scalar(values) => *number = values,
            LaneArg::Shared(Arg::Scalar(value)) => *number = L::splat(value),
            _ => {}
        }
    }
    let mut left = (1 << L::COUNT) - 1;
    if let [LaneArg::Scalar(_), .., LaneArg::Shared(interpolation), LaneArg::Shared(boundary)] =
        args
        && let (&Arg::Scalar(interpolation), &Arg::Scalar(boundary)) = (interpolation, boundary)
    {
        let modes = (Interpolation::from_number(interpolation), Boundary::from_number(boundary));
        left = read_by_image(env, &numbers, modes, out);
    }
    if left != 0 {
        read_singly(env, &numbers, matches!(args[0], LaneArg::Shared(Arg::Absent)), left, out);
    }
    true
}

/// Reads together the lanes that have one image, as long as that gains. Gives the lanes that are left.
#[inline(always)]
fn read_by_image<L: Lanes>(
    env: &Env<'_>,
    &[images, x, y, z, c, ..]: &[L; 7],
    (interpolation, boundary): (Interpolation, Boundary),
    out: &mut L,
) -> u32 {
    let (mut left, mut indices) = ((1_u32 << L::COUNT) - 1, [0.0; MAX_LANES]);
    images.store(&mut indices);
    let (at, c, values) =
        ([&Cell::new(x), &Cell::new(y), &Cell::new(z)], Cell::new(c), Cell::new(x));
    while let Some(&index) = indices.get(left.trailing_zeros() as usize) {
        let (lanes, image) = (images.equal(L::splat(index)), env.source(Which::Listed(index)));
        if L::bits(lanes).count_ones() < LEAST_TOGETHER
            || !sample::blocks::suits(&image, interpolation)
        {
            break;
        }
        sample::blocks::read_nearest(
            image,
            at.map(from_ref),
            Some(from_ref(&c)),
            boundary,
            &[from_ref(&values)],
        );
        *out = L::select(lanes, values.get(), *out);
        left &= !L::bits(lanes);
    }
    left
}

#[inline(always)]
fn read_singly<L: Lanes>(
    env: &Env<'_>,
    numbers: &[L; 7],
    is_associated: bool,
    wanted: u32,
    out: &mut L,
) {
    let (mut lanes, mut values) = ([[0.0; MAX_LANES]; 7], [0.0; MAX_LANES]);
    for (number, lanes) in numbers.iter().zip(&mut lanes) {
        number.store(lanes);
    }
    out.store(&mut values);
    let [images, x, y, z, c, interpolations, boundaries] = &lanes;
    for lane in (0..L::COUNT).filter(|lane| wanted >> lane & 1 != 0) {
        let image =
            env.source(if is_associated { Which::Associated } else { Which::Listed(images[lane]) });
        let (interpolation, boundary) = (
            Interpolation::from_number(interpolations[lane]),
            Boundary::from_number(boundaries[lane]),
        );
        let at = [x[lane], y[lane], z[lane], c[lane]];
        let is_nearest = interpolation == Interpolation::Nearest && boundary != Boundary::Periodic;
        let inside = if is_nearest {
            image.get([index(at[0]), index(at[1]), index(at[2]), index(at[3])])
        } else {
            None
        };
        values[lane] = match inside {
            Some(value) => value,
            None if is_nearest && boundary == Boundary::Dirichlet => 0.0,
            None => sample::read(image, at, interpolation, boundary),
        };
    }
    *out = L::load(&values);
}
