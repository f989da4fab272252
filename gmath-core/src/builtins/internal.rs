//! Routines that the compiler calls on its own account.

use super::*;

macro_rules! internal {
    ($($(#[$doc:meta])* $name:ident = $routine:expr;)*) => {
        $($(#[$doc])* pub const $name: &Routine = $routine;)*
        pub(super) const ALL: &[&Routine] = &[$($name),*];
    };
}

internal! {
    /// Prints a label (a vector of bytes) and a scalar or a vector.
    PRINT_VALUE = routine!(host::print_value, Nothing, Host);
    /// Prints a description of an image.
    PRINT_IMAGE = routine!(host::print_image, Nothing, Host);
    /// Prints a vector of bytes.
    PRINT_TEXT = routine!(host::echo, Nothing, Host);
    /// `$name`, from the name's bytes.
    DOLLAR = routine!(host::dollar, Scalar, Host);
    /// From an image and a [`Statistic`] as a number, to that statistic.
    STATISTIC = routine!(statistics::one, Scalar, ReadsImage);
    /// The same, from a vector and its shape.
    VECTOR_STATISTIC = routine!(statistics::one_of_vector, Scalar, Pure);
    /// From an image and a [`crate::plan::Measure`] as a number, to that size.
    MEASURE = routine!(binding::measure, Scalar, ReadsShape);
    /// Tests a [`crate::requirement::Requirement`], as a number, on two numbers.
    REQUIRE = routine!(binding::require, Nothing, Host);
    /// From a built-in's name, a form's position and a tag and a number for each [`Known`], to the
    /// size that the form's rule gives.
    SIZE_RULE = routine!(binding::size_rule, Scalar, Host);
    /// From a scalar or a vector, a start and a count, assigns that part of the output.
    PASTE = routine!(memory::paste, Updates, Pure);
    /// From an [`Op`](crate::ops::Op) as a number and its operands, to its result for each component of a long vector.
    MAP = routine!(bulk::map, Vector, Pure);
    /// From a long vector, to the sum of its components from first to last.
    SUM = routine!(bulk::sum, Scalar, Pure);
    /// [`PASTE`] of a scalar, for an array that is kept as bytes.
    FILL_BYTES = routine!(bulk::fill_bytes, Updates, Pure);
    /// [`SUM`] of such an array.
    SUM_OF_BYTES = routine!(bulk::sum_of_bytes, Scalar, Pure);
    /// Ends a tentative fill, so that the next way of running the formula is tried.
    GIVE_UP = routine!(threads::give_up, Nothing, Pure);
    /// `copy()` between vectors. The arguments are the source (absent if it is the output) and its
    /// start, the target image and its start, the count, both steps and the opacity.
    COPY = routine!(memory::copy, Updates, Pure);
    /// As [`COPY`], from an image.
    COPY_FROM_IMAGE = routine!(memory::copy_from_image, Updates, ReadsImage);
    /// As [`COPY`], from a vector or an image to an image.
    COPY_TO_IMAGE = routine!(memory::copy_to_image, Nothing, WritesImage);
    /// From an image, a start, a shape and a boundary, to that box.
    CROP = routine!(memory::crop, Vector, ReadsImage);
    /// From an image, coordinates, an interpolation and a boundary, to a value.
    READ = routine!(memory::read, Scalar, ReadsImage, Read);
    /// From a vector, its shape, coordinates, an interpolation and a boundary, to a value.
    SAMPLE_VECTOR = routine!(memory::sample_vector, Scalar, Pure);
    /// From a vector and positions, to what sorting would put there.
    RANKED = routine!(memory::ranked, Vector, Pure, Rank);
    /// Enters `critical()`.
    LOCK = routine!(threads::lock, Nothing, Host);
    /// Leaves `critical()`.
    UNLOCK = routine!(threads::unlock, Nothing, Host);
    /// From a [`crate::merge::Merge`], a variable's number and its value, to the merged value.
    MERGE_VAR = routine!(threads::merge_var, Scalar, Host);
    /// The same for an array, in place.
    MERGE_ARRAY = routine!(threads::merge_array, Updates, Host);
    /// From the number of one of the application's functions and its arguments, to its result.
    FUNCTION = routine!(binding::function, Scalar, Pure);
    /// `expr()` on text that is known only now: the text, the shape, the depth and a random key.
    EXPR = routine!(binding::expr, Updates, Reallocates);
}

/// The paths of the routines that hand the host a copy of a view.
pub const COPYING: [&str; 2] = ["host::run", "host::display_image"];
