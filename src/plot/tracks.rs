//! Metrics over time, one below another, each with its band and its flagged rows.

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
        let outline =
            lower.iter().map(|range| range[0]).chain(upper.iter().rev().map(|range| range[1]));
        let outline = Vec::from_iter(outline);
        // A band may be very wide while the history is short, and must not squeeze the rows flat.
        let (low, high) =
            span(if values.is_empty() { &outline } else { &values }.iter().map(|point| point.1));
        let near = outline
            .iter()
            .map(|point| point.1.clamp(low - (high - low) / 4.0, high + (high - low) / 4.0));
        let y = Axis::around("", near.chain([low, high]));
        let course = expected.iter().map(|[low, high]| (low.0, low.1.midpoint(high.1))).collect();
        let marks: Vec<Mark> = vec![
            (BAND, Shape::Area(outline)),
            (Colour::nth(0), Shape::Line { points: course, width: 1.0 }),
            (Colour::INK, Shape::Line { points: values, width: 0.6 }),
            (FLAGGED, Shape::Dots { points: flagged, radius: 2.5, opacity: 1.0 }),
        ];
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
