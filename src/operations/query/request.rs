//! What a query asks: its rows, its targets and its outputs.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::contract::shapes::{DataRows, Names, Numbers};
use crate::contract::stored::model::Model;
use crate::data::same_name;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::json::{self, OneOrMany};
use crate::formats::{FileOptions, Payload};
use crate::limits::Limits;
use crate::operations::input::kept::{Keep, KeepShape};
use crate::operations::input::outputs::parse_number;
use crate::operations::input::rows::Query;

const DEFAULT_QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];
const MOST_QUANTILES: usize = 1000;
/// The parameters of a `GET` that are no cells, even where a column has the same name.
const PARAMETERS: [&str; 4] = ["target", "quantiles", "outputs", "keep"];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum QueryOutput {
    Expected,
    Quantiles,
    Probabilities,
    Surprise,
    Drivers,
}

/// Rows, and the columns to predict from their other cells.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QueryRequest<'a> {
    /// Columns are matched by name, and others are ignored. Any cell may be missing.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// The column to predict, or several. By default `*`, which is every modelled column.
    #[schema(value_type = Option<Names>)]
    target: Option<OneOrMany<String>>,
    /// The shares, between 0 and 1, whose quantiles to give; 0.05, 0.5 and 0.95 by default.
    #[schema(value_type = Option<Numbers>)]
    quantiles: Option<OneOrMany<f64>>,
    /// By default `expected`, `quantiles` and `probabilities`.
    outputs: Option<Vec<QueryOutput>>,
    /// Input columns to hand back untouched, or `*` for all.
    #[schema(value_type = Option<KeepShape>)]
    keep: Option<Keep>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// A query that has been read and checked.
pub struct Asked {
    pub(super) rows: Query,
    pub(super) targets: Vec<usize>,
    pub(super) quantiles: Vec<f64>,
    /// `None` for the default ones.
    pub(super) outputs: Option<Vec<QueryOutput>>,
}

impl Asked {
    pub fn from_body(model: &Model, payload: &Payload, limits: &Limits) -> Result<Self> {
        model.engine.check_query()?;
        let body = payload.open();
        let request: QueryRequest = body.read(limits)?;
        let data = body.data(request.data, request.file)?;
        let (rows, keep) = ((&data, request.columns.as_deref()), request.keep.as_ref());
        Self::new(
            model,
            Query::read(model, rows, None, (keep, false), limits)?,
            request.target.as_ref().map_or(&[], OneOrMany::as_slice),
            request.quantiles.map(|shares| shares.as_slice().to_vec()),
            request.outputs,
        )
    }

    pub fn from_pairs(
        model: &Model,
        pairs: Vec<(String, String)>,
        limits: &Limits,
    ) -> Result<Self> {
        model.engine.check_query()?;
        let (fields, cells): (Vec<_>, Vec<_>) =
            pairs.into_iter().partition(|(name, _)| PARAMETERS.contains(&name.as_str()));
        let texts = |name| fields.iter().filter(move |pair| pair.0 == name).map(|pair| &pair.1);
        let items = |name| {
            let items = texts(name).flat_map(|list| list.trim_matches(['[', ']']).split(','));
            texts(name).next().map(|_| items.map(|item| item.trim().trim_matches('"')))
        };
        let quantiles = items("quantiles").map(|shares| {
            shares.map(|share| parse_number("quantiles", share)).collect::<Result<_>>()
        });
        let outputs =
            items("outputs").map(|words| words.map(json::read_word).collect::<Result<_>>());
        let keep = texts("keep").next_back().map(|list| Keep::parse(list));
        let listed =
            |text: &String| serde_json::from_str(text).unwrap_or_else(|_| vec![text.clone()]);
        let rows = Query::from_cells(model, &cells, (keep, &PARAMETERS), limits)?;
        let target = Vec::from_iter(texts("target").flat_map(listed));
        Self::new(model, rows, &target, quantiles.transpose()?, outputs.transpose()?)
            .map_err(|error| Error { pointer: None, ..error })
    }

    fn new(
        model: &Model,
        mut rows: Query,
        target: &[String],
        quantiles: Option<Vec<f64>>,
        outputs: Option<Vec<QueryOutput>>,
    ) -> Result<Self> {
        let quantiles = quantiles.unwrap_or(DEFAULT_QUANTILES.into());
        if let Some(share) = quantiles.iter().find(|&&share| !(share > 0.0 && share < 1.0)) {
            let detail = format!("`quantiles` are shares above 0 and below 1, and {share} is not");
            return Err(Error::field("/quantiles", detail));
        } else if quantiles.len() > MOST_QUANTILES {
            return Err(Error::field(
                "/quantiles",
                format!("ask for at most {MOST_QUANTILES} `quantiles`"),
            ));
        } else if outputs.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::field(
                "/outputs",
                "`outputs` is empty; name one, such as `expected`",
            ));
        }
        let names = &model.summary().columns;
        let targets = match named_targets(model, target)? {
            Some(targets) => {
                targets.iter().for_each(|&target| rows.excuse(&names[target]));
                targets
            }
            None => model.response().map_or_else(|| (0..names.len()).collect(), |own| vec![own]),
        };
        let asked = Self { rows, targets, quantiles, outputs };
        if model.response().is_some() && asked.wants(QueryOutput::Drivers) {
            let detail = "a regression has no answer without a predictor, and so no `drivers`; \
                its coefficients say what each predictor does";
            return Err(Error::unsupported(detail).at("/outputs"));
        }
        Ok(asked)
    }

    pub(super) fn wants(&self, output: QueryOutput) -> bool {
        let is_default = !matches!(output, QueryOutput::Surprise | QueryOutput::Drivers);
        self.outputs.as_ref().map_or(is_default, |outputs| outputs.contains(&output))
    }
}

/// The columns that `target` names, each once. `None` stands for all. A name that is no column's
/// is taken for a list with commas.
fn named_targets(model: &Model, target: &[String]) -> Result<Option<Vec<usize>>> {
    let columns = &model.summary().columns;
    let find = |name: &str| {
        let exact = columns.iter().position(|column| column == name);
        exact.or_else(|| columns.iter().position(|column| same_name(column, name)))
    };
    let mut targets = Vec::new();
    for list in target {
        let is_list = find(list).is_none();
        for name in list.split(|letter| is_list && letter == ',') {
            let column = match find(name) {
                Some(column) => column,
                None if name == "*" => return Ok(None),
                None => return Err(Error::field("/target", model.lacks_column(name))),
            };
            if let Some(response) = model.response().filter(|&response| response != column) {
                let detail = format!(
                    "a regression predicts only its response, {}",
                    quote(&columns[response])
                );
                return Err(Error::unsupported(detail).at("/target"));
            }
            targets.extend((!targets.contains(&column)).then_some(column));
        }
    }
    Ok(Some(targets).filter(|targets| !targets.is_empty()))
}

impl Model {
    /// Says that the model has no column `name`, and why, if its fit left that column out.
    pub(in crate::operations) fn lacks_column(&self, name: &str) -> String {
        let line = self.document.column_report.iter().flatten().find(|line| line.name == name);
        match line.and_then(|line| line.reason.as_ref()) {
            Some(reason) => format!("the model leaves out the column {}: {reason}", quote(name)),
            None => unknown("column", name, &self.summary().columns),
        }
    }
}
