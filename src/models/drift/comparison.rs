//! Finds the set of values whose share has changed most significantly, and tests it for drift.

use super::histogram::Histogram;
use crate::models::scoring::tail_table::TailTable;

/// A set of values that has a share of the rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The numbers above the first bound, and up to the second.
    Range(Option<f64>, Option<f64>),
    Level(usize),
    Other,
    Missing,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub event: Event,
    /// The event's share in the reference, and in the batch.
    pub shares: [f64; 2],
    /// Cohen's h: the difference of twice the arcsines of the shares' roots.
    pub size: f64,
    pub has_drifted: bool,
}

/// A change is drift if it is both large and significant. The first keeps a large batch from
/// raising an alarm over a tiny change, and the second a small batch from raising one by chance.
#[derive(Clone, Copy)]
pub struct Rule {
    /// The least effect size, as Cohen's h.
    pub tolerance: f64,
    /// The probability of a false alarm, over all events of one histogram together.
    pub significance: f64,
}

/// A row's log-density falls by about `parameters / rows` when it is held out. This multiplies that
/// estimate, and is twice the factor that simulated normal mixtures needed.
pub const OPTIMISM: f64 = 1.5;

/// About how far overfitting alone shifts new rows' log-densities, in standard deviations, with
/// `per_row` parameters for each row. For normal rows that deviation is `sqrt(columns / 2)`. The
/// `table`'s is used if it is smaller, as it is for levels that are about equally common.
pub fn optimism(per_row: f64, columns: usize, table: Option<&TailTable>) -> f64 {
    /// The distance between the quartiles of a standard normal.
    const QUARTILES: f64 = 1.349;
    let seen = table.map(|table| (table.quantile(0.75) - table.quantile(0.25)) / QUARTILES);
    // The errors of the parameters alone spread the log-densities by the root of `per_row`.
    let seen = seen.map_or(f64::INFINITY, |seen| seen.max(per_row.sqrt()).max(f64::MIN_POSITIVE));
    OPTIMISM * per_row / (columns as f64 / 2.0).sqrt().min(seen)
}

/// Bounds on the share of rows whose tail probability is at most `edge`, if each row's log-density
/// may be up to `better` nats above or `worse` nats below those in the `table`.
pub fn tail_bounds(table: &TailTable, edge: f64, [better, worse]: [f64; 2]) -> [f64; 2] {
    let (share, quantile) = (table.share_up_to(edge), table.quantile(edge));
    let shifted = |by: f64| if by == 0.0 { share } else { table.probability(quantile + by) };
    [shifted(-better).min(share), shifted(worse)]
}

impl Histogram {
    fn events(&self, has_levels: bool) -> Vec<(Event, f64)> {
        let mut events = vec![(Event::Missing, self.missing), (Event::Other, self.other)];
        for (first, &share) in self.shares.iter().enumerate() {
            if has_levels {
                events.push((Event::Level(first), share));
                continue;
            }
            let (low, mut sum) = (self.edges.get(first.wrapping_sub(1)).copied(), 0.0);
            for (last, share) in self.shares.iter().enumerate().skip(first) {
                sum += share;
                events.push((Event::Range(low, self.edges.get(last).copied()), sum.min(1.0)));
            }
        }
        events
    }
}

/// The likelihood-ratio statistic for equal shares in two samples, whose sizes are `rows`.
fn g_statistic(shares: [f64; 2], rows: [f64; 2]) -> f64 {
    let pooled = (shares[0] * rows[0] + shares[1] * rows[1]) / (rows[0] + rows[1]);
    let term = |share: f64, all: f64| {
        if share > 0.0 && all > 0.0 { share * (share / all).ln() } else { 0.0 }
    };
    let divergence = |share: f64| term(share, pooled) + term(1.0 - share, 1.0 - pooled);
    (2.0 * (rows[0] * divergence(shares[0]) + rows[1] * divergence(shares[1]))).max(0.0)
}

impl Rule {
    /// Compares two histograms with the same bins or levels.
    pub fn compare(self, reference: &Histogram, batch: &Histogram, has_levels: bool) -> Change {
        self.compare_within(reference, batch, has_levels, |_, share| [share; 2])
    }

    /// Like [`Self::compare`], where new rows may differ from the reference without drift. Given an
    /// event and its reference share, `bounds` returns the range of shares that count as no change.
    pub fn compare_within(
        self,
        reference: &Histogram,
        batch: &Histogram,
        has_levels: bool,
        bounds: impl Fn(Event, f64) -> [f64; 2],
    ) -> Change {
        let (before, now) = (reference.events(has_levels), batch.events(has_levels));
        let level = self.significance / before.len() as f64;
        let judge = |(&(event, before), &(_, now)): (&(Event, f64), &(Event, f64))| {
            let angle = |share: f64| 2.0 * share.clamp(0.0, 1.0).sqrt().asin();
            let (shares, size) = ([before, now], (angle(now) - angle(before)).abs());
            let [least, most] = bounds(event, before);
            let nearest = now.max(least.min(before)).min(most.max(before));
            let g = g_statistic([nearest, now], [reference.rows, batch.rows]);
            let has_drifted = (angle(now) - angle(nearest)).abs() >= self.tolerance
                && libm::erfc((g / 2.0).sqrt()) < level;
            // An event and its complement are equally significant, so prefer the one that grew.
            let rank = g * if now > before { 1.0 + 1e-6 } else { 1.0 };
            (Change { event, shares, size, has_drifted }, rank)
        };
        let surer = |best: (Change, f64), next: (Change, f64)| {
            let is_surer =
                (next.0.has_drifted, next.1) > (best.0.has_drifted, best.1 * (1.0 + 1e-9));
            if is_surer { next } else { best }
        };
        let mut changes = before.iter().zip(&now).map(judge);
        let missing = changes.next().expect("the first event is that of a missing cell");
        changes.fold(missing, surer).0
    }
}

#[cfg(test)]
mod tests {
    use super::super::Feature;
    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn the_statistic_is_that_of_the_table_of_counts() {
        let cells: [(f64, f64); 4] = [(10.0, 20.0), (90.0, 80.0), (50.0, 40.0), (150.0, 160.0)];
        let naive: f64 = cells.iter().map(|(seen, even)| 2.0 * seen * (seen / even).ln()).sum();
        assert!((g_statistic([0.1, 0.25], [100.0, 200.0]) - naive).abs() < 1e-10);
    }

    #[test]
    fn false_alarms_keep_to_their_level_at_any_sizes() {
        let rule = Rule { tolerance: 0.0, significance: 0.05 };
        for (training, batch) in [(10, 1000), (30, 30), (1000, 1), (1000, 10), (500, 500)] {
            let is_alarm = |&seed: &u64| {
                let [old, new] = [(training, 0), (batch, 1)].map(|(rows, stream)| {
                    Feature::numbers(standard_normals(rows, &mut random(seed, stream)))
                });
                let reference = Histogram::new(&old, None, training as f64, 20);
                rule.compare(&reference, &reference.recount(&new), false).has_drifted
            };
            let alarms = (0..400).filter(is_alarm).count();
            assert!(alarms <= 20, "{alarms} of 400 for {training} and {batch} rows");
        }
    }
}
