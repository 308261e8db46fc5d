//! The driver, with the variant of EM that its settings ask for.

use super::control::{Control, Halt};
use super::newton::Newton;
use super::run::{Run, RunLimits, Variant};
use super::settings::Settings;
use super::squarem::Squarem;
use super::traits::{Accelerate, Em, Initialize, Online};

/// Runs EM for models of one type.
pub struct Driver<'a, E: Em> {
    pub settings: Settings,
    pub control: &'a Control,
    pub(super) variant: Variant<E>,
}

impl<'a, E: Em> Driver<'a, E> {
    /// A driver of plain EM.
    pub fn new(settings: Settings, control: &'a Control) -> Self {
        Self {
            settings,
            control,
            variant: Variant { squarem: None, incremental: None, newton: None },
        }
    }

    /// Uses SQUAREM where the settings ask for it.
    pub fn accelerated(mut self) -> Self
    where
        E: Accelerate,
    {
        self.variant.squarem = self.settings.accelerate.then_some(Squarem::propose::<E>);
        self
    }

    /// Lets Newton's method finish each candidate, where the settings ask for acceleration.
    pub fn with_newton(mut self) -> Self
    where
        E: Newton,
    {
        let is_wanted = self.settings.accelerate && self.settings.tolerance > 0.0;
        self.variant.newton = is_wanted.then_some(Run::climb_by_newton::<E>);
        self
    }

    /// Continues `run` to the user's tolerance, or until the time is up.
    pub fn resume(&self, em: &E, run: &mut Run<E::Parameters>) -> Result<(), Halt> {
        let Settings { max_iterations: iterations, tolerance, .. } = self.settings;
        let limits = RunLimits { iterations, tolerance, stops_if_degenerate: false };
        match run.advance(em, &self.variant, limits, self.control) {
            Err(Halt::Canceled) => Err(Halt::Canceled),
            // The run is left at its last valid step.
            Ok(()) | Err(Halt::TimeLimit | Halt::Breakdown) => Ok(()),
        }
    }

    /// Uses incremental EM where the settings ask for it.
    pub fn online(mut self) -> Self
    where
        E: Online,
    {
        self.variant.incremental = self.settings.incremental.then_some(Run::sweep::<E>);
        self
    }

    /// Runs EM from `start` with no search, as for a bootstrap replicate. `None` if it collapses.
    pub fn refit(&self, em: &E, start: &E::Parameters) -> Result<Option<E::Parameters>, Halt>
    where
        E: Initialize,
    {
        let limits = RunLimits {
            iterations: self.settings.max_iterations,
            tolerance: self.settings.tolerance.max(1e-10),
            stops_if_degenerate: false,
        };
        let mut run = Run::begin(em, start.clone(), self.control)?;
        run.advance(em, &self.variant, limits, self.control)?;
        let is_spurious = run.objective_fell || em.is_spurious(&run.parameters, self.control);
        Ok((!is_spurious).then_some(run.parameters))
    }
}
