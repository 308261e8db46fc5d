//! The shares of some rows in the bins or levels of one feature.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::feature::Feature;
use crate::models::anonymity::{self, Count, LEAST_ROWS, without_lone_values};

/// An update splits a bin that holds more than this many times an even share.
const CROWDED: f64 = 2.5;
/// The most bins that an update leaves.
const MOST_BINS: usize = 48;

/// The shares of the training rows in the bins or levels of one column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Histogram {
    /// The number of equally weighted rows that would give shares as precise.
    pub rows: f64,
    /// Ascending. A bin reaches up to its edge, and the last has none. Levels have no edges.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub edges: Vec<f64>,
    /// For each bin or level. They add up to 1 with `other` and `missing`.
    pub shares: Vec<f64>,
    /// The share of censored cells, of text among numbers, or of other levels.
    pub other: f64,
    pub missing: f64,
}

/// The values that edges may lie between, ascending, without any that could reveal a single row.
fn tally(feature: &Feature, weights: Option<&[f64]>) -> Vec<Count> {
    let weighted = |(row, &value): (usize, &f64)| (value, weights.map_or(1.0, |all| all[row]));
    without_lone_values(&anonymity::tally(feature.values.iter().enumerate().map(weighted)))
}

/// A number of few digits that lies well between two values. A repeated value then stays on its
/// side of the edge, even if it is sent in single precision.
fn between(low: f64, high: f64) -> f64 {
    let (middle, reach) = (low / 2.0 + high / 2.0, high / 4.0 - low / 4.0);
    let places = -reach.log10().floor();
    let round = match 10_f64.powf(places.abs()) {
        unit if places > 0.0 => (middle * unit).round() / unit,
        unit => (middle / unit).round() * unit,
    };
    [round, middle].into_iter().find(|edge| (low..high).contains(edge)).unwrap_or(low)
}

/// Edges for about `bins` bins of equal share, plus a bin for the outer 1% at each end. A common
/// value gets a bin to itself, and a single row never does.
fn edges(values: &[Count], bins: usize) -> Vec<f64> {
    let total: f64 = values.iter().map(|value| value.weight).sum();
    let even = (1..bins).map(|bin| bin as f64 / bins as f64);
    let mut cuts = [0.01].into_iter().chain(even).chain([0.99]).peekable();
    let (mut edges, mut below) = (Vec::new(), 0.0);
    let mut rows_in_bin = 0;
    for (at, &Count { value, weight, rows, is_shared }) in values.iter().enumerate() {
        (below, rows_in_bin) = (below + weight / total, rows_in_bin + rows);
        let has_cut = std::iter::from_fn(|| cuts.next_if(|&cut| cut <= below + 1e-9)).count() > 0;
        let [before, after] =
            [at.wrapping_sub(1), at + 1].map(|other| values.get(other).map(|other| other.value));
        let step = before.or(after).map_or(1e-3 * value.abs().max(1e-30), |v| (v - value).abs());
        if is_shared && weight / total * bins as f64 > 1.0 {
            if (1..LEAST_ROWS).contains(&(rows_in_bin - rows)) {
                edges.pop();
            }
            edges.push(between(before.unwrap_or(value - step), value));
            edges.push(between(value, after.unwrap_or(value + step)));
            rows_in_bin = 0;
        } else if has_cut && rows_in_bin >= LEAST_ROWS {
            edges.extend(after.map(|after| between(value, after)));
            rows_in_bin = 0;
        }
    }
    edges.retain(|edge| edge.is_finite());
    edges.dedup();
    edges
}

impl Histogram {
    /// The histogram with about `bins` bins, whose edges follow the quantiles of `feature`.
    pub fn new(feature: &Feature, weights: Option<&[f64]>, rows: f64, bins: usize) -> Self {
        let edges = match feature.levels {
            Some(_) => Vec::new(),
            None => edges(&tally(feature, weights), bins),
        };
        Self::with_edges(edges, feature, weights, rows)
    }

    pub fn with_edges(
        edges: Vec<f64>,
        feature: &Feature,
        weights: Option<&[f64]>,
        rows: f64,
    ) -> Self {
        let mut shares = vec![0.0; feature.levels.unwrap_or(edges.len() + 1)];
        let (mut other, mut missing, mut total) = (0.0, 0.0, 0.0);
        for (row, &value) in feature.values.iter().enumerate() {
            let sum = match feature.levels {
                _ if value.is_nan() => &mut missing,
                _ if value == Feature::OTHER => &mut other,
                Some(_) => shares.get_mut(value as usize).unwrap_or(&mut other),
                None => &mut shares[edges.partition_point(|&edge| edge < value)],
            };
            let weight = weights.map_or(1.0, |weights| weights[row]);
            (*sum, total) = (*sum + weight, total + weight);
        }
        shares.iter_mut().for_each(|share| *share /= total);
        Self { rows, edges, shares, other: other / total, missing: missing / total }
    }

    /// The histogram of unweighted rows in the bins of this one.
    pub fn recount(&self, feature: &Feature) -> Self {
        Self::with_edges(self.edges.clone(), feature, None, feature.values.len() as f64)
    }

    /// Whether the histogram, which may be imported, is valid for a feature with these `levels`.
    pub fn fits(&self, levels: Option<usize>) -> bool {
        let all = || self.shares.iter().chain([&self.other, &self.missing]);
        self.shares.len() == levels.unwrap_or(self.edges.len() + 1)
            && self.edges.len() <= if levels.is_some() { 0 } else { 2 * MOST_BINS }
            && self.edges.is_sorted()
            && (1e-3..1e30).contains(&self.rows)
            && all().all(|&share| share >= 0.0)
            && (all().sum::<f64>() - 1.0).abs() < 1e-6
    }

    /// The histogram after an update with `rows` new rows, which get this `part` of all weight.
    pub fn merged(
        mut self,
        (feature, weights): (&Feature, Option<&[f64]>),
        rows: f64,
        part: f64,
        bins: usize,
    ) -> Self {
        let batch = Self::with_edges(self.edges.clone(), feature, weights, rows);
        let mix = |old: &mut f64, new: f64| *old += part * (new - *old);
        self.shares.iter_mut().zip(batch.shares).for_each(|(old, new)| mix(old, new));
        mix(&mut self.other, batch.other);
        mix(&mut self.missing, batch.missing);
        self.rows = ((1.0 - part).powi(2) / self.rows + part.powi(2) / rows).recip();
        if feature.levels.is_none() {
            self.split_crowded(&tally(feature, weights), CROWDED / bins as f64);
            self.join_sparse();
        }
        self
    }

    /// Splits each bin whose share is above `most`, at the median of the batch's `values` in it, so
    /// that the bins follow data that move.
    fn split_crowded(&mut self, values: &[Count], most: f64) {
        let mut bin = 0;
        while bin < self.shares.len() {
            let end =
                |edge: Option<&f64>| edge.map(|&edge| values.partition_point(|v| v.value <= edge));
            let first = end(self.edges.get(bin.wrapping_sub(1))).unwrap_or(0);
            let inside = &values[first..end(self.edges.get(bin)).unwrap_or(values.len())];
            // Fewer values than this tell too little of how a bin divides.
            if self.shares[bin] <= most || inside.len() < 8 {
                bin += 1;
                continue;
            }
            let weight = |values: &[Count]| values.iter().map(|value| value.weight).sum::<f64>();
            let (lower, upper) = inside.split_at(inside.len() / 2);
            let moved = self.shares[bin] * weight(upper) / weight(inside);
            self.edges.insert(bin, between(lower[lower.len() - 1].value, upper[0].value));
            self.shares[bin] = (self.shares[bin] - moved).max(0.0);
            self.shares.insert(bin + 1, moved);
        }
    }

    fn join_sparse(&mut self) {
        while self.shares.len() > MOST_BINS {
            let pair = |bin: usize| self.shares[bin] + self.shares[bin + 1];
            let bin = crate::numeric::arg_max((0..self.edges.len()).map(|bin| -pair(bin)));
            self.shares[bin] += self.shares.remove(bin + 1);
            self.edges.remove(bin);
        }
    }

    /// How much larger the share of unknown levels may be in new rows than in the training rows.
    /// The model's levels were chosen from the training rows, so they look commoner than they are.
    pub fn unseen_share(&self) -> f64 {
        let counts = self.shares.iter().map(|share| share * self.rows).filter(|&count| count > 0.0);
        if self.other == 0.0 {
            // Good and Turing's estimate: the share of the rows that are alone in their level.
            return counts.filter(|&count| count < 1.5).sum::<f64>() / self.rows;
        }
        // No omitted level has more rows than `cut`. The root of a count has a standard deviation
        // of 1/2, so a level within two of those of the cut may have been kept by that much luck.
        let cut = counts.clone().fold(self.other * self.rows, f64::min);
        let luck = |count: f64| count - (count.sqrt() - 1.0).max(0.0).powi(2);
        counts.filter(|count| count.sqrt() - 1.0 <= cut.sqrt()).map(luck).sum::<f64>() / self.rows
    }

    pub fn numbers_held(&self) -> usize {
        10 + self.edges.len() + self.shares.len()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn a_common_value_has_a_bin_to_itself() {
        let values = (0..100).map(|row| if row < 40 { 0.0 } else { f64::from(row) });
        let histogram = Histogram::new(&Feature::numbers(values.collect()), None, 100.0, 4);
        assert_eq!(histogram.edges, [-20.0, 20.0, 49.5, 74.5]);
        assert_eq!(histogram.shares, [0.0, 0.4, 0.1, 0.25, 0.25]);
    }

    #[test]
    fn bins_follow_data_that_move_away() {
        let batch = |step: u32| {
            let values = standard_normals(200, &mut random(step.into(), 0)).into_iter();
            Feature::numbers(values.map(|value| value + f64::from(step.min(100))).collect())
        };
        let mut histogram = Histogram::new(&batch(0), None, 200.0, 20);
        for step in 1..=150 {
            histogram = histogram.merged((&batch(step), None), 200.0, 0.2, 20);
        }
        assert!(histogram.fits(None) && histogram.shares.iter().all(|&share| share < 0.15));
        // A weight of 0.2 for each batch is worth 2 / 0.2 - 1 batches.
        assert!((histogram.rows - 9.0 * 200.0).abs() < 1e-6);
        let mut below = 0.0;
        for (edge, share) in histogram.edges.iter().zip(&histogram.shares) {
            below += share;
            let truth = libm::erfc((100.0 - edge) / 2_f64.sqrt()) / 2.0;
            assert!((below - truth).abs() < 0.04, "{below} for {truth}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_values_give_a_valid_histogram(
            values in prop::collection::vec(prop_oneof![prop::num::f64::ANY, Just(0.0), Just(f64::MAX)], 1..60),
        ) {
            let feature = Feature::numbers(values);
            let histogram = Histogram::new(&feature, None, 10.0, 20);
            prop_assert!(histogram.fits(None), "{histogram:?}");
            prop_assert_eq!(&histogram.recount(&feature).shares, &histogram.shares);
            prop_assert!(histogram.merged((&feature, None), 10.0, 0.5, 20).fits(None));
        }
    }
}
