//! A sequence coloured by its states, above a bar of each state's transitions.

use super::axis::Axis;
use super::figure::{Colour, Figure, Panel, Shape};
use super::subject::Subject;

/// The most states or levels that an axis names.
const MOST_NAMES: usize = 12;

pub struct StateColumn<'a> {
    pub name: &'a str,
    /// For a category, whose cells are indices into these.
    pub levels: Option<&'a [String]>,
    pub cells: Vec<f64>,
}

/// `path` has each row's state, and `transitions` is `[from][to]`.
pub fn states(
    subject: &Subject,
    note: String,
    columns: Vec<StateColumn>,
    path: &[Option<i32>],
    transitions: &[f64],
) -> Figure {
    let count = subject.components;
    let panel = |StateColumn { name, levels, cells }: StateColumn| {
        let y = match levels {
            Some(levels) => Axis::names(name, levels.iter().take(MOST_NAMES).map(String::as_str)),
            None => Axis::around(name, cells.iter().copied()),
        };
        let points = Vec::from_iter((0..).map(f64::from).zip(cells));
        let mut marks = Vec::from_iter(
            levels
                .is_none()
                .then(|| (Colour::DATA, Shape::Line { points: points.clone(), width: 0.6 })),
        );
        marks.extend((0..count).map(|state| {
            let own = points.iter().zip(path).filter(|(point, own)| {
                **own == Some(state as i32) && (levels.is_none() || point.1 < MOST_NAMES as f64)
            });
            (
                Colour::nth(state),
                Shape::Dots { points: own.map(|own| *own.0).collect(), radius: 1.8, opacity: 1.0 },
            )
        }));
        Panel::new(
            Axis::new("row of the sequence", (-0.5, points.len() as f64 - 0.5)).whole(),
            y,
            marks,
        )
    };
    let (mut panels, names) = (
        Vec::from_iter(columns.into_iter().map(panel)),
        Vec::from_iter((0..count).map(|state| subject.name(state, "state"))),
    );
    let mut bars = Vec::new();
    for (from, moves) in transitions.chunks(count).take(MOST_NAMES).enumerate() {
        let mut start = 0.0;
        for (to, moving) in moves.iter().enumerate() {
            bars.push((
                Colour::nth(to),
                Shape::Bar((start, from as f64 - 0.35), (start + moving, from as f64 + 0.35)),
            ));
            start += moving;
        }
    }
    let sources = Axis::names("from", names.iter().take(MOST_NAMES).map(String::as_str));
    panels.push(Panel::new(
        Axis::new("probability of the next row's state", (0.0, 1.0)),
        sources,
        bars,
    ));
    let legend = names.into_iter().enumerate().map(|(state, name)| (name, Colour::nth(state)));
    Figure { is_stacked: true, ..Figure::new(subject.title, note, legend.collect(), panels) }
}
