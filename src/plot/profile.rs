//! The groups side by side, in a panel for each of the columns that set them apart.

use super::axis::Axis;
use super::figure::{Colour, Figure, Panel, Shape, dots};
use super::rounding::briefly;
use super::scale::Scale;
use super::subject::Subject;
use crate::em::Control;
use crate::error::Result;
use crate::models::{Contrast, Difference, Groups, Spread, Values};

const MOST_COLUMNS: usize = 9;
const MOST_GROUPS: usize = 12;

pub fn profile(subject: &Subject, groups: &Groups, control: &Control) -> Result<Figure> {
    let mut shown = Vec::from_iter(0..groups.weights.len());
    shown.retain(|&component| groups.marginals.cured().is_none_or(|cured| cured.0 != component));
    shown.sort_by(|&a, &b| groups.weights[b].total_cmp(&groups.weights[a]));
    shown.truncate(MOST_GROUPS);
    shown.sort_unstable();

    // Each column's mean strength, and the strongest of its contrasts.
    let mut columns = Vec::new();
    for column in 0..subject.columns.len() {
        control.check()?;
        let contrasts = groups.in_column(column);
        let weighted =
            shown.iter().map(|&k| (groups.weights[k] * contrasts[k].strength, contrasts[k]));
        let strongest =
            weighted.clone().reduce(|best, next| if next.0 > best.0 { next } else { best });
        columns.extend(
            strongest.map(|(_, contrast)| {
                (weighted.map(|(strength, _)| strength).sum::<f64>(), contrast)
            }),
        );
    }
    columns.sort_by(|a, b| b.0.total_cmp(&a.0));
    columns.truncate(MOST_COLUMNS);

    let mut note = "A dot is a group's median, and its line holds 80% of the group.".to_owned();
    for (count, all, noun) in [
        (columns.len(), subject.columns.len(), "columns"),
        (shown.len(), groups.weights.len(), "groups"),
    ] {
        if count < all {
            note += &format!(" {count} of {all} {noun}.");
        }
    }
    let key = |&component: &usize| {
        let (name, colour) = subject.legend_entry(component);
        (format!("{name}, {:.0}%", 100.0 * groups.weights[component]), colour)
    };
    let panels = columns.iter().map(|(_, contrast)| panel(subject, groups, &shown, contrast));
    Ok(Figure::new(subject.title, note, shown.iter().map(key).collect(), panels.collect()))
}

fn panel(subject: &Subject, groups: &Groups, shown: &[usize], contrast: &Contrast) -> Panel {
    let (column, name) = (contrast.column, &subject.columns[contrast.column]);
    let labels = Vec::from_iter(shown.iter().map(usize::to_string));
    let y = Axis::names("", labels.iter().map(String::as_str));
    let rows = (0..).map(f64::from).zip(shown.iter().copied());
    if let Difference::Level { level, .. } = contrast.difference {
        let bar = |(row, component): (f64, usize)| {
            let share = 100.0 * groups.share(component, column, level);
            (Colour::nth(component), Shape::Bar((0.0, row - 0.3), (share, row + 0.3)))
        };
        let level = match groups.marginals.values(column) {
            Values::Levels(levels) => levels.names.get(level as usize).cloned().unwrap_or_default(),
            _ => briefly(level),
        };
        let x = Axis::new(&format!("% with {name} {level}"), (0.0, 100.0));
        return Panel::new(x, y, rows.map(bar).collect());
    }
    let spreads = Vec::from_iter(shown.iter().map(|&k| groups.spread(k, column)));
    let marks =
        rows.zip(&spreads).flat_map(|((row, component), &Spread { low, median, high, .. })| {
            let (colour, points) = (Colour::nth(component), vec![(low, row), (high, row)]);
            [(colour, Shape::Line { points, width: 2.5 }), dots(colour, vec![(median, row)])]
        });
    let ends = || spreads.iter().flat_map(|spread| [spread.low, spread.high]);
    let (low, high) = super::axis::span(ends());
    let scale =
        if low > 0.0 && high > 30.0 * low { Scale::Log { knee: low / 2.0 } } else { Scale::Linear };
    Panel::new(Axis::scaled(name, scale, ends()), y, marks.collect())
}
