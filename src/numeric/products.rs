//! Products of blocks with small matrices and with each other.

use pulp::Simd;

use super::simd::{vectors, vectors_mut, with_simd};
use super::{Isa, Panel};

const G: usize = 4;

/// Adds `sign * matrix * panel` to `out`. `matrix` is `[p][q]`, `panel` has `q` columns, and `out`
/// is `[p][stride]`.
pub fn add_product(isa: Isa, sign: f64, matrix: &[f64], panel: Panel, out: &mut [f64]) {
    with_simd!(isa, |simd| product_in_groups(simd, sign, matrix, panel, out))
}

/// Adds the dot product of each of `left`'s `p` columns with each of `right`'s `q` to `sums`,
/// which is `[p][q]`.
pub fn add_dots(isa: Isa, left: Panel, right: Panel, sums: &mut [f64]) {
    with_simd!(isa, |simd| dots_in_groups(simd, left, right, sums))
}

#[inline(always)]
fn product_in_groups<S: Simd>(simd: S, sign: f64, matrix: &[f64], panel: Panel, out: &mut [f64]) {
    let cells = pulp::as_arrays::<G, _>(vectors::<S>(panel.cells)).0;
    let columns = panel.cells.len() / panel.stride;
    let groups = cells.len() / columns;
    for (out, factors) in out.chunks_exact_mut(panel.stride).zip(matrix.chunks_exact(columns)) {
        let out = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(out)).0;
        for (group, out) in out.iter_mut().enumerate() {
            let mut sums = *out;
            for (column, &factor) in factors.iter().enumerate() {
                let (cells, factor) =
                    (&cells[column * groups + group], simd.splat_f64s(sign * factor));
                for g in 0..G {
                    sums[g] = simd.mul_add_e_f64s(factor, cells[g], sums[g]);
                }
            }
            *out = sums;
        }
    }
}

#[inline(always)]
fn dots_in_groups<S: Simd>(simd: S, left: Panel, right: Panel, sums: &mut [f64]) {
    let rows = sums.chunks_exact_mut(right.cells.len() / right.stride);
    for (a, sums) in left.cells.chunks_exact(left.stride).zip(rows) {
        let a = pulp::as_arrays::<G, _>(vectors::<S>(a)).0;
        for (b, sum) in right.cells.chunks_exact(right.stride).zip(sums) {
            let mut parts = [simd.splat_f64s(0.0); G];
            for (a, b) in a.iter().zip(pulp::as_arrays::<G, _>(vectors::<S>(b)).0) {
                for g in 0..G {
                    parts[g] = simd.mul_add_e_f64s(a[g], b[g], parts[g]);
                }
            }
            let halves = [simd.add_f64s(parts[0], parts[1]), simd.add_f64s(parts[2], parts[3])];
            *sum += simd.reduce_sum_f64s(simd.add_f64s(halves[0], halves[1]));
        }
    }
}
