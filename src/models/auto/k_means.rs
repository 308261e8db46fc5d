//! A plain k-means of complete points, for starts.

use nalgebra::DMatrix;

use crate::em::{Control, Halt};
use crate::numeric::{add_scaled, difference, dot};

pub struct Points<'a> {
    /// `[rows][axes]`
    pub cells: &'a DMatrix<f64>,
    pub weights: &'a [f64],
}

impl Points<'_> {
    /// Moves the `centres` by up to so many `steps` of Lloyd's algorithm, and gives each row's cluster.
    pub fn lloyd(
        &self,
        centres: &mut [Vec<f64>],
        steps: usize,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let mut clusters = vec![usize::MAX; self.weights.len()];
        for _ in 0..steps {
            control.check()?;
            let nearest = self.nearest(centres);
            let moved = clusters.iter().zip(&nearest).filter(|(old, new)| old != new).count();
            clusters = nearest;
            if 200 * moved <= clusters.len() {
                break;
            }
            let counts = self.counts(&clusters, centres.len());
            for (axis, cells) in self.cells.as_slice().chunks_exact(clusters.len()).enumerate() {
                let mut sums = vec![0.0; centres.len()];
                for ((cell, &cluster), weight) in cells.iter().zip(&clusters).zip(self.weights) {
                    sums[cluster] += weight * cell;
                }
                (0..centres.len())
                    .filter(|&k| counts[k] > 0.0)
                    .for_each(|k| centres[k][axis] = sums[k] / counts[k]);
            }
        }
        Ok(clusters)
    }

    fn nearest(&self, centres: &[Vec<f64>]) -> Vec<usize> {
        let products =
            self.cells * DMatrix::from_vec(self.cells.ncols(), centres.len(), centres.concat());
        let (mut least, mut nearest) =
            (vec![f64::INFINITY; self.weights.len()], vec![0; self.weights.len()]);
        for (cluster, products) in products.as_slice().chunks_exact(least.len()).enumerate() {
            let length = dot(&centres[cluster], &centres[cluster]);
            for ((least, nearest), product) in least.iter_mut().zip(&mut nearest).zip(products) {
                let distance = length - 2.0 * product;
                (*least, *nearest) =
                    if distance < *least { (distance, cluster) } else { (*least, *nearest) };
            }
        }
        nearest
    }

    /// The weight of each of so many `clusters`.
    pub fn counts(&self, clusters: &[usize], size: usize) -> Vec<f64> {
        let mut counts = vec![0.0; size];
        clusters.iter().zip(self.weights).for_each(|(&cluster, weight)| counts[cluster] += weight);
        counts
    }
}

/// Merges the two `centres` that add the least to the sum of squares (Ward 1963), down to `size`.
pub fn merge_by_ward(centres: &mut Vec<Vec<f64>>, mut counts: Vec<f64>, size: usize) {
    let cost = |centres: &[Vec<f64>], counts: &[f64], a: usize, b: usize| {
        let squares: f64 = centres[a].iter().zip(&centres[b]).map(|(a, b)| (a - b).powi(2)).sum();
        squares * counts[a] * counts[b] / (counts[a] + counts[b]).max(f64::MIN_POSITIVE)
    };
    // `costs[a][b]` for `b < a`.
    let mut costs = Vec::from_iter(
        (0..centres.len()).map(|a| Vec::from_iter((0..a).map(|b| cost(centres, &counts, a, b)))),
    );
    while centres.len() > size {
        let pairs = (0..centres.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let Some((gone, kept)) = pairs.min_by(|x, y| costs[x.0][x.1].total_cmp(&costs[y.0][y.1]))
        else {
            break;
        };
        let (centre, count) = (centres.remove(gone), counts.remove(gone));
        counts[kept] += count;
        let offset = difference(&centre, &centres[kept]);
        add_scaled(&mut centres[kept], count / counts[kept].max(f64::MIN_POSITIVE), &offset);
        costs.remove(gone);
        for row in &mut costs[gone..] {
            row.remove(gone);
        }
        for other in (0..centres.len()).filter(|&other| other != kept) {
            costs[other.max(kept)][other.min(kept)] = cost(centres, &counts, other, kept);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_pairs_merge_at_their_weighted_mean() {
        let mut centres = Vec::from([0.0, 10.0, 1.0, 30.0, 12.0].map(|place| vec![place]));
        merge_by_ward(&mut centres, vec![3.0, 1.0, 1.0, 1.0, 1.0], 3);
        assert_eq!(centres, [[0.25], [11.0], [30.0]]);
    }
}
