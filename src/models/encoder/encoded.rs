//! A table as the mixture's rows, which have the normal's axes first and then each category's code.

use std::borrow::Cow;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::encoding::Encoding;
use super::number::Number;
use super::projection::{Projection, Residual};
use super::transform::Transform;
use super::unknown::Unknown;
use super::variable::Variable;
use crate::data::{Block, Column, Rows, TASK_CELLS, spelling};
use crate::models::anonymity::mention;
use crate::models::batch::Batch;
use crate::models::warning::Warning;

const CHUNK_ROWS: usize = 256;
/// How far a z-score may lie beyond its column's range before it adds to a wide table's anomaly score.
const BEYOND: f64 = 1.5;

/// Each variable's numbers, or indices of levels, with NaN for a missing cell.
pub type Cells<'a> = Vec<Cow<'a, [f64]>>;

/// A batch as the mixture sees it. The lists are in the order of the input.
pub struct Encoded<'a> {
    pub rows: Rows,
    pub cells: Cells<'a>,
    /// What a projection leaves of each row. Empty where there is none.
    residuals: Vec<Residual>,
    pub warnings: Vec<Warning>,
}

/// One row as the mixture sees it.
#[derive(Clone, Default)]
pub struct EncodedRow {
    /// NaN where an axis is missing.
    pub axes: Vec<f64>,
    /// Each category's level plus 1, or 0 where it is missing.
    pub codes: Vec<usize>,
}

impl EncodedRow {
    /// Becomes a `row` of a block of encoded rows, which has so many `axes`.
    pub fn read(&mut self, block: &Block, row: usize, axes: usize) {
        self.axes.clear();
        self.axes.extend((0..axes).map(|axis| block.cell(row, axis)));
        self.codes.clear();
        self.codes.extend((axes..block.width()).map(|column| block.cell(row, column) as usize));
    }
}

impl Encoding {
    /// Encodes rows to learn from. The model stores their warnings, so those quote no lone cell.
    pub fn encode_to_learn<'a>(&self, batch: Batch<'a>) -> Encoded<'a> {
        let (cells, warnings) = self.read_with(batch, mention);
        Encoded { warnings, ..self.encode_cells(cells, batch.weights, batch.labels) }
    }

    /// The encoding, with the range of each number grown toward the `encoded` rows. The probability
    /// of unknown cells follows those rows too, beside old rows of this `past_weight`.
    pub fn widened(&self, encoded: &Encoded, weights: Option<&[f64]>, past_weight: f64) -> Self {
        let mut widened = self.clone();
        for (variable, cells) in widened.variables.iter_mut().zip(&encoded.cells) {
            if let Some(old) = variable.unknown() {
                let (share, weight) = variable.unknown_share(cells, weights);
                let new = Unknown::new(share, cells.len(), 0).probability;
                // The old probability already has a pseudo-count, unless the old rows are forgotten.
                let part = weight / (weight + past_weight).max(f64::MIN_POSITIVE);
                let probability = old.probability + part * (share - old.probability);
                let least =
                    part.min(1.0 - f64::EPSILON) * Unknown::new(0.0, cells.len(), 0).probability;
                let most = new.max(old.probability);
                variable
                    .set_unknown(Unknown { probability: probability.max(least).min(most), ..old });
            }
            if let Variable::Number(number) = variable {
                let observed = encoded.rows.origins().iter().map(|&row| cells[row as usize]);
                number.widen(&Vec::from_iter(observed.filter(|cell| cell.abs() <= 1e100)));
            }
        }
        widened
    }

    /// By position, what the encoding adds to each row's anomaly score: for its residual from a
    /// projection, for a relation that it breaks, and `factor` times the rarity of its unknown cells.
    pub fn surprises(
        &self,
        Encoded { rows, cells, residuals, .. }: &Encoded,
        factor: f64,
    ) -> Vec<f64> {
        let mut by_row = Vec::from_iter(residuals.iter().map(|residual| residual.surprise));
        let mut add = |row: usize, surprise: f64| {
            by_row.resize(cells[0].len(), 0.0);
            by_row[row] += surprise;
        };
        for (variable, cells) in self.variables.iter().zip(cells) {
            let (marker, rarity) =
                (variable.unknown_cell(), variable.unknown().map_or(0.0, Unknown::rarity));
            let unknown = cells.iter().enumerate().filter(|(_, cell)| **cell == marker);
            unknown.for_each(|(row, _)| add(row, factor * rarity));
        }
        // One wild cell drowns in the noise of very many, so it counts by how far it lies beyond its column's range.
        let width = self
            .projection
            .as_ref()
            .filter(|own| own.signals.is_some())
            .map_or(0, |own| own.directions.nrows());
        for (at, transform) in self.measures().take(width) {
            let Some(number) = self.variables[at].number() else { continue };
            let [low, high] =
                [transform.apply(number.lowest) - BEYOND, transform.apply(number.highest) + BEYOND];
            let usual = transform.invert(low)..=transform.invert(high);
            for (row, &cell) in cells[at]
                .iter()
                .enumerate()
                .filter(|(_, cell)| cell.is_finite() && !usual.contains(*cell))
            {
                let z = transform.apply(cell);
                add(row, 2.0 * (width as f64).sqrt() * (z - z.clamp(low, high)).abs());
            }
        }
        for relation in &self.relations {
            let is_broken =
                |&row: &usize| relation.is_broken(&self.variables, |column| cells[column][row]);
            (0..cells[0].len())
                .filter(is_broken)
                .for_each(|row| add(row, -factor * relation.exceptions.ln()));
        }
        rows.origins().iter().take(by_row.len()).map(|&row| by_row[row as usize]).collect()
    }

    /// Encodes the `cells` of one row.
    pub fn encode_row(&self, cells: &[f64], row: &mut EncodedRow) {
        row.axes.clear();
        row.axes.extend(self.z_scores(cells));
        if let Some(projection) = &self.projection {
            let scores = projection.apply(DMatrix::from_row_slice(1, row.axes.len(), &row.axes)).0;
            row.axes = scores.as_slice().to_vec();
        }
        row.axes.resize(self.axes(), f64::NAN);
        row.codes.clear();
        for (at, (variable, &cell)) in self.variables.iter().zip(cells).enumerate() {
            row.codes
                .extend((0..self.categories_of(at).len()).map(|index| variable.code(index, cell)));
        }
    }

    /// The z-score of each measure among one row's `cells`.
    pub fn z_scores(&self, cells: &[f64]) -> impl Iterator<Item = f64> {
        self.measures().map(|(at, _)| self.variables[at].z_score(cells[at]))
    }

    /// The batch's cells, and the warnings of text that has no place in its column.
    pub fn read<'a>(&self, batch: Batch<'a>) -> (Cells<'a>, Vec<Warning>) {
        self.read_with(batch, |column, row| spelling(column.cell(row)).unwrap_or_default().into())
    }

    /// `quote` gives a warning's words for the cell in a row.
    fn read_with<'a>(
        &self,
        batch: Batch<'a>,
        quote: fn(&Column, usize) -> String,
    ) -> (Cells<'a>, Vec<Warning>) {
        let read = |at: usize| self.variables[at].read(batch.column(at));
        let columns = batch.par_columns().take(self.variables.len());
        let (cells, unknown): (Cells, Vec<_>) = columns.map(read).unzip();
        let of_kind = |is_category: bool| {
            let each = self.variables.iter().zip(&unknown).enumerate();
            each.filter(move |(_, (variable, _))| {
                matches!(variable, Variable::Category(_)) == is_category
            })
            .filter_map(|(at, (_, &row))| {
                Some(format!("{}: {}", batch.column(at).name, quote(batch.column(at), row?)))
            })
        };
        let warnings = [
            Warning::about(of_kind(true), Warning::ReservedLevels),
            Warning::about(of_kind(false), Warning::TextAmongNumbers),
        ];
        (cells, warnings.into_iter().flatten().collect())
    }

    pub fn encode_cells<'a>(
        &self,
        cells: Cells<'a>,
        weights: Option<&[f64]>,
        labels: Option<&[u32]>,
    ) -> Encoded<'a> {
        let projected = self.projection.as_ref().map(|projection| self.project(projection, &cells));
        let (scores, residuals) = projected.unwrap_or_default();
        let mut sources = Vec::from_iter(scores.iter().map(|column| Source::Scores(column)));
        for (at, transform) in self.measures().filter(|_| self.projection.is_none()) {
            sources.push(Source::Measure(transform, self.variables[at].point_mass(), &cells[at]));
        }
        sources.resize_with(self.axes(), || Source::Nothing);
        for (at, (variable, cells)) in self.variables.iter().zip(&cells).enumerate() {
            sources.extend(
                (0..self.categories_of(at).len())
                    .map(|index| Source::Category(variable, index, cells)),
            );
        }
        let rows = Rows::from_fn(
            (cells[0].len(), sources.len()),
            |row, column| sources[column].is_missing(row),
            |column, rows, out| sources[column].fill(rows.iter().map(|&row| row as usize), out),
            weights,
            labels,
        );
        Encoded { rows, cells, residuals, warnings: Vec::new() }
    }

    /// In the order of the input, what turns each row's log-density in the mixture into that in the
    /// user's units.
    pub fn log_jacobians(&self, Encoded { cells, residuals, .. }: &Encoded) -> Vec<f64> {
        let (mut sums, task_rows) = (vec![0.0; cells[0].len()], TASK_CELLS.div_ceil(cells.len()));
        sums.par_chunks_mut(task_rows).enumerate().for_each(|(task, sums)| {
            for (variable, cells) in self.variables.iter().zip(cells) {
                add_log_jacobians(variable, &cells[task * task_rows..], sums);
            }
        });
        sums.iter_mut().zip(residuals).for_each(|(sum, residual)| *sum += residual.log_density);
        sums
    }

    /// The scores by direction, and the residuals. Only a chunk of the z-scores exists at a time.
    fn project(&self, projection: &Projection, cells: &Cells) -> (Vec<Vec<f64>>, Vec<Residual>) {
        let (measures, count) = (Vec::from_iter(self.measures()), cells[0].len());
        let of_chunk = |chunk: usize| {
            let rows = chunk * CHUNK_ROWS..count.min((chunk + 1) * CHUNK_ROWS);
            let mut values = DMatrix::zeros(rows.len(), measures.len());
            for (&(at, transform), out) in
                measures.iter().zip(values.as_mut_slice().chunks_mut(rows.len()))
            {
                Source::Measure(transform, None, &cells[at]).fill(rows.clone(), out);
            }
            projection.apply(values)
        };
        let chunks: Vec<_> =
            (0..count.div_ceil(CHUNK_ROWS)).into_par_iter().map(of_chunk).collect();
        let (mut columns, mut residuals) = (vec![Vec::new(); projection.count()], Vec::new());
        columns.iter_mut().for_each(|column| column.reserve_exact(count));
        for (scores, left) in chunks {
            columns
                .iter_mut()
                .zip(scores.column_iter())
                .for_each(|(column, scores)| column.extend(&scores));
            residuals.extend(left);
        }
        (columns, residuals)
    }
}

/// Where a column of the mixture's rows comes from.
enum Source<'a> {
    Scores(&'a [f64]),
    /// The axis is missing at the point mass.
    Measure(&'a Transform, Option<f64>, &'a [f64]),
    /// A variable, with the index of one of its categories.
    Category(&'a Variable, usize, &'a [f64]),
    Nothing,
}

impl Source<'_> {
    #[inline]
    fn is_missing(&self, row: usize) -> bool {
        match *self {
            Self::Scores(cells) => cells[row].is_nan(),
            Self::Measure(_, mass, cells) => !cells[row].is_finite() | (Some(cells[row]) == mass),
            Self::Category(..) => false,
            Self::Nothing => true,
        }
    }

    fn fill(&self, rows: impl Iterator<Item = usize>, out: &mut [f64]) {
        let each = out.iter_mut().zip(rows);
        match *self {
            Self::Scores(cells) => each.for_each(|(out, row)| *out = cells[row]),
            Self::Measure(transform, mass, cells) => {
                let (mass, mut count) = (mass.unwrap_or(f64::NAN), 0);
                for (out, row) in each {
                    *out = if (cells[row] == mass) | cells[row].is_infinite() {
                        f64::NAN
                    } else {
                        cells[row]
                    };
                    count += 1;
                }
                transform.apply_to_all(&mut out[..count]);
            }
            // A level's index is its code less 1, and `max` turns a missing cell into code 0.
            Self::Category(variable @ Variable::Category(_), _, cells) => {
                let unknown = variable.unknown_cell();
                each.for_each(|(out, row)| {
                    *out = if cells[row] == unknown { 0.0 } else { (cells[row] + 1.0).max(0.0) }
                })
            }
            Self::Category(variable, index, cells) => {
                each.for_each(|(out, row)| *out = variable.code(index, cells[row]) as f64)
            }
            Self::Nothing => each.for_each(|(out, _)| *out = f64::NAN),
        }
    }
}

/// Adds the log of the probability that each of the `cells` is known or unknown, and a number's
/// log-slope. A value with a probability of its own has the column's step to spread that over.
fn add_log_jacobians(variable: &Variable, cells: &[f64], sums: &mut [f64]) {
    if let Some(Unknown { probability, .. }) = variable.unknown() {
        let (marker, unknown, known) =
            (variable.unknown_cell(), probability.ln(), (-probability).ln_1p());
        for (sum, &cell) in sums.iter_mut().zip(cells) {
            *sum += if cell == marker {
                unknown
            } else if cell.is_nan() {
                0.0
            } else {
                known
            };
        }
    }
    let Variable::Number(Number { step, .. }) = variable else { return };
    let (transform, point_mass) = (variable.transform(), variable.point_mass());
    let of_level = if transform.is_none() || point_mass.is_some() { -step.ln() } else { 0.0 };
    // Within the fences of a linear transform, all cells have one slope.
    let linear = transform.filter(|transform| transform.power == 1.0);
    let linear = linear
        .map(|transform| (transform.low..=transform.high, transform.log_slope(transform.low)));
    for (sum, &cell) in sums.iter_mut().zip(cells).filter(|(_, cell)| cell.is_finite()) {
        *sum += match (transform.filter(|_| Some(cell) != point_mass), &linear) {
            (None, _) => of_level,
            (_, Some((fences, log_slope))) if fences.contains(&cell) => *log_slope,
            (Some(transform), _) => transform.log_slope(cell),
        };
    }
}
