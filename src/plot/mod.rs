//! A model for people to look at: plots as SVG, and a table of its components.

mod axis;
mod canvas;
mod cells;
mod counts;
mod course;
mod density;
mod figure;
mod points;
mod rates;
mod survival;
mod table;
mod terms;

use serde::Deserialize;
use utoipa::ToSchema;

pub use table::{ComponentTable, table};

use crate::em::Control;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::{Model, Portrait};
use figure::Colour;

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = PlotKind)]
pub enum Kind {
    /// The model beside its data.
    Fit,
    /// The log-likelihood and its lower bound, step by step.
    Trace,
    /// The criterion of each candidate.
    Selection,
}

pub struct Request<'a> {
    pub model: &'a Model,
    pub x: Option<&'a str>,
    pub y: Option<&'a str>,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

pub fn svg(kind: Kind, request: &Request) -> Result<String> {
    let model = request.model;
    let figure = match (kind, model.portrait()) {
        (Kind::Fit, Portrait::Cells(marginals)) => cells::figure(marginals, request)?,
        (Kind::Selection, _) if request.x.is_none() => course::selection(model, request.y)?,
        _ if request.x.or(request.y).is_some() => {
            return Err(Error::unsupported(
                "this plot has no columns to choose; leave out `x` and `y`",
            ));
        }
        (Kind::Fit, Portrait::Terms { terms, chances }) => terms::figure(model, terms, chances),
        (Kind::Fit, Portrait::Rates { edges, rates, is_directed }) => {
            rates::figure(model, edges, rates, is_directed)
        }
        (Kind::Trace | Kind::Selection, _) => course::trace(model)?,
    };
    canvas::draw(&figure)
}

/// A component's name and colour. The one past the last is noise.
fn key(model: &Model, component: usize) -> (String, Colour) {
    match component < model.components() {
        true => {
            let name = model.name_of(component as i32);
            (name.unwrap_or_else(|| format!("component {component}")), Colour::nth(component))
        }
        false => ("noise".to_owned(), Colour::NOISE),
    }
}

/// Four significant digits, for people.
pub fn rounded(value: f64) -> String {
    let power = value.abs().log10().floor();
    if value == 0.0 {
        "0".to_owned()
    } else if !(-4.0..15.0).contains(&power) {
        format!("{value:.2e}")
    } else {
        let text = format!("{value:.*}", (3.0 - power).max(0.0) as usize);
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text
        }
    }
}
