//! The answers about single cells: queries, reasons and fills. All come from the [`Predictor`].

use std::cell::{OnceCell, RefCell};

use rayon::prelude::*;

use super::fitted::AutoMixture;
use super::predictive::CellDistribution;
use super::predictor::Predictor;
use super::uncertainty::Doubts;
use crate::em::{Control, Halt};
use crate::models::encoder::{Cells, Variable};
use crate::models::error::Result;
use crate::models::scoring::abilities::{Impute, Scoring};
use crate::models::scoring::impute::Draws;
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::predictive::{Conditional, Predictive, Question};
use crate::models::scoring::reasons::{Ranking, Reasons};
use crate::models::warning::Warning;
use crate::numeric::random;

/// The most rows of one thread's task. They are answered in the order of their patterns of gaps.
const TASK_ROWS: usize = 4096;

impl AutoMixture {
    /// Has `write` fill in `width` numbers for each row of `cells`. It takes the row's index.
    pub(super) fn for_each_row(
        &self,
        cells: &Cells,
        width: usize,
        control: &Control,
        write: impl Fn(usize, &mut Predictor, &mut [f64]) + Sync,
    ) -> Result<Matrix, Halt> {
        let mut answers = vec![f64::NAN; cells[0].len() * width];
        let task_rows =
            cells[0].len().div_ceil(4 * rayon::current_num_threads()).clamp(16, TASK_ROWS);
        let answer = |(task, out): (usize, &mut [f64])| {
            let (first, mut predictor) = (task * task_rows, Predictor::new(self));
            let mut rows = Vec::from_iter(first..first + out.len() / width);
            let lacks = |row: usize| {
                self.encoding.measures().map(move |(at, _)| {
                    cells[at][row].is_nan()
                        || Some(cells[at][row]) == self.encoding.variables[at].point_mass()
                })
            };
            rows.sort_by_cached_key(|&row| {
                lacks(row).fold(0_u64, |key, is_missing| key.rotate_left(1) ^ u64::from(is_missing))
            });
            rows.into_iter().try_for_each(|row| {
                predictor.set(cells.iter().map(|cells| cells[row]));
                write(row, &mut predictor, &mut out[(row - first) * width..][..width]);
                control.check()
            })
        };
        answers.par_chunks_mut(task_rows * width).enumerate().try_for_each(answer)?;
        Ok(Matrix { width, cells: answers })
    }

    pub(super) fn reasons(&self, cells: &Cells, scoring: &Scoring) -> Result<Reasons> {
        self.admit_predictors(scoring.limits)?;
        let found =
            self.for_each_row(cells, Reasons::WIDTH, scoring.control, |_, predictor, out| {
                let mut ranking = Ranking::default();
                for (column, surprise) in predictor
                    .surprises()
                    .into_iter()
                    .enumerate()
                    .filter(|(_, surprise)| !surprise.is_nan())
                {
                    ranking.offer(column, surprise);
                }
                ranking.write(out, |column| {
                    predictor.hastily(|own| own.unreconciled(column)).typical()
                });
            })?;
        Ok(Reasons::new(found))
    }
}

/// One cell of a row, of which only what is asked for is computed.
struct Answer<'p, 'a> {
    predictor: RefCell<&'p mut Predictor<'a>>,
    column: usize,
    distribution: OnceCell<CellDistribution<'a>>,
}

impl<'a> Answer<'_, 'a> {
    fn distribution(&self) -> &CellDistribution<'a> {
        self.distribution.get_or_init(|| self.predictor.borrow_mut().predict(self.column))
    }
}

impl Predictive for Answer<'_, '_> {
    fn expected(&self) -> f64 {
        self.distribution().estimate().0
    }

    fn quantile(&self, share: f64) -> f64 {
        self.distribution().quantile(share)
    }

    fn probabilities(&self) -> Vec<f64> {
        self.distribution().probabilities()
    }

    fn surprise(&self) -> f64 {
        self.predictor.borrow_mut().surprise(self.column)
    }
}

impl Conditional for AutoMixture {
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)> {
        self.admit_predictors(scoring.limits)?;
        let (cells, warnings) = self.encoding.read(scoring.batch);
        let answers = self.for_each_row(
            &cells,
            question.width.max(1),
            scoring.control,
            |_, predictor, out| {
                question.hidden.into_iter().for_each(|column| predictor.cells[column] = f64::NAN);
                for (index, &column) in question.targets.iter().enumerate() {
                    let distribution = OnceCell::new();
                    (question.write)(
                        index,
                        &Answer { predictor: RefCell::new(predictor), column, distribution },
                        out,
                    );
                }
            },
        )?;
        Ok((answers, warnings))
    }
}

impl Impute for AutoMixture {
    /// A timestamp or a tick box is never filled.
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        self.admit_predictors(scoring.limits)?;
        let (cells, warnings) = self.encoding.read(scoring.batch);
        let doubts = Doubts::new(self, &cells, draws, scoring.limits)?;
        let is_time = |column: usize| matches!(self.encoding.variables[column], Variable::Time(_));
        let filled = self.for_each_row(
            &cells,
            draws.width * (2 + draws.count),
            scoring.control,
            |row, predictor, out| {
                let out = draws.completion(0, out);
                out.variances.fill(0.0);
                out.means.copy_from_slice(&predictor.cells);
                let gaps = Vec::from_iter(
                    (0..draws.width)
                        .filter(|&column| out.means[column].is_nan() && !is_time(column)),
                );
                for (column, mean) in out.means.iter_mut().enumerate() {
                    let sent = if is_time(column) {
                        scoring.batch.column(column).number(row)
                    } else {
                        *mean
                    };
                    *mean = if sent.is_nan() || self.encoding.variables[column].is_blank(sent) {
                        Draws::GAP
                    } else {
                        sent
                    };
                }
                out.draws
                    .chunks_exact_mut(draws.width)
                    .for_each(|copy| copy.copy_from_slice(out.means));
                gaps.iter().for_each(|&column| {
                    (out.means[column], out.variances[column]) =
                        predictor.predict(column).estimate()
                });
                if !gaps.is_empty() && draws.count > 0 {
                    predictor.draw_gaps(
                        &gaps,
                        &doubts,
                        &mut random(draws.seed, row as u64),
                        out.draws,
                    );
                }
            },
        )?;
        Ok((filled, warnings))
    }
}
