//! The request of `/drift`, and the comparisons that answer it.

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::{ColumnDrift, Drift, Subject};
use super::reference::{self, Reference};
use crate::api::counting::{feature, scored_features};
use crate::api::input::Query;
use crate::api::model::Model;
use crate::api::outputs::{DEFAULT_THRESHOLD, check_threshold};
use crate::api::shapes::DataRows;
use crate::em::Control;
use crate::error::{Error, Result};
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::models::drift::{Feature, Histogram, Rule, optimism};
use crate::models::{ColumnType, Lines, Output, PlotData, Scores};

const DEFAULT_TOLERANCE: f64 = 0.15;
/// The chance of a false alarm, of which the columns and the scores each get half.
const SIGNIFICANCE: f64 = 0.01;
/// What the tolerance is multiplied by where draws stand in, since no model fits exactly.
const MISFIT: f64 = 2.0;

/// Rows to compare with the training rows.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DriftRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// The tail probability below which a row counts in `flagged_share`.
    #[schema(minimum = 0, maximum = 1, default = 0.01)]
    threshold: Option<f64>,
    /// The least `change` that counts as drift.
    #[schema(minimum = 0, default = 0.15)]
    tolerance: Option<f64>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

pub fn drift(
    model: &Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Drift> {
    let body = payload.open();
    let request: DriftRequest = body.read(limits)?;
    let threshold = check_threshold(request.threshold.unwrap_or(DEFAULT_THRESHOLD))?;
    let tolerance = request.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    if tolerance < 0.0 {
        return Err(Error::field("/tolerance", "`tolerance` must be at least 0"));
    }
    let reference = Reference::of(model, limits, control)?;
    let data = body.data(request.data, request.file)?;
    let mut query =
        Query::read(model, (&data, request.columns.as_deref()), None, (None, false), limits)?;
    if query.rows() == 0 {
        return Err(Error::data("`data` has no rows"));
    }
    query.outputs.retain(|output| {
        matches!(output, Output::Labels | Output::Distances | Output::TailProbability)
    });
    let distances = if query.outputs.contains(&Output::Distances) { model.components() } else { 0 };
    limits.check_answer((query.rows() * (3 + distances / 2)) as f64)?;
    let mut scores =
        query.explain(model.engine.predictor().predict(&query.scoring(model, limits, control)))?;

    let (mut columns, is_complete) =
        compare_columns(model, &query, &reference, tolerance, control)?;
    // Rows that are sent for their `expected` lack the response, and their scores say nothing.
    if let PlotData::Lines(Lines { response, .. }) = model.plot_data()
        && query.batch().column(response).missing_cells() == query.rows()
    {
        columns.retain(|own| own.column != model.summary().columns[response]);
        scores = Scores { warnings: scores.warnings, ..Scores::default() };
    }
    let flagged = |tails: &Vec<f64>| {
        tails.iter().filter(|&&tail| tail < threshold).count() as f64 / tails.len() as f64
    };
    let warnings = std::mem::take(&mut scores.warnings).into_iter().map(Into::into);
    let warnings = warnings.chain(query.warnings()).chain(reference.warning()).collect();
    let answer = Drift {
        drifted: false,
        rows: query.rows(),
        flagged_share: scores.tail_probability.as_ref().map(flagged),
        component_shares: Vec::new(),
        columns,
        scores: Vec::new(),
        model_id: model.id().to_owned(),
        warnings,
    };
    Ok(compare_scores(answer, model, (&scores, &is_complete), &reference, tolerance).concluded())
}

/// Also gives whether each row is of the kind that the model's tail table holds.
fn compare_columns(
    model: &Model,
    query: &Query,
    reference: &Reference,
    tolerance: f64,
    control: &Control,
) -> Result<(Vec<ColumnDrift>, Vec<bool>)> {
    let (terms, mut is_complete) = (reference.terms(), vec![true; query.rows()]);
    let names =
        if model.summary().model.reads_documents() { terms } else { &model.summary().columns };
    let rule = Rule {
        tolerance: tolerance * if reference.is_drawn() { MISFIT } else { 1.0 },
        significance: SIGNIFICANCE / 2.0 / names.len() as f64,
    };
    let compare = |(column, name): (usize, &String)| {
        control.check()?;
        let cells = feature(model, query, terms, column)?;
        // The table of the training rows has their censored cells too, and that of draws has none.
        let ranks_censored = model.tails.training.is_some()
            && matches!(model.column(column).0, ColumnType::Censorable);
        let is_seen = |cell: f64| cell.is_finite() || ranks_censored && !cell.is_nan();
        is_complete.iter_mut().zip(&cells.values).for_each(|(all, &cell)| *all &= is_seen(cell));
        let has_levels = cells.levels.is_some();
        let [before, now] = reference.histograms(model, column, cells);
        Ok(ColumnDrift::new(model, (column, name), rule.compare(&before, &now, has_levels)))
    };
    let columns = names.iter().enumerate().map(compare).collect::<Result<_>>()?;
    Ok((columns, is_complete))
}

/// Adds what the scores show, which is also how the columns go together.
fn compare_scores(
    mut answer: Drift,
    model: &Model,
    (scores, is_complete): (&Scores, &[bool]),
    reference: &Reference,
    tolerance: f64,
) -> Drift {
    let fit = model.summary().fit.as_ref().filter(|fit| fit.rows > 0.0);
    let width = model.summary().columns.len();
    let allowance = fit.map_or(0.0, |fit| optimism(fit.free_parameters, fit.rows, width));
    let mut compare = |subject, before: &Histogram, now: &Feature, tolerance: f64| {
        let rule = Rule { tolerance, significance: SIGNIFICANCE / 4.0 };
        let change = rule.compare(before, &before.recount(now), now.levels.is_some());
        answer.scores.push(Subject::report(subject, model, change));
    };

    let [labels, distances] = scored_features(model, scores);
    let own = reference.own();
    if let Some((before, now)) = own.and_then(|own| own.labels.as_ref()).zip(labels.as_ref()) {
        compare(Subject::Labels, before, now, tolerance + allowance);
    }
    if let Some((before, now)) = own.and_then(|own| own.distances.as_ref()).zip(distances) {
        compare(Subject::Distances, before, &now, tolerance + allowance);
    }
    if let Some((before, tails)) = reference::of_tails(model).zip(scores.tail_probability.as_ref())
    {
        // `auto` ranks among held-out training rows, and ranks rows with gaps there too.
        let is_auto = model.summary().model.is_auto();
        let is_ranked = |&(_, &is_complete): &_| is_complete || is_auto;
        let ranked = tails.iter().zip(is_complete).filter(is_ranked).map(|(&tail, _)| tail);
        let now = Feature::numbers(ranked.collect());
        let misfit = if model.tails.training.is_some() { 1.0 } else { MISFIT };
        if !now.values.is_empty() {
            compare(
                Subject::TailProbability,
                &before,
                &now,
                misfit * tolerance + if is_auto { 0.0 } else { allowance },
            );
        }
    }
    if let Some(labels) = labels {
        let counted = Histogram::with_edges(Vec::new(), &labels, None, answer.rows as f64);
        answer.component_shares = counted.shares;
    }
    answer
}
