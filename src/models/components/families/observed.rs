//! The cells of a table as the model's variables: exact, censored or missing.

use super::family::Scale;
use crate::models::batch::Batch;
use crate::models::design::Design;
use crate::models::error::Result;
use crate::models::warning::Warning;

/// The cells of one variable.
#[derive(Clone, Default)]
pub struct Readings {
    /// The exact cells, with NaN where one is missing or censored.
    pub values: Vec<f64>,
    /// The ends of each censored cell, and 0 for the others. Empty where none is censored.
    pub lows: Vec<f64>,
    pub highs: Vec<f64>,
}

impl Readings {
    pub fn exact(values: Vec<f64>) -> Self {
        Self { values, ..Self::default() }
    }

    /// The ends of a cell, which are equal unless it is censored. `None` for a gap.
    pub fn ends(&self, row: usize) -> Option<(f64, f64)> {
        let value = self.values[row];
        self.interval(row).or((!value.is_nan()).then_some((value, value)))
    }

    pub fn interval(&self, row: usize) -> Option<(f64, f64)> {
        Some((*self.lows.get(row)?, self.highs[row])).filter(|(low, high)| low < high)
    }
}

#[derive(Clone, Default)]
pub struct Observed {
    pub variables: Vec<Readings>,
    /// The covariates. A missing exposure or trials is 0, and a missing entry is `f64::MIN`.
    pub scales: Vec<(Scale, Vec<f64>)>,
    /// The columns of the membership design, if the weights have one.
    pub membership: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Fit,
    /// A missing event counts as observed.
    Predict,
    /// Like `Predict`, but even a missing count needs its exposure or trials.
    Impute,
}

impl Observed {
    pub fn scale(&self, scale: Scale, row: usize) -> f64 {
        self.scales.iter().find(|(other, _)| *other == scale).map_or(1.0, |(_, values)| values[row])
    }

    pub fn entry(&self, row: usize) -> f64 {
        self.scales
            .iter()
            .find(|(scale, _)| *scale == Scale::Entry)
            .map_or(f64::MIN, |(_, values)| values[row])
    }

    /// Adds the columns of any membership `design`. Returns whether each row has them all.
    pub fn add_membership(
        &mut self,
        design: Option<&Design>,
        batch: Batch,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Vec<bool>>> {
        let (Some(design), mut unseen) = (design, Vec::new()) else { return Ok(None) };
        let matrix = design.read(batch, &mut unseen)?;
        warnings.extend(Warning::about(unseen, Warning::UnseenLevels));
        self.membership = matrix.columns;
        Ok(Some(matrix.is_complete))
    }

    pub fn is_censored(&self) -> bool {
        self.variables.iter().any(|readings| !readings.lows.is_empty())
    }

    /// Every column of numbers. Rows that agree in all of them are equal, and can be merged.
    pub fn lists(&self) -> Vec<&[f64]> {
        let cells = self
            .variables
            .iter()
            .flat_map(|readings| [&readings.values, &readings.lows, &readings.highs]);
        let all = cells.chain(self.scales.iter().map(|(_, values)| values)).chain(&self.membership);
        all.filter(|list| !list.is_empty()).map(Vec::as_slice).collect()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let pick =
            |list: &Vec<f64>| rows.iter().filter_map(|&row| list.get(row).copied()).collect();
        let select = |Readings { values, lows, highs }: &Readings| Readings {
            values: pick(values),
            lows: pick(lows),
            highs: pick(highs),
        };
        Self {
            variables: self.variables.iter().map(select).collect(),
            scales: self.scales.iter().map(|(scale, values)| (*scale, pick(values))).collect(),
            membership: self.membership.iter().map(pick).collect(),
        }
    }
}
