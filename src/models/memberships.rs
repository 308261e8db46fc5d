//! The scores that every mixture gives, as the columns of a [`Matrix`].

use super::matrix::Matrix;
use super::score::{Output, Prediction, Scoring};
use crate::em::Posterior;

pub const OUTPUTS: &[Output] =
    &[Output::Labels, Output::Probabilities, Output::LogDensity, Output::TailProbability];

pub const LOG_DENSITY: usize = 0;
pub const LABEL: usize = 1;
pub const PROBABILITIES: usize = 2;

/// The columns that `scoring` needs, for this many `parts`: components and any noise.
pub fn width(scoring: &Scoring, parts: usize) -> usize {
    PROBABILITIES + if scoring.wants(Output::Probabilities) { parts } else { 0 }
}

/// A component's index, or -1 for the noise that follows the `components`.
pub fn label(part: usize, components: usize) -> i32 {
    if part < components { part as i32 } else { -1 }
}

/// Writes the first `width` columns for each possible row of the latest block.
pub fn write(posterior: &Posterior, components: usize, width: usize, out: &mut [f64]) {
    for (row, out) in out.chunks_exact_mut(width).enumerate() {
        let Some(log_density) = posterior.log_density(row) else { continue };
        out[LOG_DENSITY] = log_density;
        if width > LABEL {
            out[LABEL] = label(posterior.likeliest(row), components).into();
            out[PROBABILITIES..]
                .iter_mut()
                .enumerate()
                .for_each(|(part, out)| *out = posterior.shares(part)[row]);
        }
    }
}

/// All but the tail probabilities, from `scores` in the order of the input.
pub fn prediction(scoring: &Scoring, scores: &Matrix) -> Prediction {
    Prediction {
        labels: scoring.wants(Output::Labels).then(|| scores.labels(LABEL)),
        probabilities: scoring
            .wants(Output::Probabilities)
            .then(|| scores.columns(PROBABILITIES..scores.width)),
        log_density: scoring.wants(Output::LogDensity).then(|| scores.column(LOG_DENSITY)),
        ..Prediction::default()
    }
}
