//! Judges each row of a table from earlier rows only, with no stored model.

use rayon::prelude::*;

use super::baseline::Baseline;
use super::judge::{Judge, Verdict};
use super::learning::LEAST_ROWS;
use super::problem::check_periods;
use super::samples::{Layout, Sample, Samples, span};
use super::verdicts::{self, Judged};
use crate::data::Sequence;
use crate::data::timestamps::DAY;
use crate::em::Halt;
use crate::models::error::{ModelError, Result};
use crate::models::scoring::abilities::{Scores, Scoring};

/// A baseline is fitted again whenever the history has grown by this factor.
const GROWTH: f64 = 1.15;
/// The first rows are not judged: those of two days, which show a daily cycle, but at most this share.
const WARM_UP: (f64, f64) = (2.0 * DAY, 0.15);

/// The scores of the rows in the `last` seconds. `periods` are those that the user named.
pub fn watch(
    layout: &Layout,
    periods: Option<&[f64]>,
    last: f64,
    scoring: &Scoring,
) -> Result<Scores> {
    let samples = Samples::read(scoring.batch, layout)?;
    samples.check_size(0, scoring.limits)?;
    let times = samples.keys.iter().map(|key| key.rows.len()).max().unwrap_or(0);
    if times <= LEAST_ROWS {
        return Err(ModelError::ShortHistory { times, least: LEAST_ROWS + 1 });
    }
    let span_of = |key: &Sequence| span(&Vec::from_iter(samples.of(key, 0)));
    if periods.is_some() {
        check_periods(periods, samples.keys.iter().map(span_of).fold(0.0, f64::max))?;
    }
    let ends = samples.keys.iter().filter_map(|key| samples.times.at(*key.rows.last()? as usize));
    let since = ends.fold(f64::MIN, |latest, moment| latest.max(moment.instant)) - last;
    let judge = |key: &Sequence, metric: usize| {
        walk(&Vec::from_iter(samples.of(key, metric)), periods, since, scoring)
    };
    Ok(verdicts::scores(&samples, layout, scoring, judge)?)
}

/// Fits all `samples` so far and judges the next stretch, again and again, from the instant `since` on.
fn walk(
    samples: &[Sample],
    periods: Option<&[f64]>,
    since: f64,
    scoring: &Scoring,
) -> Result<Judged, Halt> {
    let observed = Vec::from_iter(samples.iter().copied().filter(|sample| !sample.value.is_nan()));
    let Some(first) = observed.first() else { return Ok(Judged::default()) };
    let warm =
        observed.partition_point(|sample| sample.moment.instant < first.moment.instant + WARM_UP.0);
    let warm = warm.min((WARM_UP.1 * observed.len() as f64) as usize).max(LEAST_ROWS);
    let warm = warm.max(observed.partition_point(|sample| sample.moment.instant <= since));
    let counts =
        std::iter::successors(Some(warm), |&count| Some((GROWTH * count as f64).ceil() as usize));
    // A stretch starts after the last row that its baseline has seen, and any others of that time.
    let after = |count: usize| {
        samples
            .partition_point(|sample| sample.moment.instant <= observed[count - 1].moment.instant)
    };
    let mut cuts = Vec::from_iter(
        counts.take_while(|&count| count <= observed.len()).map(|count| (count, after(count))),
    );
    cuts.push((observed.len(), samples.len()));
    let of_stretch = |cuts: &[(usize, usize)]| {
        let (count, stretch) = (cuts[0].0, &samples[cuts[0].1..cuts[1].1]);
        let Some((baseline, _)) = Baseline::fit(&observed[..count], periods, scoring.control)?
        else {
            return Ok(Judged {
                verdicts: vec![Verdict::NONE; stretch.len()],
                ..Judged::default()
            });
        };
        let mut judge =
            Judge::new(&baseline, scoring.alerting.direction, Some(scoring.alerting.threshold));
        let verdicts = stretch.iter().map(|&sample| judge.next(sample)).collect();
        Ok(Judged { verdicts, step: baseline.filter.step, is_counter: baseline.counter.is_some() })
    };
    let stretches: Vec<Judged> =
        cuts.par_windows(2).with_max_len(1).map(of_stretch).collect::<Result<_, Halt>>()?;
    let unjudged = Judged { verdicts: vec![Verdict::NONE; cuts[0].1], ..Judged::default() };
    Ok(stretches.into_iter().fold(unjudged, |mut all, mut next| {
        all.verdicts.append(&mut next.verdicts);
        Judged { verdicts: all.verdicts, ..next }
    }))
}
