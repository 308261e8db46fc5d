//! Metrics over time, one below another, each with its band and its flagged rows.

use std::ops::Range;

use super::axis::{Axis, span};
use super::figure::{Colour, Figure, Mark, Panel, Point, Shape};

pub const MOST_TRACKS: usize = 6;
/// The most steps across a panel. Of the rows of a step, the lowest and the highest are drawn.
const MOST_STEPS: usize = 700;
const BAND: Colour = Colour(0xc4, 0xdf, 0xf2);
const FLAGGED: Colour = Colour(0xd5, 0x5e, 0x00);

/// Each list has an entry for each row, or is empty.
#[derive(Default)]
pub struct Track {
    pub title: String,
    /// Seconds since 1970 on the wall clock.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// The expected value, and the lower and the upper end of the band.
    pub bands: Vec<[f64; 3]>,
    pub flags: Vec<bool>,
}

impl Track {
    /// The stretches of time between the gaps in the rows, across which nothing is drawn.
    fn parts(&self) -> Vec<Range<f64>> {
        let (first, last) = span(self.times.iter().copied());
        let longest = (last - first) * (10.0 / self.times.len() as f64).max(0.01);
        let parts = self.times.chunk_by(|earlier, later| later - earlier <= longest);
        parts.map(|own| span(own.iter().copied())).map(|(from, to)| from..to.next_up()).collect()
    }

    fn panel(&self) -> Panel {
        let size = self.times.len().div_ceil(MOST_STEPS).max(1);
        // For each step: the least and the greatest of some figure of its rows.
        let ranges = |figure: &dyn Fn(usize) -> Option<f64>| {
            let of_step = |(step, times): (usize, &[f64])| {
                let known = (step * size..step * size + times.len())
                    .filter_map(figure)
                    .filter(|own| !own.is_nan());
                let (low, high) =
                    known.map(|own| (own, own)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
                Some([(times[0], low), (times[0], high)])
            };
            Vec::<[Point; 2]>::from_iter(self.times.chunks(size).enumerate().filter_map(of_step))
        };
        let [expected, lower, upper] =
            [0, 1, 2].map(|end| ranges(&|row| Some(self.bands.get(row)?[end])));
        let values = ranges(&|row| self.values.get(row).copied()).into_flattened();
        let flagged = ranges(&|row| self.values.get(row).copied().filter(|_| self.flags[row]))
            .into_flattened();
        let outline = |part: &Range<f64>| {
            let within = |point: &Point| part.contains(&point.0);
            let (below, above) = (lower.iter().map(|own| own[0]), upper.iter().map(|own| own[1]));
            Vec::from_iter(below.filter(within).chain(above.rev().filter(within)))
        };
        let whole = outline(&(f64::MIN..f64::MAX));
        // A band may be very wide while the history is short, and must not squeeze the rows flat.
        let (low, high) =
            span(if values.is_empty() { &whole } else { &values }.iter().map(|point| point.1));
        let near = whole
            .iter()
            .map(|point| point.1.clamp(low - (high - low) / 4.0, high + (high - low) / 4.0));
        let y = Axis::around("", near.chain([low, high]));
        let course =
            Vec::from_iter(expected.iter().map(|[low, high]| (low.0, low.1.midpoint(high.1))));
        let mut marks = Vec::<Mark>::new();
        for part in self.parts() {
            let line = |points: &[Point], width: f64| {
                let points = points.iter().copied().filter(|point| part.contains(&point.0));
                Shape::Line { points: points.collect(), width }
            };
            marks.extend([
                (BAND, Shape::Area(outline(&part))),
                (Colour::nth(0), line(&course, 1.0)),
                (Colour::INK, line(&values, 0.6)),
            ]);
        }
        marks.push((FLAGGED, Shape::Dots { points: flagged, radius: 2.5, opacity: 1.0 }));
        Panel {
            title: self.title.clone(),
            x: Axis::times(span(self.times.iter().copied())),
            y,
            marks,
        }
    }
}

/// The figure of some `tracks` among `all`.
pub fn tracks(title: &str, tracks: Vec<Track>, all: usize) -> Figure {
    let mut legend = vec![("expected".to_owned(), Colour::nth(0)), ("usual band".to_owned(), BAND)];
    if tracks.iter().any(|track| !track.values.is_empty()) {
        legend.extend([("value".to_owned(), Colour::INK), ("flagged".to_owned(), FLAGGED)]);
    }
    let note = if all > tracks.len() {
        format!("{} of {all} series.", tracks.len())
    } else {
        String::new()
    };
    Figure {
        is_stacked: true,
        ..Figure::new(title, note, legend, tracks.iter().map(Track::panel).collect())
    }
}
