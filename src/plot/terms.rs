//! Each component's most distinctive terms.

use super::axis::Axis;
use super::figure::{Figure, MOST_PANELS, Panel, Shape};
use super::subject::Subject;
use crate::data::Levels;

/// `probabilities` is `[terms][components]`.
pub fn terms(
    subject: &Subject,
    top_terms: &[Vec<String>],
    terms: &Levels,
    probabilities: &[f64],
) -> Figure {
    let count = subject.components;
    let panel = |(component, names): (usize, &Vec<String>)| {
        let percent_of = |name: &String| {
            terms.index(name).map_or(0.0, |term| 100.0 * probabilities[term * count + component])
        };
        let mut bars: Vec<_> =
            names.iter().take(10).map(|name| (name.as_str(), percent_of(name))).collect();
        bars.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (title, colour) = subject.legend_entry(component);
        let bar = |(place, &(_, percent)): (usize, &(_, f64))| {
            (colour, Shape::Bar((0.0, place as f64 - 0.36), (percent, place as f64 + 0.36)))
        };
        Panel {
            title,
            x: Axis::from_zero("% of its words", bars.iter().map(|(_, percent)| *percent)),
            y: Axis::names("term", bars.iter().map(|(term, _)| *term)),
            marks: bars.iter().enumerate().map(bar).collect(),
        }
    };
    let top_terms = top_terms.iter().take(count.min(MOST_PANELS));
    let mut note = "The terms that best tell each component from the others.".to_owned();
    if count > MOST_PANELS {
        note += &format!(" {MOST_PANELS} of {count} components.");
    }
    Figure::new("Top terms", note, Vec::new(), top_terms.enumerate().map(panel).collect())
}
