//! Lloyd's algorithm as E- and M-steps. The objective is minus half the inertia.

use std::slice::ChunksExact;

use rand::RngExt;

use super::centres::{Centres, Nearest};
use super::sums::{add_rows, is_labelled};
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::em::{Control, Estimator, Expectation, Halt, Origin, Step, Variety};
use crate::models::seeds::{Seeder, Spacing};
use crate::numeric::{Factored, LN_TAU, Random, Symmetric, arg_max, difference};

/// What all candidates of a job share.
pub struct Problem {
    pub rows: Rows,
    pub sample: Option<Rows>,
    pub columns: Vec<ColumnSummary>,
    /// Absent in an update, which makes no start.
    pub seeder: Option<Seeder>,
    /// From `init`: empty, or an entry for each component.
    pub given: Vec<Option<Vec<f64>>>,
    /// Empty, or `[K][d]`: which cells of the means are fixed.
    pub held: Vec<bool>,
}

impl Problem {
    pub fn has_whole_init(&self) -> bool {
        !self.given.is_empty() && self.given.iter().all(Option::is_some)
    }

    pub fn is_ordered(&self) -> bool {
        !self.given.is_empty() || self.rows.is_labelled()
    }

    fn seeder(&self) -> Result<&Seeder, Halt> {
        self.seeder.as_ref().ok_or(Halt::Breakdown)
    }

    fn holds(&self, cell: usize) -> bool {
        self.held.get(cell) == Some(&true)
    }

    fn holds_any_of(&self, component: usize) -> bool {
        let width = self.rows.width();
        (0..width).any(|column| self.holds(component * width + column))
    }
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub problem: &'a Problem,
    pub rows: &'a Rows,
    pub components: usize,
}

impl Candidate<'_> {
    /// A component's statistics are its weight, its rows' summed offsets from its centre `[d]`,
    /// and the weight of their gaps `[d]`.
    pub fn by_component<'s>(&self, statistics: &'s [f64]) -> ChunksExact<'s, f64> {
        statistics.chunks_exact(1 + 2 * self.rows.width())
    }

    pub fn empty_components(&self, statistics: &[f64]) -> Vec<usize> {
        let each = self.by_component(statistics).enumerate();
        each.filter(|(_, sums)| sums[0] == 0.0).map(|(component, _)| component).collect()
    }

    /// Moves an empty cluster's centre onto the row that costs the most, which lowers the inertia.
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
        let identity = Factored::new(Symmetric::from_diagonal(vec![1.0; self.rows.width()]));
        let means = self.problem.seeder()?.centres(
            known,
            &identity.ok_or(Halt::Breakdown)?,
            spacing,
            random,
            control,
        )?;
        Ok(Centres::new(&means))
    }
}

impl Estimator for Candidate<'_> {
    type Parameters = Centres;
    type Scratch = Nearest;

    fn block_count(&self) -> usize {
        self.rows.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.rows.total_weight()
    }

    fn statistics_len(&self) -> usize {
        self.components * (1 + 2 * self.rows.width())
    }

    fn pass_cost(&self) -> f64 {
        let d = self.rows.width() as f64;
        self.rows.len() as f64 * (3.0 + d + self.components as f64 * (0.2 + 0.06 * d))
    }

    fn step_cost(&self) -> f64 {
        500.0 + 2.0 * self.statistics_len() as f64
    }

    fn expect(
        &self,
        centres: &Centres,
        block: usize,
        near: &mut Nearest,
        sums: &mut Expectation,
        _: &Control,
    ) -> Result<(), Halt> {
        let block = self.rows.block(block);
        near.find(&block, &centres.cells);
        add_rows(&block, centres, near, sums);
        Ok(())
    }

    /// For choosing K: the likelihood of each row under its own cluster, taken as a sphere with
    /// the pooled variance and with its share of the rows as its weight.
    fn complete(&self, _: &Centres, sums: &mut Expectation) {
        let (total, width) = (self.total_weight(), self.rows.width());
        let (mut cells, mut log_weights) = (0.0, 0.0);
        for own in self.by_component(&sums.statistics).filter(|own| own[0] > 0.0) {
            cells += own[1 + width..].iter().map(|gaps| own[0] - gaps).sum::<f64>();
            log_weights += own[0] * (own[0] / total).ln();
        }
        // No fit is closer than the rounding of the data.
        let rounding = self.problem.columns.iter().map(|column| column.resolution.powi(2) / 12.0);
        let least = rounding.sum::<f64>() / width as f64;
        let inertia = -2.0 * sums.objective;
        let variance = (inertia / cells).max(least).max(1e-250);
        sums.log_likelihood =
            log_weights - (cells * (LN_TAU + variance.ln()) + inertia / variance) / 2.0;
        sums.classified = sums.log_likelihood;
    }

    fn maximize(
        &self,
        centres: &Centres,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Centres>, Halt> {
        let (mut next, mut gain, width) = (centres.clone(), 0.0, centres.width);
        for (component, own) in self.by_component(statistics).enumerate() {
            for column in 0..width {
                let (cell, observed) =
                    (component * width + column, own[0] - own[1 + width + column]);
                if observed > 1e-12 * own[0] && !self.problem.holds(cell) {
                    let shift = own[1 + column] / observed;
                    next.cells[cell] += shift;
                    gain += observed * shift * shift / 2.0;
                }
            }
        }
        for empty in self.empty_components(statistics) {
            if !self.problem.holds_any_of(empty) {
                self.repair(&mut next, empty, control)?;
            }
        }
        Ok(Step { parameters: next, gain })
    }

    fn rebase(&self, from: &Centres, to: &Centres, statistics: &mut [f64]) {
        let width = from.width;
        for (component, own) in statistics.chunks_exact_mut(1 + 2 * width).enumerate() {
            for (column, shift) in
                difference(to.get(component), from.get(component)).iter().enumerate()
            {
                own[1 + column] -= (own[0] - own[1 + width + column]) * shift;
            }
        }
    }

    fn gain(&self, from: &Centres, to: &Centres, statistics: &[f64]) -> f64 {
        let of_component = |(component, own): (usize, &[f64])| {
            let (offsets, gaps) = own[1..].split_at(from.width);
            let shifts = difference(to.get(component), from.get(component));
            let each = shifts.iter().zip(offsets).zip(gaps);
            each.map(|((shift, offset), gaps)| shift * (offset - (own[0] - gaps) * shift / 2.0))
                .sum::<f64>()
        };
        self.by_component(statistics).enumerate().map(of_component).sum()
    }

    fn variety(&self) -> Variety {
        let problem = self.problem;
        if self.components == 1 || problem.has_whole_init() || problem.rows.is_fully_labelled() {
            Variety::One
        } else if problem.is_ordered() {
            Variety::Ordered
        } else {
            Variety::Free
        }
    }

    fn start(
        &self,
        origin: Origin<Centres>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Centres>, Halt> {
        let problem = self.problem;
        let all_of = |centres: &Centres| centres.means().into_iter().map(Some).collect::<Vec<_>>();
        let (mut known, mut spacing) = (problem.given.clone(), Spacing::Greedy);
        match origin {
            Origin::Fresh(0) => {}
            Origin::Fresh(number) => {
                // Beside a whole `init`, further starts keep only what is fixed.
                for (component, mean) in known.iter_mut().enumerate() {
                    mean.take_if(|_| problem.has_whole_init() && !problem.holds_any_of(component));
                }
                spacing = if number % 4 == 3 { Spacing::Spread } else { spacing };
            }
            Origin::Hasty => {
                known.resize(self.components, None);
                for mean in &mut known {
                    let seeder = problem.seeder()?;
                    mean.get_or_insert_with(|| seeder.random_row(random));
                }
            }
            Origin::Neighbour(centres) => {
                known = all_of(centres);
                known[random.random_range(0..self.components)] = None;
            }
            Origin::Borrowed(centres, _) => known = all_of(centres),
        }
        known.resize(self.components, None);
        self.seed(known, spacing, random, control).map(Some)
    }

    fn on_sample(&self) -> Option<Self> {
        Some(Self { rows: self.problem.sample.as_ref()?, ..*self })
    }

    /// The means, and for the criteria the shares and the variance.
    fn free_parameters(&self) -> usize {
        let held = self.problem.held.iter().filter(|&&held| held).count();
        self.components * self.rows.width() - held + self.components
    }

    /// The inertia has the data's units, so the tolerance is a share of it.
    fn objective_unit(&self, objective: f64) -> f64 {
        objective.abs()
    }
}
