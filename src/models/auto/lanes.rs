//! Symmetric matrices of several components at once, one in each vector lane. A single row then
//! keeps the vector units busy, which the kernels over blocks of rows cannot.

use crate::numeric::autovectorize;
use crate::numeric::moments::packed;

pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];

/// `target += a * b`
#[inline(always)]
fn add_product(target: &mut Lanes, a: &Lanes, b: &Lanes) {
    for lane in 0..LANES {
        target[lane] += a[lane] * b[lane];
    }
}

/// The sweep operator on each of the `pivots` of a packed lower triangle. Of a precision matrix it
/// leaves the marginal precision of the other axes, minus the conditional covariance of the pivots,
/// and between them minus the pivots' regression on the others. Writes each pivot to `out`.
pub fn sweep(matrix: &mut [Lanes], pivots: &[usize], column: &mut [Lanes], out: &mut [Lanes]) {
    autovectorize(
        #[inline(always)]
        || {
            for (&pivot, out) in pivots.iter().zip(out) {
                let place = |axis: usize| packed(axis.max(pivot), axis.min(pivot));
                column.iter_mut().enumerate().for_each(|(axis, cell)| *cell = matrix[place(axis)]);
                let mut minus_inverse = [0.0; LANES];
                for lane in 0..LANES {
                    out[lane] = column[pivot][lane].max(1e-30);
                    minus_inverse[lane] = -1.0 / out[lane];
                }
                for axis in 0..column.len() {
                    let mut factor = [0.0; LANES];
                    add_product(&mut factor, &column[axis], &minus_inverse);
                    for (cell, other) in matrix[packed(axis, 0)..][..=axis].iter_mut().zip(&*column)
                    {
                        add_product(cell, &factor, other);
                    }
                }
                for (axis, cell) in column.iter().enumerate() {
                    for lane in 0..LANES {
                        matrix[place(axis)][lane] = -cell[lane] * minus_inverse[lane];
                    }
                }
                matrix[place(pivot)] = minus_inverse;
            }
        },
    );
}

/// Writes the product of a packed lower triangle, taken as symmetric, and `vector`. Returns the
/// product of that with `vector`.
pub fn multiply(matrix: &[Lanes], vector: &[Lanes], out: &mut [Lanes]) -> Lanes {
    autovectorize(
        #[inline(always)]
        || {
            for (axis, own) in vector.iter().enumerate() {
                let (row, mut sum) = (&matrix[packed(axis, 0)..][..=axis], [0.0; LANES]);
                for ((cell, other), out) in row[..axis].iter().zip(vector).zip(&mut *out) {
                    add_product(&mut sum, cell, other);
                    add_product(out, cell, own);
                }
                add_product(&mut sum, &row[axis], own);
                out[axis] = sum;
            }
            let mut total = [0.0; LANES];
            vector.iter().zip(&*out).for_each(|(a, b)| add_product(&mut total, a, b));
            total
        },
    )
}

/// The sum of each of the `vectors` times its factor.
#[inline(always)]
pub fn combine(factors: &[f64], vectors: &[Lanes]) -> Lanes {
    let mut total = [0.0; LANES];
    for (&factor, vector) in factors.iter().zip(vectors) {
        add_product(&mut total, &[factor; LANES], vector);
    }
    total
}
