//! Pages of rows, by their `place`.

use sqlx::Row;
use sqlx::any::AnyRow;

use crate::error::Result;
use crate::store::{Listing, Page};

impl Page {
    /// The cursor, and one more than the limit, which tells whether another page follows.
    pub(super) fn bounds(self) -> (i64, i64) {
        (
            self.before.map_or(i64::MAX, |cursor| cursor.min(i64::MAX as u64) as i64),
            self.limit as i64 + 1,
        )
    }

    pub(super) fn listing<T>(
        self,
        rows: &[AnyRow],
        read: impl Fn(&AnyRow) -> Result<T>,
    ) -> Result<Listing<T>> {
        let last = rows
            .get(self.limit)
            .map(|_| rows[self.limit - 1].try_get::<i64, _>("place"))
            .transpose()?;
        let items = rows.iter().take(self.limit).map(read).collect::<Result<_>>()?;
        Ok(Listing { items, next: last.map(|place| place as u64) })
    }
}
