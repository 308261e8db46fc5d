//! A fitted mixture of regressions: its predictions, and the responses that it fills in.

use std::sync::Arc;

use super::distribution::Regressions;
use super::observations::{Grouping, Observations, Roles, View};
use super::response::Responses;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::batch::Batch;
use crate::models::components::families::{FamilyKind, Purpose};
use crate::models::design::Design;
use crate::models::error::Result;
use crate::models::inspection::structure::{ModelStructure, RegressionLines};
use crate::models::mixture::{CellDistribution, Components, Mixture, point_estimate};
use crate::models::scoring::abilities::{
    ColumnType, Impute, Input, Output, Predict, Schema, Scores, Scoring,
};
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::reasons::log_sum;
use crate::models::scoring::tail_table::TailTable;
use crate::models::warning::Warning;
use crate::numeric::{Random, dot, draw_index, log_weight, random};

/// The draws that estimate a row's tail probability, if the model has no table of training rows.
const DRAWS: usize = 1000;

pub struct RegressionMixture {
    pub mixture: Mixture<Regressions>,
    pub roles: Roles,
}

/// Rows as the model sees them. Each matrix has a column for each component.
pub(super) struct Scored {
    pub observations: Observations,
    rows: Rows,
    /// The linear predictors, and the weights before the response is seen.
    pub linear: Matrix,
    pub priors: Matrix,
    /// The exposure or the trials. It may be missing where the response is, and is then 1.
    pub scales: Vec<f64>,
}

impl Mixture<Regressions> {
    /// The table of the log-densities of `rows`, which are single observations, not groups.
    pub(super) fn tail_table(&self, rows: &Rows, control: &Control) -> Result<TailTable, Halt> {
        let log_densities = self.log_densities(&None, rows, &control.without_time_limit())?;
        Ok(TailTable::new(log_densities.into_iter().zip(rows.weights().iter().copied()).collect()))
    }
}

impl RegressionMixture {
    fn designs(&self) -> (&Design, Option<&Design>) {
        let membership = self.mixture.weights.logistic.as_ref().map(|logistic| &*logistic.0.design);
        (&self.mixture.components.coefficients.design, membership)
    }

    pub(super) fn read(
        &self,
        batch: Batch,
        purpose: Purpose,
    ) -> Result<(Observations, Option<Warning>)> {
        Observations::read(&self.roles, self.designs(), batch, purpose)
    }

    pub(super) fn kind(&self) -> FamilyKind {
        self.roles.family.kind(self.roles.scale.is_some())
    }

    /// Reads the rows of `scoring`, if there is enough memory to score them.
    fn read_to_score(&self, scoring: &Scoring) -> Result<(Observations, Option<Warning>)> {
        let (design, membership) = self.designs();
        let width = 8
            + design.width()
            + membership.map_or(0, Design::width)
            + 2 * self.mixture.weights.len();
        scoring.limits.check_memory(24.0 * scoring.batch.table.rows as f64 * width as f64)?;
        self.read(scoring.batch, Purpose::Predict)
    }

    pub(super) fn score(&self, scoring: &Scoring) -> Result<(Scored, Vec<Warning>)> {
        let (Mixture { weights, components }, (design, _)) = (&self.mixture, self.designs());
        let Scoring { batch, control, .. } = scoring;
        let (observations, unseen) = self.read_to_score(scoring)?;
        let (rows, row_cost) = (observations.singly(None, None), components.row_cost(&None));
        let by_component = |fill: &(dyn Fn(&Block, &mut Vec<f64>) + Sync)| {
            Matrix::by_position(
                &rows,
                weights.len(),
                row_cost,
                control,
                |block, columns: &mut Vec<f64>, out| {
                    columns.clear();
                    columns.resize(weights.len() * block.panel.stride, 0.0);
                    fill(block, columns);
                    let places =
                        (0..block.len()).flat_map(|row| (0..weights.len()).map(move |k| (k, row)));
                    out.iter_mut()
                        .zip(places)
                        .for_each(|(out, (k, row))| *out = columns[k * block.panel.stride + row]);
                    Ok(())
                },
            )
        };
        let linear = by_component(&|block, out| {
            let design = View::of_block(block, design.width()).design;
            let each = out.chunks_exact_mut(block.panel.stride).enumerate();
            each.for_each(|(k, out)| components.coefficients.add_to(k, &design, out));
        })?;
        let priors = by_component(&|block, out| {
            weights.log_weights(block, out);
            out.iter_mut().for_each(|log| *log = log.exp());
        })?;
        let given = self.roles.scale.map(|place| batch.numbers(place)).transpose()?;
        let scale =
            |row: usize| given.map(|all| all[row]).filter(|scale| !scale.is_nan()).unwrap_or(1.0);
        let scales = (0..rows.len()).map(scale).collect();
        Ok((Scored { observations, rows, linear, priors, scales }, Vec::from_iter(unseen)))
    }

    /// The columns of [`Scores::of_memberships`]. With groups, all but the density are the group's.
    fn memberships(&self, scored: &Scored, scoring: &Scoring) -> Result<Matrix, Halt> {
        let Scored { observations, rows, .. } = scored;
        let mut memberships = self.mixture.memberships(&None, rows, scoring)?;
        let width = memberships.width;
        if let Some(column) = self.roles.group {
            let grouping = Grouping::read(scoring.batch, column);
            let (groups, rows) = observations.complete_in_groups(&grouping);
            let shared = self.mixture.memberships(&Some(groups), &rows, scoring)?;
            for (own, &group) in memberships.cells.chunks_exact_mut(width).zip(&grouping.of_rows) {
                own[Scores::LABEL..].copy_from_slice(&shared.row(group)[Scores::LABEL..]);
            }
        }
        memberships.void_unless(&observations.is_complete);
        Ok(memberships)
    }

    /// A component's parameters for the family of one response.
    pub(super) fn parameters(&self, scored: &Scored, row: usize, component: usize) -> Vec<f64> {
        let regressions = &self.mixture.components;
        let mean = self.roles.family.link().mean(scored.linear.row(row)[component]);
        [mean]
            .into_iter()
            .chain(regressions.has_variances().then(|| regressions.variances[component]))
            .collect()
    }

    fn draw(&self, scored: &Scored, row: usize, weights: &[f64], random: &mut Random) -> f64 {
        let parameters = self.parameters(scored, row, draw_index(weights, random));
        self.kind().family().draw(&parameters, None, scored.scales[row], random)
    }

    /// The share of responses drawn at a row's predictors whose density is at most `log_density`.
    fn tail_among_draws(&self, scored: &Scored, row: usize, log_density: f64) -> f64 {
        let (priors, random, scales) =
            (scored.priors.row(row), &mut random(0, 0), &[scored.scales[row]]);
        let is_rarer = |_: &usize| {
            let values = &[self.draw(scored, row, priors, random)];
            let derived = &[self.kind().family().derive(values[0], scales[0])];
            let log = |component: usize| {
                let (mut log, variance) = (
                    [scored.linear.row(row)[component]],
                    self.mixture.components.variances[component],
                );
                self.roles.family.log_densities(
                    variance,
                    Responses { values, scales, derived },
                    &mut log,
                );
                log_weight(priors[component]) + log[0]
            };
            log_sum((0..priors.len()).map(log)) <= log_density + 1e-9
        };
        (0..DRAWS).filter(is_rarer).count() as f64 / DRAWS as f64
    }
}

impl Predict for RegressionMixture {
    fn schema(&self) -> Schema {
        let ((design, membership), regressions) = (self.designs(), &self.mixture.components);
        let column = |place: usize| {
            let predictor = design.predictor_at(place).or_else(|| membership?.predictor_at(place));
            let outcomes = self.roles.outcomes.clone().filter(|_| place == self.roles.response);
            match predictor.and_then(|predictor| predictor.levels.clone()).or(outcomes) {
                Some(levels) => (ColumnType::Levels(levels), 0.0),
                None if Some(place) == self.roles.group => {
                    (ColumnType::OpenLevels(Arc::default()), 0.0)
                }
                None => (ColumnType::Number, 1.0),
            }
        };
        let (components, width) =
            (regressions.clusters(), design.width() + membership.map_or(0, Design::width));
        let names: usize = design
            .names()
            .iter()
            .chain(&membership.map_or(Vec::new(), Design::names))
            .map(String::len)
            .sum();
        Schema {
            input: Input::Cells((0..self.roles.width).map(column).collect()),
            components,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::TailProbability,
                Output::Expected,
            ],
            row_cost: 3.0 * regressions.row_cost(&None) + (50 * components + 30 * width) as f64,
            numbers_held: components * (16 * width + names / 8),
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        if scoring.outputs.is_empty() {
            let (_, unseen) = self.read_to_score(scoring)?;
            return Ok(Scores { warnings: Vec::from_iter(unseen), ..Scores::default() });
        }
        let (scored, warnings) = self.score(scoring)?;
        let (memberships, rows) = (self.memberships(&scored, scoring)?, 0..scored.rows.len());
        let Observations { is_complete, has_response, .. } = &scored.observations;
        let expected = |row: usize| {
            let means =
                scored.linear.row(row).iter().map(|&linear| self.roles.family.link().mean(linear));
            let mean = scored.scales[row] * dot(&Vec::from_iter(means), scored.priors.row(row));
            if is_complete[row] { mean } else { f64::NAN }
        };
        let tail = |row: usize| {
            let log_density = memberships.row(row)[Scores::LOG_DENSITY];
            Ok(match &scoring.tails.training {
                _ if !is_complete[row] => f64::NAN,
                // A row with no response is no outlier.
                _ if !has_response[row] => 1.0,
                Some(table) => table.probability(log_density),
                None => scoring
                    .control
                    .check()
                    .map(|()| self.tail_among_draws(&scored, row, log_density))?,
            })
        };
        let tails = scoring
            .wants(Output::TailProbability)
            .then(|| rows.clone().map(tail).collect::<Result<_, Halt>>());
        Ok(Scores {
            tail_probability: tails.transpose()?,
            expected: scoring.wants(Output::Expected).then(|| rows.map(expected).collect()),
            warnings,
            ..Scores::of_memberships(&memberships, scoring)
        })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Regressions(RegressionLines {
            response: self.roles.response,
            outcomes: self.roles.outcomes.as_deref(),
            scale: self.roles.scale,
            link: self.roles.family.link(),
            weights: &self.mixture.weights,
            coefficients: &self.mixture.components.coefficients,
            membership: self.mixture.weights.logistic.as_ref().map(|logistic| &logistic.0),
        })
    }
}

impl Impute for RegressionMixture {
    /// Only the response is filled, from the components of the row or of its group.
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let (scored, warnings) = self.score(scoring)?;
        let memberships =
            self.memberships(&scored, &Scoring { outputs: &[Output::Probabilities], ..*scoring })?;
        let (structure, width) = (self.structure(), draws.width * (2 + draws.count));
        let columns = (0..draws.width).map(|column| structure.exact_cells(scoring.batch, column));
        let (columns, response) = (columns.collect::<Result<Vec<_>>>()?, self.roles.response);
        let mut filled = Matrix { width, cells: vec![0.0; width * scored.rows.len()] };
        for row in 0..scored.rows.len() {
            scoring.control.check()?;
            let (completion, posterior) = (
                draws.completion(row, &mut filled.cells),
                &memberships.row(row)[Scores::PROBABILITIES..],
            );
            completion.means.iter_mut().zip(&columns).for_each(|(out, cells)| *out = cells[row]);
            completion
                .draws
                .chunks_exact_mut(draws.width)
                .for_each(|draw| draw.copy_from_slice(completion.means));
            if scored.observations.has_response[row] || posterior[0].is_nan() {
                continue;
            }
            let parameters =
                Vec::from_iter((0..posterior.len()).map(|k| self.parameters(&scored, row, k)));
            let cells = parameters
                .iter()
                .map(|parameters| self.kind().family().cell(parameters, None, scored.scales[row]));
            (completion.means[response], completion.variances[response]) =
                point_estimate(posterior.iter().copied().zip(cells));
            if self.roles.outcomes.is_some() {
                let outcomes = [1.0 - completion.means[response], completion.means[response]];
                (completion.means[response], completion.variances[response]) =
                    point_estimate([(1.0, CellDistribution::Levels(&outcomes))].into_iter());
            }
            let random = &mut random(draws.seed, row as u64);
            for draw in completion.draws.chunks_exact_mut(draws.width) {
                draw[response] = self.draw(&scored, row, posterior, random);
            }
        }
        filled.void_unless(&scored.observations.is_complete);
        Ok((filled, warnings))
    }
}
