//! The `fit` plot of a model of columns: chooses the panels, and gathers what they show.

use super::figure::{Colour, Figure, MOST_PANELS, Panel};
use super::profile::profile;
use super::separation::{Coordinate, Labelled};
use super::subject::Subject;
use super::view::View;
use super::{counts, density, points, survival};
use crate::em::Control;
use crate::error::Result;
use crate::models::{Groups, Observation, Values};

/// The separation below which a scatter plot shows less than a profile does.
const POOR: f64 = 0.4;
/// How much more separation a projection needs than two columns, to be worth its unnamed axes.
const LEAD: f64 = 0.15;

/// The training rows that a model kept. Their cells and labels are worked out on demand.
pub struct Sample<'a> {
    pub weights: &'a [f32],
    pub observations: &'a dyn Fn(usize) -> Result<Vec<Option<Observation>>>,
    pub labels: &'a dyn Fn() -> Result<Option<Vec<Option<i32>>>>,
}

/// The `fit` plot of one model.
pub struct CellPlot<'a> {
    pub subject: &'a Subject<'a>,
    pub groups: &'a Groups<'a>,
    pub sample: Option<&'a Sample<'a>>,
    /// The figure's note on the sample.
    pub note: String,
    pub control: &'a Control,
}

impl CellPlot<'_> {
    /// The `columns` that the request names.
    pub fn chosen(&self, columns: &[usize]) -> Result<Figure> {
        self.figure(&self.views(columns.iter().copied())?, columns.len() == 2, String::new())
    }

    /// A panel for each column.
    pub fn one_by_one(&self) -> Result<Figure> {
        let views = self.views(0..self.subject.columns.len().min(MOST_PANELS))?;
        self.figure(&views, false, self.share_shown(views.len()))
    }

    /// Whatever shows the groups best: two columns, a projection, or a profile.
    pub fn separating(&self) -> Result<Figure> {
        let (width, count) = (self.subject.columns.len(), self.groups.weights.len());
        let has_shapes = !self.groups.marginals.has_independent_columns();
        let pair = |columns: &[usize]| {
            let views = self.views(columns.iter().copied().filter(|&column| column < width))?;
            self.figure(&views, true, self.share_shown(views.len()))
        };
        if count == 1 || width == 1 {
            return if has_shapes { pair(&[0, 1]) } else { self.one_by_one() };
        }
        let (views, groups) = (self.views(0..width)?, self.groups_of_rows()?);
        let coordinates = Vec::from_iter(views.iter().enumerate().filter_map(Coordinate::of));
        let rows = Labelled { groups: &groups, count };
        let Some((columns, separation)) = rows.best_pair(&coordinates) else {
            return match has_shapes {
                true => pair(&self.strongest_two()?),
                false => profile(self.subject, self.groups, self.control),
            };
        };
        let projection = (coordinates.len() > 2).then(|| rows.projection(&coordinates));
        match projection.filter(|projection| projection.separation > (separation + LEAD).max(POOR))
        {
            Some(projection) => {
                let (note, count) = (&self.note, coordinates.len());
                let note = format!(
                    "{note} {count} columns, along the two directions that best part the groups."
                );
                let panels = vec![points::projected(projection, &groups)];
                Ok(Figure::new(self.subject.title, note, self.legend(), panels))
            }
            None if separation < POOR && !has_shapes => {
                profile(self.subject, self.groups, self.control)
            }
            None => pair(&columns),
        }
    }

    /// The columns that set the components apart most, by the model alone.
    fn strongest_two(&self) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for column in 0..self.subject.columns.len() {
            self.control.check()?;
            let contrasts = self.groups.in_column(column).into_iter().zip(&self.groups.weights);
            columns.push((
                contrasts.map(|(contrast, weight)| contrast.strength * weight).sum(),
                column,
            ));
        }
        columns.sort_by(|a, b| f64::total_cmp(&b.0, &a.0));
        let mut columns = Vec::from_iter(columns.into_iter().take(2).map(|(_, column)| column));
        columns.sort_unstable();
        Ok(columns)
    }

    fn share_shown(&self, shown: usize) -> String {
        let all = self.subject.columns.len();
        if shown < all { format!(" {shown} of {all} columns.") } else { String::new() }
    }

    fn legend(&self) -> Vec<(String, Colour)> {
        let count = self.groups.marginals.weights().len();
        (0..count)
            .filter(|_| count > 1)
            .map(|component| self.subject.legend_entry(component))
            .collect()
    }

    /// The component of each row of the sample; `None` for noise.
    fn groups_of_rows(&self) -> Result<Vec<Option<usize>>> {
        let Some(sample) = self.sample else { return Ok(Vec::new()) };
        let labels = (sample.labels)()?.unwrap_or_else(|| vec![Some(0); sample.weights.len()]);
        Ok(labels.into_iter().map(|label| usize::try_from(label?).ok()).collect())
    }

    fn views(&self, columns: impl Iterator<Item = usize>) -> Result<Vec<View<'_>>> {
        let (marginals, sample) = (self.groups.marginals, self.sample);
        let view = |column: usize| {
            self.control.check()?;
            let rows = sample.map_or(Ok(Vec::new()), |sample| (sample.observations)(column))?;
            let weighted = rows.iter().zip(sample.iter().flat_map(|sample| sample.weights));
            let mut cells: Vec<_> = weighted
                .filter_map(|(cell, &weight)| Some(((*cell)?, f64::from(weight))))
                .collect();
            let total: f64 = cells.iter().map(|(_, weight)| weight).sum();
            cells.iter_mut().for_each(|(_, weight)| *weight /= total);
            let weights = marginals.weights();
            Ok(View {
                name: &self.subject.columns[column],
                marginals,
                column,
                components: self.groups.weights.len(),
                colours: (0..weights.len())
                    .map(|component| self.subject.legend_entry(component).1)
                    .collect(),
                weights,
                rows,
                cells,
            })
        };
        columns.map(view).collect()
    }

    /// One scatter panel if `is_pair` and both views are numeric; otherwise a panel for each view.
    fn figure(&self, views: &[View], is_pair: bool, remark: String) -> Result<Figure> {
        let (mut note, mut legend) = (self.note.clone() + &remark, self.legend());
        let panels = match views {
            [x, y] if is_pair && x.is_numeric() && y.is_numeric() => {
                if x.marginals.covariance(0, [x.column, y.column]).is_some() {
                    note += " Each ellipse holds 95% of its component.";
                }
                vec![points::panel(x, y, &self.groups_of_rows()?)]
            }
            _ => {
                let panels: Vec<_> = views.iter().map(panel).collect();
                let is_used = |colour| {
                    panels.iter().flat_map(|panel| &panel.marks).any(|mark| mark.0 == colour)
                };
                let shared = [("data", Colour::DATA), ("model", Colour::INK)]
                    .into_iter()
                    .filter(|&(_, colour)| is_used(colour));
                legend.splice(..0, shared.map(|(name, colour)| (name.to_owned(), colour)));
                panels
            }
        };
        Ok(Figure::new(self.subject.title, note, legend, panels))
    }
}

fn panel(view: &View) -> Panel {
    match view.marginals.values(view.column) {
        Values::Levels(levels) => counts::levels(view, levels),
        _ if view.is_lifetime() => survival::panel(view),
        Values::Counts => counts::panel(view),
        Values::Real | Values::Positive => density::panel(view),
    }
}
