//! Normal log-densities of a block of rows: each kernel adds `constant - |W (x - mean)|^2 / 2` to
//! `out`.

use pulp::Simd;

use super::simd::{at_least, vectors, vectors_mut, with_simd};
use super::{Aligned, Cholesky, Isa, LOG_ZERO, Layout, Panel, ROW_GROUP};

/// Picks the kernel that suits the layout of `covariance`. `out` is `[stride]`.
pub fn add_normal(
    isa: Isa,
    panel: Panel,
    mean: &[f64],
    covariance: &Cholesky,
    constant: f64,
    scratch: &mut Aligned,
    out: &mut [f64],
) {
    match covariance.matrix().layout() {
        Layout::Dense => dense(isa, panel, mean, covariance.whitener(), constant, scratch, out),
        Layout::Diagonal => diagonal(isa, panel, mean, covariance.whitener(), constant, out),
    }
}

/// `whitener` is the inverse Cholesky factor, `[d][d]` and lower triangular. `out` is `[stride]`.
pub(super) fn dense(
    isa: Isa,
    panel: Panel,
    mean: &[f64],
    whitener: &[f64],
    constant: f64,
    scratch: &mut Aligned,
    out: &mut [f64],
) {
    if mean.len() <= 4 {
        return with_simd!(isa, |simd| match mean.len() {
            1 => dense_in_registers::<_, 1>(simd, panel, mean, whitener, constant, out),
            2 => dense_in_registers::<_, 2>(simd, panel, mean, whitener, constant, out),
            3 => dense_in_registers::<_, 3>(simd, panel, mean, whitener, constant, out),
            _ => dense_in_registers::<_, 4>(simd, panel, mean, whitener, constant, out),
        });
    }
    let centred = scratch.first(mean.len() * ROW_GROUP);
    with_simd!(isa, |simd| if has_many_registers(simd) {
        dense_in_groups::<_, 4>(simd, panel, mean, whitener, constant, centred, out)
    } else {
        dense_in_groups::<_, 2>(simd, panel, mean, whitener, constant, centred, out)
    })
}

/// `whitener` holds the reciprocal standard deviations, `[d]`. `out` is `[stride]`.
pub(super) fn diagonal(
    isa: Isa,
    panel: Panel,
    mean: &[f64],
    whitener: &[f64],
    constant: f64,
    out: &mut [f64],
) {
    // Whole columns at once if they fit in registers, since wide blocks come from the L2 cache.
    with_simd!(isa, |simd| if has_many_registers(simd) && out.len().is_multiple_of(4 * ROW_GROUP) {
        diagonal_in_groups::<_, 16>(simd, panel, mean, whitener, constant, out)
    } else if isa.lanes() <= ROW_GROUP / 8 {
        diagonal_in_groups::<_, 8>(simd, panel, mean, whitener, constant, out)
    } else {
        diagonal_in_groups::<_, 4>(simd, panel, mean, whitener, constant, out)
    })
}

#[inline(always)]
pub(super) fn has_many_registers<S: Simd>(_: S) -> bool {
    S::REGISTER_COUNT >= 32
}

/// For so few columns that a row fits in registers. Loops over tiles would cost more than the sums.
#[inline(always)]
fn dense_in_registers<S: Simd, const D: usize>(
    simd: S,
    panel: Panel,
    mean: &[f64],
    whitener: &[f64],
    constant: f64,
    out: &mut [f64],
) {
    let out = vectors_mut::<S>(out);
    let (mean, whitener, mut columns) =
        (&mean[..D], &whitener[..D * D], [vectors::<S>(panel.cells); D]);
    for (column, cells) in columns.iter_mut().enumerate() {
        *cells = &cells[column * out.len()..][..out.len()];
    }
    let zero = simd.splat_f64s(0.0);
    for (at, out) in out.iter_mut().enumerate() {
        let (mut centred, mut distance) = ([zero; D], zero);
        for row in 0..D {
            centred[row] = simd.sub_f64s(columns[row][at], simd.splat_f64s(mean[row]));
            let mut sum = simd.mul_f64s(simd.splat_f64s(whitener[row * D]), centred[0]);
            for column in 1..row + 1 {
                sum = simd.mul_add_e_f64s(
                    simd.splat_f64s(whitener[row * D + column]),
                    centred[column],
                    sum,
                );
            }
            distance = simd.mul_add_e_f64s(sum, sum, distance);
        }
        finish(simd, [distance], constant, std::array::from_mut(out));
    }
}

/// Whitens `G` vectors of data rows at a time, by four rows of the triangular factor at a time.
#[inline(always)]
fn dense_in_groups<S: Simd, const G: usize>(
    simd: S,
    panel: Panel,
    mean: &[f64],
    whitener: &[f64],
    constant: f64,
    centred: &mut [f64],
    out: &mut [f64],
) {
    let d = mean.len();
    let cells = pulp::as_arrays::<G, _>(vectors::<S>(panel.cells)).0;
    let centred = &mut pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(centred)).0[..d];
    let out = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(out)).0;
    let groups = out.len();
    for (group, out) in out.iter_mut().enumerate() {
        for (column, (centred, &mean)) in centred.iter_mut().zip(mean).enumerate() {
            let cells = &cells[column * groups + group];
            for g in 0..G {
                centred[g] = simd.sub_f64s(cells[g], simd.splat_f64s(mean));
            }
        }
        let mut distance = [simd.splat_f64s(0.0); G];
        // The `d % 4` leftover rows are taken at the top of the triangle, where they are shortest.
        match d % 4 {
            1 => add_tile::<S, 1, G>(simd, whitener, centred, 0, &mut distance),
            2 => add_tile::<S, 2, G>(simd, whitener, centred, 0, &mut distance),
            3 => add_tile::<S, 3, G>(simd, whitener, centred, 0, &mut distance),
            _ => {}
        }
        for tile in 0..d / 4 {
            add_tile::<S, 4, G>(simd, whitener, centred, d % 4 + 4 * tile, &mut distance);
        }
        finish(simd, distance, constant, out);
    }
}

/// Adds the squares of the whitened coordinates `first..first + M` to `distance`.
#[inline(always)]
fn add_tile<S: Simd, const M: usize, const G: usize>(
    simd: S,
    whitener: &[f64],
    centred: &[[S::f64s; G]],
    first: usize,
    distance: &mut [S::f64s; G],
) {
    let d = centred.len();
    let centred = &centred[..first + M];
    let mut rows = [&whitener[..0]; M];
    for (m, row) in rows.iter_mut().enumerate() {
        *row = &whitener[(first + m) * d..][..first + M];
    }
    let mut sums = [[simd.splat_f64s(0.0); G]; M];
    for (column, &values) in centred[..first].iter().enumerate() {
        for m in 0..M {
            multiply_add(simd, rows[m][column], values, &mut sums[m]);
        }
    }
    for corner in 0..M {
        let values = centred[first + corner];
        for m in 0..M {
            if m >= corner {
                multiply_add(simd, rows[m][first + corner], values, &mut sums[m]);
            }
        }
    }
    for sum in sums {
        for g in 0..G {
            distance[g] = simd.mul_add_e_f64s(sum[g], sum[g], distance[g]);
        }
    }
}

#[inline(always)]
fn multiply_add<S: Simd, const G: usize>(
    simd: S,
    factor: f64,
    values: [S::f64s; G],
    sums: &mut [S::f64s; G],
) {
    let factor = simd.splat_f64s(factor);
    for g in 0..G {
        sums[g] = simd.mul_add_e_f64s(factor, values[g], sums[g]);
    }
}

#[inline(always)]
fn diagonal_in_groups<S: Simd, const G: usize>(
    simd: S,
    panel: Panel,
    mean: &[f64],
    whitener: &[f64],
    constant: f64,
    out: &mut [f64],
) {
    let cells = pulp::as_arrays::<G, _>(vectors::<S>(panel.cells)).0;
    let out = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(out)).0;
    let groups = out.len();
    for (group, out) in out.iter_mut().enumerate() {
        let mut distance = [simd.splat_f64s(0.0); G];
        for (column, (&mean, &scale)) in mean.iter().zip(whitener).enumerate() {
            let cells = &cells[column * groups + group];
            for g in 0..G {
                let centred = simd.sub_f64s(cells[g], simd.splat_f64s(mean));
                let whitened = simd.mul_f64s(centred, simd.splat_f64s(scale));
                distance[g] = simd.mul_add_e_f64s(whitened, whitened, distance[g]);
            }
        }
        finish(simd, distance, constant, out);
    }
}

/// A distance that overflowed, to infinity or NaN, becomes [`LOG_ZERO`].
#[inline(always)]
fn finish<S: Simd, const G: usize>(
    simd: S,
    distance: [S::f64s; G],
    constant: f64,
    out: &mut [S::f64s; G],
) {
    let (minus_half, constant) = (simd.splat_f64s(-0.5), simd.splat_f64s(constant));
    for g in 0..G {
        let peak = simd.add_f64s(out[g], constant);
        out[g] = at_least(simd, simd.mul_add_e_f64s(distance[g], minus_half, peak), LOG_ZERO);
    }
}
