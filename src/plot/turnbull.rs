//! The survival curve of the rows themselves, which assumes no family.

use super::figure::Point;
use crate::models::Observation;

const MOST_UPDATES: usize = 1000;

/// Turnbull's estimate of the survival function, at each value where it may drop. With only right
/// censoring it is the Kaplan-Meier estimate, with or without late entries.
pub fn turnbull(cells: &[(Observation, f64)], has_closed_ends: bool) -> Vec<Point> {
    let mut places: Vec<f64> = cells.iter().map(|cell| cell.0.high).collect();
    places.sort_by(f64::total_cmp);
    places.dedup();
    // Each cell spreads its share over the run of places that it covers.
    let run = |cell: &Observation| {
        let is_closed = has_closed_ends || cell.is_exact();
        let first =
            places.partition_point(|&at| if is_closed { at < cell.low } else { at <= cell.low });
        (first, places.partition_point(|&at| at <= cell.high))
    };
    let runs: Vec<_> = cells.iter().map(|(cell, share)| (run(cell), *share)).collect();
    let entered = |(cell, share): &(Observation, f64)| {
        ((places.partition_point(|&at| at < cell.entry), places.len()), *share)
    };
    let windows = Vec::from_iter(cells.iter().map(entered));
    let mut masses = vec![1.0 / places.len() as f64; places.len()];
    for _ in 0..MOST_UPDATES {
        let below: Vec<f64> = std::iter::once(0.0).chain(running_sums(&masses)).collect();
        let pulls = |runs: &[((usize, usize), f64)]| {
            let mut steps = vec![0.0; places.len() + 1];
            for &((first, end), share) in runs {
                let pull = share / (below[end] - below[first]).max(1e-12);
                steps[first] += pull;
                steps[end] -= pull;
            }
            Vec::from_iter(running_sums(&steps))
        };
        // A place's mass grows where more rows are seen there than could have been.
        let growth = pulls(&runs)
            .into_iter()
            .zip(pulls(&windows))
            .map(|(seen, open)| seen.max(0.0) / open.max(1e-12));
        let next = Vec::from_iter(masses.iter().zip(growth).map(|(mass, growth)| mass * growth));
        let (total, mut moved) = (next.iter().sum::<f64>(), 0.0);
        for (mass, next) in masses.iter_mut().zip(next) {
            moved += (next / total - *mass).abs();
            *mass = next / total;
        }
        if moved < 1e-7 {
            break;
        }
    }
    let falls = places.iter().zip(running_sums(&masses)).filter(|step| step.0.is_finite());
    falls.map(|(&at, below)| (at, 1.0 - below)).collect()
}

fn running_sums(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().scan(0.0, |sum, value| {
        *sum += value;
        Some(*sum)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_entry_is_at_risk_only_from_then_on() {
        let seen = |entry, at| Observation { entry, ..Observation::exactly(at, 1.0) };
        let cells = [seen(0.0, 1.0), seen(0.0, 3.0), seen(2.0, 4.0), seen(2.0, 5.0)];
        let got = turnbull(&cells.map(|cell| (cell, 0.25)), false);
        for (got, want) in got.into_iter().zip([0.5, 0.5 * 2.0 / 3.0, 0.5 / 3.0, 0.0]) {
            assert!((got.1 - want).abs() < 1e-5, "{got:?} for {want}");
        }
    }

    #[test]
    fn right_censoring_gives_the_product_limit() {
        let running = |low| Observation::above(low, 1.0);
        let seen = |at| Observation::exactly(at, 1.0);
        let cells = [seen(1.0), running(1.0), seen(3.0), running(4.0), seen(5.0), running(6.0)];
        let want = [(1.0, 5.0 / 6.0), (3.0, 5.0 / 6.0 * 0.75), (5.0, 5.0 / 6.0 * 0.75 * 0.5)];
        let got = turnbull(&cells.map(|cell| (cell, 1.0 / 6.0)), false);
        assert_eq!(got.len(), want.len());
        for (got, want) in got.into_iter().zip(want) {
            assert!(got.0 == want.0 && (got.1 - want.1).abs() < 1e-6, "{got:?} for {want:?}");
        }
    }
}
