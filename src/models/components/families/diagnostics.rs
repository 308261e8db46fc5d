//! Checks of a fit: spikes, impossible rows, and estimates that are not finite.

use super::distribution::Families;
use super::existence::Extent;
use super::family::{Scale, Support};
use super::layout::Term;
use super::model::FamilyModel;
use crate::data::{Rows, UNLABELLED};
use crate::em::{Control, Halt};
use crate::models::error::ModelError;
use crate::models::mixture::{Mixture, Proportions, Spikes, THIN, Thinness, against_others};
use crate::models::warning::ComponentKind;

impl Spikes for FamilyModel<'_> {
    const KIND: ComponentKind = ComponentKind::Families;

    fn thinness(&self, mixture: &Mixture<Families>, component: usize) -> Option<Thinness> {
        let spread = |term: &Term| term.family().spread(mixture.components.of(term));
        let ratio = |term: &Term| {
            let thin = spread(term).filter(|_| !self.fixed(term).contains(&true))?;
            let others = self
                .layout
                .of_column(term.column)
                .filter(|other| other.component != component && other.kind == term.kind);
            let ratios = others.filter_map(|other| {
                Some((mixture.weights[other.component], spread(other)? / thin))
            });
            // A component that is alone in its family is compared with the whole column.
            let pooled = || term.family().spread(&self.shared.profiles[term.column].guess(term));
            against_others(ratios).or_else(|| Some(pooled()? / thin))
        };
        let ratios: Vec<f64> = self
            .layout
            .of_component(component)
            .iter()
            .map(|term| ratio(term).unwrap_or(1.0))
            .collect();
        ratios.iter().any(|&ratio| ratio > THIN).then(|| Thinness {
            dimensions: 1,
            columns: (0..ratios.len()).filter(|&column| ratios[column] >= THIN.sqrt()).collect(),
            // A censored cell is NaN but is still evidence about its component, so all rows count.
            needed: Vec::new(),
            sufficient: Vec::new(),
        })
    }

    fn is_regularised(&self) -> bool {
        !self.rounding_variances.is_empty()
    }

    fn flat_columns(
        &self,
        families: &Families,
        component: usize,
        statistics: &[f64],
    ) -> Vec<usize> {
        let is_flat = |term: &&Term| {
            let profile = &self.shared.profiles[term.column];
            let rounding =
                profile.bounds_at(profile.summary.rounding_variance().sqrt(), self.fixed(term));
            !profile.summary.is_constant() && self.is_held_by(rounding, term, families, statistics)
        };
        self.layout.of_component(component).iter().filter(is_flat).map(|term| term.column).collect()
    }
}

impl FamilyModel<'_> {
    /// Refuses `rows` on which some column's likelihood has no finite maximum.
    pub fn check_estimate(&self, rows: &Rows) -> Result<(), ModelError> {
        for (column, variable) in self.layout.variables().iter().enumerate() {
            let is_free = |index: usize| {
                self.layout.of_column(column).any(|term| self.fixed(term).get(index) != Some(&true))
            };
            let problem =
                |&kind| Extent::of(rows, &self.shared.slots, column, kind).problem(kind, is_free);
            let mut kinds = variable.kinds.clone();
            kinds.dedup();
            if let Some(reasons) = kinds.iter().map(problem).collect::<Option<Vec<_>>>() {
                return Err(ModelError::NoEstimate {
                    column: variable.name.clone(),
                    reason: reasons[0],
                });
            }
        }
        Ok(())
    }

    /// The first row that zeros among the initial values rule out, since EM never leaves a zero.
    pub fn impossible_row(&self, rows: &Rows) -> Result<Option<usize>, Halt> {
        let initial = &self.shared.initial;
        if !initial.iter().any(|value| matches!(value, Some(0.0 | 1.0))) {
            return Ok(None);
        }
        let filled =
            |values: &[Option<f64>]| values.iter().map(|value| value.unwrap_or(0.5)).collect();
        let mut families = Families::new(self.layout.clone(), filled(&initial.values));
        // Only discrete families can rule a row out, so continuous ones get a harmless guess.
        for term in self.layout.terms.iter().filter(|term| !term.kind.info().support.is_discrete())
        {
            let summary = &self.shared.profiles[term.column].summary;
            let mean = summary.mean.max(term.kind.info().support.lowest() + 1e-3 * summary.scale());
            families.values[term.values.clone()].copy_from_slice(&term.family().guess(
                mean,
                summary.scale().powi(2),
                0,
            ));
        }
        let (mixture, mut first) = (
            Mixture { weights: Proportions::new(filled(&initial.weights)), components: families },
            None,
        );
        mixture.for_each_block(&self.shared.slots, rows, &Control::default(), |block, found| {
            let is_impossible = |&row: &usize| match block.labels.get(row) {
                Some(&label) if label != UNLABELLED => !found.is_possible(label as usize, row),
                _ => found.log_density(row).is_none(),
            };
            first = first
                .or((0..block.len()).find(is_impossible).map(|row| block.origins[row] as usize));
        })?;
        Ok(first)
    }

    /// The terms whose cells are all censored above a limit, or all below one. The estimate of such
    /// a term is wherever EM stopped on its way to the end of the range.
    pub fn unbounded(
        &self,
        mixture: &Mixture<Families>,
        rows: &Rows,
        control: &Control,
    ) -> Result<Vec<&Term>, Halt> {
        const NEGLIGIBLE: f64 = 1e-4;
        let (slots, terms) = (&self.shared.slots, &self.layout.terms);
        if slots.censored_columns() == 0 {
            return Ok(Vec::new());
        }
        // By term: the weight of all cells, of those with an upper end, and of those with a lower.
        let mut sums = vec![[0.0; 3]; terms.len()];
        mixture.for_each_block(slots, rows, control, |block, found| {
            for (term, sums) in terms.iter().zip(&mut sums) {
                let (cells, support) =
                    (slots.cells(block, term.column, term.kind), term.kind.info().support);
                for (row, weight) in found.of(term.component)[..block.len()].iter().enumerate() {
                    let ends = match cells.interval(row) {
                        // Counts always have a lower end, since a rate of 0 is a valid estimate.
                        Some((low, high)) => [
                            true,
                            high < support.highest(),
                            low > support.lowest() || support.is_discrete(),
                        ],
                        None => [!cells.values[row].is_nan(); 3],
                    };
                    sums.iter_mut()
                        .zip(ends)
                        .for_each(|(sum, has)| *sum += weight * f64::from(has));
                }
            }
        })?;
        let found = terms.iter().zip(sums).filter(|(term, [all, capped, floored])| {
            self.fixed(term).first() == Some(&false)
                && capped.min(*floored) < (NEGLIGIBLE * all).min(0.01)
        });
        Ok(found.map(|(term, _)| term).collect())
    }

    /// The number of distinct rows that are possible, if none has more than `most_trials` trials.
    pub fn possible_rows(&self, most_trials: f64) -> f64 {
        // Counts with fewer trials tell nothing that those with the most could not.
        let of_column = |term: &Term| match (term.kind.info().support, term.kind.info().scale) {
            (Support::Levels, _) => term.values.len().max(1) as f64,
            (Support::Successes, Scale::One) => 2.0,
            (Support::Successes, _) => most_trials + 1.0,
            _ => f64::INFINITY,
        };
        self.layout.of_component(0).iter().map(of_column).product()
    }
}
