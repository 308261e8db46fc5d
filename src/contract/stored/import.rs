//! A model from an exported document, or from parameters that were fitted elsewhere.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::column_report::ColumnLine;
use super::document::{Candidate, FORMAT_VERSION, FitSummary, check_name};
use super::histograms::Histograms;
use super::missing_codes::MissingCodes;
use super::model::Model;
use super::tail_quantiles::TailQuantiles;
use crate::contract::model_type::History;
use crate::contract::registry::ModelSpec;
use crate::contract::wording::Warning;
use crate::error::{Error, Result};
use crate::formats::{check_names, default_names, json};
use crate::limits::Limits;
use crate::models::{Input, UpdateState};

/// An exported model, or just `model`, `columns` and `parameters`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ImportRequest<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<ModelSpec>)]
    model: Option<&'a RawValue>,
    /// `x1`, `x2`, ... by default.
    columns: Option<Vec<String>>,
    /// Shaped as in a model of this type.
    #[schema(value_type = HashMap<String, Value>)]
    parameters: &'a RawValue,
    name: Option<String>,
    column_report: Option<Vec<ColumnLine>>,
    missing_codes: Option<MissingCodes>,
    top_terms: Option<Vec<Vec<String>>>,
    #[schema(value_type = Option<HashMap<String, Value>>)]
    standard_errors: Option<Map<String, Value>>,
    component_names: Option<Vec<String>>,
    fit: Option<FitSummary>,
    candidates: Option<Vec<Candidate>>,
    warnings: Option<Vec<Warning>>,
    update_state: Option<UpdateState>,
    tail_table: Option<TailQuantiles>,
    histograms: Option<Histograms>,
    #[serde(rename = "format_version")]
    _format_version: Option<u64>,
    /// Ignored: the import gets an id of its own.
    #[serde(rename = "id")]
    _id: Option<String>,
    /// Ignored: the import is a new model.
    #[serde(rename = "created_at")]
    _created_at: Option<String>,
    /// Ignored: an import does not count as an update's version, so updates never prune it.
    #[serde(rename = "updated_from")]
    _updated_from: Option<String>,
}

pub fn import(body: &[u8], limits: &Limits) -> Result<Model> {
    check_version(body, limits)?;
    let request: ImportRequest = json::read_body(body, limits)?;
    request.name.as_deref().map(check_name).transpose()?;
    let mut columns = request.columns;
    let mut history = History {
        update_state: request.update_state.as_ref(),
        warnings: request.warnings.unwrap_or_default(),
    };
    let spec = ModelSpec::read(request.model)?;
    let loaded = spec.import(request.parameters.get(), &mut columns, Some(&mut history), limits)?;
    let schema = loaded.engine.predictor().schema();
    let width = match &schema.input {
        Input::Cells(cells) => cells.len() - loaded.spec.covariates().len(),
        Input::Events { .. } => 3,
        // Documents may have any number of columns of text.
        Input::Documents { .. } => columns.get_or_insert_with(|| vec!["text".to_owned()]).len(),
    };
    let columns = columns.unwrap_or_else(|| default_names(width));
    check_list(&columns, width, "columns")?;
    if let Some(names) = &request.component_names {
        check_list(names, schema.components, "component_names")?;
    }

    let mut model = Model::new(request.name, columns, loaded);
    model.document.summary.component_names = request.component_names;
    model.document.summary.fit = request.fit;
    model.document.summary.warnings = history.warnings;
    model.document.candidates = request.candidates.unwrap_or_default();
    model.document.standard_errors = request.standard_errors.map(Value::Object);
    model.document.top_terms = request.top_terms.or(model.document.top_terms.take());
    model.document.column_report = request.column_report;
    model.document.missing_codes = request.missing_codes.unwrap_or_default();
    model.document.update_state = request.update_state;
    model.document.histograms = request.histograms;
    Ok(model.completed(request.tail_table.map(TailQuantiles::check).transpose()?))
}

/// Reads the version on its own, so that a newer document is not refused for its unknown fields.
fn check_version(body: &[u8], limits: &Limits) -> Result<()> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: Option<u64>,
    }
    match json::read_body::<Versioned>(body, limits)?.format_version {
        None | Some(1..=FORMAT_VERSION) => Ok(()),
        Some(version) => Err(Error::unsupported(format!(
            "the model has format version {version}, and this server reads 1 to {FORMAT_VERSION}; \
             use a newer estep"
        ))
        .at("/format_version")),
    }
}

fn check_list(names: &[String], count: usize, field: &str) -> Result<()> {
    let pointer = format!("/{field}");
    if names.len() != count {
        let detail = format!("`{field}` has {} names, and `parameters` need {count}", names.len());
        return Err(Error::field(pointer, detail));
    }
    check_names(names, &pointer)
}
