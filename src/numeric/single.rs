//! Squared distances in single precision, as products of matrices. They serve to search, and what
//! they find is checked in double precision.

use pulp::Simd;

use super::density::has_many_registers;
use super::simd::with_simd;
use super::{Aligned, Isa};

/// The rows that [`Targets::distances`] takes at once.
pub const TILE_ROWS: usize = 6;
/// Targets are padded to a multiple of this, which is the widest vector.
pub const LANES: usize = 16;
const TILE_TARGETS: usize = 4 * LANES;

/// The points that rows are compared with, laid out so that vector lanes run across them.
pub struct Targets {
    width: usize,
    /// Tiles of `[width][targets]`, times -2.
    cells: Aligned<f32>,
    /// The squared lengths. Padding is infinitely far from every row.
    lengths: Vec<f32>,
}

impl Targets {
    /// `points` are `[count][width]`.
    pub fn new(points: &[f32], width: usize) -> Self {
        let padded = (points.len() / width).next_multiple_of(LANES);
        let mut cells = Aligned::zeros(padded * width);
        let tiles = cells.chunks_mut(TILE_TARGETS * width);
        for (tile, points) in tiles.zip(points.chunks(TILE_TARGETS * width)) {
            let count = tile.len() / width;
            for (column, out) in tile.chunks_exact_mut(count).enumerate() {
                let cells = points[column..].iter().step_by(width);
                out.iter_mut().zip(cells).for_each(|(out, cell)| *out = -2.0 * cell);
            }
        }
        let mut lengths = Vec::from_iter(points.chunks_exact(width).map(squared_length));
        lengths.resize(padded, f32::INFINITY);
        Self { width, cells, lengths }
    }

    /// The number of targets with their padding.
    pub fn padded(&self) -> usize {
        self.lengths.len()
    }

    /// Fills `out`, `[TILE_ROWS][padded]`, with each row's squared distances less its squared length.
    pub fn distances(&self, isa: Isa, rows: [&[f32]; TILE_ROWS], out: &mut [f32]) {
        with_simd!(isa, |simd| self.in_tiles(simd, rows, out))
    }

    #[inline(always)]
    fn in_tiles<S: Simd>(&self, simd: S, rows: [&[f32]; TILE_ROWS], out: &mut [f32]) {
        let (most, lanes) = (if has_many_registers(simd) { 4 } else { 2 }, S::F32_LANES);
        for (index, tile) in self.cells.chunks(TILE_TARGETS * self.width).enumerate() {
            let (tile, step) = (S::as_simd_f32s(tile).0, tile.len() / self.width / lanes);
            for left in (0..step).step_by(most) {
                let (cells, first) = ((&tile[left..], step), index * TILE_TARGETS + left * lanes);
                match most.min(step - left) {
                    1 => self.write::<S, 1>(simd, rows, cells, first, out),
                    2 => self.write::<S, 2>(simd, rows, cells, first, out),
                    3 => self.write::<S, 3>(simd, rows, cells, first, out),
                    _ => self.write::<S, 4>(simd, rows, cells, first, out),
                }
            }
        }
    }

    /// For `N` vectors of targets from the `first`, whose columns lie `step` apart in `cells`.
    #[inline(always)]
    fn write<S: Simd, const N: usize>(
        &self,
        simd: S,
        mut rows: [&[f32]; TILE_ROWS],
        (cells, step): (&[S::f32s], usize),
        first: usize,
        out: &mut [f32],
    ) {
        for row in &mut rows {
            *row = &row[..self.width];
        }
        let mut sums = [[simd.splat_f32s(0.0); N]; TILE_ROWS];
        for column in 0..self.width {
            let targets = &cells[column * step..][..N];
            for (sums, row) in sums.iter_mut().zip(&rows) {
                let cell = simd.splat_f32s(row[column]);
                for n in 0..N {
                    sums[n] = simd.mul_add_e_f32s(cell, targets[n], sums[n]);
                }
            }
        }
        let lengths = &S::as_simd_f32s(&self.lengths[first..]).0[..N];
        for (row, sums) in sums.into_iter().enumerate() {
            let out = &mut S::as_mut_simd_f32s(&mut out[row * self.padded() + first..]).0[..N];
            for n in 0..N {
                out[n] = simd.add_f32s(sums[n], lengths[n]);
            }
        }
    }
}

/// One squared distance, for where a product of matrices would give many that are not needed.
#[inline]
pub fn squared_distance(isa: Isa, left: &[f32], right: &[f32]) -> f32 {
    with_simd!(isa, |simd| squared_distance_in(simd, left, &right[..left.len()]))
}

#[inline(always)]
fn squared_distance_in<S: Simd>(simd: S, left: &[f32], right: &[f32]) -> f32 {
    let ((left, left_rest), (right, right_rest)) = (S::as_simd_f32s(left), S::as_simd_f32s(right));
    let ((left, left_odd), (right, right_odd)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut sums = [simd.splat_f32s(0.0); 4];
    for (left, right) in left.iter().zip(right) {
        for n in 0..4 {
            let offset = simd.sub_f32s(left[n], right[n]);
            sums[n] = simd.mul_add_e_f32s(offset, offset, sums[n]);
        }
    }
    let mut sum = simd.add_f32s(simd.add_f32s(sums[0], sums[1]), simd.add_f32s(sums[2], sums[3]));
    for (&left, &right) in left_odd.iter().zip(right_odd) {
        let offset = simd.sub_f32s(left, right);
        sum = simd.mul_add_e_f32s(offset, offset, sum);
    }
    let rest: f32 = left_rest.iter().zip(right_rest).map(|(a, b)| (a - b) * (a - b)).sum();
    simd.reduce_sum_f32s(sum) + rest
}

#[inline]
pub fn squared_length(point: &[f32]) -> f32 {
    let (whole, rest) = point.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for cells in whole {
        (0..LANES).for_each(|lane| sums[lane] += cells[lane] * cells[lane]);
    }
    sums.into_iter().chain(rest.iter().map(|cell| cell * cell)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn every_instruction_set_gives_the_naive_distances() {
        let random = &mut random(3, 0);
        for (count, width) in [(1, 1), (20, 5), (48, 33), (100, 40), (3, 150)] {
            let [points, rows] = [count, TILE_ROWS].map(|count| {
                Vec::from_iter(
                    standard_normals(count * width, random).into_iter().map(|z| z as f32),
                )
            });
            let targets = Targets::new(&points, width);
            for isa in Isa::available() {
                let mut out = vec![0.0; TILE_ROWS * targets.padded()];
                targets.distances(isa, std::array::from_fn(|row| &rows[row * width..]), &mut out);
                for (row, got) in rows.chunks(width).zip(out.chunks(targets.padded())) {
                    for (point, got) in points.chunks(width).zip(got) {
                        let want: f32 = row.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum();
                        assert!((got + squared_length(row) - want).abs() < 1e-3);
                        assert!((squared_distance(isa, row, point) - want).abs() < 1e-3);
                    }
                    assert!(got[count..].iter().all(|&far| far == f32::INFINITY));
                }
            }
        }
    }
}
