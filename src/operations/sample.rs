//! The request and the answer of `/sample`.

use serde::Serialize;
use utoipa::ToSchema;

use super::impute::answer_rows::AnswerRows;
use crate::contract::shapes::Cell;
use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::{Code, Error, Result, quote, unknown};
use crate::limits::Limits;
use crate::models::Output;
use crate::numeric::random;

/// Rows drawn from a model, in random order.
#[derive(Debug, Serialize, ToSchema)]
pub struct Sample {
    pub columns: Vec<String>,
    #[schema(value_type = Vec<Vec<Cell>>)]
    pub data: AnswerRows,
    /// The component that each row came from. Noise is -1. An averaged `auto` model gives them only
    /// with `outputs=labels`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub labels: Option<Vec<i32>>,
}

/// One request to sample.
pub struct Sampling {
    pub rows: usize,
    pub seed: u64,
    /// What the query names as `outputs`.
    pub outputs: Option<String>,
    /// The pairs of the query, which may give a covariate its value.
    pub pairs: Vec<(String, String)>,
}

impl Sampling {
    /// The value of a covariate in this `role` where none is given.
    pub fn usual_covariate(role: &str) -> f64 {
        f64::from(role != "entry")
    }

    /// The value of a covariate in this `role`.
    fn covariate(&self, role: &str, name: &str) -> Result<f64> {
        let Some((_, text)) = self.pairs.iter().rfind(|(key, _)| key == name) else {
            return Ok(Self::usual_covariate(role));
        };
        let is_whole = role == "trials";
        let is_valid =
            |value: &f64| (0.0..=1e12).contains(value) && (!is_whole || value.fract() == 0.0);
        text.parse().ok().filter(is_valid).ok_or_else(|| {
            let kind = if is_whole { "a whole number" } else { "a number" };
            Error::new(Code::InvalidField, format!("{} must be {kind} from 0 to 1e12", quote(name)))
        })
    }
}

impl Model {
    /// The covariates that draws are conditional on, each with its role. Drawn rows are not
    /// censored, so they have no event column.
    pub fn given_covariates(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.summary().model.covariates().into_iter().filter(|(role, _)| *role != "event")
    }

    pub fn sample(
        &self,
        sampling: &Sampling,
        limits: &Limits,
        control: &Control,
    ) -> Result<Sample> {
        limits.check_cells(sampling.rows, self.input_columns.len())?;
        let has_labels = match sampling.outputs.as_deref() {
            None => !self.is_on_request(Output::Labels),
            Some("labels") => true,
            Some(other) => {
                return Err(Error::new(Code::InvalidField, unknown("output", other, &["labels"])));
            }
        };
        let write = AnswerRows::writer(self.levels(), sampling.rows as f64, limits)?;
        let given = self
            .given_covariates()
            .map(|(role, name)| sampling.covariate(role, name))
            .collect::<Result<Vec<_>>>()?;
        let (data, labels) =
            self.engine.sample(sampling.rows, &given, &mut random(sampling.seed, 0), control)?;
        let labels = has_labels.then_some(labels);
        Ok(Sample { columns: self.input_columns[..data.width].to_vec(), data: write(data), labels })
    }
}
