//! Newton's method, for models with few parameters on which EM converges slowly.
//!
//! EM's rate is the share of the information that is missing, so with a million censored rows
//! beside five failures it would take millions of steps.

use nalgebra::DMatrix;

use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::information::{Linear, Parameterisation};
use super::pass::e_step;
use super::run::Run;
use super::settings::Settings;
use super::traits::Differentiable;
use crate::numeric::dot;
use crate::numeric::newton_step::ascent_step;

/// The step of the central differences, in the units of the directions.
const STEP: f64 = 1e-4;
/// Newton's method is skipped beyond this many directions, since each costs two passes a step.
const MOST_DIRECTIONS: usize = 40;
const MOST_STEPS: usize = 100;
const HALVINGS: usize = 16;
/// A Newton step must raise the objective by more than this.
const NEGLIGIBLE: f64 = 1e-9;

pub trait Newton: Differentiable {
    /// The directions in which `parameters` are free to move.
    fn directions(
        &self,
        parameters: &Self::Parameters,
        statistics: &[f64],
        settings: Settings,
    ) -> Linear;
}

impl<P: Clone> Run<P> {
    /// Takes Newton steps while they raise the objective, up to the iteration limit in `settings`.
    /// An EM step follows each, to bring the parameters back within the model's constraints.
    pub(super) fn climb_by_newton<E: Newton<Parameters = P>>(
        &mut self,
        em: &E,
        settings: Settings,
        control: &Control,
    ) -> Result<(), Halt> {
        for _ in self.iterations..settings.max_iterations.min(self.iterations + MOST_STEPS) {
            let Some((target, at_target)) =
                Halt::unless_breakdown(self.newton_target(em, settings, control))?.flatten()
            else {
                break;
            };
            let land = || {
                let landed = em.m_step(&target, &at_target.statistics, control)?;
                Ok((e_step(em, &landed.parameters, control)?, landed))
            };
            let Some((sums, landed)) = Halt::unless_breakdown(land())? else { break };
            if sums.objective <= self.expectation.objective || em.is_degenerate(&landed.parameters)
            {
                break;
            }
            self.record(em, at_target.objective, landed, sums);
            self.aitken = Default::default();
        }
        Ok(())
    }

    /// A better point along the Newton step, with its E-step.
    fn newton_target<E: Newton<Parameters = P>>(
        &self,
        em: &E,
        settings: Settings,
        control: &Control,
    ) -> Result<Option<(P, Expectation)>, Halt> {
        let linear = em.directions(&self.parameters, &self.expectation.statistics, settings);
        let size = linear.dimensions();
        if !(1..=MOST_DIRECTIONS).contains(&size) {
            return Ok(None);
        }
        let moved = |moves: &[(usize, f64)]| {
            let parameters = em.at_coordinates(&self.parameters, &linear.point(moves), control);
            let parameters = parameters.ok_or(Halt::Breakdown)?;
            e_step(em, &parameters, control).map(|sums| (parameters, sums))
        };
        let slopes = |parameters: &P, sums: &Expectation| -> Vec<f64> {
            let gradient = em.gradient(parameters, &sums.statistics);
            let along = |direction: &Vec<(usize, f64)>| {
                direction.iter().map(|&(at, unit)| gradient[at] * unit).sum()
            };
            linear.directions.iter().map(along).collect()
        };

        let mut hessian = DMatrix::zeros(size, size);
        for (direction, step) in (0..size).flat_map(|at| [(at, STEP), (at, -STEP)]) {
            let (parameters, sums) = moved(&[(direction, step)])?;
            for (other, slope) in slopes(&parameters, &sums).into_iter().enumerate() {
                hessian[(direction, other)] += slope / (4.0 * step);
                hessian[(other, direction)] += slope / (4.0 * step);
            }
        }
        let gradient = slopes(&self.parameters, &self.expectation);
        let step = ascent_step(hessian, &gradient).ok_or(Halt::Breakdown)?;

        let enough = self.expectation.objective + NEGLIGIBLE.max(self.rounding(em));
        for length in (0..HALVINGS as i32).map(|halvings| 0.5_f64.powi(halvings)) {
            let moves = Vec::from_iter(step.iter().map(|distance| length * distance).enumerate());
            match Halt::unless_breakdown(moved(&moves))? {
                Some(found) if found.1.objective > enough => return Ok(Some(found)),
                _ if length * dot(&step, &gradient) < NEGLIGIBLE => break,
                _ => {}
            }
        }
        Ok(None)
    }
}
