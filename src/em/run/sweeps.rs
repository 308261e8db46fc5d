//! A run's incremental stretch. An iteration is one sweep over the parts, and its entry in the
//! trace is the free energy, since the likelihood would take another pass.

use std::sync::Arc;

use super::{Pace, Run, report};
use crate::em::incremental::Parts;
use crate::em::stop::Distance;
use crate::em::{Control, Estimator, Expectation, Halt, Step, expect};

impl<P: Clone> Run<P> {
    /// Takes `step`, sweeps until the run must pause, and closes with a whole E-step.
    pub(super) fn sweep<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        step: Step<P>,
        pace: Pace,
        control: &Control,
    ) -> Result<(), Halt> {
        let mut parts = Parts::begin(estimator, step.parameters.clone(), control)?;
        let opening = self.levelled(estimator, parts.sums(estimator)?);
        self.keep(estimator, self.sums.objective, step, opening);
        self.iterations += 1;
        let outcome = self.sweep_on(estimator, &mut parts, pace, control);
        if matches!(outcome, Err(Halt::Canceled | Halt::Breakdown)) {
            return outcome;
        }
        // Even when the time is up, since a model comes with its likelihood.
        let (control, before) = (&control.without_time_limit(), parts.sums(estimator)?);
        let step = estimator.maximize(&parts.parameters, &before.statistics, control)?;
        let sums = self.levelled(estimator, expect(estimator, &step.parameters, control)?);
        let allowed = pace.tolerance * estimator.objective_unit(sums.objective);
        if sums.objective - before.objective > allowed.max(self.sweep_rounding(estimator)) {
            self.distance = Distance::default();
        }
        self.keep(estimator, self.sums.objective.max(before.objective), step, sums);
        self.iterations += 1;
        report(2, self.sums.log_likelihood, control);
        outcome
    }

    /// Meanwhile `self.sums` has the free energy as its objective.
    fn sweep_on<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        parts: &mut Parts<P>,
        pace: Pace,
        control: &Control,
    ) -> Result<(), Halt> {
        let mut iterates: Vec<Arc<P>> = Vec::new();
        while self.iterations + 1 < pace.until
            && !self.has_converged(estimator, pace.tolerance)
            && !(pace.until_degenerate && estimator.is_degenerate(&parts.parameters))
        {
            let mut length = None;
            if let [first, second, third] = &iterates[..] {
                let jump = self.squarem.propose(estimator, [first, second, third], control);
                iterates.clear();
                let Some((target, wanted)) =
                    jump.and_then(|own| Some((own.target?, own.wanted_length)))
                else {
                    continue;
                };
                let landing = match land(estimator, target, self.sums.objective, control) {
                    Err(Halt::Breakdown) => None,
                    landing => landing?,
                };
                self.squarem.learn(wanted, landing.is_some());
                let Some(landed) = landing else {
                    self.iterations += 1;
                    continue;
                };
                (*parts, length) = (landed, Some(wanted));
            } else {
                parts.sweep(estimator, control)?;
                iterates.extend(pace.accelerate.then(|| parts.parameters.clone()));
            }
            self.iterations += 1;
            let sums = self.levelled(estimator, parts.sums(estimator)?);
            let (gain, rounding) =
                (sums.objective - self.sums.objective, self.sweep_rounding(estimator));
            match length {
                _ if gain <= rounding => self.distance.stall(),
                Some(length) => self.distance.after_jump(gain, length),
                None => self.distance.after_step(gain),
            }

            self.trace.log_likelihood.push(sums.log_likelihood);
            self.trace.objective.push(sums.objective);
            self.trace.lower_bound.push(sums.objective);
            report(1, sums.log_likelihood, control);
            self.sums = sums;
        }
        Ok(())
    }

    /// Evens out a fall that is only rounding, since each entry is summed another way.
    fn levelled(&self, estimator: &impl Estimator, mut sums: Expectation) -> Expectation {
        if (0.0..=self.sweep_rounding(estimator)).contains(&(self.sums.objective - sums.objective))
        {
            sums.objective = self.sums.objective;
        }
        sums
    }

    /// Each part adds the rounding of its gain.
    fn sweep_rounding(&self, estimator: &impl Estimator) -> f64 {
        32.0 * self.rounding(estimator)
    }
}

/// A whole E-step at an extrapolated point, and an M-step. `None` unless that beats `free_energy`.
fn land<E: Estimator>(
    estimator: &E,
    target: E::Parameters,
    free_energy: f64,
    control: &Control,
) -> Result<Option<Parts<E::Parameters>>, Halt> {
    let mut parts = Parts::begin(estimator, target, control)?;
    let statistics = parts.sums(estimator)?.statistics;
    parts.parameters =
        estimator.maximize(&parts.parameters, &statistics, control)?.parameters.into();
    let is_better = parts.sums(estimator)?.objective > free_energy;
    Ok((is_better && !estimator.is_degenerate(&parts.parameters)).then_some(parts))
}
