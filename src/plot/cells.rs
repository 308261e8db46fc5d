//! The `fit` plot of a model of columns: chooses the panels, and gathers what they show.

use super::axis::span;
use super::figure::{Colour, Figure, MOST_PANELS, Panel};
use super::{Request, counts, density, key, points, survival};
use crate::error::{Code, Error, Result, unknown};
use crate::models::{Marginals, Observation, Query, Values};

/// One column: the model's view of it, and the kept sample's cells.
pub struct View<'a> {
    pub name: &'a str,
    pub marginals: &'a dyn Marginals,
    pub column: usize,
    /// Without noise.
    pub components: usize,
    /// By component.
    pub weights: Vec<f64>,
    pub colours: Vec<Colour>,
    /// By row of the sample; `None` for a gap.
    pub rows: Vec<Option<Observation>>,
    /// The cells that are no gaps, each with its share of their weight.
    pub cells: Vec<(Observation, f64)>,
}

impl View<'_> {
    /// A component's part of the chance of a cell.
    pub fn part(&self, component: usize, cell: Observation) -> f64 {
        self.weights[component] * self.marginals.chance(component, self.column, cell)
    }

    /// The mean and standard deviation of each component that has rows.
    pub fn shapes(&self) -> impl Iterator<Item = (f64, f64)> {
        let used = (0..self.components).filter(|&component| self.weights[component] > 0.0);
        used.map(|component| self.marginals.moments(component, self.column))
            .map(|own| (own.0, own.1.sqrt()))
    }

    /// That of the cells, or with none that of the model.
    pub fn range(&self) -> (f64, f64) {
        let (low, high) = match self.cells.is_empty() {
            true => span(
                self.shapes().flat_map(|(mean, spread)| [mean - 3.5 * spread, mean + 3.5 * spread]),
            ),
            false => span(self.cells.iter().flat_map(|(cell, _)| [cell.low, cell.high])),
        };
        if matches!(self.marginals.values(self.column), Values::Real) {
            (low, high)
        } else {
            (low.max(0.0), high)
        }
    }

    /// A few exposures or trials that stand for all rows', with equal shares.
    pub fn scales(&self) -> Vec<f64> {
        const MOST: usize = 40;
        let mut cells = self.cells.clone();
        cells.sort_by(|a, b| a.0.scale.total_cmp(&b.0.scale));
        if cells.first().map(|own| own.0.scale) == cells.last().map(|own| own.0.scale) {
            return vec![cells.first().map_or(1.0, |own| own.0.scale)];
        }
        let (mut scales, mut passed) = (Vec::new(), 0.0);
        for (cell, share) in cells {
            passed += share;
            scales.resize(((passed * MOST as f64).round() as usize).max(scales.len()), cell.scale);
        }
        scales
    }

    fn panel(&self) -> Panel {
        match self.marginals.values(self.column) {
            Values::Levels(levels) => counts::levels(self, levels),
            _ if self.cells.iter().any(|(cell, _)| !cell.is_exact()) => survival::panel(self),
            Values::Counts => counts::panel(self),
            Values::Real | Values::Positive => density::panel(self),
        }
    }
}

pub fn figure(marginals: &dyn Marginals, request: &Request) -> Result<Figure> {
    let Request { model, limits, control, .. } = *request;
    let (names, weights, excerpt) =
        (&model.summary().columns, marginals.weights(), model.excerpt());
    let find = |name| {
        let refuse = || Error::new(Code::InvalidField, unknown("column", name, names));
        names.iter().position(|own| own == name).ok_or_else(refuse)
    };
    let query = excerpt.map(|excerpt| excerpt.query(model, limits)).transpose()?;
    let mut legend: Vec<_> = (0..weights.len()).map(|component| key(model, component)).collect();
    let view = |column: usize| {
        control.check()?;
        let rows =
            query.as_ref().map_or(Ok(Vec::new()), |query| marginals.observations(query, column))?;
        let weighted = rows.iter().zip(excerpt.iter().flat_map(|own| &own.weights));
        let mut cells: Vec<_> =
            weighted.filter_map(|(cell, &weight)| Some(((*cell)?, f64::from(weight)))).collect();
        let total: f64 = cells.iter().map(|own| own.1).sum();
        cells.iter_mut().for_each(|own| own.1 /= total);
        let (weights, colours) = (weights.clone(), legend.iter().map(|own| own.1).collect());
        let components = model.components().min(weights.len());
        Result::<_>::Ok(View {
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
    let mut note = match excerpt {
        None => "The model keeps no sample of its rows.".to_owned(),
        Some(own) if own.weights.len() < own.all_rows => {
            format!("A sample of {} of {} rows.", own.weights.len(), own.all_rows)
        }
        Some(own) => format!("{} rows.", own.all_rows),
    };
    let title = model.summary().name.as_deref().unwrap_or(model.summary().model.type_name());

    let chosen: Vec<_> = request.x.into_iter().chain(request.y).map(find).collect::<Result<_>>()?;
    let columns = match &chosen[..] {
        [] if marginals.has_independent_columns() => (0..names.len().min(MOST_PANELS)).collect(),
        [] => (0..names.len().min(2)).collect(),
        _ => chosen.clone(),
    };
    let views = columns.into_iter().map(view).collect::<Result<Vec<_>>>()?;
    if chosen.is_empty() && views.len() < names.len() {
        note += &format!(" {} of {} columns.", views.len(), names.len());
    }
    let is_pair = chosen.len() == 2 || !marginals.has_independent_columns();
    let is_numeric = |own: &View| !matches!(marginals.values(own.column), Values::Levels(_));
    let panels = match &views[..] {
        [x, y] if is_pair && is_numeric(x) && is_numeric(y) => {
            let label = |query: &Query| model.predict(query, limits, control).map(|own| own.labels);
            let labels =
                query.as_ref().filter(|_| weights.len() > 1).map(label).transpose()?.flatten();
            if marginals.covariance(0, [x.column, y.column]).is_some() {
                note += " Each ellipse holds 95% of its component.";
            }
            legend.retain(|_| weights.len() > 1);
            vec![points::panel(x, y, labels.as_deref())]
        }
        _ => {
            legend.retain(|_| weights.len() > 1);
            let panels: Vec<_> = views.iter().map(View::panel).collect();
            let is_used =
                |colour| panels.iter().flat_map(|own| &own.marks).any(|mark| mark.0 == colour);
            let shared = [("data", Colour::DATA), ("model", Colour::INK)]
                .into_iter()
                .filter(|own| is_used(own.1));
            legend.splice(..0, shared.map(|(name, colour)| (name.to_owned(), colour)));
            panels
        }
    };
    Ok(Figure::new(title, note, legend, panels))
}
