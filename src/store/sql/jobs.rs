//! The records of jobs in SQL.

use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::SqlStore;
use super::statement::{query, searchable};
use super::submissions::to_values;
use super::timeouts::{SMALL, within};
use crate::em::Progress;
use crate::error::{Code, Error, Result};
use crate::formats::json;
use crate::store::job::no_job;
use crate::store::traits::JobStore;
use crate::store::{Idempotency, Job, Listing, Page, Status, Submission};

/// The jobs that have not expired, given their lifetime as `$1`.
const LIVE: &str =
    "SELECT * FROM estep_jobs WHERE (finished_at IS NULL OR finished_at > {now} - $1)";

const INSERT: &str = "
    INSERT INTO estep_jobs (id, status, progress, created_at, idempotency_key, fingerprint)
    VALUES ($1, 'queued', $2, {now}, $3, $4)
    ON CONFLICT (idempotency_key) DO NOTHING RETURNING *";

const CANCEL: &str = "
    UPDATE estep_jobs SET status = 'canceled', finished_at = {now}
    WHERE id = $1 AND finished_at IS NULL RETURNING *";

pub fn to_text(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

fn from_text<T: DeserializeOwned>(text: String) -> Result<T> {
    serde_json::from_str(&text).map_err(Error::internal)
}

pub fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis().min(1 << 50) as i64
}

fn read_job(row: &AnyRow) -> Result<Job> {
    let time = |name| -> Result<Option<Timestamp>> {
        row.try_get::<Option<i64>, _>(name)?
            .map(Timestamp::from_millisecond)
            .transpose()
            .map_err(Error::internal)
    };
    Ok(Job {
        id: row.try_get("id")?,
        status: json::read_word(&row.try_get::<String, _>("status")?)?,
        progress: from_text(row.try_get("progress")?)?,
        model_id: row.try_get("model_id")?,
        error: row.try_get::<Option<String>, _>("error")?.map(from_text).transpose()?,
        created_at: time("created_at")?.unwrap_or_default(),
        started_at: time("started_at")?,
        finished_at: time("finished_at")?,
    })
}

#[async_trait]
impl JobStore for SqlStore {
    async fn create_job(
        &self,
        id: &str,
        idempotency: Option<Idempotency>,
        submission: Submission,
    ) -> Result<Job> {
        let (key, fingerprint) =
            idempotency.clone().map(|given| (given.key, given.fingerprint.to_vec())).unzip();
        let mut request = to_values(submission);
        let mut transaction = self.database.begin_upload(&mut request).await?;
        let expire =
            "DELETE FROM estep_jobs WHERE idempotency_key = $2 AND finished_at <= {now} - $1";
        query(expire).bind(self.lifetime()).bind(key.clone()).execute(&mut transaction).await?;
        let insert = query(INSERT).bind(id.to_owned()).bind(to_text(&Progress::default())?);
        let insert = insert.bind(key).bind(fingerprint);
        let Some(row) = insert.fetch_optional(&mut transaction).await? else {
            drop(transaction);
            let repeated = self.repeated_job(&idempotency.ok_or_else(Error::panicked)?).await?;
            return repeated.ok_or_else(|| {
                Error::new(
                    Code::IdempotencyConflict,
                    "this key's job expired just now; send the request again",
                )
            });
        };
        if self.count_on(&mut transaction).await?.queued_jobs > self.capacity.queued_jobs {
            return Err(Error::queue_full());
        }
        self.save_submission(id, request, &mut transaction).await?;
        transaction.commit().await?;
        self.database.announce_job().await;
        read_job(&row)
    }

    async fn knows_key(&self, key: &str) -> Result<bool> {
        Ok(within(SMALL, self.job_by_key(key)).await?.is_some())
    }

    async fn repeated_job(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        let Some(row) = within(SMALL, self.job_by_key(&idempotency.key)).await? else {
            return Ok(None);
        };
        idempotency.check(&row.try_get::<Vec<u8>, _>("fingerprint")?)?;
        read_job(&row).map(Some)
    }

    async fn job(&self, id: &str) -> Result<Job> {
        read_job(&within(SMALL, self.live_row("id = $2", id)).await?.ok_or_else(|| no_job(id))?)
    }

    async fn jobs(&self, status: Option<Status>, page: Page) -> Result<Listing<Job>> {
        within(SMALL, async {
            // Compare the status only if one is given, so that the planner can use the index.
            let condition = if status.is_some() { "status = $4" } else { "$4 IS NULL" };
            let select =
                format!("{LIVE} AND place < $2 AND {condition} ORDER BY place DESC LIMIT $3");
            let (before, limit) = page.bounds();
            let select = query(select)
                .bind(self.lifetime())
                .bind(before)
                .bind(limit)
                .bind(json::to_word(status));
            page.listing(&select.fetch_all(&mut self.database.reader().await?).await?, read_job)
        })
        .await
    }

    async fn cancel_job(&self, id: &str) -> Result<Job> {
        within(SMALL, async {
            let mut transaction = self.database.begin().await?;
            let canceled =
                query(CANCEL).bind(searchable(id)).fetch_optional(&mut transaction).await?;
            self.drop_submission(id, &mut transaction).await?;
            transaction.commit().await?;
            match canceled {
                Some(row) => read_job(&row),
                None => self.job(id).await,
            }
        })
        .await
    }
}

impl SqlStore {
    pub(super) fn lifetime(&self) -> i64 {
        milliseconds(self.capacity.job_lifetime)
    }

    async fn live_row(&self, condition: &'static str, value: &str) -> Result<Option<AnyRow>> {
        let select = query(format!("{LIVE} AND {condition}")).bind(self.lifetime());
        Ok(select
            .bind(searchable(value))
            .fetch_optional(&mut self.database.reader().await?)
            .await?)
    }

    async fn job_by_key(&self, key: &str) -> Result<Option<AnyRow>> {
        self.live_row("idempotency_key = $2", key).await
    }
}
