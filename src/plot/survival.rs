//! A survival curve, for a column with censored cells or late entries.

use super::axis::Axis;
use super::density::curves;
use super::figure::{Colour, Panel, Shape};
use super::turnbull::turnbull;
use super::view::View;
use crate::models::{Observation, Values};

const POINTS: usize = 120;

pub fn panel(view: &View) -> Panel {
    let values = view.marginals.values(view.column);
    let ((low, high), scales, is_count) =
        (view.range(), view.scales(), matches!(values, Values::Counts));
    let margin = if is_count { 1.0 } else { 0.03 * (high - low) };
    let (low, high) =
        (if matches!(values, Values::Real) { low - margin } else { 0.0 }, high + margin);

    let mut steps = vec![(low, 1.0)];
    for (at, above) in turnbull(&view.cells, is_count) {
        steps.extend([(at, steps[steps.len() - 1].1), (at, above)]);
    }
    steps.push((high, steps[steps.len() - 1].1));
    let mut marks = vec![(Colour::DATA, Shape::Line { points: steps, width: 5.0 })];

    let grid: Vec<f64> =
        (0..=POINTS).map(|at| low + (high - low) * at as f64 / POINTS as f64).collect();
    // Nothing is known of the time before the first entry, so both curves start there.
    let entry = view.cells.iter().map(|(cell, _)| cell.entry).reduce(f64::min).unwrap_or(f64::MIN);
    let part = |component, at: f64| {
        let low = if is_count { at.floor() + 1.0 } else { at };
        let above = scales.iter().map(|&scale| {
            view.part(component, Observation { entry, ..Observation::above(low, scale) })
        });
        above.sum::<f64>() / scales.len() as f64
    };
    marks.extend(curves(view, &grid, part).0);
    let x = Axis::new(view.name, (low, high));
    Panel::new(
        if is_count { x.whole() } else { x },
        Axis::from_zero("share above (survival)", [1.0]),
        marks,
    )
}
