//! The nearest of several centres to each row of a block, and the rows' offsets from them.

use pulp::Simd;

use super::density::has_many_registers;
use super::simd::{vectors, vectors_mut, with_simd};
use super::{Isa, Panel};

/// Fills `distances` with the squared distance to the nearest of `centres` (`[K][d]`), and `indices`
/// with the first such centre. Both are `[stride]`. With `has_missing`, NaN cells count for nothing.
pub fn nearest(
    isa: Isa,
    panel: Panel,
    centres: &[f64],
    has_missing: bool,
    distances: &mut [f64],
    indices: &mut [f64],
) {
    with_simd!(isa, |simd| match (has_missing, has_many_registers(simd)) {
        (true, _) => in_groups::<_, true, 1>(simd, panel, centres, distances, indices),
        (false, true) => in_groups::<_, false, 4>(simd, panel, centres, distances, indices),
        (false, false) => in_groups::<_, false, 2>(simd, panel, centres, distances, indices),
    })
}

/// Vectors of rows in a group.
const G: usize = 4;

/// Takes `M` centres at a time, which share the loads of the cells.
#[inline(always)]
fn in_groups<S: Simd, const MISSING: bool, const M: usize>(
    simd: S,
    panel: Panel,
    centres: &[f64],
    distances: &mut [f64],
    indices: &mut [f64],
) {
    let cells = pulp::as_arrays::<G, _>(vectors::<S>(panel.cells)).0;
    let distances = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(distances)).0;
    let indices = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(indices)).0;
    let (groups, width) = (distances.len(), panel.cells.len() / panel.stride);
    let count = centres.len() / width;
    let mut next = panel.next_block(groups * (count / M));
    for (group, (least, owner)) in distances.iter_mut().zip(indices).enumerate() {
        let start = ([simd.splat_f64s(f64::INFINITY); G], [simd.splat_f64s(0.0); G]);
        let mut search =
            Search { simd, cells: &cells[group..], groups, width, least: start.0, owner: start.1 };
        for tile in 0..count / M {
            next.step();
            search.consider::<MISSING, M>(centres, tile * M);
        }
        for index in count - count % M..count {
            search.consider::<MISSING, 1>(centres, index);
        }
        (*least, *owner) = (search.least, search.owner);
    }
}

struct Search<'a, S: Simd> {
    simd: S,
    /// Successive columns lie `groups` apart.
    cells: &'a [[S::f64s; G]],
    groups: usize,
    width: usize,
    least: [S::f64s; G],
    owner: [S::f64s; G],
}

impl<S: Simd> Search<'_, S> {
    #[inline(always)]
    fn consider<const MISSING: bool, const M: usize>(&mut self, centres: &[f64], first: usize) {
        let Self { simd, cells, groups, width, .. } = *self;
        let (zero, mut batch) = (simd.splat_f64s(0.0), [centres; M]);
        for (m, centre) in batch.iter_mut().enumerate() {
            *centre = &centres[(first + m) * width..][..width];
        }
        let mut sums = [[zero; G]; M];
        for column in 0..width {
            let cells = cells[column * groups];
            for m in 0..M {
                for g in 0..G {
                    let mut offset = simd.sub_f64s(cells[g], simd.splat_f64s(batch[m][column]));
                    if MISSING {
                        offset = simd.select_f64s(simd.equal_f64s(offset, offset), offset, zero);
                    }
                    sums[m][g] = simd.mul_add_e_f64s(offset, offset, sums[m][g]);
                }
            }
        }
        for (m, sums) in sums.into_iter().enumerate() {
            let index = simd.splat_f64s((first + m) as f64);
            for (g, sum) in sums.into_iter().enumerate() {
                let is_nearer = simd.less_than_f64s(sum, self.least[g]);
                self.least[g] = simd.min_f64s(sum, self.least[g]);
                self.owner[g] = simd.select_f64s(is_nearer, index, self.owner[g]);
            }
        }
    }
}

/// Adds each row's weight, and then its weighted offset from its centre, to the start of that
/// centre's `sums`. `weights` are `[rows]`; no cell is NaN. Returns the weighted sum of squares.
pub fn add_offsets(
    isa: Isa,
    panel: Panel,
    centres: &[f64],
    indices: &[f64],
    weights: &[f64],
    sums: &mut [f64],
) -> f64 {
    let width = panel.cells.len() / panel.stride;
    let length = sums.len() / (centres.len() / width);
    let rows = Owned { panel, centres, indices, weights, width, length };
    with_simd!(isa, |_simd| {
        for (&index, weight) in indices.iter().zip(weights) {
            sums[index as u32 as usize * length] += weight;
        }
        let (mut first, mut squares) = (0, 0.0);
        while first < width {
            first += match width - first {
                16.. => rows.add::<16>(first, sums, &mut squares),
                8.. => rows.add::<8>(first, sums, &mut squares),
                4.. => rows.add::<4>(first, sums, &mut squares),
                2.. => rows.add::<2>(first, sums, &mut squares),
                _ => rows.add::<1>(first, sums, &mut squares),
            };
        }
        squares
    })
}

struct Owned<'a> {
    panel: Panel<'a>,
    centres: &'a [f64],
    indices: &'a [f64],
    weights: &'a [f64],
    width: usize,
    /// The length of one centre's sums.
    length: usize,
}

impl Owned<'_> {
    /// For the `N` columns from `first`, which the compiler gathers into vectors.
    #[inline(always)]
    fn add<const N: usize>(&self, first: usize, sums: &mut [f64], total: &mut f64) -> usize {
        let Self { panel: Panel { cells, stride }, centres, indices, weights, width, length } =
            *self;
        let mut columns = [cells; N];
        for (at, column) in columns.iter_mut().enumerate() {
            *column = &cells[(first + at) * stride..][..weights.len()];
        }
        let mut squares = [0.0; N];
        for (row, (&weight, &index)) in weights.iter().zip(indices).enumerate() {
            let index = index as u32 as usize;
            let (centre, mut terms) = (&centres[index * width + first..][..N], [0.0; N]);
            let sums = &mut sums[index * length + 1 + first..][..N];
            for at in 0..N {
                terms[at] = columns[at][row] - centre[at];
            }
            for at in 0..N {
                let weighted = weight * terms[at];
                squares[at] += weighted * terms[at];
                terms[at] = sums[at] + weighted;
            }
            sums.copy_from_slice(&terms);
        }
        *total += squares.iter().sum::<f64>();
        N
    }
}
