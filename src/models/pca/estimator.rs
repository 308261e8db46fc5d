//! PCA of one rank, as the driver sees it. Only the scores are latent: a gap simply drops out.

use super::latent::Latent;
use super::maximize::Sums;
use super::spec::Given;
use super::subspace::Subspace;
use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Estimator, Expectation, Halt, Origin, Step, Variety, expect};
use crate::numeric::products::add_dots;
use crate::numeric::{Aligned, Isa, Panel, Random, add_scaled, dot, standard_normals};

/// The parts that `fixed` holds still.
#[derive(Clone, Copy, Default)]
pub struct Held {
    pub mean: bool,
    pub loadings: bool,
    pub noise_variance: bool,
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub rows: &'a Rows,
    pub sample: Option<&'a Rows>,
    pub columns: &'a [ColumnSummary],
    pub rank: usize,
    pub given: &'a Given,
    pub held: Held,
}

impl Candidate<'_> {
    fn total_variance(&self) -> f64 {
        let total: f64 = self.columns.iter().map(|column| column.variance).sum();
        if total > 0.0 { total } else { self.columns[0].scale().powi(2) }
    }

    /// Far below the step between values, and no lower than the arithmetic can resolve.
    pub fn least_noise(&self) -> f64 {
        let steps = self.columns.iter().map(|column| column.resolution).filter(|&step| step > 0.0);
        let finest = steps.reduce(f64::min).unwrap_or(0.0);
        let resolved = if self.rows.has_gaps() { 1e-11 } else { 1e-15 };
        (1e-4 * finest).powi(2).max(resolved * self.total_variance())
    }

    /// Random axes, with all that `init` gives.
    fn rough_start(&self, keeps_given: bool, random: &mut Random) -> Subspace {
        let Self { given, held, .. } = self;
        let random_loadings = || {
            let each = self
                .columns
                .iter()
                .map(|column| (column.scale(), standard_normals(self.rank, random)));
            each.flat_map(|(scale, row)| row.into_iter().map(move |z| scale * z)).collect()
        };
        let means = || self.columns.iter().map(|column| column.mean).collect();
        let mean_variance = self.total_variance() / self.columns.len() as f64;
        Subspace::new(
            given.mean.clone().filter(|_| keeps_given || held.mean).unwrap_or_else(means),
            given
                .loadings
                .as_ref()
                .filter(|_| keeps_given || held.loadings)
                .map(|rows| rows.concat())
                .unwrap_or_else(random_loadings),
            given
                .noise_variance
                .filter(|_| keeps_given || held.noise_variance)
                .unwrap_or(mean_variance),
        )
    }

    /// With next to no noise, EM is power iteration. A few such steps find the weak axes too,
    /// which a large noise would first shrink to nothing.
    fn sharpen(&self, rough: &Subspace, control: &Control) -> Result<Subspace, Halt> {
        const STEPS: usize = 3;
        let small = self.on_sample().unwrap_or(*self);
        let variances = self.columns.iter().map(|column| column.variance);
        let least_variance = variances.filter(|&variance| variance > 0.0).fold(f64::MAX, f64::min);
        let mut model = rough.clone();
        for _ in 0..STEPS {
            model = model.on_principal_axes().ok_or(Halt::Breakdown)?;
            model.noise_variance =
                (0.01 * model.noise_variance.min(least_variance)).max(self.least_noise());
            let sums = expect(&small, &model, control)?;
            model = small.maximize(&model, &sums.statistics, control)?.parameters;
        }
        if self.held.noise_variance {
            model.noise_variance = rough.noise_variance;
        }
        model.on_principal_axes().ok_or(Halt::Breakdown)
    }
}

impl Estimator for Candidate<'_> {
    type Parameters = Subspace;
    type Scratch = (Latent, Aligned);

    fn block_count(&self) -> usize {
        self.rows.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.rows.total_weight()
    }

    fn statistics_len(&self) -> usize {
        self.section_lengths().iter().sum()
    }

    fn pass_cost(&self) -> f64 {
        let (d, r) = (self.rows.width() as f64, self.rank as f64 + 1.0);
        let with_gaps = (self.rows.len() - self.rows.complete_rows()) as f64;
        self.rows.len() as f64 * (d * (1.0 + 0.3 * r) + r * r)
            + with_gaps * (200.0 + 0.3 * d * r * r)
    }

    fn step_cost(&self) -> f64 {
        self.rows.width() as f64 * (200.0 + (self.rank as f64 + 1.0).powi(3))
    }

    fn expect(
        &self,
        model: &Subspace,
        block: usize,
        (latent, weighted): &mut Self::Scratch,
        totals: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let block = self.rows.block(block);
        let groups = latent.infer(model, &block, control)?;
        let (rank, size, stride) = (self.rank, self.rank + 1, block.panel.stride);
        let weights = &block.weights[..block.len()];
        let log_likelihood = dot(weights, &latent.log_densities);
        totals.log_likelihood += log_likelihood;
        totals.objective += log_likelihood;
        totals.classified += log_likelihood;

        let scores = &latent.scores[..size * stride];
        let weighted = weighted.first(size * stride);
        for (out, (score, weight)) in
            weighted.iter_mut().zip(scores.iter().zip(block.weights.iter().cycle()))
        {
            *out = score * weight;
        }
        let sums = Sums::split(&mut totals.statistics, self.section_lengths());
        let panel = |cells| Panel { cells, stride };
        let residuals = &latent.residuals[..model.width() * stride];
        add_dots(Isa::best(), panel(residuals), panel(weighted), sums.pulls);
        add_dots(Isa::best(), panel(scores), panel(weighted), sums.score_products);
        sums.squared_error[0] += dot(weights, &latent.squared_residuals);

        for group in groups {
            let (rows, covariance) = (group.rows, &group.covariance);
            let weight: f64 = weights[rows.clone()].iter().sum();
            add_scaled(sums.score_covariance, weight, covariance.cells());
            sums.squared_error[0] +=
                weight * model.noise_variance * (rank as f64 - covariance.trace());
            if group.missing.is_empty() {
                continue;
            }
            // These rows were added for every column, so note what to take back for their gaps.
            let product = |at: usize| {
                let (a, b) = (at / size, at % size);
                let spread = if a < rank && b < rank { weight * covariance.get(a, b) } else { 0.0 };
                spread
                    + dot(
                        &scores[a * stride..][rows.clone()],
                        &weighted[b * stride..][rows.clone()],
                    )
            };
            let products: Vec<f64> = (0..size * size).map(product).collect();
            for &column in group.missing {
                add_scaled(&mut sums.unseen[column * size * size..], 1.0, &products);
                for (pull, row) in sums.pulls[column * size..]
                    .iter_mut()
                    .zip(covariance.cells().chunks_exact(rank))
                {
                    *pull += weight * dot(row, model.loadings_of(column));
                }
            }
        }
        Ok(())
    }

    fn maximize(
        &self,
        model: &Subspace,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Subspace>, Halt> {
        self.regress(model, &Sums::split(&mut statistics.to_vec(), self.section_lengths()), control)
    }

    /// Complete data have a single optimum, but for rotations.
    fn variety(&self) -> Variety {
        if self.rows.has_gaps() && self.given.loadings.is_none() {
            Variety::Few
        } else {
            Variety::One
        }
    }

    fn start(
        &self,
        origin: Origin<Subspace>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Subspace>, Halt> {
        let is_first = matches!(origin, Origin::Fresh(0) | Origin::Hasty);
        let rough = self.rough_start(is_first, random);
        let has_own_axes = self.held.loadings || is_first && self.given.loadings.is_some();
        if has_own_axes || matches!(origin, Origin::Hasty) {
            return Ok(Some(rough));
        }
        self.sharpen(&rough, control).map(Some)
    }

    fn on_sample(&self) -> Option<Self> {
        Some(Self { rows: self.sample?, sample: None, ..*self })
    }

    fn free_parameters(&self) -> usize {
        let (d, r, held) = (self.rows.width(), self.rank, self.held);
        let parts =
            [(held.mean, d), (held.loadings, d * r - r * (r - 1) / 2), (held.noise_variance, 1)];
        parts.into_iter().filter(|(is_held, _)| !is_held).map(|(_, count)| count).sum()
    }

    fn is_degenerate(&self, model: &Subspace) -> bool {
        !self.held.noise_variance && model.noise_variance <= self.least_noise()
    }

    fn coordinates(&self, model: &Subspace) -> Option<Vec<f64>> {
        Some([&model.mean[..], &model.loadings, &[model.noise_variance]].concat())
    }

    fn coordinate_scales(&self, model: &Subspace) -> Vec<f64> {
        let mut scales = vec![model.noise_variance.sqrt().recip(); model.width() * (self.rank + 1)];
        scales.push((model.width() as f64 / 2.0).sqrt() / model.noise_variance);
        scales
    }

    fn at_coordinates(&self, like: &Subspace, point: &[f64], _: &Control) -> Option<Subspace> {
        let (&noise_variance, rest) = point.split_last().filter(|(noise, _)| **noise > 0.0)?;
        let (mean, loadings) = rest.split_at(like.width());
        Some(Subspace::new(mean.to_vec(), loadings.to_vec(), noise_variance))
    }
}
