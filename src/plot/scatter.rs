//! Plots of the kept rows that need only their coordinates: anomalies, and PCA's scores.

use super::axis::Axis;
use super::figure::{Colour, Figure, Panel, Point, Shape};
use super::points::cloud;
use super::scale::Scale;

/// A name, and a coordinate for each row. NaN leaves a row out.
pub type Series<'a> = (&'a str, Vec<f64>);

const FLAGGED: Colour = Colour(0xd5, 0x5e, 0x00);

pub fn row_numbers(rows: usize) -> Series<'static> {
    ("row of the sample", (0..rows).map(|row| row as f64).collect())
}

pub fn anomalies(title: &str, note: &str, axes: [Series; 2], is_flagged: &[bool]) -> Figure {
    let points = axes[0].1.iter().copied().zip(axes[1].1.iter().copied());
    let (flagged, usual): (Vec<_>, Vec<_>) = points.zip(is_flagged).partition(|row| *row.1);
    let [flagged, usual] = [flagged, usual].map(|rows| {
        Vec::from_iter(rows.into_iter().map(|row| row.0).filter(|at| !(at.0 + at.1).is_nan()))
    });
    let (count, shown) = (is_flagged.iter().filter(|&&is| is).count(), flagged.len());
    let mut note = format!("{note} {count} have a tail probability under 1%.");
    if shown < count {
        note += &format!(" {} of them lack one of these cells.", count - shown);
    }
    let marks = vec![
        cloud(Colour::NOISE, usual, is_flagged.len()),
        (FLAGGED, Shape::Dots { points: flagged, radius: 3.5, opacity: 0.9 }),
    ];
    let [x, y] = axes.map(|(name, places)| Axis::scaled(name, Scale::of(places.clone()), places));
    let legend = vec![("usual".to_owned(), Colour::NOISE), ("anomaly".to_owned(), FLAGGED)];
    Figure::new(title, note, legend, vec![Panel::new(x, y, marks)])
}

pub fn scores(title: &str, note: &str, axes: [Series; 2]) -> Figure {
    let points: Vec<Point> = axes[0].1.iter().copied().zip(axes[1].1.iter().copied()).collect();
    let marks = vec![cloud(Colour::nth(0), points, axes[0].1.len())];
    let [x, y] = axes.map(|(name, places)| Axis::around(name, places));
    Figure::new(title, note.to_owned(), Vec::new(), vec![Panel::new(x, y, marks)])
}
