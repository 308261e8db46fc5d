//! New rows for a stored model, with their weights and labels.

use serde_json::value::RawValue;

use crate::contract::stored::model::Model;
use crate::data::{Labels, UNLABELLED};
use crate::em::{Control, Halt};
use crate::error::{Code, Error, Result, quote, quote_all};
use crate::formats::{Data, Roles};
use crate::limits::Limits;
use crate::models::{Batch, ModelError, Output, Task};
use crate::operations::input::rows::{Query, read_rows};

use super::successor::{Outcome, run};

pub struct NewRows {
    pub query: Query,
    weights: Option<Vec<f64>>,
    labels: Option<Vec<u32>>,
}

impl NewRows {
    pub(super) fn read(
        model: &Model,
        data: &Data,
        columns: Option<&[String]>,
        [weights, labels]: [Option<&RawValue>; 2],
        limits: &Limits,
    ) -> Result<Self> {
        let roles = Roles::read(weights, labels, limits)?;
        let role_columns = Vec::from_iter(roles.role_columns().cloned());
        let table = read_rows(model, data, columns, Some(&role_columns), limits)?;
        let (mut weights, labels) = match table.rows {
            0 => (None, None),
            _ => (roles.read_any_weights(&table)?, roles.read_labels(&table, limits)?),
        };
        if let Some((state, weights)) = model.document.update_state.as_ref().zip(weights.as_mut()) {
            state.rescale(weights)?;
        }
        let words = table.texts.as_ref().map_or(0, |texts| texts.documents.entry_count());
        let cells = table.rows * (2 + model.input_columns.len()) + words;
        limits.check_memory((48 * cells + 64 * model.schema.numbers_held) as f64)?;
        Ok(Self {
            labels: labels.map(|labels| components_of(labels, model)).transpose()?,
            query: Query::new(model, table, None, limits)?,
            weights,
        })
    }

    pub fn batch(&self) -> Batch<'_> {
        Batch {
            weights: self.weights.as_deref(),
            labels: self.labels.as_deref(),
            ..self.query.batch()
        }
    }

    /// Runs the `task` on these rows. After a numerical breakdown, names the row to blame.
    pub fn run(
        &mut self,
        model: &Model,
        task: impl FnOnce(Batch) -> Task,
        limits: &Limits,
        control: &Control,
    ) -> Result<Outcome> {
        match run(model, task(self.batch()), limits, control)? {
            Err(ModelError::Halt(Halt::Breakdown)) => Err(self
                .impossible_row(model, limits, &control.without_time_limit())
                .unwrap_or(Halt::Breakdown.into())),
            outcome => self.query.explain(outcome),
        }
    }

    /// Names the first row that has probability 0 under `model`, if there is one.
    fn impossible_row(
        &mut self,
        model: &Model,
        limits: &Limits,
        control: &Control,
    ) -> Option<Error> {
        self.query.outputs = vec![Output::Labels];
        self.query
            .outputs
            .extend(model.outputs().into_iter().filter(|output| *output == Output::Probabilities));
        let scores = model.predict(&self.query, limits, control).ok()?;
        let labels = scores.labels?;
        let posterior = |row: usize| {
            scores.probabilities.as_ref()?.row(row).get(*self.labels.as_ref()?.get(row)? as usize)
        };
        let counts = |row: usize| self.weights.as_ref().is_none_or(|weights| weights[row] > 0.0);
        let row = (0..labels.len())
            .find(|&row| (labels[row].is_none() || posterior(row) == Some(&0.0)) && counts(row))?;
        let detail = format!(
            "row {row} is impossible under this model or its label, or too far from it; \
             leave it out, or start from a model that has seen its like"
        );
        Some(Error::new(Code::InvalidData, detail).at("/data"))
    }
}

/// Each row's component index. Named labels must be component names, but may come in any order.
fn components_of(labels: Labels, model: &Model) -> Result<Vec<u32>> {
    let known = model.summary().component_names.as_deref().unwrap_or_default();
    let find = |name: &String| {
        known.iter().position(|other| other == name).map(|at| at as u32).ok_or_else(|| {
            let choices = if known.is_empty() { "indices".to_owned() } else { quote_all(known) };
            Error::field("/labels", format!("no component is named {}; use {choices}", quote(name)))
        })
    };
    let places = labels.names.iter().map(find).collect::<Result<Vec<_>>>()?;
    if labels.least_components > model.components() {
        let detail = format!("the model has {} components, counted from 0", model.components());
        return Err(Error::field("/labels", detail));
    }
    let is_kept = |label: u32| label == UNLABELLED || places.is_empty();
    let place = |label: u32| if is_kept(label) { label } else { places[label as usize] };
    Ok(labels.components.into_iter().map(place).collect())
}
