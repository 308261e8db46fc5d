//! Weighted moments of a block of rows about a given centre.
//!
//! The kernels add to `sums`: the weight, then the `d` first moments, then the second moments.

use pulp::Simd;

use super::density::has_many_registers;
use super::few_rows::{self, FewRows};
use super::simd::{vectors, vectors_mut, with_simd};
pub use super::symmetric::packed;
use super::{Aligned, Isa, Panel};

/// The second moments are a packed lower triangle.
pub fn dense(
    isa: Isa,
    panel: Panel,
    centre: &[f64],
    weights: &[f64],
    scratch: &mut Aligned,
    sums: &mut [f64],
) {
    if centre.len() <= 3 {
        return with_simd!(isa, |simd| match centre.len() {
            1 => dense_in_registers::<_, 1>(simd, panel, centre, weights, sums),
            2 => dense_in_registers::<_, 2>(simd, panel, centre, weights, sums),
            _ => dense_in_registers::<_, 3>(simd, panel, centre, weights, sums),
        });
    }
    // Copying rows out pays if at most this many eighths of them count: see `benches/kernels.rs`.
    let eighths = match centre.len() {
        32.. => 3,
        16.. => 2,
        _ => 0,
    };
    let most = panel.stride * eighths / 8;
    if most > 0
        && panel.stride <= few_rows::MOST_ROWS
        && of_few_rows(isa, panel, centre, weights, most, scratch, sums)
    {
        return;
    }
    let scratch = scratch.first((centre.len() + 4) * panel.stride);
    with_simd!(isa, |simd| if has_many_registers(simd) {
        dense_in_tiles::<_, 4>(simd, panel, centre, weights, scratch, sums)
    } else {
        dense_in_tiles::<_, 3>(simd, panel, centre, weights, scratch, sums)
    })
}

/// Does nothing and returns false if more than `most` rows have a weight that counts.
fn of_few_rows(
    isa: Isa,
    panel: Panel,
    centre: &[f64],
    weights: &[f64],
    most: usize,
    scratch: &mut Aligned,
    sums: &mut [f64],
) -> bool {
    let scratch = scratch.first(2 * most * few_rows::padded(centre.len()));
    with_simd!(isa, |simd| {
        let mut rows = [0; 256];
        let count = few_rows::find(simd, weights, most, &mut rows);
        if let Some(count) = count {
            sums[0] += sum(simd, weights);
            let few = FewRows::gather(simd, panel, centre, weights, &rows[..count], scratch);
            match has_many_registers(simd) {
                true => few.add_moments::<4>(&mut sums[1..]),
                false => few.add_moments::<2>(&mut sums[1..]),
            }
        }
        count.is_some()
    })
}

#[inline(always)]
pub(super) fn sum<S: Simd>(simd: S, values: &[f64]) -> f64 {
    let mut sum = simd.splat_f64s(0.0);
    for &value in vectors::<S>(values) {
        sum = simd.add_f64s(sum, value);
    }
    simd.reduce_sum_f64s(sum)
}

/// For so few columns that all sums fit in registers, and the rows are read once.
#[inline(always)]
fn dense_in_registers<S: Simd, const D: usize>(
    simd: S,
    panel: Panel,
    centre: &[f64],
    weights: &[f64],
    sums: &mut [f64],
) {
    let (weights, centre, zero) = (vectors::<S>(weights), &centre[..D], simd.splat_f64s(0.0));
    let mut columns = [vectors::<S>(panel.cells); D];
    for (column, cells) in columns.iter_mut().enumerate() {
        *cells = &cells[column * weights.len()..][..weights.len()];
    }
    let (mut total, mut first, mut second) = (zero, [zero; D], [[zero; D]; D]);
    for (at, &weight) in weights.iter().enumerate() {
        let mut centred = [zero; D];
        total = simd.add_f64s(total, weight);
        for row in 0..D {
            centred[row] = simd.sub_f64s(columns[row][at], simd.splat_f64s(centre[row]));
            let weighted = simd.mul_f64s(centred[row], weight);
            first[row] = simd.add_f64s(first[row], weighted);
            for column in 0..row + 1 {
                second[row][column] =
                    simd.mul_add_e_f64s(weighted, centred[column], second[row][column]);
            }
        }
    }
    sums[0] += simd.reduce_sum_f64s(total);
    for row in 0..D {
        sums[1 + row] += simd.reduce_sum_f64s(first[row]);
        for column in 0..row + 1 {
            sums[1 + D + packed(row, column)] += simd.reduce_sum_f64s(second[row][column]);
        }
    }
}

/// Covers the triangle with `T` by `T` tiles, each summed over the rows in registers.
#[inline(always)]
fn dense_in_tiles<S: Simd, const T: usize>(
    simd: S,
    panel: Panel,
    centre: &[f64],
    weights: &[f64],
    scratch: &mut [f64],
    sums: &mut [f64],
) {
    let d = centre.len();
    sums[0] += sum(simd, weights);
    let weights = vectors::<S>(weights);
    let length = weights.len();
    let (centred, weighted) = vectors_mut::<S>(scratch).split_at_mut(d * length);
    let cells = vectors::<S>(panel.cells);
    let (first, second) = sums[1..].split_at_mut(d);

    let odd = d % T;
    let mut top = 0;
    while top < d {
        let height = if top < odd { odd } else { T };
        for row in top..top + height {
            let centre = simd.splat_f64s(centre[row]);
            let cells = &cells[row * length..][..length];
            let centred = &mut centred[row * length..][..length];
            let weighted = &mut weighted[(row - top) * length..][..length];
            let mut sum = simd.splat_f64s(0.0);
            for at in 0..length {
                centred[at] = simd.sub_f64s(cells[at], centre);
                weighted[at] = simd.mul_f64s(centred[at], weights[at]);
                sum = simd.add_f64s(sum, weighted[at]);
            }
            first[row] += simd.reduce_sum_f64s(sum);
        }
        let band = Band { simd, weighted, centred, length, top };
        match (top < odd, odd) {
            (true, 1) => band.add_tile::<1, 1, true>(0, second),
            (true, 2) => band.add_tile::<2, 2, true>(0, second),
            (true, _) => band.add_tile::<3, 3, true>(0, second),
            (false, 0) => {}
            (false, 1) => band.add_tile::<T, 1, false>(0, second),
            (false, 2) => band.add_tile::<T, 2, false>(0, second),
            (false, _) => band.add_tile::<T, 3, false>(0, second),
        }
        if top >= odd {
            for tile in 0..top / T {
                band.add_tile::<T, T, false>(odd + tile * T, second);
            }
            band.add_tile::<T, T, true>(top, second);
        }
        top += height;
    }
}

/// The rows of the triangle from `top` on. `length` is the number of vectors in a column.
struct Band<'a, S: Simd> {
    simd: S,
    weighted: &'a [S::f64s],
    centred: &'a [S::f64s],
    length: usize,
    top: usize,
}

impl<S: Simd> Band<'_, S> {
    #[inline(always)]
    fn add_tile<const M: usize, const N: usize, const ON_DIAGONAL: bool>(
        &self,
        left: usize,
        second: &mut [f64],
    ) {
        let Self { simd, length, top, .. } = *self;
        let (mut rows, mut columns) = ([self.weighted; M], [self.centred; N]);
        for (m, row) in rows.iter_mut().enumerate() {
            *row = &row[m * length..][..length];
        }
        for (n, column) in columns.iter_mut().enumerate() {
            *column = &column[(left + n) * length..][..length];
        }
        let mut sums = [[simd.splat_f64s(0.0); N]; M];
        for at in 0..length {
            for m in 0..M {
                for n in 0..N {
                    if !ON_DIAGONAL || n <= m {
                        sums[m][n] = simd.mul_add_e_f64s(rows[m][at], columns[n][at], sums[m][n]);
                    }
                }
            }
        }
        for (m, sums) in sums.into_iter().enumerate() {
            let second =
                &mut second[packed(top + m, left)..][..if ON_DIAGONAL { m + 1 } else { N }];
            for (second, sum) in second.iter_mut().zip(sums) {
                *second += simd.reduce_sum_f64s(sum);
            }
        }
    }
}
