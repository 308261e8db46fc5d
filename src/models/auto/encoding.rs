//! The stage between a table and the mixture's rows, which is frozen at the fit.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::column::{Profile, Variable};
use super::kinds::{Kind, numbers};
use super::projection::Projection;
use super::purpose::Purpose;
use super::transform::Transform;
use crate::em::Halt;
use crate::models::batch::Batch;
use crate::models::error::{ModelError, Result};
use crate::numeric::{low_discrepancy, random};

/// About how many cells the principal directions are found from, and the fewest rows.
const PROJECTION_CELLS: usize = 3_000_000;
const PROJECTION_ROWS: usize = 1_000;
const MOST_POINT_MASSES: usize = 6;

#[derive(Clone, Debug)]
pub struct Encoding {
    pub names: Vec<String>,
    pub variables: Vec<Variable>,
    pub projection: Option<Projection>,
    /// For each variable, its place among the measures and among the categories.
    places: Vec<(Option<usize>, Option<usize>)>,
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
            batch.check_moderate(column, &cells)?;
            // Where one row at most has a number, the column becomes a category with its reserved level.
            Ok(Profile::of(&cells, batch.weights))
        };
        let profiles: Vec<Result<_>> = kinds.par_iter().enumerate().map(profile).collect();
        let profiles = profiles.into_iter().collect::<Result<Vec<_>>>()?;

        let ((widest, directions), longest) = (purpose.widest(), purpose.longest_scale());
        let is_wide =
            profiles.iter().flatten().filter(|profile| !profile.is_scale(longest)).count() > widest;
        // Each point mass doubles the patterns of missing axes. A table that is full of them keeps them as numbers.
        let masses = profiles.iter().flatten().filter_map(Profile::point_mass).count();
        let has_masses = !is_wide && masses <= MOST_POINT_MASSES;
        let variable = |(column, profile): (usize, Option<Profile>)| match profile {
            None => (
                Variable::category(
                    batch.column(column),
                    batch.weights,
                    kinds[column],
                    kinds.len() == 1,
                ),
                None,
            ),
            Some(profile) if profile.is_scale(longest) => (Variable::Number(profile.scale()), None),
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
        let is_pulled =
            |projection: &&Projection| batch.table.rows < ROWS_PER_DIRECTION * projection.count();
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
            .filter(|&(at, _)| low_discrepancy(at) < share)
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
}
