//! The requests of unfinished jobs, which only a durable store keeps.

use async_trait::async_trait;

use super::SqlStore;
use super::connection::Connection;
use super::statement::{Statement, query, searchable};
use super::timeouts::PROBE;
use super::transfer::{self, Column, Value};
use crate::error::{Error, Result};
use crate::formats::{File, Payload, json};
use crate::store::Submission;
use crate::store::job::no_job;
use crate::store::traits::Durable;

const INSERT: &str = "
    INSERT INTO estep_submissions (job_id, parent, file_format, file_charset, fields, file)
    VALUES ($1, $2, $3, $4, $5, $6)";

/// The columns that hold a request.
const COLUMNS: [Column; 5] = [
    Column::Text("parent"),
    Column::Text("file_format"),
    Column::Text("file_charset"),
    Column::Bytes("fields"),
    Column::Bytes("file"),
];

/// A request as the values of [`COLUMNS`].
pub fn to_values(
    Submission { payload: Payload { fields, file }, parent }: Submission,
) -> [Value; 5] {
    [
        Value::Text(parent),
        Value::Text(json::to_word(file.as_ref().map(|file| file.format))),
        Value::Text(file.as_ref().and_then(|file| file.charset.as_deref().map(searchable))),
        Value::Bytes(Some(fields.into())),
        Value::Bytes(file.map(|file| file.bytes)),
    ]
}

#[async_trait]
impl Durable for SqlStore {
    async fn submission(&self, id: &str) -> Result<Submission> {
        let row = self.database.download(COLUMNS, "estep_submissions WHERE job_id = $1", id);
        let [parent, format, charset, fields, bytes] = row.await?.ok_or_else(|| no_job(id))?;
        let text = |bytes: Option<_>| bytes.map(String::from_utf8).transpose();
        let file = match text(format).map_err(Error::internal)? {
            Some(format) => Some(File {
                format: json::read_word(&format)?,
                charset: text(charset).map_err(Error::internal)?,
                bytes: bytes.unwrap_or_default().into(),
            }),
            None => None,
        };
        Ok(Submission {
            payload: Payload { fields: fields.unwrap_or_default(), file },
            parent: text(parent).map_err(Error::internal)?,
        })
    }

    async fn close(&self) {
        let _ = tokio::time::timeout(PROBE, self.database.close()).await;
    }
}

impl SqlStore {
    pub(super) async fn save_submission(
        &self,
        id: &str,
        values: [Value; 5],
        transaction: &mut Connection,
    ) -> Result<()> {
        transfer::insert(query(INSERT).bind(id.to_owned()), values, transaction).await
    }

    pub(super) async fn drop_submission(
        &self,
        id: &str,
        transaction: &mut Connection,
    ) -> Result<()> {
        let delete = query("DELETE FROM estep_submissions WHERE job_id = $1");
        self.drop_submissions(delete.bind(searchable(id)), transaction).await
    }

    /// Drops the requests that their jobs could not drop when they ended.
    pub(super) async fn drop_orphaned_submissions(&self) -> Result<()> {
        let delete = "DELETE FROM estep_submissions WHERE NOT EXISTS
                      (SELECT 1 FROM estep_jobs WHERE id = job_id AND finished_at IS NULL)";
        let mut transaction = self.database.begin().await?;
        self.drop_submissions(query(delete), &mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn drop_submissions(
        &self,
        delete: Statement,
        transaction: &mut Connection,
    ) -> Result<()> {
        if delete.execute(transaction).await? > 0 {
            // The eraser needs SQLite's one writer, so it runs after this transaction has ended.
            self.database.deletions.notify_one();
        }
        Ok(())
    }
}
