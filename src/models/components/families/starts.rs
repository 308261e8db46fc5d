//! Starts for any families. Each shares the rows among the components in some way, and takes an
//! M-step from there, so no family needs a start of its own.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::distribution::Families;
use super::embedding::Embedding;
use super::model::FamilyModel;
use crate::data::BLOCK_ROWS;
use crate::em::{Control, Em, Halt};
use crate::models::mixture::{ComponentModel, Mixture, MixtureEm, Proportions, Scratch, Starts};
use crate::models::options::Assignment;
use crate::models::seeds::Spacing;
use crate::numeric::{Cholesky, Random, Symmetric, add_scaled, dot, draw_index, standard_normals};

type Fit = Mixture<Families>;
/// The part of each row to search on that one cluster holds.
type Cluster = Vec<f64>;

impl Starts for FamilyModel<'_> {
    type Cluster = Cluster;

    fn size(&self) -> (usize, usize) {
        (self.layout.components, self.layout.components)
    }

    fn has_meaningful_order(&self) -> bool {
        !self.shared.initial.weights.is_empty()
            || self.layout.variables().iter().any(|variable| variable.kinds.len() > 1)
    }

    fn are_exchangeable(&self, [a, b]: [usize; 2]) -> bool {
        self.layout.variables().iter().all(|variable| {
            variable.kinds.get(a) == variable.kinds.get(b) || variable.kinds.len() == 1
        })
    }

    fn has_whole_start(&self) -> bool {
        !self.shared.initial.weights.is_empty() && self.shared.initial.iter().all(Option::is_some)
    }

    fn random_start(
        em: &MixtureEm<Self>,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Fit, Halt> {
        if number == 0 && em.model.has_whole_start() {
            return Ok(em.model.pooled(true));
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
                (0..em.model.layout.components).map(scattered).collect()
            }
        };
        em.fit_clusters(&clusters, number == 0, random, control)
    }

    fn fallback_start(
        em: &MixtureEm<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Fit, Halt> {
        match em.model.has_whole_start() {
            true => Ok(em.model.pooled(true)),
            false => em.fit_clusters(&em.slices(random), true, random, control),
        }
    }

    fn clusters(em: &MixtureEm<Self>, fit: &Fit, control: &Control) -> Result<Vec<Cluster>, Halt> {
        let mut clusters = vec![Vec::new(); fit.weights.len()];
        em.model.for_each_block(fit, em.search_rows(), control, |block, found| {
            for (component, cluster) in clusters.iter_mut().enumerate() {
                let each = found.of(component).iter().zip(block.weights).take(block.len());
                cluster.extend(each.map(|(responsibility, weight)| responsibility / weight));
            }
        })?;
        Ok(clusters)
    }

    /// Moves one end of a cluster's rows to a new one.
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

    /// Merges a cluster, likelier a small one, into one that overlaps it.
    fn merge(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Cluster>,
        _: &Fit,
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
        _: &Fit,
        random: &mut Random,
        control: &Control,
    ) -> Result<Fit, Halt> {
        em.fit_clusters(&clusters, false, random, control)
    }

    /// EM never moves a chance or a rate off 0, and is slow to move it off next to nothing.
    fn promoted(&self, families: &Families) -> Families {
        const BLEND: f64 = 1e-3;
        let mut promoted = families.clone();
        for term in self.layout.terms.iter().filter(|term| !self.fixed(term).contains(&true)) {
            if term.kind.info().support.is_discrete() {
                let pooled = self.shared.profiles[term.column].guess(term);
                for (value, pooled) in promoted.values[term.values.clone()].iter_mut().zip(pooled) {
                    *value += BLEND * (pooled - *value);
                }
            }
        }
        promoted
    }

    /// The mean in the first numeric column, if there is one.
    fn sort_key(&self, families: &Families, cluster: usize) -> Vec<f64> {
        let numeric = self
            .layout
            .of_component(cluster)
            .iter()
            .find(|term| self.shared.profiles[term.column].is_numeric);
        Vec::from_iter(numeric.map(|term| families.moments(term).0))
    }
}

impl FamilyModel<'_> {
    /// The mixture in which every component suits the whole of each column.
    fn pooled(&self, keeps_initial: bool) -> Fit {
        let values =
            self.layout.terms.iter().flat_map(|term| self.shared.profiles[term.column].guess(term));
        let components = Families::new(self.layout.clone(), values.collect());
        self.with_initial(
            Mixture { weights: Proportions::even(self.layout.components), components },
            keeps_initial,
        )
    }

    /// Puts in the initial values that are fixed, or `all` of them.
    fn with_initial(&self, Mixture { weights, mut components }: Fit, all: bool) -> Fit {
        let put = |values: &mut [f64], initial: &[Option<f64>], fixed: &[bool]| {
            for ((value, initial), &is_fixed) in values.iter_mut().zip(initial).zip(fixed) {
                *value = initial.filter(|_| all || is_fixed).unwrap_or(*value);
            }
        };
        let (mut weights, initial, fixed) =
            (weights.to_vec(), &self.shared.initial, &self.shared.fixed);
        put(&mut weights, &initial.weights, &fixed.weights);
        put(&mut components.values, &initial.values, &fixed.values);
        Mixture { weights: Proportions::new(weights), components }
    }
}

impl MixtureEm<'_, FamilyModel<'_>> {
    fn embedding(&self) -> &Embedding {
        let FamilyModel { layout, shared, .. } = &self.model;
        shared
            .embedding
            .get_or_init(|| Embedding::new(self.search_rows(), &shared.slots, layout.variables()))
    }

    /// Gives each row to its nearest seed, with the axes stretched at random by about `exp(stretch)`.
    fn nearest(
        &self,
        spacing: Spacing,
        stretch: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Cluster>, Halt> {
        let (Embedding { points, seeder }, components) =
            (self.embedding(), self.model.layout.components);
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
        let mut clusters = vec![vec![0.0; rows.len()]; self.model.layout.components];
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
    ) -> Result<Fit, Halt> {
        let (model, rows, components) = (&self.model, self.search_rows(), clusters.len());
        // Beside whole initial values, further starts keep only what is fixed.
        let keeps_initial = is_first || !model.has_whole_start();
        // A little of every row keeps probabilities off 0, where EM could never move them.
        let blur = if is_first { 0.01 } else { random.random_range(-7.0..-1.0_f64).exp() };
        let (pooled, mut scratch) = (model.pooled(keeps_initial), Scratch::default());
        let (mut statistics, mut parts) =
            (vec![0.0; model.statistics_len()], vec![0.0; components]);
        for (index, block) in rows.blocks().enumerate() {
            control.check()?;
            pooled.responsibilities(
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
                        // No component gets a row that it cannot give.
                        _ if !responsibilities.is_possible(component, row) => 0.0,
                        Some(label) => f64::from(label == component),
                        None => clusters[component][position] + blur / components as f64,
                    };
                }
                let total = parts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                (0..components)
                    .for_each(|k| responsibilities.of_mut(k)[row] = weight * (parts[k] / total));
            }
            model.accumulate(
                &pooled.components,
                &block,
                expected,
                responsibilities,
                &mut statistics,
                control,
            )?;
        }
        Ok(model
            .with_initial(self.m_step(&pooled, &statistics, control)?.parameters, keeps_initial))
    }
}
