//! What a fit takes from the stored model that `like` names.

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use crate::contract::registry::ModelSpec;
use crate::contract::stored::model::Model;
use crate::data::{Labels, UNLABELLED};
use crate::em::Control;
use crate::error::{Error, Result, quote_all};
use crate::formats::{Dataset, json};
use crate::limits::Limits;
use crate::models::{Input, Predecessor};
use crate::operations::input::rows::Query;

/// The fields that set every column's family. Giving one drops the old model's family fields.
const FAMILY_FOR_ALL: [&str; 2] = ["family", "component_families"];

/// The old model's `model` field, overruled by each field that the request has `given`.
pub fn spec(old: &Model, given: Option<&RawValue>) -> Result<ModelSpec> {
    let mut fields = old.engine.spec_for_refit()?;
    let mut given: Map<_, _> = json::read_object(given.map_or("{}", RawValue::get), "/model")?;
    given.retain(|_, value| !value.is_null());
    if let Some(asked) = given.get("type").filter(|&asked| *asked != fields["type"]) {
        let detail = format!("`like` names a {}, but `model` is a {asked}", fields["type"]);
        return Err(Error::field("/like", detail));
    }
    if FAMILY_FOR_ALL.iter().any(|&field| given.contains_key(field)) {
        fields.retain(|field, _| field != "families" && !FAMILY_FOR_ALL.contains(&field.as_str()));
    }
    for (field, value) in given {
        match (fields.get_mut(&field), value) {
            (Some(Value::Object(by_column)), Value::Object(changes))
                if matches!(field.as_str(), "kinds" | "families") =>
            {
                by_column.extend(changes);
            }
            (_, value) => drop(fields.insert(field, value)),
        }
    }
    ModelSpec::read(Some(&to_raw_value(&fields).map_err(Error::internal)?))
}

/// Refuses a table that lacks one of the old model's columns, or has nothing in it.
pub fn check_columns(old: &Model, table: &Dataset) -> Result<()> {
    let is_lacking = |name: &&String| {
        table.find(name).is_none_or(|place| table.columns[place].missing_cells() == table.rows)
    };
    let lacking = Vec::from_iter(old.summary().columns.iter().filter(is_lacking));
    if lacking.is_empty() || table.texts.is_some() {
        return Ok(());
    }
    let detail = format!(
        "the model in `like` has {}, and no row does; send them, or fit without `like`",
        quote_all(lacking)
    );
    Err(Error::data(detail))
}

/// Gives named labels the numbers that they had in the `old` model, whatever their order here.
pub fn renumber(labels: Labels, old: &Model) -> Labels {
    let old_names = old.summary().component_names.as_ref().filter(|_| !labels.names.is_empty());
    let Some(mut names) = old_names.cloned() else { return labels };
    let place = |name: &String| {
        names.iter().position(|other| other == name).unwrap_or_else(|| {
            names.push(name.clone());
            names.len() - 1
        })
    };
    let places = Vec::from_iter(labels.names.iter().map(place));
    names.truncate(places.iter().max().map_or(0, |last| last + 1));
    let moved =
        |label: u32| if label == UNLABELLED { label } else { places[label as usize] as u32 };
    let components = labels.components.into_iter().map(moved).collect();
    Labels { components, distinct: names.len(), least_components: names.len(), names }
}

/// The old model's view of the new rows, which is used to number the new components to match.
pub fn predecessor(
    old: &Model,
    mut table: Dataset,
    limits: &Limits,
    control: &Control,
) -> Result<Predecessor> {
    if matches!(old.schema.input, Input::Events { .. }) {
        // Nodes are matched by name, so the events are not needed.
        table = Dataset::new(Vec::new(), 0, table.source);
    }
    let query = Query::for_labels(old, table, limits)?;
    query.explain(old.engine.predictor().as_predecessor(&query.scoring(old, limits, control)))
}
