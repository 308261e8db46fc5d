//! Models that were saved to a file. They are accepted wherever a stored model is.

use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use reqwest::Method;
use serde_json::{Map, Value};

use super::connection::Connection;
use super::input_file::append_file;
use super::print;
use super::reply::Expected;
use crate::cli::outcome::Outcome;
use crate::formats::GZIP;

/// Whether a field of a fit names a model. `init` may also be parameters, written as JSON.
pub fn names_a_model(field: &str, value: &str) -> bool {
    field == "like" || field == "init" && !value.starts_with('{')
}

/// The content of a saved model, which may be compressed.
pub async fn read_saved(path: &Path) -> Outcome<Vec<u8>> {
    let bytes = append_file(Vec::new(), path.into()).await?;
    if !bytes.starts_with(GZIP) {
        return Ok(bytes);
    }
    let mut document = Vec::new();
    let outcome = MultiGzDecoder::new(&bytes[..]).read_to_end(&mut document);
    outcome.map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
    Ok(document)
}

/// The id or name to use in requests for `model`. A saved file is imported first.
pub async fn model_id(service: &Connection, model: &str) -> Outcome<String> {
    match Path::new(model).is_file() || !service.is_remote {
        true => import_temporarily(service, model).await,
        false => Ok(model.to_owned()),
    }
}

/// Imports a saved model until the command ends. Its name is removed, or the import would become
/// the newest version of that name and answer its requests.
async fn import_temporarily(service: &Connection, path: &str) -> Outcome<String> {
    let hint =
        |error| format!("{error}; give a file that `fit --out` saved, or a name with --server");
    let bytes = read_saved(Path::new(path)).await.map_err(hint)?;
    let mut document: Map<String, Value> =
        serde_json::from_slice(&crate::formats::json_bytes(bytes)?)
            .map_err(|_| hint(format!("{path} is no model").into()))?;
    document.remove("name");
    let request = service.request(Method::POST, &["models"], &[]).json(&document);
    let model = service.send_once(request, Expected::Object("id")).await?.json;
    let id = print::text(&model["id"]);
    service.delete_at_end(&["models", &id], Expected::NoContent);
    Ok(id)
}
