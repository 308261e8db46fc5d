//! Weighted moments of a block of rows where only the diagonal of the second ones is wanted.

use pulp::Simd;

use super::moments::sum;
use super::simd::{vectors, with_simd};
use super::{Isa, Panel, few_rows};

/// Adds to `sums`: the weight, then the `d` first moments about `centre`, then the `d` squares.
pub fn diagonal(isa: Isa, panel: Panel, centre: &[f64], weights: &[f64], sums: &mut [f64]) {
    with_simd!(isa, |simd| {
        sums[0] += sum(simd, weights);
        // Copying rows out would cost more than their squares, so whole vectors are skipped.
        if centre.len() >= 16 && panel.stride <= few_rows::MOST_ROWS {
            let places = &mut [0; 256];
            let places = few_rows::find_vectors(simd, weights, places);
            if 2 * places.len() * isa.lanes() <= panel.stride {
                return of_vectors(simd, panel, centre, weights, places, &mut sums[1..]);
            }
        }
        by_column(simd, panel, centre, weights, &mut sums[1..])
    })
}

#[inline(always)]
fn by_column<S: Simd>(simd: S, panel: Panel, centre: &[f64], weights: &[f64], sums: &mut [f64]) {
    let weights = vectors::<S>(weights);
    let (first, second) = sums.split_at_mut(centre.len());
    let weights = pulp::as_arrays::<2, _>(weights).0;
    for (column, cells) in panel.cells.chunks_exact(panel.stride).enumerate() {
        let centre = simd.splat_f64s(centre[column]);
        let [mut sum, mut square] = [[simd.splat_f64s(0.0); 2]; 2];
        for (cells, weights) in pulp::as_arrays::<2, _>(vectors::<S>(cells)).0.iter().zip(weights) {
            for g in 0..2 {
                let centred = simd.sub_f64s(cells[g], centre);
                let weighted = simd.mul_f64s(centred, weights[g]);
                sum[g] = simd.add_f64s(sum[g], weighted);
                square[g] = simd.mul_add_e_f64s(weighted, centred, square[g]);
            }
        }
        first[column] += simd.reduce_sum_f64s(simd.add_f64s(sum[0], sum[1]));
        second[column] += simd.reduce_sum_f64s(simd.add_f64s(square[0], square[1]));
    }
}

/// Sums over the vectors of rows at these `places`, four columns at a time.
#[inline(always)]
fn of_vectors<S: Simd>(
    simd: S,
    panel: Panel,
    centre: &[f64],
    weights: &[f64],
    places: &[u8],
    sums: &mut [f64],
) {
    let odd = centre.len() % 4;
    match odd {
        1 => add_columns::<S, 1>(simd, panel, centre, 0, weights, places, sums),
        2 => add_columns::<S, 2>(simd, panel, centre, 0, weights, places, sums),
        3 => add_columns::<S, 3>(simd, panel, centre, 0, weights, places, sums),
        _ => {}
    }
    for first in (odd..centre.len()).step_by(4) {
        add_columns::<S, 4>(simd, panel, centre, first, weights, places, sums);
    }
}

/// Adds the first moments and the squares of `N` columns from `first` on.
#[inline(always)]
fn add_columns<S: Simd, const N: usize>(
    simd: S,
    panel: Panel,
    centre: &[f64],
    first: usize,
    weights: &[f64],
    places: &[u8],
    sums: &mut [f64],
) {
    let (weights, zero) = (vectors::<S>(weights), simd.splat_f64s(0.0));
    let (mut columns, mut centres) = ([vectors::<S>(panel.cells); N], [zero; N]);
    for n in 0..N {
        columns[n] = &columns[n][(first + n) * weights.len()..][..weights.len()];
        centres[n] = simd.splat_f64s(centre[first + n]);
    }
    let (mut totals, mut squares) = ([zero; N], [zero; N]);
    for &at in places {
        let at = usize::from(at);
        for n in 0..N {
            let centred = simd.sub_f64s(columns[n][at], centres[n]);
            let weighted = simd.mul_f64s(centred, weights[at]);
            totals[n] = simd.add_f64s(totals[n], weighted);
            squares[n] = simd.mul_add_e_f64s(weighted, centred, squares[n]);
        }
    }
    for n in 0..N {
        sums[first + n] += simd.reduce_sum_f64s(totals[n]);
        sums[centre.len() + first + n] += simd.reduce_sum_f64s(squares[n]);
    }
}
