//! Starts for regressions: the rows are partitioned by their scores under one pooled regression.

use super::distribution::Regressions;
use super::model::RegressionModel;
use super::observations::View;
use crate::data::{ColumnSummary, Rows};
use crate::models::design::Coefficients;
use crate::models::fitting::once::once;
use crate::models::mixture::{Embedding, Mixture, Partitioned, Proportions, put_initial};

/// The most axes of the embedding. Later columns of the design get none.
const MOST_AXES: usize = 20;

impl Partitioned for RegressionModel<'_> {
    fn components(&self) -> usize {
        self.components
    }

    fn has_meaningful_order(&self) -> bool {
        !self.shared.initial.weights.is_empty()
    }

    fn has_whole_start(&self) -> bool {
        let initial = &self.shared.initial;
        let mut all = initial.weights.iter().chain(&initial.coefficients).chain(&initial.variances);
        !initial.weights.is_empty() && all.all(Option::is_some)
    }

    /// A row's axes are its residual, which tells parallel lines apart, and the residual times each
    /// predictor, which tells crossing lines apart. A group gets the mean of its rows' axes.
    fn embedding(&self, rows: &Rows) -> &Embedding {
        let (axes, mut residuals) = (self.width().min(MOST_AXES), Vec::new());
        let mut pulls = |view: &View| -> Vec<Vec<f64>> {
            let mut slopes = vec![1.0; view.repeats.len()];
            self.pooled.linear(0, &view.design, &mut residuals);
            self.pooled.family.residuals(view.responses, &mut residuals, &mut slopes);
            // A signed square root shortens the long tails of counts and of products.
            let pull = |row: usize, column: &[f64]| {
                let pull = view.repeats[row] * column[row] * residuals[row]
                    / slopes[row].max(1e-12).sqrt();
                pull / pull.abs().sqrt().max(1e-150)
            };
            let axis = |column: &&[f64]| (0..slopes.len()).map(|row| pull(row, column)).collect();
            view.design[..axes].iter().map(axis).collect()
        };
        once(&self.shared.embedding, || {
            let mut columns = vec![Vec::new(); axes];
            for block in rows.blocks() {
                let Some(groups) = &self.shared.groups else {
                    let by_axis = pulls(&View::of_block(&block, self.width()));
                    columns.iter_mut().zip(by_axis).for_each(|(column, axis)| column.extend(axis));
                    continue;
                };
                for by_axis in (0..block.len()).map(|row| pulls(&groups.view(&block, row))) {
                    let means =
                        by_axis.iter().map(|axis| axis.iter().sum::<f64>() / axis.len() as f64);
                    columns.iter_mut().zip(means).for_each(|(column, mean)| column.push(mean));
                }
            }
            for column in &mut columns {
                let summary = ColumnSummary::of(column, Some(rows.weights()));
                column.iter_mut().for_each(|cell| *cell = (*cell - summary.mean) / summary.scale());
            }
            Embedding::new(&columns, rows)
        })
    }

    fn pooled(&self) -> Regressions {
        let Regressions { family, coefficients, variances, .. } = self.pooled;
        let values = coefficients.values.repeat(self.components);
        let coefficients = Coefficients { design: coefficients.design.clone(), values };
        Regressions::new(*family, coefficients, variances.repeat(self.components))
    }

    fn with_initial(
        &self,
        Mixture { weights, mut components }: Mixture<Regressions>,
        all: bool,
    ) -> Mixture<Regressions> {
        let (mut weights, initial, fixed) =
            (weights.to_vec(), &self.shared.initial, &self.shared.fixed);
        put_initial(&mut weights, &initial.weights, &fixed.weights, all);
        put_initial(&mut components.variances, &initial.variances, &fixed.variances, all);
        components.coefficients.put(&initial.coefficients, |at| all || fixed.coefficients[at]);
        Mixture { weights: Proportions::new(weights), components }
    }

    /// The linear predictor of an average row.
    fn sort_key(&self, regressions: &Regressions, cluster: usize) -> Vec<f64> {
        vec![regressions.coefficients.of(cluster)[0]]
    }
}
