//! A stored model: its document, and what it takes to score with it.

use std::collections::HashSet;
use std::sync::Arc;

use uuid::Uuid;

use super::document::{Document, FORMAT_VERSION, Summary, now};
use super::histograms::Histograms;
use super::training_sample::TrainingSample;
use crate::contract::engine::Engine;
use crate::contract::registry::Loaded;
use crate::contract::wording::WarningCode;
use crate::data::{Levels, same_name};
use crate::em::Trace;
use crate::error::quote_all;
use crate::formats::{Holds, KnownColumns};
use crate::models::{
    ColumnType, Input, ModelStructure, Schema, TailRows, TailTable, Tails, UpdateState,
};

pub struct Model {
    pub document: Document,
    pub trace: Trace,
    pub tails: Tails,
    pub training_sample: Option<TrainingSample>,
    pub engine: Box<dyn Engine<Loaded>>,
    pub schema: Schema,
    /// The modelled columns, and then the covariates.
    pub input_columns: Vec<String>,
}

impl Model {
    /// A new model with no history.
    pub fn new(name: Option<String>, columns: Vec<String>, loaded: Loaded) -> Self {
        let Loaded { spec, parameters, engine } = loaded;
        let (schema, input_columns) =
            (engine.predictor().schema(), [columns.clone(), spec.covariate_names()].concat());
        let summary = Summary {
            id: Uuid::now_v7().to_string(),
            updated_from: None,
            name,
            created_at: now(),
            format_version: FORMAT_VERSION,
            model: spec,
            columns,
            component_names: None,
            fit: None,
            warnings: Vec::new(),
        };
        let top_terms = match &schema.input {
            Input::Documents { top_terms, .. } => Some(top_terms.clone()),
            _ => None,
        };
        let document = Document {
            summary,
            column_report: None,
            missing_codes: Default::default(),
            parameters,
            standard_errors: None,
            top_terms,
            candidates: Vec::new(),
            update_state: None,
            tail_table: None,
            histograms: None,
        };
        Self {
            document,
            trace: Trace::default(),
            tails: Tails::default(),
            training_sample: None,
            engine,
            schema,
            input_columns,
        }
    }

    /// Finishes a model: adds its `tail` table, and the fields that follow from the others.
    pub fn completed(mut self, tail: Option<TailTable>) -> Self {
        let document = &mut self.document;
        if let Some((fit, state)) =
            document.summary.fit.as_mut().zip(document.update_state.as_ref())
        {
            fit.regularised = state.is_regularised();
        }
        (document.tail_table, self.tails) = (tail.clone().map(Into::into), Tails::new(tail));
        self
    }

    /// Warns if the columns differ from `last`, those of the previous model with this name.
    pub fn warn_of_columns_beside(&mut self, last: &[String]) {
        let Summary { columns, warnings, .. } = &mut self.document.summary;
        let difference = |verb: &str, these: &[String], those: &[String]| {
            let those = HashSet::<&String>::from_iter(those);
            let names = quote_all(these.iter().filter(|name| !those.contains(name)));
            (!names.is_empty()).then(|| format!("{verb} {names}"))
        };
        let changes = [difference("adds", columns, last), difference("lacks", last, columns)];
        let changes = Vec::from_iter(changes.into_iter().flatten()).join(", and ");
        let warning = WarningCode::ColumnsChanged.warn(format!(
            "beside the last model of its name, this one {changes}; `like` keeps a model's columns"
        ));
        if !changes.is_empty() && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn summary(&self) -> &Summary {
        &self.document.summary
    }

    pub fn id(&self) -> &str {
        &self.summary().id
    }

    /// The number of components, not counting a noise component.
    pub fn components(&self) -> usize {
        self.schema.components
    }

    pub fn covariates(&self) -> Vec<String> {
        self.summary().model.covariate_names()
    }

    pub fn structure(&self) -> ModelStructure<'_> {
        self.engine.predictor().structure()
    }

    /// The type and a typical value of an input column.
    pub fn column(&self, column: usize) -> (&ColumnType, f64) {
        match &self.schema.input {
            Input::Cells(cells) if let Some((column_type, typical)) = cells.get(column) => {
                (column_type, *typical)
            }
            _ => (&ColumnType::Number, 1.0),
        }
    }

    /// The column that a regression explains.
    pub fn response(&self) -> Option<usize> {
        if let ModelStructure::Regressions(lines) = self.structure() {
            Some(lines.response)
        } else {
            None
        }
    }

    /// The rows that the model's tail table is made of.
    pub fn tail_rows(&self) -> TailRows {
        match self.engine.predictor().tail_rows() {
            // Without a training table, draws from the model are used, and none is censored.
            TailRows::CompleteOrCensored if self.tails.training.is_none() => TailRows::Complete,
            rows => rows,
        }
    }

    /// The fewest cells of an array row, which may omit trailing covariates or a trailing response.
    pub fn fewest_cells(&self) -> usize {
        match self.response() {
            Some(response) if response + 1 == self.input_columns.len() => response.max(1),
            _ => self.summary().columns.len(),
        }
    }

    /// Whether it is likely a mistake that no row has this input column.
    pub fn expects(&self, column: usize) -> bool {
        match self.structure() {
            _ if self.response() == Some(column) => false,
            data if column < self.summary().columns.len() || data.transitions().is_some() => true,
            data => data
                .membership()
                .is_some_and(|membership| membership.design.predictor_at(column).is_some()),
        }
    }

    /// About how much memory the model holds.
    pub fn bytes(&self) -> usize {
        let Summary { columns, component_names, warnings, .. } = self.summary();
        let names =
            columns.iter().chain(&self.input_columns).chain(component_names.iter().flatten());
        let texts =
            names.chain(warnings.iter().flat_map(|warning| [&warning.code, &warning.message]));
        // Errors are held as JSON values, which take several times a number's size.
        let copies = if self.document.standard_errors.is_some() { 4 } else { 1 };
        let numbers = 3 * self.trace.objective.len()
            + copies * self.schema.numbers_held
            + self.document.update_state.as_ref().map_or(0, UpdateState::numbers_held);
        1024 + texts.map(|text| text.len() + 32).sum::<usize>()
            + 8 * numbers
            + self.document.missing_codes.bytes()
            + 160 * self.document.candidates.len()
            + self
                .document
                .column_report
                .iter()
                .flatten()
                .map(|line| 200 + line.name.len())
                .sum::<usize>()
            + self.tails.training.as_ref().map_or(0, TailTable::bytes)
            + self.document.histograms.as_ref().map_or(0, Histograms::bytes)
            + self.training_sample.as_ref().map_or(0, TrainingSample::bytes)
    }

    /// For each input column, its levels if it has any.
    pub fn levels(&self) -> Vec<Option<Arc<Levels>>> {
        (0..self.input_columns.len()).map(|column| self.levels_of(column).cloned()).collect()
    }

    pub fn levels_of(&self, column: usize) -> Option<&Arc<Levels>> {
        match self.column(column).0 {
            ColumnType::Levels(levels) | ColumnType::OpenLevels(levels) => Some(levels),
            _ => None,
        }
    }

    pub fn name_of(&self, label: i32) -> Option<String> {
        match usize::try_from(label) {
            Ok(component) => self.summary().component_names.as_ref()?.get(component).cloned(),
            Err(_) => Some("noise".to_owned()),
        }
    }
}

impl KnownColumns for Model {
    fn holds(&self, name: &str) -> Option<Holds<'_>> {
        let names = || self.input_columns.iter();
        let column = names().position(|own| own == name);
        let column = column.or_else(|| names().position(|own| same_name(own, name)))?;
        match (&self.schema.input, self.levels_of(column)) {
            (Input::Cells(_), Some(levels)) => Some(Holds::Levels(levels)),
            (Input::Cells(_), None) if !matches!(self.column(column).0, ColumnType::Time) => {
                Some(Holds::Numbers)
            }
            _ => Some(Holds::Text),
        }
    }
}
