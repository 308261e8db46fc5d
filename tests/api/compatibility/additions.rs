//! The additions that show in many answers. Each is taken out again where it is due, and nowhere else.

use serde_json::Value;

/// The fields that the release did not have.
const NEW_FIELDS: &[&str] =
    &["regularise", "split", "tail_table", "rounding_variances", "prior_variances"];

pub fn take_out(body: &mut Value) {
    lower_format_version(body);
    drop_search_ceiling(body);
    drop_new_fields(body);
}

/// A document has format 2 if it has a tail table, a regularised fit or `split`.
fn lower_format_version(body: &mut Value) {
    let needs_it = body["tail_table"].is_object()
        || body["fit"]["regularised"] == true
        || body["model"]["split"].is_string();
    if needs_it && body["format_version"] == 2 {
        body["format_version"] = 1.into();
    }
}

/// A winner that is the largest of several sizes has the warning `search_ceiling`.
fn drop_search_ceiling(body: &mut Value) {
    let candidates = body["candidates"].as_array().into_iter().flatten();
    let sizes = candidates.map(|candidate| candidate["components"].as_u64());
    let winner = body["model"]["components"].as_u64();
    if sizes.clone().max() == Some(winner) && sizes.min() < Some(winner) {
        let warnings = body["warnings"].as_array_mut().unwrap();
        warnings.retain(|warning| warning["code"] != "search_ceiling");
    }
}

/// The refusal of an unknown field lists the known ones, and so the new ones.
fn drop_new_fields(body: &mut Value) {
    if body["code"] == "unknown_field"
        && let Some((start, known)) =
            body["detail"].as_str().and_then(|text| text.split_once("(known: "))
    {
        let without = |list: String, field| list.replace(&format!(", `{field}`"), "");
        let known = NEW_FIELDS.iter().fold(known.to_owned(), without);
        body["detail"] = format!("{start}(known: {known}").into();
    }
}
