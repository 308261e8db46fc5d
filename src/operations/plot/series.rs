//! What the plots of a series show: a model's usual course, or rows with their bands and flags.

use std::collections::HashSet;

use crate::contract::registry::Parameters;
use crate::contract::stored::model::Model;
use crate::data::sequences;
use crate::models::encoder::numbers;
use crate::models::series::{Baseline, Series};
use crate::models::{Batch, SERIES_THRESHOLD};
use crate::operations::predict::answer::Prediction;
use crate::plot::{MOST_TRACKS, Track};

impl Model {
    pub fn series(&self) -> Option<&Series> {
        if let Parameters::Series(series) = &self.document.parameters { Some(series) } else { None }
    }
}

fn title(key: &[String], metric: &str) -> String {
    if key.is_empty() { metric.to_owned() } else { format!("{}: {metric}", key.join(", ")) }
}

/// The next round of the first baselines' longest cycles, and the number of all baselines.
pub fn usual_tracks(model: &Model, series: &Series) -> (Vec<Track>, usize) {
    const POINTS: f64 = 700.0;
    let track = |(key, column, baseline): (&[String], usize, &Baseline)| {
        let step = baseline.filter.step;
        let span = baseline.cycles.iter().map(|cycle| cycle.period).fold(48.0 * step, f64::max);
        let width = step * (span / step / POINTS).ceil();
        let moments = series.layout.calendar.moments(
            (1..=(span / width) as u32).map(|at| baseline.state.time + f64::from(at) * width),
        );
        Track {
            title: title(key, &model.input_columns[column])
                + if baseline.counter.is_some() { ", per second" } else { "" },
            times: moments.iter().map(|moment| moment.local).collect(),
            bands: baseline.usual_bands(&moments, SERIES_THRESHOLD),
            ..Track::default()
        }
    };
    let all = || series.baselines();
    (all().take(MOST_TRACKS).map(track).collect(), all().count())
}

/// The keys and metrics of a `prediction` that have the oddest rows, and the number of all.
pub fn watched_tracks(model: &Model, batch: Batch, prediction: &Prediction) -> (Vec<Track>, usize) {
    let (Some(Series { layout, .. }), Some(bands), Some(scores)) =
        (model.series(), &prediction.bands, &prediction.anomaly_score)
    else {
        return (Vec::new(), 0);
    };
    let times = layout.calendar.read(batch.column(layout.time));
    let dated = (0..batch.table.rows).filter(|&row| times.at(row).is_some());
    let mut keys = sequences(&Vec::from_iter(layout.by.iter().map(|&at| batch.column(at))), dated);
    keys.sort_by_cached_key(|key| {
        std::cmp::Reverse(
            key.rows.iter().fold(0.0, |most, &row| scores[row as usize].max(most)).to_bits(),
        )
    });
    let (all, mut tracks) = (keys.len() * bands.bands.len(), Vec::new());
    for mut key in keys.into_iter().take(MOST_TRACKS.div_ceil(bands.bands.len())) {
        key.sort_by(|row| times.at(row).map_or(0.0, |moment| moment.instant));
        let rows = || key.rows.iter().map(|&row| row as usize);
        tracks.extend(bands.bands.iter().map(|band| {
            let values = numbers(batch.column(band.column));
            let odd_rows = HashSet::<usize>::from_iter(band.odd_rows.iter().copied());
            Track {
                title: title(&key.key, &model.input_columns[band.column]),
                times: rows().filter_map(|row| Some(times.at(row)?.local)).collect(),
                values: rows().map(|row| values[row]).collect(),
                bands: rows().map(|row| band.ends.each_ref().map(|end| end[row])).collect(),
                flags: rows().map(|row| odd_rows.contains(&row)).collect(),
            }
        }));
    }
    tracks.truncate(MOST_TRACKS);
    (tracks, all)
}
