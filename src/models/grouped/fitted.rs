//! A fitted grouped multinomial: its predictions, filled cells and draws.

use std::sync::Arc;

use super::pools::Pools;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::inspection::marginals::{Marginals, Observation, Values, exact_observations};
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{
    ColumnType, Impute, Input, Output, Predict, Sample, Schema, Scores, Scoring,
};
use crate::models::scoring::cells::LevelCell;
use crate::models::scoring::given::SampleGiven;
use crate::models::scoring::impute::{Completion, Draws};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Question};
use crate::models::scoring::reasons::{LevelProbabilities, Ranking, Reasons};
use crate::models::scoring::tail_table::TailTable;
use crate::models::warning::Warning;
use crate::numeric::{Random, arg_max, draw_index};

/// Rough nanoseconds to score a row.
const ROW_COST: f64 = 100.0;

pub struct GroupedMultinomial {
    pub pools: Pools,
    pub proportions: Vec<f64>,
    log_probabilities: Vec<f64>,
    probabilities: Vec<f64>,
    /// The model's own tail probabilities, which are exact where other models need draws.
    exact_tail: TailTable,
}

impl GroupedMultinomial {
    pub fn new(pools: Pools, proportions: Vec<f64>) -> Self {
        let probabilities = pools.probabilities(&proportions);
        let log_probabilities: Vec<f64> =
            (0..probabilities.len()).map(|at| pools.log_probability(at, &proportions)).collect();
        let exact_tail = TailTable::new(
            log_probabilities.iter().copied().zip(probabilities.iter().copied()).collect(),
        );
        Self { pools, proportions, log_probabilities, probabilities, exact_tail }
    }

    /// Each row's category, with NaN for a missing or unknown one.
    fn read(&self, batch: Batch) -> (Vec<f64>, Vec<Warning>) {
        let mut unseen = Vec::new();
        let indices = self.pools.categories.read(batch.column(0), &mut unseen);
        (indices, Vec::from_iter(Warning::about(unseen, Warning::UnseenLevels)))
    }

    fn levels(&self) -> LevelProbabilities {
        let mut levels = LevelProbabilities::default();
        levels.mix([(1.0, &self.probabilities)].into_iter());
        levels
    }

    fn reasons(&self, indices: &[f64], control: &Control) -> Result<Reasons, Halt> {
        let (levels, rows) = (self.levels(), Rows::new(&[indices], None, None));
        Reasons::find(&rows, ROW_COST, control, |block, (): &mut (), outs| {
            for (row, out) in outs.enumerate().filter(|(row, _)| !block.is_empty_row(*row)) {
                let mut ranking = Ranking::default();
                ranking.offer(0, levels.surprise(block.cell(row, 0) as usize));
                ranking.write(out, |_| self.likeliest() as f64);
            }
            Ok(())
        })
    }

    fn likeliest(&self) -> usize {
        arg_max(self.probabilities.iter().copied())
    }
}

impl Predict for GroupedMultinomial {
    fn schema(&self) -> Schema {
        let categories = &self.pools.categories;
        Schema {
            input: Input::Cells(vec![(
                ColumnType::Levels(Arc::new(categories.clone())),
                self.likeliest() as f64,
            )]),
            components: 1,
            outputs: &[Output::LogDensity, Output::TailProbability, Output::Reasons],
            row_cost: ROW_COST,
            numbers_held: categories.bytes() / 2,
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (indices, warnings) = self.read(scoring.batch);
        let logs = || {
            indices
                .iter()
                .map(|&index| (!index.is_nan()).then(|| self.log_probabilities[index as usize]))
        };
        let table = scoring.tails.training.as_ref().unwrap_or(&self.exact_tail);
        let rank = |log: Option<f64>| log.map_or(1.0, |log| table.probability(log));
        let reasons =
            scoring.wants(Output::Reasons).then(|| self.reasons(&indices, scoring.control));
        Ok(Scores {
            reasons: reasons.transpose()?,
            log_density: scoring
                .wants(Output::LogDensity)
                .then(|| logs().map(|log| log.unwrap_or(0.0)).collect()),
            tail_probability: scoring
                .wants(Output::TailProbability)
                .then(|| logs().map(rank).collect()),
            warnings,
            ..Scores::default()
        })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Columns(self)
    }
}

impl Impute for GroupedMultinomial {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let ((indices, warnings), likeliest) = (self.read(scoring.batch), self.likeliest());
        let rows = Rows::new(&[&indices], None, None);
        let filled =
            draws.complete(&rows, ROW_COST, scoring.control, |block, (): &mut (), out| {
                for row in block.missing_runs.iter().flat_map(|run| run.rows.clone()) {
                    scoring.control.check()?;
                    let Completion { means, variances, draws: copies } = draws.completion(row, out);
                    (means[0], variances[0]) =
                        (likeliest as f64, 1.0 - self.probabilities[likeliest]);
                    let random = &mut draws.random(block, row);
                    copies.fill_with(|| draw_index(&self.probabilities, random) as f64);
                }
                Ok(())
            })?;
        Ok((filled, warnings))
    }
}

impl Conditional for GroupedMultinomial {
    /// The model has one column, so every row has the same distribution.
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        let ((indices, warnings), levels) = (self.read(scoring.batch), &self.levels());
        let answers = question.by_target(scoring, |chunk, target, reply| {
            for (row, &index) in indices[chunk].iter().enumerate() {
                reply(row, &LevelCell { levels, own: question.own_cell(target, index) });
            }
            Ok(())
        })?;
        Ok((answers, warnings))
    }
}

impl SampleGiven for GroupedMultinomial {}

impl Sample for GroupedMultinomial {
    fn sample(
        &self,
        count: usize,
        _: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        Matrix::draw(count, 1, control, || {
            (vec![draw_index(&self.probabilities, random) as f64], 0)
        })
    }
}

impl Marginals for GroupedMultinomial {
    fn weights(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn moments(&self, _: usize, _: usize) -> (f64, f64) {
        (0.0, 0.0)
    }

    fn covariance(&self, _: usize, _: [usize; 2]) -> Option<f64> {
        None
    }

    fn values(&self, _: usize) -> Values<'_> {
        Values::Levels(&self.pools.categories)
    }

    fn likelihood(&self, _: usize, _: usize, cell: Observation) -> f64 {
        self.probabilities[cell.low as usize]
    }

    fn observations(&self, batch: Batch, _: usize) -> Result<Vec<Option<Observation>>> {
        Ok(exact_observations(&self.read(batch).0))
    }
}
