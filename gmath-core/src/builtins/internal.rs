//! Routines that the compiler calls on its own account.

use super::*;

/// Prints a label (a vector of bytes) and a scalar or a vector.
pub const PRINT_VALUE: &Routine = routine!(host::print_value, Nothing, Host);
/// Prints a description of an image.
pub const PRINT_IMAGE: &Routine = routine!(host::print_image, Nothing, Host);
/// Prints a vector of bytes.
pub const PRINT_TEXT: &Routine = routine!(host::echo, Nothing, Host);
/// `$name`, from the name's bytes.
pub const DOLLAR: &Routine = routine!(host::dollar, Scalar, Host);
/// From an image and a [`Statistic`] as a number, to that statistic.
pub const STATISTIC: &Routine = routine!(statistics::one, Scalar, ReadsImage);

pub(super) const ALL: &[&Routine] = &[PRINT_VALUE, PRINT_IMAGE, PRINT_TEXT, DOLLAR, STATISTIC];
