//! One cell's distribution in the user's units, given the other cells of its row.

use std::f64::consts::FRAC_1_SQRT_2;

use super::posterior::Term;
use crate::models::encoder::{Coding, Number, Solution, Transform, Variable};
use crate::models::inspection::marginals::normal_density;
use crate::models::scoring::reasons::{NormalTerm, log_sum, normal_surprise};
use crate::numeric::{LN_TAU, arg_max, sum};

/// The nodes and weights of the five-point Gauss-Hermite rule for a standard normal.
const QUADRATURE: [(f64, f64); 5] = [
    (-2.856_970_013_872_806, 0.011_257_411_327_720_69),
    (-1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (0.0, 0.533_333_333_333_333_3),
    (1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (2.856_970_013_872_806, 0.011_257_411_327_720_69),
];

pub struct CellDistribution<'a> {
    pub variable: &'a Variable,
    /// The row's own cell.
    pub own: f64,
    /// For each of the variable's categories, the probabilities of its levels.
    pub levels: Vec<Vec<f64>>,
    /// The mixture of the z-score, where the cell is not at a point mass. The weights add up to 1.
    pub terms: Vec<Term>,
    /// What an exact relation says of the cell.
    pub solution: Option<Solution>,
    /// The mean that keeps a relation of which several cells are missing.
    pub reconciled: Option<f64>,
}

/// The mean and the mean square of a number whose z-score has this mean and deviation, less `centre`.
pub fn raw_moments(
    number: &Number,
    transform: &Transform,
    (mean, deviation): (f64, f64),
    centre: f64,
) -> [f64; 2] {
    QUADRATURE.iter().fold([0.0; 2], |[first, second], (z, weight)| {
        let value =
            transform.invert(mean + z * deviation).clamp(number.lowest, number.highest) - centre;
        [first + weight * value, second + weight * value * value]
    })
}

/// The probability of all levels that are no likelier than one of this probability.
fn tail(probabilities: impl Iterator<Item = f64>, own: f64) -> f64 {
    probabilities.filter(|&probability| probability <= own).sum()
}

impl CellDistribution<'_> {
    /// The values that have a probability of their own.
    fn masses(&self, number: &Number) -> Vec<(f64, f64)> {
        match &number.coding {
            Coding::Scale(values) => {
                let listed = sum(&self.levels[0][..values.len()]).max(f64::MIN_POSITIVE);
                values
                    .iter()
                    .zip(&self.levels[0])
                    .map(|(&value, probability)| (value, probability / listed))
                    .collect()
            }
            Coding::Measure { point_mass, .. } => {
                Vec::from_iter(point_mass.map(|value| (value, self.levels[0][1])))
            }
        }
    }

    /// The probability that a number is on its axis.
    fn continuous_share(&self) -> f64 {
        self.variable
            .transform()
            .map_or(0.0, |_| self.levels.first().map_or(1.0, |levels| levels[0]))
    }

    /// The mean and variance of a number; or the likeliest level, and the probability that it is wrong.
    pub fn estimate(&self) -> (f64, f64) {
        let number = match self.variable {
            Variable::Number(number) => number,
            Variable::Time(clock) => {
                return (
                    clock.latest(&Vec::from_iter(
                        self.levels.iter().map(|levels| arg_max(levels.iter().copied())),
                    )),
                    0.0,
                );
            }
            Variable::Category(category) => {
                let best = arg_max(self.levels[0].iter().copied().take(category.levels.len()));
                return (best as f64, (1.0 - self.levels[0][best]).max(0.0));
            }
        };
        // Moments are taken around a value of the column, which keeps their precision far from zero.
        let (centre, mut moments) = (number.lowest, [0.0; 2]);
        let mut add = |weight: f64, [first, second]: [f64; 2]| {
            moments = [moments[0] + weight * first, moments[1] + weight * second]
        };
        self.masses(number)
            .into_iter()
            .for_each(|(value, mass)| add(mass, [value - centre, (value - centre).powi(2)]));
        if let Some(transform) = self.variable.transform() {
            let share = self.continuous_share();
            self.terms.iter().for_each(|term| {
                add(
                    share * term.weight,
                    raw_moments(number, transform, (term.mean, term.deviation), centre),
                )
            });
        }
        let (mean, variance) = (
            (centre + moments[0]).clamp(number.lowest, number.highest),
            (moments[1] - moments[0].powi(2)).max(0.0),
        );
        match self.solution {
            Some(Solution { value, exceptions, .. }) => {
                (number.solved(value), exceptions * (variance + (mean - value).powi(2)))
            }
            None => (self.reconciled.unwrap_or(mean), variance),
        }
    }

    /// A number's median, which a long tail does not drag along; or the likeliest level.
    pub fn typical(&self) -> f64 {
        match self.variable.number() {
            Some(number) if number.listed_values().is_empty() => {
                self.quantile_by(0.5, |value| value.clamp(number.lowest, number.highest))
            }
            Some(_) => self.quantile(0.5),
            None => self.estimate().0,
        }
    }

    /// The probability that the z-score is at most `z`, and its density there.
    fn cumulative(&self, z: f64) -> (f64, f64) {
        self.terms.iter().fold((0.0, 0.0), |(below, density), term| {
            match (z - term.mean) / term.deviation {
                distance if distance.abs() > 8.5 => {
                    (below + term.weight * f64::from(distance > 0.0), density)
                }
                distance => (
                    below + term.weight * libm::erfc(-distance * FRAC_1_SQRT_2) / 2.0,
                    density + term.weight * normal_density((0.0, 1.0), distance) / term.deviation,
                ),
            }
        })
    }

    /// The z-score with this `share` below it, by Newton's method within a bracket.
    fn z_quantile(&self, share: f64) -> f64 {
        let ends = |sign: f64| {
            self.terms
                .iter()
                .map(|term| sign * term.mean + 8.5 * term.deviation)
                .fold(f64::MIN, f64::max)
        };
        let (mut low, mut high) = (-ends(-1.0), ends(1.0));
        let mut z = self.terms.iter().map(|term| term.weight * term.mean).sum();
        for _ in 0..60 {
            let (below, density) = self.cumulative(z);
            if (below - share).abs() <= 1e-7 * share.min(1.0 - share) {
                break;
            }
            *(if below < share { &mut low } else { &mut high }) = z;
            let step = z + (share - below) / density;
            z = if step > low && step < high { step } else { low.midpoint(high) };
        }
        z
    }

    fn number_surprise(&self) -> f64 {
        let z = self.variable.z_score(self.own);
        let surprise = if z.is_nan() {
            -tail(self.levels[0].iter().copied(), self.levels[0][self.variable.level(0, self.own)])
                .ln()
        } else {
            let term = |term: &Term| NormalTerm {
                log_weight: term.weight.ln(),
                z: (z - term.mean) / term.deviation,
                deviation: term.deviation,
            };
            // A value beside a point mass is also as rare as having any such value.
            normal_surprise(&Vec::from_iter(self.terms.iter().map(term)))
                - self.continuous_share().ln()
        };
        match self.solution {
            Some(_) if !self.breaks_relation() => 0.0,
            Some(Solution { exceptions, .. }) => surprise - exceptions.ln(),
            None => surprise,
        }
    }

    /// The least number that has this `share` of the probability at or below it. NaN for a category.
    pub fn quantile(&self, share: f64) -> f64 {
        self.quantile_by(share, |value| {
            self.variable.number().map_or(value, |number| number.nearest(value))
        })
    }

    /// That quantile, where `place` turns a value of the axis into a cell.
    fn quantile_by(&self, share: f64, place: impl Fn(f64) -> f64) -> f64 {
        let Variable::Number(number) = self.variable else { return f64::NAN };
        if let Some(solution) =
            self.solution.filter(|solution| share.min(1.0 - share) > solution.exceptions / 2.0)
        {
            // Rounding errors add up to a bell whose ends are the tolerance.
            return number.solved(solution.value + solution.tolerance * (share - 0.5));
        }
        let (masses, continuous) = (self.masses(number), self.continuous_share());
        let mut passed = 0.0;
        for &(value, mass) in &masses {
            let below = passed
                + self.variable.transform().map_or(0.0, |transform| {
                    continuous * self.cumulative(transform.apply(value)).0
                });
            if share < below {
                break;
            } else if share <= below + mass {
                return value;
            }
            passed += mass;
        }
        match self.variable.transform() {
            Some(transform) => {
                let z = self.z_quantile(((share - passed) / continuous).clamp(1e-15, 1.0 - 1e-15));
                place(transform.invert(z))
            }
            None => masses[masses.len() - 1].0,
        }
    }

    /// For a category, the probability of each listed level, given that the cell is one of them.
    pub fn probabilities(&self) -> Vec<f64> {
        let Variable::Category(category) = self.variable else { return Vec::new() };
        crate::models::components::categories::normalised(
            self.levels[0][..category.levels.len()].to_vec(),
        )
    }

    /// The log of the probability of the own cell's levels, times the density of its z-score.
    pub fn log_likelihood(&self) -> f64 {
        let levels = self
            .levels
            .iter()
            .enumerate()
            .map(|(index, levels)| levels[self.variable.level(index, self.own)].ln());
        let z = self.variable.z_score(self.own);
        let of_term = |term: &Term| {
            (term.weight / term.deviation).ln()
                - (((z - term.mean) / term.deviation).powi(2) + LN_TAU) / 2.0
        };
        let of_relation = self
            .solution
            .filter(|_| self.breaks_relation())
            .map_or(0.0, |solution| solution.exceptions.ln());
        levels.sum::<f64>()
            + of_relation
            + if z.is_nan() { 0.0 } else { log_sum(self.terms.iter().map(of_term)) }
    }

    fn breaks_relation(&self) -> bool {
        let miss = |(solution, number): (Solution, &Number)| {
            (self.own - number.solved(solution.value)).abs().min((self.own - solution.value).abs())
                > solution.tolerance
        };
        self.solution.zip(self.variable.number()).is_some_and(miss)
    }

    /// Minus the log of the own cell's tail probability. NaN for a gap.
    pub fn surprise(&self) -> f64 {
        let own = |index: usize| self.levels[index][self.variable.level(index, self.own)];
        let surprise = match (self.variable, &self.levels[..]) {
            _ if self.own.is_nan() => return f64::NAN,
            _ if !self.variable.is_known(self.own) => {
                self.variable.unknown().map_or(0.0, |unknown| -unknown.probability.ln())
            }
            (Variable::Number(_), _) => self.number_surprise(),
            (_, [hours, days]) => -tail(
                hours.iter().flat_map(|hour| days.iter().map(move |day| hour * day)),
                own(0) * own(1),
            )
            .ln(),
            _ => -tail(self.levels[0].iter().copied(), own(0)).ln(),
        };
        // Only an overflow leads to NaN.
        if surprise.is_nan() { 1e300 } else { surprise.clamp(0.0, 1e300) + 0.0 }
    }
}
