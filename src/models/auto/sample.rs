//! Whole rows drawn from the model.

use std::borrow::Cow;

use rand::RngExt;

use super::draws::Drawn;
use super::fitted::AutoMixture;
use super::gaps::class_of;
use super::predictor::Predictor;
use crate::em::{Control, Halt};
use crate::models::batch::Batch;
use crate::models::encoder::Variable;
use crate::models::error::Result;
use crate::models::mixture::Generate;
use crate::models::scoring::abilities::Sample;
use crate::models::scoring::matrix::Matrix;
use crate::numeric::{Random, add_scaled, draw_index};

impl AutoMixture {
    /// Each component's probability in a draw. A member counts by its mean weight over the columns.
    pub(super) fn drawing_weights(&self) -> Vec<f64> {
        let (mut members, mut weights) =
            (vec![0.0; self.ensemble.members.len()], self.mixture().weights.to_vec());
        (0..self.encoding.variables.len())
            .for_each(|column| add_scaled(&mut members, 1.0, &self.calibration(column).weights));
        for (components, weight) in self.ensemble.members.iter().zip(members) {
            weights[components.clone()].iter_mut().for_each(|own| *own *= weight);
        }
        weights
    }

    /// Draws a row from components with these `weights`.
    pub(super) fn draw_row(&self, weights: &[f64], random: &mut Random) -> Drawn {
        let (joint, component) = (self.joint(), draw_index(weights, random));
        let mut codes = vec![0; joint.dependencies.nodes.len()];
        self.draw_levels(component, &mut codes, |_, _| 1.0, random);
        let mut axes = joint.residual.components.first.draw(component, &[], random);
        joint.dependencies.add_effects(&codes, 1.0, &mut axes);
        Drawn { component, codes, z_scores: self.draw_z_scores(axes, random) }
    }

    /// The cells of a `drawn` row. Those that are `given` stay as they are.
    pub(super) fn cells_of(&self, drawn: &Drawn, given: &[f64], random: &mut Random) -> Vec<f64> {
        let given = |column: usize| given.get(column).copied().filter(|cell| !cell.is_nan());
        let cell = |column| given(column).unwrap_or_else(|| self.decode(column, drawn, random));
        let mut cells = Vec::from_iter((0..self.encoding.variables.len()).map(cell));
        self.encoding.reconcile(&mut cells, |column| given(column).is_none());
        cells
    }

    /// Turns some of the `cells` that are `is_free` into gaps.
    pub(super) fn draw_gap_pattern(
        &self,
        cells: &mut [f64],
        is_free: impl Fn(usize) -> bool,
        random: &mut Random,
    ) {
        for (column, gaps) in
            self.refinements.gaps.iter().enumerate().filter(|(_, gaps)| gaps.share > 0.0)
        {
            let share = gaps.column.map_or(gaps.share, |other| {
                gaps.shares[class_of(&self.encoding.variables[other], cells[other])]
            });
            if random.random::<f64>() < share && is_free(column) {
                cells[column] = f64::NAN;
            }
        }
    }

    /// Draws `count` rows with their components. They are conditional on the cells of the one row
    /// that is `given`. With `has_gaps`, other cells are missing as they were in the training rows.
    pub fn sample_given(
        &self,
        given: Option<Batch>,
        count: usize,
        has_gaps: bool,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        let cells = given.map_or(Vec::new(), |batch| self.encoding.read(batch).0);
        // Here a blank tick box was not asked for.
        let cell = |(cells, variable): (&Cow<[f64]>, &Variable)| {
            if variable.is_blank(cells[0]) { f64::NAN } else { cells[0] }
        };
        let given = Vec::from_iter(cells.iter().zip(&self.encoding.variables).map(cell));
        Ok(self.draw_rows(&given, count, has_gaps, random, control)?)
    }

    fn draw_rows(
        &self,
        given: &[f64],
        count: usize,
        has_gaps: bool,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        /// The draws that share one sample of completions.
        const DRAWS_PER_SAMPLE: usize = 4;
        let mut predictor = given.iter().any(|cell| !cell.is_nan()).then(|| Predictor::new(self));
        if let Some(predictor) = &mut predictor {
            predictor.set(given.iter().copied());
            predictor.condition(None);
        }
        let (weights, mut done) = (self.drawing_weights(), 0);
        let members = Vec::from_iter(
            self.ensemble
                .members
                .iter()
                .map(|components| weights[components.clone()].iter().sum::<f64>()),
        );
        Matrix::draw(count, self.encoding.variables.len(), control, || {
            done += 1;
            let drawn = match &mut predictor {
                None => self.draw_row(&weights, random),
                Some(predictor) => {
                    if done % DRAWS_PER_SAMPLE == 0 {
                        predictor.resample(random.random());
                    }
                    predictor.draw(
                        self.ensemble.members[draw_index(&members, random)].clone(),
                        None,
                        random,
                    )
                }
            };
            let mut cells = self.cells_of(&drawn, given, random);
            if has_gaps {
                self.draw_gap_pattern(
                    &mut cells,
                    |column| given.get(column).is_none_or(|cell| cell.is_nan()),
                    random,
                );
            }
            (cells, drawn.component as i32)
        })
    }
}

impl Sample for AutoMixture {
    fn sample(
        &self,
        count: usize,
        _: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        self.draw_rows(&[], count, false, random, control)
    }
}
