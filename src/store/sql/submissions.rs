//! The requests of unfinished jobs, which only a durable store keeps.

use async_trait::async_trait;
use sqlx::{AnyConnection, Row};

use super::SqlStore;
use super::database::searchable;
use super::timeouts::{LARGE, PROBE, within};
use crate::error::Result;
use crate::formats::{File, Payload, json};
use crate::store::Submission;
use crate::store::job::no_job;
use crate::store::traits::Durable;

#[async_trait]
impl Durable for SqlStore {
    async fn submission(&self, id: &str) -> Result<Submission> {
        within(LARGE, async {
            let select = self
                .database
                .query("SELECT * FROM estep_submissions WHERE job_id = $1")
                .bind(id.to_owned());
            let row =
                select.fetch_optional(&self.database.readers).await?.ok_or_else(|| no_job(id))?;
            let file = |format: String| -> Result<File> {
                Ok(File {
                    format: json::read_word(&format)?,
                    charset: row.try_get("file_charset")?,
                    bytes: row.try_get::<Vec<u8>, _>("file")?.into(),
                })
            };
            let file = row.try_get::<Option<String>, _>("file_format")?.map(file).transpose()?;
            Ok(Submission {
                payload: Payload { fields: row.try_get("fields")?, file },
                parent: row.try_get("parent")?,
            })
        })
        .await
    }

    async fn close(&self) {
        let _ = tokio::time::timeout(PROBE, self.database.close()).await;
    }
}

impl SqlStore {
    pub(super) async fn save_submission(
        &self,
        id: &str,
        submission: Submission,
        connection: &mut AnyConnection,
    ) -> Result<()> {
        let Submission { payload: Payload { fields, file }, parent } = submission;
        self.database
            .query("INSERT INTO estep_submissions VALUES ($1, $2, $3, $4, $5, $6)")
            .bind(id.to_owned())
            .bind(parent)
            .bind(json::to_word(file.as_ref().map(|file| file.format)))
            .bind(file.as_ref().and_then(|file| file.charset.as_deref().map(searchable)))
            .bind(fields)
            .bind(file.map(|file| Vec::from(file.bytes)))
            .execute(connection)
            .await?;
        Ok(())
    }

    pub(super) async fn drop_submission(
        &self,
        id: &str,
        connection: &mut AnyConnection,
    ) -> Result<()> {
        let delete = self
            .database
            .query("DELETE FROM estep_submissions WHERE job_id = $1")
            .bind(searchable(id));
        Ok(delete.execute(connection).await.map(drop)?)
    }
}
