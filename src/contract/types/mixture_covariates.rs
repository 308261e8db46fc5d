//! What the rows of a `mixture` are conditional on: its covariates, and its truncation.

use std::sync::Arc;

use super::mixing::MEMBERSHIP;
use super::mixture_spec::{EventCoding, MixtureSpec};
use super::predictors::{check_list, design};
use crate::contract::model_type::Training;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::Cell;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::json::escape_pointer;
use crate::models::components::families::{Columns, Scale, Variable};
use crate::models::design::{Design, Predictor};

/// If the event column has a 2 and no 0, records in `spec` that it has R's 1/2 coding.
pub fn detect_coding(spec: &mut MixtureSpec, training: &Training) -> Option<Warning> {
    let name = spec.event.as_ref().filter(|_| spec.event_coding.is_none())?;
    let column = &training.data.columns[training.data.find(name)?];
    let has = |code| (0..column.len()).any(|row| column.cell(row) == Cell::Number(code));
    (has(2.0) && !has(0.0)).then_some(())?;
    spec.event_coding = Some(EventCoding::OneTwo);
    Some(WarningCode::EventCoding.warn(format!(
        "{} has a 2 and no 0, so it is read as R reads it: 2 is observed, and 1 still running",
        quote(name)
    )))
}

/// Checks that the covariates and truncation in `spec` suit the variables, and combines them.
pub fn with_covariates(spec: &MixtureSpec, mut variables: Vec<Variable>) -> Result<Arc<Columns>> {
    check_list(spec.membership.as_deref(), MEMBERSHIP)?;
    for (index, (field, name)) in spec.roles().enumerate() {
        if variables.iter().any(|variable| variable.name == *name)
            || spec.roles().take(index).any(|(_, other)| other == name)
        {
            let detail =
                format!("{} cannot be the `{field}` and have another role too", quote(name));
            return Err(Error::field(format!("/model/{field}"), detail));
        }
    }
    let is_needed = |scale| variables.iter().any(|variable| variable.needs(scale));
    if spec.exposure.is_some() && !is_needed(Scale::Exposure) {
        let detail = "`exposure` is for the families `poisson` and `negative_binomial`, and no column has one";
        return Err(Error::field("/model/exposure", detail));
    }
    if spec.trials.is_some() != is_needed(Scale::Trials) {
        let detail =
            "the family `binomial` and `trials`, the column with its number of trials, go together";
        return Err(Error::field("/model/trials", detail));
    }
    for (name, &ends) in spec.truncation.iter().flatten() {
        truncate(&mut variables, name, ends)?;
    }
    let scales = [
        (Scale::Exposure, &spec.exposure),
        (Scale::Trials, &spec.trials),
        (Scale::Entry, &spec.entry),
    ];
    let scales = scales.into_iter().filter_map(|(scale, column)| column.as_ref().map(|_| scale));
    let columns = Columns::new(variables, scales.collect());
    if spec.event.is_some() && columns.lifetime.is_none() {
        let detail = "`event` needs exactly one column of times; otherwise write each censored cell like \">12.5\"";
        return Err(Error::field("/model/event", detail));
    } else if spec.entry.is_some() && columns.lifetime.is_none() {
        return Err(Error::field("/model/entry", "`entry` needs exactly one column of times"));
    } else if spec.event.is_none() && spec.event_coding.is_some() {
        return Err(Error::field(
            "/model/event_coding",
            "`event_coding` is for the column in `event`",
        ));
    }
    let smoothing = spec.smoothing.unwrap_or(0.0);
    if !(0.0..=1e12).contains(&smoothing) {
        return Err(Error::field("/model/smoothing", "`smoothing` is a count, from 0 to 1e12"));
    }
    let censored_code =
        spec.event.as_ref().map(|_| f64::from(spec.event_coding == Some(EventCoding::OneTwo)));
    Ok(Arc::new(Columns { censored_code, smoothing, ..columns }))
}

fn truncate(
    variables: &mut [Variable],
    name: &String,
    [lower, upper]: [Option<f64>; 2],
) -> Result<()> {
    let refuse = |detail: String| {
        Error::field(format!("/model/truncation/{}", escape_pointer(name)), detail)
    };
    let names = Vec::from_iter(variables.iter().map(|variable| variable.name.clone()));
    let variable = variables.iter_mut().find(|variable| variable.name == *name);
    let variable = variable.ok_or_else(|| refuse(unknown("modelled column", name, &names)))?;
    let (low, high) = (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY));
    let supports = || variable.kinds.iter().map(|kind| kind.info().support);
    let lowest = supports().map(|support| support.lowest()).fold(0.0, f64::min);
    let highest = supports().map(|support| support.highest()).fold(0.0, f64::max);
    let (low, high) = (low.max(lowest), high.min(highest));
    if !variable.takes_censoring() {
        return Err(refuse(format!(
            "{} is a flag or a category, which has no order to truncate",
            quote(name)
        )));
    } else if [lower, upper].into_iter().flatten().any(|end| end.abs() > 1e100) {
        return Err(refuse("an end is a number within 1e100 of zero, or null".to_owned()));
    } else if if variable.is_discrete() { low.ceil() >= high.floor() } else { low >= high } {
        return Err(refuse(format!(
            "`[lower, upper]` leaves {} one possible value or none",
            quote(name)
        )));
    }
    variable.truncation = Some((low, high)).filter(|&window| window != (lowest, highest));
    Ok(())
}

/// The design of the columns in `membership`, which follow all other input `columns`.
pub fn membership_design(
    spec: &MixtureSpec,
    columns: &Columns,
    predictor: impl Fn(&String, usize) -> Predictor,
) -> Result<Option<Design>> {
    let names = spec.membership.iter().flatten();
    let predictors =
        Vec::from_iter(names.zip(columns.width()..).map(|(name, place)| predictor(name, place)));
    (!predictors.is_empty()).then(|| design(predictors, MEMBERSHIP)).transpose()
}
