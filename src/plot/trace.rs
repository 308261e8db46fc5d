//! The plot of the steps of the winning start.

use super::axis::Axis;
use super::figure::{Colour, Figure, Panel, Shape, dots, line};
use crate::em::Trace;
use crate::error::{Error, Result};

const MOST_STEPS: usize = 500;

pub fn trace(trace: &Trace) -> Result<Figure> {
    let steps = trace.objective.len();
    if steps == 0 {
        return Err(Error::unsupported(
            "this model has no trace, since it was imported or took no step",
        ));
    }
    let points = |values: &[f64]| {
        let is_shown =
            |step: usize| step.is_multiple_of(steps.div_ceil(MOST_STEPS)) || step + 1 == steps;
        Vec::from_iter(
            values
                .iter()
                .enumerate()
                .filter(|&(step, _)| is_shown(step))
                .map(|(step, &value)| (step as f64 + 1.0, value)),
        )
    };
    let mut series = vec![("log-likelihood", &trace.log_likelihood)];
    series.extend(
        (trace.objective != trace.log_likelihood).then_some(("objective", &trace.objective)),
    );
    series.push(("lower bound", &trace.lower_bound));

    let (mut legend, mut marks, dashed_from) = (Vec::new(), Vec::new(), series.len() - 1);
    for (index, (name, values)) in series.iter().enumerate() {
        let (colour, points) = (Colour::nth(index), points(values));
        marks.extend((steps <= 60).then(|| dots(colour, points.clone())));
        marks.push(if index < dashed_from {
            line(colour, points)
        } else {
            (colour, Shape::Dashes(points))
        });
        legend.push((name.to_string(), colour));
    }
    let x = Axis::new("step", (0.5, steps as f64 + 0.5)).whole();
    let y = Axis::around("log-likelihood", series.iter().flat_map(|(_, values)| *values).copied());
    let note = "The winning start. An accelerated step holds several iterations.".to_owned();
    Ok(Figure {
        dashed_from,
        ..Figure::new("Convergence", note, legend, vec![Panel::new(x, y, marks)])
    })
}
