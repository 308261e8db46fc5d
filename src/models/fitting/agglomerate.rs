//! Merges clusters, the cheapest pair first. A start usually fails by giving two groups one
//! cluster, which seldom happens if it makes too many clusters and then merges them.

use crate::em::{Control, Halt};
use crate::numeric::{add_scaled, arg_max, difference, squared_distance};

/// Merges `clusters` down to `size`. The earlier of a pair absorbs the other, and keeps its place.
pub fn agglomerate<C>(
    clusters: Vec<C>,
    size: usize,
    cost: impl Fn(&C, &C) -> f64,
    merge: impl Fn(&mut C, C),
    control: &Control,
) -> Result<Vec<C>, Halt> {
    // `costs[a][b]` for `b < a`.
    let costs_of = |a: usize| {
        control.check()?;
        Ok(Vec::from_iter(clusters[..a].iter().map(|other| cost(&clusters[a], other))))
    };
    let mut costs = (0..clusters.len()).map(costs_of).collect::<Result<Vec<_>, Halt>>()?;
    let cheapest = |costs: &Vec<f64>| arg_max(costs.iter().map(|cost| -cost));
    let (mut partners, mut clusters) = (Vec::from_iter(costs.iter().map(cheapest)), clusters);
    while clusters.len() > size.max(1) {
        control.check()?;
        let gone = 1 + arg_max((1..clusters.len()).map(|a| -costs[a][partners[a]]));
        let (kept, other) = (partners.remove(gone), clusters.remove(gone));
        merge(&mut clusters[kept], other);
        costs.remove(gone);
        costs[gone..].iter_mut().for_each(|row| _ = row.remove(gone));
        for other in (0..clusters.len()).filter(|&other| other != kept) {
            costs[other.max(kept)][other.min(kept)] = cost(&clusters[other], &clusters[kept]);
        }
        for (a, (partner, costs)) in partners.iter_mut().zip(&costs).enumerate().skip(kept) {
            let is_stale = a == kept || [gone, kept].contains(partner);
            *partner -= usize::from(*partner > gone);
            if is_stale || costs[kept] <= costs[*partner] {
                *partner = cheapest(costs);
            }
        }
    }
    Ok(clusters)
}

/// Merges the `centres` that add the least to the sum of squares (Ward 1963).
pub fn merge_by_ward(
    centres: &mut Vec<Vec<f64>>,
    counts: Vec<f64>,
    size: usize,
    control: &Control,
) -> Result<(), Halt> {
    type Cluster = (Vec<f64>, f64);
    let cost = |(a, a_count): &Cluster, (b, b_count): &Cluster| {
        squared_distance(a, b) * a_count * b_count / (a_count + b_count).max(f64::MIN_POSITIVE)
    };
    let merge = |(centre, count): &mut Cluster, (other, more): Cluster| {
        *count += more;
        let offset = difference(&other, centre);
        add_scaled(centre, more / count.max(f64::MIN_POSITIVE), &offset);
    };
    let merged = agglomerate(centres.drain(..).zip(counts).collect(), size, cost, merge, control)?;
    centres.extend(merged.into_iter().map(|cluster| cluster.0));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::dot;

    #[test]
    fn the_cheapest_pairs_merge_at_their_weighted_mean() {
        let mut centres = Vec::from([0.0, 10.0, 1.0, 30.0, 12.0].map(|place| vec![place]));
        merge_by_ward(&mut centres, vec![3.0, 1.0, 1.0, 1.0, 1.0], 3, &Control::default()).unwrap();
        assert_eq!(centres, [[0.25], [11.0], [30.0]]);
    }

    #[test]
    fn many_merges_agree_with_one_at_a_time() {
        let draws = crate::numeric::standard_normals(120, &mut crate::numeric::random(1, 0));
        let mut centres = Vec::from_iter(draws.chunks(3).map(<[f64]>::to_vec));
        // The naive way: each cluster is a list of points, and every pair is tried.
        let mut clusters = Vec::from_iter(centres.iter().map(|centre| vec![centre.clone()]));
        let mean = |points: &[Vec<f64>]| {
            Vec::from_iter(
                (0..3).map(|j| points.iter().map(|x| x[j]).sum::<f64>() / points.len() as f64),
            )
        };
        let squares = |points: &[Vec<f64>]| -> f64 {
            points.iter().map(|x| difference(x, &mean(points))).map(|x| dot(&x, &x)).sum()
        };
        while clusters.len() > 6 {
            let rise = |&(a, b): &(usize, usize)| {
                let (a, b): (&[_], &[_]) = (&clusters[a], &clusters[b]);
                squares(&[a, b].concat()) - squares(a) - squares(b)
            };
            let pairs = (0..clusters.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let (gone, kept) = pairs.min_by(|x, y| rise(x).total_cmp(&rise(y))).unwrap();
            let points = clusters.remove(gone);
            clusters[kept].extend(points);
        }
        merge_by_ward(&mut centres, vec![1.0; 40], 6, &Control::default()).unwrap();
        for (got, cluster) in centres.iter().zip(&clusters) {
            assert!(difference(got, &mean(cluster)).iter().all(|miss| miss.abs() < 1e-12));
        }
    }
}
