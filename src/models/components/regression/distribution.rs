//! Regressions as distributions of a row's response, or of all the responses of a group.

use super::observations::{Groups, View};
use super::response::ResponseFamily;
use crate::data::Block;
use crate::em::{Control, Halt};
use crate::models::components::families::finite;
use crate::models::design::Coefficients;
use crate::models::mixture::Components;
use crate::numeric::autovectorize;

#[derive(Clone, Debug)]
pub struct Regressions {
    pub family: ResponseFamily,
    pub coefficients: Coefficients,
    /// Each component's residual variance, or 1 for a family that has none.
    pub variances: Vec<f64>,
    /// Whether each variance rests on its floor.
    pub(super) floored: Vec<bool>,
}

/// Working memory. Each list has a number for each observation.
#[derive(Default)]
pub struct Work {
    pub linear: Vec<f64>,
    pub weights: Vec<f64>,
    /// The weight times the slope of the mean.
    pub slopes: Vec<f64>,
}

impl Regressions {
    pub fn new(family: ResponseFamily, coefficients: Coefficients, variances: Vec<f64>) -> Self {
        Self { family, coefficients, floored: vec![false; variances.len()], variances }
    }

    pub fn width(&self) -> usize {
        self.coefficients.design.width()
    }

    pub fn has_variances(&self) -> bool {
        self.family == ResponseFamily::Gaussian
    }

    /// Writes a component's linear predictor of each row of the `design` to `out`.
    pub fn linear(&self, component: usize, design: &[&[f64]], out: &mut Vec<f64>) {
        out.clear();
        out.resize(design[0].len(), 0.0);
        self.coefficients.add_to(component, design, out);
    }

    /// Writes each observation's log-density, times how often it counts, to `out`.
    fn log_densities(&self, component: usize, view: &View, out: &mut Vec<f64>) {
        self.linear(component, &view.design, out);
        autovectorize(
            #[inline(always)]
            || {
                self.family.log_densities(self.variances[component], view.responses, out);
                for (log, &repeats) in out.iter_mut().zip(view.repeats) {
                    *log = if repeats > 0.0 { repeats * *log } else { 0.0 };
                }
            },
        );
    }
}

impl Components for Regressions {
    type Context = Option<Groups>;
    type Scratch = Work;

    fn clusters(&self) -> usize {
        self.variances.len()
    }

    fn row_cost(&self, groups: &Option<Groups>) -> f64 {
        let each = 0.3 * self.width() as f64 + if self.has_variances() { 1.0 } else { 20.0 };
        self.clusters() as f64
            * groups.as_ref().map_or(each, |groups| 100.0 + groups.mean_size() * each)
    }

    fn add_log_densities(
        &self,
        groups: &Option<Groups>,
        block: &Block,
        Work { linear: logs, .. }: &mut Work,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let Some(groups) = groups else {
            let view = View::of_block(block, self.width());
            for (component, out) in out.chunks_exact_mut(block.panel.stride).enumerate() {
                self.log_densities(component, &view, logs);
                out.iter_mut().zip(&*logs).for_each(|(out, &log)| *out += finite(log));
            }
            return Ok(());
        };
        for row in 0..block.len() {
            control.check()?;
            let view = groups.view(block, row);
            for (component, out) in out.chunks_exact_mut(block.panel.stride).enumerate() {
                self.log_densities(component, &view, logs);
                out[row] += finite(logs.iter().sum());
            }
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        Self {
            family: self.family,
            coefficients: self.coefficients.permuted(order),
            variances: order.iter().map(|&component| self.variances[component]).collect(),
            floored: order.iter().map(|&component| self.floored[component]).collect(),
        }
    }
}
