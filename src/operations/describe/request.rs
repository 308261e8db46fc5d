//! The request to describe a model's groups by rows that are sent.

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::Description;
use super::content::{Content, contents};
use super::survey::Survey;
use crate::contract::shapes::{DataRows, RowWeights};
use crate::contract::stored::missing_codes::MissingCodes;
use crate::contract::stored::model::Model;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::{Column, same_name};
use crate::em::Control;
use crate::error::{Code, Error, Result};
use crate::formats::{Data, Dataset, FileOptions, Payload, Roles, TableShape};
use crate::limits::Limits;
use crate::models::{GroupedRows, Input, Output};
use crate::operations::input::rows::{Query, read_rows, read_whole_rows};

/// Rows to label, and to describe the groups by.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DescribeRequest<'a> {
    /// The model's columns are matched by name. Others are described too.
    #[serde(borrow)]
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// Row weights, or their column. They count in every share and median.
    #[schema(value_type = Option<RowWeights>)]
    weights: Option<&'a RawValue>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

pub fn describe_rows(
    model: &Model,
    payload: &Payload,
    limits: &Limits,
    control: &Control,
) -> Result<Description> {
    check_has_groups(model)?;
    let body = payload.open();
    let request: DescribeRequest = body.read(limits)?;
    let (data, names) = (body.data(request.data, request.file)?, request.columns.as_deref());
    let roles = Roles::read(request.weights, None, limits)?;
    let role_columns = Vec::from_iter(roles.role_columns().cloned());
    let mut warnings = Vec::new();
    let (mut table, mut beside) =
        read(model, (&data, names), &role_columns, &mut warnings, limits)?;
    if table.rows == 0 {
        return Err(Error::data("`data` has no rows"));
    }
    let weights = roles.read_weights(&table)?;
    let is_among = |names: &[String], name: &str| names.iter().any(|own| same_name(own, name));
    // The model knows the codes for a gap in its own columns. Those of the others are found as in a fit.
    if data.options().missing.is_none() {
        let (sent, mut codes) = (beside.as_mut().unwrap_or(&mut table), MissingCodes::default());
        sent.match_case(&model.input_columns);
        codes.find_in(sent, |name| !model.input_columns.iter().any(|own| own == name));
        codes.withhold(sent);
    }

    let query = Query::for_labels(model, table, limits)?;
    let prediction = model.predict(&query, limits, control)?;
    let (labels, table) = (prediction.labels.unwrap_or_default(), query.table());
    let rows = GroupedRows::new(&labels, model.components(), weights);
    let columns = table.columns.iter().chain(beside.iter().flat_map(|sent| &sent.columns));
    let words = table.texts.as_ref().map_or(0, |texts| texts.documents.entry_count());
    let bytes = columns.map(Column::bytes).sum::<usize>() + 16 * words;
    let mut survey = Survey::new(rows, (table.rows, bytes), limits, control)?;

    let sent = beside.as_ref().unwrap_or(table);
    let contents = contents(model, sent);
    for (column, &(content, is_modelled)) in sent.columns.iter().zip(&contents) {
        if !is_among(&role_columns, &column.name) {
            survey.add_column(column, content, is_modelled)?;
        }
    }
    match &table.texts {
        Some(texts) if !contents.contains(&(Content::Words, true)) => {
            let name = texts.text_columns.names.first().map_or("text", String::as_str);
            survey.add_documents(name, &texts.documents, &texts.terms);
        }
        Some(_) => {}
        None => warnings.extend(only_vectors(&contents)),
    }

    let (mut components, mut counts) =
        (survey.finish(|row| table.place_of(row)), vec![0; model.components()]);
    let groups = labels.iter().filter_map(|&label| usize::try_from(label?).ok());
    groups.for_each(|group| counts[group] += 1);
    for ((label, component), count) in (0..).zip(&mut components).zip(counts) {
        (component.name, component.rows) = (model.name_of(label), Some(count));
    }
    super::states::add_courses(model, &mut components);
    warnings.extend(prediction.warnings);
    Ok(Description { components, warnings })
}

fn check_has_groups(model: &Model) -> Result<()> {
    let advice = match model.schema.input {
        Input::Events { .. } => "its `/table` lists each group's nodes",
        _ if model.outputs().contains(&Output::Labels) => return Ok(()),
        _ => "`GET` describes it, with no rows",
    };
    let type_name = model.summary().model.type_name();
    Err(Error::unsupported(format!("a `{type_name}` model puts no rows into groups; {advice}")))
}

/// The rows for the model, with all their columns. Documents have no columns, so those come in a
/// second table. A column that the model does not need never fails the request, and only warns.
fn read(
    model: &Model,
    (data, names): (&Data, Option<&[String]>),
    role_columns: &[String],
    warnings: &mut Vec<Warning>,
    limits: &Limits,
) -> Result<(Dataset, Option<Dataset>)> {
    let mut excuse = |error: Error| {
        // Whether memory is free just now must not change the answer.
        if error.code == Code::MemoryBusy {
            return Err(error);
        }
        warnings.push(WarningCode::ColumnIgnored.warn(format!(
            "only the model's columns are described, since the others could not be read: {}",
            error.detail
        )));
        Ok(())
    };
    if !matches!(model.schema.input, Input::Documents { .. }) {
        let table = read_whole_rows(model, data, names, role_columns, limits).or_else(|error| {
            let table = read_rows(model, data, names, Some(role_columns), limits)?;
            excuse(error).map(|()| table)
        });
        return Ok((table?, None));
    }
    // Blank lines of plain text keep their places only where the rows are read as for predict.
    let is_learning = !role_columns.is_empty();
    let table = read_rows(model, data, names, is_learning.then_some(role_columns), limits)?;
    // Where the documents are counts, every column of numbers is a term.
    let has_text = table.texts()?.text_columns.len() > 0;
    if !has_text && table.skipped.is_empty() {
        return Ok((table, None));
    }
    let shape = TableShape {
        names,
        defaults: Some(&model.input_columns),
        keep: Some(if has_text { &model.input_columns } else { &table.skipped }),
        keeps_others: has_text,
        is_scoring: true,
        is_learning,
        infers_kinds: true,
        known: Some(model),
        ..TableShape::default()
    };
    let beside = data.table(shape, limits).and_then(|beside| match beside.rows == table.rows {
        true => Ok(beside),
        false => Err(Error::data("their rows do not line up with the documents")),
    });
    let beside = beside.map(Some).or_else(|error| excuse(error).map(|()| None))?;
    Ok((table, beside))
}

/// The warning that vectors came with nothing to describe their groups by.
fn only_vectors(contents: &[(Content, bool)]) -> Option<Warning> {
    let mut telling = contents.iter().filter(|column| column.0 != Content::Nothing).peekable();
    let message = "the numbers of a vector say nothing to a reader, so the groups have only \
                   examples; send each vector's text or other columns beside it";
    (telling.peek().is_some() && telling.all(|column| column.0 == Content::Dimension))
        .then(|| WarningCode::ColumnIgnored.warn(message))
}
