//! Predictions and draws from a grouped multinomial.

use super::pools::Pools;
use crate::data::Levels;
use crate::data::Rows;
use crate::em::Control;
use crate::error::Result;
use crate::formats::Dataset as Table;
use crate::limits::Limits;
use crate::models::impute::{Completion, Draws};
use crate::models::input::Query;
use crate::models::matrix::Matrix;
use crate::models::portrait::{Marginals, Observation, Portrait, Values, exact_observations};
use crate::models::score::{ColumnType, Output, Prediction, Sampling, Scorer, Scoring};
use crate::models::tail::TailTable;
use crate::models::warning::Warning;
use crate::models::warning::unseen_warning;
use crate::numeric::{Random, arg_max, draw_index};

pub struct GroupedScorer {
    categories: Levels,
    log_probabilities: Vec<f64>,
    probabilities: Vec<f64>,
    /// Exact, where other models need draws.
    own_tail: TailTable,
}

impl GroupedScorer {
    pub fn new(pools: Pools, proportions: &[f64]) -> Self {
        let probabilities = pools.probabilities(proportions);
        let log_probabilities: Vec<f64> =
            (0..probabilities.len()).map(|at| pools.log_probability(at, proportions)).collect();
        let own_tail = TailTable::new(
            log_probabilities.iter().copied().zip(probabilities.iter().copied()).collect(),
        );
        Self { categories: pools.categories, log_probabilities, probabilities, own_tail }
    }

    /// Each row's category, with NaN for a missing or unknown one.
    fn read(&self, table: &Table) -> (Vec<f64>, Vec<Warning>) {
        let mut unseen = Vec::new();
        let indices = self.categories.read(&table.columns[0], &mut unseen);
        (indices, Vec::from_iter(unseen_warning(&unseen)))
    }
}

impl Marginals for GroupedScorer {
    fn weights(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn values(&self, _: usize) -> Values<'_> {
        Values::Levels(&self.categories)
    }

    fn moments(&self, _: usize, _: usize) -> (f64, f64) {
        (0.0, 0.0)
    }

    fn chance(&self, _: usize, _: usize, cell: Observation) -> f64 {
        self.probabilities[cell.low as usize]
    }

    fn observations(&self, query: &Query, _: usize) -> Result<Vec<Option<Observation>>> {
        let column = &query.table().columns[query.places()[0]];
        Ok(exact_observations(&self.categories.read(column, &mut Vec::new())))
    }
}

impl Scorer for GroupedScorer {
    fn columns(&self) -> usize {
        1
    }

    fn column_type(&self, _: usize) -> ColumnType<'_> {
        ColumnType::Levels(&self.categories)
    }

    fn components(&self) -> usize {
        1
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::LogDensity, Output::TailProbability]
    }

    fn row_cost(&self) -> f64 {
        100.0
    }

    fn numbers_held(&self) -> usize {
        self.categories.bytes() / 4
    }

    fn typical_row(&self) -> Vec<f64> {
        vec![arg_max(self.probabilities.iter().copied()) as f64]
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Cells(self)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let (indices, warnings) = self.read(scoring.query.table());
        let log = |index: &f64| (!index.is_nan()).then(|| self.log_probabilities[*index as usize]);
        let table = scoring.training_tail.unwrap_or(&self.own_tail);
        let each = |of: &dyn Fn(Option<f64>) -> f64| indices.iter().map(log).map(of).collect();
        Ok(Prediction {
            log_density: scoring.wants(Output::LogDensity).then(|| each(&|log| log.unwrap_or(0.0))),
            tail_probability: scoring
                .wants(Output::TailProbability)
                .then(|| each(&|log| log.map_or(1.0, |log| table.share_below(log)))),
            warnings,
            ..Prediction::default()
        })
    }

    fn impute(
        &self,
        query: &Query,
        draws: Draws,
        _: &Limits,
        control: &Control,
    ) -> Result<(Matrix, Vec<Warning>)> {
        let (indices, warnings) = self.read(query.table());
        let likeliest = arg_max(self.probabilities.iter().copied());
        let filled = draws.complete(
            &Rows::new(&[&indices], None, None),
            self.row_cost(),
            control,
            |block, (): &mut (), out| {
                for row in block.missing_runs.iter().flat_map(|run| run.rows.clone()) {
                    control.check()?;
                    let Completion { means, variances, draws: copies } = draws.completion(row, out);
                    (means[0], variances[0]) =
                        (likeliest as f64, 1.0 - self.probabilities[likeliest]);
                    let random = &mut draws.random(block, row);
                    copies.fill_with(|| draw_index(&self.probabilities, random) as f64);
                }
                Ok(())
            },
        )?;
        Ok((filled, warnings))
    }

    fn sample(
        &self,
        sampling: &Sampling,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        Ok(Matrix::draw(sampling.rows, 1, control, || {
            (vec![draw_index(&self.probabilities, random) as f64], 0)
        })?)
    }
}
