//! One suite for all three stores. PostgreSQL's run with `--include-ignored`, against the database
//! that `ESTEP_TEST_POSTGRES` names.

use std::time::Duration;

use serde_json::value::RawValue;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection};
use uuid::Uuid;

use super::fixtures::{ROOMY, model, submission, update};
use super::*;
use crate::em::Progress;
use crate::error::Code;

const ALL: Page = Page { limit: 100, before: None };

fn key(fingerprint: u8) -> Option<Idempotency> {
    Some(Idempotency { key: "key".to_owned(), fingerprint: [fingerprint; 32] })
}

async fn create(store: &dyn Store, key: Option<Idempotency>) -> Result<Job> {
    store.create_job(&Uuid::now_v7().to_string(), key, submission()).await
}

async fn claimed(store: &dyn Store) -> Claim {
    create(store, None).await.unwrap();
    store.claim_job().await.unwrap().unwrap()
}

fn code<T>(outcome: Result<T>) -> Option<Code> {
    outcome.err().map(|error| error.code)
}

async fn in_memory(_: &tempfile::TempDir) -> String {
    "memory".to_owned()
}

async fn in_sqlite(folder: &tempfile::TempDir) -> String {
    format!("sqlite://{}", folder.path().join("a store#1%20.db").display())
}

/// The URL of a new schema, so that tests do not share tables.
async fn in_postgres(_: &tempfile::TempDir) -> String {
    let url = std::env::var("ESTEP_TEST_POSTGRES").expect("set ESTEP_TEST_POSTGRES");
    let (schema, mut connection) = (
        format!("test_{}", Uuid::now_v7().simple()),
        sqlx::PgConnection::connect(&url).await.unwrap(),
    );
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE SCHEMA {schema}")))
        .execute(&mut connection)
        .await
        .unwrap();
    format!("{url}{}options=-c%20search_path%3D{schema}", if url.contains('?') { '&' } else { '?' })
}

macro_rules! run_on {
    ($module:ident, $url:ident, $(#[$mark:meta])? [$($case:ident),+]) => {
        mod $module {
            run_on!(@each $url, ($(#[$mark])?), $($case),+);
        }
    };
    (@each $url:ident, $marks:tt, $($case:ident),+) => { $(run_on!(@one $url, $marks, $case);)+ };
    (@one $url:ident, ($($marks:tt)*), $case:ident) => {
        #[tokio::test]
        $($marks)*
        async fn $case() {
            let folder = tempfile::tempdir().unwrap();
            super::$case(&super::$url(&folder).await).await;
        }
    };
}

macro_rules! suite {
    (every store: $($common:ident),+; durable: $($durable:ident),+;) => {
        run_on!(memory, in_memory, [$($common),+]);
        run_on!(sqlite, in_sqlite, [$($common,)+ $($durable),+]);
        run_on!(postgres, in_postgres, #[ignore = "needs PostgreSQL"] [$($common,)+ $($durable),+]);
    };
}

suite! {
    every store: a_name_is_its_newest_version, one_of_many_successors_wins, old_versions_make_room,
        only_updates_are_pruned, lists_come_in_pages, deleting_frees_room,
        a_pin_holds_a_name, a_pinned_model_is_neither_pruned_nor_deleted, a_successor_moves_the_pin,
        a_pin_and_a_deletion_never_both_win, names_come_in_order_and_are_bounded,
        a_job_runs_from_the_queue_to_its_model, only_the_latest_claim_counts, a_canceled_job_leaves_no_model,
        a_job_whose_model_finds_no_room_fails, a_key_holds_until_its_job_expires, no_job_is_claimed_twice;
    durable: all_is_there_after_a_restart, a_lease_runs_out, the_queue_is_bounded,
        large_values_come_back_whole;
}

async fn a_name_is_its_newest_version(url: &str) {
    let (store, [old, new, last]) = (open(url, ROOMY).await.unwrap(), ["a"; 3].map(model));
    for model in [&old, &new] {
        store.insert_model(model.clone()).await.unwrap();
        assert_eq!(store.model("a").await.unwrap().id(), model.id());
    }
    store.delete_model(new.id()).await.unwrap();
    assert_eq!(store.model("a").await.unwrap().id(), old.id());
    store.insert_model(last).await.unwrap();
    store.delete_model("a").await.unwrap();
    for reference in ["a", old.id(), "a\0", "' OR ''='"] {
        assert_eq!(code(store.model(reference).await), Some(Code::ModelNotFound));
        assert_eq!(code(store.delete_model(reference).await), Some(Code::ModelNotFound));
        assert_eq!(code(store.cancel_job(reference).await), Some(Code::JobNotFound));
    }
}

async fn one_of_many_successors_wins(url: &str) {
    let (store, parent) = (open(url, ROOMY).await.unwrap(), model("a"));
    store.insert_model(parent.clone()).await.unwrap();
    let succeed = async || {
        let follows = Some(parent.id().to_owned());
        code(
            store
                .insert_version(
                    model("a"),
                    CompareAndSwap { follows, ..CompareAndSwap::UNCONDITIONAL },
                )
                .await,
        )
    };
    let codes = tokio::join!(succeed(), succeed(), succeed(), succeed());
    let refused = <[_; 4]>::from(codes).into_iter().flatten();
    assert_eq!(Vec::from_iter(refused), [Code::UpdateConflict; 3]);
    store.delete_model("a").await.unwrap();
    assert_eq!(succeed().await, Some(Code::UpdateConflict));
}

async fn old_versions_make_room(url: &str) {
    let (store, versions) =
        (open(url, Capacity { models: 3, ..ROOMY }).await.unwrap(), ["a"; 5].map(update));
    let keep = |count: usize| CompareAndSwap { follows: None, keep: count.try_into().unwrap() };
    store.insert_model(model("other")).await.unwrap();
    for version in &versions {
        store.insert_version(version.clone(), keep(2)).await.unwrap();
        assert_eq!(store.current_model("a").await.unwrap().id(), version.id());
    }
    assert_eq!(code(store.insert_version(model("a"), keep(3)).await), Some(Code::StoreFull));
    for (at, version) in versions.iter().enumerate() {
        assert_eq!(store.model(version.id()).await.is_ok(), at >= 3);
    }
    assert!(store.model("other").await.is_ok());
}

async fn only_updates_are_pruned(url: &str) {
    // A user's text that looks like the mark of an update makes no model one.
    for name in ["a", r#"","updated_from":"#] {
        let store = open(url, ROOMY).await.unwrap();
        let versions = [model, update, update, model, update, model, update].map(|make| make(name));
        for version in &versions {
            let is_update = version.summary().updated_from.is_some();
            let keep = if is_update { 2 } else { usize::MAX }.try_into().unwrap();
            store
                .insert_version(version.clone(), CompareAndSwap { follows: None, keep })
                .await
                .unwrap();
        }
        for (at, version) in versions.iter().enumerate() {
            assert_eq!(store.model(version.id()).await.is_ok(), ![1, 2].contains(&at), "{at}");
        }
    }
}

async fn served(store: &dyn Store, name: &str) -> (String, bool) {
    let Name { model_id, pinned, .. } = store.name(name).await.unwrap();
    assert_eq!(store.model(name).await.unwrap().id(), model_id);
    (model_id, pinned)
}

async fn a_pin_holds_a_name(url: &str) {
    let (store, [old, new, staged]) = (open(url, ROOMY).await.unwrap(), ["a"; 3].map(model));
    store.insert_model(old.clone()).await.and(store.insert_model(new.clone()).await).unwrap();
    assert_eq!(served(&*store, "a").await, (new.id().into(), false));
    for name in ["a", "alias"] {
        store.pin(name, old.id()).await.unwrap();
        assert_eq!(served(&*store, name).await, (old.id().into(), true));
    }
    let claim = claimed(&*store).await;
    store.finish_job(&claim, Progress::default(), Ok(staged.clone())).await.unwrap();
    assert_eq!(code(store.pin("a", "nothing").await), Some(Code::ModelNotFound));
    assert_eq!(served(&*store, "a").await, (old.id().into(), true));

    for name in ["a", "a", "alias"] {
        store.unpin(name).await.unwrap();
    }
    assert_eq!(served(&*store, "a").await, (staged.id().into(), false));
    assert_eq!(code(store.model("alias").await), Some(Code::ModelNotFound));
    for name in ["alias", old.id(), "a\0"] {
        assert_eq!(code(store.name(name).await), Some(Code::ModelNotFound));
        assert_eq!(code(store.unpin(name).await), Some(Code::ModelNotFound));
    }
}

async fn a_pinned_model_is_neither_pruned_nor_deleted(url: &str) {
    let (store, versions) = (open(url, ROOMY).await.unwrap(), ["a"; 4].map(update));
    store.insert_model(versions[0].clone()).await.unwrap();
    store.pin("good", versions[0].id()).await.unwrap();
    for version in &versions[1..] {
        let swap = CompareAndSwap { follows: None, keep: 2.try_into().unwrap() };
        store.insert_version(version.clone(), swap).await.unwrap();
    }
    for reference in ["a", "good", versions[0].id()] {
        assert_eq!(code(store.delete_model(reference).await), Some(Code::ModelPinned));
    }
    for (at, version) in versions.iter().enumerate() {
        assert_eq!(store.model(version.id()).await.is_ok(), at != 1);
    }
    store.delete_model(versions[3].id()).await.unwrap();
    store.unpin("good").await.and(store.delete_model("a").await).unwrap();
}

async fn a_successor_moves_the_pin(url: &str) {
    let (store, [pinned, staged, next]) = (open(url, ROOMY).await.unwrap(), ["a"; 3].map(update));
    store.insert_model(pinned.clone()).await.and(store.pin("a", pinned.id()).await).unwrap();
    store.insert_model(staged.clone()).await.unwrap();
    let after = |id: &str| CompareAndSwap { follows: Some(id.into()), keep: 2.try_into().unwrap() };
    let refusal = store.insert_version(next.clone(), after(staged.id())).await;
    assert_eq!(code(refusal), Some(Code::UpdateConflict));
    store.insert_version(next.clone(), after(pinned.id())).await.unwrap();
    assert_eq!(served(&*store, "a").await, (next.id().into(), true));
    assert!(store.model(pinned.id()).await.is_err() && store.model(staged.id()).await.is_ok());
}

async fn a_pin_and_a_deletion_never_both_win(url: &str) {
    let store = open(url, ROOMY).await.unwrap();
    for turn in 0..20 {
        let (name, alias) = (format!("name {turn}"), format!("alias {turn}"));
        let model = model(&name);
        store.insert_model(model.clone()).await.unwrap();
        let doomed = [model.id(), &name][turn % 2];
        let (deleted, pinned) =
            tokio::join!(store.delete_model(doomed), store.pin(&alias, model.id()));
        let codes = (code(pinned), code(deleted));
        let orders = [(None, Some(Code::ModelPinned)), (Some(Code::ModelNotFound), None)];
        assert!(orders.contains(&codes), "{codes:?}");
    }
}

async fn names_come_in_order_and_are_bounded(url: &str) {
    let (store, models) =
        (open(url, Capacity { models: 3, ..ROOMY }).await.unwrap(), ["c", "a", "a"].map(model));
    for model in &models {
        store.insert_model(model.clone()).await.unwrap();
    }
    for name in ["b", "c", "d", "d"] {
        store.pin(name, models[1].id()).await.unwrap();
    }
    assert_eq!(code(store.pin("e", models[1].id()).await), Some(Code::StoreFull));
    let line = |name: &str, at: usize, pinned| Name {
        name: name.into(),
        model_id: models[at].id().into(),
        pinned,
    };
    assert_eq!(store.names("", 2).await.unwrap(), [line("a", 2, false), line("b", 1, true)]);
    assert_eq!(store.names("b", 9).await.unwrap(), [line("c", 1, true), line("d", 1, true)]);
}

async fn lists_come_in_pages(url: &str) {
    let (store, mut jobs) = (open(url, ROOMY).await.unwrap(), Vec::new());
    for name in ["a", "b", "c"] {
        store.insert_model(model(name)).await.unwrap();
        jobs.insert(0, create(&*store, None).await.unwrap());
    }
    let names = async |name, page| {
        let listing = store.models(name, page).await.unwrap();
        let name =
            |item: &RawValue| serde_json::from_str::<Value>(item.get()).unwrap()["name"].clone();
        (Value::from_iter(listing.items.iter().map(|item| name(item))), listing.next)
    };
    let (first, before) = names(None, Page { limit: 2, before: None }).await;
    store.delete_model("b").await.unwrap();
    assert_eq!(first, json!(["c", "b"]));
    assert_eq!(names(None, Page { limit: 1, before }).await, (json!(["a"]), None));
    assert_eq!(
        names(Some("c"), Page { limit: 1, before: Some(u64::MAX) }).await,
        (json!(["c"]), None)
    );

    assert_eq!(store.jobs(None, ALL).await.unwrap().items, jobs);
    let canceled = store.cancel_job(&jobs[1].id).await.unwrap();
    assert_eq!(store.jobs(Some(Status::Canceled), ALL).await.unwrap().items, [canceled]);
}

async fn deleting_frees_room(url: &str) {
    let store = open(url, Capacity { model_bytes: 6000, ..ROOMY }).await.unwrap();
    let refusal = loop {
        if let Err(error) = store.insert_model(model("a")).await {
            break error;
        }
    };
    let usage = store.usage().await.unwrap();
    assert!(
        refusal.detail.contains("--max-store") && usage.models > 1 && usage.model_bytes <= 6000
    );
    store.delete_model("a").await.unwrap();
    assert_eq!(store.usage().await.unwrap(), Usage { models: 0, model_bytes: 0, queued_jobs: 0 });
}

async fn a_job_runs_from_the_queue_to_its_model(url: &str) {
    let (store, model) = (open(url, ROOMY).await.unwrap(), model("a"));
    let (first, _) = (create(&*store, None).await.unwrap(), create(&*store, None).await.unwrap());
    store.job_arrival().await;
    let (claim, progress) = (
        store.claim_job().await.unwrap().unwrap(),
        Progress { iterations: 7, ..Progress::default() },
    );
    assert!(claim.id == first.id && store.renew_job(&claim, progress.clone()).await.unwrap());
    let job = store.job(&first.id).await.unwrap();
    assert_eq!(
        (job.status, &job.progress, store.usage().await.unwrap().queued_jobs),
        (Status::Running, &progress, 1)
    );

    store.finish_job(&claim, progress, Ok(model.clone())).await.unwrap();
    let job = store.cancel_job(&first.id).await.unwrap();
    assert_eq!((job.status, job.model_id.as_deref()), (Status::Succeeded, Some(model.id())));
    assert!(Some(job.created_at) <= job.started_at && job.started_at <= job.finished_at);
    assert_eq!(store.model("a").await.unwrap().id(), model.id());
}

async fn only_the_latest_claim_counts(url: &str) {
    let store = open(url, ROOMY).await.unwrap();
    let stale = claimed(&*store).await;
    store.release_job(&stale).await.unwrap();
    let latest = store.claim_job().await.unwrap().unwrap();
    assert!(
        latest.interruptions == 0 && !store.renew_job(&stale, Progress::default()).await.unwrap()
    );
    store.release_job(&stale).await.unwrap();
    for (claim, name) in [(&stale, "stale"), (&latest, "latest"), (&latest, "again")] {
        store.finish_job(claim, Progress::default(), Ok(model(name))).await.unwrap();
        assert_eq!(store.model(name).await.is_ok(), name == "latest");
    }
}

async fn a_canceled_job_leaves_no_model(url: &str) {
    let store = open(url, ROOMY).await.unwrap();
    let (claim, queued) = (claimed(&*store).await, create(&*store, None).await.unwrap());
    store.cancel_job(&claim.id).await.and(store.cancel_job(&queued.id).await).unwrap();
    store.finish_job(&claim, Progress::default(), Ok(model("late"))).await.unwrap();
    assert_eq!(store.job(&claim.id).await.unwrap().status, Status::Canceled);
    assert!(store.model("late").await.is_err() && store.claim_job().await.unwrap().is_none());
    if let Some(durable) = store.durable() {
        assert!(durable.submission(&queued.id).await.is_err());
    }
}

async fn a_job_whose_model_finds_no_room_fails(url: &str) {
    let store = open(url, Capacity { models: 0, ..ROOMY }).await.unwrap();
    assert_eq!(code(store.check_room().await), Some(Code::StoreFull));
    let claim = claimed(&*store).await;
    store.finish_job(&claim, Progress::default(), Ok(model("a"))).await.unwrap();
    let job = store.job(&claim.id).await.unwrap();
    assert_eq!(
        (job.status, job.model_id, job.error.unwrap().code),
        (Status::Failed, None, Code::StoreFull)
    );
}

async fn a_key_holds_until_its_job_expires(url: &str) {
    let store = open(url, Capacity { job_lifetime: Duration::ZERO, ..ROOMY }).await.unwrap();
    let (job, twin) = tokio::join!(create(&*store, key(1)), create(&*store, key(1)));
    assert_eq!((&job, store.knows_key("key").await), (&twin, Ok(true)));
    assert_eq!(code(create(&*store, key(2)).await), Some(Code::IdempotencyConflict));
    let id = store.cancel_job(&job.unwrap().id).await.unwrap().id;
    assert_eq!(code(store.job(&id).await), Some(Code::JobNotFound));
    let next = create(&*store, key(2)).await.unwrap();
    store.sweep().await.unwrap();
    assert_eq!(store.jobs(None, ALL).await.unwrap().items, [next]);
}

async fn no_job_is_claimed_twice(url: &str) {
    let store = open(url, ROOMY).await.unwrap();
    for _ in 0..10 {
        create(&*store, None).await.unwrap();
    }
    let claims = futures_util::future::join_all((0..12).map(|_| store.claim_job())).await;
    let mut ids = Vec::from_iter(claims.into_iter().filter_map(|claim| Some(claim.unwrap()?.id)));
    assert_eq!(ids.len(), 10);
    ids.sort();
    assert!(ids.is_sorted_by(|a, b| a < b));
}

async fn all_is_there_after_a_restart(url: &str) {
    let (store, model) = (open(url, ROOMY).await.unwrap(), update("a"));
    store.insert_model(model.clone()).await.unwrap();
    store.pin("b", model.id()).await.unwrap();
    let job = create(&*store, key(1)).await.unwrap();
    store.durable().unwrap().close().await;
    drop(store);
    let store = open(url, ROOMY).await.unwrap();
    assert_eq!(json!(store.model("a").await.unwrap().document), json!(model.document));
    assert_eq!(served(&*store, "b").await, (model.id().into(), true));
    assert_eq!(store.durable().unwrap().submission(&job.id).await.unwrap(), submission());
    assert_eq!(create(&*store, key(1)).await.unwrap(), job);
}

async fn large_values_come_back_whole(url: &str) {
    let store = open(url, ROOMY).await.unwrap();
    // On each side of the size from which a value goes in parts, and many parts with a short last.
    for size in [0, 128 << 10, (128 << 10) + 1, (3 << 20) + 7] {
        let (mut large, id) = (submission(), Uuid::now_v7().to_string());
        large.payload.fields = Vec::from_iter((0..size).map(|at| (at % 251) as u8));
        large.payload.file.as_mut().unwrap().bytes = vec![7; size].into();
        // Parts end in the middle of these characters.
        large.parent = Some("\u{20ac}".repeat(size / 2));
        store.create_job(&id, None, large.clone()).await.unwrap();
        assert!(store.durable().unwrap().submission(&id).await.unwrap() == large, "{size}");
    }
}

async fn a_lease_runs_out(url: &str) {
    let store = open(url, Capacity { lease: Duration::ZERO, ..ROOMY }).await.unwrap();
    let stale = claimed(&*store).await;
    let latest = loop {
        if let Some(claim) = store.claim_job().await.unwrap() {
            break claim;
        }
    };
    store.finish_job(&stale, Progress::default(), Ok(model("a"))).await.unwrap();
    assert_eq!(
        (latest.id, latest.interruptions, store.usage().await.unwrap().models),
        (stale.id, 1, 0)
    );
}

async fn the_queue_is_bounded(url: &str) {
    let store = open(url, Capacity { queued_jobs: 1, ..ROOMY }).await.unwrap();
    let job = create(&*store, key(1)).await.unwrap();
    assert_eq!(code(create(&*store, None).await), Some(Code::QueueFull));
    assert_eq!(create(&*store, key(1)).await.unwrap(), job);
    assert_eq!(store.jobs(None, ALL).await.unwrap().items.len(), 1);
}
