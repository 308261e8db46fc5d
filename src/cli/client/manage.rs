//! `estep models`, `estep names` and `estep jobs`

use std::path::PathBuf;

use clap::Subcommand;
use reqwest::Method;
use serde_json::{Value, json};

use super::connection::Connection;
use super::print::{self, text};
use super::reply::Expected;
use super::saved::read_saved;
use crate::cli::outcome::{Outcome, warn};

#[derive(Subcommand)]
pub enum ModelAction {
    /// List the models, newest first (the default)
    List {
        /// Only the versions of this name
        name: Option<String>,
    },
    /// Print a model's components; with --json, export it
    Show { id: String },
    /// Store a model from a file, and print its components
    Import { file: PathBuf },
    /// Delete a model, or every version of a name
    Delete { id: String },
}

#[derive(Subcommand)]
pub enum NameAction {
    /// List the names, each with the model that it stands for (the default)
    List,
    /// Print one name
    Show { name: String },
    /// Make a name stand for one model, given by its id or by another name
    Pin { name: String, model: String },
    /// Make a name stand for its newest model again
    Unpin { name: String },
}

#[derive(Subcommand)]
pub enum JobAction {
    /// List the jobs, newest first (the default)
    List,
    /// Print one job
    Show { id: String },
    /// Cancel a job
    Cancel { id: String },
}

/// Each column's title, and the JSON pointer to its cell in an item.
type Columns = &'static [(&'static str, &'static str)];

const MODEL_COLUMNS: Columns = &[
    ("id", "/id"),
    ("name", "/name"),
    ("type", "/model/type"),
    ("components", "/model/components"),
    ("rows", "/fit/rows"),
    ("created", "/created_at"),
];

const NAME_COLUMNS: Columns = &[("name", "/name"), ("model", "/model_id"), ("pinned", "/pinned")];

const JOB_COLUMNS: Columns = &[
    ("id", "/id"),
    ("status", "/status"),
    ("iterations", "/progress/iterations"),
    ("model", "/model_id"),
    ("error", "/error/code"),
    ("created", "/created_at"),
];

pub async fn models(service: &Connection, action: Option<&ModelAction>, json: bool) -> Outcome {
    let document = match action.unwrap_or(&ModelAction::List { name: None }) {
        ModelAction::List { name } => {
            return list(service, ("models", name.as_deref()), MODEL_COLUMNS, json).await;
        }
        ModelAction::Delete { id } => {
            return delete(service, &["models", id]).await;
        }
        ModelAction::Show { id } => service.get(&["models", id], "id").await?,
        ModelAction::Import { file } => {
            let request = service.request(Method::POST, &["models"], &[]);
            let request = request.body(read_saved(file).await?);
            let document = service.send_once(request, Expected::Object("id")).await?;
            if !service.is_remote {
                warn("with no --server, the model is checked and not kept");
            }
            document
        }
    };
    print::model(service, &document, json).await
}

pub async fn jobs(service: &Connection, action: Option<&JobAction>, json: bool) -> Outcome {
    let (method, id) = match action.unwrap_or(&JobAction::List) {
        JobAction::List => return list(service, ("jobs", None), JOB_COLUMNS, json).await,
        JobAction::Show { id } => (Method::GET, id),
        JobAction::Cancel { id } => (Method::DELETE, id),
    };
    let is_cancel = method == Method::DELETE;
    let request = service.request(method, &["jobs", id], &[]);
    let job = service.send(request, Expected::Object("status")).await?.json;
    if is_cancel && matches!(job["status"].as_str(), Some("succeeded" | "failed")) {
        warn("the job had already ended, so nothing was canceled");
    }
    show(job, JOB_COLUMNS, json)
}

pub async fn names(service: &Connection, action: Option<&NameAction>, json: bool) -> Outcome {
    let request = |method, name: &str| service.request(method, &["names", name], &[]);
    let request = match action.unwrap_or(&NameAction::List) {
        NameAction::List => return list(service, ("names", None), NAME_COLUMNS, json).await,
        NameAction::Unpin { name } => return delete(service, &["names", name]).await,
        NameAction::Show { name } => request(Method::GET, name),
        NameAction::Pin { name, model } => {
            request(Method::PUT, name).json(&json!({"model_id": model}))
        }
    };
    show(service.send(request, Expected::Object("model_id")).await?.json, NAME_COLUMNS, json)
}

async fn delete(service: &Connection, path: &[&str]) -> Outcome {
    service.send_once(service.request(Method::DELETE, path, &[]), Expected::NoContent).await?;
    Ok(())
}

fn show(item: Value, columns: Columns, json: bool) -> Outcome {
    print::line(&if json { item.to_string() } else { table(columns, &[item]) })
}

/// Lists a resource, or those of its items that have one `name`.
async fn list(
    service: &Connection,
    (resource, name): (&str, Option<&str>),
    columns: Columns,
    json: bool,
) -> Outcome {
    if !service.is_remote {
        warn("with no --server, this is a new service that holds nothing");
    }
    let (mut items, mut cursor) = (Vec::new(), None);
    loop {
        let query = Vec::from_iter(
            cursor
                .into_iter()
                .chain(name.map(|name| ("name", name.to_owned())))
                .chain([("limit", "1000".to_owned())]),
        );
        let request = service.request(Method::GET, &[resource], &query);
        let mut page = service.send(request, Expected::Object("items")).await?.json;
        items.extend(page["items"].as_array_mut().map(std::mem::take).unwrap_or_default());
        cursor = page["next"].as_str().map(|next| ("cursor", next.to_owned()));
        if cursor.is_none() {
            return print::line(&if json {
                json!({"items": items, "next": null}).to_string()
            } else {
                table(columns, &items)
            });
        }
    }
}

fn table(columns: Columns, items: &[Value]) -> String {
    let row = |item: &Value| {
        columns
            .iter()
            .map(|(_, pointer)| item.pointer(pointer).map(text).unwrap_or_default())
            .collect()
    };
    let header = columns.iter().map(|&(title, _)| title.to_owned()).collect();
    print::aligned(&Vec::from_iter([header].into_iter().chain(items.iter().map(row))))
}
