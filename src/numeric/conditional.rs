//! The conditional means of missing cells under a normal, with vector lanes across rows.
//!
//! A row's sums run in one order whatever rows lie beside it, so its bits do not depend on them.

use pulp::Simd;

use super::density::has_many_registers;
use super::simd::{vectors, vectors_mut, with_simd};
use super::symmetric::packed;
use super::{Isa, Panel, ROW_GROUP};

/// The room that [`means`] needs beyond the end of its input and of its output.
pub const SLACK: usize = 8;

/// Writes `precision * (mean - row)` to `out`, `[d][stride]`: the gradient of the log-density, with
/// each NaN cell at its mean. Each [`ROW_GROUP`] of rows gets only the `columns` listed for it.
/// `scratch` is `[d][ROW_GROUP]`.
pub fn gradients(
    isa: Isa,
    panel: Panel,
    (mean, precision): (&[f64], &[f64]),
    columns: &[Vec<usize>],
    scratch: &mut [f64],
    out: &mut [f64],
) {
    let normal = (mean, precision);
    with_simd!(isa, |simd| match has_many_registers(simd) {
        true => gradients_in_groups::<_, 4>(simd, panel, normal, columns, scratch, out),
        false => gradients_in_groups::<_, 2>(simd, panel, normal, columns, scratch, out),
    })
}

#[inline(always)]
fn gradients_in_groups<S: Simd, const G: usize>(
    simd: S,
    panel: Panel,
    (mean, precision): (&[f64], &[f64]),
    columns: &[Vec<usize>],
    scratch: &mut [f64],
    out: &mut [f64],
) {
    let cells = vectors::<S>(panel.cells).as_chunks::<G>().0;
    let offsets = &mut vectors_mut::<S>(scratch).as_chunks_mut::<G>().0[..mean.len()];
    let out = vectors_mut::<S>(out).as_chunks_mut::<G>().0;
    let (groups, zero) = (panel.stride / (G * S::F64_LANES), simd.splat_f64s(0.0));
    for group in 0..groups {
        let wanted = &columns[group * G * S::F64_LANES / ROW_GROUP];
        if wanted.is_empty() {
            continue;
        }
        for (column, (offsets, &mean)) in offsets.iter_mut().zip(mean).enumerate() {
            for (offset, cell) in offsets.iter_mut().zip(cells[column * groups + group]) {
                let seen = simd.sub_f64s(simd.splat_f64s(mean), cell);
                *offset = simd.select_f64s(simd.equal_f64s(cell, cell), seen, zero);
            }
        }
        for tile in wanted.chunks(4) {
            let out = (&mut out[group..], groups);
            match *tile {
                [a] => write_tile(simd, precision, offsets, [a], out),
                [a, b] => write_tile(simd, precision, offsets, [a, b], out),
                [a, b, c] => write_tile(simd, precision, offsets, [a, b, c], out),
                _ => write_tile(simd, precision, offsets, [0, 1, 2, 3].map(|at| tile[at]), out),
            }
        }
    }
}

/// Multiplies `offsets` by these `rows` of `matrix`. The results lie `step` apart in `out`.
#[inline(always)]
fn write_tile<S: Simd, const G: usize, const M: usize>(
    simd: S,
    matrix: &[f64],
    offsets: &[[S::f64s; G]],
    rows: [usize; M],
    (out, step): (&mut [[S::f64s; G]], usize),
) {
    let (width, mut factors) = (offsets.len(), [matrix; M]);
    for (factors, row) in factors.iter_mut().zip(rows) {
        *factors = &matrix[row * width..][..width];
    }
    let mut sums = [[simd.splat_f64s(0.0); G]; M];
    for (column, offsets) in offsets.iter().enumerate() {
        for m in 0..M {
            let factor = simd.splat_f64s(factors[m][column]);
            for g in 0..G {
                sums[m][g] = simd.mul_add_e_f64s(factor, offsets[g], sums[m][g]);
            }
        }
    }
    for (row, sums) in rows.into_iter().zip(sums) {
        out[row * step] = sums;
    }
}

/// One of several packed triangles that are interleaved, one in each vector lane.
#[derive(Clone, Copy)]
pub struct Triangle<'a> {
    /// From the lane's first cell on.
    pub cells: &'a [f64],
    pub lanes: usize,
}

impl Triangle<'_> {
    #[inline(always)]
    pub fn get(self, row: usize, column: usize) -> f64 {
        self.cells[packed(row.max(column), row.min(column)) * self.lanes]
    }
}

/// Neighbouring rows that lack the same columns.
pub struct Pattern<'a> {
    pub first_row: usize,
    pub rows: usize,
    pub missing: &'a [usize],
    pub covariance: Triangle<'a>,
}

/// Writes `mean + covariance * gradient` for each of the `patterns` in turn to `out`, as
/// `[missing][rows]`. `gradients` are those of [`gradients`].
pub fn means<'a>(
    isa: Isa,
    mean: &[f64],
    gradients: Panel,
    patterns: impl Iterator<Item = Pattern<'a>>,
    out: &mut [f64],
) {
    with_simd!(isa, |simd| means_by_pattern(simd, mean, gradients, patterns, out))
}

#[inline(always)]
fn means_by_pattern<'a, S: Simd>(
    simd: S,
    mean: &[f64],
    Panel { cells, stride }: Panel,
    patterns: impl Iterator<Item = Pattern<'a>>,
    out: &mut [f64],
) {
    let (lanes, mut end) = (S::F64_LANES, 0);
    for Pattern { first_row, rows, missing, covariance } in patterns {
        for (a, &column) in missing.iter().enumerate() {
            // Lanes past the last row hold garbage, which the next write overwrites.
            for row in (0..rows).step_by(lanes) {
                let mut sum = simd.splat_f64s(0.0);
                for (b, &other) in missing.iter().enumerate() {
                    let gradient =
                        vectors::<S>(&cells[other * stride + first_row + row..][..lanes]);
                    sum = simd.mul_add_e_f64s(
                        simd.splat_f64s(covariance.get(a, b)),
                        gradient[0],
                        sum,
                    );
                }
                vectors_mut::<S>(&mut out[end + row..][..lanes])[0] =
                    simd.add_f64s(simd.splat_f64s(mean[column]), sum);
            }
            end += rows;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn every_instruction_set_gives_the_naive_means() {
        let (width, stride, random) = (7, 64, &mut random(2, 0));
        let [mean, precision, triangle] = [7, 49, 21].map(|count| standard_normals(count, random));
        let gaps: [(usize, usize, &[usize]); 3] =
            [(20, 19, &[6]), (39, 1, &[0, 1, 2, 3, 4, 5]), (40, 24, &[1, 6])];
        let mut cells = standard_normals(width * stride, random);
        for (first, rows, missing) in gaps {
            missing.iter().for_each(|at| cells[at * stride + first..][..rows].fill(f64::NAN));
        }
        let covariance = Triangle { cells: &triangle, lanes: 1 };
        let gradient = |row: usize, column: usize| -> f64 {
            let term =
                |j: usize| precision[column * width + j] * (mean[j] - cells[j * stride + row]);
            (0..width).map(term).filter(|term| !term.is_nan()).sum()
        };
        let mut want = Vec::new();
        for (first, rows, missing) in gaps {
            for (a, column) in missing.iter().enumerate() {
                want.extend((first..first + rows).map(|row| {
                    let each = missing.iter().enumerate();
                    mean[*column]
                        + each.map(|(b, &j)| covariance.get(a, b) * gradient(row, j)).sum::<f64>()
                }));
            }
        }
        for isa in Isa::available() {
            let (mut found, mut got) =
                (vec![0.0; cells.len() + SLACK], vec![0.0; want.len() + SLACK]);
            let (panel, columns) = (Panel { cells: &cells, stride }, [vec![6], (0..7).collect()]);
            let scratch = &mut vec![0.0; width * ROW_GROUP];
            gradients(isa, panel, (&mean, &precision), &columns, scratch, &mut found);
            let patterns = gaps.map(|(first_row, rows, missing)| Pattern {
                first_row,
                rows,
                missing,
                covariance,
            });
            means(isa, &mean, Panel { cells: &found, stride }, patterns.into_iter(), &mut got);
            assert!(got.iter().zip(&want).all(|(got, want)| (got - want).abs() < 1e-12));
        }
    }
}
