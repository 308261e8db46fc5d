//! A mixture's columns, for its plots.

use super::law::Cells;
use super::observed::Purpose;
use super::scorer::MixtureScorer;
use crate::error::Result;
use crate::models::Query;
use crate::models::portrait::{Marginals, Observation, Values};

impl Marginals for MixtureScorer {
    fn weights(&self) -> Vec<f64> {
        self.values[..self.shape.components].to_vec()
    }

    fn values(&self, column: usize) -> Values<'_> {
        match &self.variables[column] {
            own if own.is_categorical() => Values::Levels(&own.levels),
            own if own.is_discrete() => Values::Counts,
            own if own.kinds.iter().all(|kind| kind.info().support.lowest() == 0.0) => {
                Values::Positive
            }
            _ => Values::Real,
        }
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let term = &self.shape.of_component(component)[column];
        term.law().moments(self.of(term), None, 1.0)
    }

    fn chance(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let term = &self.shape.of_component(component)[column];
        let value = if cell.is_exact() { cell.low } else { f64::NAN };
        let cells = Cells {
            rows: 1,
            values: &[value],
            scales: &[cell.scale],
            derived: &[term.law().derive(value, cell.scale)],
            lows: &[cell.low],
            highs: &[cell.high],
        };
        let mut log = [0.0];
        term.law().add_log_densities(self.of(term), &cells, &mut Vec::new(), &mut log);
        log[0].exp()
    }

    fn has_independent_columns(&self) -> bool {
        true
    }

    fn observations(&self, query: &Query, column: usize) -> Result<Vec<Option<Observation>>> {
        let (observed, _) = self.read(query, Purpose::Predict)?;
        let (readings, kinds) = (&observed.columns[column], &self.variables[column].kinds);
        let observation = |(row, &value): (usize, &f64)| {
            let (low, high) =
                readings.interval(row).or((!value.is_nan()).then_some((value, value)))?;
            Some(Observation { low, high, scale: observed.scale(kinds[0].info().scale, row) })
        };
        Ok(readings.values.iter().enumerate().map(observation).collect())
    }
}
