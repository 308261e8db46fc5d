//! OpenAPI for one stored model, with its own columns and outputs.

use axum::extract::{Extension, MatchedPath, Path, Request, State};
use axum::response::Response;
use serde_json::{Map, Value, json};

use super::service::add_problems;
use crate::contract::Model;
use crate::error::Result;
use crate::http::App;
use crate::http::request::params::ModelPath;
use crate::http::response::reply;
use crate::limits::Limits;
use crate::models::Output;
use crate::operations::Field;

/// Describe one model
///
/// An OpenAPI document for scoring with this model alone: its columns are typed parameters, so a
/// client generated from it has a field for each. With a full key it also lists their levels, and
/// gives a typical row as the example.
#[utoipa::path(
    get, path = "/models/{id}/openapi.json", operation_id = "describe_model", tag = "models",
    params(ModelPath),
    responses((status = 200, description = "An OpenAPI document", body = HashMap<String, Value>)),
)]
pub async fn describe(
    State(app): State<App>,
    Path(id): Path<String>,
    Extension(limits): Extension<Limits>,
    mut request: Request,
) -> Result<Response> {
    // Test for a full key: with the route removed, `check_key` accepts no other.
    request.extensions_mut().remove::<MatchedPath>();
    let has_full_key = app.access.check_key(&request).is_ok();
    let model = app.store.model(&id).await?;
    // If the request used a name, so does the document, and its client follows new versions.
    let reference: String = form_urlencoded::byte_serialize(id.as_bytes()).collect();
    let path = format!("/models/{}/predict", reference.replace('+', "%20"));
    let service = (app.description)();
    let answer = move |control: &_| {
        let (mut fields, mut keyword) = (model.fields(&limits, control)?, model.query_keyword());
        if !has_full_key {
            fields.iter_mut().chain(&mut keyword).for_each(Field::conceal);
        }
        reply::json(&document(&model, (&fields, keyword), &path, service))
    };
    app.scoring.run(answer).await
}

/// `service` is the description of the whole service, whose shared parts are copied.
fn document(
    model: &Model,
    (fields, keyword): (&[Field], Option<Field>),
    path: &str,
    service: &Value,
) -> Value {
    let summary = model.summary();
    let example: Map<_, _> =
        fields.iter().map(|field| (field.name.clone(), field.example.clone())).collect();
    let outputs: Vec<_> = model.outputs().into_iter().map(Output::name).collect();
    let outputs_schema =
        json!({"type": "array", "minItems": 1, "items": {"type": "string", "enum": outputs}});

    let parameter = |field: &Field| {
        let mut parameter = json!({"name": field.name, "in": "query", "schema": field.schema});
        if !field.example.is_null() {
            parameter["example"] = field.example.clone();
        }
        parameter
    };
    let mut parameters: Vec<_> =
        keyword.as_ref().map_or(fields, std::slice::from_ref).iter().map(parameter).collect();
    if !example.contains_key("outputs") {
        parameters.push(
            json!({"name": "outputs", "in": "query", "explode": false, "schema": outputs_schema}),
        );
    }
    let threshold =
        json!({"type": "number", "minimum": 0, "maximum": 1, "default": model.default_threshold()});
    let has_threshold = model.outputs().contains(&Output::IsAnomaly);
    if has_threshold && !example.contains_key("threshold") {
        parameters.push(json!({"name": "threshold", "in": "query", "schema": threshold}));
    }
    let (is_series, direction) =
        (summary.model.is_series(), json!({"type": "string", "enum": ["up", "down", "both"]}));
    if is_series && !example.contains_key("direction") {
        parameters.push(json!({"name": "direction", "in": "query", "schema": direction}));
    }
    let has_survival = model.outputs().contains(&Output::Survival);
    if has_survival && !example.contains_key("survive_to") {
        parameters.push(json!({"name": "survive_to", "in": "query", "schema": {"type": "number"}}));
    }
    let cell =
        |field: &Field| (field.name.clone(), json!({"anyOf": [field.schema, {"type": "null"}]}));
    let cells: Map<_, _> = fields.iter().map(cell).collect();

    let shared = &service["components"]["schemas"];
    let mut prediction = shared["Prediction"].clone();
    if let Some(properties) = prediction["properties"].as_object_mut() {
        properties.retain(|name, _| {
            matches!(name.as_str(), "warnings" | "kept" | "model_id")
                || (name == "nodes" && keyword.as_ref().is_some_and(|field| field.name == "node"))
                || (name == "incidents" && is_series)
                || outputs.contains(name)
        });
    }
    let mut request = json!({
        "data": {"type": "array", "items": {"$ref": "#/components/schemas/Row"}},
        "outputs": outputs_schema,
        "threshold": threshold,
        "keep": {"type": "array", "items": {"type": "string"}},
    });
    if has_survival {
        request["survive_to"] = json!({"type": "number"});
    }
    if is_series {
        request["direction"] = direction;
    }
    let responses = json!({"200": {
        "description": "The scores",
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Prediction"}}},
    }});
    let mut operations = json!({
        "get": {
            "operationId": "predict_row",
            "summary": "Score one row. A column that is left out is a missing cell.",
            "parameters": parameters,
            "responses": responses,
        },
        "post": {
            "operationId": "predict",
            "summary": "Score many rows",
            "requestBody": {"required": true, "content": {"application/json": {
                "schema": {"$ref": "#/components/schemas/PredictRequest"},
                "example": {"data": [example]},
            }}},
            "responses": responses,
        },
    });
    for method in ["get", "post"] {
        add_problems(method, "/models/{id}/predict", &mut operations[method]);
    }
    json!({
        "openapi": service["openapi"],
        "info": {
            "title": summary.name.as_ref().unwrap_or(&summary.id),
            "description": format!("Scores rows with a stored {} model.", summary.model.type_name()),
            "version": summary.id,
        },
        "paths": {path: operations},
        "components": {"securitySchemes": service["components"]["securitySchemes"], "schemas": {
            "Row": {"type": "object", "properties": cells},
            "PredictRequest": {"type": "object", "required": ["data"], "properties": request},
            "Prediction": prediction,
            "Band": shared["Band"],
            "Bands": shared["Bands"],
            "Cell": shared["Cell"],
            "Incident": shared["Incident"],
            "Kept": shared["Kept"],
            "Reason": shared["Reason"],
            "Warning": shared["Warning"],
            "Problem": shared["Problem"],
        }},
    })
}
