//! The kinds of plot, and which of them each type of model has.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::cells::Cells;
use super::lines::Regressions;
use super::series::usual_tracks;
use crate::contract::stored::model::Model;
use crate::em::{CandidateStatus, Control};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::ModelStructure;
use crate::plot::{self, Candidate, Subject};

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlotKind {
    /// The model beside its data.
    Fit,
    /// The log-likelihood and its lower bound, step by step.
    Trace,
    /// The criterion of each candidate.
    Selection,
    /// The components side by side, in the columns that set them apart.
    Profile,
    /// The kept rows, with the anomalies marked.
    Anomalies,
    /// For `pca`: the kept rows along the first two components.
    Scores,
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
    let cells = |marginals| Cells { model, subject: &subject, marginals, limits, control };
    let regressions = |lines| Regressions { model, subject: &subject, lines, limits, control };
    let figure = match (kind, model.structure(), axes) {
        (PlotKind::Fit, ModelStructure::Columns(own), [None, None])
            if own.transitions().is_some() =>
        {
            super::states::sequence(model, &subject, own, limits, control)?
        }
        (PlotKind::Fit, ModelStructure::Columns(marginals), _) => cells(marginals).fit(axes)?,
        (PlotKind::Anomalies, ModelStructure::Columns(marginals), _) => {
            cells(marginals).anomalies(axes)?
        }
        (PlotKind::Fit, ModelStructure::Regressions(lines), _) => regressions(lines).fit(axes)?,
        (PlotKind::Anomalies, ModelStructure::Regressions(lines), _) => {
            regressions(lines).anomalies(axes)?
        }
        (PlotKind::Selection, _, [None, criterion]) => {
            plot::selection(&candidates(model), criterion)?
        }
        (_, _, [Some(_), _] | [_, Some(_)]) => {
            return Err(Error::unsupported(
                "this plot has no columns to choose; leave out `x` and `y`",
            ));
        }
        (PlotKind::Fit, ModelStructure::Terms { terms, probabilities }, _) => plot::terms(
            &subject,
            model.document.top_terms.as_deref().unwrap_or_default(),
            terms,
            probabilities,
        ),
        (PlotKind::Fit, ModelStructure::Rates { edges, rates, is_directed }, _) => {
            plot::rates(&subject, edges, rates, is_directed)
        }
        (PlotKind::Fit, ModelStructure::Series, _) => {
            let (tracks, all) =
                model.series().map(|series| usual_tracks(model, series)).unwrap_or_default();
            plot::tracks("What comes next, if all is as usual", tracks, all)
        }
        (PlotKind::Trace, ..) => plot::trace(&model.trace)?,
        (PlotKind::Profile, ModelStructure::Columns(marginals), _) => cells(marginals).profile()?,
        (PlotKind::Scores, ModelStructure::Columns(marginals), _) => cells(marginals).scores()?,
        (PlotKind::Profile | PlotKind::Scores, ModelStructure::Regressions(_), _) => {
            return Err(Error::unsupported(
                "regressions have no such plot; `fit` shows their lines",
            ));
        }
        (PlotKind::Profile | PlotKind::Anomalies | PlotKind::Scores, ..) => {
            return Err(Error::unsupported("this plot needs a model of columns"));
        }
    };
    plot::draw(&figure)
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
