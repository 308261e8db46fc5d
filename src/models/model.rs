//! A stored model: its document, and what it takes to score with it.

use std::sync::Arc;

use serde_json::{Value, json};
use uuid::Uuid;

use super::document::{Document, FORMAT_VERSION, FitSummary, Summary, now};
use super::excerpt::Excerpt;
use super::input::Query;
use super::matrix::{Matrix, Written};
use super::portrait::Portrait;
use super::registry::{Fitted, Loaded};
use super::score::{ColumnType, Input, Output, Prediction, Sample, Sampling, Scorer, Scoring};
use super::tail::TailTable;
use super::update::UpdateState;
use crate::em::{Control, Trace};
use crate::error::{Error, Result, quote_all};
use crate::limits::Limits;
use crate::numeric::random;

/// A column of a request to score, for the model's own OpenAPI description.
pub struct Field {
    pub name: String,
    pub schema: Value,
    pub example: Value,
}

pub struct Model {
    pub document: Document,
    pub trace: Trace,
    /// The training rows' densities. Without it the model's own draws stand in.
    pub(super) tail: Option<TailTable>,
    pub(super) excerpt: Option<Excerpt>,
    scorer: Box<dyn Scorer>,
    input_columns: Vec<String>,
}

impl Model {
    /// A new model with no history.
    pub(super) fn new(name: Option<String>, columns: Vec<String>, loaded: Loaded) -> Self {
        let input_columns = [columns.clone(), loaded.spec.side_columns()].concat();
        let summary = Summary {
            id: Uuid::now_v7().to_string(),
            name,
            created_at: now(),
            format_version: FORMAT_VERSION,
            model: loaded.spec,
            columns,
            component_names: None,
            fit: None,
            warnings: Vec::new(),
        };
        let document = Document {
            summary,
            parameters: loaded.parameters,
            standard_errors: None,
            top_terms: match loaded.scorer.input() {
                Input::Documents { top_terms, .. } => Some(top_terms.to_vec()),
                _ => None,
            },
            candidates: Vec::new(),
            update_state: None,
        };
        Self {
            document,
            trace: Trace::default(),
            tail: None,
            excerpt: None,
            scorer: loaded.scorer,
            input_columns,
        }
    }

    pub(super) fn from_fit(name: Option<String>, fitted: Fitted, excerpt: Option<Excerpt>) -> Self {
        let errors = fitted.standard_errors;
        let mut model = Self::new(name, fitted.columns, fitted.loaded);
        model.document.summary.component_names = fitted.component_names;
        model.document.summary.fit =
            Some(FitSummary { bootstrap: errors.replicates, ..fitted.summary });
        model.document.standard_errors = errors.values;
        model.document.update_state = fitted.update_state;
        model.document.summary.warnings = [fitted.warnings, errors.warnings].concat();
        // A table of one would only repeat `fit`.
        if fitted.candidates.len() > 1 {
            model.document.candidates = fitted.candidates;
        }
        let has_cells = matches!(model.scorer.input(), Input::Cells);
        let excerpt = excerpt.filter(|_| has_cells).map(|own| own.only(model.input_columns()));
        Self { trace: fitted.trace, tail: fitted.tail, excerpt, ..model }
    }

    pub fn summary(&self) -> &Summary {
        &self.document.summary
    }

    pub(super) fn scorer(&self) -> &dyn Scorer {
        self.scorer.as_ref()
    }

    pub fn portrait(&self) -> Portrait<'_> {
        self.scorer.portrait()
    }

    pub fn excerpt(&self) -> Option<&Excerpt> {
        self.excerpt.as_ref()
    }

    /// How many there are, without noise.
    pub fn components(&self) -> usize {
        self.scorer.components()
    }

    pub fn id(&self) -> &str {
        &self.summary().id
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let Summary { columns, component_names, warnings, .. } = self.summary();
        let names =
            columns.iter().chain(&self.input_columns).chain(component_names.iter().flatten());
        let texts =
            names.chain(warnings.iter().flat_map(|warning| [&warning.code, &warning.message]));
        // Errors are held as JSON values, which take several times a number's size.
        let copies = if self.document.standard_errors.is_some() { 4 } else { 1 };
        let numbers = 3 * self.trace.objective.len()
            + copies * self.scorer.numbers_held()
            + self.document.update_state.as_ref().map_or(0, UpdateState::numbers_held);
        1024 + texts.map(|text| text.len() + 32).sum::<usize>()
            + 8 * numbers
            + 160 * self.document.candidates.len()
            + self.tail.as_ref().map_or(0, TailTable::bytes)
            + self.excerpt.as_ref().map_or(0, Excerpt::bytes)
    }

    /// All that `predict` can return.
    pub fn outputs(&self) -> Vec<Output> {
        let names = self.summary().component_names.as_ref().map(|_| Output::Names);
        self.scorer.outputs().iter().copied().chain(names).collect()
    }

    pub fn side_columns(&self) -> Vec<String> {
        self.summary().model.side_columns()
    }

    /// The modelled columns, and then the side columns.
    pub(super) fn input_columns(&self) -> &[String] {
        &self.input_columns
    }

    /// The parameter that names a row in a query, for a model whose rows have no cells to name.
    pub fn query_keyword(&self) -> Option<Field> {
        let (name, example) = match self.scorer.input() {
            Input::Cells => return None,
            Input::Documents { .. } => ("text", self.example_text()),
            Input::Events { node, .. } => ("node", node.to_owned()),
        };
        Some(Field {
            name: name.to_owned(),
            schema: json!({"type": "string"}),
            example: example.into(),
        })
    }

    fn example_text(&self) -> String {
        self.document
            .top_terms
            .iter()
            .flatten()
            .next()
            .map(|terms| terms.join(" "))
            .unwrap_or_default()
    }

    /// The cells of a row in a body.
    pub fn fields(&self) -> Vec<Field> {
        let named = |examples: Vec<Value>| {
            let field = |(name, example): (&String, Value)| {
                let kinds =
                    if example.is_string() { json!("string") } else { json!(["number", "string"]) };
                Field { name: name.clone(), schema: json!({"type": kinds}), example }
            };
            self.summary().columns.iter().zip(examples).map(field).collect()
        };
        match self.scorer.input() {
            Input::Cells => self.cell_fields(),
            Input::Documents { .. } => named(vec![self.example_text().into()]),
            Input::Events { node, time } => {
                named(vec![format!("new {node}").into(), node.into(), time.into()])
            }
        }
    }

    fn cell_fields(&self) -> Vec<Field> {
        let field = |(column, (name, typical)): (usize, (String, f64))| {
            let (schema, example) = match self.scorer.column_type(column) {
                ColumnType::Number => (json!({"type": "number"}), json!(typical)),
                ColumnType::Censorable => {
                    let censored = json!({"type": "string", "description": "Censored, like >5, <=0.2 or 3..7"});
                    (json!({"oneOf": [{"type": "number"}, censored]}), json!(typical))
                }
                ColumnType::Levels(levels) => (
                    json!({"type": "string", "enum": levels.names}),
                    json!(levels.names.get(typical as usize)),
                ),
            };
            Field { name, schema, example }
        };
        self.input_columns()
            .iter()
            .cloned()
            .zip(self.scorer.typical_row())
            .enumerate()
            .map(field)
            .collect()
    }

    /// Gives a function that writes rows of this model's columns. First checks that `rows` of
    /// them may be written, since a level's name can be far longer than a number.
    pub(super) fn writer(&self, rows: f64, limits: &Limits) -> Result<impl Fn(Matrix) -> Written> {
        let names = |column| match self.scorer.column_type(column) {
            ColumnType::Levels(levels) => Some(levels.names.clone()),
            _ => None,
        };
        let levels: Arc<Vec<_>> = Arc::new((0..self.input_columns().len()).map(names).collect());
        let longest =
            levels.iter().flatten().filter_map(|names| names.iter().map(String::len).max());
        limits.check_answer(rows * (1 + levels.len() + longest.sum::<usize>() / 20) as f64)?;
        Ok(move |matrix| Written { matrix, levels: levels.clone() })
    }

    /// Whether scoring `query` takes so little time that it needs no thread of its own.
    pub fn is_quick(&self, query: &Query) -> bool {
        const QUICK_NS: f64 = 200_000.0;
        let may_draw = query.outputs.contains(&Output::TailProbability)
            && (self.tail.is_none() && !self.scorer.has_drawn_tail()
                || query.has_gaps()
                || query.has_new_text(self));
        let heavy_gaps = query.has_gaps() && self.summary().columns.len() > 16;
        !may_draw && !heavy_gaps && self.scorer.row_cost() * (query.rows() + 32) as f64 <= QUICK_NS
    }

    pub fn predict(&self, query: &Query, limits: &Limits, control: &Control) -> Result<Prediction> {
        let wants = |output| query.outputs.contains(&output);
        let is_wide = query.outputs.iter().any(|output| output.is_wide());
        let width = if is_wide { self.scorer.components() } else { 0 };
        limits.check_cells(query.rows(), width)?;
        limits.check_answer((query.rows() * (width + query.outputs.len())) as f64)?;
        let scoring = Scoring { query, training_tail: self.tail.as_ref(), limits, control };
        let mut prediction = self.scorer.predict(&scoring)?;
        if let (true, Some(labels)) = (wants(Output::Names), &prediction.labels) {
            let longest = self.summary().component_names.iter().flatten().map(String::len).max();
            limits.check_memory(labels.len() as f64 * (32 + 2 * longest.unwrap_or(0)) as f64)?;
            prediction.names = Some(labels.iter().map(|&label| self.name_of(label?)).collect());
        }
        prediction.labels.take_if(|_| !wants(Output::Labels));
        prediction.warnings.extend(query.warnings());
        Ok(prediction)
    }

    pub fn sample(
        &self,
        sampling: &Sampling,
        limits: &Limits,
        control: &Control,
    ) -> Result<Sample> {
        let mut columns = self.input_columns().to_vec();
        limits.check_cells(sampling.rows, columns.len())?;
        let write = self.writer(sampling.rows as f64, limits)?;
        let (data, labels) =
            self.scorer.sample(sampling, &mut random(sampling.seed, 0), control)?;
        columns.truncate(data.width);
        Ok(Sample { columns, data: write(data), labels })
    }

    /// The outputs to compute: those `asked`, or all.
    pub(super) fn choose_outputs(&self, asked: Option<Vec<Output>>) -> Result<Vec<Output>> {
        let offered = self.outputs();
        let Some(asked) = asked else { return Ok(offered) };
        let choices = quote_all(offered.iter().map(|output| output.name()));
        match asked.iter().find(|output| !offered.contains(output)) {
            None if asked.is_empty() => {
                Err(Error::field("/outputs", format!("`outputs` is empty; pick from {choices}")))
            }
            None => Ok(offered.into_iter().filter(|output| asked.contains(output)).collect()),
            Some(output) => {
                let detail = format!("this model has no `{}`; pick from {choices}", output.name());
                Err(Error::unsupported(detail).at("/outputs"))
            }
        }
    }

    pub fn name_of(&self, label: i32) -> Option<String> {
        match usize::try_from(label) {
            Ok(component) => self.summary().component_names.as_ref()?.get(component).cloned(),
            Err(_) => Some("noise".to_owned()),
        }
    }
}
