//! The queue of jobs in SQL: its leases, and the one transaction that ends a job.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::Row;

use super::SqlStore;
use super::jobs::{milliseconds, to_text};
use super::models::encode;
use super::statement::{Statement, query};
use super::timeouts::{PROBE, SMALL, within};
use crate::contract::Model;
use crate::em::Progress;
use crate::error::{Code, Error, Result};
use crate::formats::json;
use crate::store::traits::JobQueue;
use crate::store::{Claim, CompareAndSwap, Status};

const CLAIM: &str = "
    UPDATE estep_jobs SET status = 'running', attempt = attempt + 1, lease_until = {now} + $1,
        interruptions = interruptions + CASE status WHEN 'running' THEN 1 ELSE 0 END,
        started_at = coalesce(started_at, {now})
    WHERE place = (SELECT place FROM estep_jobs
        WHERE status = 'queued' OR status = 'running' AND lease_until < {now}
        ORDER BY place LIMIT 1 {skip_locked})
    RETURNING id, attempt, interruptions, {now} - created_at";

/// Deletes the finished jobs that are older than `$1`, or than the newest `$2 + 1`.
const SWEEP: &str = "
    DELETE FROM estep_jobs WHERE place IN (SELECT place FROM estep_jobs
        WHERE finished_at <= {now} - $1 OR finished_at < (SELECT finished_at FROM estep_jobs
            WHERE finished_at IS NOT NULL ORDER BY finished_at DESC LIMIT 1 OFFSET $2)
        {skip_locked})";

#[async_trait]
impl JobQueue for SqlStore {
    async fn job_arrival(&self) {
        self.database.arrivals.notified().await;
    }

    async fn claim_job(&self) -> Result<Option<Claim>> {
        let claim = query(CLAIM).bind(milliseconds(self.capacity.lease));
        let Some(row) = within(SMALL, self.database.write(claim)).await?.rows.pop() else {
            return Ok(None);
        };
        let waited = Duration::from_millis(row.try_get::<i64, _>(3)?.max(0) as u64);
        Ok(Some(Claim {
            id: row.try_get(0)?,
            attempt: row.try_get(1)?,
            interruptions: row.try_get(2)?,
            waited,
        }))
    }

    async fn renew_job(&self, claim: &Claim, progress: Progress) -> Result<bool> {
        let update = update_claimed(claim, "progress = $3, lease_until = {now} + $4");
        let update = update.bind(to_text(&progress)?).bind(milliseconds(self.capacity.lease));
        Ok(within(SMALL, self.database.write(update)).await?.rows_affected > 0)
    }

    async fn finish_job(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        let error = match outcome {
            Err(error) => error,
            Ok(model) => match self.succeed(claim, &progress, model).await {
                Err(error) if error.code != Code::StoreUnavailable => error,
                other => return other,
            },
        };
        match self.fail(claim, &progress, &error).await {
            // The job ends even if its request cannot be deleted. A sweep tries that again.
            Err(refusal) if refusal.code == Code::Internal => {
                self.database.write(end(claim, &progress, Err(&error))?).await.map(drop)
            }
            other => other,
        }
    }

    async fn release_job(&self, claim: &Claim) -> Result<()> {
        within(PROBE, async {
            let update = update_claimed(claim, "status = 'queued', progress = $3");
            self.database.write(update.bind(to_text(&Progress::default())?)).await?;
            self.database.announce_job().await;
            Ok(())
        })
        .await
    }

    async fn sweep(&self) -> Result<()> {
        let kept = self.capacity.finished_jobs.min(1 << 50) as i64;
        self.database.write(query(SWEEP).bind(self.lifetime()).bind(kept - 1)).await?;
        self.drop_orphaned_submissions().await
    }
}

impl SqlStore {
    async fn succeed(&self, claim: &Claim, progress: &Progress, model: Arc<Model>) -> Result<()> {
        let end = end(claim, progress, Ok(model.id()))?;
        let mut encoded = encode(model).await?;
        let mut transaction = self.database.begin_upload(&mut encoded.values).await?;
        if end.execute(&mut transaction).await? > 0 {
            self.drop_submission(&claim.id, &mut transaction).await?;
            let swap = CompareAndSwap::UNCONDITIONAL;
            let inserted = self.insert(encoded, &swap, &mut transaction).await?;
            transaction.commit().await?;
            self.remember(inserted);
        }
        Ok(())
    }

    async fn fail(&self, claim: &Claim, progress: &Progress, error: &Error) -> Result<()> {
        let mut transaction = self.database.begin().await?;
        if end(claim, progress, Err(error))?.execute(&mut transaction).await? > 0 {
            self.drop_submission(&claim.id, &mut transaction).await?;
            transaction.commit().await?;
        }
        Ok(())
    }
}

/// Updates a job while `claim` is its latest, so a stale worker's statements match no row.
/// The placeholders in `assignments` start at `$3`.
fn update_claimed(claim: &Claim, assignments: &str) -> Statement {
    let update = format!(
        "UPDATE estep_jobs SET {assignments} WHERE id = $1 AND attempt = $2 AND status = 'running'"
    );
    query(update).bind(claim.id.clone()).bind(claim.attempt)
}

/// Records a job's end, with its model's id or its error.
fn end(claim: &Claim, progress: &Progress, outcome: Result<&str, &Error>) -> Result<Statement> {
    let status = if outcome.is_ok() { Status::Succeeded } else { Status::Failed };
    let assignments = "status = $3, progress = $4, model_id = $5, error = $6, finished_at = {now}";
    Ok(update_claimed(claim, assignments)
        .bind(json::to_word(status))
        .bind(to_text(progress)?)
        .bind(outcome.ok().map(str::to_owned))
        .bind(outcome.err().map(to_text).transpose()?))
}
