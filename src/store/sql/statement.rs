//! A statement and its values.

use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Any, Arguments, Decode, Encode, Row, Type};

use super::connection::Connection;
use super::failure::Failure;
use super::session::Answer;

pub struct Statement {
    text: String,
    arguments: AnyArguments,
}

/// `text` must be constant, with values bound later, since a failure logs it. It may use the
/// words of a [`Dialect`](super::session::Dialect).
pub fn query(text: impl Into<String>) -> Statement {
    Statement { text: text.into(), arguments: AnyArguments::default() }
}

impl Statement {
    pub fn bind<'a>(mut self, value: impl Encode<'a, Any> + Type<Any>) -> Self {
        self.arguments.add(value).expect("numbers, text and bytes always encode");
        self
    }

    /// Puts `expression` in the place of the next placeholder, and binds `value` to the `$` in it.
    pub fn bind_within(mut self, expression: &str, value: i64) -> Self {
        let placeholder = format!("${}", self.arguments.len() + 1);
        self.text = self.text.replacen(&placeholder, &expression.replace('$', &placeholder), 1);
        self.bind(value)
    }

    pub async fn run(self, connection: &mut Connection) -> Result<Answer, Failure> {
        connection.run(&self.text, Some(self.arguments)).await
    }

    /// Returns the number of rows that it changed.
    pub async fn execute(self, connection: &mut Connection) -> Result<u64, Failure> {
        Ok(self.run(connection).await?.rows_affected)
    }

    pub async fn fetch_all(self, connection: &mut Connection) -> Result<Vec<AnyRow>, Failure> {
        Ok(self.run(connection).await?.rows)
    }

    pub async fn fetch_optional(
        self,
        connection: &mut Connection,
    ) -> Result<Option<AnyRow>, Failure> {
        Ok(self.fetch_all(connection).await?.pop())
    }

    pub async fn fetch_one(self, connection: &mut Connection) -> Result<AnyRow, Failure> {
        let text = self.text.clone();
        let row = self.fetch_optional(connection).await?;
        row.ok_or(Failure::Statement { cause: sqlx::Error::RowNotFound, text })
    }

    /// The first column of the only row.
    pub async fn fetch_value<T>(self, connection: &mut Connection) -> Result<T, Failure>
    where
        T: for<'a> Decode<'a, Any> + Type<Any>,
    {
        let text = self.text.clone();
        let row = self.fetch_one(connection).await?;
        row.try_get(0).map_err(|cause| Failure::Statement { cause, text })
    }
}

/// Replaces zero bytes, which PostgreSQL refuses. No id or name has one, or its substitute U+0001.
pub fn searchable(text: &str) -> String {
    text.replace('\0', "\u{1}")
}
