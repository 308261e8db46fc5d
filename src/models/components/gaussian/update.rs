//! A fitted Gaussian mixture as an online estimator.

use std::collections::HashSet;

use super::distribution::Gaussians;
use super::fitted::GaussianMixture;
use super::fixed::FixedMask;
use super::floor::Floor;
use super::m_step::Constraints;
use super::model::{GaussianModel, StartData};
use super::moments::Moments;
use super::normal::factor;
use super::prior::Prior;
use super::reduction::Reduction;
use super::statistics::Statistics;
use crate::data::Rows;
use crate::models::error::{ModelError, Result};
use crate::models::fitting::set_aside::{SetAside, Term};
use crate::models::mixture::MixtureEm;
use crate::models::update::{Task, Update, UpdateResult, UpdateState, UpdateTask, reactivation};
use crate::numeric::{Layout, arg_max};

impl Update for GaussianMixture {
    fn update(&self, mut task: UpdateTask) -> Result<UpdateResult<Self>> {
        let (normals, width) =
            (self.mixture.components.normals.len(), self.mixture.components.width());
        let rows = self.admit(task.numeric_rows(width)?, task.limits)?;
        let structure = self.structure.for_width(width);
        let statistics = Statistics { normals, width, layout: structure.layout() };
        let current =
            self.mixture.with(reactivate(&self.mixture.components, statistics, &rows, &mut task)?);

        let fixed = FixedMask::from_flags(
            &task.state.fixed_mask(FixedMask::flag_count(normals, width))?,
            normals,
        );
        let (floors, rounding) =
            (task.state.least_deviations.clone(), task.state.rounding_variances.clone());
        let constraints_in = |columns: &[usize]| Constraints {
            floor: Floor::of_deviations(&pick(&floors, columns))
                .with_rounding(pick(&rounding, columns)),
            fixed: fixed.of_columns(columns),
            mean_constraint: self.mean_constraint.clone(),
            noise: current.components.noise.clone(),
        };
        let starts = &StartData {
            is_box_estimated: current.components.noise.is_some(),
            ..StartData::default()
        };
        let whole = &Reduction::new(Vec::new(), width);
        let constraints = &constraints_in(&whole.kept);
        let model = GaussianModel {
            normals,
            width,
            structure,
            prior: None,
            constraints,
            starts,
            reduction: whole,
            reduced: None,
        };
        let mut em = MixtureEm {
            fixed_weights: fixed.mixing_weights(normals),
            ..MixtureEm::new(model, &rows, task.state.assignment())
        };

        // Old and new rows together decide the prior, and whether each dependence still holds.
        let needs_moments =
            self.has_prior || task.state.set_aside.iter().any(SetAside::is_collinear);
        let opening = if needs_moments { task.opening_statistics(&em, &current)? } else { None };
        let moments =
            opening.map(|sums| statistics.moments(&current.components, &sums, rows.total_weight()));
        if let Some(moments) = &moments {
            task.state
                .set_aside
                .retain(|column| !column.is_collinear() || still_holds(column, moments));
        }
        let reduction = Reduction::new(task.state.set_aside.clone(), width);
        let reduced = reduction.is_needed().then(|| constraints_in(&reduction.kept));
        (em.model.reduction, em.model.reduced) = (&reduction, reduced.as_ref());
        let prior = match moments {
            Some(moments) if self.has_prior => Some(named_prior(&em.model, moments)),
            _ if !task.state.prior_variances.is_empty() => {
                let variances = pick(&task.state.prior_variances, &reduction.kept);
                Some(Prior::regularising(structure, normals, &variances))
            }
            _ => None,
        };
        let place = |prior: Prior| {
            if reduction.is_needed() { prior.within(&reduction.kept) } else { prior }
        };
        em.model.prior = prior.map(|prior| place(prior).into());

        let mut result = task.run(&em, &current)?;
        if let Some(next) = &result.model {
            result.tail =
                task.next_tail([&self.mixture.density(&()), &next.density(&())], &rows, false)?;
        }
        Ok(result.map(|mixture| Self { mixture, ..self.clone() }))
    }
}

/// The `values` at these `columns`. Empty if `values` is empty.
fn pick(values: &[f64], columns: &[usize]) -> Vec<f64> {
    columns.iter().filter_map(|&column| values.get(column).copied()).collect()
}

/// The prior as a fit makes it: from the moments of all the normals' rows, in the kept columns.
fn named_prior(model: &GaussianModel, mut moments: Vec<Moments>) -> Prior {
    let mut all = moments.swap_remove(arg_max(moments.iter().map(|moments| moments.count)));
    moments.iter().for_each(|other| all.merge(other));
    Prior::new(
        model.structure,
        model.normals,
        &all.of_columns(&model.reduction.kept),
        all.count as usize,
    )
}

/// Checks the task's state, and reactivates set-aside columns that vary in the task's rows.
fn reactivate(
    stored: &Gaussians,
    statistics: Statistics,
    rows: &Rows,
    task: &mut UpdateTask,
) -> Result<Gaussians> {
    let mut gaussians = Gaussians::new(stored.normals.clone(), stored.noise.clone());
    if !is_valid(&task.state.set_aside, statistics) {
        return Err(ModelError::ForeignState);
    }
    let least_deviation = |column| {
        stored
            .normals
            .iter()
            .map(|normal| normal.variance(column))
            .fold(f64::INFINITY, f64::min)
            .sqrt()
    };
    task.state.ensure_floors((0..statistics.width).map(least_deviation))?;
    task.statistics(statistics.len())?;
    let state = &mut task.state;
    match &mut task.task {
        Task::EStep(_) => {}
        Task::MStep { statistics: sums, .. } => {
            let moments = statistics.moments(stored, sums, rows.total_weight());
            state.set_aside.retain(|column| {
                let (place, centre) = (column.column(), column.dependence.centre);
                let moved = moments
                    .iter()
                    .map(|moments| (moments.mean()[place] - centre).abs())
                    .fold(0.0, f64::max);
                let stays = column.is_collinear()
                    || moved <= 4.0 * f64::EPSILON * centre.abs() && still_holds(column, &moments);
                if !stays {
                    state.least_deviations[place] =
                        reactivation::by_statistics(state.least_deviations[place], moved);
                }
                stays
            });
        }
        Task::PartialFit { past_rows, past_objective, .. } => {
            let floors = state.least_deviations.clone();
            for column in std::mem::take(&mut state.set_aside) {
                *past_objective += *past_rows
                    * reactivate_column(column, &mut gaussians, statistics, rows, state)?;
            }
            task.tail.take_if(|_| floors != state.least_deviations);
        }
    }
    Ok(gaussians)
}

/// If the batch reactivates a column, rewrites the components and the old rows' statistics.
/// Otherwise sets the column aside again. Returns the change in the log-density of an old row.
fn reactivate_column(
    dormant: SetAside,
    gaussians: &mut Gaussians,
    statistics: Statistics,
    rows: &Rows,
    state: &mut UpdateState,
) -> Result<f64> {
    let (column, constant) =
        (dormant.column(), (!dormant.is_empty).then_some(dormant.dependence.centre));
    let cells = || (0..rows.len()).map(|position| rows.cell(position, column)).collect();
    let reactivated = (!dormant.is_collinear())
        .then(|| reactivation::by_batch(cells(), rows.weights(), constant));
    let Some(reactivation::Reactivated { seen, mean, variance, least_deviation }) =
        reactivated.flatten()
    else {
        state.set_aside.push(dormant);
        return Ok(0.0);
    };
    for normal in &mut gaussians.normals {
        let mut matrix = normal.matrix().clone();
        (normal.mean[column], *matrix.diagonal_mut(column)) = (mean, variance);
        normal.covariance = factor(matrix)?;
    }
    if let Some(noise) = &mut gaussians.noise {
        let reach = if seen.is_constant() { variance.sqrt() } else { 0.0 };
        noise.set_side(column, seen.lowest - reach, seen.highest + reach);
    }
    // Old rows all had the constant value. If the column was empty, they get the batch's variance.
    statistics.replace_column(
        column,
        constant.map_or(seen.variance, |_| 0.0),
        &mut state.statistics,
    );
    state.least_deviations[column] = least_deviation;
    if let Some(rounding) = state.rounding_variances.get_mut(column) {
        *rounding = seen.rounding_variance();
    }
    state.set_aside.extend(seen.is_constant().then(|| SetAside::constant(column, mean, variance)));
    Ok(constant.map_or(0.0, |_| (dormant.variance / variance).ln() / 2.0))
}

/// Whether an import's set-aside columns are distinct, in range, and functions of kept columns.
fn is_valid(set_aside: &[SetAside], Statistics { width, layout, .. }: Statistics) -> bool {
    let columns: HashSet<_> = set_aside.iter().map(SetAside::column).collect();
    let stays = |term: &Term| {
        layout == Layout::Dense && term.column < width && !columns.contains(&term.column)
    };
    let is_valid = |SetAside { dependence, variance, .. }: &SetAside| {
        dependence.column < width
            && *variance > 0.0
            && dependence.terms.len() < width
            && dependence.terms.iter().all(stays)
    };
    columns.len() == set_aside.len() && columns.len() < width && set_aside.iter().all(is_valid)
}

/// Whether rows with these `moments` still follow the column's dependence, within its error.
fn still_holds(SetAside { dependence, variance, .. }: &SetAside, moments: &[Moments]) -> bool {
    let slopes = || {
        dependence
            .terms
            .iter()
            .map(|term| (term.column, -term.slope))
            .chain([(dependence.column, 1.0)])
    };
    let squares = |moments: &Moments| {
        let mean = moments.mean();
        let miss = mean[dependence.column] - dependence.predict(|other| mean[other]);
        let with = |(i, a): (usize, f64)| {
            slopes().map(|(j, b)| a * b * moments.scatter.get(i, j)).sum::<f64>()
        };
        moments.count * miss * miss + slopes().map(with).sum::<f64>()
    };
    let count: f64 = moments.iter().map(|moments| moments.count).sum();
    moments.iter().map(squares).sum::<f64>() <= 1.001 * count * variance
}
