//! Picks rows as the first centres of a start.

use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Halt};
use crate::numeric::{
    Aligned, Cholesky, Isa, Random, add_scaled, arg_max, density, draw_index, low_discrepancy,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    /// Rows at random.
    None,
    /// k-means++: rows far from the centres so far are likelier.
    Spread,
    /// k-means++ that draws a few rows each time, and keeps the one that helps most.
    Greedy,
}

pub struct Seeder {
    /// The rows, with each missing cell filled by a value near its column's mean.
    rows: Rows,
    /// The mean of each component's labelled rows.
    class_means: Vec<Option<Vec<f64>>>,
}

impl Seeder {
    pub fn new(rows: &Rows, summaries: &[ColumnSummary]) -> Self {
        let filled = |position: usize, column: usize| match rows.cell(position, column) {
            cell if cell.is_nan() => {
                // Vary the fill, or two centres could tie for a row and rounding would decide.
                let (nudge, summary) = (low_discrepancy(position) - 0.5, &summaries[column]);
                summary.mean + 0.05 * nudge * summary.variance.sqrt()
            }
            cell => cell,
        };
        let mut classes: Vec<(f64, Vec<f64>)> = Vec::new();
        for (position, &weight) in rows.weights().iter().enumerate() {
            let Some(label) = rows.label(position) else { continue };
            let row = Vec::from_iter((0..rows.width()).map(|column| filled(position, column)));
            classes.resize(classes.len().max(label + 1), (0.0, vec![0.0; rows.width()]));
            classes[label].0 += weight;
            add_scaled(&mut classes[label].1, weight, &row);
        }
        let mean = |(weight, sum): (f64, Vec<f64>)| {
            (weight > 0.0).then(|| sum.into_iter().map(|sum| sum / weight).collect())
        };
        let fill = |column: usize, positions: &[u32], out: &mut [f64]| {
            out.iter_mut().zip(positions).for_each(|(out, &at)| *out = filled(at as usize, column));
        };
        let (shape, weights) = ((rows.len(), rows.width()), rows.weights());
        Self {
            rows: match rows.has_missing() {
                true => Rows::from_fn(shape, |_, _| false, fill, Some(weights), None),
                false => rows.with_weights(weights),
            },
            class_means: classes.into_iter().map(mean).collect(),
        }
    }

    pub fn random_row(&self, random: &mut Random) -> Vec<f64> {
        self.rows.row(draw_index(self.rows.weights(), random)).collect()
    }

    /// Fills each `None` in `given` with a centre. Labelled components start at the mean of their
    /// rows. Distances are Mahalanobis distances under the covariance `metric`.
    pub fn centres(
        &self,
        mut given: Vec<Option<Vec<f64>>>,
        metric: &Cholesky,
        spacing: Spacing,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Vec<f64>>, Halt> {
        for (centre, class_mean) in given.iter_mut().zip(&self.class_means) {
            *centre = centre.take().or_else(|| class_mean.clone());
        }
        if given.iter().all(Option::is_some) {
            return Ok(given.into_iter().flatten().collect());
        }
        // Each row's weight times its squared distance to the nearest centre so far.
        let mut costs: Option<Vec<f64>> = None;
        for centre in given.iter().flatten() {
            costs = Some(self.costs_with(centre, costs.as_deref(), metric, control)?);
        }
        let draws =
            if spacing == Spacing::Greedy { 2 + (given.len() as f64).ln() as usize } else { 1 };
        for slot in given.iter_mut().filter(|centre| centre.is_none()) {
            let masses = match (&costs, spacing) {
                (None, _) => self.rows.weights().to_vec(),
                // Even at random, no row is taken twice.
                (Some(costs), Spacing::None) => {
                    let unless_taken = |(&cost, &weight)| if cost > 0.0 { weight } else { 0.0 };
                    costs.iter().zip(self.rows.weights()).map(unless_taken).collect()
                }
                (Some(costs), _) => costs.clone(),
            };
            let mut best: Option<(f64, Vec<f64>)> = None;
            for _ in 0..if costs.is_some() { draws } else { 1 } {
                let centre: Vec<f64> = self.rows.row(draw_index(&masses, random)).collect();
                let with_centre = self.costs_with(&centre, costs.as_deref(), metric, control)?;
                let total = with_centre.iter().sum();
                if best.as_ref().is_none_or(|(least, _)| total < *least) {
                    (best, *slot) = (Some((total, with_centre)), Some(centre));
                }
            }
            costs = best.map(|(_, costs)| costs);
        }
        Ok(given.into_iter().flatten().collect())
    }

    pub fn width(&self) -> usize {
        self.rows.width()
    }

    /// For each row, the nearest of `count` new centres.
    pub fn partition(
        &self,
        count: usize,
        metric: &Cholesky,
        spacing: Spacing,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let centres = self.centres(vec![None; count], metric, spacing, random, control)?;
        let costs = centres.iter().map(|centre| self.costs_with(centre, None, metric, control));
        let costs = costs.collect::<Result<Vec<_>, _>>()?;
        Ok((0..self.rows.len()).map(|row| arg_max(costs.iter().map(|costs| -costs[row]))).collect())
    }

    /// Each row's weight times its squared distance to `centre`, or its cost `before` if lower.
    fn costs_with(
        &self,
        centre: &[f64],
        before: Option<&[f64]>,
        metric: &Cholesky,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let mut costs = Vec::with_capacity(self.rows.len());
        let (mut scratch, mut out) = (Aligned::default(), Aligned::default());
        for block in self.rows.blocks() {
            control.check()?;
            let out = out.first(block.panel.stride);
            out.fill(0.0);
            density::add_normal(Isa::best(), block.panel, centre, metric, 0.0, &mut scratch, out);
            costs.extend(
                out[..block.len()].iter().zip(block.weights).map(|(log, w)| -2.0 * w * log),
            );
        }
        costs
            .iter_mut()
            .zip(before.unwrap_or_default())
            .for_each(|(cost, &old)| *cost = old.min(*cost));
        Ok(costs)
    }
}
