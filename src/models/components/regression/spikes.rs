//! Regressions that fit their rows too well: a line through a few rows, or a step between responses.

use super::distribution::Regressions;
use super::model::RegressionModel;
use super::observations::Groups;
use super::response::ResponseFamily;
use crate::models::mixture::{Mixture, Spikes, THIN, Thinness, against_others};
use crate::models::warning::ComponentKind;

/// The ratio of variances from which a line must show that it is no luck.
const SUSPECT: f64 = 10.0;
/// The change in log-odds, over a standard deviation of the predictors, from which a curve is a step.
const STEP: f64 = 30.0;

impl RegressionModel<'_> {
    /// How many times the variance of `component` the others have, where it is free to differ.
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

    /// Whether a component with this `share` of so many `rows`, or groups, has too few observations.
    fn has_too_few_rows(&self, share: f64, rows: f64) -> bool {
        // Which groups it has is not known here, so they are taken to be the largest.
        let size = self.shared.groups.as_ref().map_or(1.0, Groups::largest_size);
        (share * rows * size).round() < self.shared.least_rows as f64
    }

    /// Whether chance alone would put so many of the `rows` so near to some line. Any p rows give a
    /// line, and the further ones in its band are a Poisson count, whose tail has Chernoff's bound.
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

    /// A component that can pick single rows can always pick some that it fits. Large groups
    /// cannot be so picked.
    fn is_spurious(&self, mixture: &Mixture<Regressions>, component: usize, rows: f64) -> bool {
        match self.shared.family {
            _ if self.components == 1 => false,
            _ if self.has_too_few_rows(mixture.weights[component], rows) => true,
            _ if self.shared.groups.is_some() => false,
            ResponseFamily::Poisson => false,
            ResponseFamily::Gaussian => {
                self.variance_ratio(mixture, component).is_some_and(|ratio| ratio > SUSPECT)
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
