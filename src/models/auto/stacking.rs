//! Fits each column's [`Calibration`] to the members' predictions of held-out cells.

use rayon::prelude::*;

use super::calibration::Calibration;
use super::fitted::AutoMixture;
use super::predictive::raw_moments;
use super::predictor::{Opinions, Predictor};
use crate::em::{Control, Halt};
use crate::models::components::categories::normalised;
use crate::models::encoder::{Coding, Variable, mean};
use crate::models::inspection::marginals::normal_density;
use crate::numeric::{add_scaled, dot};

/// The pseudo-count that each member's weight gets, in rows.
const PSEUDO_COUNT: f64 = 0.5;
/// What is added to the likelihood of a cell, so that one wrong cell counts for a few nats at most.
const LEAST_LIKELIHOOD: f64 = 1e-4;
const STACKING_STEPS: usize = 60;

/// What the members said of one held-out cell.
struct Record {
    own: f64,
    weight: f64,
    /// For each of the column's categories, `[members][levels]`.
    levels: Vec<Vec<f64>>,
    /// Each member's probability or density of the cell.
    likelihoods: Vec<f64>,
    /// For a number, each member's mean.
    means: Vec<f64>,
    /// The cell as an exact relation gives it.
    solved: Option<f64>,
}

impl Record {
    fn new(predictor: &mut Predictor, column: usize, weight: f64) -> Self {
        let (model, own) = (predictor.model, predictor.cells[column]);
        let (variable, members) = (&model.encoding.variables[column], model.ensemble.members.len());
        let Opinions { levels, terms } = predictor.opinions(column);
        let level = |index: usize, member: usize, level: usize| {
            levels[index][member * levels[index].len() / members + level]
        };
        let of_levels = |member| {
            (0..levels.len())
                .map(|index| level(index, member, variable.level(index, own)))
                .product()
        };
        let (mut likelihoods, mut means) =
            (Vec::<f64>::from_iter((0..members).map(of_levels)), Vec::new());
        match variable.number().map(|number| (number, &number.coding)) {
            Some((_, Coding::Scale(values))) => {
                means.extend((0..members).map(|member| {
                    values
                        .iter()
                        .enumerate()
                        .map(|(at, value)| value * level(0, member, at))
                        .sum::<f64>()
                }));
            }
            Some((number, Coding::Measure { transform, point_mass })) => {
                let (z, mut densities) = (variable.z_score(own), vec![0.0; members]);
                means.resize(members, 0.0);
                for term in &terms {
                    densities[term.member] += term.weight
                        * normal_density((0.0, 1.0), (z - term.mean) / term.deviation)
                        / term.deviation;
                    means[term.member] += term.weight
                        * raw_moments(number, transform, (term.mean, term.deviation), 0.0)[0];
                }
                likelihoods
                    .iter_mut()
                    .zip(densities)
                    .filter(|_| !z.is_nan())
                    .for_each(|(likelihood, density)| *likelihood *= density);
                for (member, (mean, mass)) in
                    means.iter_mut().zip(point_mass.iter().cycle()).enumerate()
                {
                    *mean += level(0, member, 1) * (mass - *mean);
                }
            }
            None => {}
        }
        let solved = model.encoding.solve(column, &predictor.cells).map(|solution| solution.value);
        Self { own, weight, levels, likelihoods, means, solved }
    }
}

/// The members' weights under which the `records` are likeliest, by exponentiated gradient steps. For
/// a number, half of the objective is the log of the squared error, since a density alone rewards a
/// member for spikes on repeated values.
fn stack(records: &[Record], members: usize) -> Vec<f64> {
    let (mut weights, rows) = (Calibration::even(members).weights, records.len() as f64);
    let of_squares = if records[0].means.is_empty() { 0.0 } else { 0.5 };
    // `[members][members]`: the sums of the products of their errors.
    let mut errors = vec![0.0; members * members];
    for record in records {
        let own = Vec::from_iter(record.means.iter().map(|mean| mean - record.own));
        errors
            .chunks_exact_mut(members)
            .zip(&own)
            .for_each(|(sums, error)| add_scaled(sums, record.weight * error, &own));
    }
    for _ in 0..if members > 1 { STACKING_STEPS } else { 0 } {
        let mut gradient = vec![0.0; members];
        for record in records {
            let likelihood = dot(&weights, &record.likelihoods) + LEAST_LIKELIHOOD;
            add_scaled(
                &mut gradient,
                (1.0 - of_squares) * record.weight / likelihood,
                &record.likelihoods,
            );
        }
        let products = Vec::from_iter(errors.chunks_exact(members).map(|row| dot(row, &weights)));
        add_scaled(
            &mut gradient,
            -of_squares * rows / dot(&products, &weights).max(1e-290),
            &products,
        );
        let usual = dot(&weights, &gradient);
        let step = |(weight, slope): (&f64, &f64)| {
            rows * weight * ((slope - usual) / rows).clamp(-1.0, 1.0).exp() + PSEUDO_COUNT
        };
        weights = normalised(weights.iter().zip(&gradient).map(step).collect());
    }
    if weights.iter().all(|weight| weight.is_finite()) {
        weights
    } else {
        Calibration::even(members).weights
    }
}

fn calibrate(mut records: Vec<Record>, variable: &Variable, members: usize) -> Calibration {
    let unit = records.iter().map(|record| record.weight).sum::<f64>() / records.len() as f64;
    records.iter_mut().for_each(|record| record.weight /= unit);
    let mut calibration = Calibration::even(members);
    let Some(categories) = records.first().map(|record| record.levels.len()) else {
        return calibration;
    };
    calibration.weights = stack(&records, members);
    let forecasts = |index: usize| {
        Vec::from_iter(records.iter().map(|record| {
            (
                calibration.pool_levels(&record.levels[index]),
                variable.level(index, record.own),
                record.weight,
            )
        }))
    };
    let forecasts = Vec::from_iter((0..categories).map(forecasts));
    let rows = records.len() as f64;
    let entropy = |forecasts: &Vec<(Vec<f64>, usize, f64)>| {
        forecasts
            .iter()
            .map(|(levels, own, weight)| -weight * levels[*own].max(LEAST_LIKELIHOOD).ln())
            .sum::<f64>()
            / rows
    };
    calibration.entropies = forecasts.iter().map(|forecasts| entropy(forecasts).max(0.0)).collect();

    let (left, total) = if variable.number().is_some() {
        let owns = Vec::from_iter(records.iter().map(|record| (record.own, record.weight)));
        let miss = |record: &Record| {
            record.solved.unwrap_or_else(|| dot(&record.means, &calibration.weights)) - record.own
        };
        let centre = mean(&owns, |own| own);
        (
            records.iter().map(|record| record.weight * miss(record).powi(2)).sum::<f64>() / rows,
            mean(&owns, |own| (own - centre).powi(2)),
        )
    } else {
        let mut shares = vec![0.0; forecasts[0][0].0.len()];
        forecasts[0].iter().for_each(|(_, own, weight)| shares[*own] += weight / rows);
        let brier = |(levels, own, weight): &(Vec<f64>, usize, f64)| {
            weight * (1.0 - 2.0 * levels[*own] + dot(levels, levels))
        };
        (forecasts[0].iter().map(brier).sum::<f64>() / rows, 1.0 - dot(&shares, &shares))
    };
    calibration.explained =
        if total > 1e-300 && left < total { (1.0 - left / total).min(1.0) } else { 0.0 };
    calibration
}

/// A row that the model of its fold did not learn from.
pub struct HeldOutRow<'a> {
    pub fold: usize,
    pub cells: &'a [f64],
    pub weight: f64,
}

/// The calibration of each column, from `rows` that the `models` of their folds predict.
pub fn calibrations(
    models: &[AutoMixture],
    rows: &[HeldOutRow],
    control: &Control,
) -> Result<Vec<Calibration>, Halt> {
    let (variables, members) = (&models[0].encoding.variables, models[0].ensemble.members.len());
    let of_fold = |(fold, model): (usize, &AutoMixture)| {
        let (mut predictor, mut records) =
            (Predictor::new(model), Vec::from_iter(variables.iter().map(|_| Vec::new())));
        predictor.is_hasty = true;
        for row in rows.iter().filter(|row| row.fold == fold) {
            control.check()?;
            predictor.set(row.cells.iter().copied());
            for column in model
                .encoding
                .simple_first()
                .filter(|&column| variables[column].is_known(row.cells[column]))
            {
                records[column].push(Record::new(&mut predictor, column, row.weight));
            }
        }
        Ok(records)
    };
    let mut folds: Vec<_> =
        models.par_iter().enumerate().with_max_len(1).map(of_fold).collect::<Result<_, Halt>>()?;
    let by_column = Vec::from_iter((0..variables.len()).map(|column| {
        Vec::from_iter(folds.iter_mut().flat_map(|fold| std::mem::take(&mut fold[column])))
    }));
    Ok(by_column
        .into_par_iter()
        .zip(variables)
        .map(|(records, variable)| calibrate(records, variable, members))
        .collect())
}

impl AutoMixture {
    /// Rough nanoseconds to predict every cell of a row with these `cells` from the others.
    pub(super) fn prediction_cost(&self, cells: &[f64]) -> f64 {
        let (encoding, dependencies, axes) =
            (&self.encoding, &self.joint().dependencies, self.joint().axes() as f64);
        let is_gap = |column: &usize| !encoding.variables[*column].is_known(cells[*column]);
        let open = (0..cells.len())
            .filter(is_gap)
            .flat_map(|column| encoding.categories_of(column))
            .filter(|&at| dependencies.is_coupled(at));
        let completions = open
            .map(|at| dependencies.nodes[at].levels() as f64)
            .product::<f64>()
            .min(super::posterior::MOST_COMPLETIONS as f64);
        let missing = encoding
            .z_scores(cells)
            .filter(|z| z.is_nan() && encoding.projection.is_none())
            .count() as f64;
        let passes = 1.0
            + encoding.variables.iter().filter(|variable| variable.is_compound()).count() as f64;
        let of_node = |node: &super::dependencies::Node| {
            node.levels() as f64
                * if node.effects.is_empty() {
                    3.0
                } else {
                    4.0 + 0.3 * axes + 0.2 * axes * axes * missing.min(1.0)
                }
        };
        let each = passes * axes * axes * 0.2 * (missing + completions)
            + completions * (20.0 * axes + dependencies.nodes.iter().map(of_node).sum::<f64>());
        let projection = encoding
            .projection
            .as_ref()
            .map_or(0, |projection| projection.directions.len() * projection.count());
        self.mixture().weights.len().next_multiple_of(super::lanes::LANES) as f64 * each
            + (500 * cells.len() + projection) as f64
    }
}
