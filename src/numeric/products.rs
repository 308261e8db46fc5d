//! Products of blocks with small matrices and with each other.

use pulp::Simd;

use super::density::has_many_registers;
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

/// Takes several rows of the matrix at a time, which share the loads of the cells.
#[inline(always)]
fn product_in_groups<S: Simd>(simd: S, sign: f64, matrix: &[f64], panel: Panel, out: &mut [f64]) {
    let (columns, most) =
        (panel.cells.len() / panel.stride, if has_many_registers(simd) { 4 } else { 2 });
    for (out, factors) in out.chunks_mut(most * panel.stride).zip(matrix.chunks(most * columns)) {
        match (out.len() / panel.stride).min(factors.len() / columns) {
            1 => add_product_tile::<S, 1>(simd, sign, factors, panel, out),
            2 => add_product_tile::<S, 2>(simd, sign, factors, panel, out),
            3 => add_product_tile::<S, 3>(simd, sign, factors, panel, out),
            _ => add_product_tile::<S, 4>(simd, sign, factors, panel, out),
        }
    }
}

#[inline(always)]
fn add_product_tile<S: Simd, const M: usize>(
    simd: S,
    sign: f64,
    matrix: &[f64],
    panel: Panel,
    out: &mut [f64],
) {
    let cells = vectors::<S>(panel.cells).as_chunks::<G>().0;
    let out = vectors_mut::<S>(out).as_chunks_mut::<G>().0;
    let columns = panel.cells.len() / panel.stride;
    let (groups, mut factors) = (cells.len() / columns, [matrix; M]);
    for (m, factors) in factors.iter_mut().enumerate() {
        *factors = &matrix[m * columns..][..columns];
    }
    for group in 0..groups {
        let mut sums = [out[group]; M];
        for (m, sums) in sums.iter_mut().enumerate() {
            *sums = out[m * groups + group];
        }
        for column in 0..columns {
            let cells = cells[column * groups + group];
            for m in 0..M {
                let factor = simd.splat_f64s(sign * factors[m][column]);
                for g in 0..G {
                    sums[m][g] = simd.mul_add_e_f64s(factor, cells[g], sums[m][g]);
                }
            }
        }
        for (m, sums) in sums.into_iter().enumerate() {
            out[m * groups + group] = sums;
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
