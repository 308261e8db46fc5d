//! A fitted mixture of independent columns, as plots and descriptions see it.

use super::cells::Cells;
use super::distribution::Families;
use super::distributions::FamilyKind;
use super::family::Scale;
use super::layout::Term;
use super::observed::Observed;
use crate::models::batch::Batch;
use crate::models::design::Coefficients;
use crate::models::error::Result;
use crate::models::inspection::marginals::{Marginals, Observation, Values, normal_support};
use crate::models::mixture::Mixture;
use crate::numeric::random;

impl Mixture<Families> {
    fn term(&self, component: usize, column: usize) -> &Term {
        &self.components.layout.of_component(component)[column]
    }
}

impl Marginals for Mixture<Families> {
    fn weights(&self) -> Vec<f64> {
        self.weights.to_vec()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        self.components.moments(self.term(component, column))
    }

    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }

    fn values(&self, column: usize) -> Values<'_> {
        match &self.components.layout.variables()[column] {
            variable if variable.is_categorical() => Values::Levels(&variable.levels),
            variable if variable.is_discrete() => Values::Counts,
            variable if variable.kinds.iter().all(|kind| kind.info().support.lowest() == 0.0) => {
                Values::Positive
            }
            _ => Values::Real,
        }
    }

    /// Under truncation this is conditional on being recorded, so it can be drawn over the rows.
    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let (families, columns) = (&self.components, &self.components.layout.columns);
        let (low, high) = columns.window(column, cell.entry);
        if cell.high < low
            || cell.low > high
            || !cell.is_exact() && cell.low.max(low) >= cell.high.min(high)
        {
            return 0.0;
        }
        let cell = Observation { low: cell.low.max(low), high: cell.high.min(high), ..cell };
        let recorded = |component: usize| {
            let term = self.term(component, column);
            term.family().log_probability(families.of(term), (low, high), cell.scale).exp()
                * self.weights[component]
        };
        let recorded = if columns.is_truncated(column) {
            (0..self.weights.len()).map(recorded).sum()
        } else {
            1.0
        };
        let (term, value) =
            (self.term(component, column), if cell.is_exact() { cell.low } else { f64::NAN });
        let cells = Cells {
            rows: 1,
            values: &[value],
            scales: &[cell.scale],
            derived: &[term.family().derive(value, cell.scale)],
            lows: &[cell.low],
            highs: &[cell.high],
        };
        let mut log = [0.0];
        term.family().add_log_densities(
            self.components.of(term),
            &cells,
            &mut Vec::new(),
            &mut log,
        );
        log[0].exp() / recorded.max(f64::MIN_POSITIVE)
    }

    /// Counts are per unit of exposure, and successes per trial.
    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        /// The number of draws that represent a family.
        const DRAWS: usize = 1000;
        /// The expected count, or the trials, at which a rate is drawn so that its spread shows.
        const COUNT: f64 = 20.0;
        let (families, term) = (&self.components, self.term(component, column));
        let info = term.kind.info();
        if term.kind == FamilyKind::Gaussian {
            return normal_support(families.moments(term)).collect();
        }
        let scale = match families.layout.columns.covariate(info.scale).map(|_| info.scale) {
            Some(Scale::Exposure) => {
                COUNT / families.column_mean(column, &self.weights).max(1e-100)
            }
            Some(Scale::Trials) => COUNT,
            _ => 1.0,
        };
        let random = &mut random(0, 0);
        let draw = |_| (term.family().draw(families.of(term), None, scale, random) / scale, 1.0);
        let mut support = Vec::from_iter((0..DRAWS).map(draw));
        if !info.support.is_discrete() && term.kind != FamilyKind::Never {
            // Each draw gets the mass since the previous draw, so quantiles carry no noise.
            support.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut low = f64::NEG_INFINITY;
            for (value, mass) in &mut support {
                let range = (std::mem::replace(&mut low, *value), *value);
                *mass = term.family().log_probability(families.of(term), range, 1.0).exp();
            }
        }
        support
    }

    fn membership(&self) -> Option<&Coefficients> {
        self.weights.logistic.as_ref().map(|logistic| &logistic.0)
    }

    fn cured(&self) -> Option<(usize, usize)> {
        let mut terms = self.components.layout.terms.iter();
        terms.find(|term| term.kind == FamilyKind::Never).map(|term| (term.component, term.column))
    }

    fn has_independent_columns(&self) -> bool {
        true
    }

    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        let observed = Observed::read_one(&self.components.layout.columns, batch, column)?;
        let (readings, scale) = (&observed.variables[0], self.term(0, column).kind.info().scale);
        let observation = |row: usize| {
            let (low, high) = readings.ends(row)?;
            let entry = if self.components.layout.columns.lifetime == Some(column) {
                observed.entry(row)
            } else {
                f64::MIN
            };
            Some(Observation { low, high, scale: observed.scale(scale, row), entry })
        };
        Ok((0..readings.values.len()).map(observation).collect())
    }
}
