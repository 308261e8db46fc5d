//! A mixture of regressions: its lines through the cloud of rows, in a panel for each predictor.

use super::axis::{Axis, span};
use super::figure::{Colour, Figure, MOST_PANELS, Panel, Point, line};
use super::points::clouds;
use super::scatter::row_numbers;
use super::subject::Subject;
use crate::models::RegressionLines;
use crate::numeric::dot;

const POINTS: usize = 120;
const MOST_LINES: usize = 30;

/// The rows that a model kept.
pub struct Cloud {
    /// The columns of the design, with the intercept first.
    pub design: Vec<Vec<f64>>,
    /// The responses per unit of exposure or per trial. NaN leaves a row out.
    pub responses: Vec<f64>,
    pub groups: Vec<Option<usize>>,
}

impl Cloud {
    /// The mean of each column of the design among the rows of a component, if it has any.
    fn means(&self, component: usize) -> Option<Vec<f64>> {
        let rows = Vec::from_iter(
            (0..self.groups.len()).filter(|&row| self.groups[row] == Some(component)),
        );
        let mean = |column: &Vec<f64>| {
            rows.iter().map(|&row| column[row]).sum::<f64>() / rows.len() as f64
        };
        (!rows.is_empty()).then(|| self.design.iter().map(mean).collect())
    }
}

/// `shown` are the columns of the design that get a panel.
pub fn lines(
    subject: &Subject,
    mut note: String,
    (lines, response): (RegressionLines, &str),
    cloud: Option<&Cloud>,
    shown: &[usize],
) -> Figure {
    let (names, count) = (lines.coefficients.design.names(), lines.weights.len());
    let mut origin = vec![0.0; names.len()];
    origin[0] = 1.0;
    let anchor =
        |component| cloud.and_then(|cloud| cloud.means(component)).unwrap_or(origin.clone());
    let anchors = Vec::from_iter((0..count.min(MOST_LINES)).map(anchor));

    let panel = |at: Option<usize>| {
        let (responses, groups) =
            cloud.map_or((&[][..], &[][..]), |cloud| (&cloud.responses, &cloud.groups));
        let (name, places) = match at {
            Some(at) => {
                (&names[at][..], cloud.map_or(Vec::new(), |cloud| cloud.design[at].clone()))
            }
            None => row_numbers(responses.len()),
        };
        let points = Vec::from_iter(
            places.iter().zip(responses).map(|(&x, &y)| y.is_finite().then_some((x, y))),
        );
        let (low, high) = span(points.iter().flatten().map(|point| point.0));
        let curve = |(component, anchor): (usize, &Vec<f64>)| {
            let coefficients = lines.coefficients.of(component);
            let point = |step: usize| {
                let x = low + (high - low) * step as f64 / POINTS as f64;
                let shift = at.map_or(0.0, |at| coefficients[at] * (x - anchor[at]));
                (x, lines.link.mean(dot(coefficients, anchor) + shift))
            };
            Vec::<Point>::from_iter((0..=POINTS).map(point))
        };
        let mut curves = Vec::from_iter(anchors.iter().enumerate().map(curve));
        let bounding =
            points.iter().flatten().chain(curves.iter().flatten().filter(|_| cloud.is_none()));
        let (bottom, top) = span(bounding.map(|point| point.1));
        let (y, margin) = (Axis::around(response, [bottom, top]), 0.04 * (top - bottom));
        // Clip a steep curve at the panel's edge, so that it does not stretch the axis.
        curves.iter_mut().for_each(|curve| {
            curve.retain(|point| (bottom - margin..=top + margin).contains(&point.1))
        });
        let mut marks = clouds(&points, groups, count);
        marks.extend(
            curves
                .into_iter()
                .enumerate()
                .map(|(component, points)| line(Colour::nth(component), points)),
        );
        Panel::new(Axis::around(name, [low, high]), y, marks)
    };
    let panels = match shown {
        [] => vec![panel(None)],
        _ => shown.iter().take(MOST_PANELS).map(|&at| panel(Some(at))).collect(),
    };
    if names.len() > 2 {
        note += if cloud.is_some() {
            " Other predictors are at the component's means."
        } else {
            " Other predictors are 0."
        };
    }
    if shown.len() > MOST_PANELS {
        note += &format!(" {MOST_PANELS} of {} predictors.", shown.len());
    }
    let legend = (0..count).filter(|_| count > 1).map(|component| subject.legend_entry(component));
    Figure::new(subject.title, note, legend.collect(), panels)
}
