//! A stored model: its document, and what it takes to score with it.

use uuid::Uuid;

use super::document::{Document, FORMAT_VERSION, Summary, now};
use super::input::Query;
use super::registry::{Fitted, Loaded};
use super::score::{Output, Prediction, Sample, Scorer, Scoring};
use super::tail::TailTable;
use crate::em::{Control, Trace};
use crate::error::{Error, Result, quote_all};
use crate::limits::Limits;
use crate::numeric::random;

pub struct Model {
    pub document: Document,
    pub trace: Trace,
    /// The training rows' densities. Without it the model's own draws stand in.
    tail: Option<TailTable>,
    scorer: Box<dyn Scorer>,
}

impl Model {
    /// A new model with no history.
    pub(super) fn new(name: Option<String>, columns: Vec<String>, loaded: Loaded) -> Self {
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
        let document = Document { summary, parameters: loaded.parameters, candidates: Vec::new() };
        Self { document, trace: Trace::default(), tail: None, scorer: loaded.scorer }
    }

    pub(super) fn from_fit(name: Option<String>, fitted: Fitted) -> Self {
        let mut model = Self::new(name, fitted.columns, fitted.loaded);
        model.document.summary.component_names = fitted.component_names;
        model.document.summary.fit = Some(fitted.summary);
        model.document.summary.warnings = fitted.warnings;
        // A table of one would only repeat `fit`.
        if fitted.candidates.len() > 1 {
            model.document.candidates = fitted.candidates;
        }
        Self { trace: fitted.trace, tail: fitted.tail, ..model }
    }

    pub fn summary(&self) -> &Summary {
        &self.document.summary
    }

    pub(super) fn scorer(&self) -> &dyn Scorer {
        self.scorer.as_ref()
    }

    pub fn id(&self) -> &str {
        &self.summary().id
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let Summary { columns, component_names, warnings, .. } = self.summary();
        let names = columns.iter().chain(component_names.iter().flatten());
        let texts =
            names.chain(warnings.iter().flat_map(|warning| [&warning.code, &warning.message]));
        let numbers = 3 * self.trace.objective.len() + self.scorer.numbers_held();
        1024 + texts.map(|text| text.len() + 32).sum::<usize>()
            + 8 * numbers
            + 160 * self.document.candidates.len()
            + self.tail.as_ref().map_or(0, TailTable::bytes)
    }

    /// All that `predict` can return.
    pub fn outputs(&self) -> Vec<Output> {
        let names = self.summary().component_names.as_ref().map(|_| Output::Names);
        self.scorer.outputs().iter().copied().chain(names).collect()
    }

    /// A typical row, for examples.
    pub fn typical_row(&self) -> Vec<f64> {
        self.scorer.typical_row()
    }

    /// Whether scoring `query` takes so little time that it needs no thread of its own.
    pub fn is_quick(&self, query: &Query) -> bool {
        const QUICK_NS: f64 = 200_000.0;
        let may_draw = query.outputs.contains(&Output::TailProbability)
            && (self.tail.is_none() && !self.scorer.has_drawn_tail() || query.has_gaps());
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
        prediction.warnings = query.warnings();
        Ok(prediction)
    }

    pub fn sample(
        &self,
        rows: usize,
        seed: u64,
        limits: &Limits,
        control: &Control,
    ) -> Result<Sample> {
        let columns = &self.summary().columns;
        limits.check_cells(rows, columns.len())?;
        limits.check_answer((rows * (columns.len() + 1)) as f64)?;
        let (data, labels) = self.scorer.sample(rows, &mut random(seed, 0), control)?;
        Ok(Sample { columns: columns.clone(), data, labels })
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

    fn name_of(&self, label: i32) -> Option<String> {
        match usize::try_from(label) {
            Ok(component) => self.summary().component_names.as_ref()?.get(component).cloned(),
            Err(_) => Some("noise".to_owned()),
        }
    }
}
