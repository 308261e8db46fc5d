//! The nearest of several centres to each row of a block.

use pulp::Simd;

use super::simd::{vectors, vectors_mut, with_simd};
use super::{Isa, Panel};

/// Fills `distances` with the squared distance to the nearest of `centres` (`[K][d]`), and `indices`
/// with the first such centre. Both are `[stride]`. With `has_gaps`, NaN cells count for nothing.
pub fn nearest(
    isa: Isa,
    panel: Panel,
    centres: &[f64],
    has_gaps: bool,
    distances: &mut [f64],
    indices: &mut [f64],
) {
    with_simd!(isa, |simd| if has_gaps {
        in_groups::<_, true>(simd, panel, centres, distances, indices)
    } else {
        in_groups::<_, false>(simd, panel, centres, distances, indices)
    })
}

#[inline(always)]
fn in_groups<S: Simd, const GAPS: bool>(
    simd: S,
    panel: Panel,
    centres: &[f64],
    distances: &mut [f64],
    indices: &mut [f64],
) {
    const G: usize = 4;
    let cells = pulp::as_arrays::<G, _>(vectors::<S>(panel.cells)).0;
    let distances = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(distances)).0;
    let indices = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(indices)).0;
    let (groups, zero) = (distances.len(), simd.splat_f64s(0.0));
    for group in 0..groups {
        let (mut least, mut owner) = ([simd.splat_f64s(f64::INFINITY); G], [zero; G]);
        for (index, centre) in centres.chunks_exact(cells.len() / groups).enumerate() {
            let mut sums = [zero; G];
            for (column, &value) in centre.iter().enumerate() {
                let cells = &cells[column * groups + group];
                for g in 0..G {
                    let mut offset = simd.sub_f64s(cells[g], simd.splat_f64s(value));
                    if GAPS {
                        offset = simd.select_f64s(simd.equal_f64s(offset, offset), offset, zero);
                    }
                    sums[g] = simd.mul_add_e_f64s(offset, offset, sums[g]);
                }
            }
            for g in 0..G {
                let is_nearer = simd.less_than_f64s(sums[g], least[g]);
                least[g] = simd.select_f64s(is_nearer, sums[g], least[g]);
                owner[g] = simd.select_f64s(is_nearer, simd.splat_f64s(index as f64), owner[g]);
            }
        }
        (distances[group], indices[group]) = (least, owner);
    }
}
