//! Fits a baseline to one metric's history.

use super::baseline::{Baseline, MOST_LEVELS};
use super::cycle::{self, Cycle};
use super::episodes;
use super::extremes::{self, ACTIVITY, Extremes, Figures, ROWS};
use super::filter::{Filter, WINDOWS, change};
use super::noise::{Effort, Noise};
use super::quantiles::{mean, median, quantiles};
use super::samples::{Sample, span};
use super::seasons::Seasons;
use super::units;
use crate::data::timestamps::DAY;
use crate::em::{Control, Halt};
use crate::models::encoder::Transform;
use crate::numeric::arg_max;

/// The fewest values that a baseline is fitted to.
pub const LEAST_ROWS: usize = 12;
/// The level's half-life, and the time after which a change is normal. Each is at most half of the
/// history, and at least so many steps.
const MEMORY: (f64, f64) = (4.0 * DAY, 12.0);
const PATIENCE: (f64, f64) = (2.0 * DAY, 5.5);
/// The share of the ordinary residuals on each side that are clipped.
const CLIPPED: f64 = 0.003;
/// The choices for [`Filter::smoothing`]. Any but the first must make the errors 3% smaller.
const SMOOTHINGS: [f64; 5] = [0.0, 0.1, 0.3, 0.6, 1.0];
/// The least factor of the spread at a quiet time of day.
const LEAST_SPREAD: f32 = 0.4;
/// The least standard deviation in z-scores. Below that, changes are the noise of arithmetic.
const LEAST_FLOOR: f64 = 1e-6;

/// A metric's history, in the units in which it is judged.
pub struct History<'a> {
    pub samples: &'a [Sample],
    pub step: f64,
    pub transform: Transform,
    pub cycles: Vec<Cycle>,
    pub slope: f64,
    /// The z-scores less the cycles.
    pub adjusted: Vec<f64>,
}

impl Baseline {
    /// `None` where the `samples`, which ascend in time, are too few. `periods` are those that the user named.
    pub fn fit(
        samples: &[Sample],
        periods: Option<&[f64]>,
        control: &Control,
    ) -> Result<Option<(Self, Effort)>, Halt> {
        control.check()?;
        let Some(step) = units::step(samples) else { return Ok(None) };
        let rates = units::is_counter(samples).then(|| units::rates(samples, step));
        let rates = rates.filter(|rates| rates.len() >= LEAST_ROWS);
        let judged = rates.as_deref().unwrap_or(samples);
        if judged.len() < LEAST_ROWS {
            return Ok(None);
        }
        let transform = units::transform(judged);
        let times = Vec::from_iter(judged.iter().map(|sample| sample.moment.local));
        let z_scores = Vec::from_iter(judged.iter().map(|sample| transform.apply(sample.value)));
        let Seasons { cycles, slope, adjusted, .. } =
            Seasons::find(&times, &z_scores, step, periods);
        let (mut baseline, effort) =
            History { samples: judged, step, transform, cycles, slope, adjusted }
                .calibrate(control)?;
        baseline.counter = rates.and(samples.last()).map(|last| [last.moment.instant, last.value]);
        Ok(Some((baseline, effort)))
    }
}

/// The `values` of the ordinary rows.
fn among<'a>(values: &'a [f64], is_ordinary: &'a [bool]) -> impl Iterator<Item = f64> + 'a {
    values.iter().zip(is_ordinary).filter(|row| *row.1).map(|row| *row.0)
}

/// Each value's running mean before it, which takes in this `share` of each.
fn running(values: &[f64], share: f64) -> impl Iterator<Item = f64> {
    values.iter().scan(0.0, move |mean, value| {
        Some(std::mem::replace(mean, *mean + share * (value - *mean)))
    })
}

impl History<'_> {
    /// Sets up the filter, runs it over the history, and learns what its figures ordinarily are.
    pub fn calibrate(self, control: &Control) -> Result<(Baseline, Effort), Halt> {
        let Self { samples, step, transform, .. } = self;
        let [memory, patience] =
            [MEMORY, PATIENCE].map(|(most, steps)| most.min(span(samples) / 2.0).max(steps * step));
        let (first_level, mut residuals) = self.about_levels((memory / step) as usize);
        let spread = self.spread(&residuals);
        let factor = |sample: &Sample| {
            spread.as_ref().map_or(1.0, |cycle| cycle.at(sample.moment.local, step))
        };
        residuals
            .iter_mut()
            .zip(samples)
            .for_each(|(residual, sample)| *residual /= factor(sample));
        let z_scores = Vec::from_iter(samples.iter().map(|sample| transform.apply(sample.value)));
        let (filter, floor) =
            self.filter(&residuals, units::resolution(&z_scores), [memory, patience]);

        let mut state = filter.start(samples[0].moment.instant - step, first_level);
        let (mut errors, mut levels) = (Vec::with_capacity(samples.len()), Vec::new());
        let mut figures = ROWS.map(|_| Vec::with_capacity(samples.len()));
        for (row, sample) in samples.iter().enumerate() {
            let outlook = filter.outlook(&state, sample.moment.instant);
            if row % samples.len().div_ceil(MOST_LEVELS / 2) == 0 {
                levels.push([outlook.time, outlook.level]);
            }
            let views = filter.observe(&mut state, outlook, self.adjusted[row], factor(sample));
            let own: Figures = extremes::figures(views, z_scores[row] - outlook.level);
            figures.iter_mut().zip(own).for_each(|(all, own)| all.push(own));
            errors.push(views.error);
        }
        let mut is_ordinary = vec![true; samples.len()];
        [&errors, &figures[0]]
            .into_iter()
            .for_each(|values| episodes::mark(values, &mut is_ordinary));
        let has_settled = settled(&is_ordinary);
        let extremes = std::array::from_fn(|at| {
            let values = Vec::from_iter(among(
                &figures[at],
                if ROWS[at] > 1.0 { &has_settled } else { &is_ordinary },
            ));
            Extremes::of(&values, None, ROWS[at], floor_of(at, floor))
        });
        let errors = Vec::from_iter(among(&errors, &is_ordinary).map(|error| (error, 1.0)));
        let (noise, effort) = Noise::fit(&errors, floor, control)?;
        let baseline = Baseline {
            rows: samples.len() as f64,
            counter: None,
            is_non_negative: samples.iter().all(|sample| sample.value >= 0.0),
            is_borrowed: false,
            transform,
            cycles: self.cycles,
            spread,
            filter,
            floor,
            noise,
            extremes,
            incidents: 0.0,
            levels,
            state,
        };
        Ok((baseline, effort))
    }

    /// The first level, and each row's distance from the trend and the median of its block of `rows`.
    fn about_levels(&self, rows: usize) -> (f64, Vec<f64>) {
        let trend =
            |sample: &Sample| self.slope * (sample.moment.instant - self.samples[0].moment.instant);
        let mut rest = Vec::from_iter(
            self.adjusted.iter().zip(self.samples).map(|(value, sample)| value - trend(sample)),
        );
        let (length, mut first) = (rest.len().div_ceil((rest.len() / rows.max(1)).max(1)), None);
        for block in rest.chunks_mut(length) {
            let level = median(&mut block.to_vec());
            first.get_or_insert(level);
            block.iter_mut().for_each(|value| *value -= level);
        }
        (first.unwrap_or(0.0) - self.slope * self.step, rest)
    }

    /// The daily cycle of the `residuals`' sizes, if they have one.
    fn spread(&self, residuals: &[f64]) -> Option<Cycle> {
        let [typical, most] =
            quantiles(residuals.iter().map(|residual| residual.abs()), [0.5, 0.95]);
        let usual = mean(residuals.iter().map(|residual| residual.abs().min(most)));
        // Where most rows are all but exact, the sizes tell when spikes happened to come.
        (span(self.samples) > 3.0 * DAY
            && self.step <= DAY / 8.0
            && typical > (0.3 * usual).max(LEAST_FLOOR))
        .then_some(())?;
        let times = Vec::from_iter(self.samples.iter().map(|sample| sample.moment.local));
        let sizes =
            Vec::from_iter(residuals.iter().map(|residual| residual.abs().min(most) / usual));
        let slots = 24.min((DAY / self.step).round() as usize);
        let mut cycle = cycle::estimate(&times, &sizes, (DAY, slots), self.step, false)
            .filter(|own| own.left < 0.96)?
            .cycle;
        cycle.values.iter_mut().for_each(|value| *value = (1.0 + *value).max(LEAST_SPREAD));
        Some(cycle)
    }

    /// The filter for these `residuals` of values with this `resolution`, and the floor of its errors.
    fn filter(
        &self,
        residuals: &[f64],
        resolution: f64,
        [memory, patience]: [f64; 2],
    ) -> (Filter, f64) {
        let mut is_ordinary = vec![true; residuals.len()];
        episodes::mark(residuals, &mut is_ordinary);
        let farthest =
            among(residuals, &is_ordinary).fold(0.0, |most, residual| residual.abs().max(most));
        let floor = (resolution.min(farthest) / 2.0).max(LEAST_FLOOR);
        let range = |values: &[f64]| {
            let [low, high] = quantiles(among(values, &is_ordinary), [CLIPPED, 1.0 - CLIPPED]);
            [low.min(-2.0 * floor), high.max(2.0 * floor)]
        };
        let [low, high] = range(residuals);
        let clipped = Vec::from_iter(residuals.iter().map(|residual| residual.clamp(low, high)));
        let errors = |share: f64| {
            residuals
                .iter()
                .zip(running(&clipped, share))
                .map(|(residual, recent)| residual - recent)
        };
        let merit = |share: f64| {
            -mean(errors(share).map(|error| error.abs().min(high - low)))
                * if share > 0.0 { 1.03 } else { 1.0 }
        };
        let smoothing = SMOOTHINGS[arg_max(SMOOTHINGS.map(merit))];
        let errors = Vec::from_iter(errors(smoothing));
        let limits = range(&errors).map(|limit| 1.3 * limit);
        let size = |values: &[f64], [low, high]: [f64; 2]| {
            mean(among(values, &is_ordinary).map(|value| value.clamp(low, high).abs()))
                .max(floor / 8.0)
        };
        let changes = Vec::from_iter(errors.array_windows().map(|&pair| change(pair, limits)));
        let means = Vec::from_iter(running(&clipped, WINDOWS[0].recip()));
        let filter = Filter {
            step: self.step,
            slope: self.slope,
            memory,
            patience,
            smoothing,
            wander: (size(residuals, [low, high]) / size(&errors, limits)).max(1.0).powi(2),
            residuals: [low, high],
            errors: limits,
            shift: (3.0 * mean(among(&means, &is_ordinary).map(|mean| mean * mean)).sqrt())
                .max(floor / 2.0)
                .min(0.8 * high.min(-low)),
            size: size(&errors, limits),
            activity: size(&changes, [0.0, f64::MAX]),
        };
        (filter, floor)
    }
}

/// The least deviation of the figure `at`, where that of an error is `floor`.
pub fn floor_of(at: usize, floor: f64) -> f64 {
    (if at == ACTIVITY { 0.4 } else { floor }) / ROWS[at].sqrt()
}

/// The ordinary rows whose running figures no longer hold an episode, unless those are too few.
pub fn settled(is_ordinary: &[bool]) -> Vec<bool> {
    let mut wait = 0_usize;
    let has_settled = Vec::from_iter(is_ordinary.iter().map(|&is_ordinary| {
        wait = if is_ordinary { wait.saturating_sub(1) } else { 2 * WINDOWS[1] as usize };
        wait == 0
    }));
    if 2 * has_settled.iter().filter(|&&own| own).count() < has_settled.len() {
        is_ordinary.to_vec()
    } else {
        has_settled
    }
}
