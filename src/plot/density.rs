//! A histogram under the components' densities.

use super::axis::{Axis, round_step};
use super::figure::{Colour, Mark, Panel, Point, Shape, line};
use super::view::View;
use crate::models::{Observation, Values};

/// The number of evenly spaced points on a curve. Narrow components add more around their means.
const POINTS: usize = 240;
const MOST_CURVES: usize = 30;

pub fn panel(view: &View) -> Panel {
    let (low, high) = view.range();
    let step = bin_width(view, high - low);
    // Bins of rounded values are centred on them, unless that reaches below zero.
    let is_positive = matches!(view.marginals.values(view.column), Values::Positive);
    let start = (low / step).floor() * step;
    let start = if is_positive { start } else { start - 0.5 * resolution(view).min(step) };
    let mut heights = vec![0.0; (((high - start) / step) as usize + 1).min(200)];
    for (cell, share) in &view.cells {
        let bin = (((cell.low - start) / step + 1e-9) as usize).min(heights.len() - 1);
        heights[bin] += share / step;
    }
    let end = start + step * heights.len() as f64;
    let bar = |(bin, &height): (usize, &f64)| {
        let from = start + step * bin as f64;
        (Colour::DATA, Shape::Bar((from + 0.03 * step, 0.0), (from + 0.97 * step, height)))
    };
    let mut marks: Vec<Mark> =
        heights.iter().enumerate().filter(|bin| *bin.1 > 0.0).map(bar).collect();
    let tallest = heights.iter().copied().fold(0.0, f64::max);

    if view.shapes().all(|(_, spread)| spread == 0.0) {
        let top = if tallest > 0.0 { tallest } else { 1.0 };
        marks.extend(
            view.shapes()
                .zip(&view.colours)
                .map(|((mean, _), &colour)| line(colour, vec![(mean, 0.0), (mean, top)])),
        );
        return Panel::new(
            Axis::new(view.name, (start, end)),
            Axis::from_zero("density", [top]),
            marks,
        );
    }
    let even = (0..POINTS).map(|at| start + (end - start) * (at as f64 + 0.5) / POINTS as f64);
    let narrow = view.shapes().filter(|shape| shape.1 < (end - start) / 50.0).take(MOST_CURVES);
    let near = narrow
        .flat_map(|(mean, spread)| (-12..=12).map(move |at| mean + spread * f64::from(at) / 3.0));
    let mut grid: Vec<f64> = even.chain(near).filter(|&at| start < at && at < end).collect();
    grid.sort_by(f64::total_cmp);
    let (lines, peak) =
        curves(view, &grid, |component, at| view.part(component, Observation::exactly(at, 1.0)));
    marks.extend(lines);
    // A spike would flatten all else.
    let top = if tallest > 0.0 { peak.clamp(tallest, 2.0 * tallest) } else { peak };
    Panel::new(Axis::new(view.name, (start, end)), Axis::from_zero("density", [top]), marks)
}

/// A line for each component's `part` and one for their sum, and the greatest sum.
pub fn curves(view: &View, grid: &[f64], part: impl Fn(usize, f64) -> f64) -> (Vec<Mark>, f64) {
    let mut total: Vec<Point> = grid.iter().map(|&at| (at, 0.0)).collect();
    let mut marks = Vec::new();
    for (component, &colour) in view.colours.iter().enumerate() {
        let points: Vec<_> = grid.iter().map(|&at| (at, part(component, at))).collect();
        total.iter_mut().zip(&points).for_each(|(sum, point)| sum.1 += point.1);
        if (2..=MOST_CURVES).contains(&view.colours.len()) {
            marks.push((colour, Shape::Line { points, width: 2.5 }));
        }
    }
    let peak = total.iter().map(|point| point.1).fold(0.0, f64::max);
    let width = if marks.is_empty() { 2.0 } else { 1.25 };
    marks.push((Colour::INK, Shape::Line { points: total, width }));
    (marks, peak)
}

/// A round width, and no finer than the values themselves.
fn bin_width(view: &View, range: f64) -> f64 {
    let bins = (2.5 * (view.cells.len() as f64).sqrt()).clamp(12.0, 80.0);
    let finest = if view.cells.is_empty() { range / 100.0 } else { range / bins };
    round_step(finest.max(0.99 * resolution(view).min(range / 8.0)))
}

/// The least gap between two values.
fn resolution(view: &View) -> f64 {
    let mut values: Vec<f64> = view.cells.iter().map(|cell| cell.0.low).collect();
    values.sort_by(f64::total_cmp);
    let gaps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0);
    gaps.reduce(f64::min).unwrap_or(0.0)
}
