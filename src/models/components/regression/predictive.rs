//! The distribution of a response, given its row's predictors and the other rows of its group.

use super::fitted::{RegressionMixture, Scored};
use super::observations::Grouping;
use super::response::Responses;
use crate::models::components::families::{FamilyCell, LeftOutCell, Member, finite};
use crate::models::error::Result;
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::cells::LevelCell;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Predictive, Question};
use crate::models::scoring::reasons::{LevelProbabilities, log_sum};
use crate::models::warning::Warning;
use crate::numeric::{add_scaled, log_weight};

impl RegressionMixture {
    /// The log-density of a row's response under each component, or zeros if it has none to count.
    fn log_densities(&self, scored: &Scored, row: usize) -> Vec<f64> {
        let (observations, variances) = (&scored.observations, &self.mixture.components.variances);
        let Responses { values, scales, derived } = observations.responses();
        let [values, scales, derived] = [values, scales, derived].map(|all| &all[row..=row]);
        let counts = observations.has_response[row] && observations.is_complete[row];
        let log_density = |(&linear, &variance): (&f64, &f64)| {
            let mut log = [linear];
            let response = Responses { values, scales, derived };
            self.roles.family.log_densities(variance, response, &mut log);
            if counts { finite(log[0]) } else { 0.0 }
        };
        scored.linear.row(row).iter().zip(variances).map(log_density).collect()
    }

    /// `[rows][K]`: each component's log-joint with all but the row's own response.
    fn log_weights(&self, scored: &Scored, scoring: &Scoring) -> Matrix {
        let width = scored.priors.width;
        let Some(column) = self.roles.group else {
            let cells = scored.priors.cells.iter().copied().map(log_weight).collect();
            return Matrix { width, cells };
        };
        let grouping = Grouping::read(scoring.batch, column);
        let (_, groups) = scored.observations.complete_in_groups(&grouping);
        // `[groups][K]`: a running sum over each group's rows, which starts at its log-weights.
        let mut sums = Vec::with_capacity(groups.len() * width);
        for block in groups.blocks() {
            let mut logs = vec![0.0; width * block.panel.stride];
            self.mixture.weights.log_weights(&block, &mut logs);
            (0..block.len())
                .for_each(|at| sums.extend(logs[at..].iter().step_by(block.panel.stride)));
        }
        // The earlier and the later rows are summed apart. Taking a gross response out of the
        // whole group's sum again would lose the others to rounding.
        let mut cells = vec![0.0; scored.priors.cells.len()];
        let mut add = |sums: &mut [f64], row: usize| {
            let sum = &mut sums[grouping.of_rows[row] * width..][..width];
            add_scaled(&mut cells[row * width..][..width], 1.0, sum);
            add_scaled(sum, 1.0, &self.log_densities(scored, row));
        };
        (0..grouping.of_rows.len()).for_each(|row| add(&mut sums, row));
        sums.fill(0.0);
        (0..grouping.of_rows.len()).rev().for_each(|row| add(&mut sums, row));
        Matrix { width, cells }
    }
}

impl Conditional for RegressionMixture {
    /// Only the response has a distribution, and only where every predictor is known.
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        let (scored, warnings) = self.score(scoring)?;
        let (observations, all_log_weights) =
            (&scored.observations, self.log_weights(&scored, scoring));
        let answers = question.by_target(scoring, |chunk, target, reply| {
            if target != self.roles.response || question.hidden.is_some() {
                return Ok(());
            }
            for row in chunk.clone().filter(|&row| observations.is_complete[row]) {
                scoring.control.check()?;
                let log_weights = all_log_weights.row(row);
                let total = log_sum(log_weights.iter().copied());
                let mut posterior =
                    Vec::from_iter(log_weights.iter().map(|log| (log - total).exp()));
                let sum: f64 = posterior.iter().sum();
                posterior.iter_mut().for_each(|weight| *weight /= sum);
                let parameters =
                    Vec::from_iter((0..posterior.len()).map(|k| self.parameters(&scored, row, k)));
                let (kind, scale) = (self.kind(), scored.scales[row]);
                let own =
                    observations.has_response[row].then(|| observations.responses().values[row]);
                let cell = LeftOutCell {
                    member: |k: usize| Member { kind, parameters: &parameters[k], scale },
                    window: (f64::NEG_INFINITY, f64::INFINITY),
                    own: own.map(|value| (value, value)),
                };
                let cell = FamilyCell { cell, posterior: &posterior, log_weights };
                if self.roles.outcomes.is_some() {
                    let (success, mut levels) = (cell.expected(), LevelProbabilities::default());
                    let levels = levels.mix([(1.0, [1.0 - success, success])].into_iter());
                    reply(row - chunk.start, &LevelCell { levels, own: own.unwrap_or(f64::NAN) });
                } else {
                    reply(row - chunk.start, &cell);
                }
            }
            Ok(())
        })?;
        Ok((answers, warnings))
    }
}
