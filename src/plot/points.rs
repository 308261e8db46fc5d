//! Rows as points, with each component's centre and ellipse.

use std::f64::consts::TAU;

use super::axis::Axis;
use super::figure::{Colour, Mark, Panel, Point, Shape, line};
use super::scale::Scale;
use super::separation::Projection;
use super::view::View;

const MOST_POINTS: usize = 2000;
const MOST_SHAPES: usize = 100;
/// The square root of chi-squared's 95% point with 2 degrees of freedom.
const RADIUS: f64 = 2.4477;

/// Dots for `points`, thinned and faded if the panel's total number of `rows` is large.
pub fn cloud(colour: Colour, points: Vec<Point>, rows: usize) -> Mark {
    let points = points.into_iter().step_by(rows.div_ceil(MOST_POINTS).max(1)).collect();
    let (radius, opacity) = if rows > 600 { (2.0, 0.45) } else { (2.75, 0.65) };
    (colour, Shape::Dots { points, radius, opacity })
}

/// A cloud of dots for each component, and one for the rows that belong to none.
pub fn clouds(points: &[Option<Point>], groups: &[Option<usize>], components: usize) -> Vec<Mark> {
    let mut clouds = vec![Vec::new(); components + 1];
    for (point, group) in points.iter().zip(groups) {
        clouds[group.unwrap_or(components)].extend(point);
    }
    let colours = (0..components).map(Colour::nth).chain([Colour::NOISE]);
    colours.zip(clouds).map(|(colour, members)| cloud(colour, members, points.len())).collect()
}

fn badge((component, centre): (usize, Point)) -> Mark {
    (Colour::nth(component), Shape::Badge(centre, component.to_string()))
}

/// `groups` are those of the sample's rows.
pub fn panel(x: &View, y: &View, groups: &[Option<usize>]) -> Panel {
    let points = Vec::from_iter(x.exact_cells().zip(y.exact_cells()).map(|(x, y)| x.zip(y)));
    let (mut marks, scales) = (clouds(&points, groups, x.components), [x.scale(), y.scale()]);
    let (mut all, mut badges) = (Vec::from_iter(points.into_iter().flatten()), Vec::new());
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
            // On a log axis, an ellipse that reaches below 0 would crowd out the points.
            all.extend(outline.iter().filter(|_| scales == [Scale::Linear; 2]));
            marks.push(line(x.colours[component], outline));
        }
        // A mean per unit of exposure is not on the scale of the counts, so it gets no badge.
        if x.weights.len() > 1 && x.scales() == [1.0] && y.scales() == [1.0] {
            let centre = (x.centre(component, scales[0]), y.centre(component, scales[1]));
            let centre = Some(centre).filter(|(x, y)| (x + y).is_finite());
            all.extend(centre);
            badges.extend(centre.map(|centre| badge((component, centre))));
        }
    }
    marks.extend(badges);
    Panel::new(
        Axis::scaled(x.name, scales[0], all.iter().map(|point| point.0)),
        Axis::scaled(y.name, scales[1], all.iter().map(|point| point.1)),
        marks,
    )
}

pub fn projected(
    Projection { points, centres, .. }: Projection,
    groups: &[Option<usize>],
) -> Panel {
    let mut marks =
        clouds(&Vec::from_iter(points.iter().copied().map(Some)), groups, centres.len());
    marks.extend(centres.iter().copied().enumerate().take(MOST_SHAPES).map(badge));
    let all = || points.iter().chain(&centres);
    Panel::new(
        Axis::around("first direction", all().map(|point| point.0)),
        Axis::around("second direction", all().map(|point| point.1)),
        marks,
    )
}
