//! Small values for the tests of stores and jobs.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use super::{Capacity, Submission};
use crate::contract::Model;
use crate::contract::import;
use crate::formats::{File, Format, Payload};
use crate::limits::Limits;

pub const ROOMY: Capacity = Capacity {
    models: 100,
    model_bytes: 1 << 20,
    finished_jobs: 100,
    job_lifetime: Duration::MAX,
    queued_jobs: 100,
    lease: Duration::from_secs(600),
    cache_bytes: 1 << 20,
};

pub fn model(name: &str) -> Arc<Model> {
    let document = json!({"name": name, "parameters": {"means": [[0]], "variances": [[1]]}});
    import(document.to_string().as_bytes(), &Limits::default()).unwrap().into()
}

/// A model as an update leaves it.
pub fn update(name: &str) -> Arc<Model> {
    let mut model = Arc::into_inner(model(name)).unwrap();
    model.document.summary.updated_from = Some("parent".into());
    model.into()
}

pub fn submission() -> Submission {
    let file =
        File { format: Format::Csv, charset: Some("latin1".into()), bytes: vec![0, 255].into() };
    Submission {
        payload: Payload { fields: b"{}".into(), file: Some(file) },
        parent: Some("id".into()),
    }
}
