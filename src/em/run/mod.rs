//! EM from one start. A run can be paused and taken up again, which is how starts are raced.

mod sweeps;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::incremental::part_count;
use super::squarem::Squarem;
use super::stop::Distance;
use super::{Control, Estimator, Expectation, Halt, Step, expect};

/// An entry for each kept step of the winning start. Empty for an imported model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Trace {
    pub log_likelihood: Vec<f64>,
    /// What the algorithm maximises.
    pub objective: Vec<f64>,
    /// The free energy after the M-step, under that step's posterior.
    pub lower_bound: Vec<f64>,
}

/// Per row, how far a stalled step must miss its lower bound to show that digits were lost.
const STUMBLE: f64 = 1e-5;

/// How far to take a run.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The count of iterations at which to pause.
    pub until: usize,
    pub tolerance: f64,
    pub accelerate: bool,
    pub incremental: bool,
    /// Pause on a collapse too, since other starts are a better use of the time.
    pub until_degenerate: bool,
}

/// Whatever interrupts a run, `sums` belongs to `parameters`.
#[derive(Clone)]
pub struct Run<P> {
    pub parameters: P,
    pub sums: Expectation,
    pub iterations: usize,
    pub trace: Trace,
    /// Whether a step fell by far more than rounding, as when a covariance nears singular.
    pub has_stumbled: bool,
    distance: Distance,
    squarem: Squarem,
}

impl<P: Clone> Run<P> {
    pub fn begin<E: Estimator<Parameters = P>>(
        estimator: &E,
        parameters: P,
        control: &Control,
    ) -> Result<Self, Halt> {
        Ok(Self {
            sums: expect(estimator, &parameters, control)?,
            parameters,
            iterations: 0,
            trace: Trace::default(),
            has_stumbled: false,
            distance: Distance::default(),
            squarem: Squarem::default(),
        })
    }

    /// Whether this is no true optimum, and so must lose to any that is.
    pub fn is_flawed<E: Estimator<Parameters = P>>(
        &self,
        estimator: &E,
        control: &Control,
    ) -> bool {
        self.has_stumbled || estimator.is_flawed(&self.parameters, control)
    }

    pub fn has_converged(&self, estimator: &impl Estimator, tolerance: f64) -> bool {
        tolerance > 0.0
            && self.distance.remaining()
                <= tolerance * estimator.objective_unit(self.sums.objective)
    }

    pub fn advance<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        pace: Pace,
        control: &Control,
    ) -> Result<(), Halt> {
        // The iterate before the present one, while the two are a plain step apart.
        let mut previous = None;
        while self.iterations < pace.until && !self.has_converged(estimator, pace.tolerance) {
            if pace.until_degenerate && estimator.is_degenerate(&self.parameters) {
                break;
            }
            let before = self.iterations;
            let step = estimator.maximize(&self.parameters, &self.sums.statistics, control)?;
            // Sweeps begin and end with a whole pass.
            if pace.incremental && self.iterations + 3 <= pace.until && part_count(estimator) > 1 {
                self.sweep(estimator, step, pace, control)?;
                continue;
            }
            let may_jump =
                pace.accelerate && !pace.incremental && self.iterations + 2 <= pace.until;
            match previous.take().filter(|_| may_jump) {
                Some(previous) => self.jump(estimator, &previous, step, pace, control)?,
                None => {
                    previous =
                        self.take_step(estimator, step, pace, control)?.map(|(old, gain)| {
                            self.distance.after_step(gain);
                            old
                        });
                }
            }
            report(self.iterations - before, self.sums.log_likelihood, control);
        }
        Ok(())
    }

    /// Takes a plain step. Returns the parameters left behind and the objective's gain, where
    /// those tell something about convergence.
    fn take_step<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        step: Step<P>,
        pace: Pace,
        control: &Control,
    ) -> Result<Option<(P, f64)>, Halt> {
        let sums = expect(estimator, &step.parameters, control)?;
        let gain = sums.objective - self.sums.objective;
        if let Some((before, after)) = self.sums.noise.zip(sums.noise) {
            // A sampled objective may fall, and has settled once it moves only by its noise.
            self.distance.after_sampled_step(gain, before.hypot(after) + self.rounding(estimator));
            self.iterations += 1;
            self.keep(estimator, self.sums.objective, step, sums);
            return Ok(None);
        }
        // A start need not meet the model's constraints, so the first step may even fall.
        let is_first = self.iterations == 0;
        let stalled = !is_first && gain <= self.rounding(estimator);
        if stalled {
            self.distance.stall();
            let shortfall = step.gain.max(0.0) - gain;
            self.has_stumbled |=
                shortfall > STUMBLE * estimator.objective_unit(self.sums.objective);
            if gain < 0.0 && pace.tolerance > 0.0 {
                return Ok(None);
            }
        }
        self.iterations += 1;
        let old = self.keep(estimator, self.sums.objective, step, sums);
        Ok((!is_first && !stalled).then_some((old, gain)))
    }

    /// Extrapolates from `previous`, the present parameters and `step`. The result is kept only
    /// if it beats what `step` is sure to reach; otherwise `step` is taken.
    fn jump<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        previous: &P,
        step: Step<P>,
        pace: Pace,
        control: &Control,
    ) -> Result<(), Halt> {
        let iterates = [previous, &self.parameters, &step.parameters];
        let Some(mut jump) = self.squarem.propose(estimator, iterates, control) else {
            if let Some((_, gain)) = self.take_step(estimator, step, pace, control)? {
                self.distance.after_step(gain);
            }
            return Ok(());
        };
        let before = self.sums.objective;
        if let Some(target) = jump.target.take() {
            let landing = match land(estimator, &target, control) {
                Err(Halt::Breakdown) => None,
                landing => Some(landing?),
            };
            self.iterations += 1;
            let landing = landing.filter(|(_, landed, sums)| {
                sums.objective > before + step.gain.max(0.0)
                    && (!estimator.is_degenerate(&landed.parameters)
                        || estimator.is_degenerate(&step.parameters))
            });
            self.squarem.learn(jump.wanted_length, landing.is_some());
            if let Some((from, landed, sums)) = landing {
                self.iterations += 1;
                self.distance.after_jump(sums.objective - before, jump.wanted_length);
                self.keep(estimator, from, landed, sums);
                return Ok(());
            }
        }
        if let Some((_, gain)) = self.take_step(estimator, step, pace, control)? {
            self.distance.after_jump(gain, jump.wanted_length);
        }
        Ok(())
    }

    /// The noise in a sum of log-densities.
    fn rounding(&self, estimator: &impl Estimator) -> f64 {
        2.0 * f64::EPSILON
            * (self.sums.objective.abs() + estimator.objective_unit(self.sums.objective))
    }

    /// Moves to the result of an M-step that set out at the objective `from`.
    fn keep(
        &mut self,
        estimator: &impl Estimator,
        from: f64,
        step: Step<P>,
        sums: Expectation,
    ) -> P {
        let mut lower_bound = from + step.gain;
        // The bound is summed another way than the objective. Only rounding is evened out here.
        let ordered = lower_bound.max(from).min(sums.objective);
        if (ordered - lower_bound).abs() <= 1e3 * self.rounding(estimator) {
            lower_bound = ordered;
        }
        self.trace.log_likelihood.push(sums.log_likelihood);
        self.trace.objective.push(sums.objective);
        self.trace.lower_bound.push(lower_bound);
        self.sums = sums;
        std::mem::replace(&mut self.parameters, step.parameters)
    }
}

/// One EM step from an extrapolated point, which brings it back within the model's constraints.
/// Returns the objective at the point, the step, and the sums after it.
fn land<E: Estimator>(
    estimator: &E,
    target: &E::Parameters,
    control: &Control,
) -> Result<(f64, Step<E::Parameters>, Expectation), Halt> {
    let at_target = expect(estimator, target, control)?;
    let step = estimator.maximize(target, &at_target.statistics, control)?;
    let sums = expect(estimator, &step.parameters, control)?;
    Ok((at_target.objective, step, sums))
}

fn report(iterations: usize, log_likelihood: f64, control: &Control) {
    control.report(|progress| {
        progress.iterations += iterations;
        let best = progress.log_likelihood.get_or_insert(log_likelihood);
        *best = best.max(log_likelihood);
    });
}
