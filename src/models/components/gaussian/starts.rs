//! Starts for normal components. Each makes unconstrained clusters, and fits the model to those.

use std::sync::Arc;

use rand::RngExt;

use super::distribution::Gaussians;
use super::model::GaussianModel;
use super::moments::Moments;
use super::moves;
use super::normal::{Normal, factor};
use crate::data::Rows;
use crate::em::{Control, Halt, RestartPolicy};
use crate::models::mixture::{Mixture, MixtureEm, Proportions, Starts};
use crate::numeric::{Layout, Random, Symmetric};

/// With fewer rows than this, single rows hold a component in place, and optima lie close together.
const FEW_ROWS: usize = 2000;

type Estimate = Mixture<Gaussians>;

impl Starts for GaussianModel<'_> {
    type Cluster = Moments;

    fn size(&self) -> (usize, usize) {
        (self.normals, self.normals + usize::from(self.constraints.noise.is_some()))
    }

    fn has_meaningful_order(&self) -> bool {
        self.starts.initial.components.is_some() || self.constraints.mean_constraint.is_some()
    }

    fn has_whole_start(&self) -> bool {
        self.starts.initial.is_whole()
    }

    fn adjust_policy(&self, usual: RestartPolicy, rows: &Rows) -> RestartPolicy {
        // Missing cells can give even one normal several optima, by the signs of its correlations.
        let hides_correlations = rows.has_missing() && self.structure.layout() == Layout::Dense;
        match usual {
            RestartPolicy::Single if hides_correlations && !self.has_whole_start() => {
                RestartPolicy::Few
            }
            RestartPolicy::Many if self.starts.initial.has_all_means() => RestartPolicy::Few,
            usual => usual,
        }
    }

    fn random_start(
        em: &MixtureEm<Self>,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        let (model, initial) = (&em.model, &em.model.starts.initial);
        if number == 0 && initial.is_whole() {
            return Self::fallback_start(em, random, control);
        }
        // If every parameter has an initial value, later starts keep only the fixed ones.
        let keeps_initial = !initial.is_whole();
        let anchor = |k| {
            initial
                .mean(k)
                .filter(|_| keeps_initial || model.constraints.fixed.mean(k).is_some())
                .cloned()
        };
        let anchors: Vec<_> = (0..model.normals).map(anchor).collect();
        let rows = (em.search_rows(), em.subsample.is_some());
        let clusters = model.seed_clusters(rows, number, &anchors, random, control)?;
        let noise_weight = if number == 0 { 0.1 } else { random.random_range(0.02..0.5) };
        constrain(em, &clusters, noise_weight, keeps_initial, control)
    }

    /// Uses all initial values. Other means are random rows, and other variances are the data's.
    fn fallback_start(
        em: &MixtureEm<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        let (model, rows) = (&em.model, em.rows);
        let spread = Symmetric::from_diagonal(model.starts.variances());
        let cluster = |_| {
            let row = rows.row(random.random_range(0..rows.len())).zip(&model.starts.columns);
            let mean =
                row.map(
                    |(cell, column)| {
                        if cell.is_nan() || model.normals == 1 { column.mean } else { cell }
                    },
                );
            Moments::new(rows.total_weight() / model.normals as f64, mean.collect(), spread.clone())
        };
        let clusters: Vec<_> = (0..model.normals).map(cluster).collect();
        if !model.has_whole_start() && model.structure.layout() == Layout::Diagonal {
            return constrain(em, &clusters, 0.1, true, control);
        }
        // Equal diagonal covariances satisfy every dense structure, and are quick to score with.
        model.with_initial(model.unconstrained(&clusters, 0.1)?, true)
    }

    fn clusters(em: &MixtureEm<Self>, fit: &Estimate, _: &Control) -> Result<Vec<Moments>, Halt> {
        let (layout, total) = (em.model.structure.layout(), em.rows.total_weight());
        let each = fit.components.normals.iter().zip(fit.weights.iter());
        Ok(each.map(|(normal, &weight)| Moments::of(normal, layout, weight, total)).collect())
    }

    fn split(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Moments>,
        random: &mut Random,
    ) -> Result<(), Halt> {
        moves::split(em.model.starts.seeder(em.search_rows()), clusters, random)
    }

    fn merge(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Moments>,
        fit: &Estimate,
        random: &mut Random,
    ) -> Result<(), Halt> {
        match random.random_range(0..10) {
            // Splitting first lets the merge rejoin the halves with other partners.
            0..2 => {
                Self::split(em, clusters, random)?;
                moves::merge(clusters, &[], random);
            }
            2..4 if em.rows.len() < FEW_ROWS => moves::shake(clusters, random),
            _ => moves::merge(clusters, &fit.components.floored, random),
        }
        Ok(())
    }

    fn start_from(
        em: &MixtureEm<Self>,
        clusters: Vec<Moments>,
        fit: &Estimate,
        _: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        let noise_weight = fit.weights.get(fit.components.normals.len());
        constrain(
            em,
            &clusters,
            noise_weight.map_or(0.0, |weight| weight.clamp(0.01, 0.9)),
            false,
            control,
        )
    }

    fn sort_key(&self, gaussians: &Gaussians, cluster: usize) -> Vec<f64> {
        self.reduction.restore_row(&gaussians.normals[cluster].mean)
    }
}

/// The start nearest to `clusters` that meets the model's constraints. It has all that is fixed,
/// and with `keeps_initial` the other initial values too.
fn constrain(
    em: &MixtureEm<GaussianModel>,
    clusters: &[Moments],
    noise_weight: f64,
    keeps_initial: bool,
    control: &Control,
) -> Result<Estimate, Halt> {
    let model = &em.model;
    let loose = model.with_initial(model.unconstrained(clusters, noise_weight)?, false)?;
    let mut counts: Vec<f64> = clusters.iter().map(|cluster| cluster.count).collect();
    counts.push(counts.iter().sum::<f64>() * noise_weight / (1.0 - noise_weight));
    let start = Mixture {
        weights: loose.weights.m_step(&counts, &em.fixed_weights).parameters,
        components: model.constraints.match_moments(
            model.structure,
            &loose.components,
            clusters,
            control,
        )?,
    };
    if keeps_initial { model.with_initial(start, true) } else { Ok(start) }
}

impl GaussianModel<'_> {
    /// The mixture of `clusters` as they are. Any noise gets `noise_weight`.
    fn unconstrained(&self, clusters: &[Moments], noise_weight: f64) -> Result<Estimate, Halt> {
        let noise = self.constraints.noise.clone();
        let noise_weight = noise.as_ref().map(|_| noise_weight);
        let (left, total) = (
            1.0 - noise_weight.unwrap_or(0.0),
            clusters.iter().map(|cluster| cluster.count).sum::<f64>(),
        );
        let weights =
            clusters.iter().map(|cluster| left * cluster.count / total).chain(noise_weight);
        let normal = |cluster: &Moments| {
            let covariance = Arc::new(self.constraints.floor.apply(cluster.covariance())?.0);
            Ok(Normal { mean: cluster.mean(), covariance })
        };
        let normals = clusters.iter().map(normal).collect::<Result<_, Halt>>()?;
        Ok(Mixture {
            weights: Proportions::new(weights.collect()),
            components: Gaussians::new(normals, noise),
        })
    }

    /// Puts in the initial values that are fixed, or `all` of them.
    fn with_initial(&self, mut start: Estimate, all: bool) -> Result<Estimate, Halt> {
        let (initial, fixed) = (&self.starts.initial, &self.constraints.fixed);
        for (k, normal) in start.components.normals.iter_mut().enumerate() {
            if let Some(mean) = initial.mean(k).filter(|_| all || fixed.mean(k).is_some()) {
                normal.mean.clone_from(mean);
            }
            if let Some(covariance) = initial.covariance(k).filter(|_| all || fixed.any_variance())
            {
                normal.covariance = factor(covariance.with_layout(self.structure.layout()))?;
            }
        }
        let (of_normals, of_noise) = start.weights.split_at(self.normals);
        let weights = match (&initial.weights, initial.noise_weight) {
            (Some(weights), noise) => weights.iter().copied().chain(noise).collect(),
            (None, Some(noise)) => {
                let rescale = |weight| weight * (1.0 - noise) / (1.0 - of_noise[0]);
                of_normals.iter().map(rescale).chain([noise]).collect()
            }
            (None, None) => return Ok(start),
        };
        Ok(Mixture { weights: Proportions::new(weights), ..start })
    }
}
