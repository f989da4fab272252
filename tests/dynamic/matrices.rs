//! The decompositions and the Fourier transform, held to their defining identities.

use std::ops::Mul;

use gmath::{Context, Dialect};
use gmath_core::ops::{random_key, uniform};
use gmath_dyn::Options;

const TOLERANCE: f64 = 1e-13;

#[derive(Clone, Debug)]
struct Matrix {
    columns: usize,
    entries: Vec<f64>,
}

impl Matrix {
    fn new(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let entries = (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect();
        Self { columns, entries }
    }

    fn of(entries: &[f64], columns: usize) -> Self {
        Self { columns, entries: entries.to_vec() }
    }

    fn diagonal(values: &[f64]) -> Self {
        Self::new(values.len(), values.len(), |r, c| if r == c { values[r] } else { 0.0 })
    }

    fn identity(side: usize) -> Self {
        Self::diagonal(&vec![1.0; side])
    }

    fn rows(&self) -> usize {
        self.entries.len() / self.columns
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row * self.columns + column]
    }

    fn transpose(&self) -> Self {
        Self::new(self.columns, self.rows(), |r, c| self.at(c, r))
    }

    fn times(&self, factor: f64) -> Self {
        Self::new(self.rows(), self.columns, |r, c| self.at(r, c) * factor)
    }

    fn size(&self) -> f64 {
        self.entries.iter().fold(0.0, |most, entry| entry.abs().max(most))
    }

    /// Fails unless the entries agree, to a share of `scale` that grows with the sides.
    #[track_caller]
    fn assert_near(&self, other: &Self, scale: f64, source: &Self) {
        let allowed = TOLERANCE * source.rows().max(source.columns) as f64 * scale;
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= allowed;
        assert_eq!(self.entries.len(), other.entries.len());
        assert!(
            self.entries.iter().zip(&other.entries).all(is_near),
            "{self:?}\n{other:?}\nof {source:?}"
        );
    }

    #[track_caller]
    fn assert_orthonormal_columns(&self, source: &Self) {
        (&self.transpose() * self).assert_near(&Self::identity(self.columns), 1.0, source);
    }

    /// The value of a formula, in which this is `A` and has `N` columns.
    fn put_in(&self, formula: &str) -> Vec<f64> {
        let options = Options::new().dialect(Dialect::V4_0).input("A", self.entries.clone());
        let formula = options.compile(&format!("const N = {}; {formula}", self.columns)).unwrap();
        Context::new().eval(&formula).unwrap().into()
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, other: Self) -> Matrix {
        assert_eq!(self.columns, other.rows());
        let entry = |r, c| (0..self.columns).map(|k| self.at(r, k) * other.at(k, c)).sum();
        Matrix::new(self.rows(), other.columns, entry)
    }
}

/// Seeded numbers.
struct Dice(f64);

impl Dice {
    fn real(&mut self) -> f64 {
        self.0 += 1.0;
        2.0 * uniform(random_key(1.0, 2.0), self.0) - 1.0
    }

    fn reals(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::new(rows, columns, |_, _| self.real())
    }

    fn wholes(&mut self, rows: usize, columns: usize, most: f64) -> Matrix {
        Matrix::new(rows, columns, |_, _| (most * self.real()).round())
    }

    /// A diagonal of powers of two, up to `2^most` and down to its inverse.
    fn scales(&mut self, side: usize, most: f64) -> Matrix {
        let powers = self.wholes(1, side, most).entries;
        Matrix::diagonal(&powers.iter().map(|power| power.exp2()).collect::<Vec<_>>())
    }

    /// Matrices of a shape whose singular values are either clearly zero or clearly not.
    fn plain(&mut self, rows: usize, columns: usize) -> Vec<Matrix> {
        let side = rows.min(columns);
        let mut all = vec![
            self.reals(rows, columns),
            Matrix::new(rows, columns, |_, _| 0.0),
            Matrix::new(rows, columns, |_, _| 1.0),
            Matrix::new(rows, columns, |r, c| (r * columns + c + 1) as f64),
            Matrix::new(rows, columns, |r, c| f64::from(r + 1 == c)),
            Matrix::new(rows, columns, |r, c| f64::from(r % 3 == c % 3)),
            Matrix::new(rows, columns, |r, c| f64::from(r + c + 1 == side)),
            self.wholes(rows, columns, 0.8),
        ];
        for rank in [1, side / 2, side - 1].into_iter().filter(|&rank| rank > 0) {
            all.push(&self.wholes(rows, rank, 4.0) * &self.wholes(rank, columns, 4.0));
            all.push(&self.reals(rows, rank) * &self.reals(rank, columns));
        }
        all
    }

    /// Those, and matrices that are badly scaled.
    fn awkward(&mut self, rows: usize, columns: usize) -> Vec<Matrix> {
        let mut all = self.plain(rows, columns);
        for at in [0, 2, all.len() - 1] {
            all.extend([1e200, 1e-200, 1e300, 1e-290].map(|factor| all[at].times(factor)));
            all.push(&(&self.scales(rows, 400.0) * &all[at]) * &self.scales(columns, 400.0));
            all.push(&all[at] * &self.scales(columns, 30.0));
        }
        all.push(Matrix::new(rows, columns, |r, c| 1.0 / (r + c + 1) as f64));
        all
    }
}

const SHAPES: [[usize; 2]; 14] = [
    [1, 1],
    [2, 2],
    [3, 3],
    [4, 4],
    [5, 5],
    [8, 8],
    [19, 19],
    [1, 4],
    [4, 1],
    [2, 3],
    [3, 2],
    [4, 9],
    [17, 5],
    [11, 12],
];

fn each(family: fn(&mut Dice, usize, usize) -> Vec<Matrix>) -> impl Iterator<Item = Matrix> {
    let mut dice = Dice(0.0);
    SHAPES.into_iter().flat_map(move |[rows, columns]| family(&mut dice, rows, columns))
}

#[test]
fn svd_gives_orthonormal_factors_of_the_matrix() {
    for a in each(Dice::awkward) {
        let (all, side) = (a.put_in("svd(A, N)"), a.rows().min(a.columns));
        let (u, rest) = all.split_at(a.entries.len());
        let (u, values, v) = (
            Matrix::of(u, a.columns),
            &rest[..a.columns],
            Matrix::of(&rest[a.columns..], a.columns),
        );
        assert!(values.is_sorted_by(|a, b| a >= b) && values[a.columns - 1] >= 0.0, "{a:?}");
        (&(&u * &Matrix::diagonal(values)) * &v.transpose()).assert_near(&a, a.size(), &a);
        Matrix::new(a.rows(), side, |r, c| u.at(r, c)).assert_orthonormal_columns(&a);
        v.assert_orthonormal_columns(&a);
    }
}

#[test]
fn qr_gives_an_orthonormal_and_a_triangular_factor() {
    for a in each(Dice::awkward) {
        for (formula, inner) in [("qr(A, N)", a.rows().min(a.columns)), ("qr(A, N, 0)", a.rows())] {
            let all = a.put_in(formula);
            let (q, r) = all.split_at(a.rows() * inner);
            let (q, r) = (Matrix::of(q, inner), Matrix::of(r, a.columns));
            (&q * &r).assert_near(&a, a.size(), &a);
            q.assert_orthonormal_columns(&a);
            let upper = Matrix::new(inner, a.columns, |y, x| if y > x { 0.0 } else { r.at(y, x) });
            r.assert_near(&upper, 0.0, &a);
        }
    }
}

#[test]
fn eig_gives_orthonormal_vectors_that_the_matrix_stretches() {
    for a in each(Dice::awkward).filter(|a| a.rows() == a.columns) {
        let a = Matrix::new(a.columns, a.columns, |r, c| a.at(r.max(c), r.min(c)));
        let all = a.put_in("eig(A)");
        let (values, vectors) = (&all[..a.columns], Matrix::of(&all[a.columns..], a.columns));
        assert!(values.is_sorted_by(|a, b| a >= b), "{a:?}");
        (&vectors * &a).assert_near(&(&Matrix::diagonal(values) * &vectors), a.size(), &a);
        vectors.assert_orthonormal_columns(&a);
    }
}

#[test]
fn inverses_meet_the_conditions_of_moore_and_penrose() {
    for (a, scale) in
        each(Dice::plain).flat_map(|a| [1.0, 1e200, 1e-200].map(|scale| (a.clone(), scale)))
    {
        for formula in
            ["pseudoinvert(A, N)", "invert(A, N)", "const M = size(A)/N; solve(A, eye(M), M)"]
        {
            let x = Matrix::of(&a.times(scale).put_in(formula), a.rows()).times(scale);
            // Inverting what is only a rounding error would make this huge.
            let condition = a.size() * x.size();
            assert!(condition < 1e7, "{formula} of {a:?} times {scale}");
            let (left, right) = (&x * &a, &a * &x);
            (&right * &a).assert_near(&a, a.size() * condition.max(1.0), &a);
            (&left * &x).assert_near(&x, x.size() * condition.max(1.0), &a);
            left.assert_near(&left.transpose(), condition, &a);
            right.assert_near(&right.transpose(), condition, &a);
        }
    }
}

#[test]
fn no_singular_matrix_passes_for_a_regular_one() {
    let mut dice = Dice(0.0);
    for side in 2..=6 {
        let options = Options::new().input("A", vec![0.0; side * side]);
        let mut formula = options.compile("max(abs(A))*max(abs(invert(A)))").unwrap();
        for turn in 0..1500 {
            let a = match turn % 3 {
                // The products are exact, so each entry is at most one rounding from a singular matrix.
                0 => (&dice.wholes(side, side - 1, 1e6) * &dice.wholes(side - 1, side, 1e6))
                    .times(1e-12),
                1 => &dice.wholes(side, side - 1, 9.0) * &dice.wholes(side - 1, side, 9.0),
                _ => (&dice.wholes(side, side - 1, 1.4) * &dice.wholes(side - 1, side, 7.0))
                    .times(0.1),
            };
            formula.set_vector("A", &a.entries).unwrap();
            let condition = Context::new().eval(&formula).unwrap().as_slice()[0];
            assert!(condition < 1e9, "{condition} of {a:?}");
        }
    }
}

#[test]
fn a_matrix_that_is_only_ill_conditioned_keeps_its_inverse() {
    // The last entries of the inverses of Hilbert's matrices are known.
    for (side, corner, tolerance) in
        [(6, 698544.0, 1e-8), (10, 44914183600.0, 1e-3), (11, 716830370256.0, 3e-2)]
    {
        let hilbert = Matrix::new(side, side, |r, c| 1.0 / (r + c + 1) as f64);
        let found = hilbert.put_in("invert(A)")[side * side - 1];
        assert!((found / corner - 1.0).abs() < tolerance, "{found}");
    }
    let step = (-48_f64).exp2();
    assert_eq!(Matrix::of(&[1.0, 1.0, 1.0, 1.0 + step], 2).put_in("invert(A)")[3], 1.0 / step);

    let mut dice = Dice(0.0);
    for (side, most) in
        [2, 3, 4, 7].into_iter().flat_map(|side| [(side, 20.0), (side, 70.0), (side, 300.0)])
    {
        let (a, rows, columns) =
            (dice.reals(side, side), dice.scales(side, most), dice.scales(side, most));
        let scaled = &(&rows * &a) * &columns;
        let inverse = &(&columns * &Matrix::of(&scaled.put_in("invert(A)"), side)) * &rows;
        (&inverse * &a).assert_near(&Matrix::identity(side), 1e3, &scaled);
    }
}

#[test]
fn a_determinant_is_out_of_range_only_if_the_true_one_is() {
    let a = Matrix::diagonal(&[1e200, -1e200, 1e-200, 3e-200]);
    assert!((a.put_in("det(A)")[0] + 3.0).abs() < 1e-14);
    assert_eq!(a.times(1e100).put_in("det(A)"), [f64::NEG_INFINITY]);
}

#[test]
fn the_fourier_transform_is_its_defining_sum_at_every_length() {
    let mut dice = Dice(0.0);
    for length in (1..=40).chain([49, 64, 97, 143, 210, 289]) {
        let [re, im] = [(); 2].map(|()| dice.reals(length, 3));
        let both = Matrix::of(&[re.entries.clone(), im.entries.clone()].concat(), 3);
        let parts = format!(
            "const H = {length}; P = A[0, 3*H]; Q = A[3*H, 3*H]; fft(P, Q, 3, H, 1, 1, 'y')"
        );
        let angle = |r, c| std::f64::consts::TAU * (r * c % length) as f64 / length as f64;
        let sum = Matrix::new(2 * length, 2 * length, |r, c| match (r / length, c / length) {
            (0, 1) => angle(r, c).sin(),
            (1, 0) => -angle(r, c).sin(),
            _ => angle(r, c).cos(),
        });
        Matrix::of(&both.put_in(&format!("{parts}; [P, Q]")), 3).assert_near(
            &(&sum * &both),
            0.1,
            &both,
        );
        let back = both.put_in(&format!("{parts}; ifft(P, Q, 3, H, 1, 1, 'y'); [P, Q]"));
        Matrix::of(&back, 3).assert_near(&both, 0.1, &both);
    }
}

/// A product that was fused, or a sum in another order, would change these.
#[test]
fn the_bits_are_the_same_on_every_processor() {
    let a = Dice(0.0).reals(34, 34);
    let hash = |formula| {
        let bits = a.put_in(formula).into_iter().map(f64::to_bits);
        bits.fold(0_u64, |hash, bits| hash.wrapping_mul(0x100_0000_01b3).rotate_left(5) ^ bits)
    };
    let formulas = [
        "[pseudoinvert(A, N), invert(A), det(A), mul(A, A, N)]",
        "[svd(A, N), qr(A, N), eig(A), mproj(A[0, N], 1, A, N, 3, 5)]",
        "P = A; Q = -A; fft(P, Q, N, N, 1, 1); R = A[0, 1155]; S = R; fft(R, S, 1155, 1, 1, 1); [P, Q, R, S]",
    ];
    assert_eq!(formulas.map(hash), [3685714141167152691, 971142403624731832, 7962270578556163078]);
}
