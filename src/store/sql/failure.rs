//! What can go wrong with a database, whether it is transient, and what the log says of it.

use sqlx::postgres::PgDatabaseError;

use super::timeouts::unavailable;
use crate::error::{Code, Error};

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Connect(sqlx::Error),
    #[error("the database does not answer")]
    Silence,
    /// `text` is the statement with its placeholders, and so holds no values.
    #[error("{cause}")]
    Statement { cause: sqlx::Error, text: String },
}

/// PostgreSQL's conditions by SQLSTATE, or else by its class, with the error that each becomes.
const POSTGRES: &[(&str, &str, Code)] = &[
    ("08", "connection_exception", Code::StoreUnavailable),
    ("22", "data_exception", Code::Internal),
    ("23502", "not_null_violation", Code::Internal),
    ("23503", "foreign_key_violation", Code::Internal),
    ("23505", "unique_violation", Code::Internal),
    ("23514", "check_violation", Code::Internal),
    ("25006", READ_ONLY, Code::StoreUnavailable),
    ("25P03", "idle_in_transaction_session_timeout", Code::StoreUnavailable),
    ("25P04", "transaction_timeout", Code::StoreUnavailable),
    ("28", "invalid_authorization_specification", Code::StoreUnavailable),
    ("3D000", "invalid_catalog_name", Code::StoreUnavailable),
    ("40P01", "deadlock_detected", Code::StoreUnavailable),
    ("40", "transaction_rollback", Code::StoreUnavailable),
    ("42501", NOT_PERMITTED, Code::Internal),
    ("42703", "undefined_column", Code::Internal),
    ("42P01", "undefined_table", Code::Internal),
    ("42", "syntax_error_or_access_rule_violation", Code::Internal),
    ("53100", "disk_full", Code::StoreFull),
    ("53300", "too_many_connections", Code::StoreUnavailable),
    ("53", "insufficient_resources", Code::StoreUnavailable),
    ("54", "program_limit_exceeded", Code::Internal),
    ("55P03", "lock_not_available", Code::StoreUnavailable),
    ("57014", "query_canceled", Code::StoreUnavailable),
    ("57", "operator_intervention", Code::StoreUnavailable),
    ("58", "system_error", Code::StoreUnavailable),
    ("P0", "plpgsql_error", Code::Internal),
    ("XX", "internal_error", Code::Internal),
];

/// SQLite's primary result codes, likewise.
const SQLITE: &[(u8, &str, Code)] = &[
    (1, "SQLITE_ERROR", Code::Internal),
    (5, "SQLITE_BUSY", Code::StoreUnavailable),
    (6, "SQLITE_LOCKED", Code::StoreUnavailable),
    (7, "SQLITE_NOMEM", Code::StoreUnavailable),
    (8, "SQLITE_READONLY", Code::StoreUnavailable),
    (10, "SQLITE_IOERR", Code::StoreUnavailable),
    (11, "SQLITE_CORRUPT", Code::Internal),
    (13, "SQLITE_FULL", Code::StoreFull),
    (14, "SQLITE_CANTOPEN", Code::StoreUnavailable),
    (15, "SQLITE_PROTOCOL", Code::StoreUnavailable),
    (18, "SQLITE_TOOBIG", Code::Internal),
    (19, "SQLITE_CONSTRAINT", Code::Internal),
];

pub const READ_ONLY: &str = "read_only_sql_transaction";
pub const NOT_PERMITTED: &str = "insufficient_privilege";

/// The condition's name, if the database gave a known one, and the error that it becomes.
fn classify(cause: &sqlx::Error) -> (Option<&'static str>, Code) {
    use sqlx::Error::{ColumnDecode, ColumnNotFound, Database, Decode, Encode, RowNotFound};
    let refusal = match cause {
        Database(refusal) => refusal,
        ColumnDecode { .. } | ColumnNotFound(_) | Decode(_) | Encode(_) | RowNotFound => {
            return (None, Code::Internal);
        }
        _ => return (None, Code::StoreUnavailable),
    };
    let code = refusal.code().unwrap_or_default();
    let known = if refusal.try_downcast_ref::<PgDatabaseError>().is_some() {
        POSTGRES.iter().find(|(state, ..)| code.starts_with(state)).map(|row| (row.1, row.2))
    } else {
        // The low byte of an extended code is the primary one.
        let primary = code.parse::<u32>().ok().map(|extended| extended as u8);
        SQLITE.iter().find(|(known, ..)| Some(*known) == primary).map(|row| (row.1, row.2))
    };
    known.map_or((None, Code::Internal), |(condition, code)| (Some(condition), code))
}

impl Failure {
    pub fn is(&self, condition: &str) -> bool {
        matches!(self, Self::Statement { cause, .. } if classify(cause).0 == Some(condition))
    }
}

fn log(cause: &sqlx::Error, statement: Option<&str>) {
    let statement = statement.map(|text| Vec::from_iter(text.split_whitespace()).join(" "));
    match cause.as_database_error() {
        // A database's own message may quote the values of a row, so it is left out.
        Some(refusal) => tracing::warn!(
            database_code = refusal.code().as_deref(),
            condition = classify(cause).0,
            table = refusal.table(),
            constraint = refusal.constraint(),
            statement,
            "the store refused a statement"
        ),
        None => tracing::warn!(%cause, statement, "the store failed"),
    }
}

fn report(cause: &sqlx::Error, statement: Option<&str>) -> Error {
    log(cause, statement);
    match classify(cause) {
        (Some(READ_ONLY), _) => read_only(),
        (_, Code::StoreUnavailable) => unavailable(),
        (_, Code::StoreFull) => Error::new(
            Code::StoreFull,
            "the store's disk is full, and nothing was saved; free some space",
        ),
        _ => Error::internal("the store refused this; the server's log names the cause"),
    }
}

pub fn read_only() -> Error {
    Error::new(Code::StoreUnavailable, "the store is read-only for now; try again shortly")
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Statement { cause, text } => return report(&cause, Some(&text)),
            // Whatever keeps a connection from being made is no fault of one request or job.
            Failure::Connect(cause) => log(&cause, None),
            Failure::Silence => tracing::warn!("the store does not answer"),
        }
        unavailable()
    }
}

/// For a row that cannot be read.
impl From<sqlx::Error> for Error {
    fn from(cause: sqlx::Error) -> Self {
        report(&cause, None)
    }
}
