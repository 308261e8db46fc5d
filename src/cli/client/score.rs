//! `estep predict`, `estep impute` and `estep describe`: the commands that use a fitted model.

use std::path::Path;

use reqwest::Method;
use reqwest::header::ACCEPT;
use serde_json::{Map, Value};

use super::arguments::{DescribeArguments, ScoreArguments};
use super::connection::{Connection, InputFile, append_file, send};
use super::{print, summary};
use crate::cli::outcome::Outcome;

pub async fn score<const KIND: usize>(
    service: &Connection,
    action: &str,
    arguments: &ScoreArguments<KIND>,
) -> Outcome {
    arguments.out.iter().try_for_each(|path| print::check_path(path, &arguments.file))?;
    let id = model_id(service, &arguments.model).await?;
    let request = service.request(Method::POST, &["models", &id, action], &arguments.fields.0);
    let request = InputFile::read(&arguments.file).await?.attach(request);
    let accept = if arguments.common.json {
        "application/json"
    } else {
        print::table_type(arguments.out.as_deref())
    };
    let response = send(request.header(ACCEPT, accept)).await?;
    print::csv_warnings(&response).iter().for_each(|(_, message)| print::warn(message));
    print::save(arguments.out.as_deref(), &response.bytes().await?)
}

pub async fn describe(service: &Connection, arguments: &DescribeArguments) -> Outcome {
    let id = model_id(service, &arguments.model).await?;
    let description = service.get_json(&["models", &id, "describe"]).await?;
    if arguments.common.json {
        return print::line(&description.to_string());
    }
    let model = service.get_json(&["models", &id]).await?;
    print::line(&(summary::groups(&description, None) + &summary::left_out(&model)))
}

/// What the service knows a saved or a stored `model` by.
async fn model_id(service: &Connection, model: &str) -> Outcome<String> {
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
    service.delete_at_end(Some(&["models", &id]));
    Ok(id)
}
