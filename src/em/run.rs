//! The EM loop, from one start. A run can be paused and resumed, which is how starts are raced.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::aitken::AitkenEstimate;
use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::pass::e_step;
use super::settings::Settings;
use super::squarem::{Jump, Squarem};
use super::traits::{Em, Step};

/// An entry for each kept step of the winning start. Empty for an imported model.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Trace {
    pub log_likelihood: Vec<f64>,
    /// What the algorithm maximises.
    pub objective: Vec<f64>,
    /// The free energy after the M-step, under that step's responsibilities.
    pub lower_bound: Vec<f64>,
}

impl Trace {
    pub(super) fn push(&mut self, sums: &Expectation, lower_bound: f64) {
        self.log_likelihood.push(sums.log_likelihood);
        self.objective.push(sums.objective);
        self.lower_bound.push(lower_bound);
    }

    /// Adds `change` to every entry.
    pub fn shift(&mut self, change: f64) {
        let lists = [&mut self.log_likelihood, &mut self.objective, &mut self.lower_bound];
        lists.into_iter().flatten().for_each(|entry| *entry += change);
    }
}

/// How far rounding may put a step below its lower bound, per unit of the objective's scale.
const ALLOWED_FALL: f64 = 1e-5;

/// The share of its predicted gain that a Newton step must achieve.
const SUFFICIENT_GAIN: f64 = 0.25;
/// The factor by which a Newton step is shortened each time that it gains too little.
const SHORTENING: f64 = 0.3;
const MOST_SHORTENINGS: i32 = 10;

/// How far to take a run.
#[derive(Clone, Copy, Debug)]
pub struct RunLimits {
    /// The count of iterations at which to pause.
    pub iterations: usize,
    pub tolerance: f64,
    /// Whether to pause on a collapse too, since other starts are a better use of the time.
    pub stops_if_degenerate: bool,
}

type Extrapolate<E, P> = fn(&Squarem, &E, [&P; 3], &Control) -> Jump<P>;
type Sweep<E, P> =
    fn(&mut Run<P>, &E, &Step<P>, &Variant<E>, RunLimits, &Control) -> Result<bool, Halt>;

type Climb<E, P> = fn(&mut Run<P>, &E, Settings, &Control) -> Result<(), Halt>;

/// The variant of EM to run. A field can only be set for a model that has the matching trait.
pub struct Variant<E: Em> {
    pub(super) squarem: Option<Extrapolate<E, E::Parameters>>,
    pub(super) incremental: Option<Sweep<E, E::Parameters>>,
    pub(super) newton: Option<Climb<E, E::Parameters>>,
}

impl<E: Em> Clone for Variant<E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E: Em> Copy for Variant<E> {}

/// The state of EM from one start. Even after an interruption, `expectation` matches `parameters`.
#[derive(Clone)]
pub struct Run<P> {
    pub parameters: P,
    pub expectation: Expectation,
    pub iterations: usize,
    pub trace: Trace,
    /// Whether a step fell by far more than rounding, as when a covariance nears singular.
    pub objective_fell: bool,
    pub(super) aitken: AitkenEstimate,
    pub(super) squarem: Squarem,
}

impl<P: Clone> Run<P> {
    pub fn begin<E: Em<Parameters = P>>(
        em: &E,
        parameters: P,
        control: &Control,
    ) -> Result<Self, Halt> {
        Ok(Self {
            expectation: e_step(em, &parameters, control)?,
            parameters,
            iterations: 0,
            trace: Trace::default(),
            objective_fell: false,
            aitken: AitkenEstimate::default(),
            squarem: Squarem::default(),
        })
    }

    /// Iterates until the run converges or meets its `limits`.
    pub fn advance<E: Em<Parameters = P>>(
        &mut self,
        em: &E,
        variant: &Variant<E>,
        limits: RunLimits,
        control: &Control,
    ) -> Result<(), Halt> {
        // The previous iterate, if a plain EM step led from it to the current one. For SQUAREM.
        let mut previous: Option<P> = None;
        while !self.is_done(em, limits) {
            if limits.stops_if_degenerate && em.is_degenerate(&self.parameters) {
                break;
            }
            let before = self.iterations;
            let step = em.m_step(&self.parameters, &self.expectation.statistics, control)?;

            let extrapolate = variant
                .squarem
                .filter(|_| before + 2 <= limits.iterations && !self.aitken.is_quick());
            match (variant.incremental, extrapolate.zip(previous.take())) {
                (Some(sweep), _) if sweep(self, em, &step, variant, limits, control)? => continue,
                (None, Some((extrapolate, previous))) => {
                    let iterates = [&previous, &self.parameters, &step.parameters];
                    let jump = extrapolate(&self.squarem, em, iterates, control);
                    self.jump(em, jump, step, limits, control)?;
                }
                _ => {
                    let (step, sums) = self.take(em, step, control)?;
                    if let Some((old, gain)) = self.accept(em, step, sums, limits) {
                        self.aitken.after_step(gain);
                        previous = Some(old);
                    }
                }
            }
            control.report_iterations(self.iterations - before, self.expectation.log_likelihood);
        }
        Ok(())
    }

    pub fn has_converged<E: Em>(&self, em: &E, tolerance: f64) -> bool {
        let allowed = tolerance * E::TOLERANCE_FACTOR * self.scale(em);
        tolerance > 0.0 && self.aitken.remaining() <= allowed
    }

    pub(super) fn is_done(&self, em: &impl Em, limits: RunLimits) -> bool {
        self.iterations >= limits.iterations || self.has_converged(em, limits.tolerance)
    }

    /// The E-step after a plain `step`. A Newton step is first shortened until it achieves
    /// [`SUFFICIENT_GAIN`] of its predicted gain, so that it does not lower the objective.
    fn take<E: Em<Parameters = P>>(
        &self,
        em: &E,
        mut step: Step<P>,
        control: &Control,
    ) -> Result<(Step<P>, Expectation), Halt> {
        let Expectation { objective, statistics, .. } = &self.expectation;
        let shortenings = if em.takes_newton_steps() { MOST_SHORTENINGS } else { 0 };
        for length in (1..=shortenings).map(|times| SHORTENING.powi(times)) {
            let enough = objective + SUFFICIENT_GAIN * step.gain - 10.0 * self.rounding(em);
            match Halt::unless_breakdown(e_step(em, &step.parameters, control))? {
                Some(sums) if sums.objective >= enough => return Ok((step, sums)),
                _ => step = em.damped_m_step(&self.parameters, statistics, length, control)?,
            }
        }
        e_step(em, &step.parameters, control).map(|sums| (step, sums))
    }

    /// Keeps a plain `step`, whose E-step gave `sums`, unless the objective fell. Returns the old
    /// parameters and the objective's gain, if the stop rule and SQUAREM can use them.
    fn accept(
        &mut self,
        em: &impl Em,
        step: Step<P>,
        sums: Expectation,
        limits: RunLimits,
    ) -> Option<(P, f64)> {
        let from = self.expectation.objective;
        let gain = sums.objective - from;
        if let Some((before, after)) = self.expectation.sampling_error.zip(sums.sampling_error) {
            // A sampled objective may fall, and has settled once it moves only by its noise.
            self.aitken.after_sampled_step(gain, before.hypot(after) + self.rounding(em));
            self.record(em, from, step, sums);
            return None;
        }
        // A start need not meet the model's constraints, so the first step may even fall.
        let is_first = self.iterations == 0;
        let has_stalled = !is_first && gain <= self.rounding(em);
        if has_stalled {
            self.aitken.stall();
            self.objective_fell |= step.gain.max(0.0) - gain > ALLOWED_FALL * self.scale(em);
            if gain < 0.0 && limits.tolerance > 0.0 {
                return None;
            }
        }
        let old = self.record(em, from, step, sums);
        (!is_first && !has_stalled).then_some((old, gain))
    }

    /// Takes an EM step from the target of `jump`, to get back within the model's constraints. The
    /// result is kept only if it beats the lower bound of the plain `step`.
    fn jump<E: Em<Parameters = P>>(
        &mut self,
        em: &E,
        jump: Jump<P>,
        step: Step<P>,
        limits: RunLimits,
        control: &Control,
    ) -> Result<(), Halt> {
        let before = self.expectation.objective;
        if let Some(target) = &jump.target {
            let land = || {
                let at_target = e_step(em, target, control)?;
                let landed = em.m_step(target, &at_target.statistics, control)?;
                Ok((at_target.objective, e_step(em, &landed.parameters, control)?, landed))
            };
            let landing = Halt::unless_breakdown(land())?.filter(|(_, sums, landed)| {
                sums.objective > before + step.gain.max(0.0)
                    && (!em.is_degenerate(&landed.parameters) || em.is_degenerate(&step.parameters))
            });
            self.iterations += 1;
            self.squarem.adapt(jump.wanted_length, landing.is_some());
            if let Some((from, sums, landed)) = landing {
                self.aitken.after_jump(sums.objective - before, jump.wanted_length);
                self.record(em, from, landed, sums);
                return Ok(());
            }
        }
        let (step, sums) = self.take(em, step, control)?;
        if let Some((_, gain)) = self.accept(em, step, sums, limits) {
            self.aitken.after_jump(gain, jump.wanted_length);
        }
        Ok(())
    }

    /// Moves to the result of an M-step that began at the objective `from`, and counts the
    /// iteration. Returns the old parameters.
    pub(super) fn record(
        &mut self,
        em: &impl Em,
        from: f64,
        step: Step<P>,
        sums: Expectation,
    ) -> P {
        let lower_bound = from + step.gain;
        // The bound and the objective round differently. Only that error is clamped away.
        let ordered = lower_bound.max(from).min(sums.objective);
        let is_rounding = (ordered - lower_bound).abs() <= 1e3 * self.rounding(em);
        // A Newton step's gain is only predicted, so its bound is always clamped.
        let is_ordered = is_rounding || em.takes_newton_steps();
        self.trace.push(&sums, if is_ordered { ordered } else { lower_bound });
        self.iterations += 1;
        self.expectation = sums;
        std::mem::replace(&mut self.parameters, step.parameters)
    }

    pub(super) fn scale(&self, em: &impl Em) -> f64 {
        em.objective_scale(self.expectation.objective)
    }

    /// The rounding error in a sum of log-densities.
    pub(super) fn rounding(&self, em: &impl Em) -> f64 {
        2.0 * f64::EPSILON * (self.expectation.objective.abs() + self.scale(em))
    }
}
