//! Decides which columns are modelled, and by which families.

use super::censoring::Interval;
use super::families::{Kind, Scale, Support};
use super::given::Written;
use super::shape::Variable;
use super::spec::MixtureSpec;
use crate::data::{Cell, Column};
use crate::data::{Levels, spelling};
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::formats::json::escape_pointer;
use crate::models::registry::Training;
use crate::models::warning::{Concern, Warning};

/// The variables of a fit, each with its place in the table.
pub fn choose(
    spec: &MixtureSpec,
    written: &Written,
    training: &Training,
    weights: Option<&[f64]>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<(Variable, usize)>> {
    let Training { table, roles, .. } = training;
    let (mut chosen, mut ignored) = (Vec::new(), Vec::new());
    let rows = weights.map_or(0, |weights| weights.iter().sum::<f64>() as usize).max(table.rows);
    for place in roles.columns(table)? {
        let column = &table.columns[place];
        let stated = stated_kinds(spec, written, &column.name)?;
        let is_inferred = stated.is_none();
        let mut variable =
            variable(&column.name, stated.unwrap_or_else(|| vec![infer(column)]), written);
        if variable.is_categorical() {
            (0..table.rows).filter_map(|row| spelling(column.cell(row))).for_each(|name| {
                variable.levels.add(&name);
            });
        }
        // Nothing can be learned from a column of identifiers, and its parameters would swamp BIC.
        if is_inferred && roles.used.is_none() && variable.levels.len() > (rows / 2).max(20) {
            ignored.push(variable.name);
        } else {
            chosen.push((variable, place));
        }
    }
    if !ignored.is_empty() {
        let message = format!(
            "{}: left out, since most rows have a value of their own; name it in `use` to keep it",
            quote_all(&ignored)
        );
        warnings.push(Concern::ColumnIgnored.warn(message));
    }
    if chosen.is_empty() {
        return Err(Error::data("the rows have no column to model"));
    }
    Ok(chosen)
}

pub fn variable(name: &str, kinds: Vec<Kind>, written: &Written) -> Variable {
    let mut levels = Levels::default();
    written.levels(name).for_each(|level| {
        levels.add(level);
    });
    Variable { name: name.to_owned(), kinds, levels }
}

/// The families that `model` gives a column, or else those that the parameters name.
pub fn stated_kinds(
    spec: &MixtureSpec,
    written: &Written,
    column: &str,
) -> Result<Option<Vec<Kind>>> {
    let named =
        spec.families.as_ref().and_then(|families| families.get(column)).or(spec.family.as_ref());
    if let Some(kinds) = spec.component_families.clone().or(named.map(|&kind| vec![kind])) {
        return Ok(Some(kinds));
    }
    let own = written.kinds(column)?;
    Ok(own.iter().flatten().next().map(|&first| {
        match own.iter().flatten().all(|&kind| kind == first) {
            true => vec![first],
            false => own.iter().map(|kind| kind.unwrap_or(first)).collect(),
        }
    }))
}

fn infer(column: &Column) -> Kind {
    let (mut numbers, mut words, mut is_boolean) = (0, 0, false);
    // Text that is only ever a plain number, such as a postcode, stays text.
    let has_intervals =
        column.texts().any(|text| Interval::parse(text).is_some_and(|own| !own.is_point()));
    for row in 0..column.len() {
        match column.cell(row) {
            Cell::Missing => {}
            Cell::Boolean(_) => is_boolean = true,
            Cell::Number(_) => numbers += 1,
            Cell::Text(text) if has_intervals && Interval::parse(text).is_some() => numbers += 1,
            Cell::Text(_) => words += 1,
        }
    }
    // A few words among numbers are mistakes, which reading the cells will point at.
    match (is_boolean, words > numbers) {
        (true, _) => Kind::Bernoulli,
        (_, true) => Kind::Categorical,
        _ => Kind::Gaussian,
    }
}

/// Checks that `spec` suits the variables. Returns the one that `event` is about.
pub fn check(spec: &MixtureSpec, variables: &[Variable]) -> Result<Option<usize>> {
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
    check_component_families(spec, variables)?;
    for (index, (field, name)) in spec.roles().enumerate() {
        if names.contains(&name.as_str())
            || spec.roles().take(index).any(|(_, other)| other == name)
        {
            let detail =
                format!("{} cannot be the `{field}` and have another role too", quote(name));
            return Err(Error::field(format!("/model/{field}"), detail));
        }
    }
    let is_needed = |scale| variables.iter().any(|variable| variable.needs(scale));
    if spec.exposure.is_some() && !is_needed(Scale::Exposure) {
        return Err(Error::field(
            "/model/exposure",
            "`exposure` is for the family `poisson`, and no column has it",
        ));
    }
    if spec.trials.is_some() != is_needed(Scale::Trials) {
        let detail =
            "the family `binomial` and `trials`, the column with its number of trials, go together";
        return Err(Error::field("/model/trials", detail));
    }
    spec.event.as_ref().map(|_| timed_variable(variables)).transpose()
}

fn check_component_families(spec: &MixtureSpec, variables: &[Variable]) -> Result<()> {
    const POINTER: &str = "/model/component_families";
    if let Some(kinds) = &spec.component_families {
        if spec.family.is_some() || spec.families.is_some() || kinds.is_empty() {
            return Err(Error::field(
                POINTER,
                "give a family for each component, and neither `family` nor `families`",
            ));
        } else if variables.len() > 1 {
            let detail = format!(
                "`component_families` is for one column, and there are {}",
                variables.len()
            );
            return Err(Error::unsupported(detail).at(POINTER));
        }
    }
    for Variable { kinds, name, .. } in variables {
        let class = |kind: Kind| {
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
            return Err(Error::unsupported(detail).at(POINTER));
        }
    }
    Ok(())
}

/// The one column of lifetimes, or failing that the one that can be censored at all.
fn timed_variable(variables: &[Variable]) -> Result<usize> {
    let with = |test: &dyn Fn(&Kind) -> bool| -> Vec<usize> {
        (0..variables.len()).filter(|&column| variables[column].kinds.iter().all(test)).collect()
    };
    let lifetimes =
        with(&|kind| matches!(kind.info().support, Support::Positive | Support::NonNegative));
    match (&lifetimes[..], &with(&|kind| kind.info().takes_censoring)[..]) {
        (&[column], _) | ([], &[column]) => Ok(column),
        _ => Err(Error::field(
            "/model/event",
            "`event` needs exactly one column of times; otherwise write each censored cell like \">12.5\"",
        )),
    }
}
