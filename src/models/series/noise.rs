//! The distribution of a filter's errors: a mixture of up to four normals, fitted by EM.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::quantiles::mean;
use crate::data::Rows;
use crate::em::{Control, Driver, Halt, Run, Settings};
use crate::models::components::gaussian::{Gaussians, Normal, Shrinkage};
use crate::models::encoder::quantile;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Mixture, MixtureEm, Proportions};
use crate::models::scoring::reasons::log_normal_tails;
use crate::numeric::{Layout, Symmetric};

/// For each normal after the first, the share of the errors beyond the point where it starts.
const STARTS: [f64; 3] = [0.02, 0.002, 0.1];
/// The bins on each side of 0. Near 0 each is a third of the usual error wide, and far out an eighth of its place.
const BINS: usize = 256;
const SETTINGS: Settings = Settings {
    max_iterations: 25,
    tolerance: 1e-5,
    starts: None,
    seed: 0,
    accelerate: false,
    incremental: false,
};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NoiseComponent)]
pub struct Component {
    pub weight: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// The normals that the errors come from.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = SeriesNoise)]
pub struct Noise(pub Vec<Component>);

/// What EM took, and what it reached.
#[derive(Clone, Copy, Default)]
pub struct Effort {
    pub iterations: usize,
    pub objective: f64,
}

impl Noise {
    /// The mixture with the best BIC for some `errors`, each with its weight. No normal is thinner than `floor`.
    pub fn fit(
        errors: &[(f64, f64)],
        floor: f64,
        control: &Control,
    ) -> Result<(Self, Effort), Halt> {
        let weight = mean(errors.iter().map(|error| error.1));
        let unit =
            (mean(errors.iter().map(|(error, weight)| weight * error.abs())) / weight).max(floor);
        let bins = binned(errors, unit);
        let (places, weights): (Vec<_>, Vec<_>) = bins.iter().copied().unzip();
        let rows = Rows::new(&[&places], Some(&weights), None);
        let (floor, total, centre) =
            ((floor / unit).max(0.25), rows.total_weight(), quantile(&bins, 0.5));
        let bulk = ((quantile(&bins, 0.84) - quantile(&bins, 0.16)) / 2.0).max(floor);
        let (shrinkage, mut starts) = (
            Shrinkage::new(vec![floor * floor]),
            vec![Component { weight: 1.0, mean: centre, deviation: bulk }],
        );
        starts.extend(STARTS.map(|share| {
            let [below, above] = [share, 1.0 - share].map(|share| quantile(&bins, share) - centre);
            let far = if above > -below { above } else { below };
            Component {
                weight: 3.0 * share,
                mean: centre + far / 2.0,
                deviation: far.abs().max(bulk),
            }
        }));
        let variance = |deviation: f64| {
            Symmetric::from_diagonal(vec![deviation * deviation]).with_layout(Layout::Dense)
        };
        let (mut best, mut iterations) = (None::<(f64, Run<Mixture<Gaussians>>)>, 0);
        for size in 1..=starts.len() {
            let em = MixtureEm::new(
                shrinkage.model(size, variance(bulk), 1e-3),
                &rows,
                Assignment::Soft,
            );
            let normals = starts[..size]
                .iter()
                .map(|start| Normal::new(vec![start.mean], variance(start.deviation)));
            let sum: f64 = starts[..size].iter().map(|start| start.weight).sum();
            let start = Mixture {
                weights: Proportions::new(
                    starts[..size].iter().map(|start| start.weight / sum).collect(),
                ),
                components: Gaussians::new(normals.collect::<Result<_, _>>()?, None),
            };
            let mut run = Run::begin(&em, start, control)?;
            Driver::new(SETTINGS, control).resume(&em, &mut run)?;
            iterations += run.iterations;
            let merit = run.expectation.log_likelihood - 1.5 * size as f64 * total.max(2.0).ln();
            best = best.filter(|best| best.0 >= merit).or(Some((merit, run)));
        }
        let (_, Run { parameters, expectation, .. }) = best.ok_or(Halt::Breakdown)?;
        let component = |(normal, &weight): (&Normal, &f64)| {
            // A few far errors do not pin down where the next will fall, and a short history does not
            // pin down the spread.
            let least = (normal.mean[0] - centre).abs() / (2.0 * (1.0 + weight * total).sqrt());
            let deviation = normal.variance(0).sqrt().hypot(least) * (1.0 + 5.0 / total.max(1.0));
            Component {
                weight: weight.max(1e-300),
                mean: unit * normal.mean[0],
                deviation: unit * deviation,
            }
        };
        let components =
            parameters.components.normals.iter().zip(parameters.weights.iter()).map(component);
        Ok((
            Self(components.collect()),
            Effort { iterations, objective: expectation.log_likelihood - total * unit.ln() },
        ))
    }

    pub fn is_valid(&self) -> bool {
        let is_valid = |own: &Component| {
            own.weight > 0.0 && own.mean.abs() < 1e30 && (1e-30..1e30).contains(&own.deviation)
        };
        self.0.iter().all(is_valid)
            && (self.0.iter().map(|own| own.weight).sum::<f64>() - 1.0).abs() < 1e-6
    }

    /// Weighted errors that stand for this mixture, as if so many `rows` had been drawn from it.
    pub fn as_errors(&self, rows: f64) -> impl Iterator<Item = (f64, f64)> {
        const SPACING: f64 = 0.25;
        self.0.iter().flat_map(move |own| {
            (-18..=18).map(|at| SPACING * f64::from(at)).map(move |z| {
                let mass = SPACING * (-(z * z + crate::numeric::LN_TAU) / 2.0).exp();
                (own.mean + z * own.deviation, rows * own.weight * mass)
            })
        })
    }

    /// The probability of an error beyond this one, upward for a `sign` of 1 and downward for -1.
    #[inline]
    fn beyond(&self, error: f64, sign: f64) -> f64 {
        let tail = |own: &Component| {
            own.weight * libm::erfc(sign * (error - own.mean) / own.deviation * FRAC_1_SQRT_2)
        };
        self.0.iter().map(tail).sum::<f64>() / 2.0
    }

    /// The log of the probability of an error as far out on either side, and the sign of this one's side.
    #[inline]
    pub fn log_tail(&self, error: f64) -> (f64, f64) {
        let above = self.beyond(error, 1.0);
        let sign = if above < 0.5 { 1.0 } else { -1.0 };
        let tail = if above < 0.999 { above.min(1.0 - above) } else { self.beyond(error, -1.0) };
        let far = |own: &Component| {
            own.weight.ln() + log_normal_tails((error - own.mean) / own.deviation)
        };
        (
            if tail > 1e-280 {
                tail.ln() + LN_2
            } else {
                self.0.iter().map(far).fold(f64::MIN, f64::max)
            },
            sign,
        )
    }

    /// The lowest and the highest error of the band that holds all but this `share`.
    pub fn band(&self, share: f64) -> [f64; 2] {
        let reach =
            self.0.iter().map(|own| own.mean.abs() + 40.0 * own.deviation).fold(0.0, f64::max);
        let least = self.0.iter().map(|own| own.deviation).fold(f64::MAX, f64::min);
        [-1.0, 1.0].map(|sign| {
            let (mut inner, mut outer) = (-reach, reach);
            while outer - inner > 1e-6 * least + 1e-12 * outer.abs() {
                let middle = inner.midpoint(outer);
                *if self.beyond(sign * middle, sign) > share / 2.0 {
                    &mut inner
                } else {
                    &mut outer
                } = middle;
            }
            sign * outer
        })
    }
}

/// The mean, in `unit`s, and the weight of the `errors` in each bin that has any, ascending.
fn binned(errors: &[(f64, f64)], unit: f64) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0); 2 * BINS + 1];
    for &(error, weight) in errors {
        let place = 8.0 * (3.0 / 8.0 * error / unit).asinh();
        let bin = &mut sums[((place + 0.5 + BINS as f64) as usize).min(2 * BINS)];
        *bin = (bin.0 + weight * error / unit, bin.1 + weight);
    }
    sums.into_iter()
        .filter(|bin| bin.1 > 1e-12)
        .map(|(sum, weight)| (sum / weight, weight))
        .collect()
}
