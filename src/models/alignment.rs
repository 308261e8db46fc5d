//! Matches the components of two fits.

/// For each of a fit's components, the replicate's component that is its match. `distance` takes
/// one of each. The nearest pairs go first, and must beat leaving all in place.
pub fn alignment(components: usize, distance: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let pairs = (0..components).flat_map(|a| (0..components).map(move |b| (a, b)));
    let mut pairs: Vec<_> = pairs.map(|(a, b)| (distance(a, b), a, b)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut matches, mut is_taken, mut total) =
        (vec![None; components], vec![false; components], 0.0);
    for (distance, a, b) in pairs {
        if matches[a].is_none() && !is_taken[b] {
            (matches[a], is_taken[b], total) = (Some(b), true, total + distance);
        }
    }
    let in_place: f64 = (0..components).map(|k| distance(k, k)).sum();
    if total < in_place {
        matches.into_iter().flatten().collect()
    } else {
        (0..components).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swapped_components_are_matched_back() {
        let (fit, replicate) = ([0.0, 5.0, 9.0_f64], [8.0, 0.4, 5.5]);
        assert_eq!(alignment(3, |a, b| (fit[a] - replicate[b]).powi(2)), [1, 2, 0]);
    }
}
