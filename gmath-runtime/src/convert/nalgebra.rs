//! To and from nalgebra's vectors and matrices, which a [`Value`] holds row by row.

use nalgebra::{DMatrix, DVector, Dim, Matrix, RawStorage, SMatrix};

use crate::{Error, ErrorKind, Result, Value};

/// A vector of the entries, row by row, as formulas hold matrices.
///
/// ```
/// use gmath_runtime::Value;
/// use nalgebra::Matrix2;
///
/// let matrix = Matrix2::new(1.0, 2.0, 3.0, 4.0);
/// let value = Value::from(matrix);
/// assert_eq!(value, Value::Vector(vec![1.0, 2.0, 3.0, 4.0]));
/// assert_eq!(Matrix2::try_from(value)?, matrix);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<Matrix<f64, R, C, S>> for Value {
    fn from(matrix: Matrix<f64, R, C, S>) -> Self {
        Self::from(&matrix)
    }
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<&Matrix<f64, R, C, S>> for Value {
    fn from(matrix: &Matrix<f64, R, C, S>) -> Self {
        let row = |row| (0..matrix.ncols()).map(move |column| matrix[(row, column)]);
        Self::Vector((0..matrix.nrows()).flat_map(row).collect())
    }
}

fn mismatch(entries: &[f64], wanted: String) -> Error {
    let message = format!("{} numbers do not make a matrix of {wanted}", entries.len());
    Error::new(ErrorKind::Size, message)
}

/// Reads the numbers row by row. Fails unless there are `R * C`.
impl<const R: usize, const C: usize> TryFrom<Value> for SMatrix<f64, R, C> {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self> {
        match value.as_slice() {
            entries if entries.len() == R * C => Ok(Self::from_row_slice(entries)),
            entries => Err(mismatch(entries, format!("{R} rows and {C} columns"))),
        }
    }
}

/// A scalar becomes a vector of one.
impl From<Value> for DVector<f64> {
    fn from(value: Value) -> Self {
        Self::from_column_slice(value.as_slice())
    }
}

impl Value {
    /// The numbers, read row by row, as a matrix of so many columns.
    ///
    /// # Errors
    /// If they do not make whole rows.
    pub fn to_matrix(&self, columns: usize) -> Result<DMatrix<f64>> {
        let entries = self.as_slice();
        if columns == 0 || !entries.len().is_multiple_of(columns) {
            return Err(mismatch(entries, format!("{columns} columns")));
        }
        Ok(DMatrix::from_row_slice(entries.len() / columns, columns, entries))
    }
}
