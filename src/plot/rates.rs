//! The network model's rates over time: a panel per source group, with a line per target group.

use super::axis::Axis;
use super::figure::{Colour, Figure, Panel, line};
use super::subject::Subject;

/// More bins than this are averaged.
const MOST_STEPS: usize = 200;

/// `rates` is `[bins][groups][groups]`.
pub fn rates(subject: &Subject, edges: &[f64], rates: &[f64], is_directed: bool) -> Figure {
    let (count, bins) = (subject.components, edges.len() - 1);
    let (shown, merged) = (count.min(Colour::COUNT), bins.div_ceil(MOST_STEPS));
    let steps = |source: usize, target: usize| {
        let step = |first: usize| {
            let end = (first + merged).min(bins);
            let sum: f64 =
                (first..end).map(|bin| rates[(bin * count + source) * count + target]).sum();
            [edges[first], edges[end]].map(|at| (at, sum / (end - first) as f64))
        };
        Vec::from_iter((0..bins).step_by(merged).flat_map(step))
    };
    let pairs = (0..shown).flat_map(|source| (0..shown).map(move |target| (source, target)));
    let y = Axis::from_zero(
        "rate per pair",
        pairs.flat_map(|(source, target)| steps(source, target)).map(|(_, rate)| rate),
    );
    let (from, to) = if is_directed { ("from ", "to") } else { ("", "with") };
    let name = |group: usize| subject.name(group, "group");
    let panel = |source| Panel {
        title: format!("{from}{}", name(source)),
        x: Axis::new("time", (edges[0], edges[bins])),
        y: y.clone(),
        marks: (0..shown).map(|target| line(Colour::nth(target), steps(source, target))).collect(),
    };
    let mut note = "Events per pair of nodes and unit of time.".to_owned();
    if shown < count {
        note += &format!(" {shown} of {count} groups.");
    }
    let legend = (0..shown).map(|target| (format!("{to} {}", name(target)), Colour::nth(target)));
    Figure::new("Rates over time", note, legend.collect(), (0..shown).map(panel).collect())
}
