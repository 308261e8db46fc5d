//! The three things that statistics allow, written once for every type that has them.

use super::{Batch, UpdateState};
use crate::em::{
    Carried, Control, Estimator, Expectation, Halt, Settings, Step, StopReason, expect_rows,
    fit_one,
};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::choice::limit_warnings;
use crate::models::registry::Parameters;
use crate::models::warning::{Concern, Warning};

type Own<R> = <<R as Resumed>::Estimator as Estimator>::Parameters;

/// A stored model as an estimator again, bound to the rows of a [`Lesson`].
pub trait Resumed: Sync {
    type Estimator: Estimator;

    fn estimator(&self) -> &Self::Estimator;

    fn maximize(
        &self,
        parameters: &Own<Self>,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Own<Self>>, Halt> {
        self.estimator().maximize(parameters, statistics, control)
    }

    /// With a slight chance for what had none, so that new rows can bring it.
    fn softened(&self, parameters: &Own<Self>) -> Own<Self> {
        parameters.clone()
    }

    /// Why no rows of this total weight could give `statistics`, which have the right length.
    fn check(&self, statistics: &[f64], rows: f64) -> Result<(), String>;

    fn write(&self, parameters: Own<Self>) -> Parameters;

    /// Adds to the new model's state what the type keeps there.
    fn amend(&self, _parameters: &Own<Self>, _state: &mut UpdateState) {}
}

pub enum Task<'a> {
    /// One E-step.
    Expect(&'a Batch),
    /// One M-step, from sums over all the data.
    Maximize { rows: f64, log_likelihood: f64, statistics: &'a [f64] },
    /// EM on a batch, beside the old rows' statistics times `decay`.
    Absorb { batch: &'a Batch, past_rows: f64, past_objective: f64, decay: f64, settings: Settings },
}

pub struct Lesson<'a> {
    pub task: Task<'a>,
    pub state: &'a UpdateState,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

pub struct Learned {
    /// Absent after an E-step alone.
    pub parameters: Option<Parameters>,
    /// Its statistics are taken under `parameters`, or else under the old ones.
    pub state: UpdateState,
    pub rows: f64,
    pub log_likelihood: f64,
    pub objective: f64,
    pub free_parameters: usize,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub warnings: Vec<Warning>,
}

impl Lesson<'_> {
    pub fn batch(&self) -> Option<&Batch> {
        match self.task {
            Task::Expect(batch) | Task::Absorb { batch, .. } => Some(batch),
            Task::Maximize { .. } => None,
        }
    }

    /// The weight of the rows that were sent or summed.
    pub fn weight(&self) -> f64 {
        match self.task {
            Task::Expect(batch) | Task::Absorb { batch, .. } => batch.weight(),
            Task::Maximize { rows, .. } => rows,
        }
    }

    /// The statistics that an M-step will set out from, once their length is known to be right.
    pub fn statistics(&self, length: usize) -> Result<&[f64]> {
        match self.task {
            Task::Expect(_) => Ok(&[]),
            Task::Absorb { .. } if self.state.statistics.len() == length => {
                Ok(&self.state.statistics)
            }
            Task::Absorb { .. } => Err(UpdateState::misfit()),
            Task::Maximize { statistics, .. } if statistics.len() == length => Ok(statistics),
            Task::Maximize { statistics, .. } => Err(Error::field(
                "/statistics",
                format!(
                    "`statistics` has {} numbers, and this model's have {length}; \
                     add the shards' lists element by element",
                    statistics.len()
                ),
            )),
        }
    }

    pub fn run<R: Resumed>(&self, resumed: &R, current: &Own<R>) -> Result<Learned> {
        let (estimator, control) = (resumed.estimator(), self.control);
        let statistics = self.statistics(estimator.statistics_len())?;
        let prior = |parameters| {
            let mut nothing = Expectation::default();
            estimator.complete(parameters, &mut nothing);
            nothing.objective
        };
        let mut learned = Learned {
            parameters: None,
            state: self.state.clone(),
            rows: self.weight(),
            log_likelihood: 0.0,
            objective: 0.0,
            free_parameters: estimator.free_parameters(),
            iterations: 1,
            stop_reason: StopReason::MaxIterations,
            warnings: Vec::new(),
        };
        let (next, sums) = match self.task {
            Task::Expect(_) => {
                let sums = expect_rows(estimator, current, control)?.usable()?;
                (learned.log_likelihood, learned.objective) = (sums.log_likelihood, sums.objective);
                learned.state.statistics = sums.statistics;
                return Ok(learned);
            }
            Task::Maximize { rows, log_likelihood, .. } => {
                resumed.check(statistics, rows).map_err(|why| {
                    Error::field(
                        "/statistics",
                        format!("no data could give these statistics: {why}"),
                    )
                })?;
                let next = resumed.maximize(current, statistics, control)?.parameters;
                let objective =
                    log_likelihood + estimator.gain(current, &next, statistics) + prior(&next);
                let mut statistics = statistics.to_vec();
                estimator.rebase(current, &next, &mut statistics);
                (next, Expectation { objective, statistics, ..Default::default() }.usable()?)
            }
            Task::Absorb { past_rows, past_objective, decay, settings, .. } => {
                let carried = Carried {
                    estimator,
                    maximize: &|own, statistics, control| {
                        resumed.maximize(own, statistics, control)
                    },
                    start: resumed.softened(current),
                    past_weight: decay * past_rows,
                    past: Expectation {
                        objective: decay * (past_objective - prior(current)),
                        statistics: statistics.iter().map(|sum| decay * sum).collect(),
                        ..Default::default()
                    },
                    anchor: current,
                };
                learned.rows = carried.total_weight();
                let fit = fit_one(carried, &settings, control)?;
                learned.warnings = limit_warnings(&fit, &settings, &[]);
                (learned.iterations, learned.stop_reason) = (fit.run.iterations, fit.stop_reason);
                (fit.run.parameters, fit.run.sums)
            }
        };
        if estimator.is_degenerate(&next) {
            learned.warnings.push(Concern::ComponentCollapsed.warn(
                "a component has lost its rows or its variance; \
                 send more rows at once, raise `decay`, or fit fewer components",
            ));
        }
        (learned.objective, learned.state.statistics) = (sums.objective, sums.statistics);
        resumed.amend(&next, &mut learned.state);
        Ok(Learned { parameters: Some(resumed.write(next)), ..learned })
    }
}

/// Within what summing in another order can do.
pub fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-6 * a.abs().max(b.abs()) + 1e-290
}

/// The components' weights must share out `rows`.
pub fn check_counts(counts: impl Iterator<Item = f64> + Clone, rows: f64) -> Result<(), String> {
    match (counts.clone().position(|count| count < 0.0), counts.sum::<f64>()) {
        (Some(component), _) => Err(format!("component {component} has a negative weight")),
        (None, total) if is_near(total, rows) => Ok(()),
        (None, total) => Err(format!("they hold {total} rows, and `rows` is {rows}")),
    }
}
