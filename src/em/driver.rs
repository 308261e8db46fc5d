//! The settings of a fit, and the variant of EM that they ask for.

use super::control::{Control, Halt};
use super::run::{Run, RunLimits, Variant};
use super::squarem::Squarem;
use super::traits::{Accelerate, Em, Initialize, Online};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub max_iterations: usize,
    pub tolerance: f64,
    /// `None` leaves the search to the driver. A number runs that many starts, each to its end.
    pub starts: Option<usize>,
    pub seed: u64,
    pub accelerate: bool,
    pub incremental: bool,
}

/// Runs EM for models of one type.
pub struct Driver<'a, E: Em> {
    pub settings: Settings,
    pub control: &'a Control,
    pub(super) variant: Variant<E>,
}

impl<'a, E: Em> Driver<'a, E> {
    /// A driver of plain EM.
    pub fn new(settings: Settings, control: &'a Control) -> Self {
        Self { settings, control, variant: Variant { squarem: None, incremental: None } }
    }

    /// Uses SQUAREM where the settings ask for it.
    pub fn accelerated(mut self) -> Self
    where
        E: Accelerate,
    {
        self.variant.squarem = self.settings.accelerate.then_some(Squarem::propose::<E>);
        self
    }

    /// Uses incremental EM where the settings ask for it.
    pub fn online(mut self) -> Self
    where
        E: Online,
    {
        self.variant.incremental = self.settings.incremental.then_some(Run::sweep::<E>);
        self
    }

    /// EM from `start` with no search, as for a bootstrap replicate. `None` where it collapses.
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
