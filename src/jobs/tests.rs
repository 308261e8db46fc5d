use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::work::Work;
use super::*;
use crate::budget::Budget;
use crate::em::Control;
use crate::error::{Code, Result};
use crate::limits::Limits;
use crate::store::fixtures::{ROOMY, model, submission};
use crate::store::{Job, Status, Store};

fn pool(queue: u16) -> Arc<FitPool> {
    Arc::new(FitPool::new(PoolSize { workers: 1, queue, threads: 2 }))
}

fn until_canceled<T>(control: &Control) -> Result<T> {
    loop {
        control.check()?;
        std::thread::yield_now();
    }
}

async fn finished(store: &dyn Store, id: &str) -> Job {
    loop {
        match store.job(id).await.unwrap() {
            job if job.status.is_final() => return job,
            _ => tokio::task::yield_now().await,
        }
    }
}

#[tokio::test]
async fn a_panic_fails_its_own_job_and_frees_the_worker() {
    let (pool, store) = (pool(1), crate::store::open("memory", ROOMY).await.unwrap());
    let jobs = Background {
        pool: pool.clone(),
        store: store.clone(),
        metrics: Arc::default(),
        limits: Limits::default(),
        budget: Budget::new(1 << 30),
        max_attempts: 1,
        state: Default::default(),
    };
    let jobs = jobs.start();
    let submit = async |work: Work| {
        jobs.submit((pool.admit().unwrap(), work), None, submission()).await.unwrap()
    };
    let bad =
        submit(Box::new(|_| rayon::join(|| (), || panic!("a fault in a parallel task")).1)).await;
    let good = submit(Box::new(|_| Ok(Arc::into_inner(model("next")).unwrap()))).await;

    let bad = finished(&*store, &bad.id).await;
    assert_eq!((bad.status, bad.error.unwrap().code), (Status::Failed, Code::Internal));
    assert_eq!(finished(&*store, &good.id).await.status, Status::Succeeded);
}

#[tokio::test]
async fn a_ticket_is_held_until_the_computation_itself_ends() {
    let (pool, control) = (pool(0), Control::default());
    let ((started, has_started), (release, is_released)) = (oneshot::channel(), oneshot::channel());
    let work = move |_: &Control| {
        started.send(()).unwrap();
        Ok(is_released.blocking_recv())
    };
    tokio::select! {
        _ = pool.run(pool.admit().unwrap(), &control, work) => unreachable!(),
        _ = has_started => {}
    }
    assert!(control.check().is_err(), "dropping the future cancels");
    assert_eq!(pool.admit().err().unwrap().code, Code::QueueFull);
    release.send(()).unwrap();
    while pool.admit().is_err() {
        tokio::task::yield_now().await;
    }
}

#[tokio::test]
async fn draining_fails_the_fits_that_outlast_it() {
    let (pool, control) = (pool(0), Control::default());
    let run = pool.run(pool.admit().unwrap(), &control, until_canceled::<()>);
    let (outcome, ()) = tokio::join!(run, pool.drain(Duration::ZERO));
    assert_eq!(outcome.unwrap_err().code, Code::Draining);
    assert_eq!(pool.admit().err().unwrap().code, Code::Draining);
}
