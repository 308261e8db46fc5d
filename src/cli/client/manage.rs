//! `estep models` and `estep jobs`

use std::path::PathBuf;

use clap::Subcommand;
use reqwest::Method;
use serde_json::{Value, json};

use super::connection::{Connection, append_file, send};
use super::print::{self, text};
use crate::cli::outcome::Outcome;

#[derive(Subcommand)]
pub enum ModelAction {
    /// List the models, newest first (the default)
    List,
    /// Print a model's components; with --json, export it
    Show { id: String },
    /// Store a model from a file, and print its components
    Import { file: PathBuf },
    /// Delete a model, or every version of a name
    Delete { id: String },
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

/// Each column's title, and where an item has its cell.
type Columns = &'static [(&'static str, &'static str)];

const MODEL_COLUMNS: Columns = &[
    ("id", "/id"),
    ("name", "/name"),
    ("type", "/model/type"),
    ("components", "/model/components"),
    ("rows", "/fit/rows"),
    ("created", "/created_at"),
];

const JOB_COLUMNS: Columns = &[
    ("id", "/id"),
    ("status", "/status"),
    ("iterations", "/progress/iterations"),
    ("model", "/model_id"),
    ("error", "/error/code"),
    ("created", "/created_at"),
];

pub async fn models(service: &Connection, action: Option<&ModelAction>, json: bool) -> Outcome {
    let response = match action.unwrap_or(&ModelAction::List) {
        ModelAction::List => return list(service, "models", MODEL_COLUMNS, json).await,
        ModelAction::Delete { id } => {
            return send(service.request(Method::DELETE, &["models", id], &[])).await.map(drop);
        }
        ModelAction::Show { id } => service.get(&["models", id]).await?,
        ModelAction::Import { file } => {
            let document = append_file(Vec::new(), file.clone()).await?;
            send(service.request(Method::POST, &["models"], &[]).body(document)).await?
        }
    };
    print::model(service, &response.bytes().await?, json).await
}

pub async fn jobs(service: &Connection, action: Option<&JobAction>, json: bool) -> Outcome {
    let (method, id) = match action.unwrap_or(&JobAction::List) {
        JobAction::List => return list(service, "jobs", JOB_COLUMNS, json).await,
        JobAction::Show { id } => (Method::GET, id),
        JobAction::Cancel { id } => (Method::DELETE, id),
    };
    let job: Value = send(service.request(method, &["jobs", id], &[])).await?.json().await?;
    print::line(&if json { job.to_string() } else { table(JOB_COLUMNS, &[job]) })
}

async fn list(service: &Connection, resource: &str, columns: Columns, json: bool) -> Outcome {
    if !service.is_remote {
        print::warn("with no --server, this is a new service that holds nothing");
    }
    let (mut items, mut cursor) = (Vec::new(), None);
    loop {
        let query = Vec::from_iter(cursor.into_iter().chain([("limit", "1000".to_owned())]));
        let mut page: Value =
            send(service.request(Method::GET, &[resource], &query)).await?.json().await?;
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
