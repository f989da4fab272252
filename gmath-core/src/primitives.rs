//! The table of primitive operations: those that processors have an instruction for.
//!
//! A row generates the operation's [`Op`](crate::ops::Op), its method of [`Real`](crate::lanes::Real),
//! and that method's body for every lane type. All columns of a row must give the same bits, except
//! that `single` and `whole` work in the `f32` and the integers of a stencil.
//!
//! The generators of machine code match on [`Primitive`](crate::ops::Primitive) without a wildcard,
//! so a new row does not compile until the back ends in `jit/` and `lanes/native/operation.rs` in
//! `gmath-dyn` have an arm for it.

/// Calls the macro `$then` with the tokens in braces, followed by one column of the table. Each row
/// arrives as `/** docs */ Variant method(a, b) { expression }`.
#[doc(hidden)]
#[macro_export]
macro_rules! with_primitives {
    ($column:ident => $then:ident { $($before:tt)* }) => {
        $crate::primitive_column! { $column $then { $($before)* }
            /// The absolute value.
            Abs abs(a) {
                scalar: f64::abs(a),
                single: f32::abs(a),
                whole: a.abs_diff(0) as _,
                avx2: _mm256_andnot_pd(_mm256_set1_pd(-0.0), a),
                avx512: _mm512_abs_pd(a),
                neon: vabsq_f64(a),
            }
            /// The square root.
            Sqrt sqrt(a) {
                scalar: f64::sqrt(a),
                single: f32::sqrt(a),
                whole: f64::from(a).sqrt() as _,
                avx2: _mm256_sqrt_pd(a),
                avx512: _mm512_sqrt_pd(a),
                neon: vsqrtq_f64(a),
            }
            /// Rounds down.
            Floor floor(a) {
                scalar: f64::floor(a),
                single: f32::floor(a),
                whole: a,
                avx2: _mm256_floor_pd(a),
                avx512: _mm512_roundscale_pd::<_MM_FROUND_FLOOR>(a),
                neon: vrndmq_f64(a),
            }
            /// Rounds up.
            Ceil ceil(a) {
                scalar: f64::ceil(a),
                single: f32::ceil(a),
                whole: a,
                avx2: _mm256_ceil_pd(a),
                avx512: _mm512_roundscale_pd::<_MM_FROUND_CEIL>(a),
                neon: vrndpq_f64(a),
            }
            /// Rounds toward zero.
            Trunc trunc(a) {
                scalar: f64::trunc(a),
                single: f32::trunc(a),
                whole: a,
                avx2: _mm256_round_pd::<_MM_FROUND_TRUNC>(a),
                avx512: _mm512_roundscale_pd::<_MM_FROUND_TRUNC>(a),
                neon: vrndq_f64(a),
            }
            /// `if self < other { self } else { other }`.
            Lesser lesser(a, other) {
                scalar: if a < other { a } else { other },
                single: if a < other { a } else { other },
                whole: a.min(other),
                avx2: _mm256_min_pd(a, other),
                avx512: _mm512_min_pd(a, other),
                neon: vbslq_f64(vcltq_f64(a, other), a, other),
            }
            /// `if self > other { self } else { other }`.
            Greater greater(a, other) {
                scalar: if other < a { a } else { other },
                single: if other < a { a } else { other },
                whole: a.max(other),
                avx2: _mm256_max_pd(a, other),
                avx512: _mm512_max_pd(a, other),
                neon: vbslq_f64(vcltq_f64(other, a), a, other),
            }
        }
    };
}

/// Picks one column for [`with_primitives`].
#[doc(hidden)]
#[macro_export]
macro_rules! primitive_column {
    (
        $column:ident $then:ident $before:tt
        $(
            $(#[$doc:meta])* $variant:ident $method:ident $operands:tt
            {
                scalar: $scalar:expr, single: $single:expr, whole: $whole:expr,
                avx2: $avx2:expr, avx512: $avx512:expr, neon: $neon:expr,
            }
        )*
    ) => {
        $crate::primitive_column! { @call $then $before $(
            $(#[$doc])* $variant $method $operands {
                $crate::primitive_column!(@pick $column, $scalar, $single, $whole, $avx2, $avx512, $neon)
            }
        )* }
    };
    (@call $then:ident { $($before:tt)* } $($rows:tt)*) => { $then! { $($before)* $($rows)* } };
    (@pick scalar, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $scalar };
    (@pick single, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $single };
    (@pick whole, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $whole };
    (@pick avx2, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $avx2 };
    (@pick avx512, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $avx512 };
    (@pick neon, $scalar:expr, $single:expr, $whole:expr, $avx2:expr, $avx512:expr, $neon:expr) => { $neon };
}
