//! The pieces that size rules are made of.

use super::Known;

/// What a size rule gives.
pub(super) type Size = Result<usize, String>;

/// The argument at `at`.
pub(super) fn nth(args: &[Known], at: usize) -> Known {
    args.get(at).copied().unwrap_or(Known::Absent)
}

/// How many numbers the argument at `at` holds.
pub(super) fn count(args: &[Known], at: usize) -> usize {
    nth(args, at).count()
}

/// The constant at `at`, which must be a whole number of at least 1, or `default` if it is absent.
pub(super) fn positive_or(args: &[Known], at: usize, name: &str, default: usize) -> Size {
    const MOST: f64 = crate::requirement::LARGEST_SIZE as f64;
    match nth(args, at).value() {
        None => Ok(default),
        Some(value) if value > MOST => Err(format!("`{name}` is too large: {value:e}")),
        Some(value) if value >= 1.0 && value.fract() == 0.0 => Ok(value as usize),
        Some(value) => Err(format!("`{name}` must be a whole number of at least 1, not {value}")),
    }
}

/// The constant at `at`, which must be a whole number of at least 1.
pub(super) fn positive(args: &[Known], at: usize, name: &str) -> Size {
    positive_or(args, at, name, 1)
}

/// The product of `sizes`.
pub(super) fn product(sizes: &[usize]) -> Size {
    let product = sizes.iter().try_fold(1_usize, |product, &size| product.checked_mul(size));
    product.ok_or_else(|| format!("a result of shape {sizes:?} is too large"))
}

/// The rule of a result that is sized as the first argument: 0 if that is a scalar.
pub(super) fn like_first(args: &[Known]) -> Size {
    Ok(if let Known::Vector(size) = nth(args, 0) { size } else { 0 })
}

/// The rule of two first arguments that must be of one size.
pub(super) fn equal_sizes(args: &[Known]) -> Size {
    match (count(args, 0), count(args, 1)) {
        (a, b) if a == b => Ok(a),
        (a, b) => Err(format!("the two vectors must be of one size, not {a} and {b}")),
    }
}

/// Into how many groups the vector at `at` divides, if each has `size` values, called `what`.
pub(super) fn groups(args: &[Known], at: usize, size: usize, what: &str) -> Size {
    match count(args, at) {
        count if count > 0 && count.is_multiple_of(size) => Ok(count / size),
        count => Err(format!("a vector of size {count} cannot be split into {size} {what}")),
    }
}

/// The four constants after the vector at `at`, which must be a shape that it fills.
pub(super) fn shape(args: &[Known], at: usize) -> Result<[usize; 4], String> {
    let mut shape = [1; 4];
    for (axis, name) in ["w", "h", "d", "s"].into_iter().enumerate() {
        shape[axis] = positive(args, at + 1 + axis, name)?;
    }
    match (product(&shape)?, count(args, at)) {
        (wanted, count) if wanted == count => Ok(shape),
        (wanted, count) => Err(format!(
            "an image of shape {shape:?} has {wanted} values, but the vector has {count}"
        )),
    }
}
