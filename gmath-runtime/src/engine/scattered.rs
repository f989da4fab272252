//! Reads on lanes whose image, interpolation or boundary differs from lane to lane.

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{Arg, Boundary, Env, Interpolation, LaneArg, Which, sample};

/// [`gmath_core::builtins::internal::READ`] for each lane, without the cost of a call for each. Tells
/// whether the arguments are such that it could.
#[inline(always)]
pub fn read_each<L: Lanes>(env: &Env<'_>, args: &[LaneArg<'_, L>], out: &mut [L]) -> bool {
    let (Ok(args), [out]) = (<&[_; 7]>::try_from(args), out) else { return false };
    let mut lanes = [[0.0; MAX_LANES]; 7];
    for (arg, lanes) in args.iter().zip(&mut lanes) {
        match *arg {
            LaneArg::Scalar(values) => values.store(lanes),
            LaneArg::Shared(Arg::Scalar(value)) => lanes.fill(value),
            _ => {}
        }
    }
    let is_associated = matches!(args[0], LaneArg::Shared(Arg::Absent));
    let [images, x, y, z, c, interpolations, boundaries] = &mut lanes;
    for lane in 0..L::COUNT {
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
        images[lane] = match inside {
            Some(value) => value,
            None if is_nearest && boundary == Boundary::Dirichlet => 0.0,
            None => sample::read(image, at, interpolation, boundary),
        };
    }
    *out = L::load(images);
    true
}
