//! A given number of components of independent columns: their statistics, M-step and prior.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::distribution::{Expected, Families, row_cost};
use super::family::{Bounds, Domain};
use super::layout::{ParameterLayout, PerParameter, Term};
use super::slots::Slots;
use crate::data::{BLOCK_ROWS, Block, ColumnSummary, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;
use crate::models::mixture::{
    ComponentModel, Embedding, OnlineComponents, Responsibilities, StepCosts,
};
use crate::numeric::dot;

/// A term with less than this share of the weight has nothing to learn from.
const NEGLIGIBLE: f64 = 1e-30;
/// The probability or rate that a value of 0 is smoothed to.
const SLIGHT: f64 = 1e-12;

/// What is known of one variable's training cells.
pub struct Profile {
    /// The summary of the cells' point values, which include one for each censored cell.
    pub summary: ColumnSummary,
    pub least_deviation: f64,
    /// Whether every cell could be 0.
    pub allows_zero: bool,
    /// Whether the cells are numbers, by which components can be ordered.
    pub is_numeric: bool,
}

impl Profile {
    pub fn bounds<'a>(&self, fixed: &'a [bool]) -> Bounds<'a> {
        self.bounds_at(self.least_deviation, fixed)
    }

    pub fn bounds_at<'a>(&self, least_deviation: f64, fixed: &'a [bool]) -> Bounds<'a> {
        let typical = self.summary.mean.abs().max(self.summary.scale());
        Bounds {
            fixed,
            least_deviation,
            least_relative_deviation: (least_deviation / typical).max(1e-12),
            step_length: 1.0,
        }
    }

    /// Parameters for `term` that roughly suit the whole column.
    pub fn guess(&self, term: &Term) -> Vec<f64> {
        let support = term.kind.info().support;
        let mean = match self.summary.mean {
            mean if support.lowest() < 0.0 => mean,
            // EM would only creep towards a rate of 0.
            _ if self.allows_zero && support.is_discrete() => 0.0,
            mean if mean > 0.0 => mean,
            _ => self.summary.scale(),
        };
        term.family().guess(mean, self.summary.scale().powi(2), term.values.len())
    }
}

/// What all candidates of a job share.
#[derive(Default)]
pub struct Shared {
    pub profiles: Vec<Profile>,
    pub slots: Slots,
    /// The initial values: none, or an entry for each parameter.
    pub initial: PerParameter<Option<f64>>,
    /// Whether each parameter of the largest candidate is fixed.
    pub fixed: PerParameter<bool>,
    /// The rows of the search, embedded as points when a start first needs them.
    pub embedding: OnceLock<Embedding>,
}

#[derive(Clone)]
pub struct FamilyModel<'a> {
    pub layout: Arc<ParameterLayout>,
    pub shared: &'a Shared,
    /// For a regularised fit, the floor under each column's variance. Otherwise empty.
    pub rounding_variances: &'a [f64],
    pub step_length: f64,
    /// Whether the statistics include the rows that truncation hid.
    pub counts_unrecorded: bool,
}

impl<'a> FamilyModel<'a> {
    pub fn new(
        layout: Arc<ParameterLayout>,
        shared: &'a Shared,
        rounding_variances: &'a [f64],
    ) -> Self {
        Self { layout, shared, rounding_variances, step_length: 1.0, counts_unrecorded: true }
    }

    /// The term's sums, with the pseudo-counts of any smoothing.
    pub fn sums<'s>(&self, term: &Term, statistics: &'s [f64]) -> Cow<'s, [f64]> {
        let (mut sums, smoothing) =
            (Cow::from(&statistics[term.sums.clone()]), self.layout.columns.smoothing);
        if smoothing > 0.0 && term.kind.is_smoothed() {
            sums.to_mut()[0] += smoothing * (sums.len() - 1) as f64;
            sums.to_mut()[1..].iter_mut().for_each(|count| *count += smoothing);
        }
        sums
    }

    /// For each of the term's parameters, whether it is fixed.
    pub fn fixed(&self, term: &Term) -> &[bool] {
        &self.shared.fixed.values[term.values.clone()]
    }

    pub fn bounds(&self, term: &Term) -> Bounds<'_> {
        let profile = &self.shared.profiles[term.column];
        let rounding =
            self.rounding_variances.get(term.column).map_or(0.0, |variance| variance.sqrt());
        let bounds = profile.bounds_at(profile.least_deviation.max(rounding), self.fixed(term));
        Bounds { step_length: self.step_length, ..bounds }
    }

    /// Whether an M-step would leave the term on the floor that these `bounds` set.
    pub fn is_held_by(
        &self,
        bounds: Bounds,
        term: &Term,
        families: &Families,
        statistics: &[f64],
    ) -> bool {
        let sums = &statistics[term.sums.clone()];
        sums[0] > 0.0
            && term.family().m_step(sums, bounds, &mut families.of(term).to_vec()).is_floored
    }

    pub fn is_informed(&self, term: &Term, statistics: &[f64], total_weight: f64) -> bool {
        self.sums(term, statistics)[0] > NEGLIGIBLE * total_weight
            && !self.shared.profiles[term.column].summary.is_empty()
    }
}

impl ComponentModel for FamilyModel<'_> {
    type Components = Families;

    fn context(&self) -> &Slots {
        &self.shared.slots
    }

    fn statistics_len(&self) -> usize {
        self.layout.statistics_len()
    }

    fn costs(&self, rows: &Rows) -> StepCosts {
        let (layout, parameters) =
            (&self.layout, self.layout.components + self.layout.values_len());
        StepCosts {
            e_step: 1.5 * rows.len() as f64 * row_cost(layout, self.context()),
            m_step: 1000.0 + 200.0 * layout.terms.len() as f64 + 20.0 * parameters as f64,
        }
    }

    fn accumulate(
        &self,
        families: &Families,
        block: &Block,
        Expected { censored, population }: &mut Expected,
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        _: &Control,
    ) -> Result<(), Halt> {
        let mut expected = censored.as_slice();
        for component in 0..self.layout.components {
            let weights = responsibilities.of(component);
            statistics[component] += dot(weights, &[1.0; BLOCK_ROWS]);
            if self.counts_unrecorded && !population.unrecorded.is_empty() {
                families.add_unrecorded(
                    (self.context(), block),
                    population,
                    (component, weights),
                    statistics,
                );
            }
            for term in self.layout.of_component(component) {
                let (cells, sums) = (
                    self.context().cells(block, term.column, term.kind),
                    &mut statistics[term.sums.clone()],
                );
                term.family().add_statistics(
                    families.of(term),
                    &cells,
                    weights,
                    &mut expected,
                    sums,
                );
            }
        }
        Ok(())
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        statistics[..self.layout.components].to_vec()
    }

    fn m_step(
        &self,
        current: &Families,
        statistics: &[f64],
        total_weight: f64,
        _: &Control,
    ) -> Result<Step<Families>, Halt> {
        let (mut next, mut gain) =
            (Families::new(self.layout.clone(), current.values.clone()), 0.0);
        for term in
            self.layout.terms.iter().filter(|term| self.is_informed(term, statistics, total_weight))
        {
            let (profile, parameters) =
                (&self.shared.profiles[term.column], &mut next.values[term.values.clone()]);
            let step =
                term.family().m_step(&self.sums(term, statistics), self.bounds(term), parameters);
            gain += step.gain;
            // A constant column is on the same floor in every component, which is no collapse.
            next.floored[term.component] |= step.is_floored
                && !profile.summary.is_constant()
                && self.rounding_variances.is_empty();
        }
        let is_finite = next.values.iter().all(|value| value.is_finite());
        if is_finite { Ok(Step { parameters: next, gain }) } else { Err(Halt::Breakdown) }
    }

    fn takes_newton_steps(&self) -> bool {
        self.layout.takes_newton_steps()
    }

    fn damped(&self, step_length: f64) -> Self {
        Self { step_length, ..self.clone() }
    }

    fn unrecorded<'s>(&self, expected: &'s Expected) -> &'s [f64] {
        &expected.population.unrecorded
    }

    /// Smoothing is a Dirichlet prior. Zero probabilities (fixed or initial ones) are left out.
    fn log_prior(&self, families: &Families) -> f64 {
        let smoothing = self.layout.columns.smoothing;
        let smoothed =
            self.layout.terms.iter().filter(|term| smoothing > 0.0 && term.kind.is_smoothed());
        let probabilities = smoothed.flat_map(|term| {
            let failure = (!term.is_categorical()).then(|| 1.0 - families.of(term)[0]);
            families.of(term).iter().copied().chain(failure)
        });
        probabilities
            .filter(|&probability| probability > 0.0)
            .fold(0.0, |sum, probability| sum + smoothing * probability.ln())
    }

    fn is_floored(&self, families: &Families, cluster: usize) -> bool {
        families.floored[cluster]
    }

    fn free_parameters(&self) -> usize {
        let observed = self
            .layout
            .terms
            .iter()
            .filter(|term| !self.shared.profiles[term.column].summary.is_empty());
        let free = |term: &Term| self.fixed(term).iter().filter(|&&is_fixed| !is_fixed).count();
        observed.map(|term| free(term).saturating_sub(term.is_categorical().into())).sum()
    }
}

impl OnlineComponents for FamilyModel<'_> {
    fn recentre(&self, from: &Families, to: &Families, statistics: &mut [f64]) {
        for term in &self.layout.terms {
            term.family().recentre(from.of(term), to.of(term), &mut statistics[term.sums.clone()]);
        }
    }

    fn gain(&self, from: &Families, to: &Families, statistics: &[f64], _: f64) -> f64 {
        let gain = |term: &Term| {
            term.family().gain(from.of(term), to.of(term), &statistics[term.sums.clone()])
        };
        self.layout.terms.iter().map(gain).sum()
    }

    fn smoothed(&self, families: &Families) -> Families {
        let mut smoothed = families.clone();
        for (term, at) in self.layout.parameters().filter(|&(_, at)| !self.shared.fixed.values[at])
        {
            smoothed.values[at] = match (term.domain(at), families.values[at]) {
                (Domain::NonNegative, 0.0) => SLIGHT,
                (Domain::Probability, value) => value.clamp(SLIGHT, 1.0 - SLIGHT),
                (_, value) => value,
            };
        }
        smoothed
    }

    fn check(&self, statistics: &[f64], total_weight: f64) -> Result<(), ImpossibleStatistics> {
        let is_possible = |term: &Term| {
            let (sums, most) = (&statistics[term.sums.clone()], statistics[term.component]);
            match sums[0] {
                0.0 => sums.iter().all(|&sum| sum == 0.0),
                // Sums of next to no weight are mostly underflow, and no M-step reads them.
                weight if weight > 0.0 && weight < 1e-100 * total_weight => true,
                weight => {
                    weight > 0.0 && weight <= most * (1.0 + 1e-6) && term.family().is_possible(sums)
                }
            }
        };
        self.layout.terms.iter().find(|term| !is_possible(term)).map_or(Ok(()), |term| {
            let column = self.layout.variables()[term.column].name.clone();
            Err(ImpossibleStatistics::Inconsistent { component: term.component, column })
        })
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        let sums = self.layout.in_order(order).flat_map(|term| &statistics[term.sums.clone()]);
        order.iter().map(|&component| &statistics[component]).chain(sums).copied().collect()
    }
}
