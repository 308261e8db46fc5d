//! Lloyd's algorithm as E- and M-steps. The objective is minus half the inertia.

use std::slice::ChunksExact;

use rand::RngExt;

use super::centres::{Centres, Nearest};
use super::shared::Shared;
use super::sums::{add_rows, is_labelled};
use super::wide_start::WideSearch;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{
    Control, Em, Expectation, Halt, Initialize, Online, RestartPolicy, Start, Step, Workload,
};
use crate::models::fitting::seeds::Spacing;
use crate::numeric::{Cholesky, LN_TAU, Random, Symmetric, arg_max, difference};

#[derive(Clone, Copy)]
pub struct KMeansEm<'a> {
    pub shared: &'a Shared,
    pub rows: &'a Rows,
    pub components: usize,
    pub wide_search: Option<&'a WideSearch<'a>>,
}

impl KMeansEm<'_> {
    /// The result of a search in single precision, which takes the place of all other starts.
    fn wide_start(&self) -> Option<&Centres> {
        self.wide_search?.start(self.components)
    }

    /// A component's statistics are its weight, its rows' summed offsets from its centre `[d]`,
    /// and the weight of their missing cells `[d]`.
    pub fn by_component<'s>(&self, statistics: &'s [f64]) -> ChunksExact<'s, f64> {
        statistics.chunks_exact(1 + 2 * self.rows.width())
    }

    pub fn empty_components(&self, statistics: &[f64]) -> Vec<usize> {
        let each = self.by_component(statistics).enumerate();
        each.filter(|(_, sums)| sums[0] == 0.0).map(|(component, _)| component).collect()
    }

    /// Moves an empty cluster's centre onto the row that adds the most to the inertia.
    fn repair(&self, centres: &mut Centres, empty: usize, control: &Control) -> Result<(), Halt> {
        let mut near = Nearest::default();
        let (mut greatest, mut costliest) = (0.0, None);
        for (index, block) in self.rows.blocks().enumerate() {
            control.check()?;
            near.find(&block, &centres.cells);
            let cost = |row| {
                if is_labelled(&block, row) {
                    0.0
                } else {
                    near.distances[row] * block.weights[row]
                }
            };
            let row = arg_max((0..block.len()).map(cost));
            if cost(row) > greatest {
                (greatest, costliest) =
                    (cost(row), Some((index * BLOCK_ROWS + row, near.index(row))));
            }
        }
        if let Some((position, owner)) = costliest {
            for (column, cell) in self.rows.row(position).enumerate() {
                let value = if cell.is_nan() { centres.get(owner)[column] } else { cell };
                centres.cells[empty * centres.width + column] = value;
            }
        }
        Ok(())
    }

    fn seed(
        &self,
        known: Vec<Option<Vec<f64>>>,
        spacing: Spacing,
        random: &mut Random,
        control: &Control,
    ) -> Result<Centres, Halt> {
        let identity = Cholesky::new(Symmetric::from_diagonal(vec![1.0; self.rows.width()]));
        let means = self.shared.seeder().centres(
            known,
            &identity.ok_or(Halt::Breakdown)?,
            spacing,
            random,
            control,
        )?;
        Ok(Centres::new(&means))
    }
}

impl Em for KMeansEm<'_> {
    type Parameters = Centres;
    type Scratch = Nearest;

    fn workload(&self) -> Workload {
        let (d, statistics_len) =
            (self.rows.width() as f64, self.components * (1 + 2 * self.rows.width()));
        Workload {
            blocks: self.rows.block_count(),
            total_weight: self.rows.total_weight(),
            statistics_len,
            e_step_cost: self.rows.len() as f64
                * (3.0 + d + self.components as f64 * (0.2 + 0.06 * d)),
            m_step_cost: 500.0 + 2.0 * statistics_len as f64,
        }
    }

    fn e_step(
        &self,
        centres: &Centres,
        index: usize,
        near: &mut Nearest,
        sums: &mut Expectation,
        _: &Control,
    ) -> Result<(), Halt> {
        let block = self.rows.block(index);
        let screening = self.wide_search.and_then(WideSearch::screening);
        if !screening.is_some_and(|known| known.label(index, &block, centres, near)) {
            near.find(&block, &centres.cells);
        }
        add_rows(&block, centres, near, sums);
        Ok(())
    }

    fn m_step(
        &self,
        centres: &Centres,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Centres>, Halt> {
        let (mut next, mut gain, width) = (centres.clone(), 0.0, centres.width);
        for (component, cluster) in self.by_component(statistics).enumerate() {
            for column in 0..width {
                let (cell, observed) =
                    (component * width + column, cluster[0] - cluster[1 + width + column]);
                if observed > 1e-12 * cluster[0] && !self.shared.is_fixed(cell) {
                    let shift = cluster[1 + column] / observed;
                    next.cells[cell] += shift;
                    gain += observed * shift * shift / 2.0;
                }
            }
        }
        for empty in self.empty_components(statistics) {
            if !self.shared.fixes_any_of(empty) {
                self.repair(&mut next, empty, control)?;
            }
        }
        Ok(Step { parameters: next, gain })
    }

    /// Sets the log-likelihood that chooses K. Each row is scored under its own cluster, as a
    /// spherical normal with the pooled variance, weighted by the cluster's share of the rows.
    fn add_global_terms(&self, _: &Centres, sums: &mut Expectation) {
        let (total, width) = (self.rows.total_weight(), self.rows.width());
        let (mut cells, mut log_weights) = (0.0, 0.0);
        for cluster in self.by_component(&sums.statistics).filter(|cluster| cluster[0] > 0.0) {
            cells += cluster[1 + width..].iter().map(|missing| cluster[0] - missing).sum::<f64>();
            log_weights += cluster[0] * (cluster[0] / total).ln();
        }
        // The variance is at least that which rounding the data adds.
        let rounding = self.shared.columns.iter().map(|column| column.resolution.powi(2) / 12.0);
        let least = rounding.sum::<f64>() / width as f64;
        let inertia = -2.0 * sums.objective;
        let variance = (inertia / cells).max(least).max(1e-250);
        sums.log_likelihood =
            log_weights - (cells * (LN_TAU + variance.ln()) + inertia / variance) / 2.0;
        sums.classified = sums.log_likelihood;
    }

    /// The inertia has the data's units, so the tolerance is a share of it.
    fn objective_scale(&self, objective: f64) -> f64 {
        objective.abs()
    }
}

impl Initialize for KMeansEm<'_> {
    fn restart_policy(&self) -> RestartPolicy {
        let shared = self.shared;
        if self.components == 1
            || self.wide_start().is_some()
            || shared.has_whole_start()
            || shared.rows.is_fully_labelled()
        {
            RestartPolicy::Single
        } else if shared.is_ordered() {
            RestartPolicy::Many
        } else {
            RestartPolicy::SplitMerge
        }
    }

    fn initialize(
        &self,
        start: Start<Centres>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Centres>, Halt> {
        if let Some(start) = self.wide_start() {
            return Ok(Some(start.clone()));
        }
        let shared = self.shared;
        let all_of = |centres: &Centres| centres.means().into_iter().map(Some).collect::<Vec<_>>();
        let (mut known, mut spacing) = (shared.initial.clone(), Spacing::Greedy);
        match start {
            Start::Random(0) => {}
            Start::Random(number) => {
                // If all initial centres are given, later starts keep only those with fixed cells.
                for (component, mean) in known.iter_mut().enumerate() {
                    mean.take_if(|_| shared.has_whole_start() && !shared.fixes_any_of(component));
                }
                spacing = if number % 4 == 3 { Spacing::Spread } else { spacing };
            }
            Start::Fallback => {
                known.resize(self.components, None);
                for mean in &mut known {
                    mean.get_or_insert_with(|| shared.seeder().random_row(random));
                }
            }
            Start::SplitMerge(centres) => {
                known = all_of(centres);
                known[random.random_range(0..self.components)] = None;
            }
            Start::Warm(centres, _) => known = all_of(centres),
        }
        known.resize(self.components, None);
        self.seed(known, spacing, random, control).map(Some)
    }

    /// Counts the means and, for the criteria, the K - 1 cluster shares and the one variance.
    fn free_parameters(&self) -> usize {
        let fixed = self.shared.fixed.iter().filter(|&&fixed| fixed).count();
        self.components * self.rows.width() - fixed + self.components
    }

    fn on_subsample(&self) -> Option<Self> {
        Some(Self { rows: self.shared.subsample.as_ref()?, wide_search: None, ..*self })
    }
}

impl Online for KMeansEm<'_> {
    fn recentre(&self, from: &Centres, to: &Centres, statistics: &mut [f64]) {
        let width = from.width;
        for (component, cluster) in statistics.chunks_exact_mut(1 + 2 * width).enumerate() {
            for (column, shift) in
                difference(to.get(component), from.get(component)).iter().enumerate()
            {
                cluster[1 + column] -= (cluster[0] - cluster[1 + width + column]) * shift;
            }
        }
    }

    fn gain(&self, from: &Centres, to: &Centres, statistics: &[f64]) -> f64 {
        let of_component = |(component, cluster): (usize, &[f64])| {
            let (offsets, missing) = cluster[1..].split_at(from.width);
            let shifts = difference(to.get(component), from.get(component));
            let each = shifts.iter().zip(offsets).zip(missing);
            each.map(|((shift, offset), missing)| {
                shift * (offset - (cluster[0] - missing) * shift / 2.0)
            })
            .sum::<f64>()
        };
        self.by_component(statistics).enumerate().map(of_component).sum()
    }
}
