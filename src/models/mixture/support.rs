//! Whether the components can give the rows, and whether the rows hold the components in place.

use super::distribution::{Distribution, Scratch};
use super::estimator::{Candidate, Problem};
use super::shape::Shape;
use crate::data::{Block, UNLABELLED};
use crate::em::{Assignment, Control, Expectation, Halt, Posterior};

impl Problem {
    fn for_each_block(
        &self,
        (shape, values): (&Shape, &[f64]),
        control: &Control,
        mut take: impl FnMut(&Block, &Posterior),
    ) -> Result<(), Halt> {
        let (distribution, mut scratch) =
            (Distribution { shape, values, slots: &self.slots }, Scratch::default());
        self.rows.blocks().try_for_each(|block| {
            distribution.assign(
                &block,
                Assignment::Soft,
                &mut scratch,
                &mut Expectation::default(),
                control,
            )?;
            take(&block, &scratch.posterior);
            Ok(())
        })
    }

    /// The first merged row that the zeros in `init` rule out, since EM never leaves a zero.
    pub fn impossible_row(&self, shape: &Shape) -> Result<Option<usize>, Halt> {
        if !self.given.contains(&Some(0.0)) && !self.given.contains(&Some(1.0)) {
            return Ok(None);
        }
        let mut values: Vec<f64> = self.given.iter().map(|own| own.unwrap_or(0.5)).collect();
        // A density rules out nothing, however badly it is placed.
        for term in shape.terms.iter().filter(|term| !term.kind.info().support.is_discrete()) {
            let summary = &self.profiles[term.column].summary;
            let mean = summary.mean.max(term.kind.info().support.lowest() + 1e-3 * summary.scale());
            values[term.values.clone()].copy_from_slice(&term.law().guess(
                mean,
                summary.scale().powi(2),
                0,
            ));
        }
        let mut found = None;
        self.for_each_block((shape, &values), &Control::default(), |block, posterior| {
            let is_impossible = |&row: &usize| match block.labels.get(row) {
                Some(&label) if label != UNLABELLED => !posterior.is_possible(label as usize, row),
                _ => posterior.log_density(row).is_none(),
            };
            found = found
                .or((0..block.len()).find(is_impossible).map(|row| block.origins[row] as usize));
        })?;
        Ok(found)
    }
}

impl Candidate<'_> {
    /// The components and columns whose cells are all only known to be above a limit, or all
    /// below. Such an estimate is wherever EM stopped on its way to the end of the range.
    pub fn unbounded(
        &self,
        values: &[f64],
        control: &Control,
    ) -> Result<Vec<(usize, usize)>, Halt> {
        const NEGLIGIBLE: f64 = 1e-4;
        let (problem, terms) = (self.problem, &self.shape.terms);
        // By term: the weight of all cells, of those with an upper end, and of those with a lower.
        let mut sums = vec![[0.0; 3]; terms.len()];
        if problem.slots.censored_columns() > 0 {
            problem.for_each_block((self.shape, values), control, |block, posterior| {
                for (term, sums) in terms.iter().zip(&mut sums) {
                    let (cells, support) = (
                        problem.slots.cells(block, term.column, term.kind),
                        term.kind.info().support,
                    );
                    for (row, share) in
                        posterior.shares(term.component)[..block.len()].iter().enumerate()
                    {
                        let ends = match cells.interval(row) {
                            // A rate of 0 is an estimate like any other.
                            Some((low, high)) => [
                                true,
                                high.is_finite(),
                                low > support.lowest() || support.is_discrete(),
                            ],
                            None => [!cells.values[row].is_nan(); 3],
                        };
                        sums.iter_mut()
                            .zip(ends)
                            .for_each(|(sum, has)| *sum += share * f64::from(has));
                    }
                }
            })?;
        }
        let found = terms.iter().zip(sums).filter(|(term, [all, capped, floored])| {
            !self.held[term.values.start] && capped.min(*floored) < (NEGLIGIBLE * all).min(0.01)
        });
        Ok(found.map(|(term, _)| (term.component, term.column)).collect())
    }
}
