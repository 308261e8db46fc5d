//! The distribution of some cells given the others, in a mixture of independent columns.

use super::distribution::Families;
use super::family::Scale;
use super::left_out::FamilyCell;
use super::observed::{Purpose, Readings};
use super::slots::Slots;
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Mixture, Scratch};
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::given::SampleGiven;
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Question};
use crate::models::warning::Warning;

impl Conditional for Mixture<Families> {
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        let (layout, control) = (&self.components.layout, scoring.control);
        let needs_scale = |&target: &usize| {
            let mut scales = [Scale::Exposure, Scale::Trials].into_iter();
            scales.any(|scale| layout.variables()[target].needs(scale))
        };
        let has_counts = question.targets.iter().any(needs_scale);
        let purpose = if has_counts { Purpose::Impute } else { Purpose::Predict };
        let (observed, is_complete, warnings) = self.observe(scoring.batch, purpose)?;
        let mut answers = question.by_target(scoring, |chunk, target, reply| {
            let mut rest = observed.select(&Vec::from_iter(chunk.clone()));
            let gaps = || Readings::exact(vec![f64::NAN; chunk.len()]);
            question.hidden.inspect(|&hidden| rest.variables[hidden] = gaps());
            let own = std::mem::replace(&mut rest.variables[target], gaps());
            let (slots, rows) = &Slots::lay_out(layout.variables(), &rest, None, None);
            let (scratch, components) = (&mut Scratch::default(), 0..layout.components);
            for block in &Vec::from_iter(rows.blocks()) {
                let found =
                    self.responsibilities(slots, block, Assignment::Unlabelled, scratch, control)?;
                for row in (0..block.len()).filter(|&row| found.log_density(row).is_some()) {
                    control.check()?;
                    let origin = block.origins[row] as usize;
                    let cell =
                        self.components.left_out((slots, block), (row, target), own.ends(origin));
                    // Under truncation, a gap's log-joint includes that it lies in its window.
                    let log_weight = |k: usize| match layout.columns.is_truncated(target) {
                        true if found.is_possible(k, row) => {
                            found.log_joint(k, row) - (cell.member)(k).log_probability(cell.window)
                        }
                        _ => found.log_joint(k, row),
                    };
                    let log_weights = &Vec::from_iter(components.clone().map(log_weight));
                    let posterior = &Vec::from_iter(components.clone().map(|k| found.of(k)[row]));
                    reply(origin, &FamilyCell { cell, posterior, log_weights });
                }
            }
            Ok(())
        })?;
        is_complete.inspect(|is_complete| answers.void_unless(is_complete));
        Ok((answers, warnings))
    }
}

impl SampleGiven for Mixture<Families> {
    fn sample_given(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<i32>)> {
        let (observed, ..) = self.observe(scoring.batch, Purpose::Impute)?;
        let (slots, row) =
            Slots::lay_out(self.components.layout.variables(), &observed, None, None);
        self.draw_given(&slots, &row, draws, scoring.control)
    }
}
