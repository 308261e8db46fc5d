//! The search for a mixture: its starts, split and merge moves, and the order of its components.

use std::cmp::Ordering;

use super::collapse::Spikes;
use super::components::{ComponentModel, Components, OnlineComponents};
use super::distribution::Mixture;
use super::em::MixtureEm;
use crate::data::Rows;
use crate::em::{Control, Em, Halt, Initialize, RestartPolicy, Run, Start, e_step};
use crate::models::fitting::options::Assignment;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::update::UpdateState;
use crate::numeric::Random;

type Estimate<M> = Mixture<<M as ComponentModel>::Components>;

/// The ways to start a mixture, which depend on what its components are.
pub trait Starts: Spikes {
    /// One cluster of a fit, in the form in which clusters are split and merged.
    type Cluster;

    /// The number of clusters to fit, and the number of components with any noise.
    fn size(&self) -> (usize, usize);

    /// Whether the user has given each component a meaning, other than by labels.
    fn has_meaningful_order(&self) -> bool;

    /// Whether swapping these two components leaves the model the same.
    fn are_exchangeable(&self, _components: [usize; 2]) -> bool {
        !self.has_meaningful_order()
    }

    /// Whether the user has given every parameter an initial value.
    fn has_whole_start(&self) -> bool;

    /// Corrects the `usual` policy of a mixture for what is special to these components.
    fn adjust_policy(&self, usual: RestartPolicy, _rows: &Rows) -> RestartPolicy {
        usual
    }

    fn random_start(
        em: &MixtureEm<Self>,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt>;

    fn fallback_start(
        em: &MixtureEm<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt>;

    /// The clusters of a `fit` of any size.
    fn clusters(
        em: &MixtureEm<Self>,
        fit: &Estimate<Self>,
        control: &Control,
    ) -> Result<Vec<Self::Cluster>, Halt>;

    /// Adds one cluster.
    fn split(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Self::Cluster>,
        random: &mut Random,
    ) -> Result<(), Halt>;

    /// Rearranges the clusters of `fit`, usually by removing one. A split then restores the count.
    fn merge(
        em: &MixtureEm<Self>,
        clusters: &mut Vec<Self::Cluster>,
        fit: &Estimate<Self>,
        random: &mut Random,
    ) -> Result<(), Halt>;

    /// The start for `clusters`, which were made from `fit`.
    fn start_from(
        em: &MixtureEm<Self>,
        clusters: Vec<Self::Cluster>,
        fit: &Estimate<Self>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate<Self>, Halt>;

    /// Adapts components from a subsample to all rows, so that unseen values are not impossible.
    fn promoted(&self, components: &Self::Components) -> Self::Components {
        components.clone()
    }

    /// The key that orders clusters with no meaningful order. Ties go to the heavier cluster.
    fn sort_key(&self, components: &Self::Components, cluster: usize) -> Vec<f64>;
}

impl<M: Starts> Initialize for MixtureEm<'_, M> {
    fn restart_policy(&self) -> RestartPolicy {
        let (clusters, components) = self.model.size();
        let usual =
            if self.model.has_whole_start() || components == 1 || self.rows.is_fully_labelled() {
                RestartPolicy::Single
            } else if self.keeps_order() || clusters == 1 {
                RestartPolicy::Many
            } else {
                RestartPolicy::SplitMerge
            };
        self.model.adjust_policy(usual, self.rows)
    }

    /// EM cannot move a component across the data, so too many in one place and too few in another
    /// is a local optimum. A merge and a split can escape it (Ueda and others 2000).
    fn initialize(
        &self,
        start: Start<Self::Parameters>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Self::Parameters>, Halt> {
        let size = self.model.size().0;
        let fit = match start {
            Start::Random(number) => {
                return Ok(Some(
                    self.for_all_rows(M::random_start(self, number, random, control)?),
                ));
            }
            Start::Fallback => {
                return Ok(Some(self.for_all_rows(M::fallback_start(self, random, control)?)));
            }
            // A fit of the same size gives only one warm start: itself.
            Start::Warm(fit, 1..) if fit.components.clusters() == size => return Ok(None),
            Start::Warm(fit, _) | Start::SplitMerge(fit) => fit,
        };
        let mut clusters = M::clusters(self, fit, control)?;
        if matches!(start, Start::SplitMerge(_)) {
            M::merge(self, &mut clusters, fit, random)?;
        }
        while clusters.len() < size {
            control.check()?;
            M::split(self, &mut clusters, random)?;
        }
        M::start_from(self, clusters, fit, random, control)
            .map(|start| Some(self.with_membership(start)))
    }

    fn free_parameters(&self) -> usize {
        self.parameter_count()
    }

    fn on_subsample(&self) -> Option<Self> {
        Some(self.on_rows(self.subsample?))
    }

    fn promoted(&self, mixture: &Self::Parameters) -> Self::Parameters {
        mixture.with(self.model.promoted(&mixture.components))
    }

    fn is_spurious(&self, mixture: &Self::Parameters, control: &Control) -> bool {
        self.is_degenerate(mixture) || self.collapses(mixture, control).iter().any(Option::is_some)
    }
}

impl<M: Starts> MixtureEm<'_, M> {
    /// Whether each component has a meaning, and so keeps its place.
    pub fn keeps_order(&self) -> bool {
        self.model.has_meaningful_order() || self.rows.is_labelled()
    }

    /// Adapts a `start` that was made on the subsample, if there is one, to this mixture's rows.
    fn for_all_rows(&self, start: Estimate<M>) -> Estimate<M> {
        let is_of_subsample =
            self.search_rows().len() < self.rows.len() && !self.model.has_whole_start();
        self.with_membership(if is_of_subsample { self.promoted(&start) } else { start })
    }

    /// Starts are made with constant weights. This adds the logistic weights that match them.
    fn with_membership(&self, mut start: Estimate<M>) -> Estimate<M> {
        start.weights.logistic = self.membership.map(|membership| membership.start(&start.weights));
        start
    }

    /// Puts the clusters of a finished `run` in the order in which they are reported. Returns what
    /// an update continues from.
    pub fn conclude(
        &self,
        run: &mut Run<Estimate<M>>,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<UpdateState, Halt>
    where
        M: OnlineComponents,
    {
        if !self.keeps_order() {
            let (fit, mut order) = (&run.parameters, Vec::from_iter(0..self.model.size().0));
            let keys: Vec<_> = order
                .iter()
                .map(|&cluster| self.model.sort_key(&fit.components, cluster))
                .collect();
            order.sort_by(|&a, &b| {
                let by_key = keys[a].partial_cmp(&keys[b]).unwrap_or(Ordering::Equal);
                by_key.then(fit.weights[b].total_cmp(&fit.weights[a]))
            });
            self.permute(run, &order);
        }
        if let Some(predecessor) = like {
            let may_swap = |a, b| self.model.are_exchangeable([a, b]);
            self.renumber(run, predecessor, may_swap, control)?;
        }
        if self.membership.is_some() {
            // Reordering can change the reference component, so recompute the logistic statistics.
            run.expectation.statistics =
                e_step(self, &run.parameters, &control.without_time_limit())?.statistics;
        }
        Ok(UpdateState {
            statistics: run.expectation.statistics.clone(),
            log_prior: self.model.log_prior(&run.parameters.components),
            hard: self.assignment == Assignment::Hard,
            ..UpdateState::default()
        })
    }
}

impl<M: OnlineComponents> MixtureEm<'_, M> {
    /// Numbers the clusters of a finished `run` like those of `predecessor`, as far as `may_swap`
    /// allows. Labelled clusters keep their numbers.
    pub fn renumber(
        &self,
        run: &mut Run<Estimate<M>>,
        predecessor: &Predecessor,
        may_swap: impl Fn(usize, usize) -> bool,
        control: &Control,
    ) -> Result<(), Halt> {
        let (fit, control) = (&run.parameters, &control.without_time_limit());
        let (size, labels) =
            (fit.components.clusters(), fit.labels(self.model.context(), self.rows, control)?);
        let table = predecessor.by_rows(self.rows, &labels, size);
        self.permute(run, &table.order(&Vec::from_iter(0..size), may_swap));
        Ok(())
    }

    /// Puts cluster `order[k]` in place `k`, in a `run`'s parameters and statistics alike.
    pub fn permute(&self, run: &mut Run<Estimate<M>>, order: &[usize]) {
        let statistics = &mut run.expectation.statistics;
        *statistics = self.model.permuted_statistics(statistics, order);
        run.parameters = run.parameters.permuted(order);
    }
}
