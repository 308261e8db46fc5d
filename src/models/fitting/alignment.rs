//! Matches the components of two fits.

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

/// For each of a fit's components, the other fit's component that is its match, so that the sum of
/// `distance` over the pairs is least. In a tie, components stay in place.
pub fn alignment(components: usize, distance: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    // The Hungarian method needs exact sums, so distances become integers up to this size.
    const STEPS: f64 = (1_u64 << 60) as f64;
    let distances = Matrix::from_fn(components, components, |(a, b)| distance(a, b));
    let finite = distances.values().filter(|distance| distance.is_finite());
    let (farthest, count) = (
        finite.fold(f64::MIN_POSITIVE, |top, distance| top.max(distance.abs())),
        components as i128,
    );
    let cost = |(a, b)| {
        let steps = match distances[(a, b)] / farthest {
            share if share.is_finite() => (share * STEPS) as i128,
            _ => 2 * (count + 1) * STEPS as i128,
        };
        steps * (count + 1) + i128::from(a != b)
    };
    kuhn_munkres_min(&Matrix::from_fn(components, components, cost)).1
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::random;

    #[test]
    fn no_other_order_has_a_smaller_sum() {
        let mut random = random(0, 0);
        for _ in 0..200 {
            let mut draw = |a, b| {
                if a != b && random.random_bool(0.2) { f64::INFINITY } else { random.random() }
            };
            let distances = Matrix::from_fn(4, 4, |(a, b)| draw(a, b));
            let sum = |order: &[usize]| (0..4).map(|a| distances[(a, order[a])]).sum::<f64>();
            let orders = (0..256).map(|digits| [0, 2, 4, 6].map(|shift| digits >> shift & 3));
            let orders = orders.filter(|order| (0..4).all(|at| order.contains(&at)));
            let least = orders.map(|order| sum(&order)).fold(f64::INFINITY, f64::min);
            assert!(sum(&alignment(4, |a, b| distances[(a, b)])) < least + 1e-12);
        }
    }

    #[test]
    fn a_tie_moves_nothing() {
        assert_eq!(alignment(3, |_, _| 1.0), [0, 1, 2]);
    }
}
