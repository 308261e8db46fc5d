//! Builds a model's histograms from a sample of the rows of a fit or an update.

use rayon::prelude::*;

use crate::contract::stored::histograms::Histograms;
use crate::contract::stored::model::Model;
use crate::data::{TASK_CELLS, Table, weighted_sample};
use crate::em::{Control, Halt};
use crate::error::Result;
use crate::formats::{Dataset, Source};
use crate::limits::Limits;
use crate::models::drift::{Feature, Histogram};
use crate::models::{ModelError, ModelStructure, Output, Scores};
use crate::operations::input::rows::Query;

/// The target size of the sample, in cells.
const SAMPLE_CELLS: usize = 500_000;
/// The least and the most rows in the sample.
const SAMPLE_ROWS: [usize; 2] = [2_000, 10_000];
/// The time budget for labelling the sample, in nanoseconds.
const LABELLING_NS: f64 = 1e7;
/// The least number of rows to label, whatever the time.
const LEAST_LABELLED: usize = 300;
/// How many of a text model's terms have a histogram.
const MOST_TERMS: usize = 100;

/// The sample of rows that the histograms are built from.
pub struct HistogramRows {
    table: Table,
    weights: Vec<f64>,
    /// The effective sample size.
    rows: f64,
}

impl HistogramRows {
    /// Draws from the rows of `table`, and keeps the `columns` named.
    pub fn draw(table: &Table, weights: Option<&[f64]>, columns: &[String]) -> Self {
        let room = (SAMPLE_CELLS / columns.len().max(1)).clamp(SAMPLE_ROWS[0], SAMPLE_ROWS[1]);
        Self::of_size(table, weights, columns, room)
    }

    fn of_size(table: &Table, weights: Option<&[f64]>, columns: &[String], room: usize) -> Self {
        let (rows, drawn) = weighted_sample(table.rows, weights, room);
        let total: f64 = drawn.iter().sum();
        // Whole weights are row counts. For other weights, use Kish's effective sample size.
        let even = total.powi(2) / drawn.iter().map(|weight| weight * weight).sum::<f64>();
        let worth = if drawn.iter().all(|weight| weight.fract() == 0.0) { total } else { even };
        Self { table: table.select(&rows, columns), weights: drawn, rows: worth }
    }

    fn query(self, model: &Model) -> Result<(Query, Vec<f64>, f64)> {
        let table = Dataset { table: self.table, ..Dataset::new(Vec::new(), 0, Source::Plain) };
        Ok((Query::new(model, table, None, &Limits::NONE)?, self.weights, self.rows))
    }
}

/// The number of bins. Wide models get fewer, or their documents would be mostly histograms.
pub fn bins(columns: usize) -> usize {
    if columns > 100 { 10 } else { 20 }
}

/// The cells of one of the model's columns, or the counts of one of the `terms`.
pub fn feature(model: &Model, query: &Query, terms: &[String], column: usize) -> Result<Feature> {
    query.explain(match model.structure() {
        data if data.has_columns() => Feature::of_column(data, query.batch(), column),
        _ => query.batch().texts().map(|texts| Feature::of_term(texts, &terms[column])),
    })
}

/// The rows' labels and their distances to the nearest centre, as far as `scores` have them.
pub fn scored_features(model: &Model, scores: &Scores) -> [Option<Feature>; 2] {
    let nearest = |row: &[f64]| row.iter().copied().fold(f64::NAN, f64::min);
    [
        scores.labels.as_ref().map(|labels| Feature::of_labels(labels, model.components())),
        scores.distances.as_ref().map(|all| Feature::numbers(all.rows().map(nearest).collect())),
    ]
}

impl Histograms {
    /// The histograms of `model`, unless it has none, or they were made for other columns or levels.
    pub fn of(model: &Model) -> Option<&Self> {
        let own = model.document.histograms.as_ref()?;
        let levels = match model.structure() {
            data if data.has_columns() => Vec::from_iter(
                (0..model.summary().columns.len())
                    .map(|column| data.levels(column).map(|levels| levels.len())),
            ),
            ModelStructure::Terms { .. } if own.terms.len() <= MOST_TERMS => {
                vec![None; own.terms.len()]
            }
            _ => return None,
        };
        let fits = levels.len() == own.columns.len()
            && own.columns.iter().zip(levels).all(|(histogram, levels)| histogram.fits(levels))
            && own.labels.iter().all(|labels| labels.fits(Some(model.components())))
            && own.distances.iter().all(|distances| distances.fits(None));
        fits.then_some(own)
    }

    /// The histograms of the `counted` rows under `model`; `None` for a model whose rows are not independent. In an
    /// update, `past` has the old histograms to merge with, and the new rows' share of all weight.
    pub fn count(
        model: &Model,
        counted: HistogramRows,
        past: Option<(&Self, f64)>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (terms, width) = match (model.structure(), past) {
            (structure, _) if structure.transitions().is_some() => return Ok(None),
            (ModelStructure::Rates { .. } | ModelStructure::Series, _) => return Ok(None),
            (ModelStructure::Columns(_) | ModelStructure::Regressions(_), _) => {
                (Vec::new(), model.summary().columns.len())
            }
            (_, Some((past, _))) => (past.terms.clone(), past.terms.len()),
            (ModelStructure::Terms { terms: known, .. }, None) => {
                let texts = counted.table.texts.iter();
                let common = texts.flat_map(|texts| texts.commonest_terms());
                let known = common.filter(|term| known.index(term).is_some());
                let terms = Vec::from_iter(known.take(MOST_TERMS).cloned());
                (terms.clone(), terms.len())
            }
        };
        let histogram =
            |old: Option<&Histogram>, feature: &Feature, weights: &[f64], rows| match old.zip(past)
            {
                Some((old, (_, part))) => {
                    old.clone().merged((feature, Some(weights)), rows, part, bins(width))
                }
                None => Histogram::new(feature, Some(weights), rows, bins(width)),
            };
        let past_ones = past.map(|(past, _)| past);

        let room = ((LABELLING_NS / model.schema.row_cost) as usize).max(LEAST_LABELLED);
        let (all, names) = (Some(&counted.weights[..]), &model.input_columns);
        let (mut query, weights, rows) =
            HistogramRows::of_size(&counted.table, all, names, room).query(model)?;
        query.outputs = model.outputs();
        query.outputs.retain(|output| matches!(output, Output::Labels | Output::Distances));
        let scoring = query.scoring(model, &Limits::NONE, control);
        let scores = match model.engine.predictor().predict(&scoring) {
            Err(ModelError::Halt(Halt::TimeLimit)) => Scores::default(),
            outcome => query.explain(outcome)?,
        };
        let [labels, distances] = scored_features(model, &scores);
        let of_scores = |old: Option<&Histogram>, feature: Option<Feature>| {
            Some(histogram(old, &feature?, &weights, rows.min(counted.rows)))
        };
        let labels = of_scores(past_ones.and_then(|past| past.labels.as_ref()), labels);
        let distances = of_scores(past_ones.and_then(|past| past.distances.as_ref()), distances);

        let (query, weights, rows) = counted.query(model)?;
        let of_column = |column: usize| {
            let old = past_ones.map(|past| &past.columns[column]);
            Ok(histogram(old, &feature(model, &query, &terms, column)?, &weights, rows))
        };
        let columns =
            (0..width).into_par_iter().with_min_len(TASK_CELLS.div_ceil(8 * weights.len().max(1)));
        let columns =
            columns.map(of_column).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        Ok(Some(Self { terms, columns, labels, distances }))
    }
}
