//! The request and the answer of `/sample`.

use rand::RngExt;
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::given;
use crate::contract::shapes::Cell;
use crate::contract::stored::model::Model;
use crate::contract::types::markov::ORDER_ROLES;
use crate::data::Levels;
use crate::data::timestamps::as_timestamp;
use crate::em::Control;
use crate::error::{Code, Error, Result, quote, unknown};
use crate::limits::Limits;
use crate::models::{ColumnType, Draws, Matrix, Output};
use crate::numeric::random;
use crate::operations::impute::answer_rows::AnswerRows;

/// Rows drawn from a model, in random order.
#[derive(Debug, Serialize, ToSchema)]
pub struct Sample {
    pub columns: Vec<String>,
    #[serde(serialize_with = "every_row")]
    #[schema(value_type = Vec<Vec<Cell>>)]
    pub data: AnswerRows,
    /// The component that each row came from. Noise is -1. An averaged `auto` model gives them only
    /// with `outputs=labels`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub labels: Option<Vec<i32>>,
}

/// A drawn row is never null, even if it starts with a gap.
fn every_row<S: Serializer>(rows: &AnswerRows, out: S) -> Result<S::Ok, S::Error> {
    let cells = |row| Vec::from_iter((0..rows.matrix.width).map(|column| rows.cell(row, column)));
    out.collect_seq((0..rows.matrix.rows().count()).map(cells))
}

/// Turns a column of seconds since 1970 into one whose levels are those timestamps.
fn write_as_timestamps(rows: &mut AnswerRows, column: usize) {
    let (mut texts, width) = (Levels::default(), rows.matrix.width);
    for cell in
        rows.matrix.cells.iter_mut().skip(column).step_by(width).filter(|cell| !cell.is_nan())
    {
        *cell = texts.add(&as_timestamp(*cell)) as f64;
    }
    rows.levels[column] = Some(texts.into());
}

/// One request to sample.
pub struct Sampling {
    pub rows: usize,
    pub seed: u64,
    /// What the query names as `outputs`.
    pub outputs: Option<String>,
    /// The text of each `given` in the query.
    pub given: Vec<String>,
    /// Whether to draw gaps as the training rows had them.
    pub has_gaps: bool,
    /// The pairs of the query, which may give a covariate its value.
    pub pairs: Vec<(String, String)>,
}

impl Sampling {
    /// The value of a covariate in this `role` where none is given.
    pub fn usual_covariate(role: &str) -> f64 {
        f64::from(role != "entry")
    }

    /// The value of a covariate in this `role`, from a parameter of its own or among the `given`.
    fn covariate(&self, (role, name): (&str, &String), given: &[(String, String)]) -> Result<f64> {
        let Some((_, text)) = self.pairs.iter().chain(given).rfind(|(key, _)| key == name) else {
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
    /// censored, so they have no event column, and they are one sequence in its order.
    pub fn given_covariates(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.summary()
            .model
            .covariates()
            .into_iter()
            .filter(|(role, _)| *role != "event" && !ORDER_ROLES.contains(role))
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
        let mut cells = Vec::new();
        for text in &sampling.given {
            cells.extend(given::read_pairs(self, text)?);
        }
        let covariates = self.given_covariates().map(|own| sampling.covariate(own, &cells));
        let covariates = covariates.collect::<Result<Vec<_>>>()?;
        cells.retain(|(name, _)| self.given_covariates().all(|own| own.1 != name));
        let is_given = Vec::from_iter(
            self.summary().columns.iter().map(|name| cells.iter().any(|cell| cell.0 == *name)),
        );
        let own_gaps = sampling.has_gaps && self.engine.draws_gaps();
        let (mut data, labels) = match cells.is_empty() && !own_gaps {
            true => {
                let random = &mut random(sampling.seed, 0);
                self.engine.sample(sampling.rows, &covariates, random, control)?
            }
            false => self.sample_given(sampling, (cells, &covariates), limits, control)?,
        };
        if sampling.has_gaps && !own_gaps {
            self.make_gaps(&mut data, &is_given, sampling.seed)?;
        }
        let labels = has_labels.then_some(labels);
        let (columns, mut data) = (self.input_columns[..data.width].to_vec(), write(data));
        for column in (0..columns.len()).filter(|&at| matches!(self.column(at).0, ColumnType::Time))
        {
            limits.check_memory(200.0 * (sampling.rows * columns.len()) as f64)?;
            write_as_timestamps(&mut data, column);
        }
        Ok(Sample { columns, data, labels })
    }

    /// Draws rows that have the given `cells`, and that end in the `covariates`.
    fn sample_given(
        &self,
        sampling: &Sampling,
        (mut cells, covariates): (Vec<(String, String)>, &[f64]),
        limits: &Limits,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        self.engine.check_sample()?;
        let named = self.given_covariates().zip(covariates);
        cells.extend(named.map(|((_, name), value)| (name.clone(), value.to_string())));
        let (row, width) = (given::row(self, cells, limits)?, self.summary().columns.len());
        let draws = Draws {
            count: sampling.rows,
            seed: sampling.seed,
            width,
            may_be_infinite: false,
            training_rows: f64::INFINITY,
        };
        let scoring = &row.scoring(self, limits, control);
        let (drawn, labels) =
            row.explain(self.engine.sample_given(scoring, draws, sampling.has_gaps)?)?;
        let cells = drawn.rows().flat_map(|row| row.iter().chain(covariates)).copied().collect();
        Ok((Matrix { width: width + covariates.len(), cells }, labels))
    }

    /// Empties cells at random, in each column at its share of gaps among the training rows.
    fn make_gaps(&self, data: &mut Matrix, is_given: &[bool], seed: u64) -> Result<()> {
        let detail = "this model has no `histograms`, so it does not know how many `gaps` to draw";
        let histograms =
            self.document.histograms.as_ref().ok_or_else(|| Error::unsupported(detail))?;
        // The streams from 0 up drew the rows.
        let mut random = random(seed, u64::MAX);
        for row in data.cells.chunks_exact_mut(data.width) {
            for ((cell, histogram), is_given) in
                row.iter_mut().zip(&histograms.columns).zip(is_given)
            {
                if random.random::<f64>() < histogram.missing && !is_given {
                    *cell = f64::NAN;
                }
            }
        }
        Ok(())
    }
}
