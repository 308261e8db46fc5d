//! The loop of incremental EM. An iteration is one sweep over the parts, and its entry in the
//! trace is the free energy, since the likelihood would take another pass.

use std::sync::Arc;

use super::aitken::AitkenEstimate;
use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::incremental::{Parts, part_count};
use super::pass::e_step;
use super::run::{Run, RunLimits, Variant};
use super::traits::{Em, Online, Step};

impl<P: Clone> Run<P> {
    /// Takes `step`, sweeps until the run must pause, and ends with a full E-step. Does nothing and
    /// returns false if the iteration limit leaves no sweep between those, or there is one part.
    pub(super) fn sweep<E: Online<Parameters = P>>(
        &mut self,
        em: &E,
        step: &Step<P>,
        variant: &Variant<E>,
        limits: RunLimits,
        control: &Control,
    ) -> Result<bool, Halt> {
        if self.iterations + 3 > limits.iterations || part_count(em.workload()) < 2 {
            return Ok(false);
        }
        let mut parts = Parts::begin(em, step.parameters.clone(), control)?;
        let opening = self.without_rounding_fall(em, parts.sums(em)?);
        let step = Step { parameters: step.parameters.clone(), ..*step };
        self.record(em, self.expectation.objective, step, opening);

        let outcome = self.sweep_on(em, &mut parts, variant, limits, control);
        if let Err(halt @ (Halt::Canceled | Halt::Breakdown)) = outcome {
            return Err(halt);
        }

        // The last pass runs even when the time is up, since a model comes with its likelihood.
        let (control, before) = (&control.without_time_limit(), parts.sums(em)?);
        let step = em.m_step(&parts.parameters, &before.statistics, control)?;
        let sums = self.without_rounding_fall(em, e_step(em, &step.parameters, control)?);
        let allowed = limits.tolerance * em.objective_scale(sums.objective);
        if sums.objective - before.objective > allowed.max(self.sweep_rounding(em)) {
            self.aitken = AitkenEstimate::default();
        }
        self.record(em, self.expectation.objective.max(before.objective), step, sums);
        control.report_iterations(2, self.expectation.log_likelihood);
        outcome.map(|()| true)
    }

    /// While this runs, `self.expectation` has the free energy as its objective.
    fn sweep_on<E: Online<Parameters = P>>(
        &mut self,
        em: &E,
        parts: &mut Parts<P>,
        variant: &Variant<E>,
        limits: RunLimits,
        control: &Control,
    ) -> Result<(), Halt> {
        let limits = RunLimits { iterations: limits.iterations - 1, ..limits };
        let mut iterates: Vec<Arc<P>> = Vec::new();
        while !(self.is_done(em, limits)
            || limits.stops_if_degenerate && em.is_degenerate(&parts.parameters))
        {
            let mut jump_length = None;
            if let (Some(extrapolate), [first, second, third]) = (variant.squarem, &iterates[..]) {
                let jump = extrapolate(&self.squarem, em, [first, second, third], control);
                iterates.clear();
                let Some(target) = jump.target else { continue };
                let landing = land(em, target, self.expectation.objective, control);
                let landing = Halt::unless_breakdown(landing)?.flatten();
                self.squarem.adapt(jump.wanted_length, landing.is_some());
                let Some(landed) = landing else {
                    self.iterations += 1;
                    continue;
                };
                (*parts, jump_length) = (landed, Some(jump.wanted_length));
            } else {
                parts.sweep(em, control)?;
                iterates.extend(variant.squarem.map(|_| parts.parameters.clone()));
            }
            self.iterations += 1;
            let sums = self.without_rounding_fall(em, parts.sums(em)?);
            let gain = sums.objective - self.expectation.objective;
            match jump_length {
                _ if gain <= self.sweep_rounding(em) => self.aitken.stall(),
                Some(length) => self.aitken.after_jump(gain, length),
                None => self.aitken.after_step(gain),
            }
            self.trace.push(&sums, sums.objective);
            control.report_iterations(1, sums.log_likelihood);
            self.expectation = sums;
        }
        Ok(())
    }

    /// Removes a fall that is only rounding, since each trace entry is summed in a different way.
    fn without_rounding_fall(&self, em: &impl Em, mut sums: Expectation) -> Expectation {
        let fall = self.expectation.objective - sums.objective;
        if (0.0..=self.sweep_rounding(em)).contains(&fall) {
            sums.objective = self.expectation.objective;
        }
        sums
    }

    /// The rounding error of the free energy. It is larger, since each part's gain adds its own.
    fn sweep_rounding(&self, em: &impl Em) -> f64 {
        32.0 * self.rounding(em)
    }
}

/// A whole E-step at an extrapolated point, and an M-step. `None` unless that beats `free_energy`.
fn land<E: Online>(
    em: &E,
    target: E::Parameters,
    free_energy: f64,
    control: &Control,
) -> Result<Option<Parts<E::Parameters>>, Halt> {
    let mut parts = Parts::begin(em, target, control)?;
    let statistics = parts.sums(em)?.statistics;
    parts.parameters = em.m_step(&parts.parameters, &statistics, control)?.parameters.into();
    let is_better = parts.sums(em)?.objective > free_energy;
    Ok((is_better && !em.is_degenerate(&parts.parameters)).then_some(parts))
}
