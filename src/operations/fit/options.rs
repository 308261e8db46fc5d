//! The `options` of a fit.

use std::time::Duration;

use serde::Deserialize;
use utoipa::ToSchema;

use super::weights::{WEIGHTS_ARE, WeightsAre};
use crate::em::{Criterion, Settings};
use crate::error::{Error, Result};
use crate::formats::json::Whole;
use crate::limits::{Exceeded, Limits};
use crate::models::{Assignment, ErrorMethod, Options};

const ERRORS: &str = "/options/standard_errors";

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Algorithm {
    Em,
    /// Classification EM: each row goes wholly to its likeliest component.
    Hard,
    /// An M-step after each part of the rows, which takes fewer passes over large data.
    Incremental,
}

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum StandardErrorMethod {
    /// From the curvature of the likelihood at the fit.
    Information,
    /// From fits to resampled rows.
    Bootstrap,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object of options")]
#[schema(as = Options)]
pub struct OptionsRequest {
    /// E+M updates per start, those inside an accelerated step included.
    #[schema(value_type = Option<u64>, default = 1000, minimum = 1)]
    max_iterations: Option<Whole>,
    /// For the whole job. At either limit the best model so far is returned, with a warning.
    #[schema(value_type = Option<u64>, default = 60000, minimum = 1)]
    time_limit_ms: Option<Whole>,
    /// Stop when the objective per row is estimated to be this near its limit. 0 runs
    /// `max_iterations` exactly.
    #[schema(default = 1e-8, minimum = 0)]
    tolerance: Option<f64>,
    /// Run this many independent starts, each to its end. Left out, the service compares as many as
    /// the size of the data allows, or runs one if `init` is complete.
    #[schema(value_type = Option<u64>, minimum = 1)]
    starts: Option<Whole>,
    /// The same request gives the same bits on one machine, at any thread count.
    #[schema(value_type = Option<u64>, default = 0)]
    seed: Option<Whole>,
    /// `em` by default; `hard` gives each row wholly to one component; `incremental` takes an M-step
    /// after each part of the rows.
    algorithm: Option<Algorithm>,
    /// False gives textbook EM, iterate for iterate.
    #[schema(default = true)]
    accelerate: Option<bool>,
    /// Where a mixture's components collapse, fit again with a floor or a prior, and say so. False
    /// keeps to maximum likelihood.
    #[schema(default = true)]
    regularise: Option<bool>,
    /// The criterion that chooses among candidates; lower is better.
    criterion: Option<Criterion>,
    /// Adds `standard_errors` to the model.
    standard_errors: Option<StandardErrorMethod>,
    /// What `weights` stand for. `standard_errors` needs it unless they are whole numbers.
    weights_are: Option<WeightsAre>,
    /// How many resamples the bootstrap fits; 200 by default.
    // No schema `default`, since generated clients would send it even without `bootstrap`.
    #[schema(value_type = Option<u64>, minimum = 2)]
    replicates: Option<Whole>,
    /// Keep a random sample of the rows with the model, for its plots. It is never exported.
    #[schema(default = true)]
    keep_sample: Option<bool>,
}

/// Limits on the EM that an update runs over its new rows.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object of options")]
pub struct UpdateOptions {
    /// 1 adds the rows' statistics under the old model, and takes one M-step.
    #[schema(value_type = Option<u64>, default = 1000, minimum = 1)]
    max_iterations: Option<Whole>,
    #[schema(value_type = Option<u64>, default = 60000, minimum = 1)]
    time_limit_ms: Option<Whole>,
    /// As for a fit, but on the objective per new row.
    #[schema(default = 1e-8, minimum = 0)]
    tolerance: Option<f64>,
}

impl UpdateOptions {
    pub fn check(self, limits: &Limits) -> Result<CheckedOptions> {
        let Self { max_iterations, time_limit_ms, tolerance } = self;
        OptionsRequest { max_iterations, time_limit_ms, tolerance, ..Default::default() }
            .check(limits)
    }
}

/// The options with their defaults filled in: those of the model, and those of the job around it.
#[derive(Clone, Copy, Debug)]
pub struct CheckedOptions {
    pub model: Options,
    pub time_limit: Duration,
    pub asked_criterion: Option<Criterion>,
    pub keep_sample: bool,
    pub weights_are: Option<WeightsAre>,
}

impl OptionsRequest {
    /// Merges in the request's top-level `weights_are`, and refuses a conflict with the option.
    pub fn with_weights_are(self, beside: Option<WeightsAre>) -> Result<Self> {
        if beside.zip(self.weights_are).is_some_and(|(beside, own)| beside != own) {
            let detail = "`weights_are` is given twice, as `counts` and as `sampling`";
            return Err(Error::field(WEIGHTS_ARE, detail));
        }
        Ok(Self { weights_are: self.weights_are.or(beside), ..self })
    }

    fn error_method(&self, assignment: Assignment, limits: &Limits) -> Result<Option<ErrorMethod>> {
        let replicates = count(self.replicates, "replicates", |n| limits.check_starts(n))?;
        match (self.standard_errors, replicates) {
            (Some(StandardErrorMethod::Bootstrap), None | Some(2..)) => {
                Ok(Some(ErrorMethod::Bootstrap {
                    replicates: replicates.unwrap_or(limits.starts.clamp(2, 200)),
                }))
            }
            (_, Some(_)) => Err(Error::field(
                "/options/replicates",
                "`replicates` is 2 or more, for `bootstrap`",
            )),
            (None, _) => Ok(None),
            _ if assignment == Assignment::Hard => Err(Error::unsupported(
                "`hard` maximises no smooth likelihood to take the curvature of; use `bootstrap`",
            )
            .at(ERRORS)),
            _ => Ok(Some(ErrorMethod::Information)),
        }
    }

    /// A default that is above the server's ceiling is lowered to it; a request for more is refused.
    pub fn check(self, limits: &Limits) -> Result<CheckedOptions> {
        let iterations =
            count(self.max_iterations, "max_iterations", |n| limits.check_iterations(n))?;
        let time_ms = count(self.time_limit_ms, "time_limit_ms", |n| limits.check_time(n))?;
        let tolerance = self.tolerance.unwrap_or(1e-8);
        if tolerance < 0.0 {
            return Err(Error::field("/options/tolerance", "`tolerance` must be 0 or more"));
        }
        let assignment = match self.algorithm {
            None | Some(Algorithm::Em | Algorithm::Incremental) => Assignment::Soft,
            Some(Algorithm::Hard) => Assignment::Hard,
        };
        let model = Options {
            assignment,
            criterion: self.criterion.unwrap_or_default(),
            regularise: self.regularise.unwrap_or(true),
            standard_errors: self.error_method(assignment, limits)?,
            has_sampling_weights: self.weights_are == Some(WeightsAre::Sampling),
            settings: Settings {
                max_iterations: iterations.unwrap_or(limits.iterations.min(1000)),
                tolerance,
                starts: count(self.starts, "starts", |n| limits.check_starts(n))?,
                seed: self.seed.map_or(0, |seed| seed.0),
                // Hard assignments move in jumps, which leaves nothing smooth to extrapolate.
                accelerate: self.accelerate.unwrap_or(true) && assignment == Assignment::Soft,
                incremental: matches!(self.algorithm, Some(Algorithm::Incremental)),
            },
        };
        Ok(CheckedOptions {
            model,
            time_limit: Duration::from_millis(time_ms.unwrap_or(limits.time_ms.min(60_000)) as u64),
            asked_criterion: self.criterion,
            keep_sample: self.keep_sample.unwrap_or(true),
            weights_are: self.weights_are,
        })
    }
}

fn count(
    value: Option<Whole>,
    name: &str,
    check_limit: impl Fn(usize) -> Result<(), Exceeded>,
) -> Result<Option<usize>> {
    let pointer = format!("/options/{name}");
    match value.map(Whole::get) {
        None => Ok(None),
        Some(0) => Err(Error::field(pointer, format!("`{name}` must be at least 1"))),
        Some(value) => check_limit(value).map(|()| Some(value)).map_err(|error| error.at(pointer)),
    }
}
