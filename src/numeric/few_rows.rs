//! Moments of the few rows of a block that a component holds. Where clusters are distinct, most
//! rows weigh too little to change any digit of a component's sums.
//!
//! The rows that count are copied out, and vector lanes then run across their columns.

use pulp::Simd;

use super::Panel;
use super::simd::{vectors, vectors_mut};
use super::symmetric::packed;

/// A row counts if its weight is above this share of the block's heaviest. A hundred lighter rows
/// are lost in rounding, even at ten standard deviations.
const NEGLIGIBLE: f64 = 1e-20;
pub(super) const MOST_ROWS: usize = 128;
/// Rows of the triangle in a tile.
const HEIGHT: usize = 4;

/// Columns with their padding, to the widest vector.
pub(super) fn padded(width: usize) -> usize {
    width.next_multiple_of(8)
}

/// The weight up to which a row does not count.
#[inline(always)]
fn negligible<S: Simd>(simd: S, weights: &[f64]) -> f64 {
    let mut heaviest = simd.splat_f64s(0.0);
    for &weights in vectors::<S>(weights) {
        heaviest = simd.max_f64s(heaviest, weights);
    }
    NEGLIGIBLE * simd.reduce_max_f64s(heaviest)
}

/// Lists in `places` the vectors with a row that counts. Takes up to [`MOST_ROWS`] weights.
#[inline(always)]
pub(super) fn find_vectors<'a, S: Simd>(
    simd: S,
    weights: &[f64],
    places: &'a mut [u8; 256],
) -> &'a [u8] {
    let (least, mut count) = (negligible(simd, weights), 0_u8);
    for (at, &weights) in vectors::<S>(weights).iter().enumerate() {
        places[usize::from(count)] = at as u8;
        count += u8::from(simd.reduce_max_f64s(weights) > least);
    }
    &places[..count.into()]
}

/// Lists in `rows` the rows that count, and returns their number. `None` if it is above `most`.
#[inline(always)]
pub(super) fn find<S: Simd>(
    simd: S,
    weights: &[f64],
    most: usize,
    rows: &mut [u8; 256],
) -> Option<usize> {
    let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
    let (least, mut count) = (negligible(simd, weights), zero);
    for &weights in vectors::<S>(weights) {
        let counts = simd.greater_than_f64s(weights, simd.splat_f64s(least));
        count = simd.add_f64s(count, simd.select_f64s(counts, one, zero));
    }
    if simd.reduce_sum_f64s(count) > most as f64 {
        return None;
    }
    let mut count = 0_u8;
    for (row, &weight) in weights.iter().enumerate() {
        rows[usize::from(count)] = row as u8;
        count += u8::from(weight > least);
    }
    Some(count.into())
}

/// The rows that count, each `[padded]`: minus the centre, and that times the row's weight.
pub(super) struct FewRows<'a, S> {
    simd: S,
    width: usize,
    centred: &'a [f64],
    weighted: &'a [f64],
}

impl<'a, S: Simd> FewRows<'a, S> {
    /// `scratch` is `[2][rows][padded]`.
    #[inline(always)]
    pub fn gather(
        simd: S,
        panel: Panel,
        centre: &[f64],
        weights: &[f64],
        rows: &[u8],
        scratch: &'a mut [f64],
    ) -> Self {
        let (width, padded) = (centre.len(), padded(centre.len()));
        let (centred, weighted) =
            scratch[..2 * rows.len() * padded].split_at_mut(rows.len() * padded);
        // Eight columns at a time, whose cache lines all rows then share. Padding is never read back.
        for (first, columns) in (0..).step_by(8).zip(panel.cells.chunks(8 * panel.stride)) {
            let each = rows.iter().zip(centred.chunks_exact_mut(padded));
            match columns.as_chunks::<MOST_ROWS>().0.as_array::<8>() {
                Some(columns) => {
                    for (&row, out) in each {
                        for (out, column) in out[first..first + 8].iter_mut().zip(columns) {
                            *out = column[usize::from(row) % MOST_ROWS];
                        }
                    }
                }
                None => {
                    for (&row, out) in each {
                        out[first..first + 8].fill(0.0);
                        for (lane, out) in out[first..width.min(first + 8)].iter_mut().enumerate() {
                            *out = columns[lane * panel.stride + usize::from(row)];
                        }
                    }
                }
            }
        }
        let (whole, rest) = S::as_simd_f64s(centre);
        let rest = simd.partial_load_f64s(rest);
        let each = centred.chunks_exact_mut(padded).zip(weighted.chunks_exact_mut(padded));
        for ((centred, weighted), &row) in each.zip(rows) {
            let weight = simd.splat_f64s(weights[usize::from(row)]);
            let each = vectors_mut::<S>(centred).iter_mut().zip(vectors_mut::<S>(weighted));
            for (at, (centred, weighted)) in each.enumerate() {
                *centred = simd.sub_f64s(*centred, whole.get(at).copied().unwrap_or(rest));
                *weighted = simd.mul_f64s(*centred, weight);
            }
        }
        Self { simd, width, centred, weighted }
    }

    /// `sums` are the first moments, and then the packed second ones.
    #[inline(always)]
    pub fn add_moments<const N: usize>(&self, sums: &mut [f64]) {
        let Self { simd, width, .. } = *self;
        let (first, second) = sums.split_at_mut(width);
        let (lanes, length) = (S::F64_LANES, padded(width) / S::F64_LANES);

        for at in 0..width.div_ceil(lanes) {
            let mut sum = simd.splat_f64s(0.0);
            for row in vectors::<S>(self.weighted).chunks_exact(length) {
                sum = simd.add_f64s(sum, row[at]);
            }
            self.add_lanes(sum, &mut first[at * lanes..]);
        }
        for top in (0..width).step_by(HEIGHT) {
            let needed = (top + HEIGHT).min(width).div_ceil(lanes);
            for left in (0..needed).step_by(N) {
                match (needed - left).min(N) {
                    1 => self.add_tile::<1>(top, left, second),
                    2 => self.add_tile::<2>(top, left, second),
                    3 => self.add_tile::<3>(top, left, second),
                    _ => self.add_tile::<N>(top, left, second),
                }
            }
        }
    }

    /// Adds the tile of [`HEIGHT`] triangle rows from `top`, and `N` vectors from `left`.
    #[inline(always)]
    fn add_tile<const N: usize>(&self, top: usize, left: usize, second: &mut [f64]) {
        let (simd, padded) = (self.simd, padded(self.width));
        let mut sums = [[simd.splat_f64s(0.0); N]; HEIGHT];
        for (centred, weighted) in
            self.centred.chunks_exact(padded).zip(self.weighted.chunks_exact(padded))
        {
            let (values, factors) =
                (&vectors::<S>(centred)[left..left + N], &weighted[top..top + HEIGHT]);
            for m in 0..HEIGHT {
                for n in 0..N {
                    sums[m][n] =
                        simd.mul_add_e_f64s(simd.splat_f64s(factors[m]), values[n], sums[m][n]);
                }
            }
        }
        for (row, sums) in (top..self.width).zip(sums) {
            let second = &mut second[packed(row, 0)..][..=row];
            for (n, sum) in sums.into_iter().enumerate() {
                if let Some(second) = second.get_mut((left + n) * S::F64_LANES..) {
                    self.add_lanes(sum, second);
                }
            }
        }
    }

    /// Adds as many lanes of `values` as `sums` has room for.
    #[inline(always)]
    fn add_lanes(&self, values: S::f64s, sums: &mut [f64]) {
        match vectors_mut::<S>(sums).first_mut() {
            Some(sums) => *sums = self.simd.add_f64s(*sums, values),
            None => {
                let total = self.simd.add_f64s(self.simd.partial_load_f64s(sums), values);
                self.simd.partial_store_f64s(sums, total);
            }
        }
    }
}
