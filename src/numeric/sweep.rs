//! Inverts small positive definite matrices side by side, one in each vector lane, by the sweep
//! operator. Rows with scattered gaps need one such inverse each, for every component.

use std::f64::consts::LN_2;

use pulp::Simd;

use super::Isa;
use super::simd::{ln, split_exponent, vectors_mut, with_simd};
use super::symmetric::packed;

/// Replaces packed lower triangles, `[size (size + 1) / 2][lanes]`, by those of their inverses, and
/// writes the inverses' `log_determinants`, `[lanes]`. There is one lane, or as many as `isa` has.
/// `scratch` is `[size][lanes]`. Returns whether all were positive definite.
pub fn invert(
    isa: Isa,
    triangles: &mut [f64],
    scratch: &mut [f64],
    log_determinants: &mut [f64],
) -> bool {
    with_simd!(isa, |simd| match log_determinants.len() {
        1 => sweep(pulp::Scalar::new(), triangles, scratch, log_determinants),
        _ => sweep(simd, triangles, scratch, log_determinants),
    })
}

#[inline(always)]
fn sweep<S: Simd>(
    simd: S,
    triangles: &mut [f64],
    scratch: &mut [f64],
    log_determinants: &mut [f64],
) -> bool {
    let (cells, column) = (vectors_mut::<S>(triangles), vectors_mut::<S>(scratch));
    let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
    // The product of the pivots, as a factor and a power of two, so that it cannot overflow.
    let (mut factor, mut twos, mut failed) = (one, zero, zero);
    for k in 0..column.len() {
        for (i, cell) in column.iter_mut().enumerate() {
            *cell = cells[packed(i.max(k), i.min(k))];
        }
        let product = simd.mul_f64s(factor, column[k]);
        let is_valid = simd.and_m64s(
            simd.greater_than_f64s(column[k], simd.splat_f64s(f64::MIN_POSITIVE)),
            simd.less_than_f64s(product, simd.splat_f64s(f64::INFINITY)),
        );
        failed = simd.select_f64s(is_valid, failed, one);
        let split = split_exponent(simd, product);
        (factor, twos) = (split.0, simd.add_f64s(twos, split.1));

        let reciprocal = simd.div_f64s(one, column[k]);
        for (i, &entry) in column.iter().enumerate() {
            let slope = simd.mul_f64s(entry, reciprocal);
            let falling = simd.neg_f64s(slope);
            for (cell, &other) in cells[packed(i, 0)..][..=i].iter_mut().zip(&column[..=i]) {
                *cell = simd.mul_add_e_f64s(falling, other, *cell);
            }
        }
        for (i, &entry) in column.iter().enumerate() {
            cells[packed(i.max(k), i.min(k))] = simd.mul_f64s(entry, reciprocal);
        }
        cells[packed(k, k)] = simd.neg_f64s(reciprocal);
    }
    // Sweeping every column leaves minus the inverse.
    for cell in cells {
        *cell = simd.neg_f64s(*cell);
    }
    let log = simd.mul_add_e_f64s(twos, simd.splat_f64s(LN_2), ln(simd, factor));
    vectors_mut::<S>(log_determinants)[0] = simd.neg_f64s(log);
    simd.reduce_sum_f64s(failed) == 0.0
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::numeric::{random, standard_normals};

    fn interleaved(matrices: &[DMatrix<f64>]) -> Vec<f64> {
        let pairs = (0..matrices[0].nrows()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        pairs.flat_map(|at| matrices.iter().map(move |matrix| matrix[at])).collect()
    }

    #[test]
    fn inverses_agree_with_nalgebra_at_any_scale() {
        let random = &mut random(1, 0);
        for (isa, size) in Isa::available().into_iter().flat_map(|isa| [1, 2, 9].map(|n| (isa, n)))
        {
            for lanes in [1, isa.lanes()] {
                let scales = [1e150, 1.0, 1e-150].into_iter().cycle().take(lanes);
                let matrices = Vec::from_iter(scales.clone().map(|_| {
                    let draws = standard_normals(size * (size + 4), random);
                    let root = DMatrix::from_vec(size, size + 4, draws);
                    &root * root.transpose()
                }));
                let mut cells = interleaved(&matrices);
                let each = || scales.clone().collect::<Vec<_>>().into_iter().cycle();
                cells.iter_mut().zip(each()).for_each(|(cell, scale)| *cell *= scale);
                let mut logs = vec![0.0; lanes];
                assert!(invert(isa, &mut cells, &mut vec![0.0; size * lanes], &mut logs));

                let inverses = matrices.iter().map(|matrix| matrix.clone().try_inverse().unwrap());
                let want = interleaved(&Vec::from_iter(inverses));
                for ((got, want), scale) in cells.iter().zip(want).zip(each()) {
                    assert!((got * scale - want).abs() < 1e-11, "{got} for {want}");
                }
                for ((got, matrix), scale) in logs.iter().zip(&matrices).zip(each()) {
                    let want = -matrix.determinant().ln() - size as f64 * scale.ln();
                    assert!((got - want).abs() < 1e-10, "{got} for {want}");
                }
            }
        }
    }

    #[test]
    fn one_bad_lane_fails_them_all() {
        for isa in Isa::available() {
            for cell in [1.0, 2.0, f64::NAN, f64::INFINITY] {
                let mut matrices = vec![DMatrix::identity(2, 2); isa.lanes()];
                matrices[isa.lanes() - 1][(1, 0)] = cell;
                let (mut scratch, mut logs) = (vec![0.0; 2 * isa.lanes()], vec![0.0; isa.lanes()]);
                assert!(!invert(isa, &mut interleaved(&matrices), &mut scratch, &mut logs));
            }
        }
    }
}
