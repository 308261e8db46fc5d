//! Ceilings on the work that one request may ask for.

use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub body_bytes: usize,
    pub cells: usize,
    pub columns: usize,
    pub components: usize,
    pub starts: usize,
    pub memory_bytes: usize,
    pub iterations: usize,
    pub time_ms: usize,
}

/// Tests that need no server use these; the server takes its own from flags.
#[cfg(test)]
impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 256 << 20,
            cells: 50_000_000,
            columns: 1_000,
            components: 1_000,
            starts: 10_000,
            memory_bytes: 2 << 30,
            iterations: 1_000_000,
            time_ms: 3_600_000,
        }
    }
}

impl Limits {
    pub fn check_cells(&self, rows: usize, columns: usize) -> Result<()> {
        // Row numbers are kept as u32.
        let limit = self.cells.min(u32::MAX as usize);
        within(rows.saturating_mul(columns.max(1)), limit, "cells", "--max-cells")
    }

    pub fn check_columns(&self, columns: usize) -> Result<()> {
        within(columns, self.columns, "columns", "--max-columns")
    }

    pub fn check_components(&self, components: usize) -> Result<()> {
        within(components, self.components, "components", "--max-components")
    }

    pub fn check_starts(&self, starts: usize) -> Result<()> {
        within(starts, self.starts, "starts", "--max-starts")
    }

    /// Takes a float, since an estimate for an absurd request may pass any integer.
    pub fn check_memory(&self, bytes: f64) -> Result<()> {
        within(bytes as usize, self.memory_bytes, "bytes of memory (estimated)", "--max-memory")
    }

    /// For an answer of this many numbers, each held twice and then written out as text.
    pub fn check_answer(&self, numbers: f64) -> Result<()> {
        self.check_memory(40.0 * numbers)
    }

    pub fn check_iterations(&self, iterations: usize) -> Result<()> {
        within(iterations, self.iterations, "iterations", "--max-iterations")
    }

    pub fn check_time(&self, time_ms: usize) -> Result<()> {
        within(time_ms, self.time_ms, "ms", "--max-time-ms")
    }
}

#[inline]
fn within(asked: usize, limit: usize, unit: &str, flag: &str) -> Result<()> {
    if asked <= limit {
        return Ok(());
    }
    let detail = format!(
        "the request needs {asked} {unit} and this server allows {limit}; \
         ask for less, or raise {flag}"
    );
    Err(Error::new(Code::LimitExceeded, detail))
}
