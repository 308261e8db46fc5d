use std::time::Duration;

use super::*;
use crate::error::Code;
use crate::limits::Limits;
use crate::models::import;

const ROOMY: Capacity =
    Capacity { models: 100, model_bytes: 1 << 20, finished_jobs: 100, job_lifetime: Duration::MAX };

pub fn model(name: &str) -> Model {
    let document =
        serde_json::json!({"name": name, "parameters": {"means": [[0]], "variances": [[1]]}});
    import(document.to_string().as_bytes(), &Limits::default()).unwrap()
}

pub fn store() -> MemoryStore {
    MemoryStore::new(ROOMY)
}

fn key(fingerprint: u8) -> Option<Idempotency> {
    Some(Idempotency { key: "key".to_owned(), fingerprint: [fingerprint; 32] })
}

#[tokio::test]
async fn a_name_falls_back_to_its_older_version() {
    let (store, old, new) = (store(), Arc::new(model("a")), Arc::new(model("a")));
    store.insert_model(old.clone()).await.unwrap();
    store.insert_model(new.clone()).await.unwrap();
    assert_eq!(store.model("a").await.unwrap().id(), new.id());
    store.delete_model(new.id()).await.unwrap();
    assert_eq!(store.model("a").await.unwrap().id(), old.id());
    store.delete_model(old.id()).await.unwrap();
    assert_eq!(store.delete_model("a").await.unwrap_err().code, Code::ModelNotFound);
}

#[tokio::test]
async fn deleting_frees_the_bytes_of_a_model() {
    let store = MemoryStore::new(Capacity { model_bytes: model("a").bytes() * 3 / 2, ..ROOMY });
    store.insert_model(model("a").into()).await.unwrap();
    assert_eq!(store.insert_model(model("b").into()).await.unwrap_err().code, Code::StoreFull);
    store.delete_model("a").await.unwrap();
    store.insert_model(model("b").into()).await.unwrap();
}

#[tokio::test]
async fn a_canceled_job_leaves_no_model() {
    let store = store();
    let (job, _) = store.create_job(None).await.unwrap();
    store.cancel_job(&job.id).await.unwrap();
    store.finish_job(&job.id, Progress::default(), Ok(model("late").into())).await.unwrap();
    assert_eq!(store.job(&job.id).await.unwrap().status, Status::Canceled);
    assert!(store.model("late").await.is_err());
}

#[tokio::test]
async fn a_job_whose_model_finds_no_room_fails() {
    let store = MemoryStore::new(Capacity { models: 0, ..ROOMY });
    let (job, _) = store.create_job(None).await.unwrap();
    store.finish_job(&job.id, Progress::default(), Ok(model("a").into())).await.unwrap();
    let job = store.job(&job.id).await.unwrap();
    assert_eq!((job.status, job.error.unwrap().code), (Status::Failed, Code::StoreFull));
}

#[tokio::test]
async fn a_key_holds_until_its_job_expires() {
    let store = MemoryStore::new(Capacity { job_lifetime: Duration::ZERO, ..ROOMY });
    let (job, _) = store.create_job(key(1)).await.unwrap();
    assert_eq!(store.create_job(key(1)).await.unwrap(), (job.clone(), false));
    assert_eq!(store.create_job(key(2)).await.unwrap_err().code, Code::IdempotencyConflict);
    store.cancel_job(&job.id).await.unwrap();
    assert_eq!(store.job(&job.id).await.unwrap_err().code, Code::JobNotFound);
    assert!(store.create_job(key(2)).await.unwrap().1);
}
