//! Weighted sums of products of columns of any length, for the normal equations of regressions.

use pulp::Simd;

use super::simd::{Isa, vectors, with_simd};

/// Adds the sum of `weights * left * right` to `out`, for each of the columns in `right`.
pub fn add_weighted_products(
    isa: Isa,
    weights: &[f64],
    left: &[f64],
    right: &[&[f64]],
    out: &mut [f64],
) {
    with_simd!(isa, |simd| {
        for (right, out) in right.chunks(4).zip(out.chunks_mut(4)) {
            match *right {
                [a] => add_tile(simd, weights, left, [a], out),
                [a, b] => add_tile(simd, weights, left, [a, b], out),
                [a, b, c] => add_tile(simd, weights, left, [a, b, c], out),
                _ => add_tile(simd, weights, left, [right[0], right[1], right[2], right[3]], out),
            }
        }
    });
}

/// The columns share each weighted vector of `left`, and their sums do not wait for each other.
#[inline(always)]
fn add_tile<S: Simd, const N: usize>(
    simd: S,
    weights: &[f64],
    left: &[f64],
    right: [&[f64]; N],
    out: &mut [f64],
) {
    let (whole, rest) = S::as_simd_f64s(weights);
    let (lefts, mut rights) = (&vectors::<S>(left)[..whole.len()], [whole; N]);
    for (own, column) in rights.iter_mut().zip(right) {
        *own = &vectors::<S>(column)[..whole.len()];
    }
    let mut sums = [simd.splat_f64s(0.0); N];
    for (at, (&weight, &cell)) in whole.iter().zip(lefts).enumerate() {
        let weighted = simd.mul_f64s(weight, cell);
        for (sum, column) in sums.iter_mut().zip(&rights) {
            *sum = simd.mul_add_e_f64s(weighted, column[at], *sum);
        }
    }
    for ((out, sum), column) in out.iter_mut().zip(sums).zip(right) {
        *out += simd.reduce_sum_f64s(sum);
        for row in weights.len() - rest.len()..weights.len() {
            *out += weights[row] * left[row] * column[row];
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn every_instruction_set_gives_the_naive_sums() {
        let mut random = super::super::random(0, 0);
        for (rows, width) in [(0, 1), (3, 2), (8, 3), (29, 4), (128, 7)] {
            let mut column = || Vec::from_iter((0..rows).map(|_| random.random::<f64>() - 0.3));
            let (weights, left, right) =
                (column(), column(), Vec::from_iter((0..width).map(|_| column())));
            for isa in Isa::available() {
                let mut got = vec![1.0; width];
                add_weighted_products(
                    isa,
                    &weights,
                    &left,
                    &Vec::from_iter(right.iter().map(Vec::as_slice)),
                    &mut got,
                );
                for (got, right) in got.into_iter().zip(&right) {
                    let want: f64 =
                        (0..rows).map(|row| weights[row] * left[row] * right[row]).sum();
                    assert!((got - 1.0 - want).abs() < 1e-13, "{got} for {want}");
                }
            }
        }
    }
}
