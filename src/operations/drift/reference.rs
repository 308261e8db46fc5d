//! What a batch is compared with: the model's histograms, or a substitute for them.

use std::borrow::Cow;

use crate::contract::stored::histograms::Histograms;
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode};
use crate::em::Control;
use crate::error::{Code, Error, Result};
use crate::limits::Limits;
use crate::models::drift::{Feature, Histogram};
use crate::models::{Input, Matrix, TailTable};
use crate::numeric::random;
use crate::operations::fit::histograms::{HistogramRows, bins};
use crate::operations::sample::request::Sampling;

/// The most rows to draw from the model as a substitute for its training rows.
const DRAWS: usize = 8192;
/// The target number of cells in those draws, so that a wide model draws fewer rows.
const DRAWN_CELLS: usize = 1 << 21;
/// The edges of the histogram of tail probabilities.
const TAIL_EDGES: [f64; 7] = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9];

pub enum Reference<'a> {
    /// The histograms in the model's document, or else those of the rows that it kept for plots.
    Histograms(Cow<'a, Histograms>),
    Draws(Matrix),
}

impl<'a> Reference<'a> {
    pub fn of(model: &'a Model, limits: &Limits, control: &Control) -> Result<Self> {
        if matches!(model.schema.input, Input::Events { .. }) {
            return Err(Error::unsupported(
                "a block model describes one network and not a stream of rows, so it has no drift",
            ));
        } else if model.summary().model.is_series() {
            return Err(Error::unsupported(
                "a `series` model has no drift, since it follows its metrics; its incidents tell of changes",
            ));
        } else if model.structure().transitions().is_some() {
            return Err(Error::unsupported(
                "drift is tested on independent rows, which those of a sequence are not; watch their `log_density`",
            ));
        } else if let Some(histograms) = Histograms::of(model) {
            return Ok(Self::Histograms(Cow::Borrowed(histograms)));
        }
        let (width, names) = (model.input_columns.len(), &model.input_columns);
        let count = (DRAWN_CELLS / width.max(1)).clamp(500, DRAWS);
        limits.check_memory(16.0 * (count * width) as f64)?;
        let given = Vec::from_iter(
            model.given_covariates().map(|(role, _)| Sampling::usual_covariate(role)),
        );
        match model.engine.sample(count, &given, &mut random(0, 0), control) {
            Err(error) if error.code == Code::Unsupported => {}
            outcome => return Ok(Self::Draws(outcome?.0)),
        }
        let kept = model.training_sample.as_ref().map(|sample| {
            let weights = Vec::from_iter(sample.weights.iter().copied().map(f64::from));
            let counted = HistogramRows::draw(&sample.dataset(), Some(&weights), names);
            Histograms::count(model, counted, None, control)
        });
        kept.transpose()?
            .flatten()
            .map(|histograms| Self::Histograms(Cow::Owned(histograms)))
            .ok_or_else(|| {
                Error::unsupported(
                    "this model has no `histograms`, and cannot draw rows to use in their place; \
                 fit it again with itself as `init`, or import a whole export",
                )
            })
    }

    /// The histograms of real rows. `None` if the reference is draws from the model.
    pub fn counted(&self) -> Option<&Histograms> {
        if let Self::Histograms(histograms) = self { Some(histograms) } else { None }
    }

    pub fn is_drawn(&self) -> bool {
        self.counted().is_none()
    }

    pub fn terms(&self) -> &[String] {
        self.counted().map_or(&[], |histograms| &histograms.terms)
    }

    pub fn warning(&self) -> Option<Warning> {
        let substitute = match self {
            Self::Histograms(Cow::Borrowed(_)) => return None,
            Self::Histograms(Cow::Owned(_)) => "the rows that it kept for plots are used instead",
            Self::Draws(_) => "its own draws are used instead, and a poor fit can pass for drift",
        };
        Some(WarningCode::NoHistograms.warn(format!(
            "the model has no histograms of its training rows, so {substitute}; a new fit has them"
        )))
    }

    /// The histograms of one column: the reference's, and that of the batch's `cells`.
    pub fn histograms(&self, model: &Model, column: usize, mut cells: Feature) -> [Histogram; 2] {
        let draws = match self {
            Self::Histograms(histograms) => {
                return [
                    histograms.columns[column].clone(),
                    histograms.columns[column].recount(&cells),
                ];
            }
            Self::Draws(draws) => draws,
        };
        // Draws have no gaps, so gaps are no change unless the column has nothing else.
        if cells.values.iter().any(|cell| !cell.is_nan()) {
            cells.values.retain(|cell| !cell.is_nan());
        }
        // The batch sets the edges, so that they fall between the values of a rounded column.
        let now = Histogram::new(&cells, None, cells.values.len() as f64, bins(draws.width));
        // Draws are uncensored and ignore the rows' exposures, so such a column is not compared.
        let has_covariates = model.input_columns.len() > model.summary().columns.len();
        if cells.levels.is_none() && now.missing == 0.0 && (has_covariates || now.other > 0.0) {
            return [now.clone(), now];
        }
        let drawn = now.recount(&Feature { values: draws.column(column), ..cells });
        [Histogram { rows: evidence(model, drawn.rows), ..drawn }, now]
    }
}

/// The effective sample size of the `draws`, which is at most the number of training rows.
fn evidence(model: &Model, draws: f64) -> f64 {
    model.summary().fit.as_ref().map_or(draws, |fit| fit.rows.max(1.0).min(draws))
}

/// The model's tail table, and the histogram of the tail probabilities of that table's own rows.
/// The histogram is uniform except for ties.
pub fn of_tails(model: &Model) -> Option<(&TailTable, Histogram)> {
    let table = model.tails.ready_table().filter(|_| model.structure().has_columns())?;
    let below = TAIL_EDGES.map(|edge| table.share_up_to(edge));
    let bounds = Vec::from_iter([0.0].into_iter().chain(below).chain([1.0]));
    let histogram = Histogram {
        rows: evidence(model, DRAWS as f64),
        edges: TAIL_EDGES.to_vec(),
        shares: bounds.windows(2).map(|pair| pair[1] - pair[0]).collect(),
        other: 0.0,
        missing: 0.0,
    };
    Some((table, histogram))
}
