//! Categories, where a cell holds its level's index. There is a parameter and a statistic for each
//! level, so this implements [`VectorisedFamily`] directly, not through `Family`.

use crate::models::components::families::cells::Cells;
use crate::models::components::families::family::{
    Bounds, Domain, Info, Scale, Statistics, Support,
};
use crate::models::components::families::vectorised::{
    TermStep, Unrecorded, VectorisedDistribution, VectorisedFamily,
};
use crate::models::fitting::simplex;
use crate::models::mixture::CellDistribution;
use crate::models::update::check_counts;
use crate::numeric::{LOG_ZERO, Random, draw_index};

pub struct Categorical;

impl VectorisedDistribution for Categorical {
    fn info(&self) -> &'static Info {
        &Info {
            parameters: &[("probabilities", Domain::Probability)],
            support: Support::Levels,
            scale: Scale::One,
        }
    }

    fn guess(&self, _: f64, _: f64, levels: usize) -> Vec<f64> {
        vec![(levels as f64).recip(); levels]
    }

    fn cell<'a>(
        &self,
        probabilities: &'a [f64],
        _: Option<(f64, f64)>,
        _: f64,
    ) -> CellDistribution<'a> {
        CellDistribution::Levels(probabilities)
    }

    fn draw(
        &self,
        probabilities: &[f64],
        _: Option<(f64, f64)>,
        _: f64,
        random: &mut Random,
    ) -> f64 {
        draw_index(probabilities, random) as f64
    }

    /// A category has no order, and so is never censored or truncated.
    fn log_probability(&self, _: &[f64], _: (f64, f64), _: f64) -> f64 {
        0.0
    }
}

impl VectorisedFamily for Categorical {
    fn statistics_len(&self, levels: usize) -> usize {
        1 + levels
    }

    fn add_unrecorded(&self, _: &[f64], _: Unrecorded, _: &mut [f64]) {}

    fn add_log_densities(
        &self,
        probabilities: &[f64],
        cells: &Cells,
        _: &mut Vec<Statistics>,
        out: &mut [f64],
    ) {
        // With few levels, a log for each is less work than one for each row.
        let mut logs = [0.0; 32];
        let log_of = |level: usize| probabilities[level].ln().max(LOG_ZERO);
        logs.iter_mut()
            .take(probabilities.len())
            .enumerate()
            .for_each(|(level, log)| *log = log_of(level));
        for (out, value) in
            out.iter_mut().zip(&cells.values[..cells.rows]).filter(|(_, value)| !value.is_nan())
        {
            let level = *value as usize;
            *out += logs.get(level).copied().unwrap_or_else(|| log_of(level));
        }
    }

    fn add_statistics(
        &self,
        _: &[f64],
        cells: &Cells,
        responsibilities: &[f64],
        _: &mut &[Statistics],
        sums: &mut [f64],
    ) {
        let mut weight = 0.0;
        for (responsibility, value) in responsibilities
            .iter()
            .zip(&cells.values[..cells.rows])
            .filter(|(_, value)| !value.is_nan())
        {
            weight += responsibility;
            sums[1 + *value as usize] += responsibility;
        }
        sums[0] += weight;
    }

    fn m_step(&self, sums: &[f64], bounds: Bounds, probabilities: &mut [f64]) -> TermStep {
        TermStep {
            gain: simplex::m_step(probabilities, &sums[1..], |level| bounds.fixed[level]),
            is_floored: false,
        }
    }

    fn gain(&self, from: &[f64], to: &[f64], sums: &[f64]) -> f64 {
        simplex::gain(from, to, &sums[1..])
    }

    fn is_possible(&self, sums: &[f64]) -> bool {
        check_counts(&sums[1..], sums[0]).is_ok()
    }

    fn gradient(&self, probabilities: &[f64], sums: &[f64]) -> Vec<f64> {
        probabilities
            .iter()
            .zip(&sums[1..])
            .map(|(&probability, &count)| simplex::gradient(probability, count))
            .collect()
    }

    fn evidence(&self, _: &[f64], sums: &[f64], level: usize) -> f64 {
        sums[1 + level].min(sums[0] - sums[1 + level])
    }
}
