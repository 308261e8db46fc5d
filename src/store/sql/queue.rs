//! The queue of jobs in SQL: its leases, and the one transaction that ends a job.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::Row;

use super::SqlStore;
use super::database::Statement;
use super::jobs::{milliseconds, to_text};
use super::models::encode;
use super::timeouts::{LARGE, PROBE, SMALL, within};
use crate::api::Model;
use crate::em::Progress;
use crate::error::{Code, Result};
use crate::formats::json;
use crate::store::traits::JobQueue;
use crate::store::{Claim, CompareAndSwap, Status};

#[async_trait]
impl JobQueue for SqlStore {
    async fn job_arrival(&self) {
        self.database.arrivals.notified().await;
    }

    async fn claim_job(&self) -> Result<Option<Claim>> {
        within(SMALL, async {
        let claim = "UPDATE estep_jobs SET status = 'running', attempt = attempt + 1, lease_until = {now} + $1, \
                     interruptions = interruptions + CASE status WHEN 'running' THEN 1 ELSE 0 END, \
                     started_at = coalesce(started_at, {now}) \
                     WHERE place = (SELECT place FROM estep_jobs \
                         WHERE status = 'queued' OR status = 'running' AND lease_until < {now} \
                         ORDER BY place LIMIT 1 {skip_locked}) \
                     RETURNING id, attempt, interruptions, {now} - created_at";
        let claim = self.database.query(claim).bind(milliseconds(self.capacity.lease));
        // To its end, since only then does SQLite commit.
        let Some(row) = claim.fetch_all(&self.database.writers).await?.pop() else {
            return Ok(None);
        };
        let waited = Duration::from_millis(row.try_get::<i64, _>(3)?.max(0) as u64);
        Ok(Some(Claim {
            id: row.try_get(0)?,
            attempt: row.try_get(1)?,
            interruptions: row.try_get(2)?,
            waited,
        }))
    }).await
    }

    async fn renew_job(&self, claim: &Claim, progress: Progress) -> Result<bool> {
        within(SMALL, async {
            let update = self.update_claimed(claim, "progress = $3, lease_until = {now} + $4");
            let update = update.bind(to_text(&progress)?).bind(milliseconds(self.capacity.lease));
            Ok(update.execute(&self.database.writers).await?.rows_affected() > 0)
        })
        .await
    }

    async fn finish_job(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        within(LARGE, async {
            let error = match outcome {
                Err(error) => error,
                Ok(model) => match self.end(claim, &progress, Ok(model)).await {
                    Err(error) if error.code != Code::StoreUnavailable => error,
                    other => return other,
                },
            };
            self.end(claim, &progress, Err(error)).await
        })
        .await
    }

    async fn release_job(&self, claim: &Claim) -> Result<()> {
        within(PROBE, async {
            let update = self.update_claimed(claim, "status = 'queued', progress = $3");
            update.bind(to_text(&Progress::default())?).execute(&self.database.writers).await?;
            self.database.announce_job().await;
            Ok(())
        })
        .await
    }

    async fn sweep(&self) -> Result<()> {
        within(LARGE, async {
        let delete = "DELETE FROM estep_jobs WHERE place IN (SELECT place FROM estep_jobs \
                      WHERE finished_at <= {now} - $1 OR finished_at < (SELECT finished_at FROM estep_jobs \
                          WHERE finished_at IS NOT NULL ORDER BY finished_at DESC LIMIT 1 OFFSET $2) {skip_locked})";
        let kept = self.capacity.finished_jobs.min(1 << 50) as i64;
        let delete = self.database.query(delete).bind(self.lifetime()).bind(kept - 1);
        Ok(delete.execute(&self.database.writers).await.map(drop)?)
    }).await
    }
}

impl SqlStore {
    /// Updates a job while `claim` is its latest, so a stale worker's statements match no row.
    /// The placeholders in `assignments` start at `$3`.
    fn update_claimed(&self, claim: &Claim, assignments: &str) -> Statement {
        let update = format!(
            "UPDATE estep_jobs SET {assignments} WHERE id = $1 AND attempt = $2 AND status = 'running'"
        );
        self.database.query(&update).bind(claim.id.clone()).bind(claim.attempt)
    }

    async fn end(
        &self,
        claim: &Claim,
        progress: &Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        let (encoded, error) = match outcome {
            Ok(model) => (Some(encode(model).await?), None),
            Err(error) => (None, Some(to_text(&error)?)),
        };
        let model = encoded.as_ref().map(|encoded| encoded.model.clone());
        let mut transaction = self.database.writers.begin().await?;
        let update = self.update_claimed(
            claim,
            "status = $3, progress = $4, model_id = $5, error = $6, finished_at = {now}",
        );
        let update = update
            .bind(json::to_word(if model.is_some() { Status::Succeeded } else { Status::Failed }))
            .bind(to_text(progress)?);
        let update = update.bind(model.as_ref().map(|model| model.id().to_owned())).bind(error);
        if update.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(());
        }
        self.drop_submission(&claim.id, &mut transaction).await?;
        let inserted = match encoded {
            Some(encoded) => {
                Some(self.insert(encoded, &CompareAndSwap::UNCONDITIONAL, &mut transaction).await?)
            }
            None => None,
        };
        transaction.commit().await?;
        inserted.into_iter().for_each(|inserted| self.remember(inserted));
        Ok(())
    }
}
