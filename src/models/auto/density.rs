//! The density of a block of encoded rows under each component.

use super::completions::seed_of;
use super::joint::Joint;
use super::posterior::Posterior;
use crate::data::Block;
use crate::em::{Control, Halt};
use crate::models::components::categories::Categories;
use crate::models::components::gaussian::Gaussians;
use crate::models::encoder::EncodedRow;
use crate::models::mixture::{Components, Product};
use crate::numeric::{Aligned, Panel, add_scaled};

#[derive(Default)]
pub struct Scratch {
    residual: <Product<Gaussians, Categories> as Components>::Scratch,
    cells: Aligned,
    factors: Vec<f64>,
    row: EncodedRow,
    posterior: Posterior,
}

impl Components for Joint {
    type Context = ();
    type Scratch = Scratch;

    fn clusters(&self) -> usize {
        self.residual.weights.len()
    }

    fn row_cost(&self, (): &()) -> f64 {
        self.residual.components.row_cost(&())
    }

    fn add_log_densities(
        &self,
        (): &(),
        block: &Block,
        scratch: &mut Scratch,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let (Scratch { residual, cells, factors, row, posterior }, dependencies) =
            (scratch, &*self.dependencies);
        if dependencies.is_empty() {
            return self.residual.components.add_log_densities(&(), block, residual, out, control);
        }
        let (axes, stride) = (self.axes(), block.panel.stride);
        let cells = cells.first((axes + dependencies.codes.width()) * stride);
        dependencies.write_residuals(block, block, |_| dependencies, cells);
        let residuals = Block { panel: Panel { cells, stride }, ..*block };
        self.residual.components.add_log_densities(&(), &residuals, residual, out, control)?;
        factors.clear();
        factors.resize(block.len(), 0.0);
        dependencies.add_log_factors(block, factors);
        out.chunks_exact_mut(stride).for_each(|out| add_scaled(out, 1.0, factors));

        // A gap that other cells depend on has to be summed over, one row at a time.
        let coupled = Vec::from_iter(
            (0..dependencies.nodes.len()).filter(|&category| dependencies.is_coupled(category)),
        );
        for at in (0..block.len())
            .filter(|&at| coupled.iter().any(|category| block.cell(at, axes + category) == 0.0))
        {
            control.check()?;
            row.read(block, at, axes);
            posterior.condition(self, row, seed_of(row));
            out[at..]
                .iter_mut()
                .step_by(stride)
                .zip(posterior.log_joints(self))
                .for_each(|(out, log)| *out = log);
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        Self::new(self.dependencies.clone(), self.residual.permuted(order))
    }
}
