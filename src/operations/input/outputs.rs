//! Which outputs a request to predict gets.

use crate::contract::registry::Parameters;
use crate::contract::stored::model::Model;
use crate::error::{Code, Error, Result, quote, quote_all, unknown};
use crate::models::{Alerting, DEFAULT_THRESHOLD, Direction, Output, SERIES_THRESHOLD};

const ON_REQUEST: [Output; 6] = [
    Output::LabelProbability,
    Output::IsAnomaly,
    Output::Reasons,
    Output::Survival,
    Output::Filtered,
    Output::NextState,
];

impl Model {
    /// Whether the model averages several mixtures, whose components overlap and are not clusters.
    fn is_averaged(&self) -> bool {
        matches!(&self.document.parameters, Parameters::Auto(own) if own.members() > 1)
    }

    /// Whether an answer has `output` only if the request names it.
    pub fn is_on_request(&self, output: Output) -> bool {
        let is_of_groups = matches!(output, Output::Labels | Output::Probabilities | Output::Names);
        let is_alert = output == Output::IsAnomaly && self.summary().model.is_series();
        ON_REQUEST.contains(&output) && !is_alert || is_of_groups && self.is_averaged()
    }

    pub fn default_threshold(&self) -> f64 {
        if self.summary().model.is_series() { SERIES_THRESHOLD } else { DEFAULT_THRESHOLD }
    }

    /// Checks a request's `threshold` and `direction`, and fills in their defaults.
    pub fn alerting(
        &self,
        threshold: Option<f64>,
        direction: Option<Direction>,
    ) -> Result<Alerting> {
        if direction.is_some() && !self.summary().model.is_series() {
            return Err(Error::unsupported("`direction` is for a `series` model").at("/direction"));
        }
        let threshold = check_threshold(threshold.unwrap_or(self.default_threshold()))?;
        Ok(Alerting { threshold, direction: direction.unwrap_or_default() })
    }

    /// All that predict can return.
    pub fn outputs(&self) -> Vec<Output> {
        let own = self.schema.outputs;
        let names = self.summary().component_names.as_ref().map(|_| Output::Names);
        let is_offered = |output: &Output| own.contains(&output.source().unwrap_or(*output));
        let usual = own.iter().copied().filter(|output| !ON_REQUEST.contains(output));
        usual.chain(names).chain(ON_REQUEST.into_iter().filter(is_offered)).collect()
    }
}

/// The outputs to compute: those `asked` for, or else the default ones.
pub fn choose(model: &Model, asked: Option<Vec<Output>>) -> Result<Vec<Output>> {
    let offered = model.outputs();
    let Some(asked) = asked else {
        return Ok(offered.into_iter().filter(|&output| !model.is_on_request(output)).collect());
    };
    let choices = || quote_all(offered.iter().map(|output| output.name()));
    match asked.iter().find(|output| !offered.contains(output)) {
        None if asked.is_empty() => {
            Err(Error::field("/outputs", format!("`outputs` is empty; pick from {}", choices())))
        }
        None => Ok(offered.into_iter().filter(|output| asked.contains(output)).collect()),
        Some(output) => {
            let detail = format!("this model has no `{}`; pick from {}", output.name(), choices());
            Err(Error::unsupported(detail).at("/outputs"))
        }
    }
}

/// Checks `survive_to` (the `horizon`), and adds `survival` to the default outputs if it is given.
pub fn with_survival(
    model: &Model,
    asked: Option<Vec<Output>>,
    horizon: Option<f64>,
) -> Result<Option<Vec<Output>>> {
    let refuse = |detail| Err(Error::field("/survive_to", detail));
    let is_offered = model.schema.outputs.contains(&Output::Survival);
    match (horizon, asked) {
        (Some(_), _) if !is_offered => {
            let detail = "`survive_to` is for a `mixture` with exactly one column of times";
            Err(Error::unsupported(detail).at("/survive_to"))
        }
        (Some(time), _) if time.is_nan() || time.abs() > 1e100 => {
            refuse("`survive_to` is a time within 1e100 of zero")
        }
        (Some(_), None) => Ok(Some([choose(model, None)?, vec![Output::Survival]].concat())),
        (None, Some(asked)) if is_offered && asked.contains(&Output::Survival) => {
            refuse("`survival` needs `survive_to`, the time to outlast")
        }
        (_, asked) => Ok(asked),
    }
}

pub fn parse(model: &Model, list: &str) -> Result<Vec<Output>> {
    let offered = model.outputs();
    let find = |name: &str| {
        let mut known = offered.iter().copied().chain(ON_REQUEST);
        known.find(|output| output.name() == name.trim()).ok_or_else(|| {
            let known: Vec<_> = offered.iter().map(|output| output.name()).collect();
            Error::new(Code::InvalidField, unknown("output", name, &known))
        })
    };
    list.split(',').map(find).collect()
}

pub fn check_threshold(threshold: f64) -> Result<f64> {
    let refuse = || Error::field("/threshold", "`threshold` is a probability, from 0 to 1");
    Some(threshold).filter(|threshold| (0.0..=1.0).contains(threshold)).ok_or_else(refuse)
}

/// The number that a query gives for the parameter `name`.
pub fn parse_number(name: &str, text: &str) -> Result<f64> {
    let detail = || format!("`{name}` must be a number, not {}", quote(text));
    text.trim().parse().map_err(|_| Error::new(Code::InvalidField, detail()))
}

pub fn parse_direction(text: &str) -> Result<Direction> {
    let refuse =
        |_| Error::new(Code::InvalidField, unknown("direction", text, &["up", "down", "both"]));
    serde_json::from_value(text.into()).map_err(refuse)
}
