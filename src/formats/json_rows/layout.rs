//! Tables that JSON holds in an object: as columns, in one of pandas' orients, or under a key.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::prometheus;
use super::rows::Rows;
use crate::data::{is_within, same_name};
use crate::error::{Error, Result, quote};
use crate::formats::check_names;
use crate::formats::json_cells::Entries;
use crate::formats::sink::Naming;
use crate::limits::Limits;

/// The bytes of memory per byte of JSON while an object is turned into rows, at worst.
const GROWTH: f64 = 12.0;

fn entries(object: &str) -> Option<Vec<(String, &RawValue)>> {
    serde_json::from_str::<Entries>(object).ok().map(|entries| entries.0)
}

fn cells(array: &RawValue) -> Vec<&RawValue> {
    serde_json::from_str(array.get()).unwrap_or_default()
}

fn find<'a>(entries: &[(String, &'a RawValue)], key: &str) -> Option<&'a RawValue> {
    entries.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
}

/// Whether a file that starts with an object holds a whole request, and not just a table.
pub fn is_request(json: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Keys<'a> {
        #[serde(borrow)]
        data: Option<&'a RawValue>,
        statistics: Option<IgnoredAny>,
        model_id: Option<IgnoredAny>,
        index: Option<IgnoredAny>,
        schema: Option<IgnoredAny>,
    }
    if prometheus::is_answer(json) {
        return false;
    }
    let mut values = serde_json::Deserializer::from_slice(json).into_iter::<Keys>();
    match values.next() {
        Some(Ok(keys)) if json[values.byte_offset()..].trim_ascii().is_empty() => {
            // In pandas' default orient, a column named `data` starts at the row `0`.
            let is_column = keys.data.is_some_and(|data| data.get().starts_with("{\"0\":"));
            let has_rows = keys.data.is_some() || keys.statistics.and(keys.model_id).is_some();
            has_rows && !is_column && keys.index.or(keys.schema).is_none()
        }
        _ => false,
    }
}

/// Whether `text` has more after its first value, and so is JSON Lines.
pub fn has_lines(text: &str) -> bool {
    let (first, rest) = text.trim().split_once(['\n', '\r']).unwrap_or_default();
    !rest.is_empty() && serde_json::from_str::<IgnoredAny>(first).is_ok()
}

/// The rows of a request's `data`, which is valid JSON.
pub fn of_request<'a>(data: &'a str, limits: &Limits) -> Result<Rows<'a>> {
    if data.starts_with('{') {
        limits.check_memory(GROWTH * data.len() as f64)?;
    }
    if let Some(rows) = prometheus::rows(data, limits)? {
        return Ok(rows);
    }
    match data.starts_with('{').then(|| entries(data)).flatten() {
        Some(columns) if are_all(&columns, '[') => of_lists(columns),
        _ => Ok(Rows { text: data.into(), ..Rows::default() }),
    }
}

/// The rows of a file that is one valid JSON value.
pub fn of_file<'a>(
    text: &'a str,
    naming: Naming,
    limits: &Limits,
    assumptions: &mut Vec<String>,
) -> Result<Rows<'a>> {
    if !text.starts_with('{') {
        return Ok(Rows { text: text.into(), ..Rows::default() });
    }
    limits.check_memory(GROWTH * text.len() as f64)?;
    if let Some(rows) = prometheus::rows(text, limits)? {
        return Ok(rows);
    }
    let outer = entries(text).unwrap_or_default();
    let is_records = |value: &RawValue| {
        value.get().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'))
    };
    let is_known_whole =
        |(key, _): &(String, _)| naming.wanted.iter().any(|name| is_within(name, key));
    let records = Vec::from_iter(outer.iter().filter(|entry| is_records(entry.1)));
    let rows = match (find(&outer, "data"), find(&outer, "schema"), find(&outer, "columns")) {
        (Some(data), Some(schema), _) => of_schema(schema, data, naming, limits)?,
        (Some(data), _, Some(names)) if data.get().starts_with('[') => {
            let names = cells(names).into_iter().map(label).collect();
            let index = find(&outer, "index").map(cells).unwrap_or_default();
            let index = Vec::from_iter(index.into_iter().map(|cell| Cow::from(cell.get())));
            let rows = cells(data).into_iter().map(|row| texts(cells(row)));
            write(names, rows, &index, naming)?
        }
        _ if are_all(&outer, '{') && !outer.iter().any(is_known_whole) => {
            of_objects(&outer, naming, limits, assumptions)?
        }
        _ if let [(key, rows)] = records[..]
            && (outer.len() == 1 || !are_all(&outer, '[')) =>
        {
            assumptions.extend((outer.len() > 1).then(|| {
                format!("the rows were taken from {}, and the other keys left out", quote(key))
            }));
            Rows { text: rows.get().into(), ..Rows::default() }
        }
        _ if are_all(&outer, '[') => of_lists(outer)?,
        _ => Rows { text: format!("[{text}]").into(), ..Rows::default() },
    };
    Ok(rows)
}

fn are_all(entries: &[(String, &RawValue)], opening: char) -> bool {
    !entries.is_empty() && entries.iter().all(|entry| entry.1.get().starts_with(opening))
}

fn texts(cells: Vec<&RawValue>) -> Vec<&str> {
    cells.into_iter().map(RawValue::get).collect()
}

/// A column's name, which pandas may write as a number.
fn label(name: &RawValue) -> String {
    serde_json::from_str(name.get()).unwrap_or_else(|_| name.get().to_owned())
}

fn of_lists<'a>(columns: Vec<(String, &RawValue)>) -> Result<Rows<'a>> {
    let (names, lists): (Vec<_>, Vec<_>) =
        columns.into_iter().map(|(name, list)| (name, cells(list))).unzip();
    let count = lists[0].len();
    if let Some(odd) = lists.iter().position(|list| list.len() != count) {
        return Err(Error::data(format!(
            "column {} has {} cells, and {} has {count}; write null for a missing cell",
            quote(&names[odd]),
            lists[odd].len(),
            quote(&names[0])
        )));
    }
    let rows = (0..count).map(|row| lists.iter().map(|list| list[row].get()).collect());
    write(names, rows, &[], Naming::default())
}

/// pandas' `table`, whose schema lists the columns and says which are the index.
fn of_schema<'a>(
    schema: &RawValue,
    data: &'a RawValue,
    naming: Naming,
    limits: &Limits,
) -> Result<Rows<'a>> {
    let schema: serde_json::Value = serde_json::from_str(schema.get()).unwrap_or_default();
    let keys = schema["primaryKey"].as_array().map_or(&[][..], Vec::as_slice);
    let is_unnamed_index = |name: &str| {
        keys.iter().any(|key| key == name) && (name == "index" || name.starts_with("level_"))
    };
    let fields = schema["fields"].as_array().into_iter().flatten().map(|field| &field["name"]);
    let mut names =
        Vec::from_iter(fields.map(|name| name.as_str().map_or(name.to_string(), Into::into)));
    names.retain(|name| naming.keeps_index || !is_unnamed_index(name));
    let rows: Option<Vec<_>> = cells(data).into_iter().map(|row| entries(row.get())).collect();
    let Some(rows) = rows.filter(|_| !names.is_empty()) else {
        return Ok(Rows { text: data.get().into(), ..Rows::default() });
    };
    limits.check_cells(rows.len(), names.len())?;
    let in_order = |row: &Vec<(String, &'a RawValue)>| {
        let cells: HashMap<_, _> = row.iter().map(|(name, cell)| (name, cell.get())).collect();
        names.iter().map(|name| cells.get(name).copied().unwrap_or("null")).collect()
    };
    write(names.clone(), rows.iter().map(in_order), &[], naming)
}

/// pandas' `columns` and `index`: an object of objects, with either the columns or the rows outside.
fn of_objects<'a>(
    outer: &[(String, &RawValue)],
    naming: Naming,
    limits: &Limits,
    assumptions: &mut Vec<String>,
) -> Result<Rows<'a>> {
    let (mut inner_keys, mut places, mut found) = (Vec::new(), HashMap::new(), Vec::new());
    for (outer_place, (_, object)) in outer.iter().enumerate() {
        for (key, cell) in entries(object.get()).unwrap_or_default() {
            let inner_place = *places.entry(key).or_insert_with_key(|key| {
                inner_keys.push(key.clone());
                inner_keys.len() - 1
            });
            found.push(([outer_place, inner_place], cell.get()));
        }
    }
    let mut keys = [Vec::from_iter(outer.iter().map(|entry| entry.0.clone())), inner_keys];
    let is_known = |key: &String| naming.wanted.iter().any(|name| same_name(name, key));
    let known = keys.each_ref().map(|keys| keys.iter().take(1000).any(is_known));
    let numbered = keys.each_ref().map(|keys| keys.iter().all(|key| key.parse::<i64>().is_ok()));
    let column_axis = match (known, numbered) {
        ([true, false], _) => 0,
        ([false, true], _) => 1,
        (_, [false, true]) => 0,
        (_, [true, false]) => 1,
        _ => {
            let axis = usize::from(keys[1].len() < keys[0].len());
            assumptions.extend(keys[axis].first().map(|name| {
                format!(
                    "{} was read as a column; if it is a row, write the file with the orient `split`",
                    quote(name)
                )
            }));
            axis
        }
    };
    let (names, index) = (std::mem::take(&mut keys[column_axis]), &keys[1 - column_axis]);
    limits.check_cells(index.len(), names.len())?;
    limits.check_memory((24 * index.len() * names.len()) as f64)?;
    let mut rows = vec![vec!["null"; names.len()]; index.len()];
    found.into_iter().for_each(|(at, cell)| rows[at[1 - column_axis]][at[column_axis]] = cell);
    let as_json = |key: &String| match key.parse::<i64>() {
        Ok(number) if number.to_string() == *key => key.clone().into(),
        _ => serde_json::Value::from(&**key).to_string().into(),
    };
    write(names, rows.into_iter(), &Vec::from_iter(index.iter().map(as_json)), naming)
}

/// Joins JSON cells to rows. An `index` that says more than the rows' order can be kept as a column.
fn write<'a, 'c>(
    mut names: Vec<String>,
    rows: impl Iterator<Item = Vec<&'c str>>,
    index: &[Cow<str>],
    naming: Naming,
) -> Result<Rows<'a>> {
    check_names(&names, "/data").map_err(|error| Error::data(error.detail))?;
    let has_index = naming.keeps_index
        && naming.given.is_none()
        && !names.iter().any(|name| name == "index")
        && index.iter().enumerate().any(|(row, key)| *key != row.to_string());
    names.splice(..0, has_index.then(|| "index".to_owned()));
    let mut text = String::from("[");
    for (row, cells) in rows.enumerate() {
        text.push_str(if row == 0 { "[" } else { ",[" });
        text.extend(
            has_index
                .then(|| [index.get(row).map_or("null", |key| key), ","])
                .into_iter()
                .flatten(),
        );
        text.extend([&cells.join(","), "]"]);
    }
    Ok(Rows { text: (text + "]").into(), names: Some(names), ..Rows::default() })
}
