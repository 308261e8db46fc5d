//! Regressions that fit too well: a line through a few rows, or a logistic curve that is a step.

use super::distribution::Regressions;
use super::model::RegressionModel;
use super::observations::Groups;
use super::response::ResponseFamily;
use crate::models::mixture::{Mixture, Spikes, THIN, Thinness, against_others};
use crate::models::warning::ComponentKind;

/// A line is tested for a lucky fit if the others' variance is over this many times its own.
const LUCK_TEST_RATIO: f64 = 10.0;
/// A logistic curve is a step if its log-odds change by more than this over one standard deviation
/// of the predictors.
const STEP: f64 = 30.0;

impl RegressionModel<'_> {
    /// The other components' variance over that of `component`. `None` unless the latter is free.
    fn variance_ratio(
        &self,
        Mixture { weights, components }: &Mixture<Regressions>,
        component: usize,
    ) -> Option<f64> {
        let (variances, others) =
            (&components.variances, (0..self.components).filter(|&k| k != component));
        let ratio =
            against_others(others.map(|k| (weights[k], variances[k] / variances[component])));
        ratio.filter(|_| self.has_free_variance(component))
    }

    /// Whether a component with this `share` of the `rows` (or groups) has too few observations.
    fn has_too_few_rows(&self, share: f64, rows: f64) -> bool {
        // The component's groups are not known here, so assume that each is the largest.
        let size = self.shared.groups.as_ref().map_or(1.0, Groups::largest_size);
        (share * rows * size).round() < self.shared.least_rows as f64
    }

    /// Whether luck alone would put this many of the `rows` so near to some line. Any p rows define
    /// a line. The further rows in its band are a Poisson count, whose tail has Chernoff's bound.
    fn is_lucky_line(&self, mixture: &Mixture<Regressions>, component: usize, rows: f64) -> bool {
        let (members, width) = (mixture.weights[component] * rows, self.width() as f64);
        let by_chance =
            rows * (mixture.components.variances[component] / self.pooled.variances[0]).sqrt();
        let further = (members - width).max(by_chance);
        further * (further / by_chance).ln() - (further - by_chance)
            < width * (rows / width).ln().max(1.0)
    }
}

impl Spikes for RegressionModel<'_> {
    const KIND: ComponentKind = ComponentKind::Regression;

    fn thinness(&self, mixture: &Mixture<Regressions>, component: usize) -> Option<Thinness> {
        (self.variance_ratio(mixture, component)? > THIN).then(|| Thinness {
            dimensions: self.width(),
            columns: Vec::new(),
            needed: Vec::new(),
            sufficient: Vec::new(),
        })
    }

    /// A component can always find some single rows that it fits by luck, but not large groups.
    fn is_spurious(&self, mixture: &Mixture<Regressions>, component: usize, rows: f64) -> bool {
        match self.shared.family {
            _ if self.components == 1 => false,
            _ if self.has_too_few_rows(mixture.weights[component], rows) => true,
            _ if self.shared.groups.is_some() => false,
            ResponseFamily::Poisson => false,
            ResponseFamily::Gaussian => {
                self.variance_ratio(mixture, component).is_some_and(|ratio| ratio > LUCK_TEST_RATIO)
                    && self.is_lucky_line(mixture, component, self.shared.total_weight.max(rows))
            }
            ResponseFamily::Binomial => {
                let slopes = mixture
                    .components
                    .coefficients
                    .of(component)
                    .iter()
                    .zip(&self.shared.design.terms)
                    .enumerate()
                    .skip(1);
                let free = slopes.filter(|(at, _)| self.is_free(component * self.width() + at));
                free.map(|(_, (slope, term))| (slope * term.deviation).powi(2)).sum::<f64>()
                    > STEP * STEP
            }
        }
    }
}
