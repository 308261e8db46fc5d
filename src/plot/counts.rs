//! Shares of counts and of categories, beside the model's.

use super::axis::{Axis, round_step};
use super::density::curves;
use super::figure::{Colour, Mark, Panel, Shape};
use super::view::View;
use crate::data::Levels;
use crate::models::Observation;

const MOST_BARS: f64 = 50.0;
const MOST_LEVELS: usize = 12;
/// The most counts per bar at which the model is evaluated. A wider bar is scaled up from them.
const MOST_SUMMED: f64 = 10.0;

pub fn panel(view: &View) -> Panel {
    let ((low, high), scales) = (view.range(), view.scales());
    let high = high.max(1.0);
    let step = round_step((high - low) / MOST_BARS).max(1.0);
    let start = (low / step).floor() * step;
    let mut shares = vec![0.0; ((high - start) / step) as usize + 1];
    for (cell, share) in &view.cells {
        // The range leaves out values near `f64::MAX`, so clamp to the last bar.
        let bar = (((cell.low - start) / step) as usize).min(shares.len() - 1);
        shares[bar] += share;
    }
    let centres: Vec<f64> =
        (0..shares.len()).map(|bar| start + step * bar as f64 + (step - 1.0) / 2.0).collect();
    let bar = |(&at, &share)| {
        (Colour::DATA, Shape::Bar((at - 0.45 * step, 0.0), (at + 0.45 * step, share)))
    };
    let mut marks: Vec<Mark> =
        centres.iter().zip(&shares).filter(|bar| *bar.1 > 0.0).map(bar).collect();

    let summed = step.min(MOST_SUMMED);
    let part = |component, centre: f64| {
        let count = |at: usize| (centre + 0.5 + step * ((at as f64 + 0.5) / summed - 0.5)).floor();
        let cells = (0..summed as usize)
            .flat_map(|at| scales.iter().map(move |&scale| Observation::exactly(count(at), scale)));
        cells.map(|cell| view.part(component, cell)).sum::<f64>() * step
            / summed
            / scales.len() as f64
    };
    let (lines, peak) = curves(view, &centres, part);
    for (colour, shape) in lines {
        if let Shape::Line { points, width } = shape {
            marks.push((colour, Shape::Line { points: points.clone(), width: 1.0 }));
            marks.push((colour, Shape::Dots { points, radius: 1.0 + width, opacity: 1.0 }));
        }
    }
    let x = Axis::new(
        view.name,
        (start - 0.5 - 0.1 * step, start + step * (shares.len() as f64 + 0.1) - 0.5),
    );
    Panel::new(x.whole(), Axis::from_zero("share of rows", shares.into_iter().chain([peak])), marks)
}

/// For each of the likeliest levels, a bar of the data above one stacked from the components.
pub fn levels(view: &View, levels: &Levels) -> Panel {
    let parts = |level: usize| {
        (0..view.weights.len())
            .map(move |component| view.part(component, Observation::exactly(level as f64, 1.0)))
    };
    let mut shown: Vec<(usize, f64)> =
        (0..levels.len()).map(|level| (level, parts(level).sum())).collect();
    shown.sort_by(|a, b| b.1.total_cmp(&a.1));
    shown.truncate(MOST_LEVELS);

    let (mut marks, mut ends) = (Vec::new(), Vec::new());
    for (place, &(level, probability)) in shown.iter().enumerate() {
        let place = place as f64;
        let share: f64 =
            view.cells.iter().filter(|cell| cell.0.low == level as f64).map(|cell| cell.1).sum();
        if !view.cells.is_empty() {
            marks.push((Colour::DATA, Shape::Bar((0.0, place - 0.36), (share, place - 0.02))));
        }
        let mut from = 0.0;
        for (part, &colour) in parts(level).zip(&view.colours) {
            let colour = if view.colours.len() == 1 { Colour::INK } else { colour };
            marks.push((colour, Shape::Bar((from, place + 0.02), (from + part, place + 0.36))));
            from += part;
        }
        ends.push(share.max(probability));
    }
    let y = Axis::names(view.name, shown.iter().map(|level| levels.names[level.0].as_str()));
    Panel::new(Axis::from_zero("share of rows", ends), y, marks)
}
