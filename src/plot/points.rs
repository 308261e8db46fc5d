//! Two columns as points, with each component's centre and ellipse.

use std::f64::consts::TAU;

use super::axis::Axis;
use super::figure::{Colour, Panel, Point, Shape, line};
use super::view::View;
use crate::models::Observation;

const MOST_POINTS: usize = 2000;
const MOST_SHAPES: usize = 100;
/// The square root of chi-squared's 95% point with 2 degrees of freedom.
const RADIUS: f64 = 2.4477;

/// `labels` are those of the sample's rows.
pub fn panel(x: &View, y: &View, labels: Option<&[Option<i32>]>) -> Panel {
    let exact =
        |cell: Option<Observation>| cell.filter(|cell| cell.is_exact()).map(|cell| cell.low);
    let mut groups = vec![Vec::new(); x.components + 1];
    for row in (0..x.rows.len()).step_by(x.rows.len().div_ceil(MOST_POINTS).max(1)) {
        let label = labels
            .map_or(Some(0), |labels| labels[row])
            .and_then(|label| usize::try_from(label).ok());
        groups[label.unwrap_or(x.components)].extend(exact(x.rows[row]).zip(exact(y.rows[row])));
    }
    let mut all: Vec<Point> = groups.concat();
    let (radius, opacity) = if all.len() > 600 { (2.0, 0.45) } else { (2.75, 0.65) };
    let colours = x.colours.iter().copied().take(x.components).chain([Colour::NOISE]);
    let mut marks: Vec<_> = colours
        .zip(groups)
        .map(|(colour, points)| (colour, Shape::Dots { points, radius, opacity }))
        .collect();

    let mut badges = Vec::new();
    for component in (0..x.components).filter(|&k| x.weights[k] > 0.0).take(MOST_SHAPES) {
        let [(mean_x, variance_x), (mean_y, variance_y)] =
            [x, y].map(|view| view.marginals.moments(component, view.column));
        if let Some(covariance) = x.marginals.covariance(component, [x.column, y.column]) {
            let (spread_x, spread_y) = (variance_x.sqrt(), variance_y.sqrt());
            let lag = (covariance / spread_x / spread_y).clamp(-1.0, 1.0).acos();
            let at = |angle: f64| {
                (
                    mean_x + RADIUS * spread_x * angle.cos(),
                    mean_y + RADIUS * spread_y * (angle + lag).cos(),
                )
            };
            let outline: Vec<_> = (0..=96).map(|step| at(TAU * f64::from(step) / 96.0)).collect();
            all.extend(&outline);
            marks.push(line(x.colours[component], outline));
        }
        // A mean per unit of exposure has no place among the counts.
        if x.weights.len() > 1 && x.scales() == [1.0] && y.scales() == [1.0] {
            all.push((mean_x, mean_y));
            badges.push((
                x.colours[component],
                Shape::Badge((mean_x, mean_y), component.to_string()),
            ));
        }
    }
    marks.extend(badges);
    Panel::new(
        Axis::around(x.name, all.iter().map(|point| point.0)),
        Axis::around(y.name, all.iter().map(|point| point.1)),
        marks,
    )
}
