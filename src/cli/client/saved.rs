//! Models that were saved to a file, which stand wherever a stored one may.

use std::path::Path;

use reqwest::Method;
use serde_json::{Map, Value};

use super::connection::{Connection, send};
use super::input_file::append_file;
use super::print;
use crate::cli::outcome::Outcome;

/// What the service knows a saved or a stored `model` by.
pub async fn model_id(service: &Connection, model: &str) -> Outcome<String> {
    match Path::new(model).is_file() || !service.is_remote {
        true => import_temporarily(service, model).await,
        false => Ok(model.to_owned()),
    }
}

/// Imports a saved model until the command ends. It goes without its name, which would take over
/// that name's requests.
async fn import_temporarily(service: &Connection, path: &str) -> Outcome<String> {
    let hint =
        |error| format!("{error}; give a file that `fit --out` saved, or a name with --server");
    let bytes = append_file(Vec::new(), path.into()).await.map_err(hint)?;
    let mut document: Map<String, Value> =
        serde_json::from_slice(&crate::formats::json_bytes(bytes)?)
            .map_err(|_| hint(format!("{path} is no model").into()))?;
    document.remove("name");
    let model: Value =
        send(service.request(Method::POST, &["models"], &[]).json(&document)).await?.json().await?;
    let id = print::text(&model["id"]);
    service.delete_at_end(&["models", &id]);
    Ok(id)
}
