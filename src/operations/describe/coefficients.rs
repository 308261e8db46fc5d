//! The coefficients of regressions and of `membership`, in plain words.

use super::answer::{MOST_TRAITS, Trait};
use crate::contract::stored::model::Model;
use crate::data::ColumnSummary;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::design::{Coefficients, Design};
use crate::models::{Link, RegressionLines};
use crate::operations::input::rows::Query;
use crate::plot::briefly_apart;

/// The least change in log-odds, per standard deviation of a column, that is reported.
const FAINT_LOG_ODDS: f64 = 0.2;

/// The standard deviation of each column of a `design` among the kept rows, or else 1.
fn deviations(model: &Model, design: &Design, limits: &Limits) -> Result<Vec<f64>> {
    let Some(sample) = &model.training_sample else { return Ok(vec![1.0; design.width()]) };
    let query = Query::for_labels(model, sample.dataset(), limits)?;
    let matrix = query.explain(design.read(query.batch(), &mut Vec::new()))?;
    let weights = sample.weights.iter().zip(&matrix.is_complete);
    let weights = Vec::from_iter(weights.map(|(&weight, &is)| f64::from(weight) * f64::from(is)));
    let deviation = |column: &Vec<f64>| ColumnSummary::of(column, Some(&weights)).variance.sqrt();
    Ok(matrix.columns.iter().map(deviation).collect())
}

/// The weighted mean of a coefficient in the other components, if there are any.
fn in_the_rest(
    coefficients: &Coefficients,
    weights: &[f64],
    component: usize,
    at: usize,
) -> Option<f64> {
    let others = || (0..weights.len()).filter(|&other| other != component);
    let total: f64 = others().map(|other| weights[other]).sum();
    (total > 0.0).then(|| {
        others().map(|other| weights[other] * coefficients.of(other)[at]).sum::<f64>() / total
    })
}

/// The `most` traits with the greatest sizes, in that order.
fn greatest(
    traits: impl Iterator<Item = (f64, Trait)>,
    most: usize,
) -> impl Iterator<Item = Trait> {
    let mut traits = Vec::from_iter(traits);
    traits.sort_by(|a, b| b.0.total_cmp(&a.0));
    traits.into_iter().take(most).map(|(_, found)| found)
}

/// An effect in words, such as "rises by 5%". Under the logit link the verb is plural, for "the
/// odds". The figure has enough digits to differ from that of the `other` coefficient.
fn effect_in_words(link: Link, coefficient: f64, other: f64) -> String {
    let figure = |of: fn(f64) -> f64| {
        briefly_apart(of(coefficient), of(other).copysign(coefficient * other))
    };
    let size = match link {
        Link::Identity => format!("by {}", figure(f64::abs)),
        _ if coefficient.abs() > 1.0 => {
            format!("{}-fold", figure(|effect| Link::Log.mean(effect.abs())))
        }
        // A factor near 1 would lose its digits.
        _ => format!("by {}%", figure(|effect| 100.0 * effect.exp_m1().abs())),
    };
    let verb = if coefficient < 0.0 { "fall" } else { "rise" };
    format!("{verb}{} {size}", if link == Link::Logit { "" } else { "s" })
}

/// For each regression its weight, its greatest effects, and then its intercept.
pub fn of_lines(
    model: &Model,
    lines: RegressionLines,
    limits: &Limits,
) -> Result<Vec<(f64, Vec<Trait>)>> {
    let RegressionLines { link, weights, coefficients, .. } = lines;
    let (response, design) = (&model.summary().columns[lines.response], &coefficients.design);
    let event = lines.event(response);
    let subject =
        if link == Link::Logit { format!("the odds of {event}") } else { response.clone() };
    let pronoun = if link == Link::Logit { "they" } else { "it" };
    let deviations = deviations(model, design, limits)?;
    let traits = |(component, &weight): (usize, &f64)| {
        let (own, rest) =
            (coefficients.of(component), |at| in_the_rest(coefficients, weights, component, at));
        let effects = design.sources().zip(1..).map(|((predictor, level), at)| {
            let name = &predictor.name;
            let effect = effect_in_words(link, own[at], rest(at).unwrap_or(own[at]));
            let cause = match level.zip(predictor.levels.as_ref()) {
                Some((level, levels)) => {
                    format!("where {name} is {level} and not {}", levels.names[0])
                }
                None => format!("for each unit of {name}"),
            };
            let against = rest(at).map(|rest| {
                format!("; in the rest {pronoun} {}", effect_in_words(link, rest, own[at]))
            });
            let text = format!("{subject} {effect} {cause}{}", against.unwrap_or_default());
            let (level, typical) = (level.cloned(), Some(own[at]));
            let size = own[at].abs() * deviations[at];
            (
                size,
                Trait {
                    column: name.clone(),
                    text,
                    level,
                    typical,
                    rest: rest(at),
                    ..Trait::default()
                },
            )
        });
        let [mean, other] = [own[0], rest(0).unwrap_or(own[0])].map(|linear| link.mean(linear));
        let baseline = match (link, lines.scale) {
            (Link::Logit, _) => {
                format!("has a chance of {}%", briefly_apart(100.0 * mean, 100.0 * other))
            }
            (_, Some(_)) => {
                format!("averages {} for each unit of exposure", briefly_apart(mean, other))
            }
            _ => format!("averages {}", briefly_apart(mean, other)),
        };
        let place = if design.width() > 1 {
            " where every predictor is 0 or at its first level"
        } else {
            ""
        };
        let text = format!("{event} {baseline}{place}");
        let intercept = Trait {
            column: response.clone(),
            text,
            typical: Some(own[0]),
            rest: rest(0),
            ..Trait::default()
        };
        (weight, greatest(effects, MOST_TRAITS - 1).chain([intercept]).collect())
    };
    Ok(weights.iter().enumerate().map(traits).collect())
}

/// Adds to each of the `components` the membership columns that make it likelier or less likely.
pub fn add_membership(
    model: &Model,
    components: &mut [(f64, Vec<Trait>)],
    limits: &Limits,
) -> Result<()> {
    const MOST: usize = 3;
    let Some(coefficients) = model.structure().membership() else { return Ok(()) };
    let deviations = deviations(model, &coefficients.design, limits)?;
    let weights = Vec::from_iter(components.iter().map(|(weight, _)| *weight));
    for (component, (_, traits)) in components.iter_mut().enumerate() {
        let effects =
            coefficients.design.sources().zip(1..).filter_map(|((predictor, level), at)| {
                let lead = coefficients.of(component)[at]
                    - in_the_rest(coefficients, &weights, component, at)?;
                let (name, way) = (&predictor.name, if lead > 0.0 { "more" } else { "less" });
                let text = format!(
                    "rows are {way} often in this group where {name} is {}",
                    level.map_or("high", String::as_str)
                );
                let size =
                    Some(lead.abs() * deviations[at]).filter(|&size| size >= FAINT_LOG_ODDS)?;
                Some((
                    size,
                    Trait { column: name.clone(), text, level: level.cloned(), ..Trait::default() },
                ))
            });
        traits.extend(greatest(effects, MOST));
    }
    Ok(())
}
