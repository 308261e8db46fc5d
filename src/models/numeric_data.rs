//! The training data of a model that takes only numbers, checked and summarised.

use super::registry::Training;
use super::warning::{Concern, Warning};
use crate::data::{ColumnSummary, Labels, Rows};
use crate::error::{Error, Result, quote, quote_all};
use crate::numeric::random;

/// Above this, the squares and products of differences stay far from the end of `f64`.
const FINEST: f64 = 1e-100;

pub struct NumericData<'a> {
    pub names: Vec<String>,
    /// NaN for gaps.
    pub columns: Vec<&'a [f64]>,
    pub summaries: Vec<ColumnSummary>,
    pub weights: Option<Vec<f64>>,
    pub labels: Option<Labels>,
    pub warnings: Vec<Warning>,
}

impl<'a> NumericData<'a> {
    pub fn new(training: &'a Training) -> Result<Self> {
        let Training { table, roles, limits, .. } = training;
        let weights = roles.read_weights(table)?;
        let labels = roles.read_labels(table, limits)?;
        let (places, ignored) = roles.numeric_columns(table)?;
        let columns = places
            .iter()
            .map(|&place| table.moderate_numbers(place))
            .collect::<Result<Vec<_>>>()?;
        let names: Vec<_> = places.iter().map(|&place| table.columns[place].name.clone()).collect();

        let summarise = |column: &&[f64]| ColumnSummary::of(column, weights.as_deref());
        let summaries: Vec<_> = columns.iter().map(summarise).collect();
        if summaries.iter().all(ColumnSummary::is_empty) {
            return Err(Error::data("every cell is missing"));
        }
        let is_too_fine =
            |column: &ColumnSummary| column.resolution > 0.0 && column.scale() < FINEST;
        if let Some(at) = summaries.iter().position(is_too_fine) {
            let name = quote(&names[at]);
            return Err(Error::data(format!(
                "column {name} varies by less than 1e-100; rescale it"
            )));
        }

        let mut data = Self { names, columns, summaries, weights, labels, warnings: Vec::new() };
        data.warn(&ignored);
        Ok(data)
    }

    fn warn(&mut self, ignored: &[String]) {
        let named = |test: fn(&ColumnSummary) -> bool| {
            let found = self.names.iter().zip(&self.summaries).filter(|(_, column)| test(column));
            quote_all(found.map(|(name, _)| name))
        };
        for (concern, names, message) in [
            (
                Concern::ColumnIgnored,
                quote_all(ignored),
                "left out, since this model takes only numbers",
            ),
            (Concern::ConstantColumn, named(ColumnSummary::is_constant), "the same in every row"),
            (
                Concern::NotIdentified,
                named(ColumnSummary::is_empty),
                "never observed, so the parameters there are placeholders",
            ),
        ] {
            if !names.is_empty() {
                self.warnings.push(concern.warn(format!("{names}: {message}")));
            }
        }
        self.warnings.extend(small_weights(self.weights.as_deref()));
    }

    pub fn row_count(&self) -> usize {
        self.columns[0].len()
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub fn most_gaps_in_a_row(&self) -> usize {
        let mut gaps = Vec::new();
        for column in &self.columns {
            for (row, _) in column.iter().enumerate().filter(|(_, cell)| cell.is_nan()) {
                gaps.resize(self.row_count(), 0_u32);
                gaps[row] += 1;
            }
        }
        gaps.into_iter().max().unwrap_or(0) as usize
    }

    /// The rows in blocks, with only the columns at `kept`.
    pub fn lay_out(&self, kept: &[usize]) -> Rows {
        let columns: Vec<_> = kept.iter().map(|&column| self.columns[column]).collect();
        let labels = self.labels.as_ref().map(|labels| labels.components.as_slice());
        Rows::new(&columns, self.weights.as_deref(), labels)
    }

    /// Bytes that the table and its blocks take together.
    pub fn bytes(&self) -> f64 {
        self.row_count() as f64 * (16 * self.columns.len() + 48) as f64
    }
}

/// About `size` rows to search on, where `rows` are too many for that.
pub fn search_sample(
    rows: &Rows,
    summaries: &[ColumnSummary],
    size: usize,
    seed: u64,
) -> Option<Rows> {
    // The starts use the streams from 0 up.
    const STREAM: u64 = u64::MAX;
    let size = size.max(3_000);
    (rows.len() > 2 * size).then(|| rows.sample(size, summaries, &mut random(seed, STREAM)))
}

pub fn small_weights(weights: Option<&[f64]>) -> Option<Warning> {
    let weights = weights?.iter().filter(|&&weight| weight > 0.0);
    let (count, total) =
        weights.fold((0.0, 0.0), |(count, sum), weight| (count + 1.0, sum + weight));
    (count > 2.0 && total < 2.0).then(|| {
        Concern::SmallWeights.warn(format!(
            "the weights add up to {total:.3}, and criteria and standard errors take that for the \
             number of rows; scale them to add up to {count}"
        ))
    })
}

impl crate::formats::Dataset {
    /// A column's numbers, where their squares and products must stay far from the end of `f64`.
    pub fn moderate_numbers(&self, index: usize) -> Result<&[f64]> {
        let numbers = self.numbers(index)?;
        numbers.iter().position(|cell| cell.abs() > 1e100).map_or(Ok(numbers), |row| {
            let problem = format!("{:e} is beyond 1e100; rescale the column", numbers[row]);
            Err(self.cell_error(row, index, &problem))
        })
    }
}
