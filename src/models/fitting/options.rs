//! The options of a fit, checked and with their defaults filled in.

use crate::em::{Criterion, Settings};

/// How rows are shared among components.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// By their posterior probabilities, or as their labels say.
    Soft,
    /// Each row goes wholly to its likeliest component, or as its label says.
    Hard,
    /// By their posterior probabilities, whatever the labels say.
    Unlabelled,
}

#[derive(Clone, Copy, Debug)]
pub enum ErrorMethod {
    Information,
    Bootstrap { replicates: usize },
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub settings: Settings,
    pub assignment: Assignment,
    pub criterion: Criterion,
    pub standard_errors: Option<ErrorMethod>,
    /// Whether the weights are sampling weights, as in a survey. Otherwise they are counts of rows.
    pub has_sampling_weights: bool,
    pub regularise: bool,
}

impl Options {
    /// The options for a rough fit, which takes next to no time.
    pub fn brief(&self) -> Self {
        Self { settings: Settings { max_iterations: 2, ..self.settings }, ..*self }
    }

    /// Whether equal rows must be kept apart, since the standard errors need each one's own weight.
    pub fn needs_each_row(&self) -> bool {
        self.has_sampling_weights && self.standard_errors.is_some()
    }

    /// A tolerance of 0 asks for exactly `max_iterations` iterations, so nothing is regularised.
    pub fn may_regularise(&self) -> bool {
        self.regularise && self.settings.tolerance > 0.0
    }
}
