//! Splits and merges of normal clusters, each of which is given by its moments.

use rand::RngExt;

use super::moments::Moments;
use crate::em::{Control, Halt};
use crate::models::fitting::agglomerate::agglomerate;
use crate::models::fitting::seeds::Seeder;
use crate::numeric::{Cholesky, Random, add_scaled, difference, dot, draw_index, standard_normals};

/// Adds one cluster, by splitting one in two or by putting a small new one beside it.
pub fn split(
    seeder: &Seeder,
    clusters: &mut Vec<Moments>,
    random: &mut Random,
) -> Result<(), Halt> {
    let typical = typical_variances(clusters);
    // Prefer to split heavy, wide clusters, which are the likeliest to cover two true ones.
    let claim = |cluster: &Moments| {
        let widths = cluster.scatter.diagonal().zip(&typical).map(|(sum, typical)| sum / typical);
        widths.sum::<f64>().powi(2)
    };
    let chosen = draw_index(&clusters.iter().map(claim).collect::<Vec<_>>(), random);
    let parent = clusters.swap_remove(chosen);
    let (count, mean, covariance) = (parent.count, parent.mean(), parent.covariance());
    match random.random_range(0..12) {
        // Two halves, side by side.
        0..6 => {
            // A random direction, turned towards the longest axis by a few power iterations.
            let mut probe = standard_normals(mean.len(), random);
            probe.iter_mut().zip(&typical).for_each(|(z, typical)| *z /= typical.sqrt());
            let mut axis = Vec::new();
            for _ in 0..random.random_range(1..8) {
                axis = covariance.times(&probe);
                let length = dot(&axis, &probe).sqrt();
                axis.iter_mut().for_each(|entry| *entry /= length);
                probe = axis.iter().zip(&typical).map(|(entry, typical)| entry / typical).collect();
            }
            const APART: f64 = 0.85;
            let mut narrower = covariance;
            narrower.add_outer(-APART * APART, &axis);
            for side in [-APART, APART] {
                let mut mean = mean.clone();
                add_scaled(&mut mean, side, &axis);
                clusters.push(Moments::new(count / 2.0, mean, narrower.clone()));
            }
        }
        // A core and a halo.
        6 => {
            clusters.push(Moments::new(0.6 * count, mean.clone(), covariance.clone().scaled(0.4)));
            clusters.push(Moments::new(0.4 * count, mean, covariance.scaled(1.9)));
        }
        // A thin new cluster, spanned by a few random rows.
        7..9 => {
            let size = random.random_range(-6.0..-2.0_f64).exp();
            let mut newcomer =
                Moments::new(1.0, seeder.random_row(random), covariance.scaled(size));
            for _ in 0..random.random_range(1..=mean.len().min(8)) {
                newcomer.pull_towards(&seeder.random_row(random), 1.0);
            }
            let covariance = newcomer.scatter.clone().scaled(newcomer.mean_count.recip());
            clusters.extend([parent, Moments::new(0.2 * count, newcomer.mean(), covariance)]);
        }
        // A small new cluster, at the worst explained of a few random rows.
        _ => {
            clusters.push(parent);
            let strangeness = |row: &[f64]| {
                let from = |cluster: &Moments| {
                    let each = cluster.offset_from(row).into_iter().zip(cluster.scatter.diagonal());
                    each.map(|(offset, sum)| offset * offset * cluster.count / sum).sum::<f64>()
                };
                clusters.iter().map(from).fold(f64::INFINITY, f64::min)
            };
            let rows = (0..1 << random.random_range(0..6)).map(|_| seeder.random_row(random));
            let row = rows.map(|row| (strangeness(&row), row)).max_by(|a, b| a.0.total_cmp(&b.0));
            let size = random.random_range(-3.0..0.0_f64).exp();
            clusters.push(Moments::new(
                0.15 * count,
                row.ok_or(Halt::Breakdown)?.1,
                covariance.scaled(size),
            ));
        }
    }
    Ok(())
}

/// Nudges and widens the components, so that rows near their borders can change sides.
pub fn shake(clusters: &mut [Moments], random: &mut Random) {
    for cluster in clusters {
        let (mut mean, mut covariance) = (cluster.mean(), cluster.covariance());
        let strength = random.random_range(-5.0..0.0_f64).exp();
        let nudges = standard_normals(mean.len(), random);
        for (column, nudge) in nudges.into_iter().enumerate() {
            let variance = covariance.diagonal_mut(column);
            mean[column] += nudge * (strength * *variance).sqrt();
            *variance *= 1.0 + strength;
        }
        *cluster =
            Moments::new(cluster.count, mean, covariance.scaled(random.random_range(0.5..2.0)));
    }
}

/// Each column's geometric mean of the clusters' variances, which resists one very wide cluster.
fn typical_variances(clusters: &[Moments]) -> Vec<f64> {
    let total: f64 = clusters.iter().map(|cluster| cluster.count).sum();
    let mut logs = vec![0.0; clusters[0].scatter.size()];
    for cluster in clusters {
        let variances = cluster.scatter.diagonal().map(|sum| sum / cluster.count);
        logs.iter_mut()
            .zip(variances)
            .for_each(|(log, variance)| *log += variance.ln() * cluster.count / total);
    }
    logs.into_iter().map(f64::exp).collect()
}

/// Merges `clusters` down to `size`, each time the pair that costs the least likelihood. Unlike the
/// sum of squares, that keeps a small or a thin cluster, and joins the parts of a wide one.
pub fn merge_down(
    clusters: Vec<Moments>,
    size: usize,
    row_weight: f64,
    control: &Control,
) -> Result<Vec<Moments>, Halt> {
    // Pseudo-observations of the typical spread keep a cluster of few rows from looking thin.
    let typical = typical_variances(&clusters);
    let pseudo_count = row_weight * (typical.len() + 2) as f64;
    let loss = |cluster: &Moments| {
        let mut scatter = cluster.scatter.clone();
        typical
            .iter()
            .enumerate()
            .for_each(|(j, variance)| *scatter.diagonal_mut(j) += pseudo_count * variance);
        let covariance = Cholesky::new(scatter.scaled((cluster.count + pseudo_count).recip()));
        covariance.map_or(f64::MAX, |covariance| {
            cluster.count * (covariance.log_determinant() / 2.0 - cluster.count.ln())
        })
    };
    let merge = |(cluster, own_loss): &mut (Moments, f64), (other, _): (Moments, f64)| {
        cluster.merge(&other);
        *own_loss = loss(cluster);
    };
    let cost = |a: &(Moments, f64), b: &(Moments, f64)| {
        let mut both = a.0.clone();
        both.merge(&b.0);
        loss(&both) - a.1 - b.1
    };
    let losses = Vec::from_iter(clusters.iter().map(loss));
    let merged =
        agglomerate(clusters.into_iter().zip(losses).collect(), size, cost, merge, control)?;
    Ok(merged.into_iter().map(|(cluster, _)| cluster).collect())
}

/// Removes one component, mostly by merging two that overlap. A `collapsed` one goes first.
pub fn merge(clusters: &mut Vec<Moments>, collapsed: &[bool], random: &mut Random) {
    let count = clusters.len();
    let dropped = collapsed.iter().position(|&flag| flag);
    if let Some(dropped) =
        dropped.or_else(|| random.random_bool(0.2).then(|| random.random_range(0..count)))
    {
        clusters.swap_remove(dropped);
        return;
    }
    let means: Vec<_> = clusters.iter().map(Moments::mean).collect();
    let pairs: Vec<_> = (0..count).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
    // The log-likelihood that a merge would cost if the columns were independent.
    let loss = |&(a, b): &(usize, usize)| {
        let (first, second) = (&clusters[a], &clusters[b]);
        let total = first.count + second.count;
        let each = first
            .scatter
            .diagonal()
            .zip(second.scatter.diagonal())
            .zip(difference(&means[a], &means[b]));
        let losses = each.map(|((one, other), apart)| {
            let merged = (one + other + apart * apart * first.count * second.count / total) / total;
            first.count * (merged * first.count / one).ln()
                + second.count * (merged * second.count / other).ln()
        });
        losses.sum::<f64>()
    };
    let mut order: Vec<_> = pairs.iter().map(|pair| (loss(pair), *pair)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let probabilities: Vec<f64> =
        (1..=order.len().min(10)).map(|rank| (rank as f64).powf(-1.5)).collect();
    let (later, earlier) = order[draw_index(&probabilities, random)].1;
    let other = clusters.swap_remove(later);
    clusters[earlier].merge(&other);
}
