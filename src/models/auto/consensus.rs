//! Chooses among partitions of different sizes where the likelihood cannot: the one that agrees most with all of them, where each
//! counts by how well it parts the rows. No single criterion finds the size that people see, but the
//! well-parted sizes gather around it.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::numeric::{low_discrepancy, sum};

/// About how many rows the silhouettes are measured on.
const SILHOUETTE_ROWS: usize = 800;
/// The power of a silhouette that is its vote. A size that is a tenth worse has under half the say.
const VOTE_POWER: i32 = 8;

/// The rows' groups at one size.
pub struct Partition {
    pub size: usize,
    pub labels: Vec<usize>,
}

impl Partition {
    fn shares(&self, weights: &[f64]) -> Vec<f64> {
        let (mut shares, total) = (vec![0.0; self.size], sum(weights));
        self.labels
            .iter()
            .zip(weights)
            .for_each(|(&label, weight)| shares[label] += weight / total);
        shares
    }

    /// The adjusted Rand index of Hubert and Arabie (1985), in its limit for many rows.
    fn agreement(&self, other: &Self, weights: &[f64]) -> f64 {
        let labels =
            self.labels.iter().zip(&other.labels).map(|(a, b)| a * other.size + b).collect();
        let together = |partition: &Self| {
            partition.shares(weights).iter().map(|share| share * share).sum::<f64>()
        };
        let (both, first, second) = (
            together(&Self { size: self.size * other.size, labels }),
            together(self),
            together(other),
        );
        (both - first * second) / (first.midpoint(second) - first * second).max(1e-12)
    }

    /// The entropy of its groups' shares, over that of equal shares.
    fn evenness(&self, weights: &[f64]) -> f64 {
        let entropy: f64 = self
            .shares(weights)
            .iter()
            .filter(|&&share| share > 0.0)
            .map(|share| -share * share.ln())
            .sum();
        entropy / (self.size as f64).ln()
    }
}

/// The mean silhouette (Rousseeuw 1987) of each of the `partitions` of these weighted `points`.
/// Any two of them lie a further squared distance `across` apart, in directions that were left out.
pub fn silhouettes(
    points: &DMatrix<f64>,
    across: f64,
    weights: &[f64],
    partitions: &[Partition],
) -> Vec<f64> {
    let share = SILHOUETTE_ROWS as f64 / weights.len() as f64;
    let rows = Vec::from_iter((0..weights.len()).filter(|&row| low_discrepancy(row) < share));
    let sample = points.select_rows(&rows);
    let products = &sample * sample.transpose();
    let distance = |a: usize, b: usize| {
        (across + products[(a, a)] + products[(b, b)] - 2.0 * products[(a, b)]).max(0.0).sqrt()
    };
    let distances = DMatrix::from_fn(rows.len(), rows.len(), distance);
    let silhouette = |Partition { size, labels }: &Partition| {
        let of_row = |(at, &row): (usize, &usize)| {
            let mut groups = vec![(0.0, 0.0); *size];
            for (&other, distance) in
                rows.iter().zip(distances.column(at)).filter(|(other, _)| **other != row)
            {
                let group = &mut groups[labels[other]];
                *group = (group.0 + weights[other] * distance, group.1 + weights[other]);
            }
            // An empty group has the mean NaN, which `min` passes over.
            let mut means = Vec::from_iter(groups.iter().map(|(total, weight)| total / weight));
            let own = means.swap_remove(labels[row]);
            let nearest = means.into_iter().fold(f64::NAN, f64::min);
            Some((nearest - own) / nearest.max(own))
                .filter(|value| value.is_finite())
                .unwrap_or(0.0)
                * weights[row]
        };
        rows.iter().enumerate().map(of_row).sum::<f64>()
            / rows.iter().map(|&row| weights[row]).sum::<f64>()
    };
    partitions.par_iter().map(silhouette).collect()
}

/// The vote of each of the `partitions`, whose sizes ascend. It is a power of its silhouette times
/// its evenness, since a few rows split off have a high silhouette. Each doubling of the size has the
/// same say, however many sizes were tried within it.
pub fn votes(partitions: &[Partition], silhouettes: &[f64], weights: &[f64]) -> Vec<f64> {
    let vote = |(at, partition): (usize, &Partition)| {
        let (first, last) = (at.saturating_sub(1), (at + 1).min(partitions.len() - 1));
        let span = (partitions[last].size as f64 / partitions[first].size as f64).ln()
            / (last - first).max(1) as f64;
        span * (silhouettes[at].max(0.0) * partition.evenness(weights)).powi(VOTE_POWER) + 1e-100
    };
    partitions.iter().enumerate().map(vote).collect()
}

/// Each partition's mean agreement with all, by their `votes`.
pub fn merits(partitions: &[Partition], votes: &[f64], weights: &[f64]) -> Vec<f64> {
    let merit = |own: &Partition| {
        partitions
            .iter()
            .zip(votes)
            .map(|(other, vote)| vote * own.agreement(other, weights))
            .sum::<f64>()
            / sum(votes)
    };
    partitions.par_iter().map(merit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silhouettes_and_agreements_are_those_worked_out_by_hand() {
        let (points, weights) = (DMatrix::from_vec(4, 1, vec![0.0, 1.0, 5.0, 7.0]), [1.0; 4]);
        let partitions =
            [vec![0, 0, 1, 1], vec![0, 1, 0, 1]].map(|labels| Partition { size: 2, labels });
        let wanted = (5.0 / 6.0 + 4.0 / 5.0 + 2.5 / 4.5 + 4.5 / 6.5) / 4.0;
        assert!((silhouettes(&points, 0.0, &weights, &partitions)[0] - wanted).abs() < 1e-12);
        assert_eq!(merits(&partitions, &[3.0, 1.0], &weights), [0.75, 0.25]);
    }
}
