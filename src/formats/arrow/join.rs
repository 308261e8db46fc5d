//! Joins arrays end to end. A dictionary keeps its order and its unused levels, which Arrow's own
//! `concat` drops or repeats.

use std::collections::{HashMap, HashSet};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};
use arrow_select::concat::concat;
use arrow_select::take::take;

use super::cells::bytes;
use super::retype::from_integers;

/// Gives `None` if the parts do not fit in one array. `parts` must not be empty.
pub fn join(parts: &[ArrayRef]) -> Option<ArrayRef> {
    let joined = || concat(&Vec::from_iter(parts.iter().map(|part| &**part))).ok();
    let DataType::Dictionary(key_type, _) = parts[0].data_type() else { return joined() };
    let dictionaries = Vec::from_iter(parts.iter().map(|part| part.as_any_dictionary()));
    let is_same = |a: &ArrayRef, b: &ArrayRef| a.to_data().ptr_eq(&b.to_data()) || a == b;
    let first = dictionaries[0].values();
    if dictionaries.iter().all(|part| is_same(part.values(), first)) {
        let keys = concat(&Vec::from_iter(dictionaries.iter().map(|part| part.keys())));
        return dictionary(&keys.ok()?, first);
    }
    // Each run of parts with one dictionary has its levels looked up once.
    let runs = Vec::from_iter(dictionaries.chunk_by(|a, b| is_same(a.values(), b.values())));
    let all = concat(&Vec::from_iter(runs.iter().map(|run| &**run[0].values()))).ok()?;
    let (mut known, mut levels, mut keys) = (HashMap::new(), Vec::new(), Vec::new());
    let mut places = (0..all.len()).map(|at| {
        let mut add = || {
            levels.push(at as u64);
            levels.len() as i128 - 1
        };
        match bytes(&all, at) {
            Some(level) => *known.entry(level).or_insert_with(add),
            None => add(),
        }
    });
    for run in runs {
        let places = Vec::from_iter(places.by_ref().take(run[0].values().len()));
        for part in run {
            match places.is_empty() {
                true => keys.resize(keys.len() + part.len(), 0),
                false => keys.extend(part.normalized_keys().into_iter().map(|key| places[key])),
            }
        }
    }
    let valid = parts.iter().flat_map(|part| (0..part.len()).map(|row| part.is_valid(row)));
    let nulls = NullBuffer::from_iter(valid);
    let holds_all =
        |kind: &&DataType| from_integers(kind, &[levels.len() as i128 - 1], None).is_some();
    let key_type = [&**key_type, &DataType::Int32].into_iter().find(holds_all)?;
    let keys = from_integers(key_type, &keys, Some(nulls))?;
    dictionary(&keys, &take(&all, &UInt64Array::from(levels), None).ok()?)
}

pub fn dictionary(keys: &ArrayRef, levels: &ArrayRef) -> Option<ArrayRef> {
    let [key_type, level_type] = [keys, levels].map(|array| array.data_type().clone().into());
    let data = keys.to_data().into_builder().data_type(DataType::Dictionary(key_type, level_type));
    data.child_data(vec![levels.to_data()]).build().ok().map(make_array)
}

/// Polars lists the levels of an `Enum` in the field, each as `LENGTH;LEVEL`, and refuses any other.
/// This adds those that filled cells brought into the `array`.
pub fn list_new_levels(field: &mut Field, array: &dyn Array) -> Option<()> {
    const KEY: &str = "_PL_ENUM_VALUES2";
    let (listed, levels) = (field.metadata().get(KEY)?, array.as_any_dictionary_opt()?.values());
    let (mut rest, mut known, mut all) = (listed.as_str(), HashSet::new(), listed.clone());
    while let Some((length, after)) = rest.split_once(';') {
        let (level, after) = after.split_at_checked(length.parse().ok()?)?;
        known.insert(level);
        rest = after;
    }
    for level in (0..levels.len()).filter_map(|at| bytes(levels, at)) {
        let level = String::from_utf8_lossy(&level);
        if !known.contains(&*level) {
            all += &format!("{};{level}", level.len());
        }
    }
    field.metadata_mut().insert(KEY, all).map(drop)
}
