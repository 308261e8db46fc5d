//! Chooses among the sizes and structures of a Gaussian mixture: by maximum likelihood, and under a
//! weak prior where that collapses.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::distribution::Gaussians;
use super::m_step::Constraints;
use super::model::GaussianModel;
use super::moments::Moments;
use super::prior::Prior;
use super::problem::GaussianProblem;
use super::structure::{Part, Structure};
use crate::data::ColumnSummary;
use crate::em::{CandidateStatus, Control, Driver, Halt, Outcome, Selection};
use crate::models::error::Result;
use crate::models::fitting::result::CandidateLine;
use crate::models::mixture::{
    Mixture, MixtureEm, Obstacle, PlainSearch, Spikes, few_rows, is_tied,
};
use crate::numeric::random;

pub type Candidate<'a> = MixtureEm<'a, GaussianModel<'a>>;

/// The winner among some candidates.
pub struct Choice<'a> {
    pub em: Candidate<'a>,
    pub selection: Selection<Mixture<Gaussians>>,
    /// The candidates that were fitted, in the order of the selection.
    pub lines: Vec<CandidateLine>,
    /// For a regularised choice: the columns in which maximum likelihood collapses.
    pub regularised: Option<BTreeSet<usize>>,
    /// The variances of the regularising prior, in the kept columns. Empty where there is none.
    pub prior_variances: Vec<f64>,
}

impl GaussianProblem {
    pub(super) fn choose(&self, control: &Control) -> Result<Choice<'_>> {
        // With no more rows than columns, even one dense covariance is singular.
        let is_singular = self.rows.len() <= self.rows.width()
            && !self.request.simpler_structures.is_empty()
            && !self.request.has_prior
            && self.options.may_regularise();
        if is_singular {
            return Ok(self.regularised(BTreeSet::new(), control)?);
        }
        let plain = self.plain(control)?;
        let search = PlainSearch {
            selection: &plain.selection,
            table: &plain.lines,
            options: &self.options,
            has_given_start: self.request.initial.components.is_some(),
        };
        let tied = || (0..self.rows.width()).filter(|&j| is_tied(plain.em.search_rows(), j));
        let has_enough_rows =
            |line: &CandidateLine| self.has_enough_rows(line.components, line.variant);
        let normals = &plain.selection.run.parameters.components.normals;
        let is_too_thin = normals.iter().any(|normal| !self.rounded.floor.admits(normal.matrix()));
        let obstacle = search.obstacle(has_enough_rows, is_too_thin, || tied().next().is_some());
        let Some(obstacle) = obstacle else { return Ok(plain) };

        let collapses = plain.em.collapses(&plain.selection.run.parameters, control);
        let collapsed = (0..collapses.len()).filter(|&k| collapses[k].is_some());
        let columns = plain.em.collapsed_columns(&plain.selection.run, collapsed);
        let Some(mut other) = Halt::unless_breakdown(self.regularised(columns, control))? else {
            return Ok(plain);
        };
        // If repeated values were the only obstacle, only the requested structures may compete.
        let rivals = other.lines.iter().filter(|line| {
            obstacle != Obstacle::Ties || line.variant < self.request.structures.len()
        });
        let winner = &plain.lines[plain.selection.winner];
        let twin = other
            .lines
            .iter()
            .find(|line| (line.components, line.variant) == (winner.components, winner.variant));
        let model = GaussianModel { constraints: &self.rounded, ..plain.em.model.clone() };
        let floored = MixtureEm { model, ..plain.em.on_rows(&self.rows) };
        let lifted = is_too_thin.then(|| search.lifted(&floored, control)).flatten();
        let [flat, plain_flat] =
            [&other, &plain].map(|choice| choice.em.flat_cells(&choice.selection.run));
        if !search.is_beaten_by(rivals, (twin, lifted), flat - plain_flat) {
            return Ok(plain);
        }
        if let Some(columns) = other.regularised.as_mut().filter(|columns| columns.is_empty()) {
            columns.extend(tied());
        }
        Ok(other)
    }

    /// Each size with each structure that was asked for.
    fn plain(&self, control: &Control) -> Result<Choice<'_>, Halt> {
        let overall = self.moments_for_named_prior(control)?;
        let variants = Vec::from_iter(0..self.request.structures.len());
        let prior = |size, structure| {
            overall.as_ref().map(|data| Prior::new(structure, size, data, self.rows.len()))
        };
        self.select(|_| variants.clone(), prior, &self.constraints, control)
    }

    /// Each size with the structures that it has enough rows for, simple ones first.
    fn regularised(
        &self,
        mut columns: BTreeSet<usize>,
        control: &Control,
    ) -> Result<Choice<'_>, Halt> {
        let (request, overall) = (&self.request, self.moments_for_named_prior(control)?);
        let asked = request.structures.len();
        let variants = |size: usize| {
            let simpler = asked..asked + request.simpler_structures.len();
            let mut feasible = Vec::from_iter(
                simpler.chain(0..asked).filter(|&variant| self.has_enough_rows(size, variant)),
            );
            // With one component and one column, all structures are the same model.
            if size * self.rows.width() == 1 {
                feasible = vec![0];
            }
            if feasible.is_empty() { vec![asked] } else { feasible }
        };
        // All sizes share one prior, so that none wins merely by having a better prior.
        let prior_variances = match request.may_add_prior {
            true => self.variances_within_clusters(control)?,
            false => Vec::new(),
        };
        let prior = |size, structure| match &overall {
            Some(data) => Some(Prior::new(structure, size, data, self.rows.len())),
            None => request
                .may_add_prior
                .then(|| Prior::regularising(structure, size, &prior_variances)),
        };
        let choice = self.select(variants, prior, &self.rounded, control)?;

        let (em, run) = (&choice.em, &choice.selection.run);
        columns.extend((0..em.model.normals).flat_map(|k| {
            em.model.flat_columns(&run.parameters.components, k, &run.expectation.statistics)
        }));
        let too_few = (few_rows(1) * (em.model.normals + 1)) as f64 * em.rows.unit_weight();
        let is_sparse = |&column: &usize| {
            let observed = self.starts.columns[column].weight;
            observed < too_few.min(self.rows.total_weight() / 2.0)
        };
        columns.extend((0..self.rows.width()).filter(is_sparse));
        Ok(Choice { regularised: Some(columns), prior_variances, ..choice })
    }

    /// Fits each size with its `variants`, which index the structures, under the `prior` of each.
    fn select<'a>(
        &'a self,
        variants: impl Fn(usize) -> Vec<usize>,
        prior: impl Fn(usize, Structure) -> Option<Prior>,
        constraints: &'a Constraints,
        control: &Control,
    ) -> Result<Choice<'a>, Halt> {
        let (mut grid, mut candidates) = (Vec::new(), Vec::new());
        for &size in &self.request.sizes.to_fit {
            for variant in variants(size) {
                let structure = self.structure(variant).for_width(self.rows.width());
                candidates.push(self.candidate(
                    size,
                    structure,
                    prior(size, structure),
                    constraints,
                ));
                grid.push((size, variant));
            }
        }
        // A candidate starts from similar structures of its size, and its own at the previous size.
        let has_few = self.request.structures.len() <= 4;
        let relatives = |index: usize| {
            let ((size, variant), structure) = (grid[index], candidates[index].model.structure);
            let is_alike = |&other: &usize| {
                grid[other].0 == size
                    && (has_few || candidates[other].model.structure.distance(structure) <= 1)
            };
            let smaller = (0..index).rfind(|&other| grid[other].1 == variant);
            (0..index).filter(is_alike).chain(smaller).collect()
        };
        let driver = Driver::new(self.options.settings, control).accelerated().online();
        let selection = driver.select(&candidates, &relatives, self.options.criterion)?;
        let line = |(&(size, variant), &outcome): (&(usize, usize), &Outcome)| {
            CandidateLine::new(size, variant, outcome)
        };
        Ok(Choice {
            em: candidates.swap_remove(selection.winner),
            lines: grid.iter().zip(&selection.outcomes).map(line).collect(),
            selection,
            regularised: None,
            prior_variances: Vec::new(),
        })
    }

    fn candidate<'a>(
        &'a self,
        normals: usize,
        structure: Structure,
        prior: Option<Prior>,
        constraints: &'a Constraints,
    ) -> Candidate<'a> {
        let Self { rows, starts, reduction, .. } = self;
        let model = GaussianModel {
            normals,
            width: rows.width(),
            structure,
            prior: prior.map(Arc::new),
            constraints,
            starts,
            reduction,
            reduced: None,
        };
        MixtureEm {
            subsample: self.subsample.as_ref(),
            fixed_weights: constraints.fixed.mixing_weights(normals),
            ..MixtureEm::new(model, rows, self.options.assignment)
        }
    }

    /// The structures that were asked for come first, and then the simpler ones.
    pub(super) fn structure(&self, variant: usize) -> Structure {
        let all = self.request.structures.iter().chain(&self.request.simpler_structures);
        all.copied().nth(variant).unwrap_or(self.request.structures[0])
    }

    /// Whether the rows suffice for the covariances. A structure that the user named always passes.
    fn has_enough_rows(&self, size: usize, variant: usize) -> bool {
        let (structure, width) = (self.structure(variant), self.rows.width());
        let needed = match (structure.orientation, structure.is_shared()) {
            (Part::Identity, true) => 0,
            (Part::Identity, false) => size * few_rows(1),
            (Part::Equal, _) => few_rows(width) + size,
            (Part::Varying, _) => size * few_rows(width),
        };
        let rows = self.rows.total_weight().max(self.rows.len() as f64);
        self.request.simpler_structures.is_empty() || rows >= needed as f64
    }

    fn moments_for_named_prior(&self, control: &Control) -> Result<Option<Moments>, Halt> {
        let control = control.without_time_limit();
        let overall = || self.starts.overall(&self.rows, self.request.layout, &control);
        self.request.has_prior.then(overall).transpose()
    }

    /// Each column's variance within the clusters of a quick k-means, floored at its rounding.
    fn variances_within_clusters(&self, control: &Control) -> Result<Vec<f64>, Halt> {
        let sizes = &self.request.sizes.to_fit;
        let size = sizes[sizes.len() / 2];
        let em = self.candidate(size, Structure::from_letters("VVI"), None, &self.constraints);
        let (random, control) =
            (&mut random(self.options.settings.seed, 0), control.without_time_limit());
        let clusters = em.model.seed_clusters(
            (em.search_rows(), false),
            0,
            &vec![None; size],
            random,
            &control,
        )?;
        let total: f64 = clusters.iter().map(|cluster| cluster.scatter_count).sum();
        let variance = |(at, column): (usize, &ColumnSummary)| {
            let scatter: f64 = clusters.iter().map(|cluster| cluster.scatter.get(at, at)).sum();
            (scatter / total).max(column.rounding_variance())
        };
        Ok(self.starts.columns.iter().enumerate().map(variance).collect())
    }

    /// The table of all candidates, with those that were too large for the rows.
    pub(super) fn table(&self, choice: &Choice) -> Vec<CandidateLine> {
        let simpler =
            choice.regularised.as_ref().map_or(0, |_| self.request.simpler_structures.len());
        let mut table = self.request.sizes.table(self.request.structures.len() + simpler, &[]);
        for line in &mut table {
            let is_same = |other: &CandidateLine| {
                (other.components, other.variant) == (line.components, line.variant)
            };
            line.outcome = match choice.lines.iter().position(is_same) {
                Some(at) => choice.selection.outcomes[at],
                None => Outcome::not_fitted(CandidateStatus::TooFewRows),
            };
        }
        table
    }
}
