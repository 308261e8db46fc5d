//! All the columns of a model, and how they are chosen for a table.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::category::Category;
use super::clock::Clock;
use super::kinds::{Kind, numbers};
use super::powers::{self, Candidates};
use super::profile::Profile;
use super::projection::Projection;
use super::relation::Relation;
use super::transform::Transform;
use super::unknown::Unknown;
use super::variable::Variable;
use crate::em::Halt;
use crate::models::batch::Batch;
use crate::models::error::{ModelError, Result};
use crate::numeric::{low_discrepancy, random};

/// About how many cells the principal directions are found from.
const PROJECTION_CELLS: usize = 3_000_000;
/// The fewest rows that they are found from, where the table has as many.
const PROJECTION_ROWS: usize = 1_000;

/// The most rows that the power transforms are chosen on together.
const POWER_ROWS: usize = 1_500;
/// The most categories that have a say in them.
const POWER_CATEGORIES: usize = 20;

/// See [`EncoderSettings::longest_scales`].
const MOST_SCALES: usize = 8;
/// The most columns that get a point mass in the mixture, since each doubles the patterns of missing axes.
const MOST_POINT_MASSES: usize = 6;
/// The least gain of a transform in a table that is projected, which evens out a mild skew by itself.
const LEAST_WIDE_GAIN: f64 = 0.2;

/// The choices that depend on what a model is for.
#[derive(Clone, Copy)]
pub struct EncoderSettings {
    /// The most axes that are modelled as they are. A table with more is projected.
    pub widest: usize,
    /// The number of principal directions that such a table is projected on.
    pub directions: usize,
    /// The most [centres](super::Centres) that its rows are compared with.
    pub centres: usize,
    /// The most distinct values with which a numeric column is modelled as a category. The second
    /// holds where over [`MOST_SCALES`] columns have so few, since a tree keeps only one link of each
    /// and a covariance keeps all.
    pub longest_scales: [usize; 2],
    /// The nats that a power transform must add to each row's log-likelihood.
    pub least_gain: f64,
    /// Whether that is the likelihood of all columns together, and not of each alone.
    pub chooses_jointly: bool,
    /// The least variance of a component, in squared steps between neighbouring values.
    pub floor: f64,
    /// The power of the mean that is taken of those steps. A low one is not carried off by the wide
    /// steps in a tail, and so keeps relations sharp. A high one keeps a tail from becoming a group.
    pub step_power: f64,
}

#[derive(Clone, Debug)]
pub struct Encoding {
    pub names: Vec<String>,
    pub variables: Vec<Variable>,
    pub projection: Option<Projection>,
    pub relations: Vec<Relation>,
    /// For each variable, its place among the measures and its places among the categories.
    places: Vec<(Option<usize>, Range<usize>)>,
    /// [`Variable::categories`] of all variables.
    categories: Vec<(usize, bool)>,
}

impl Encoding {
    pub fn new(
        names: Vec<String>,
        variables: Vec<Variable>,
        projection: Option<Projection>,
    ) -> Self {
        let (mut measures, mut categories) = (0.., 0);
        let place = |variable: &Variable| {
            let first = categories;
            categories += variable.categories().len();
            (variable.transform().and_then(|_| measures.next()), first..categories)
        };
        let places = variables.iter().map(place).collect();
        Self {
            places,
            categories: variables.iter().flat_map(Variable::categories).collect(),
            names,
            variables,
            projection,
            relations: Vec::new(),
        }
    }

    /// The encoding for training rows whose columns are of these `kinds`, and the variance that
    /// rounding has along each axis.
    pub fn fit(
        batch: Batch,
        kinds: &[Kind],
        settings: EncoderSettings,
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

        let scales = profiles
            .iter()
            .flatten()
            .filter(|profile| profile.is_scale(settings.longest_scales[0]))
            .count();
        let longest = settings.longest_scales[usize::from(scales > MOST_SCALES)];
        let is_measure = |place: &usize| {
            profiles[*place].as_ref().is_some_and(|profile| !profile.is_scale(longest))
        };
        let measures = Vec::from_iter((0..kinds.len()).filter(is_measure));
        let is_wide = measures.len() > settings.widest;
        let masses = point_masses(&profiles, if is_wide { 0 } else { MOST_POINT_MASSES });
        let step = batch.table.rows.div_ceil(POWER_ROWS);
        let rows = (0..batch.table.rows)
            .filter(|&row| low_discrepancy(row) * (step as f64) < 1.0 && batch.weight(row) > 0.0);
        let rows = Vec::from_iter(rows.filter(|_| !is_wide && settings.chooses_jointly));
        let levels =
            |place: usize| rows.iter().map(|&row| batch.column(place).text_index(row)).collect();
        let categories = Vec::from_iter(
            (0..kinds.len())
                .filter(|&place| profiles[place].is_none())
                .take(POWER_CATEGORIES)
                .map(levels),
        );
        let candidates = |&place: &usize| {
            let transforms = profiles[place]
                .as_ref()
                .map_or(Vec::new(), |profile| profile.transforms(masses[place]));
            let cells =
                if rows.is_empty() { Default::default() } else { numbers(batch.column(place)) };
            let z_scores = |(transform, _): &(Transform, f64)| {
                rows.iter()
                    .map(|&row| {
                        if Some(cells[row]) == masses[place] {
                            f64::NAN
                        } else {
                            transform.apply(cells[row])
                        }
                    })
                    .collect()
            };
            let mut own =
                Candidates { z_scores: transforms.iter().map(z_scores).collect(), transforms };
            own.credit_levels(&categories);
            own
        };
        let candidates: Vec<_> = measures.par_iter().map(candidates).collect();
        let chosen = powers::choose(
            &candidates,
            if is_wide { settings.least_gain.max(LEAST_WIDE_GAIN) } else { settings.least_gain },
        );
        let variable = |(place, profile): (usize, Option<Profile>)| {
            let (column, kind) = (batch.column(place), kinds[place]);
            let (number, rounding) =
                match (profile, (kind == Kind::Time).then(|| Clock::of(column)).flatten()) {
                    (None, Some(clock)) => return (Variable::Time(clock), None),
                    (None, None) => {
                        return (
                            Variable::Category(Category::fit(
                                column,
                                batch.weights,
                                kind,
                                kinds.len() == 1,
                            )),
                            None,
                        );
                    }
                    (Some(profile), _) => match measures.binary_search(&place) {
                        Err(_) => (profile.scale(), None),
                        Ok(at) => {
                            let (number, rounding) = profile.measure(
                                masses[place],
                                candidates[at].transforms[chosen[at]].0,
                                (settings.floor, settings.step_power),
                            );
                            (number, Some(rounding))
                        }
                    },
                };
            (with_unreadable_share(Variable::Number(number), batch, place), rounding)
        };
        let (variables, rounding): (Vec<_>, Vec<_>) =
            profiles.into_par_iter().enumerate().map(variable).unzip();
        let is_invalid = |variable: &Variable| {
            variable.transform().is_some_and(|transform| !transform.is_valid())
        };
        if let Some(column) = variables.iter().position(is_invalid) {
            return Err(ModelError::TooFine { column: batch.column(column).name.clone() });
        }

        let names = (0..kinds.len()).map(|column| batch.column(column).name.clone()).collect();
        let mut encoding = Self::new(names, variables, None);
        let mut rounding = Vec::from_iter(rounding.into_iter().flatten());
        if is_wide {
            let (sample, _, roots) = encoding.weighted_sample(batch);
            let count = settings.directions.min(sample.nrows().div_ceil(4)).min(sample.ncols() - 1);
            let projection =
                Projection::fit(sample, &roots, (count, settings.centres), &mut random(seed, 0))
                    .ok_or(Halt::Breakdown)?;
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
    pub fn optimism(&self, batch: Batch, settings: EncoderSettings, seed: u64) -> Vec<f64> {
        const ROWS_PER_DIRECTION: usize = 150;
        let is_pulled =
            |projection: &&Projection| batch.table.rows < ROWS_PER_DIRECTION * projection.count();
        let Some(projection) = self.projection.as_ref().filter(is_pulled) else {
            return Vec::new();
        };
        let (sample, rows, roots) = self.weighted_sample(batch);
        let mut by_row = vec![0.0; batch.table.rows];
        let found = projection.optimism(sample, &roots, settings.centres, &mut random(seed, 1));
        rows.into_iter().zip(found).for_each(|(row, optimism)| by_row[row] = optimism);
        by_row
    }

    /// The z-scores of rows from all over the batch, as [`Projection::fit`] takes them; and each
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
                *out =
                    if cells[row].is_nan() { f64::NAN } else { root * transform.apply(cells[row]) };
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

    /// The columns, with the compound ones last. The others can all be predicted from one pass over a row.
    pub fn simple_first(&self) -> impl Iterator<Item = usize> {
        let columns = |is_compound| {
            (0..self.variables.len())
                .filter(move |&at| self.variables[at].is_compound() == is_compound)
        };
        columns(false).chain(columns(true))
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

    pub fn categories_of(&self, variable: usize) -> Range<usize> {
        self.places[variable].1.clone()
    }

    /// [`Variable::categories`] of all variables.
    pub fn categories(&self) -> &[(usize, bool)] {
        &self.categories
    }

    /// The number of a category's levels, without a reserved one.
    pub fn listed_levels(&self, category: usize) -> usize {
        self.categories[category].0 - usize::from(self.categories[category].1)
    }
}

/// For each column its point mass, if it is among the `most` heaviest.
fn point_masses(profiles: &[Option<Profile>], most: usize) -> Vec<Option<f64>> {
    let mass = |(place, profile): (usize, &Option<Profile>)| {
        Some((place, profile.as_ref()?.point_mass()?))
    };
    let mut found = Vec::from_iter(profiles.iter().enumerate().filter_map(mass));
    found.sort_by(|(_, a), (_, b)| b.1.total_cmp(&a.1));
    let mut masses = vec![None; profiles.len()];
    found.into_iter().take(most).for_each(|(place, (value, _))| masses[place] = Some(value));
    masses
}

/// The `variable` of numbers at this `place`, with the probability of text that is no number.
fn with_unreadable_share(mut variable: Variable, batch: Batch, place: usize) -> Variable {
    let column = batch.column(place);
    let rows = column.len() - column.missing_cells();
    variable.set_unknown(Unknown::new(0.0, rows, 0));
    if let (cells, Some(_)) = variable.read(column) {
        variable.set_unknown(Unknown::new(
            variable.unknown_share(&cells, batch.weights).0,
            rows,
            0,
        ));
    }
    variable
}
