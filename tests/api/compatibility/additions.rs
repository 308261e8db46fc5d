//! The additions that show in many answers. Each is taken out again where it is due, and nowhere else.

use serde_json::Value;

pub fn take_out(body: &mut Value, recorded: &Value) {
    lower_format_version(body);
    drop_search_ceiling(body);
    drop_new_choices(body, recorded);
    narrow_unions(body, recorded);
    restate_metrics(body);
}

/// A document has format 2 if it has a tail table, histograms, a regularised fit or `split`.
fn lower_format_version(body: &mut Value) {
    let needs_it = body["tail_table"].is_object()
        || body["histograms"].is_object()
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

/// A union of a request's values may have become `anyOf`, which takes all that `oneOf` took.
fn narrow_unions(body: &mut Value, recorded: &Value) {
    for name in ["Covariances", "Row", "RowLabels", "StartingPoint"] {
        let pointer = format!("/components/schemas/{name}");
        if let Some(schema) = recorded.pointer(&pointer).and(body.pointer_mut(&pointer)) {
            schema["oneOf"] = schema["anyOf"].take();
        }
    }
}

/// In Prometheus's text format the `TYPE` line of a counter has the `_total` of its samples, and
/// `le` is a bucket's last label.
fn restate_metrics(body: &mut Value) {
    if let Some(Value::Array(labels)) = body.pointer_mut("/labels/estep_request_seconds_bucket") {
        labels.sort_by_key(|label| label != "le");
    }
    let Some(types) = body.get_mut("types").and_then(Value::as_object_mut) else { return };
    for family in ["estep_requests", "estep_fits"] {
        if let Some(kind) = types.remove(&format!("{family}_total")) {
            types.insert(family.to_owned(), kind);
        }
    }
}

/// A refusal lists the known fields, outputs, types or families, and so the new ones too.
fn drop_new_choices(body: &mut Value, recorded: &Value) {
    let (Some(detail), Some(recorded)) = (body["detail"].as_str(), recorded["detail"].as_str())
    else {
        return;
    };
    let Some(start) =
        ["(known: ", "pick from ", "one of "].iter().find_map(|lead| detail.find(lead))
    else {
        return;
    };
    let (lead, list) = detail.split_at(start);
    let new =
        list.split('`').skip(1).step_by(2).filter(|name| !recorded.contains(&format!("`{name}`")));
    let known = new.fold(list.to_owned(), |list, name| list.replace(&format!(", `{name}`"), ""));
    // A new name may also be the nearest to the unknown one.
    let nearest =
        |text: &str| Some(text.split_once("the nearest is ")?.1.split(' ').next()?.to_owned());
    let lead = match nearest(lead).zip(nearest(recorded)) {
        Some((now, then)) if !recorded.contains(&now) => lead.replace(&now, &then),
        _ => lead.to_owned(),
    };
    body["detail"] = format!("{lead}{known}").into();
}
