//! Restates parts of the OpenAPI description in the forms that client generators get right.
//! No request or answer that was valid becomes invalid.

use serde_json::{Map, Value, json};

/// Unions of a request's values. Under `oneOf`, OpenAPI Generator's TypeScript tests each value
/// with functions that it does not write, and sends a plain object as `{}`.
const UNIONS: [&str; 7] =
    ["Covariances", "DataRows", "Keep", "Names", "Row", "RowLabels", "StartingPoint"];

pub fn accommodate(description: &mut Value) {
    let schemas = &mut description["components"]["schemas"];
    for name in UNIONS {
        if let Some(choices) =
            schemas[name].as_object_mut().and_then(|schema| schema.shift_remove("oneOf"))
        {
            schemas[name]["anyOf"] = choices;
        }
    }
    schemas["ModelSpec"]["discriminator"] = discriminator(schemas);
    // OpenAPI Generator imports, but does not write, a schema that only multipart bodies refer to.
    let content = &mut description["paths"]["/inspect"]["post"]["requestBody"]["content"];
    content["application/octet-stream"]["schema"]["not"] =
        content["multipart/form-data"]["schema"].clone();
}

/// Without a discriminator, a generated client takes any model for a Gaussian mixture, which has no
/// required field, and drops the fields of the other types.
fn discriminator(schemas: &Value) -> Value {
    let choices = schemas["ModelSpec"]["oneOf"].as_array().into_iter().flatten();
    let entry = |choice: &Value| {
        let schema = &schemas[choice["$ref"].as_str()?.rsplit('/').next()?];
        Some((schema["properties"]["type"]["enum"][0].as_str()?.to_owned(), choice["$ref"].clone()))
    };
    json!({"propertyName": "type", "mapping": choices.filter_map(entry).collect::<Map<_, _>>()})
}
