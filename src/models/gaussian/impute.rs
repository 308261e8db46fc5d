//! Fills gaps from a Gaussian mixture: each component's conditional normal, by its posterior.

use rand::RngExt;

use super::gaps::Conditional;
use super::mixture::{Mixture, Scratch};
use crate::data::{Block, Rows};
use crate::em::{Assignment, Control, Expectation, Halt, Posterior};
use crate::models::impute::{Completion, Draws};
use crate::models::matrix::Matrix;
use crate::models::tail::Density;
use crate::numeric::{Factored, Random, Symmetric, add_scaled, draw_index, standard_normals};

pub fn impute(
    mixture: &Mixture,
    rows: &Rows,
    draws: Draws,
    control: &Control,
) -> Result<Matrix, Halt> {
    draws.complete(rows, mixture.row_cost(), control, |block, scratch: &mut Scratch, out| {
        mixture.assign(
            block,
            Assignment::Unlabelled,
            scratch,
            &mut Expectation::default(),
            control,
        )?;
        let each_run = |component| scratch.gaps.conditionals(component, block);
        let mut by_component: Vec<_> = (0..mixture.normals.len()).map(each_run).collect();
        for _ in block.missing_runs {
            let conditionals: Vec<_> = by_component.iter_mut().filter_map(Iterator::next).collect();
            let run = RunFiller { mixture, conditionals, posterior: &scratch.posterior };
            run.fill(block, draws, out, control)?;
        }
        Ok(())
    })
}

/// Fills the rows that share one pattern of gaps.
struct RunFiller<'a> {
    mixture: &'a Mixture,
    /// One for each normal.
    conditionals: Vec<Conditional<'a>>,
    posterior: &'a Posterior,
}

impl RunFiller<'_> {
    fn fill(
        &self,
        block: &Block,
        draws: Draws,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let run = self.conditionals[0].run;
        let factor = |conditional: &Conditional| {
            let covariance = |a, b| conditional.covariance(a, b);
            Factored::new(Symmetric::from_fn(run.missing.len(), conditional.layout(), covariance))
        };
        let factors: Option<Vec<_>> =
            self.conditionals.iter().filter(|_| draws.count > 0).map(factor).collect();
        let factors = factors.ok_or(Halt::Breakdown)?;

        for row in run.rows.clone().filter(|&row| self.posterior.log_density(row).is_some()) {
            let shares: Vec<f64> =
                (0..self.mixture.parts()).map(|part| self.posterior.shares(part)[row]).collect();
            let Completion { means, variances, draws: copies } = draws.completion(row, out);
            for (gap, &column) in run.missing.iter().enumerate() {
                let parts = || {
                    let possible = shares.iter().enumerate().filter(|(_, share)| **share > 0.0);
                    possible.map(|(part, share)| (share, self.moments(part, row, gap)))
                };
                let mean: f64 = parts().map(|(share, (own, _))| share * own).sum();
                let spread = |(share, (own, variance)): (&f64, (f64, f64))| {
                    share * (variance + (own - mean).powi(2))
                };
                (means[column], variances[column]) = (mean, parts().map(spread).sum());
            }
            let mut random = None;
            for copy in copies.chunks_exact_mut(block.width()) {
                control.check()?;
                let random = random.get_or_insert_with(|| draws.random(block, row));
                let values = self.draw(draw_index(&shares, random), row, &factors, random);
                run.missing.iter().zip(values).for_each(|(&column, value)| copy[column] = value);
            }
        }
        Ok(())
    }

    /// The mean and variance of one gap under one component.
    fn moments(&self, part: usize, row: usize, gap: usize) -> (f64, f64) {
        match &self.mixture.noise {
            Some(noise) if part == self.conditionals.len() => {
                let column = self.conditionals[0].run.missing[gap];
                (noise.centre(column), noise.width(column).powi(2) / 12.0)
            }
            _ => (
                self.conditionals[part].means(row)[gap],
                self.conditionals[part].covariance(gap, gap),
            ),
        }
    }

    fn draw(&self, part: usize, row: usize, factors: &[Factored], random: &mut Random) -> Vec<f64> {
        let missing = &self.conditionals[0].run.missing;
        if let Some(noise) = self.mixture.noise.as_ref().filter(|_| part == factors.len()) {
            return missing
                .iter()
                .map(|&j| noise.lower[j] + random.random::<f64>() * noise.width(j))
                .collect();
        }
        let mut values = standard_normals(missing.len(), random);
        factors[part].colour(&mut values);
        add_scaled(&mut values, 1.0, self.conditionals[part].means(row));
        values
    }
}
