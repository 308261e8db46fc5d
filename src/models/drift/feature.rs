//! The values that a histogram counts: a column's cells, a term's counts, or the rows' labels.

use crate::data::appearance::folded;
use crate::data::{Cell, Column, Texts, spelling};
use crate::models::batch::Batch;
use crate::models::error::Result;
use crate::models::inspection::marginals::Observation;
use crate::models::inspection::structure::ModelStructure;

pub struct Feature {
    /// For each row a number or a level's index, NaN if it is missing, or [`Feature::OTHER`].
    pub values: Vec<f64>,
    /// The number of levels, where it has levels.
    pub levels: Option<usize>,
}

impl Feature {
    /// Stands for a censored cell, text among numbers, or a level that the model lacks.
    pub const OTHER: f64 = f64::INFINITY;

    pub fn numbers(values: Vec<f64>) -> Self {
        Self { values, levels: None }
    }

    /// `values` of a model's `column`, in which a level is its index.
    pub fn of_values(model: ModelStructure, column: usize, values: Vec<f64>) -> Self {
        Self { values, levels: model.levels(column).map(|levels| levels.len()) }
    }

    /// A column as the model reads it.
    pub fn of_column(model: ModelStructure, batch: Batch, column: usize) -> Result<Self> {
        let value = |(row, seen): (usize, Option<Observation>)| match seen {
            Some(cell) if cell.is_exact() => cell.low,
            None if batch.column(column).cell(row) == Cell::Missing => f64::NAN,
            _ => Self::OTHER,
        };
        let values = model.observations(batch, column)?.into_iter().enumerate().map(value);
        Ok(Self::of_values(model, column, values.collect()))
    }

    /// A column whose only level is `value`, however that is spelled.
    pub fn of_constant(column: &Column, value: &str) -> Self {
        let mut parsed = Column::default();
        parsed.push(Cell::parse(value));
        let (number, text) = (parsed.number(0), folded(value));
        let level = |row| match spelling(column.cell(row)) {
            None => f64::NAN,
            Some(own) if column.number(row) == number || folded(&own) == text => 0.0,
            Some(_) => Self::OTHER,
        };
        Self { values: (0..column.len()).map(level).collect(), levels: Some(1) }
    }

    /// How often each document has `term`.
    pub fn of_term(texts: &Texts, term: &str) -> Self {
        let term = texts.terms.index(term).map(|index| index as u32);
        let count = |document: &[(u32, f64)]| {
            let found = document.binary_search_by_key(&term, |entry| Some(entry.0));
            found.map_or(0.0, |at| document[at].1)
        };
        Self::numbers(texts.documents.iter().map(count).collect())
    }

    /// Noise counts as [`Self::OTHER`], and a row with no label as missing.
    pub fn of_labels(labels: &[Option<i32>], components: usize) -> Self {
        let value = |label: &Option<i32>| match *label {
            None => f64::NAN,
            Some(..0) => Self::OTHER,
            Some(component) => component.into(),
        };
        Self { values: labels.iter().map(value).collect(), levels: Some(components) }
    }
}
