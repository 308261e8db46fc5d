//! `estep predict` and `estep impute`

use std::path::Path;

use reqwest::Method;
use reqwest::header::ACCEPT;
use serde_json::{Map, Value};

use super::arguments::ScoreArguments;
use super::connection::{Connection, append_file, send};
use super::print;
use crate::cli::outcome::Outcome;
use crate::http::WARNINGS;

pub async fn score<const KIND: usize>(
    service: &Connection,
    action: &str,
    arguments: &ScoreArguments<KIND>,
) -> Outcome {
    arguments.out.iter().try_for_each(|path| print::check_path(path, &arguments.file))?;
    let id = match Path::new(&arguments.model).is_file() || !service.is_remote {
        true => import_temporarily(service, &arguments.model).await?,
        false => arguments.model.clone(),
    };
    let request =
        service.upload(&["models", &id, action], &arguments.fields.0, &arguments.file).await?;
    let accept = if arguments.common.json { "application/json" } else { "text/csv" };
    let response = send(request.header(ACCEPT, accept)).await?;
    let warnings =
        response.headers().get(WARNINGS).map(|value| value.as_bytes()).unwrap_or_default();
    form_urlencoded::parse(warnings).for_each(|(_, message)| print::warn(&message));
    print::save(arguments.out.as_deref(), &response.bytes().await?)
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
    service.delete_at_end(Some(&["models", &id]));
    Ok(id)
}
