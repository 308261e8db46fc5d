//! A fitted hidden Markov model: its predictions, its draws, and its states as groups of rows.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::chain::Chain;
use super::emissions::{Emissions, Laid, Roles, places_of};
use super::recursions::{backward, forward, likeliest_path};
use super::segments::{Densities, Segment, in_order, pack};
use crate::em::{Control, Halt};
use crate::models::batch::Batch;
use crate::models::components::families::{Families, Purpose};
use crate::models::components::gaussian::{Gaussians, Structure, check_missing_cells};
use crate::models::error::Result;
use crate::models::inspection::marginals::{Marginals, Observation, Values};
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::{Components, Generate, Mixture, Proportions};
use crate::models::scoring::abilities::{
    ColumnType, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
use crate::models::scoring::matrix::Matrix;
use crate::numeric::{LOG_ZERO, Random, arg_max};

/// Each sequence's input rows, with something that was found of it.
type BySequence<T> = Vec<(Vec<u32>, T)>;

pub struct HiddenMarkov {
    pub roles: Roles,
    pub chain: Chain,
    pub structure: Structure,
    emissions: Emissions,
    /// Each part of the emissions as a mixture, in which a state weighs its share of the rows.
    pub normals: Option<Mixture<Gaussians>>,
    pub families: Option<Mixture<Families>>,
}

/// One sequence after the forward pass. The lists are by step, and then by state.
pub(super) struct Filtered<'a> {
    pub inputs: &'a [u32],
    pub logs: &'a [f64],
    pub probabilities: &'a mut [f64],
    /// Given the earlier rows. NaN for an impossible row.
    pub log_densities: &'a [f64],
}

impl HiddenMarkov {
    pub fn new(roles: Roles, chain: Chain, emissions: Emissions, structure: Structure) -> Self {
        let weights =
            || Proportions::new(chain.shares.iter().map(|share| share.max(1e-100)).collect());
        let normals =
            emissions.normals.clone().map(|components| Mixture { weights: weights(), components });
        let families =
            emissions.families.clone().map(|components| Mixture { weights: weights(), components });
        Self { roles, chain, structure, emissions, normals, families }
    }

    /// Filters each sequence of the rows, and gives what `finish` makes of each, in their order.
    pub(super) fn for_each_sequence<T: Send>(
        &self,
        scoring: &Scoring,
        purpose: Purpose,
        finish: impl Fn(Filtered) -> T + Sync,
    ) -> Result<(BySequence<T>, Laid)> {
        let (batch, states) = (scoring.batch, self.chain.states());
        scoring.limits.check_memory(
            (batch.table.rows * (48 * self.roles.width() + 72 * states + 64)) as f64,
        )?;
        let sequences = in_order(batch, &self.roles)?;
        let laid = self.roles.lay_out(
            batch,
            self.families.as_ref().map(|own| &own.components.layout.columns),
            purpose,
        )?;
        laid.normal
            .as_ref()
            .map(|rows| check_missing_cells(states, rows, scoring.limits))
            .transpose()?;
        let of_segment = |densities: &mut Densities, segment: &Segment| {
            scoring.control.check()?;
            densities.find(segment, (&self.emissions, &laid.slots), states, scoring.control)?;
            let of_sequence = |steps: &Range<usize>| {
                let cells = steps.start * states..steps.end * states;
                let (logs, probabilities) =
                    (&densities.logs[cells.clone()], &mut densities.terms[cells]);
                let log_densities = &mut densities.peaks[steps.clone()];
                forward(&self.chain, logs, probabilities, f64::INFINITY, &mut |step, log| {
                    log_densities[step] += if log > LOG_ZERO / 2.0 { log } else { f64::NAN }
                });
                finish(Filtered {
                    inputs: &segment.inputs[steps.clone()],
                    logs,
                    probabilities,
                    log_densities,
                })
            };
            Ok(Vec::from_iter(segment.sequences.iter().map(of_sequence)))
        };
        let found: Vec<_> = pack(&sequences, &laid, None)
            .par_iter()
            .map_init(Densities::default, of_segment)
            .collect::<Result<_, Halt>>()?;
        Ok((sequences.into_iter().zip(found.into_iter().flatten()).collect(), laid))
    }

    /// Turns a sequence's filtered `probabilities` into those given all its rows.
    pub(super) fn smooth(&self, probabilities: &mut [f64]) {
        backward(&self.chain, probabilities, &mut vec![0.0; self.chain.transitions.len()]);
    }

    /// The part of the emissions that has a `column`, and the column's place in it.
    fn part(&self, column: usize) -> (&dyn Marginals, usize) {
        match (self.roles.normal.binary_search(&column), &self.normals, &self.families) {
            (Ok(at), Some(normals), _) => (normals, at),
            (before, _, Some(families)) => {
                (families, column - before.unwrap_or_else(|count| count))
            }
            _ => unreachable!("each modelled column is in one of the parts"),
        }
    }

    /// One row's cells in the order of the columns, from those of the two parts.
    pub(super) fn joined<T>(
        &self,
        mut normal: impl Iterator<Item = T>,
        mut other: impl Iterator<Item = T>,
    ) -> impl Iterator<Item = T> {
        (0..self.roles.width()).filter_map(move |column| {
            if self.roles.normal.binary_search(&column).is_ok() {
                normal.next()
            } else {
                other.next()
            }
        })
    }
}

/// The matrix of so many `rows`, from some `cells` of each sequence, which are `width` for each of its rows.
pub(super) fn by_input<'a, T: 'a>(
    found: &'a [(Vec<u32>, T)],
    (rows, width): (usize, usize),
    cells: impl Fn(&'a T) -> &'a [f64],
) -> Matrix {
    let mut matrix = Matrix { width, cells: vec![f64::NAN; rows * width] };
    for (&row, own) in
        found.iter().flat_map(|(rows, own)| rows.iter().zip(cells(own).chunks_exact(width)))
    {
        matrix.cells[row as usize * width..][..width].copy_from_slice(own);
    }
    matrix
}

impl Predict for HiddenMarkov {
    fn schema(&self) -> Schema {
        let (states, d, heaviest) = (
            self.chain.states(),
            self.roles.normal.len(),
            arg_max(self.chain.shares.iter().copied()),
        );
        let normal = self
            .normals
            .iter()
            .flat_map(|own| &own.components.normals[heaviest].mean)
            .map(|&mean| (ColumnType::Number, mean));
        let Schema { input, row_cost, numbers_held, .. } = self.families.as_ref().map_or_else(
            || Schema {
                input: Input::Cells(Vec::new()),
                components: 0,
                outputs: &[],
                row_cost: 0.0,
                numbers_held: 0,
            },
            Predict::schema,
        );
        let other = if let Input::Cells(cells) = input { cells } else { Vec::new() };
        // A sequence's name and a time may be any text.
        let covariates = self
            .roles
            .sequence
            .iter()
            .chain(&self.roles.time)
            .map(|_| (ColumnType::OpenLevels(Arc::default()), 0.0));
        Schema {
            input: Input::Cells(self.joined(normal, other.into_iter()).chain(covariates).collect()),
            components: states,
            outputs: &[
                Output::Labels,
                Output::Probabilities,
                Output::LogDensity,
                Output::Filtered,
                Output::NextState,
            ],
            row_cost: row_cost
                + self.normals.as_ref().map_or(0.0, |own| own.components.row_cost(&()))
                + (100 + 50 * states + 5 * states * states) as f64,
            numbers_held: 2 * numbers_held + states * (40 + 2 * states + 6 * d + 4 * d * d),
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        const OUTPUTS: [Output; 5] = [
            Output::Labels,
            Output::LogDensity,
            Output::Filtered,
            Output::NextState,
            Output::Probabilities,
        ];
        let (states, rows) = (self.chain.states(), scoring.batch.table.rows);
        let wants = |output| {
            scoring.wants(output)
                || output == Output::Labels && scoring.wants(Output::LabelProbability)
        };
        let (found, laid) = self.for_each_sequence(
            scoring,
            Purpose::Predict,
            |Filtered { logs, probabilities, log_densities, .. }| {
                OUTPUTS.map(|output| {
                    let mut cells = match output {
                        _ if !wants(output) => return Vec::new(),
                        Output::Labels => likeliest_path(&self.chain, logs)
                            .into_iter()
                            .map(|state| state as f64)
                            .collect(),
                        Output::LogDensity => log_densities.to_vec(),
                        Output::NextState => probabilities
                            .chunks(states)
                            .flat_map(|row| self.chain.advanced(row))
                            .collect(),
                        _ => probabilities.to_vec(),
                    };
                    if output == Output::Probabilities {
                        self.smooth(&mut cells);
                    }
                    let width = cells.len() / log_densities.len();
                    cells
                        .chunks_mut(width)
                        .zip(log_densities)
                        .filter(|row| row.1.is_nan())
                        .for_each(|row| row.0.fill(f64::NAN));
                    cells
                })
            },
        )?;
        let [labels, log_density, filtered, next_state, probabilities] =
            std::array::from_fn(|at| {
                wants(OUTPUTS[at]).then(|| {
                    by_input(&found, (rows, if at < 2 { 1 } else { states }), |own| &own[at])
                })
            });
        Ok(Scores {
            labels: labels.map(|own| own.labels(0)),
            log_density: log_density.map(|own| own.cells),
            filtered,
            next_state,
            probabilities,
            warnings: laid.warnings,
            ..Scores::default()
        })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }
}

impl Sample for HiddenMarkov {
    /// The rows are one sequence.
    fn sample(
        &self,
        count: usize,
        _: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        let mut last = None;
        Matrix::draw(count, self.roles.width(), control, || {
            let state = *last.insert(self.chain.draw(last, random));
            let normal = self
                .emissions
                .normals
                .as_ref()
                .map_or(Vec::new(), |own| own.draw(state, &[], random));
            let other = self
                .emissions
                .families
                .as_ref()
                .map_or(Vec::new(), |own| own.draw(state, &[], random));
            (self.joined(normal.into_iter(), other.into_iter()).collect(), state as i32)
        })
    }
}

impl Marginals for HiddenMarkov {
    fn weights(&self) -> Vec<f64> {
        self.chain.shares.clone()
    }

    fn transitions(&self) -> Option<&[f64]> {
        Some(&self.chain.transitions)
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let (part, at) = self.part(column);
        part.moments(component, at)
    }

    fn covariance(&self, component: usize, columns: [usize; 2]) -> Option<f64> {
        let [x, y] = columns.map(|column| self.roles.normal.binary_search(&column).ok());
        self.normals.as_ref()?.covariance(component, [x?, y?])
    }

    fn values(&self, column: usize) -> Values<'_> {
        let (part, at) = self.part(column);
        part.values(at)
    }

    fn likelihood(&self, component: usize, column: usize, cell: Observation) -> f64 {
        let (part, at) = self.part(column);
        part.likelihood(component, at, cell)
    }

    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        let (part, at) = self.part(column);
        part.support(component, at)
    }

    fn has_independent_columns(&self) -> bool {
        self.roles.normal.len() < 2
    }

    fn observations(&self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        let ((part, at), is_normal) = (self.part(column), self.roles.normal.contains(&column));
        let places =
            &places_of(batch, if is_normal { &self.roles.normal } else { &self.roles.other });
        part.observations(Batch { places, ..batch }, at)
    }
}
