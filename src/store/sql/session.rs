//! One open connection to either database, with a time limit on each exchange.

use futures_util::TryStreamExt;
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{AssertSqlSafe, Either, SqlSafeStr};
use sqlx_core::any::AnyConnectionBackend;
use tokio::time::{sleep, timeout};

use super::failure::{Failure, READ_ONLY};
use super::generation::Generation;
use super::timeouts::{LARGE, SMALL};

/// The words in which the two databases differ.
pub struct Dialect {
    /// What each placeholder in a statement stands for.
    pub words: [(&'static str, &'static str); 6],
    pub begin: &'static str,
}

pub struct Session {
    /// The backend inside sqlx's `AnyConnection`. That wrapper takes only a URL, which cannot turn
    /// off `extra_float_digits`, a start-up parameter that PgBouncer refuses.
    pub driver: Box<dyn AnyConnectionBackend>,
    pub dialect: &'static Dialect,
    pub generation: Generation,
    /// Whether a pooler may give each transaction to another of the server's sessions.
    pub is_pooled: bool,
}

#[derive(Default)]
pub struct Answer {
    pub rows: Vec<AnyRow>,
    pub rows_affected: u64,
}

impl Session {
    /// Without `arguments`, `text` may be several statements, and goes as one message.
    pub async fn run(
        &mut self,
        text: &str,
        arguments: Option<AnyArguments>,
    ) -> Result<Answer, Failure> {
        let fill = |text: String, (mark, words): &(&str, &str)| text.replace(mark, words);
        let filled = AssertSqlSafe(self.dialect.words.iter().fold(text.to_owned(), fill));
        let is_prepared_by_name = !self.is_pooled;
        let steps = self.driver.fetch_many(filled.into_sql_str(), is_prepared_by_name, arguments);
        let answer = steps.try_fold(Answer::default(), async |mut answer, step| {
            match step {
                Either::Left(result) => answer.rows_affected += result.rows_affected(),
                Either::Right(row) => answer.rows.push(row),
            }
            Ok(answer)
        });
        exchange(&self.generation, text, answer).await
    }

    pub async fn begin(&mut self) -> Result<(), Failure> {
        let text = self.dialect.begin;
        exchange(&self.generation, text, self.driver.begin(Some(text.into_sql_str()))).await
    }

    pub async fn commit(&mut self) -> Result<(), Failure> {
        exchange(&self.generation, "COMMIT", self.driver.commit()).await
    }
}

/// A busy database and a dead link are equally silent. Other connections tell them apart: one
/// that fails its ping retires the generation, and that cuts the wait short.
async fn exchange<T>(
    generation: &Generation,
    text: &str,
    work: impl Future<Output = sqlx::Result<T>>,
) -> Result<T, Failure> {
    let patience = async {
        sleep(SMALL).await;
        timeout(LARGE - SMALL, generation.retired()).await
    };
    let outcome = tokio::select! {
        biased;
        outcome = work => outcome,
        _ = patience => return Err(Failure::Silence),
    };
    let outcome = outcome.map_err(|cause| Failure::Statement { cause, text: text.to_owned() });
    if outcome.as_ref().is_err_and(|failure| failure.is(READ_ONLY)) {
        generation.retire();
    }
    outcome
}
