//! Categorical columns under a Dirichlet prior, as one part of a product.
//!
//! A cell is a code: 0 where it is missing, and else its level plus 1. Parameters and statistics
//! are `[K][codes]`, where the codes of all columns follow one another.
//!
//! Columns are independent within a component, unless a [`Link`] ties one to a parent.

use std::ops::Range;
use std::sync::Arc;

use super::indicators::Indicators;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;
use crate::models::fitting::simplex;
use crate::models::mixture::{
    ComponentModel, Components, Coordinates, OnlineComponents, Responsibilities, StepCosts,
};
use crate::numeric::products::{add_dots, add_product};
use crate::numeric::{Isa, add_scaled, dot, elementwise, nearest_index, sum};

/// The rounds of iterative scaling in each M-step of a linked column. Each one raises the objective.
const SCALING_ROUNDS: usize = 10;

/// Makes a column depend on a parent. In a component with the probabilities `p`, the level `l` has
/// the probability `p[l] ratios[a][l] / Z[a]` where the parent's level is `a`, and `Z[a]` makes those
/// add up to 1. The ratios are the same in all components, so the caller accounts for them. Each
/// link adds a column after the others, which holds `a` where the child is observed and scores `1 / Z[a]`.
#[derive(Debug)]
pub struct Link {
    pub child: usize,
    /// `[the parent's levels][the child's levels]`
    pub ratios: Vec<Vec<f64>>,
}

/// Where each column's codes lie.
#[derive(Debug)]
pub struct Codes {
    /// The index of each column's code 0, followed by the total number of codes.
    starts: Vec<usize>,
    /// In the order of their children.
    links: Vec<Link>,
}

impl Codes {
    /// The codes of columns with these numbers of `levels`.
    pub fn new(levels: impl IntoIterator<Item = usize>, links: Vec<Link>) -> Arc<Self> {
        let mut starts = vec![0];
        for levels in levels.into_iter().chain(links.iter().map(|link| link.ratios.len())) {
            starts.push(starts[starts.len() - 1] + 1 + levels);
        }
        Arc::new(Self { starts, links })
    }

    /// The number of columns, without those of the links.
    pub fn columns(&self) -> usize {
        self.width() - self.links.len()
    }

    /// The number of columns, with those of the links.
    pub fn width(&self) -> usize {
        self.starts.len() - 1
    }

    /// The index of a column's `code` among those of all columns.
    #[inline]
    pub fn place(&self, column: usize, code: usize) -> usize {
        self.starts[column] + code
    }

    /// The column that the link of `child` adds, if it has one.
    pub fn link_of(&self, child: usize) -> Option<usize> {
        Some(self.columns() + self.links.binary_search_by_key(&child, |link| link.child).ok()?)
    }

    pub fn len(&self) -> usize {
        self.starts[self.width()]
    }

    /// The places of a column's levels in one component's list.
    fn levels(&self, component: usize, column: usize) -> Range<usize> {
        let offset = component * self.len();
        offset + self.starts[column] + 1..offset + self.starts[column + 1]
    }
}

#[derive(Clone, Debug)]
pub struct Categories {
    pub codes: Arc<Codes>,
    components: usize,
    /// A missing cell has the probability 1.
    probabilities: Vec<f64>,
    logs: Vec<f64>,
}

impl Categories {
    /// `levels` gives the probabilities of a component's levels in a column.
    pub fn new(
        codes: &Arc<Codes>,
        components: usize,
        levels: impl Fn(usize, usize) -> Vec<f64>,
    ) -> Self {
        let mut all = vec![1.0; components * codes.len()];
        for (k, column) in
            (0..components).flat_map(|k| (0..codes.columns()).map(move |column| (k, column)))
        {
            all[codes.levels(k, column)].copy_from_slice(&levels(k, column));
        }
        Self::from_flat(codes, components, all)
    }

    /// The factors of the links' columns are computed here, whatever `probabilities` holds for them.
    fn from_flat(codes: &Arc<Codes>, components: usize, mut probabilities: Vec<f64>) -> Self {
        for (k, (at, link)) in
            (0..components).flat_map(|k| codes.links.iter().enumerate().map(move |link| (k, link)))
        {
            for (place, ratios) in codes.levels(k, codes.columns() + at).zip(&link.ratios) {
                probabilities[place] =
                    dot(&probabilities[codes.levels(k, link.child)], ratios).recip();
            }
        }
        let mut logs = probabilities.clone();
        elementwise::ln(Isa::best(), &mut logs);
        Self { codes: codes.clone(), components, probabilities, logs }
    }

    /// One component's log-probability of each code of each column.
    pub fn logs(&self, component: usize) -> &[f64] {
        &self.logs[component * self.codes.len()..][..self.codes.len()]
    }

    /// The probability of each level.
    pub fn of(&self, component: usize, column: usize) -> &[f64] {
        &self.probabilities[self.codes.levels(component, column)]
    }
}

#[derive(Default)]
pub struct Scratch {
    indicators: Indicators,
    /// A number for each indicator.
    factors: Vec<f64>,
}

impl Components for Categories {
    type Context = ();
    type Scratch = Scratch;

    fn clusters(&self) -> usize {
        self.components
    }

    fn row_cost(&self, (): &()) -> f64 {
        (self.components * self.codes.width()) as f64
    }

    fn add_log_densities(
        &self,
        (): &(),
        block: &Block,
        Scratch { indicators, factors }: &mut Scratch,
        out: &mut [f64],
        _: &Control,
    ) -> Result<(), Halt> {
        let stride = block.panel.stride;
        indicators.find(&self.codes.starts, block);
        if !indicators.places.is_empty() {
            factors.clear();
            for logs in self.logs.chunks_exact(self.codes.len()) {
                factors.extend(indicators.places.iter().map(|&at| logs[at]));
            }
            add_product(Isa::best(), 1.0, factors, indicators.panel(stride), out);
        }
        for &column in &indicators.others {
            let (cells, start) = (&block.column(column)[..block.len()], self.codes.starts[column]);
            for (out, logs) in
                out.chunks_exact_mut(stride).zip(self.logs.chunks_exact(self.codes.len()))
            {
                let logs = &logs[start..];
                out.iter_mut()
                    .zip(cells)
                    .for_each(|(out, &code)| *out += logs[nearest_index(code)]);
            }
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        Self::new(&self.codes, order.len(), |k, column| self.of(order[k], column).to_vec())
    }
}

#[derive(Clone)]
pub struct CategoryModel {
    codes: Arc<Codes>,
    components: usize,
    /// `[codes]`: the pseudo-count of each level, which is positive and the same in all components.
    pseudo_counts: Arc<[f64]>,
}

impl CategoryModel {
    /// `pseudo_counts` has a list for each column.
    pub fn new(components: usize, codes: &Arc<Codes>, pseudo_counts: &[Vec<f64>]) -> Self {
        let mut flat = Vec::from_iter(
            pseudo_counts.iter().flat_map(|levels| [0.0].iter().chain(levels)).copied(),
        );
        flat.resize(codes.len(), 0.0);
        Self { codes: codes.clone(), components, pseudo_counts: flat.into() }
    }

    /// Components estimated from the prior alone.
    pub fn blank(&self) -> Categories {
        Categories::new(&self.codes, self.components, |_, column| {
            normalised(self.pseudo_counts[self.codes.levels(0, column)].to_vec())
        })
    }

    fn estimate(&self, current: &Categories, statistics: &[f64]) -> Categories {
        let codes = &self.codes;
        Categories::new(codes, self.components, |k, column| {
            let (prior, mut counts) = (
                &self.pseudo_counts[codes.levels(0, column)],
                statistics[codes.levels(k, column)].to_vec(),
            );
            add_scaled(&mut counts, 1.0, prior);
            let Some(link) = codes.link_of(column) else { return normalised(counts) };
            // Iterative scaling: each level's probability is multiplied by its count over the count
            // that the parent's levels lead to expect. The pseudo-counts have no parent.
            let (mut levels, mut expected) =
                (current.of(k, column).to_vec(), vec![0.0; counts.len()]);
            let parents = statistics[codes.levels(k, link)]
                .iter()
                .zip(&codes.links[link - codes.columns()].ratios);
            for _ in 0..SCALING_ROUNDS {
                expected.fill(sum(prior) / sum(&levels));
                for (count, ratios) in parents.clone().filter(|(count, _)| **count > 1e-12) {
                    add_scaled(&mut expected, count / dot(&levels, ratios), ratios);
                }
                levels
                    .iter_mut()
                    .zip(&counts)
                    .zip(&expected)
                    .for_each(|((level, count), expected)| *level = count / expected);
            }
            normalised(levels)
        })
    }
}

/// The `weights` over their sum.
pub fn normalised(mut weights: Vec<f64>) -> Vec<f64> {
    let total = sum(&weights);
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}

impl ComponentModel for CategoryModel {
    type Components = Categories;

    fn context(&self) -> &() {
        &()
    }

    fn statistics_len(&self) -> usize {
        self.components * self.codes.len()
    }

    fn costs(&self, rows: &Rows) -> StepCosts {
        let cells = rows.len() * self.components * self.codes.width();
        StepCosts { e_step: 2.5 * cells as f64, m_step: 20.0 * self.statistics_len() as f64 }
    }

    fn accumulate(
        &self,
        _: &Categories,
        block: &Block,
        Scratch { indicators, factors }: &mut Scratch,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        _: &Control,
    ) -> Result<(), Halt> {
        let places = &indicators.places;
        if !places.is_empty() {
            factors.clear();
            factors.resize(self.components * places.len(), 0.0);
            let panel = indicators.panel(block.panel.stride);
            add_dots(Isa::best(), responsibilities.panel(), panel, factors);
            let each = statistics.chunks_exact_mut(self.codes.len());
            for (sums, counts) in each.zip(factors.chunks_exact(places.len())) {
                places.iter().zip(counts).for_each(|(&at, count)| sums[at] += count);
            }
        }
        for &column in &indicators.others {
            let (cells, start) = (&block.column(column)[..block.len()], self.codes.starts[column]);
            for (component, sums) in statistics.chunks_exact_mut(self.codes.len()).enumerate() {
                let (sums, weights) = (&mut sums[start..], responsibilities.of(component));
                cells
                    .iter()
                    .zip(weights)
                    .for_each(|(&code, weight)| sums[nearest_index(code)] += weight);
            }
        }
        Ok(())
    }

    /// The counts of the first column, missing cells included. Without columns there are none.
    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        let first = self.codes.starts.get(1).copied().unwrap_or(0);
        (0..self.components)
            .map(|k| statistics[k * self.codes.len()..][..first].iter().sum())
            .collect()
    }

    fn m_step(
        &self,
        current: &Categories,
        statistics: &[f64],
        total_weight: f64,
        _: &Control,
    ) -> Result<Step<Categories>, Halt> {
        let next = self.estimate(current, statistics);
        let gain = self.gain(current, &next, statistics, total_weight) + self.log_prior(&next)
            - self.log_prior(current);
        Ok(Step { parameters: next, gain })
    }

    fn log_prior(&self, categories: &Categories) -> f64 {
        categories
            .logs
            .iter()
            .zip(self.pseudo_counts.iter().cycle())
            .map(|(log, count)| log * count)
            .sum()
    }

    fn is_floored(&self, _: &Categories, _: usize) -> bool {
        false
    }

    fn free_parameters(&self) -> usize {
        self.components * (self.codes.starts[self.codes.columns()] - 2 * self.codes.columns())
    }
}

impl OnlineComponents for CategoryModel {
    /// Counts do not depend on the parameters.
    fn recentre(&self, _: &Categories, _: &Categories, _: &mut [f64]) {}

    fn gain(&self, from: &Categories, to: &Categories, statistics: &[f64], _: f64) -> f64 {
        dot(&to.logs, statistics) - dot(&from.logs, statistics)
    }

    /// The prior already gives every level a positive probability.
    fn smoothed(&self, categories: &Categories) -> Categories {
        categories.clone()
    }

    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics> {
        match statistics.iter().position(|count| !(0.0..=1.000_001 * total_weight).contains(count))
        {
            Some(at) => {
                Err(ImpossibleStatistics::NegativeWeight { component: at / self.codes.len() })
            }
            None => Ok(()),
        }
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        let length = self.codes.len();
        order.iter().flat_map(|k| &statistics[k * length..][..length]).copied().collect()
    }
}

impl Coordinates for CategoryModel {
    fn coordinates(&self, categories: &Categories) -> Vec<f64> {
        categories.probabilities.clone()
    }

    fn coordinate_scales(&self, categories: &Categories, weights: &[f64]) -> Vec<f64> {
        let scale = |(at, probability): (usize, &f64)| {
            weights[at / self.codes.len()].sqrt() * simplex::coordinate_scale(probability)
        };
        categories.probabilities.iter().enumerate().map(scale).collect()
    }

    fn at_coordinates(&self, like: &Categories, point: &[f64], _: &Control) -> Option<Categories> {
        let inside = point
            .iter()
            .zip(&like.probabilities)
            .map(|(&new, &old)| simplex::keep_inside(new, old, 1.0));
        Some(Categories::from_flat(&self.codes, self.components, inside.collect()))
    }
}
