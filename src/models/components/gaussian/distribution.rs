//! Normal components as distributions: their densities, marginals and draws.

use super::covariance::Axes;
use super::missing::MissingCells;
use super::noise::Noise;
use super::normal::{Normal, WIDE, density_cost, factor};
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::mixture::{CellDistribution, Components, Generate};
use crate::numeric::{Aligned, Isa, LN_TAU, Layout, Random, add_scaled, density, standard_normals};

#[derive(Clone, Debug)]
pub struct Gaussians {
    pub normals: Vec<Normal>,
    /// The component after the normals, if there is one.
    pub noise: Option<Noise>,
    /// The orientation that the normals share, which one M-step hands to the next.
    pub(super) axes: Option<Axes>,
    /// For each normal, whether its covariance rests on the floor.
    pub(super) floored: Vec<bool>,
}

#[derive(Default)]
pub struct Scratch {
    pub missing: MissingCells,
    pub kernel: Aligned,
}

impl Gaussians {
    pub fn new(normals: Vec<Normal>, noise: Option<Noise>) -> Self {
        Self { floored: vec![false; normals.len()], normals, noise, axes: None }
    }

    pub fn width(&self) -> usize {
        self.normals[0].mean.len()
    }

    /// The marginal distributions of the columns at `kept`.
    pub fn of_columns(&self, kept: &[usize]) -> Option<Self> {
        let marginal = |normal: &Normal| {
            Normal::new(
                kept.iter().map(|&j| normal.mean[j]).collect(),
                normal.matrix().select(kept),
            )
            .ok()
        };
        let normals = self.normals.iter().map(marginal).collect::<Option<_>>()?;
        Some(Self::new(normals, self.noise.as_ref().map(|noise| noise.marginal(kept))))
    }

    /// Stores each diagonal covariance in the diagonal layout. The choice of kernel then depends on
    /// the values alone, so that a fitted model and its import score with the same bits.
    pub fn prefer_diagonals(&mut self) {
        for normal in &mut self.normals {
            let matrix = normal.matrix();
            if matrix.layout() == Layout::Dense
                && matrix.is_diagonal()
                && let Ok(diagonal) = factor(matrix.with_layout(Layout::Diagonal))
            {
                normal.covariance = diagonal;
            }
        }
    }

    /// The noise, if `component` is that.
    pub fn noise_at(&self, component: usize) -> Option<&Noise> {
        self.noise.as_ref().filter(|_| component == self.normals.len())
    }
}

impl Components for Gaussians {
    type Context = ();
    type Scratch = Scratch;

    fn clusters(&self) -> usize {
        self.normals.len()
    }

    fn row_cost(&self, (): &()) -> f64 {
        self.normals.iter().map(|normal| density_cost(self.width(), normal.matrix().layout())).sum()
    }

    fn add_log_densities(
        &self,
        (): &(),
        block: &Block,
        Scratch { missing, kernel }: &mut Scratch,
        out: &mut [f64],
        control: &Control,
    ) -> Result<(), Halt> {
        let (width, mut outs) = (self.width(), out.chunks_mut(block.panel.stride));
        // A row with no observed cell has density exactly 1, which the kernels would round.
        let empty = block.missing_runs.last().filter(|run| run.missing.len() == width);
        let empty = empty.map_or(0..0, |run| run.rows.clone());
        missing.begin(block, self.normals.len());
        for ((component, normal), out) in self.normals.iter().enumerate().zip(&mut outs) {
            if width >= WIDE || block.missing_runs.len() > 2 {
                control.check()?;
            }
            let log_peak = -(width as f64 * LN_TAU + normal.covariance.log_determinant()) / 2.0;
            let untouched = out[empty.clone()].to_vec();
            missing.condition(component, normal, block, control)?;
            let panel = missing.completed(component, block);
            density::add_normal(
                Isa::best(),
                panel,
                &normal.mean,
                &normal.covariance,
                log_peak,
                kernel,
                out,
            );
            missing.marginalise(block, out);
            out[empty.clone()].copy_from_slice(&untouched);
        }
        if let (Some(noise), Some(out)) = (&self.noise, outs.next()) {
            noise.add_log_densities(block, out);
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        Self {
            normals: order.iter().map(|&k| self.normals[k].clone()).collect(),
            floored: order.iter().map(|&k| self.floored[k]).collect(),
            ..self.clone()
        }
    }
}

impl Generate for Gaussians {
    fn columns(&self) -> (usize, usize) {
        (self.width(), 0)
    }

    fn draw(&self, component: usize, _: &[f64], random: &mut Random) -> Vec<f64> {
        if let Some(noise) = self.noise_at(component) {
            return noise.draw(0..self.width(), random);
        }
        let mut row = standard_normals(self.width(), random);
        self.normals[component].covariance.colour(&mut row);
        add_scaled(&mut row, 1.0, &self.normals[component].mean);
        row
    }

    fn missing_cell(
        &self,
        (): &(),
        block: &Block,
        scratch: &Scratch,
        component: usize,
        (row, column): (usize, usize),
    ) -> CellDistribution<'_> {
        if let Some(noise) = self.noise_at(component) {
            return CellDistribution::Number {
                mean: noise.centre(column),
                variance: noise.width(column).powi(2) / 12.0,
            };
        }
        let conditional = scratch.missing.conditional(component, block, block.run_of(row));
        let at = conditional.run.missing.partition_point(|&other| other < column);
        CellDistribution::Number {
            mean: conditional.mean(row, at),
            variance: conditional.covariance(at, at),
        }
    }

    fn draw_missing(
        &self,
        (): &(),
        block: &Block,
        Scratch { missing, .. }: &mut Scratch,
        component: usize,
        row: usize,
        random: &mut Random,
    ) -> Result<Vec<f64>, Halt> {
        if let Some(noise) = self.noise_at(component) {
            return Ok(noise.draw(block.missing(row).iter().copied(), random));
        }
        let (run, mut cells) =
            (block.run_of(row), standard_normals(block.missing(row).len(), random));
        missing.factored(component, block, run).ok_or(Halt::Breakdown)?.colour(&mut cells);
        let conditional = missing.conditional(component, block, run);
        cells.iter_mut().enumerate().for_each(|(at, cell)| *cell += conditional.mean(row, at));
        Ok(cells)
    }

    /// All these rows lack the same columns, so marginal normals are faster than filling cells.
    fn marginal(&self, columns: &[Vec<f64>], missing: &[usize]) -> Option<(Self, (), Rows)> {
        let observed: Vec<usize> =
            (0..self.width()).filter(|column| !missing.contains(column)).collect();
        let columns: Vec<&[f64]> = observed.iter().map(|&column| &columns[column][..]).collect();
        Some((self.of_columns(&observed)?, (), Rows::new(&columns, None, None)))
    }
}
