//! Compares a batch's columns and scores with the reference.

use super::answer::{ColumnDrift, Drift, Subject};
use super::constants;
use super::reference::{self, Reference};
use crate::contract::registry::Parameters;
use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::Result;
use crate::models::drift::{Event, Feature, Histogram, OPTIMISM, Rule, optimism, tail_bounds};
use crate::models::{ColumnType, Scores, TailRows};
use crate::operations::fit::histograms::{feature, scored_features};
use crate::operations::input::rows::Query;

/// The probability of a false alarm, split equally between the columns and the scores.
const SIGNIFICANCE: f64 = 0.01;
/// The factor on the tolerance when the reference is the model's draws, since no fit is exact.
const MISFIT: f64 = 2.0;

/// The rule for each of the model's columns.
pub fn column_rule(model: &Model, reference: &Reference, tolerance: f64) -> Rule {
    let columns = reference.terms().len().max(model.summary().columns.len());
    Rule {
        tolerance: tolerance * if reference.is_drawn() { MISFIT } else { 1.0 },
        significance: SIGNIFICANCE / 2.0 / (columns + constants::names(model).len()) as f64,
    }
}

/// Each column's drift, and for each row whether it is of the kind that the tail table holds.
pub fn compare_columns(
    model: &Model,
    query: &Query,
    reference: &Reference,
    rule: Rule,
    control: &Control,
) -> Result<(Vec<ColumnDrift>, Vec<bool>)> {
    let (terms, tail_rows) = (reference.terms(), model.tail_rows());
    let mut is_ranked = vec![true; query.rows()];
    let names =
        if model.summary().model.reads_documents() { terms } else { &model.summary().columns };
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
        let unseen = if has_levels { before.unseen_share() } else { 0.0 };
        let change = rule.compare_within(&before, &now, has_levels, |event, share| match event {
            Event::Other => [share, share + unseen],
            _ => [share; 2],
        });
        Ok(ColumnDrift::new(model, (column, name), change))
    };
    // A batch covers a few hours, so its timestamps always differ from the training rows'.
    let is_compared =
        |&(column, _): &(usize, _)| !matches!(model.column(column).0, ColumnType::Time);
    let columns =
        names.iter().enumerate().filter(is_compared).map(compare).collect::<Result<_>>()?;
    Ok((columns, is_ranked))
}

/// Adds the drift of the scores, which also reflects how the columns go together.
pub fn compare_scores(
    mut answer: Drift,
    model: &Model,
    (scores, is_ranked): (&Scores, &[bool]),
    reference: &Reference,
    tolerance: f64,
) -> Drift {
    let fit = model.summary().fit.as_ref().filter(|fit| fit.rows > 0.0);
    let width = model.summary().columns.len();
    let per_row = fit.map_or(0.0, |fit| fit.free_parameters as f64 / fit.rows);
    let allowance = optimism(per_row, width, None);
    let unseen = unseen_share(model, reference);
    let rule = |tolerance| Rule { tolerance, significance: SIGNIFICANCE / 4.0 };

    let [labels, distances] = scored_features(model, scores);
    let training = reference.counted();
    let counted = [
        (Subject::Labels, training.and_then(|own| own.labels.as_ref()), &labels),
        (Subject::Distances, training.and_then(|own| own.distances.as_ref()), &distances),
    ];
    for (subject, before, now) in counted {
        let Some((before, now)) = before.zip(now.as_ref()) else { continue };
        // A component can overfit about as many rows as it has parameters.
        let captured = now.levels.map_or(0.0, |components| per_row / components as f64);
        let change = rule(tolerance + allowance).compare_within(
            before,
            &before.recount(now),
            now.levels.is_some(),
            |_, share| [share - unseen - captured, share + unseen + captured],
        );
        answer.scores.push(subject.report(model, change));
    }
    let ranked = scores.tail_probability.iter().flatten().zip(is_ranked);
    let now = Feature::numbers(ranked.filter_map(|(&tail, is)| is.then_some(tail)).collect());
    if let Some((table, before)) = reference::of_tails(model).filter(|_| !now.values.is_empty()) {
        let misfit = if model.tails.training.is_some() { 1.0 } else { MISFIT };
        let (allowance, slack, unseen) = match model.tail_rows() {
            TailRows::HeldOut => (0.0, held_out_slack(model), unseen),
            // Rows with an unseen level are not ranked.
            _ => (optimism(per_row, width, Some(table)), [0.0; 2], 0.0),
        };
        let change = rule(misfit * tolerance + allowance).compare_within(
            &before,
            &before.recount(&now),
            false,
            |event, share| match event {
                Event::Range(low, high) => {
                    let [low, high] = [
                        low.map_or([0.0; 2], |edge| tail_bounds(table, edge, slack)),
                        high.map_or([1.0; 2], |edge| tail_bounds(table, edge, slack)),
                    ];
                    [high[0] - low[1] - unseen, high[1] - low[0] + unseen]
                }
                _ => [share; 2],
            },
        );
        answer.scores.push(Subject::TailProbability.report(model, change));
    }
    if let Some(labels) = labels {
        let counted = Histogram::with_edges(Vec::new(), &labels, None, answer.rows as f64);
        answer.component_shares = counted.shares;
    }
    answer
}

/// The extra share of new rows, compared with training rows, that may have a level which the model
/// lacks. Such rows score differently.
fn unseen_share(model: &Model, reference: &Reference) -> f64 {
    let columns = reference.counted().into_iter().flat_map(|own| own.columns.iter().enumerate());
    let with_levels = columns.filter(|(column, _)| model.structure().levels(*column).is_some());
    with_levels.map(|(_, histogram)| histogram.unseen_share()).sum()
}

/// By how many nats rows may score better, and worse, than the held-out scores in an `auto` model's
/// tail table when nothing has changed.
fn held_out_slack(model: &Model) -> [f64; 2] {
    let (Some(fit), Parameters::Auto(parameters)) =
        (&model.summary().fit, &model.document.parameters)
    else {
        return [0.0; 2];
    };
    let per_row = |count: usize| count as f64 / fit.rows.max(1.0);
    let mixture = per_row(fit.free_parameters / parameters.members());
    let projection = per_row(parameters.projection_parameters());
    // Each fold's parameters differ a little from the model's, which spreads out tied scores.
    let scatter = mixture.sqrt();
    // A covariance overfits more as its dimension nears the row count, until the prior bounds it.
    let axes = parameters.axes();
    let covariance = per_row(axes * (axes + 1) / 2) / (1.0 - per_row(axes)).max(0.25);
    // Training rows score better because the model was fitted to them. New rows may score worse,
    // since the held-out scores still share parameters with the fit: the components' common
    // covariance, sometimes the projection, and after an update the mixture.
    let is_updated = fit.log_likelihood.is_none();
    let worse = covariance + projection + if is_updated { mixture } else { 0.0 };
    [scatter + OPTIMISM * (mixture + projection), scatter / 2.0 + OPTIMISM * worse]
}
