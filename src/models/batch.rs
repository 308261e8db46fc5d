//! Rows as a model is given them, to fit, to score or to learn from.

use rayon::prelude::*;

use super::error::{CellProblem, ModelError, Result};
use super::warning::Warning;
use crate::data::{Column, Rows, TASK_CELLS, Table, Texts};

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub table: &'a Table,
    /// Where the model's columns are in the table: the modelled ones, and then any covariates.
    pub places: &'a [usize],
    pub weights: Option<&'a [f64]>,
    pub labels: Option<&'a [u32]>,
}

impl<'a> Batch<'a> {
    pub fn column(&self, column: usize) -> &'a Column {
        &self.table.columns[self.places[column]]
    }

    /// The indices of the columns, shared among threads where they are long.
    pub fn par_columns(&self) -> impl IndexedParallelIterator<Item = usize> + use<> {
        (0..self.places.len())
            .into_par_iter()
            .with_min_len(TASK_CELLS.div_ceil(self.table.rows.max(1)))
    }

    pub fn texts(&self) -> Result<&'a Texts> {
        self.table.texts.as_ref().ok_or(ModelError::NoDocuments)
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub fn total_weight(&self) -> f64 {
        self.weights.map_or(self.table.rows as f64, |weights| weights.iter().sum())
    }

    pub fn cell_error(&self, row: usize, column: usize, problem: CellProblem) -> ModelError {
        ModelError::Cell { row, column: self.column(column).name.clone(), problem }
    }

    /// A column as numbers, with NaN for a missing cell. A text cell is an error.
    pub fn numbers(&self, column: usize) -> Result<&'a [f64]> {
        self.column(column).numbers().map_err(|(row, text)| {
            self.cell_error(row, column, CellProblem::NotANumber(text.to_owned()))
        })
    }

    /// Refuses `numbers` of `column` so large that their squares and products could overflow.
    pub fn check_moderate(&self, column: usize, numbers: &[f64]) -> Result<()> {
        match numbers.iter().position(|cell| cell.abs() > 1e100) {
            None => Ok(()),
            Some(row) => Err(self.cell_error(row, column, CellProblem::TooLarge(numbers[row]))),
        }
    }

    /// All columns as numbers that pass [`Self::check_moderate`].
    pub fn moderate_columns(&self) -> Result<Vec<&'a [f64]>> {
        let moderate = |column| {
            let numbers = self.numbers(column)?;
            self.check_moderate(column, numbers).map(|()| numbers)
        };
        // The first column's error is the one reported, at any number of threads.
        self.par_columns().map(moderate).collect::<Vec<_>>().into_iter().collect()
    }

    pub fn numeric_columns(&self) -> Result<Vec<&'a [f64]>> {
        (0..self.places.len()).map(|column| self.numbers(column)).collect()
    }

    /// The rows of a numeric model, laid out to be scored.
    pub fn numeric_rows(&self) -> Result<Rows> {
        Ok(Rows::new(&self.numeric_columns()?, None, None))
    }

    /// The warning for weights that add up to far less than their number of rows.
    pub fn small_weights(&self) -> Option<Warning> {
        let rows = self.weights?.iter().filter(|&&weight| weight > 0.0).count();
        let total = self.total_weight();
        (rows > 2 && total < 2.0).then_some(Warning::SmallWeights { total, rows })
    }
}
