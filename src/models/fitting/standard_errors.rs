//! Standard errors of a fit, by the method that was asked for.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::options::{ErrorMethod, Options};
use crate::em::{
    Bootstrap, Control, Differentiable, Halt, Initialize, Parameterisation, Sample, bootstrap,
    information,
};
use crate::models::warning::{Warning, WithoutErrors};

/// The most free parameters for the information matrix, whose memory is quadratic and time cubic.
const MOST_DIMENSIONS: usize = 2_000;
/// An estimate whose expected count of rows is below this is treated as on its boundary.
pub const BOUNDARY_ROWS: f64 = 0.01;

/// The numbers of a model that are to get standard errors.
pub type Report<'a, M> = &'a (dyn Fn(&M) -> Vec<f64> + Sync);

/// How a bootstrap went.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Replicates {
    pub succeeded: usize,
    /// They collapsed or had no finite estimate, and are left out.
    pub failed: usize,
}

/// A part of a model's parameters.
#[derive(Clone, Copy, Debug)]
pub enum Parameter {
    /// The mixing weight or the proportion of this index.
    Weight(usize),
    /// The coefficient of the membership columns at this place in `[K][p]`.
    Membership(usize),
    /// A whole component, with its weight.
    Component(usize),
    /// All that a component says of one column.
    Column { component: usize, column: usize },
    /// One of the numbers that a component has for a column.
    Value { component: usize, column: usize, index: usize },
}

#[derive(Default)]
pub struct StandardErrors {
    /// One for each number of the report, with NaN where the likelihood is flat. Empty if they
    /// could not be computed.
    pub errors: Vec<f64>,
    /// The estimates that have no standard error, being on a boundary or informed by no data.
    pub on_boundary: Vec<Parameter>,
    pub replicates: Option<Replicates>,
    pub warning: Option<Warning>,
}

/// A fit, with what is needed to compute its standard errors.
pub trait Uncertain: Sync {
    type Em: Differentiable<Parameters = Self::Parameters> + Initialize;
    type Parameters;

    fn fit(&self) -> (&Self::Em, &Self::Parameters);

    /// The free directions, less those that would cross a boundary.
    fn parameterisation(&self) -> Result<impl Parameterisation, Halt>;

    fn on_boundary(&self) -> Vec<Parameter>;

    fn row_weights(&self) -> &[f64];

    /// Each row's unweighted term of the objective. `rows` must start at a block boundary.
    fn row_objectives(
        &self,
        parameters: &Self::Parameters,
        rows: Range<usize>,
        control: &Control,
    ) -> Result<Vec<f64>, Halt>;

    /// The fit under new row weights, with its components aligned. `None` where it fails.
    fn replicate(
        &self,
        weights: &[f64],
        control: &Control,
    ) -> Result<Option<Self::Parameters>, Halt>;
}

impl StandardErrors {
    /// The errors of the numbers that `report` makes of the parameters, if `options` ask for any.
    pub fn of<U: Uncertain>(
        model: &U,
        report: &(dyn Fn(&U::Parameters) -> Option<Vec<f64>> + Sync),
        options: &Options,
        control: &Control,
    ) -> Result<Option<Self>, Halt> {
        let Some(method) = options.standard_errors else { return Ok(None) };
        let ((em, fit), weights) = (model.fit(), model.row_weights());
        let outcome = control.check().and_then(|()| match method {
            ErrorMethod::Information if em.free_parameters() > MOST_DIMENSIONS => {
                Ok(Self::none(WithoutErrors::TooManyParameters { most: MOST_DIMENSIONS }))
            }
            ErrorMethod::Information => {
                let objectives = &|point: &_, rows| model.row_objectives(point, rows, control);
                let sample = options.has_sampling_weights.then_some(Sample { weights, objectives });
                let errors =
                    information(em, fit, &model.parameterisation()?, report, sample, control)?;
                Ok(Self { errors, ..Self::default() })
            }
            ErrorMethod::Bootstrap { replicates: asked } => {
                // A count is resampled as that many rows, and a sampling weight as one row.
                let ones = &vec![1.0; weights.len()][..];
                let (counts, carried) =
                    if options.has_sampling_weights { (ones, weights) } else { (weights, ones) };
                let replicate = |draws: &[f64]| {
                    let weights = Vec::from_iter(draws.iter().zip(carried).map(|(a, b)| a * b));
                    Ok(model.replicate(&weights, control)?.and_then(|fit| report(&fit)))
                };
                let Bootstrap { errors, succeeded, failed } =
                    bootstrap(counts, asked, options.settings.seed, control, &replicate)?;
                Ok(Self {
                    errors,
                    replicates: Some(Replicates { succeeded, failed }),
                    warning: (succeeded < asked).then_some(Warning::FewReplicates {
                        asked,
                        succeeded,
                        failed,
                    }),
                    ..Self::default()
                })
            }
        });
        let found = match outcome {
            Ok(found) => found,
            Err(Halt::Canceled) => return Err(Halt::Canceled),
            Err(Halt::TimeLimit) => Self::none(WithoutErrors::TimeLimit),
            Err(Halt::Breakdown) => Self::none(WithoutErrors::NotSmooth),
        };
        Ok(Some(Self { on_boundary: model.on_boundary(), ..found }))
    }

    fn none(reason: WithoutErrors) -> Self {
        Self { warning: Some(Warning::NoStandardErrors(reason)), ..Self::default() }
    }
}
