//! Starts from k-means, in a few views of the rows.

use std::borrow::Cow;

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::priors::{Estimator, Parameters};
use super::purpose::Settings;
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::em::{Control, Em, Halt};
use crate::models::components::categories::Codes;
use crate::models::components::gaussian::Normal;
use crate::models::fitting::agglomerate::merge_by_ward;
use crate::models::fitting::lloyd::Points;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::seeds::{Seeder, Spacing};
use crate::models::mixture::{ComponentModel, Mixture, Product, Proportions, Scratch};
use crate::numeric::eigen::decompose;
use crate::numeric::{Cholesky, Random, Symmetric};

/// Levels beyond the commonest so many share an axis.
const LEVEL_AXES: usize = 12;
/// How many standard deviations from the centre a point may lie, so that no outlier draws a seed.
/// Where a far group is to get one, it is three times as many.
const FARTHEST: f64 = 3.5;
const LLOYD_STEPS: usize = 20;
/// The steps for centres that will be merged, or that are meant to differ from start to start.
const FEW_STEPS: usize = 5;
/// The standard deviation of the log of a random stretch.
const STRETCH_DEVIATION: f64 = 1.0;
/// The length of a level's axis, at which two levels lie one standard deviation apart.
const LEVEL_LENGTH: f64 = 0.7;

/// The rows as points with no missing cells, in the order of their positions.
pub struct Views {
    views: Vec<DMatrix<f64>>,
    seeders: Vec<Seeder>,
    weights: Vec<f64>,
    /// Each category's codes.
    codes: Vec<Vec<usize>>,
    /// The rows that lie farthest out, which start a component of their own.
    pub outlying: Vec<usize>,
    is_labelled: bool,
    /// Whether each start stretches the axes at random. Mixtures that differ are worth more as an average.
    is_varied: bool,
}

impl Views {
    /// The first view has the axes as they are, and one for each level. The second stretches the
    /// axes that have two modes, which finds groups that columns of noise would drown. The third
    /// takes out the correlations, which finds long groups that lie side by side. Mixtures that are
    /// to be `averaged` come with their settings.
    pub fn new(
        rows: &Rows,
        axes: usize,
        codes: &Codes,
        count: usize,
        averaged: Option<Settings>,
        has_far_group: bool,
    ) -> Self {
        let (is_varied, background_share) =
            (averaged.is_some(), averaged.map_or(0.0, |settings| settings.background_share));
        let (weights, positions) = (rows.weights().to_vec(), || 0..rows.len());
        let centred = |mut cells: Vec<f64>| {
            let summary = ColumnSummary::of(&cells, Some(&weights));
            let reach =
                if has_far_group { 3.0 } else { 1.0 } * FARTHEST * summary.variance.sqrt().max(1.0);
            cells.iter_mut().for_each(|cell| {
                *cell =
                    if cell.is_nan() { 0.0 } else { (*cell - summary.mean).clamp(-reach, reach) }
            });
            cells
        };
        let numbers = Vec::from_iter(
            (0..axes).flat_map(|axis| centred(positions().map(|at| rows.cell(at, axis)).collect())),
        );
        let numbers = DMatrix::from_vec(rows.len(), axes, numbers);
        let (mut levels, mut by_category) = (Vec::new(), Vec::new());
        for column in 0..codes.columns() {
            let cells = Vec::from_iter(positions().map(|at| rows.cell(at, axes + column) as usize));
            for level in 1..=cells.iter().copied().max().unwrap_or(0).min(LEVEL_AXES) {
                let indicator = |&code: &usize| {
                    if code == 0 {
                        f64::NAN
                    } else {
                        LEVEL_LENGTH * f64::from(code.min(LEVEL_AXES) == level)
                    }
                };
                levels.extend(centred(cells.iter().map(indicator).collect()));
            }
            by_category.push(cells);
        }
        let mut outlying = Vec::from_iter(positions().filter(|_| background_share > 0.0));
        if !outlying.is_empty() {
            let distances = whitened(&numbers).map(|cell| cell * cell).column_sum();
            outlying.sort_by(|&a, &b| distances[b].total_cmp(&distances[a]));
            outlying.truncate((background_share * rows.len() as f64) as usize);
        }
        let view = |number: usize| {
            let numbers = match number {
                0 => numbers.clone(),
                1 => stretched(numbers.clone()),
                _ => whitened(&numbers),
            };
            let cells = numbers.iter().chain(&levels).copied();
            DMatrix::from_iterator(rows.len(), axes + levels.len() / rows.len(), cells)
        };
        let views = Vec::from_iter((0..count.min(if axes > 1 { 3 } else { 1 })).map(view));
        let seeder = |points: &DMatrix<f64>| {
            let columns = Vec::from_iter(points.as_slice().chunks_exact(rows.len()));
            let summaries = vec![ColumnSummary::of(&[], None); columns.len()];
            Seeder::new(&Rows::new(&columns, Some(&weights), rows.labels()), &summaries)
        };
        Self {
            seeders: views.iter().map(seeder).collect(),
            views,
            weights,
            codes: by_category,
            outlying,
            is_labelled: rows.is_labelled(),
            is_varied,
        }
    }

    /// `[rows][axes]`: the first view.
    pub fn points(&self) -> &DMatrix<f64> {
        &self.views[0]
    }

    /// A view, and the random factors that its axes were stretched by, if starts are varied.
    fn varied(&self, view: usize, random: &mut Random) -> (Cow<'_, DMatrix<f64>>, Vec<f64>) {
        let stretch = |_| (STRETCH_DEVIATION * random.sample::<f64, _>(StandardNormal)).exp();
        let axes = if self.is_varied { self.views[view].ncols() } else { 0 };
        let (factors, mut cells) =
            (Vec::from_iter((0..axes).map(stretch)), Cow::Borrowed(&self.views[view]));
        for (axis, &factor) in factors.iter().enumerate() {
            cells.to_mut().column_mut(axis).scale_mut(factor);
        }
        (cells, factors)
    }

    /// The cluster of each row by k-means within each level of a `category`, and the number of
    /// clusters, which is at most `size`. Each level gets one, and a share of the rest by its rows.
    pub fn stratified(
        &self,
        category: usize,
        size: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Vec<usize>, usize), Halt> {
        let (codes, cells) = (&self.codes[category], self.varied(0, random).0);
        let mut rows = Vec::from_iter((0..codes.len()).filter(|&row| codes[row] > 0));
        rows.sort_by_key(|&row| codes[row]);
        let strata = Vec::from_iter(rows.chunk_by(|&a, &b| codes[a] == codes[b]));
        let (spare, mut clusters, mut all) =
            (size.saturating_sub(strata.len()), vec![0; codes.len()], Vec::new());
        let mut passed = 0;
        for stratum in strata {
            let count = (1 + spare * (passed + stratum.len()) / rows.len()
                - spare * passed / rows.len())
            .min(stratum.len());
            passed += stratum.len();
            let (own, weights) = (
                cells.select_rows(stratum),
                Vec::from_iter(stratum.iter().map(|&row| self.weights[row])),
            );
            let seeds = rand::seq::index::sample(random, stratum.len(), count).into_iter();
            let mut centres =
                Vec::from_iter(seeds.map(|row| Vec::from_iter(own.row(row).iter().copied())));
            let found = Points { cells: &own, weights: &weights }.lloyd(
                &mut centres,
                FEW_STEPS,
                control,
            )?;
            stratum
                .iter()
                .zip(found)
                .for_each(|(&row, cluster)| clusters[row] = all.len() + cluster);
            all.append(&mut centres);
        }
        if rows.len() < codes.len() && !all.is_empty() {
            let nearest = Points { cells: &cells, weights: &self.weights }.nearest(&all);
            (0..codes.len())
                .filter(|&row| codes[row] == 0)
                .for_each(|row| clusters[row] = nearest[row]);
        }
        Ok((clusters, all.len().max(1)))
    }

    /// The cluster of each row by k-means, for the start of this `number`.
    pub fn partition(
        &self,
        size: usize,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        if size == 1 {
            return Ok(vec![0; self.weights.len()]);
        }
        let view = [0, 1, 2, 0][number % 4] % self.views.len();
        let (cells, factors) = self.varied(view, random);
        let points = Points { cells: &cells, weights: &self.weights };
        // Spare centres are merged afterwards, but labelled ones must keep their places.
        let seeds = if self.is_labelled || self.is_varied { size } else { 2 * size };
        let metric = Cholesky::new(Symmetric::from_diagonal(vec![1.0; points.cells.ncols()]))
            .ok_or(Halt::Breakdown)?;
        let mut centres = self.seeders[view].centres(
            vec![None; seeds],
            &metric,
            Spacing::Greedy,
            random,
            control,
        )?;
        centres.iter_mut().for_each(|centre| {
            centre.iter_mut().zip(&factors).for_each(|(cell, factor)| *cell *= factor)
        });
        if seeds > size {
            let clusters = points.lloyd(&mut centres, FEW_STEPS, control)?;
            merge_by_ward(&mut centres, points.counts(&clusters, seeds), size, control)?;
        }
        points.lloyd(&mut centres, if self.is_varied { FEW_STEPS } else { LLOYD_STEPS }, control)
    }
}

/// Kurtosis less squared skewness is 3 for a normal, and falls to 1 as two modes part (Pearson 1916).
fn stretched(mut points: DMatrix<f64>) -> DMatrix<f64> {
    for mut axis in points.column_iter_mut() {
        let [second, third, fourth] = [2, 3, 4]
            .map(|power| axis.iter().map(|cell| cell.powi(power)).sum::<f64>() / axis.len() as f64);
        if second > 0.0 {
            axis *=
                (3.0 / (fourth / second.powi(2) - third.powi(2) / second.powi(3)).max(1.0)).powi(2);
        }
    }
    points
}

fn whitened(points: &DMatrix<f64>) -> DMatrix<f64> {
    let Some(eigen) = decompose(points.transpose() * points / points.nrows() as f64) else {
        return points.clone();
    };
    let (mut turned, least) = (points * eigen.vectors, 1e-3 * eigen.values[0] + 1e-12);
    turned
        .column_iter_mut()
        .zip(eigen.values)
        .for_each(|(mut axis, variance)| axis /= (variance + least).sqrt());
    turned
}

/// Components that are all alike, and the statistics under them of the rows in these `clusters`.
/// Missing cells are filled from the `filling` normal, or else from a standard one.
pub fn statistics_of(
    em: &Estimator,
    clusters: &[usize],
    filling: Option<&Normal>,
    control: &Control,
) -> Result<(Parameters, Vec<f64>), Halt> {
    /// The part of each row that all clusters get, so that none is empty.
    const BLUR: f64 = 1e-6;
    let (model, size) = (&em.model, em.model.first.normals);
    let mut first = model.first.blank()?;
    filling.into_iter().for_each(|normal| first.normals.fill(normal.clone()));
    let components = Product { first, second: model.second.blank(), split: model.split };
    let blank = Mixture { weights: Proportions::even(size), components };
    let (mut statistics, mut scratch) =
        (vec![0.0; em.workload().statistics_len], Scratch::default());
    for (index, block) in em.rows.blocks().enumerate() {
        blank.responsibilities(&(), &block, Assignment::Unlabelled, &mut scratch, control)?;
        let Scratch { responsibilities, components: scratch } = &mut scratch;
        for (row, weight) in block.weights[..block.len()].iter().enumerate() {
            let position = index * BLOCK_ROWS + row;
            let owner =
                em.rows.label(position).filter(|&label| label < size).unwrap_or(clusters[position]);
            for k in 0..size {
                responsibilities.of_mut(k)[row] =
                    weight * ((1.0 - BLUR) * f64::from(k == owner) + BLUR / size as f64);
            }
        }
        model.accumulate(
            &blank.components,
            &block,
            scratch,
            responsibilities,
            &mut statistics,
            control,
        )?;
    }
    Ok((blank, statistics))
}
