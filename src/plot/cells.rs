//! The `fit` plot of a model of columns: chooses the panels, and gathers what they show.

use super::figure::{Colour, Figure, MOST_PANELS, Panel};
use super::subject::Subject;
use super::view::View;
use super::{counts, density, points, survival};
use crate::em::Control;
use crate::error::{Code, Error, Result, unknown};
use crate::models::{Marginals, Observation, Values};

/// The training rows that a model kept. Their cells and labels are worked out on demand.
pub struct Sample<'a> {
    pub weights: &'a [f32],
    /// The number of rows that the sample was drawn from.
    pub all_rows: usize,
    pub observations: &'a dyn Fn(usize) -> Result<Vec<Option<Observation>>>,
    pub labels: &'a dyn Fn() -> Result<Option<Vec<Option<i32>>>>,
}

/// `axes` name the columns to show. With neither, they are chosen.
pub fn cells(
    subject: &Subject,
    marginals: &dyn Marginals,
    sample: Option<&Sample>,
    axes: [Option<&str>; 2],
    control: &Control,
) -> Result<Figure> {
    let (names, weights) = (subject.columns, marginals.weights());
    let find = |name| {
        let refuse = || Error::new(Code::InvalidField, unknown("column", name, names));
        names.iter().position(|other| other == name).ok_or_else(refuse)
    };
    let mut legend: Vec<_> = (0..weights.len()).map(|component| subject.key(component)).collect();
    let view = |column: usize| {
        control.check()?;
        let rows = sample.map_or(Ok(Vec::new()), |sample| (sample.observations)(column))?;
        let weighted = rows.iter().zip(sample.iter().flat_map(|sample| sample.weights));
        let mut cells: Vec<_> =
            weighted.filter_map(|(cell, &weight)| Some(((*cell)?, f64::from(weight)))).collect();
        let total: f64 = cells.iter().map(|(_, weight)| weight).sum();
        cells.iter_mut().for_each(|(_, weight)| *weight /= total);
        let (weights, colours) =
            (weights.clone(), legend.iter().map(|(_, colour)| *colour).collect());
        let components = subject.components.min(weights.len());
        Ok(View {
            name: &names[column],
            marginals,
            column,
            components,
            weights,
            colours,
            rows,
            cells,
        })
    };
    let mut note = match sample.map(|sample| (sample.weights.len(), sample.all_rows)) {
        None => "The model keeps no sample of its rows.".to_owned(),
        Some((kept, all)) if kept < all => format!("A sample of {kept} of {all} rows."),
        Some((_, all)) => format!("{all} rows."),
    };

    let chosen: Vec<_> = axes.into_iter().flatten().map(find).collect::<Result<_>>()?;
    let columns = match &chosen[..] {
        [] if marginals.has_independent_columns() => (0..names.len().min(MOST_PANELS)).collect(),
        [] => (0..names.len().min(2)).collect(),
        _ => chosen.clone(),
    };
    let views = columns.into_iter().map(view).collect::<Result<Vec<_>>>()?;
    if chosen.is_empty() && views.len() < names.len() {
        note += &format!(" {} of {} columns.", views.len(), names.len());
    }
    legend.retain(|_| weights.len() > 1);
    let is_pair = chosen.len() == 2 || !marginals.has_independent_columns();
    let is_numeric = |view: &View| !matches!(marginals.values(view.column), Values::Levels(_));
    let panels = match &views[..] {
        [x, y] if is_pair && is_numeric(x) && is_numeric(y) => {
            let labels =
                sample.filter(|_| weights.len() > 1).map(|sample| (sample.labels)()).transpose()?;
            if marginals.covariance(0, [x.column, y.column]).is_some() {
                note += " Each ellipse holds 95% of its component.";
            }
            vec![points::panel(x, y, labels.flatten().as_deref())]
        }
        _ => {
            let panels: Vec<_> = views.iter().map(panel).collect();
            let is_used =
                |colour| panels.iter().flat_map(|panel| &panel.marks).any(|mark| mark.0 == colour);
            let shared = [("data", Colour::DATA), ("model", Colour::INK)]
                .into_iter()
                .filter(|&(_, colour)| is_used(colour));
            legend.splice(..0, shared.map(|(name, colour)| (name.to_owned(), colour)));
            panels
        }
    };
    Ok(Figure::new(subject.title, note, legend, panels))
}

fn panel(view: &View) -> Panel {
    match view.marginals.values(view.column) {
        Values::Levels(levels) => counts::levels(view, levels),
        _ if view.cells.iter().any(|(cell, _)| !cell.is_exact()) => survival::panel(view),
        Values::Counts => counts::panel(view),
        Values::Real | Values::Positive => density::panel(view),
    }
}
