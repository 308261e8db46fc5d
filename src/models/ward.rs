//! Ward's merging of clusters (1963). Too many centres, merged afterwards, seldom leave two groups
//! with one centre between them, which is k-means' usual way to fail.

use crate::numeric::{add_scaled, arg_max, difference, dot};

/// Merges the two `centres` that add the least to the sum of squares, down to `size`.
pub fn merge_by_ward(centres: &mut Vec<Vec<f64>>, mut counts: Vec<f64>, size: usize) {
    let cost = |centres: &[Vec<f64>], counts: &[f64], a: usize, b: usize| {
        let offset = difference(&centres[a], &centres[b]);
        dot(&offset, &offset) * counts[a] * counts[b]
            / (counts[a] + counts[b]).max(f64::MIN_POSITIVE)
    };
    // `costs[a][b]` for `b < a`. A centre that is gone has no row, and costs infinitely much in others.
    let mut costs = Vec::from_iter(
        (0..centres.len()).map(|a| Vec::from_iter((0..a).map(|b| cost(centres, &counts, a, b)))),
    );
    let cheapest = |costs: &Vec<f64>| arg_max(costs.iter().map(|cost| -cost));
    let mut partners = Vec::from_iter(costs.iter().map(cheapest));
    let mut left = Vec::from_iter(0..centres.len());
    while left.len() > size.max(1) {
        let place = 1 + arg_max(left[1..].iter().map(|&a| -costs[a][partners[a]]));
        let gone = left.remove(place);
        let kept = partners[gone];
        counts[kept] += counts[gone];
        let offset = difference(&centres[gone], &centres[kept]);
        add_scaled(&mut centres[kept], counts[gone] / counts[kept].max(f64::MIN_POSITIVE), &offset);
        costs[gone] = Vec::new();
        for &other in left.iter().filter(|&&other| other != kept) {
            costs[other.max(kept)][other.min(kept)] = cost(centres, &counts, other, kept);
        }
        for &a in left.iter().filter(|&&a| a >= kept) {
            costs[a].get_mut(gone).into_iter().for_each(|cost| *cost = f64::INFINITY);
            if a == kept
                || [gone, kept].contains(&partners[a])
                || costs[a][kept] <= costs[a][partners[a]]
            {
                partners[a] = cheapest(&costs[a]);
            }
        }
    }
    *centres = left.into_iter().map(|at| std::mem::take(&mut centres[at])).collect();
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
        merge_by_ward(&mut centres, vec![1.0; 40], 6);
        for (got, cluster) in centres.iter().zip(&clusters) {
            assert!(difference(got, &mean(cluster)).iter().all(|miss| miss.abs() < 1e-12));
        }
    }
}
