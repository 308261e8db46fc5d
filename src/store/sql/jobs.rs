//! Jobs in SQL: the queue, its leases, and the one transaction that ends a job.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, Row};

use super::SqlStore;
use super::database::searchable;
use super::models::encode;
use crate::em::Progress;
use crate::error::{Code, Error, Result};
use crate::formats::{File, Payload, json};
use crate::models::Model;
use crate::store::{Claim, Idempotency, Job, Listing, Page, Status, Submission, no_job};

/// The jobs that have not expired, given their lifetime as `$1`.
const LIVE: &str =
    "SELECT * FROM estep_jobs WHERE (finished_at IS NULL OR finished_at > {now} - $1)";

/// The job `$1`, while the claim `$2` is its latest. A stale worker's statements match no row.
const CLAIMED: &str = "id = $1 AND attempt = $2 AND status = 'running'";

fn to_text(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

fn from_text<T: DeserializeOwned>(text: String) -> Result<T> {
    serde_json::from_str(&text).map_err(Error::internal)
}

/// An enum as its name in the API.
fn word(value: impl Serialize) -> Option<String> {
    serde_json::json!(value).as_str().map(str::to_owned)
}

fn milliseconds(duration: Duration) -> i64 {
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

impl SqlStore {
    fn lifetime(&self) -> i64 {
        milliseconds(self.capacity.job_lifetime)
    }

    async fn live_row(&self, condition: &'static str, value: &str) -> Result<Option<AnyRow>> {
        let select = self.database.query(&format!("{LIVE} AND {condition}")).bind(self.lifetime());
        Ok(select.bind(searchable(value)).fetch_optional(&self.database.readers).await?)
    }

    pub(super) async fn job_by_id(&self, id: &str) -> Result<Job> {
        read_job(&self.live_row("id = $2", id).await?.ok_or_else(|| no_job(id))?)
    }

    pub(super) async fn job_by_key(&self, key: &str) -> Result<Option<AnyRow>> {
        self.live_row("idempotency_key = $2", key).await
    }

    pub(super) async fn repeated(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        let Some(row) = self.job_by_key(&idempotency.key).await? else { return Ok(None) };
        idempotency.check(&row.try_get::<Vec<u8>, _>("fingerprint")?)?;
        read_job(&row).map(Some)
    }

    pub(super) async fn list_jobs(
        &self,
        status: Option<Status>,
        page: Page,
    ) -> Result<Listing<Job>> {
        // Left out of the statement where it is not asked for, so that the index serves.
        let condition = if status.is_some() { "status = $4" } else { "$4 IS NULL" };
        let select = format!("{LIVE} AND place < $2 AND {condition} ORDER BY place DESC LIMIT $3");
        let (before, limit) = page.bounds();
        let select = self
            .database
            .query(&select)
            .bind(self.lifetime())
            .bind(before)
            .bind(limit)
            .bind(word(status));
        page.listing(&select.fetch_all(&self.database.readers).await?, read_job)
    }

    pub(super) async fn enqueue(
        &self,
        id: &str,
        idempotency: Option<Idempotency>,
        submission: Submission,
    ) -> Result<Job> {
        let (database, key) = (&self.database, idempotency.as_ref().map(|own| own.key.clone()));
        let mut transaction = database.writers.begin().await?;
        let expire =
            "DELETE FROM estep_jobs WHERE idempotency_key = $2 AND finished_at <= {now} - $1";
        database
            .query(expire)
            .bind(self.lifetime())
            .bind(key.clone())
            .execute(&mut *transaction)
            .await?;
        let insert = "INSERT INTO estep_jobs (id, status, progress, created_at, idempotency_key, fingerprint) \
                      VALUES ($1, 'queued', $2, {now}, $3, $4) ON CONFLICT (idempotency_key) DO NOTHING RETURNING *";
        let insert = database
            .query(insert)
            .bind(id.to_owned())
            .bind(to_text(&Progress::default())?)
            .bind(key);
        let insert = insert.bind(idempotency.as_ref().map(|own| own.fingerprint.to_vec()));
        let Some(row) = insert.fetch_all(&mut *transaction).await?.pop() else {
            transaction.rollback().await?;
            let repeated = self.repeated(&idempotency.ok_or_else(Error::panicked)?).await?;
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
        let Submission { payload: Payload { fields, file }, parent } = submission;
        let insert = database
            .query("INSERT INTO estep_submissions VALUES ($1, $2, $3, $4, $5, $6)")
            .bind(id.to_owned())
            .bind(parent);
        let insert = insert
            .bind(word(file.as_ref().map(|own| own.format)))
            .bind(file.as_ref().and_then(|own| own.charset.as_deref().map(searchable)));
        insert.bind(fields).bind(file.map(|own| own.bytes)).execute(&mut *transaction).await?;
        transaction.commit().await?;
        database.announce_job().await;
        read_job(&row)
    }

    pub(super) async fn read_submission(&self, id: &str) -> Result<Submission> {
        let select = self
            .database
            .query("SELECT * FROM estep_submissions WHERE job_id = $1")
            .bind(id.to_owned());
        let row = select.fetch_optional(&self.database.readers).await?.ok_or_else(|| no_job(id))?;
        let file = |format: String| -> Result<File> {
            Ok(File {
                format: json::read_word(&format)?,
                charset: row.try_get("file_charset")?,
                bytes: row.try_get("file")?,
            })
        };
        let file = row.try_get::<Option<String>, _>("file_format")?.map(file).transpose()?;
        Ok(Submission {
            payload: Payload { fields: row.try_get("fields")?, file },
            parent: row.try_get("parent")?,
        })
    }

    pub(super) async fn claim(&self) -> Result<Option<Claim>> {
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
    }

    pub(super) async fn renew(&self, claim: &Claim, progress: Progress) -> Result<bool> {
        let update = format!(
            "UPDATE estep_jobs SET progress = $3, lease_until = {{now}} + $4 WHERE {CLAIMED}"
        );
        let update = self.database.query(&update).bind(claim.id.clone()).bind(claim.attempt);
        let update = update.bind(to_text(&progress)?).bind(milliseconds(self.capacity.lease));
        Ok(update.execute(&self.database.writers).await?.rows_affected() > 0)
    }

    pub(super) async fn release(&self, claim: &Claim) -> Result<()> {
        let update =
            format!("UPDATE estep_jobs SET status = 'queued', progress = $3 WHERE {CLAIMED}");
        let update = self.database.query(&update).bind(claim.id.clone()).bind(claim.attempt);
        update.bind(to_text(&Progress::default())?).execute(&self.database.writers).await?;
        self.database.announce_job().await;
        Ok(())
    }

    pub(super) async fn finish(
        &self,
        claim: &Claim,
        progress: Progress,
        outcome: Result<Arc<Model>>,
    ) -> Result<()> {
        let error = match outcome {
            Err(error) => error,
            Ok(model) => match self.end(claim, &progress, Ok(model)).await {
                Err(error) if error.code != Code::StoreUnavailable => error,
                other => return other,
            },
        };
        self.end(claim, &progress, Err(error)).await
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
        let model = encoded.as_ref().map(|own| own.model.clone());
        let mut transaction = self.database.writers.begin().await?;
        let update = format!(
            "UPDATE estep_jobs SET status = $3, progress = $4, model_id = $5, error = $6, finished_at = {{now}} WHERE {CLAIMED}"
        );
        let update = self.database.query(&update).bind(claim.id.clone()).bind(claim.attempt);
        let update = update
            .bind(word(if model.is_some() { Status::Succeeded } else { Status::Failed }))
            .bind(to_text(progress)?);
        let update = update.bind(model.as_ref().map(|own| own.id().to_owned())).bind(error);
        if update.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(());
        }
        self.drop_submission(&claim.id, &mut transaction).await?;
        if let Some(encoded) = encoded {
            if let Some(name) = &encoded.model.summary().name {
                self.lock_name(name, &mut transaction).await?;
            }
            self.insert(encoded, &mut transaction).await?;
        }
        transaction.commit().await?;
        model.inspect(|model| self.cache.add(model));
        Ok(())
    }

    pub(super) async fn cancel(&self, id: &str) -> Result<Job> {
        let mut transaction = self.database.writers.begin().await?;
        let update = "UPDATE estep_jobs SET status = 'canceled', finished_at = {now} WHERE id = $1 AND finished_at IS NULL RETURNING *";
        let canceled = self
            .database
            .query(update)
            .bind(searchable(id))
            .fetch_all(&mut *transaction)
            .await?
            .pop();
        self.drop_submission(id, &mut transaction).await?;
        transaction.commit().await?;
        match canceled {
            Some(row) => read_job(&row),
            None => self.job_by_id(id).await,
        }
    }

    async fn drop_submission(&self, id: &str, connection: &mut AnyConnection) -> Result<()> {
        let delete = self
            .database
            .query("DELETE FROM estep_submissions WHERE job_id = $1")
            .bind(searchable(id));
        Ok(delete.execute(connection).await.map(drop)?)
    }

    pub(super) async fn expire_leases(&self) -> Result<()> {
        let update =
            self.database.query("UPDATE estep_jobs SET lease_until = 0 WHERE status = 'running'");
        Ok(update.execute(&self.database.writers).await.map(drop)?)
    }

    pub(super) async fn delete_expired(&self) -> Result<()> {
        let delete = "DELETE FROM estep_jobs WHERE place IN (SELECT place FROM estep_jobs \
                      WHERE finished_at <= {now} - $1 OR finished_at < (SELECT finished_at FROM estep_jobs \
                          WHERE finished_at IS NOT NULL ORDER BY finished_at DESC LIMIT 1 OFFSET $2) {skip_locked})";
        let kept = self.capacity.finished_jobs.min(1 << 50) as i64;
        let delete = self.database.query(delete).bind(self.lifetime()).bind(kept - 1);
        Ok(delete.execute(&self.database.writers).await.map(drop)?)
    }
}
