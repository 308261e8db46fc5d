//! Decides which columns are modelled, and by which families.

use std::sync::Arc;

use super::mixture_covariates::with_covariates;
use super::mixture_parameters::Written;
use super::mixture_spec::MixtureSpec;
use crate::contract::model_type::Training;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::spelling;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::json::escape_pointer;
use crate::models::components::families::{
    Columns, FamilyKind, Support, Variable, lifetime_among, usual_family,
};

const COMPONENT_FAMILIES: &str = "/model/component_families";

/// The variables of a fit, their places in the table, and a warning of the columns left out.
pub fn choose_variables(
    spec: &MixtureSpec,
    written: &Written,
    training: &Training,
) -> Result<(Vec<Variable>, Vec<usize>, Option<Warning>)> {
    let Training { data, roles, .. } = training;
    let (mut variables, mut places, mut ignored) = (Vec::new(), Vec::new(), Vec::new());
    let mut is_open = Vec::new();
    for place in roles.columns(data)? {
        let (column, name) = (&data.columns[place], data.columns[place].name.clone());
        let (stated, mut levels) = (stated_kinds(spec, written, &name)?, written.levels(&name));
        let may_leave_out = stated.is_none() && roles.used.is_none();
        let has_no_family = stated.is_none() && !written.has_mean_or_variance(&name);
        let kinds = stated.unwrap_or_else(|| vec![usual_family(column)]);
        if kinds[0].info().support == Support::Levels {
            for level in (0..data.rows).filter_map(|row| spelling(column.cell(row))) {
                levels.add(&level);
            }
        }
        if may_leave_out && training.is_identifier(levels.len()) {
            ignored.push(name);
        } else {
            variables.push(Variable::new(name, kinds, levels.into()));
            places.push(place);
            is_open.push(has_no_family);
        }
    }
    if variables.is_empty() {
        return Err(Error::data("the rows have no column to model"));
    }
    // Lifetimes default to Weibull, since a normal gives negative times some probability.
    if (spec.event.is_some() || spec.entry.is_some())
        && let Some(lifetime) = lifetime_among(&variables).filter(|&column| is_open[column])
    {
        variables[lifetime].kinds = vec![FamilyKind::Weibull];
    }
    let reason = "left out, since most rows have a value of their own; name it in `use` to keep it";
    Ok((variables, places, WarningCode::ColumnIgnored.about_columns(&ignored, reason)))
}

/// The families that `model` gives a column, or else those that the parameters name.
pub fn stated_kinds(
    spec: &MixtureSpec,
    written: &Written,
    column: &str,
) -> Result<Option<Vec<FamilyKind>>> {
    if spec.component_families.as_ref().is_some_and(Vec::is_empty) {
        return Err(Error::field(COMPONENT_FAMILIES, "give a family for each component"));
    }
    let named =
        spec.families.as_ref().and_then(|families| families.get(column)).or(spec.family.as_ref());
    if let Some(kinds) = spec.component_families.clone().or(named.map(|&kind| vec![kind])) {
        return Ok(Some(kinds));
    }
    let named = written.kinds(column)?;
    Ok(named.iter().flatten().next().map(|&first| {
        match named.iter().flatten().all(|&kind| kind == first) {
            true => vec![first],
            false => named.iter().map(|kind| kind.unwrap_or(first)).collect(),
        }
    }))
}

/// Checks that `spec` suits the variables, and adds its covariates to them.
pub fn check_columns(spec: &MixtureSpec, variables: Vec<Variable>) -> Result<Arc<Columns>> {
    let names: Vec<_> = variables.iter().map(|variable| variable.name.as_str()).collect();
    if let Some(name) = spec
        .families
        .iter()
        .flat_map(|families| families.keys())
        .find(|name| !names.contains(&name.as_str()))
    {
        return Err(Error::field(
            format!("/model/families/{}", escape_pointer(name)),
            unknown("modelled column", name, &names),
        ));
    }
    check_component_families(spec, &variables)?;
    with_covariates(spec, variables)
}

fn check_component_families(spec: &MixtureSpec, variables: &[Variable]) -> Result<()> {
    if spec.component_families.is_some() {
        if spec.family.is_some() || spec.families.is_some() {
            return Err(Error::field(
                COMPONENT_FAMILIES,
                "give a family for each component, and neither `family` nor `families`",
            ));
        } else if variables.len() > 1 {
            let detail = format!(
                "`component_families` is for one column, and there are {}",
                variables.len()
            );
            return Err(Error::unsupported(detail).at(COMPONENT_FAMILIES));
        }
    }
    for Variable { kinds, name, .. } in variables {
        let cured = kinds.iter().filter(|&&kind| kind == FamilyKind::Never).count();
        if cured > 1 || cured == kinds.len() {
            let detail = "`never` is the family of one component beside a lifetime's, as in `component_families: [\"weibull\", \"never\"]`";
            return Err(Error::field(COMPONENT_FAMILIES, detail));
        }
        let class = |kind: FamilyKind| {
            (kind.info().support.is_discrete(), kind.info().support == Support::Levels)
        };
        if let Some(other) = kinds.iter().find(|&&kind| class(kind) != class(kinds[0])) {
            let why = match class(*other).0 == class(kinds[0]).0 {
                true => "one is of categories and the other of counts",
                false => {
                    "one has a probability mass and the other a density, and the two cannot be added"
                }
            };
            let detail = format!(
                "{} cannot mix `{}` with `{}`: {why}",
                quote(name),
                kinds[0].name(),
                other.name()
            );
            return Err(Error::unsupported(detail).at(COMPONENT_FAMILIES));
        }
    }
    Ok(())
}
