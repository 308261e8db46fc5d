//! Gathers what a plot shows from a stored model.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::input::Query;
use super::model::Model;
use crate::em::{CandidateStatus, Control};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::{Marginals, Output, PlotData};
use crate::plot::{self, Candidate, Figure, Sample, Subject};

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlotKind {
    /// The model beside its data.
    Fit,
    /// The log-likelihood and its lower bound, step by step.
    Trace,
    /// The criterion of each candidate.
    Selection,
}

/// The plot as SVG. `axes` are what the request names as `x` and `y`.
pub fn plot(
    model: &Model,
    kind: PlotKind,
    axes: [Option<&str>; 2],
    limits: &Limits,
    control: &Control,
) -> Result<String> {
    let summary = model.summary();
    let subject = Subject {
        title: summary.name.as_deref().unwrap_or(summary.model.type_name()),
        columns: &summary.columns,
        components: model.components(),
        component_names: summary.component_names.as_deref(),
    };
    let figure = match (kind, model.plot_data(), axes) {
        (PlotKind::Fit, PlotData::Cells(marginals), _) => {
            cells(model, &subject, marginals, axes, limits, control)?
        }
        (PlotKind::Selection, _, [None, criterion]) => {
            plot::selection(&candidates(model), criterion)?
        }
        (_, _, [Some(_), _] | [_, Some(_)]) => {
            return Err(Error::unsupported(
                "this plot has no columns to choose; leave out `x` and `y`",
            ));
        }
        (PlotKind::Fit, PlotData::Terms { terms, probabilities }, _) => plot::terms(
            &subject,
            model.document.top_terms.as_deref().unwrap_or_default(),
            terms,
            probabilities,
        ),
        (PlotKind::Fit, PlotData::Rates { edges, rates, is_directed }, _) => {
            plot::rates(&subject, edges, rates, is_directed)
        }
        (PlotKind::Trace, ..) => plot::trace(&model.trace)?,
    };
    plot::draw(&figure)
}

fn cells(
    model: &Model,
    subject: &Subject,
    marginals: &dyn Marginals,
    axes: [Option<&str>; 2],
    limits: &Limits,
    control: &Control,
) -> Result<Figure> {
    let Some(kept) = &model.training_sample else {
        return plot::cells(subject, marginals, None, axes, control);
    };
    let outputs = model.outputs().contains(&Output::Labels).then(|| vec![Output::Labels]);
    let query = Query::new(model, kept.dataset(), outputs, limits)?;
    let sample = Sample {
        weights: &kept.weights,
        all_rows: kept.all_rows,
        observations: &|column| query.explain(marginals.observations(query.batch(), column)),
        labels: &|| Ok(model.predict(&query, limits, control)?.labels),
    };
    plot::cells(subject, marginals, Some(&sample), axes, control)
}

fn candidates(model: &Model) -> Vec<Candidate<'_>> {
    let spec = json!(model.summary().model);
    let lines = model.document.candidates.iter().map(|line| Candidate {
        components: line.components,
        covariance: line.covariance.as_deref(),
        is_collapsed: line.status == CandidateStatus::Collapsed,
        is_winner: line.components == model.components()
            && line.covariance.as_deref().is_none_or(|name| spec["covariance"] == name),
        measures: [line.validation_error, line.perplexity, line.bic, line.icl, line.aic],
        standard_error: line.validation_standard_error,
    });
    lines.collect()
}
