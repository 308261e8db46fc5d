//! Retraining: pins, fits that are `like` an older model, and drift.

mod commands;
mod drift;
mod like;
mod no_histograms;
mod pins;
