//! PCA of one rank, as the driver sees it. Only the scores are latent: a gap simply drops out.

use super::latent::Latent;
use super::m_step::{MStep, Sums};
use super::subspace::{FixedMask, InitialValues, Subspace};
use crate::data::{ColumnSummary, Rows};
use crate::em::{
    Accelerate, Control, Em, Expectation, Halt, Initialize, RestartPolicy, Start, Step, Workload,
    e_step,
};
use crate::numeric::products::add_dots;
use crate::numeric::{Aligned, Isa, Panel, Random, add_scaled, dot, standard_normals};

#[derive(Clone, Copy)]
pub struct PcaEm<'a> {
    pub rows: &'a Rows,
    pub subsample: Option<&'a Rows>,
    pub columns: &'a [ColumnSummary],
    pub rank: usize,
    pub initial: &'a InitialValues,
    pub fixed: FixedMask,
}

impl PcaEm<'_> {
    fn section_lengths(&self) -> [usize; 5] {
        let (d, r, s) = (self.rows.width(), self.rank, self.rank + 1);
        [1, s * s, r * r, d * s, if self.rows.has_missing() { d * s * s } else { 0 }]
    }

    fn total_variance(&self) -> f64 {
        let total: f64 = self.columns.iter().map(|column| column.variance).sum();
        if total > 0.0 { total } else { self.columns[0].scale().powi(2) }
    }

    /// The floor under the noise variance: far below the data's resolution, but above rounding.
    fn least_noise(&self) -> f64 {
        let steps = self.columns.iter().map(|column| column.resolution).filter(|&step| step > 0.0);
        let finest = steps.reduce(f64::min).unwrap_or(0.0);
        let resolved = if self.rows.has_missing() { 1e-11 } else { 1e-15 };
        (1e-4 * finest).powi(2).max(resolved * self.total_variance())
    }

    /// Random axes, with the initial values.
    fn rough_start(&self, keeps_initial: bool, random: &mut Random) -> Subspace {
        let Self { initial, fixed, .. } = self;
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
            initial.mean.clone().filter(|_| keeps_initial || fixed.mean).unwrap_or_else(means),
            initial
                .loadings
                .as_ref()
                .filter(|_| keeps_initial || fixed.loadings)
                .map(|rows| rows.concat())
                .unwrap_or_else(random_loadings),
            initial
                .noise_variance
                .filter(|_| keeps_initial || fixed.noise_variance)
                .unwrap_or(mean_variance),
        )
    }

    /// Improves a start by a few EM steps with almost no noise, which amount to power iteration.
    /// They find the weak axes too, which a large noise variance would first shrink to nothing.
    fn sharpen(&self, rough: &Subspace, control: &Control) -> Result<Subspace, Halt> {
        const STEPS: usize = 3;
        let small = self.on_subsample().unwrap_or(*self);
        let variances = self.columns.iter().map(|column| column.variance);
        let least_variance = variances.filter(|&variance| variance > 0.0).fold(f64::MAX, f64::min);
        let mut model = rough.clone();
        for _ in 0..STEPS {
            model = model.on_principal_axes().ok_or(Halt::Breakdown)?;
            model.noise_variance =
                (0.01 * model.noise_variance.min(least_variance)).max(self.least_noise());
            let sums = e_step(&small, &model, control)?;
            model = small.m_step(&model, &sums.statistics, control)?.parameters;
        }
        if self.fixed.noise_variance {
            model.noise_variance = rough.noise_variance;
        }
        model.on_principal_axes().ok_or(Halt::Breakdown)
    }
}

impl Em for PcaEm<'_> {
    type Parameters = Subspace;
    type Scratch = (Latent, Aligned);

    fn workload(&self) -> Workload {
        let (rows, d, r) = (self.rows, self.rows.width() as f64, self.rank as f64 + 1.0);
        let incomplete = (rows.len() - rows.complete_rows()) as f64;
        Workload {
            blocks: rows.block_count(),
            total_weight: rows.total_weight(),
            statistics_len: self.section_lengths().iter().sum(),
            e_step_cost: rows.len() as f64 * (d * (1.0 + 0.3 * r) + r * r)
                + incomplete * (200.0 + 0.3 * d * r * r),
            m_step_cost: d * (200.0 + r.powi(3)),
        }
    }

    fn e_step(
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
        add_dots(Isa::best(), panel(residuals), panel(weighted), sums.residual_products);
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
            // These rows were added for every column, so record what to subtract for missing ones.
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
                for (product, row) in sums.residual_products[column * size..]
                    .iter_mut()
                    .zip(covariance.cells().chunks_exact(rank))
                {
                    *product += weight * dot(row, model.loadings_of(column));
                }
            }
        }
        Ok(())
    }

    fn m_step(
        &self,
        model: &Subspace,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Subspace>, Halt> {
        let step = MStep { rank: self.rank, fixed: self.fixed, least_noise: self.least_noise() };
        step.regress(model, &Sums::split(&mut statistics.to_vec(), self.section_lengths()), control)
    }

    fn is_degenerate(&self, model: &Subspace) -> bool {
        !self.fixed.noise_variance && model.noise_variance <= self.least_noise()
    }
}

impl Initialize for PcaEm<'_> {
    /// Complete data have a single optimum, up to rotation.
    fn restart_policy(&self) -> RestartPolicy {
        if self.rows.has_missing() && self.initial.loadings.is_none() {
            RestartPolicy::Few
        } else {
            RestartPolicy::Single
        }
    }

    fn initialize(
        &self,
        start: Start<Subspace>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Subspace>, Halt> {
        let is_first = matches!(start, Start::Random(0) | Start::Fallback);
        let rough = self.rough_start(is_first, random);
        let has_initial_axes = self.fixed.loadings || is_first && self.initial.loadings.is_some();
        if has_initial_axes || matches!(start, Start::Fallback) {
            return Ok(Some(rough));
        }
        self.sharpen(&rough, control).map(Some)
    }

    fn free_parameters(&self) -> usize {
        let (d, r, fixed) = (self.rows.width(), self.rank, self.fixed);
        let parts =
            [(fixed.mean, d), (fixed.loadings, d * r - r * (r - 1) / 2), (fixed.noise_variance, 1)];
        parts.into_iter().filter(|(is_fixed, _)| !is_fixed).map(|(_, count)| count).sum()
    }

    fn on_subsample(&self) -> Option<Self> {
        Some(Self { rows: self.subsample?, subsample: None, ..*self })
    }
}

impl Accelerate for PcaEm<'_> {
    fn coordinates(&self, model: &Subspace) -> Vec<f64> {
        [&model.mean[..], &model.loadings, &[model.noise_variance]].concat()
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
