//! Compares a batch's columns and scores with the reference.

use super::answer::{ColumnDrift, Drift, Subject};
use super::reference::{self, Reference};
use crate::api::counting::{feature, scored_features};
use crate::api::input::Query;
use crate::api::model::Model;
use crate::em::Control;
use crate::error::Result;
use crate::models::drift::{Feature, Histogram, Rule, optimism};
use crate::models::{ColumnType, Scores, TailRows};

/// The chance of a false alarm, of which the columns and the scores each get half.
const SIGNIFICANCE: f64 = 0.01;
/// What the tolerance is multiplied by where draws stand in, since no model fits exactly.
const MISFIT: f64 = 2.0;

/// The drift of each column in order, and whether each row is of the kind that the model's tail table holds.
pub fn compare_columns(
    model: &Model,
    query: &Query,
    reference: &Reference,
    tolerance: f64,
    control: &Control,
) -> Result<(Vec<ColumnDrift>, Vec<bool>)> {
    let (terms, tail_rows) = (reference.terms(), model.tail_rows());
    let mut is_ranked = vec![true; query.rows()];
    let names =
        if model.summary().model.reads_documents() { terms } else { &model.summary().columns };
    let rule = Rule {
        tolerance: tolerance * if reference.is_drawn() { MISFIT } else { 1.0 },
        significance: SIGNIFICANCE / 2.0 / names.len() as f64,
    };
    let compare = |(column, name): (usize, &String)| {
        control.check()?;
        let cells = feature(model, query, terms, column)?;
        let is_censorable = matches!(model.column(column).0, ColumnType::Censorable);
        for (is_ranked, &cell) in is_ranked.iter_mut().zip(&cells.values) {
            *is_ranked &= match tail_rows {
                TailRows::HeldOut => true,
                TailRows::CompleteOrCensored if is_censorable => !cell.is_nan(),
                TailRows::CompleteOrCensored | TailRows::Complete => cell.is_finite(),
            };
        }
        let has_levels = cells.levels.is_some();
        let [before, now] = reference.histograms(model, column, cells);
        Ok(ColumnDrift::new(model, (column, name), rule.compare(&before, &now, has_levels)))
    };
    let columns = names.iter().enumerate().map(compare).collect::<Result<_>>()?;
    Ok((columns, is_ranked))
}

/// Adds what the scores show, which is also how the columns go together.
pub fn compare_scores(
    mut answer: Drift,
    model: &Model,
    (scores, is_ranked): (&Scores, &[bool]),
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
    let training = reference.counted();
    if let Some((before, now)) =
        training.and_then(|training| training.labels.as_ref()).zip(labels.as_ref())
    {
        compare(Subject::Labels, before, now, tolerance + allowance);
    }
    if let Some((before, now)) =
        training.and_then(|training| training.distances.as_ref()).zip(distances)
    {
        compare(Subject::Distances, before, &now, tolerance + allowance);
    }
    if let Some((before, tails)) = reference::of_tails(model).zip(scores.tail_probability.as_ref())
    {
        let ranked =
            tails.iter().zip(is_ranked).filter_map(|(&tail, is_ranked)| is_ranked.then_some(tail));
        let now = Feature::numbers(ranked.collect());
        let misfit = if model.tails.training.is_some() { 1.0 } else { MISFIT };
        // Held-out rows were scored with no optimism.
        let allowance = if model.tail_rows() == TailRows::HeldOut { 0.0 } else { allowance };
        if !now.values.is_empty() {
            compare(Subject::TailProbability, &before, &now, misfit * tolerance + allowance);
        }
    }
    if let Some(labels) = labels {
        let counted = Histogram::with_edges(Vec::new(), &labels, None, answer.rows as f64);
        answer.component_shares = counted.shares;
    }
    answer
}
