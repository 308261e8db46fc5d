//! The three things that statistics allow, written once for every type that has them.

use super::{Batch, UpdateState, flagged};
use crate::em::{
    Carried, Control, Estimator, Expectation, Halt, Settings, Step, StopReason, expect_rows,
    fit_one,
};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::choice::limit_warnings;
use crate::models::registry::Parameters;
use crate::models::warning::{Concern, Warning};
use crate::numeric::add_scaled;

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

    /// The weight of the rows that each component holds, and then any noise.
    fn counts(&self, statistics: &[f64]) -> Vec<f64>;

    /// A start with a slight chance for what had none, so that new rows can bring it. The
    /// components that are `lifted` get some weight again.
    fn softened(&self, parameters: &Own<Self>, _lifted: &[bool]) -> Own<Self> {
        parameters.clone()
    }

    /// Why no rows could give `statistics`, whose length and counts are right.
    fn check(&self, statistics: &[f64]) -> Result<(), String>;

    fn write(&self, parameters: Own<Self>) -> Parameters;
}

#[derive(Clone, Copy)]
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

    /// The statistics that the first M-step will see, if there is one. It may take a pass.
    pub fn opening<R: Resumed>(&self, resumed: &R, current: &Own<R>) -> Result<Option<Vec<f64>>> {
        let given = self.statistics(resumed.estimator().statistics_len())?;
        match self.task {
            Task::Expect(_) => Ok(None),
            Task::Maximize { rows, .. } => {
                check(resumed, given, rows).map(|()| Some(given.to_vec()))
            }
            Task::Absorb { decay, .. } => {
                let mut statistics = self.look(resumed, &self.start(resumed, current)?)?;
                add_scaled(&mut statistics, decay, given);
                Ok(Some(statistics))
            }
        }
    }

    /// Softening moves nothing that statistics are taken about, so these add to the old ones.
    fn look<R: Resumed>(&self, resumed: &R, start: &Own<R>) -> Result<Vec<f64>> {
        Ok(expect_rows(resumed.estimator(), start, &self.control.without_time_limit())?
            .usable()?
            .statistics)
    }

    /// An empty component is lifted only if the batch has rows for it. Otherwise it would drift
    /// towards the tail of another, and be lost to the cluster that it once had.
    fn start<R: Resumed>(&self, resumed: &R, current: &Own<R>) -> Result<Own<R>> {
        let mut lifted = empty(&resumed.counts(&self.state.statistics));
        if lifted.contains(&true) {
            let counts = resumed.counts(&self.look(resumed, &resumed.softened(current, &lifted))?);
            let row = self.weight() / self.batch().map_or(1, |batch| batch.query.rows()) as f64;
            lifted.iter_mut().zip(counts).for_each(|(own, count)| *own &= count > row / 2.0);
        }
        Ok(resumed.softened(current, &lifted))
    }

    pub fn run<R: Resumed>(&self, resumed: &R, current: &Own<R>) -> Result<Learned> {
        let (estimator, control) = (resumed.estimator(), self.control);
        let statistics = self.statistics(estimator.statistics_len())?;
        let prior = |parameters: &Own<R>| {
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
                check(resumed, statistics, rows)?;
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
                    start: self.start(resumed, current)?,
                    past_weight: decay * past_rows,
                    past: Expectation {
                        objective: decay * (past_objective - self.state.log_prior),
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
                "a component has lost its variance; \
                 send more rows at once, raise `decay`, or fit fewer components",
            ));
        }
        (learned.objective, learned.state.statistics) = (sums.objective, sums.statistics);
        learned.state.log_prior = prior(&next);
        let empty = flagged(&empty(&resumed.counts(&learned.state.statistics)));
        learned.warnings.extend(
            Concern::ComponentEmpty.about_components(empty.into_iter(), "no rows are left in it"),
        );
        Ok(Learned { parameters: Some(resumed.write(next)), ..learned })
    }
}

fn check(resumed: &impl Resumed, statistics: &[f64], rows: f64) -> Result<()> {
    let counts = check_counts(resumed.counts(statistics).into_iter(), rows);
    counts.and_then(|()| resumed.check(statistics)).map_err(|why| {
        Error::field("/statistics", format!("no data could give these statistics: {why}"))
    })
}

/// Which components hold next to nothing.
fn empty(counts: &[f64]) -> Vec<bool> {
    let least = (1e-6 * counts.iter().sum::<f64>()).min(1e-3);
    counts.iter().map(|&count| count < least).collect()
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
