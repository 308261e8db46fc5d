//! Starts for any kind of component. Each start partitions the rows and takes an M-step from there,
//! so the components need only embed their rows as points.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::collapse::Spikes;
use super::components::ComponentModel;
use super::distribution::{Mixture, Scratch};
use super::em::MixtureEm;
use super::mixing::Proportions;
use super::search::Starts;
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::em::{Control, Em, Halt};
use crate::models::fitting::options::Assignment;
use crate::models::fitting::seeds::{Seeder, Spacing};
use crate::numeric::{Cholesky, Random, Symmetric, add_scaled, dot, draw_index, standard_normals};

/// Where the M-step is a single Newton step, a start takes this many of them.
const NEWTON_STEPS: usize = 5;

type Estimate<M> = Mixture<<M as ComponentModel>::Components>;
/// For each row of the search, the fraction of it that belongs to one cluster.
type Cluster = Vec<f64>;

/// Components that start from partitions of the rows. See [`Starts`] for methods of the same name.
pub trait Partitioned: Spikes {
    fn components(&self) -> usize;

    fn has_meaningful_order(&self) -> bool;

    fn are_exchangeable(&self, _components: [usize; 2]) -> bool {
        !self.has_meaningful_order()
    }

    fn has_whole_start(&self) -> bool;

    /// The `rows` of the search, embedded as points.
    fn embedding(&self, rows: &Rows) -> &Embedding;

    /// Components that are each a rough fit to all rows.
    fn pooled(&self) -> Self::Components;

    /// Puts in the initial values that are fixed, or `all` of them.
    fn with_initial(&self, fit: Estimate<Self>, all: bool) -> Estimate<Self>;

    /// The model that fits components to a start's clusters. It may be simpler than `self`.
    fn for_starts(&self) -> Self {
        self.clone()
    }

    fn promoted(&self, components: &Self::Components) -> Self::Components {
        components.clone()
    }

    fn sort_key(&self, components: &Self::Components, cluster: usize) -> Vec<f64>;
}

/// Rows as points with about unit variance.
pub struct Embedding {
    /// The points have no missing cells, so they keep the positions of their rows.
    points: Rows,
    seeder: Seeder,
}

impl Embedding {
    /// Each of the `axes` has a number for each of the `rows`, by position.
    pub fn new(axes: &[Vec<f64>], rows: &Rows) -> Self {
        let (axes, weights) =
            (Vec::from_iter(axes.iter().map(Vec::as_slice)), Some(rows.weights()));
        let points = Rows::new(&axes, weights, rows.labels());
        let summaries: Vec<_> = axes.iter().map(|axis| ColumnSummary::of(axis, weights)).collect();
        Self { seeder: Seeder::new(&points, &summaries), points }
    }
}

/// Overwrites `values` with the `initial` ones that are `fixed`, or with `all` of them.
pub fn put_initial(values: &mut [f64], initial: &[Option<f64>], fixed: &[bool], all: bool) {
    for ((value, initial), &is_fixed) in values.iter_mut().zip(initial).zip(fixed) {
        *value = initial.filter(|_| all || is_fixed).unwrap_or(*value);
    }
}

impl<M: Partitioned> Starts for M {
    type Cluster = Cluster;

    fn size(&self) -> (usize, usize) {
        (self.components(), self.components())
    }

    fn has_meaningful_order(&self) -> bool {
        Partitioned::has_meaningful_order(self)
    }

    fn are_exchangeable(&self, components: [usize; 2]) -> bool {
        Partitioned::are_exchangeable(self, components)
    }

    fn has_whole_start(&self) -> bool {
        Partitioned::has_whole_start(self)
    }

    fn random_start(
        em: &MixtureEm<Self>,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt> {
        if number == 0 && Starts::has_whole_start(&em.model) {
            return Ok(em.pooled(true));
        }
        let clusters = match number % 5 {
            0 => em.nearest(Spacing::Greedy, 0.0, random, control)?,
            1 => em.slices(random),
            2 => em.nearest(Spacing::Spread, 1.0, random, control)?,
            3 => em.nearest(Spacing::None, 1.0, random, control)?,
            _ => {
                let scattered = |_| {
                    (0..em.search_rows().len()).map(|_| random.random::<f64>().powi(3)).collect()
                };
                (0..em.model.components()).map(scattered).collect()
            }
        };
        em.fit_clusters(&clusters, number == 0, random, control)
    }

    fn fallback_start(
        em: &MixtureEm<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt> {
        match Starts::has_whole_start(&em.model) {
            true => Ok(em.pooled(true)),
            false => em.fit_clusters(&em.slices(random), true, random, control),
        }
    }

    fn clusters(
        em: &MixtureEm<Self>,
        fit: &Estimate<Self>,
        control: &Control,
    ) -> Result<Vec<Cluster>, Halt> {
        let mut clusters = vec![Vec::new(); fit.weights.len()];
        fit.for_each_block(em.model.context(), em.search_rows(), control, |block, found| {
            for (component, cluster) in clusters.iter_mut().enumerate() {
                let each = found.of(component).iter().zip(block.weights).take(block.len());
                cluster.extend(each.map(|(responsibility, weight)| responsibility / weight));
            }
        })?;
        Ok(clusters)
    }

    /// Moves the rows at one end of a cluster, along a random direction, to a new cluster.
    fn split(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Cluster>,
        random: &mut Random,
    ) -> Result<(), Halt> {
        let weights = em.search_rows().weights();
        let sizes: Vec<f64> = clusters.iter().map(|cluster| dot(cluster, weights)).collect();
        let chosen = draw_index(&sizes, random);
        let mut left = sizes[chosen] * random.random::<f64>().powi(2).max(0.01) * 0.6;
        let (parent, mut child) = (&mut clusters[chosen], vec![0.0; weights.len()]);
        for row in em.along_a_direction(random) {
            if left > 0.0 {
                child[row] = 0.95 * parent[row];
                left -= parent[row] * weights[row];
                parent[row] -= child[row];
            }
        }
        clusters.push(child);
        Ok(())
    }

    /// Merges a random cluster into one that overlaps it. Small clusters are picked more often.
    fn merge(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Cluster>,
        _: &Estimate<Self>,
        random: &mut Random,
    ) -> Result<(), Halt> {
        let weights = em.search_rows().weights();
        let smallness: Vec<f64> = clusters
            .iter()
            .map(|cluster| dot(cluster, weights).max(1e-30).sqrt().recip())
            .collect();
        let leaving = clusters.swap_remove(draw_index(&smallness, random));
        let weighted: Vec<f64> =
            leaving.iter().zip(weights).map(|(part, weight)| part * weight).collect();
        let overlaps: Vec<f64> =
            clusters.iter().map(|cluster| dot(cluster, &weighted).sqrt()).collect();
        add_scaled(&mut clusters[draw_index(&overlaps, random)], 1.0, &leaving);
        Ok(())
    }

    fn start_from(
        em: &MixtureEm<Self>,
        clusters: Vec<Cluster>,
        _: &Estimate<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt> {
        em.fit_clusters(&clusters, false, random, control)
    }

    fn promoted(&self, components: &M::Components) -> M::Components {
        Partitioned::promoted(self, components)
    }

    fn sort_key(&self, components: &M::Components, cluster: usize) -> Vec<f64> {
        Partitioned::sort_key(self, components, cluster)
    }
}

impl<M: Partitioned> MixtureEm<'_, M> {
    fn embedding(&self) -> &Embedding {
        self.model.embedding(self.search_rows())
    }

    /// The mixture in which every component is a rough fit to all rows.
    fn pooled(&self, keeps_initial: bool) -> Estimate<M> {
        let weights = Proportions::even(self.model.components());
        self.model.with_initial(Mixture { weights, components: self.model.pooled() }, keeps_initial)
    }

    /// Gives each row to its nearest seed, with axes stretched at random by about `exp(stretch)`.
    fn nearest(
        &self,
        spacing: Spacing,
        stretch: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Cluster>, Halt> {
        let (Embedding { points, seeder }, components) =
            (self.embedding(), self.model.components());
        let stretches =
            standard_normals(points.width(), random).into_iter().map(|z| (stretch * z).exp());
        let metric =
            Cholesky::new(Symmetric::from_diagonal(stretches.collect())).ok_or(Halt::Breakdown)?;
        let mut clusters = vec![vec![0.0; points.len()]; components];
        let labels = seeder.partition(components, &metric, spacing, random, control)?;
        labels.into_iter().enumerate().for_each(|(row, label)| clusters[label][row] = 1.0);
        Ok(clusters)
    }

    /// Cuts the rows at random places along a random direction.
    fn slices(&self, random: &mut Random) -> Vec<Cluster> {
        let rows = self.search_rows();
        let mut clusters = vec![vec![0.0; rows.len()]; self.model.components()];
        let sizes: Vec<f64> = clusters.iter().map(|_| random.random_range(0.05..1.0)).collect();
        let weight_of =
            |slice: usize| sizes[slice] / sizes.iter().sum::<f64>() * rows.total_weight();
        let (mut slice, mut end, mut passed) = (0, weight_of(0), 0.0);
        for row in self.along_a_direction(random) {
            clusters[slice][row] = 1.0;
            passed += rows.weights()[row];
            if passed >= end && slice + 1 < sizes.len() {
                slice += 1;
                end += weight_of(slice);
            }
        }
        clusters.shuffle(random);
        clusters
    }

    /// The rows in their order along the line between two of them, or along one axis.
    fn along_a_direction(&self, random: &mut Random) -> Vec<usize> {
        let Embedding { points, seeder } = self.embedding();
        let mut direction = standard_normals(points.width(), random);
        if random.random_bool(0.5) {
            direction[random.random_range(0..points.width())] *= 100.0;
        } else {
            add_scaled(&mut direction, 100.0, &seeder.random_row(random));
            add_scaled(&mut direction, -100.0, &seeder.random_row(random));
        }
        let mut places = vec![0.0; points.len()];
        for (places, block) in places.chunks_mut(BLOCK_ROWS).zip(points.blocks()) {
            let axes = block.panel.cells.chunks(block.panel.stride).zip(&direction);
            axes.for_each(|(cells, &slope)| add_scaled(places, slope, cells));
        }
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
        order
    }

    /// The M-step for `clusters`, with censored cells expected under the pooled mixture.
    fn fit_clusters(
        &self,
        clusters: &[Cluster],
        is_first: bool,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<M>, Halt> {
        // If every parameter has an initial value, later starts keep only the fixed ones.
        let keeps_initial = is_first || !Starts::has_whole_start(&self.model);
        // Each cluster gets a little of every row, since EM never moves a probability off 0.
        let smoothing = if is_first { 0.01 } else { random.random_range(-7.0..-1.0_f64).exp() };
        let plain = MixtureEm { model: self.model.for_starts(), membership: None, ..self.clone() };
        let mut fit = self.pooled(keeps_initial);
        for _ in 0..if self.model.takes_newton_steps() { NEWTON_STEPS } else { 1 } {
            let statistics = plain.statistics_of(clusters, smoothing, &fit, control)?;
            fit = plain.m_step(&fit, &statistics, control)?.parameters;
        }
        Ok(self.model.with_initial(fit, keeps_initial))
    }

    /// The statistics under `fit` of rows assigned by `clusters`, with `smoothing` spread over all.
    fn statistics_of(
        &self,
        clusters: &[Cluster],
        smoothing: f64,
        fit: &Estimate<M>,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let (model, rows, components) = (&self.model, self.search_rows(), clusters.len());
        let mut scratch = Scratch::default();
        let (mut statistics, mut parts) =
            (vec![0.0; model.statistics_len()], vec![0.0; components]);
        for (index, block) in rows.blocks().enumerate() {
            control.check()?;
            fit.responsibilities(
                model.context(),
                &block,
                Assignment::Unlabelled,
                &mut scratch,
                control,
            )?;
            let Scratch { responsibilities, components: expected } = &mut scratch;
            for (row, weight) in block.weights[..block.len()].iter().enumerate() {
                let position = index * BLOCK_ROWS + row;
                for (component, part) in parts.iter_mut().enumerate() {
                    *part = match rows.label(position) {
                        // No component gets a row that is impossible under it.
                        _ if !responsibilities.is_possible(component, row) => 0.0,
                        Some(label) => f64::from(label == component),
                        None => clusters[component][position] + smoothing / components as f64,
                    };
                }
                let total = parts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                (0..components)
                    .for_each(|k| responsibilities.of_mut(k)[row] = weight * (parts[k] / total));
            }
            model.accumulate(
                &fit.components,
                &block,
                expected,
                responsibilities,
                &mut statistics,
                control,
            )?;
        }
        Ok(statistics)
    }
}
