//! Moves large values to and from PostgreSQL in parts.
//!
//! Neither side can see a message's progress, so a long one looks like a dead link to estep, and
//! like a frozen replica to the server. Parts that each take under a second show both that the
//! other is alive, and keep the connections' buffers small.

use std::time::{Duration, Instant};

use bytes::Bytes;
use sqlx::Row;

use super::connection::Connection;
use super::database::Database;
use super::statement::{Statement, query};
use super::timeouts::{SMALL, within};
use crate::error::{Error, Result};

/// The largest value that goes whole, and the size of a larger one's first part.
const WHOLE: usize = 128 << 10;
const SMALLEST_PART: usize = 32 << 10;
const LARGEST_PART: usize = 1 << 20;

/// Joins an upload's parts. None is ever committed, so a transaction sees only its own.
const JOINED: &str =
    "(SELECT string_agg(bytes, '' ORDER BY place) FROM estep_parts WHERE upload = $)";

/// The size of the next part, given how long the last one took.
fn next_size(size: usize, took: Duration) -> usize {
    match took.as_millis() {
        ..500 => (size * 2).min(LARGEST_PART),
        500..1000 => size,
        _ => (size / 2).max(SMALLEST_PART),
    }
}

/// A value for a column, which may be large.
pub enum Value {
    Bytes(Option<Bytes>),
    Text(Option<String>),
    /// Already in `estep_parts`.
    Uploaded {
        upload: i64,
        is_text: bool,
    },
}

impl Value {
    fn large_content(&self) -> Option<&[u8]> {
        let content = match self {
            Self::Bytes(bytes) => bytes.as_deref(),
            Self::Text(text) => text.as_deref().map(str::as_bytes),
            Self::Uploaded { .. } => None,
        };
        content.filter(|content| content.len() > WHOLE)
    }
}

#[derive(Clone, Copy)]
pub enum Column {
    Bytes(&'static str),
    Text(&'static str),
}

impl Database {
    /// Begins a transaction by sending the large ones among `values`, so that no lock is held for
    /// the time that takes. They must then go to [`insert`], or be rolled back.
    pub async fn begin_upload(&self, values: &mut [Value]) -> Result<Connection> {
        if !self.is_shared() || values.iter().all(|value| value.large_content().is_none()) {
            return Ok(self.begin().await?);
        }
        let mut transaction = Connection::for_transfer(&self.writers).await?;
        for (upload, value) in (0..).zip(values) {
            if let Some(content) = value.large_content() {
                send(upload, content, &mut transaction).await?;
                *value = Value::Uploaded { upload, is_text: matches!(value, Value::Text(_)) };
            }
        }
        Ok(transaction)
    }

    /// The `columns` of a row that never changes, with text as UTF-8. `source` is a table and the
    /// condition that finds `key` in it as `$1`.
    pub async fn download<const N: usize>(
        &self,
        columns: [Column; N],
        source: &str,
        key: &str,
    ) -> Result<Option<[Option<Vec<u8>>; N]>> {
        let limit = if self.is_shared() { WHOLE as i64 } else { i64::MAX };
        let outputs = columns.map(|(Column::Bytes(name) | Column::Text(name))| {
            let size = format!("CAST(octet_length({name}) AS BIGINT)");
            format!("{size}, CASE WHEN {size} <= $2 THEN {name} END")
        });
        let select = query(format!("SELECT {} FROM {source}", outputs.join(", ")));
        let select = select.bind(key.to_owned()).bind(limit);
        let Some(row) = select.fetch_optional(&mut self.reader().await?).await? else {
            return Ok(None);
        };
        let mut values = [const { None }; N];
        for (at, (value, column)) in values.iter_mut().zip(columns).enumerate() {
            *value = match (row.try_get::<Option<i64>, _>(2 * at)?, column) {
                (None, _) => None,
                (Some(size), _) if size > limit => {
                    match self.receive(column, source, key, size as usize).await? {
                        None => return Ok(None),
                        content => content,
                    }
                }
                (_, Column::Bytes(_)) => Some(row.try_get(2 * at + 1)?),
                (_, Column::Text(_)) => Some(row.try_get::<String, _>(2 * at + 1)?.into_bytes()),
            };
        }
        Ok(Some(values))
    }

    /// `None` if the row has been deleted since its `size` was read.
    async fn receive(
        &self,
        column: Column,
        source: &str,
        key: &str,
        size: usize,
    ) -> Result<Option<Vec<u8>>> {
        // The expression and `OFFSET 0` make PostgreSQL decompress the value once, not per part.
        let unpacked = match column {
            Column::Bytes(name) => format!("{name} || ''"),
            Column::Text(name) => format!("convert_to({name}, 'UTF8')"),
        };
        let declare = query(format!(
            "DECLARE parts NO SCROLL CURSOR FOR SELECT start, substr(bytes, start, {SMALLEST_PART})
             FROM (SELECT {unpacked} AS bytes FROM {source} OFFSET 0) AS whole,
                 generate_series(1, length(bytes), {SMALLEST_PART}) AS start"
        ));
        let mut transaction = Connection::for_transfer(&self.readers).await?;
        declare.bind(key.to_owned()).execute(&mut transaction).await?;
        let (mut content, mut part_size) = (Vec::with_capacity(size), WHOLE);
        loop {
            let fetch = query(format!("FETCH {} FROM parts", part_size / SMALLEST_PART));
            let started = Instant::now();
            let rows = fetch.fetch_all(&mut transaction).await?;
            if rows.is_empty() {
                transaction.commit().await?;
                return Ok(Some(content).filter(|content| !content.is_empty()));
            }
            for row in rows {
                if row.try_get::<i32, _>(0)? as usize != content.len() + 1 {
                    return Err(Error::internal("the store sent a value's parts out of order"));
                }
                content.extend_from_slice(row.try_get(1)?);
            }
            part_size = next_size(part_size, started.elapsed());
        }
    }
}

async fn send(upload: i64, mut content: &[u8], transaction: &mut Connection) -> Result<()> {
    let (mut place, mut size) = (0_i64, WHOLE);
    while !content.is_empty() {
        let (part, rest) = content.split_at(size.min(content.len()));
        let insert = query("INSERT INTO estep_parts VALUES ($1, $2, $3)");
        let (insert, started) = (insert.bind(upload).bind(place).bind(part), Instant::now());
        within(SMALL, async { Ok(insert.execute(transaction).await?) }).await?;
        (content, place, size) = (rest, place + 1, next_size(size, started.elapsed()));
    }
    Ok(())
}

/// Runs `statement` with `values` for its last placeholders.
pub async fn insert(
    statement: Statement,
    values: impl IntoIterator<Item = Value>,
    transaction: &mut Connection,
) -> Result<()> {
    let mut last_upload = None;
    let statement = values.into_iter().fold(statement, |statement, value| match value {
        Value::Bytes(bytes) => statement.bind(bytes.map(Vec::from)),
        Value::Text(text) => statement.bind(text),
        Value::Uploaded { upload, is_text } => {
            last_upload = Some(upload);
            match is_text {
                true => statement.bind_within(&format!("convert_from({JOINED}, 'UTF8')"), upload),
                false => statement.bind_within(JOINED, upload),
            }
        }
    });
    statement.execute(transaction).await?;
    if let Some(last) = last_upload {
        query("DELETE FROM estep_parts WHERE upload <= $1").bind(last).execute(transaction).await?;
    }
    Ok(())
}
