//! The weighted mean and scatter of the rows that one component holds.

use super::normal::Normal;
use crate::numeric::moments::packed;
use crate::numeric::{Layout, Symmetric, add_scaled, difference};

/// A component with less than this share of the weight has nothing to learn from.
const NEGLIGIBLE: f64 = 1e-30;

#[derive(Clone, Debug)]
pub struct Moments {
    /// The weight of the rows.
    pub count: f64,
    /// The weight with a prior's pseudo-observations: for the mean, and for the covariance.
    pub mean_count: f64,
    pub scatter_count: f64,
    /// The mean is `anchor + shift`. Storing the two apart is more precise than their sum.
    anchor: Vec<f64>,
    shift: Vec<f64>,
    /// The sum of outer products about the mean.
    pub scatter: Symmetric,
}

impl Moments {
    pub fn new(count: f64, mean: Vec<f64>, covariance: Symmetric) -> Self {
        Self {
            count,
            mean_count: count,
            scatter_count: count,
            shift: vec![0.0; mean.len()],
            anchor: mean,
            scatter: covariance.scaled(count),
        }
    }

    /// The moments that would give `normal` back, where it has this `share` of a `total` weight.
    pub fn of(normal: &Normal, layout: Layout, share: f64, total: f64) -> Self {
        Self::new(
            share.max(NEGLIGIBLE) * total,
            normal.mean.clone(),
            normal.matrix().with_layout(layout),
        )
    }

    /// The moments of `sums` about the mean of `normal`. An empty component keeps its parameters.
    pub fn from_sums(normal: &Normal, sums: &[f64], layout: Layout, total: f64) -> Self {
        let (count, d) = (sums[0], normal.mean.len());
        if count < NEGLIGIBLE * total {
            return Self { count, ..Self::of(normal, layout, 0.0, total) };
        }
        let (first, second) = sums[1..].split_at(d);
        let shift: Vec<f64> = first.iter().map(|sum| sum / count).collect();
        let scatter = Symmetric::from_fn(d, layout, |row, column| {
            let at = if layout == Layout::Dense { packed(row, column) } else { row };
            // After a long move of the mean, this difference is mostly rounding error. Erring wide
            // keeps that from looking like a collapse, and the next step makes it exact.
            let lean = if row == column { 1.0 - 16.0 * f64::EPSILON } else { 1.0 };
            second[at] - lean * first[row] * shift[column]
        });
        Self {
            count,
            mean_count: count,
            scatter_count: count,
            anchor: normal.mean.clone(),
            shift,
            scatter,
        }
    }

    pub fn mean(&self) -> Vec<f64> {
        self.anchor.iter().zip(&self.shift).map(|(anchor, shift)| anchor + shift).collect()
    }

    /// The moments of the columns at `kept`.
    pub fn of_columns(&self, kept: &[usize]) -> Self {
        let pick = |values: &[f64]| kept.iter().map(|&column| values[column]).collect();
        Self {
            anchor: pick(&self.anchor),
            shift: pick(&self.shift),
            scatter: self.scatter.select(kept),
            ..*self
        }
    }

    /// The mean less `point`.
    pub fn offset_from(&self, point: &[f64]) -> Vec<f64> {
        let mut offset = difference(&self.anchor, point);
        add_scaled(&mut offset, 1.0, &self.shift);
        offset
    }

    pub fn covariance(&self) -> Symmetric {
        self.scatter.clone().scaled(self.scatter_count.recip())
    }

    pub fn scatter_about(&self, point: &[f64]) -> Symmetric {
        let mut scatter = self.scatter.clone();
        scatter.add_outer(self.mean_count, &self.offset_from(point));
        scatter
    }

    /// Moves the mean as if there were more rows of this `weight` at `point`.
    pub fn pull_towards(&mut self, point: &[f64], weight: f64) {
        let offset = self.offset_from(point);
        let share = weight / (self.mean_count + weight);
        self.scatter.add_outer(self.mean_count * share, &offset);
        add_scaled(&mut self.shift, -share, &offset);
        self.mean_count += weight;
    }

    pub fn merge(&mut self, other: &Self) {
        self.pull_towards(&other.mean(), other.mean_count);
        self.scatter.add_scaled(1.0, &other.scatter);
        self.count += other.count;
        self.scatter_count += other.scatter_count;
    }

    /// The expected log-density of these rows under `normal`, less its constant.
    pub fn expected_log_density(&self, normal: &Normal) -> f64 {
        let covariance = &normal.covariance;
        let distance = covariance.inverse().trace_of_product(&self.scatter_about(&normal.mean));
        -(self.scatter_count * covariance.log_determinant() + distance) / 2.0
    }
}
