//! The memory and the columns that all threads have used while decoding one file.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::limits::Limits;

/// A file can claim any size, so each is counted here before it is allocated.
pub struct Allowance<'a> {
    pub limits: &'a Limits,
    bytes: AtomicUsize,
    columns: AtomicUsize,
}

impl<'a> Allowance<'a> {
    pub fn new(limits: &'a Limits) -> Self {
        Self { limits, bytes: AtomicUsize::new(0), columns: AtomicUsize::new(0) }
    }

    pub fn spend(&self, bytes: usize) -> Result<()> {
        Ok(self.limits.check_memory(add(&self.bytes, bytes) as f64)?)
    }

    /// Takes back `bytes` that were spent, and are free again.
    pub fn refund(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Relaxed);
    }

    /// Counts `columns` more columns, each with `rows` rows and a name of `name_bytes`.
    pub fn add_columns(&self, columns: usize, rows: usize, name_bytes: usize) -> Result<()> {
        let total = add(&self.columns, columns);
        self.limits.check_columns(total)?;
        self.limits.check_cells(rows, total)?;
        self.spend(columns.saturating_mul(rows * size_of::<f64>() + name_bytes + 200))
    }
}

/// A saturating atomic addition, which returns the sum.
fn add(count: &AtomicUsize, more: usize) -> usize {
    let before = count.fetch_update(Relaxed, Relaxed, |count| Some(count.saturating_add(more)));
    before.unwrap_or(usize::MAX).saturating_add(more)
}
