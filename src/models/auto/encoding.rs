//! The stage between a table and the mixture's rows, which is frozen at the fit.
//!
//! A row has the normal's axes first, and then the code of each category.

use std::borrow::Cow;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::column::{Number, Profile, Variable};
use super::kinds::{Kind, numbers};
use super::projection::Projection;
use super::purpose::Purpose;
use super::transform::Transform;
use crate::data::Rows;
use crate::em::Halt;
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, ModelError, Result};
use crate::models::warning::Warning;
use crate::numeric::random;

/// About how many cells the principal directions are found from, and the fewest rows.
const PROJECTION_CELLS: usize = 3_000_000;
const PROJECTION_ROWS: usize = 1_000;
const MOST_POINT_MASSES: usize = 6;
const CHUNK_ROWS: usize = 256;

#[derive(Clone, Debug)]
pub struct Encoding {
    pub names: Vec<String>,
    pub variables: Vec<Variable>,
    pub projection: Option<Projection>,
    /// For each variable, its place among the measures and among the categories.
    places: Vec<(Option<usize>, Option<usize>)>,
}

/// A batch as the mixture sees it. The lists are in the order of the input.
pub struct Encoded<'a> {
    pub rows: Rows,
    /// Each variable's numbers, or indices of levels, with NaN for a missing cell.
    pub cells: Vec<Cow<'a, [f64]>>,
    /// What turns a row's log-density in the mixture into that in the user's units.
    pub log_jacobians: Vec<f64>,
    /// What lies across a projection adds to a row's anomaly score. Empty where there is none.
    pub surprises: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl Encoded<'_> {
    pub fn surprises_by_position(&self) -> Vec<f64> {
        self.rows
            .origins()
            .iter()
            .filter_map(|&row| self.surprises.get(row as usize).copied())
            .collect()
    }
}

impl Encoding {
    pub fn new(
        names: Vec<String>,
        variables: Vec<Variable>,
        projection: Option<Projection>,
    ) -> Self {
        let (mut measures, mut categories) = (0.., 0..);
        let place = |variable: &Variable| {
            (
                variable.transform().and_then(|_| measures.next()),
                variable.levels().and_then(|_| categories.next()),
            )
        };
        Self { places: variables.iter().map(place).collect(), names, variables, projection }
    }

    /// The encoding for training rows whose columns are of these `kinds`, and the variance that
    /// rounding has along each axis.
    pub fn fit(
        batch: Batch,
        kinds: &[Kind],
        purpose: Purpose,
        seed: u64,
    ) -> Result<(Self, Vec<f64>)> {
        let profile = |(column, &kind): (usize, &Kind)| {
            if kind != Kind::Number {
                return Ok(None);
            }
            let cells = numbers(batch.column(column));
            if let Some(row) = cells.iter().position(|cell| cell.abs() > 1e100) {
                return Err(batch.cell_error(row, column, CellProblem::TooLarge(cells[row])));
            }
            // Where no row has a number, the column becomes a category with its reserved level.
            Ok(Profile::of(&cells, batch.weights))
        };
        let profiles: Vec<Result<_>> = kinds.par_iter().enumerate().map(profile).collect();
        let profiles = profiles.into_iter().collect::<Result<Vec<_>>>()?;

        let ((widest, directions), longest) = (purpose.widest(), purpose.longest_scale());
        let is_wide =
            profiles.iter().flatten().filter(|profile| profile.distinct() > longest).count()
                > widest;
        // Each point mass doubles the patterns of missing axes. A table that is full of them keeps them as numbers.
        let masses = profiles.iter().flatten().filter_map(Profile::point_mass).count();
        let has_masses = !is_wide && masses <= MOST_POINT_MASSES;
        let variable = |(column, profile): (usize, Option<Profile>)| match profile {
            None => (Variable::category(batch.column(column), batch.weights, kinds[column]), None),
            Some(profile) if profile.distinct() <= longest => {
                (Variable::Number(profile.scale()), None)
            }
            Some(profile) => {
                let mass = profile.point_mass().filter(|_| has_masses);
                let (number, rounding) = profile.measure(mass, purpose, is_wide);
                (Variable::Number(number), Some(rounding))
            }
        };
        let (variables, rounding): (Vec<_>, Vec<_>) =
            profiles.into_par_iter().enumerate().map(variable).unzip();
        let is_invalid = |variable: &Variable| {
            variable.transform().is_some_and(|transform| !transform.is_valid())
        };
        if let Some(column) = variables.iter().position(is_invalid) {
            return Err(ModelError::TooFine { column: batch.column(column).name.clone() });
        }

        let (mut encoding, mut rounding) = (
            Self::new(
                (0..kinds.len()).map(|column| batch.column(column).name.clone()).collect(),
                variables,
                None,
            ),
            Vec::from_iter(rounding.into_iter().flatten()),
        );
        if is_wide {
            let sample = encoding.weighted_sample(batch).0;
            let count = directions.min(sample.nrows().div_ceil(4)).min(sample.ncols() - 1);
            let projection =
                Projection::fit(&sample, count, &mut random(seed, 0)).ok_or(Halt::Breakdown)?;
            let along = |direction: usize| {
                let loadings = projection.directions.column(direction);
                loadings
                    .iter()
                    .zip(&rounding)
                    .map(|(loading, variance)| loading * loading * variance)
                    .sum()
            };
            (rounding, encoding.projection) = ((0..count).map(along).collect(), Some(projection));
        }
        rounding.resize(encoding.axes(), 1.0);
        Ok((encoding, rounding))
    }

    /// By training row, its [`Projection::optimism`]. Empty where there is no projection, or where
    /// the rows are so many that none has a pull on it.
    pub fn optimism(&self, batch: Batch, seed: u64) -> Vec<f64> {
        const ROWS_PER_DIRECTION: usize = 150;
        let is_pulled = |own: &&Projection| batch.table.rows < ROWS_PER_DIRECTION * own.count();
        let Some(projection) = self.projection.as_ref().filter(is_pulled) else {
            return Vec::new();
        };
        let (sample, rows, roots) = self.weighted_sample(batch);
        let mut by_row = vec![0.0; batch.table.rows];
        let found = projection.optimism(&sample, &roots, &mut random(seed, 1));
        rows.into_iter().zip(found).for_each(|(row, optimism)| by_row[row] = optimism);
        by_row
    }

    /// Standard values of rows from all over the batch, as [`Projection::fit`] takes them; and each
    /// row's number and factor.
    fn weighted_sample(&self, batch: Batch) -> (DMatrix<f64>, Vec<usize>, Vec<f64>) {
        let measures = Vec::from_iter(self.measures());
        let mut rows = Vec::from_iter((0..batch.table.rows).filter(|&row| batch.weight(row) > 0.0));
        let share =
            (PROJECTION_CELLS / measures.len()).max(PROJECTION_ROWS) as f64 / rows.len() as f64;
        rows = rows
            .into_iter()
            .enumerate()
            .filter(|&(at, _)| (at as f64 * std::f64::consts::GOLDEN_RATIO).fract() < share)
            .map(|(_, row)| row)
            .collect();
        let total: f64 = rows.iter().map(|&row| batch.weight(row)).sum();
        let roots = Vec::from_iter(rows.iter().map(|&row| (batch.weight(row) / total).sqrt()));
        let mut sample = DMatrix::zeros(rows.len(), measures.len());
        for (mut out, (column, transform)) in sample.column_iter_mut().zip(measures) {
            let cells = numbers(batch.column(column));
            for ((out, &row), root) in out.iter_mut().zip(&rows).zip(&roots) {
                *out = if cells[row].is_nan() { 0.0 } else { root * transform.apply(cells[row]) };
            }
        }
        (sample, rows, roots)
    }

    /// The variables that have a transform, each with its place.
    pub fn measures(&self) -> impl Iterator<Item = (usize, &Transform)> {
        self.variables
            .iter()
            .enumerate()
            .filter_map(|(at, variable)| Some((at, variable.transform()?)))
    }

    /// The number of the normal's axes that carry numbers.
    pub fn real_axes(&self) -> usize {
        self.projection.as_ref().map_or_else(|| self.measures().count(), Projection::count)
    }

    /// A table without measures gets one axis that is always missing, and so changes nothing.
    pub fn axes(&self) -> usize {
        self.real_axes().max(1)
    }

    /// A variable's place among the measures, which without a projection is its axis.
    pub fn measure_of(&self, variable: usize) -> Option<usize> {
        self.places[variable].0
    }

    pub fn category_of(&self, variable: usize) -> Option<usize> {
        self.places[variable].1
    }

    pub fn encode<'a>(&self, batch: Batch<'a>) -> Encoded<'a> {
        let (mut cells, mut unseen, mut stray) = (Vec::new(), Vec::new(), Vec::new());
        for (at, variable) in self.variables.iter().enumerate() {
            let (column, (read, unknown)) = (batch.column(at), variable.read(batch.column(at)));
            let list =
                if matches!(variable, Variable::Category(_)) { &mut unseen } else { &mut stray };
            list.extend(unknown.map(|text| format!("{}: {text}", column.name)));
            cells.push(read);
        }
        let warnings = [
            Warning::about(unseen, Warning::ReservedLevels),
            Warning::about(stray, Warning::TextAmongNumbers),
        ];
        let warnings = warnings.into_iter().flatten().collect();
        Encoded { warnings, ..self.encode_cells(cells, batch.weights, batch.labels) }
    }

    pub fn encode_cells<'a>(
        &self,
        cells: Vec<Cow<'a, [f64]>>,
        weights: Option<&[f64]>,
        labels: Option<&[u32]>,
    ) -> Encoded<'a> {
        let count = cells[0].len();
        let (mut log_jacobians, mut surprises) = (vec![0.0; count], Vec::new());
        let scores = (self.projection.as_ref())
            .map(|projection| self.project(projection, &cells, &mut log_jacobians, &mut surprises));
        let mut sources = Vec::from_iter(scores.iter().flatten().map(|own| Source::Scores(own)));
        for (at, transform) in self.measures().filter(|_| scores.is_none()) {
            let point_mass = self.variables[at].point_mass();
            add_log_slopes(transform, point_mass, &cells[at], &mut log_jacobians);
            sources.push(Source::Measure(transform, point_mass, &cells[at]));
        }
        sources.resize_with(self.axes(), || Source::Nothing);
        for (variable, cells) in
            self.variables.iter().zip(&cells).filter(|(variable, _)| variable.levels().is_some())
        {
            sources.push(Source::Category(variable, cells));
            if let Variable::Number(Number { step, .. }) = variable {
                let is_counted =
                    |cell: f64| variable.point_mass().map_or(!cell.is_nan(), |mass| mass == cell);
                let (log_step, each) = (step.ln(), log_jacobians.iter_mut().zip(cells.iter()));
                each.filter(|(_, cell)| is_counted(**cell)).for_each(|(sum, _)| *sum -= log_step);
            }
        }
        let rows = Rows::from_fn(
            (count, sources.len()),
            |row, column| sources[column].is_missing(row),
            |row, column| sources[column].cell(row),
            weights,
            labels,
        );
        Encoded { rows, cells, log_jacobians, surprises, warnings: Vec::new() }
    }

    /// The scores by direction. Only a chunk of the standard values exists at a time.
    fn project(
        &self,
        projection: &Projection,
        cells: &[Cow<[f64]>],
        log_jacobians: &mut [f64],
        surprises: &mut Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let measures = Vec::from_iter(self.measures());
        let of_chunk = |(chunk, log_jacobians): (usize, &mut [f64])| {
            let (count, mut values) =
                (log_jacobians.len(), Vec::with_capacity(log_jacobians.len() * measures.len()));
            for &(at, transform) in &measures {
                let cells = &cells[at][chunk * CHUNK_ROWS..][..count];
                add_log_slopes(transform, None, cells, log_jacobians);
                let source = Source::Measure(transform, None, cells);
                values.extend((0..count).map(|row| source.cell(row)));
            }
            let (scores, residuals) =
                projection.apply(DMatrix::from_vec(count, measures.len(), values));
            log_jacobians
                .iter_mut()
                .zip(&residuals)
                .for_each(|(sum, residual)| *sum += residual.log_density);
            (scores, residuals)
        };
        let chunks: Vec<_> =
            log_jacobians.par_chunks_mut(CHUNK_ROWS).enumerate().map(of_chunk).collect();
        let mut columns = vec![Vec::with_capacity(log_jacobians.len()); projection.count()];
        for (scores, residuals) in chunks {
            columns
                .iter_mut()
                .zip(scores.column_iter())
                .for_each(|(column, scores)| column.extend(&scores));
            surprises.extend(residuals.iter().map(|residual| residual.surprise));
        }
        columns
    }
}

/// Where a column of the mixture's rows comes from.
enum Source<'a> {
    Scores(&'a [f64]),
    /// The axis is missing at the point mass.
    Measure(&'a Transform, Option<f64>, &'a [f64]),
    Category(&'a Variable, &'a [f64]),
    Nothing,
}

impl Source<'_> {
    #[inline]
    fn is_missing(&self, row: usize) -> bool {
        match *self {
            Self::Scores(cells) => cells[row].is_nan(),
            Self::Measure(_, mass, cells) => cells[row].is_nan() || Some(cells[row]) == mass,
            Self::Category(..) => false,
            Self::Nothing => true,
        }
    }

    #[inline]
    fn cell(&self, row: usize) -> f64 {
        match *self {
            Self::Scores(cells) => cells[row],
            Self::Measure(transform, _, cells) if !self.is_missing(row) => {
                transform.apply(cells[row])
            }
            Self::Category(_, cells) if cells[row].is_nan() => 0.0,
            Self::Category(variable, cells) => (variable.level(cells[row]) + 1) as f64,
            Self::Measure(..) | Self::Nothing => f64::NAN,
        }
    }
}

/// Adds the log-slopes at `cells` to `log_jacobians`, but for missing cells and a point mass.
fn add_log_slopes(
    transform: &Transform,
    point_mass: Option<f64>,
    cells: &[f64],
    log_jacobians: &mut [f64],
) {
    // Within the fences of a straight transform, all cells have one slope.
    let straight = (transform.power == 1.0).then(|| transform.log_slope(transform.low));
    for (&cell, log_jacobian) in cells.iter().zip(log_jacobians) {
        if !cell.is_nan() && Some(cell) != point_mass {
            let known = straight.filter(|_| (transform.low..=transform.high).contains(&cell));
            *log_jacobian += known.unwrap_or_else(|| transform.log_slope(cell));
        }
    }
}
