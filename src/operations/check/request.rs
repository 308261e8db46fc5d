//! The request of `/check`, and the fits that judge its rows.

use super::answer::{DoubtfulCells, Findings};
use super::culprits::{Judge, ORDINARY};
use super::folds::{CHUNK_ROWS, deal, fit_without, judging_folds};
use super::screening::{Screening, screen};
use crate::em::Control;
use crate::error::Result;
use crate::formats::Payload;
use crate::limits::Limits;

use crate::operations::input::outputs::check_threshold;
use crate::operations::whole_table::request::{SentTable, table_request};

/// The default threshold would let about this many cells of a clean table through by chance.
const CHANCE_FINDINGS: f64 = 1.0;
/// The default threshold's range. A category's tail hardly falls below the lower end, however
/// wrong the cell is, so a longer table gets a longer list and not a stricter test.
const THRESHOLDS: [f64; 2] = [1e-4, 1e-3];

table_request! {
    /// A table to check.
    CheckRequest {
        /// The tail probability below which a cell is doubtful. By default one over the number of
        /// cells, but from 0.0001 to 0.001.
        #[schema(minimum = 0, maximum = 1)]
        threshold: f64,
    }
}

/// A request that has been read, and no longer needs its body.
pub struct Check {
    source: SentTable,
    threshold: Option<f64>,
}

impl Check {
    pub fn read(payload: &Payload, limits: &Limits) -> Result<Self> {
        let body = payload.open();
        let (fields, threshold) = body.read::<CheckRequest>(limits)?.split();
        let threshold = threshold.map(check_threshold).transpose()?;
        Ok(Self { source: SentTable::read(&body, fields, "anomalies", limits)?, threshold })
    }

    pub fn run(self, control: &Control) -> Result<DoubtfulCells> {
        let (source, bounded) = (&self.source, &self.source.bounded(control));
        let Screening { cleaned, surprises, width } = screen(source, control, bounded)?;
        let usual = CHANCE_FINDINGS / (source.table.rows * width) as f64;
        let threshold =
            self.threshold.unwrap_or(to_one_digit(usual.clamp(THRESHOLDS[0], THRESHOLDS[1])));
        let folds = deal(source, judging_folds(source.table.rows));
        let mut findings = Findings::new(source.table.columns.len(), folds.len(), threshold);
        for held_out in &folds {
            let model = fit_without(source, &cleaned, held_out, control)?;
            let judge = Judge::new(source, &model, threshold, bounded)?;
            findings.add_fit(&model, &judge.places, (source, held_out));
            // A row that was plainly ordinary in the first round is not judged again.
            let is_open = |&&row: &&usize| surprises[row] > ORDINARY.min(-threshold.ln() / 2.0);
            for rows in Vec::from_iter(held_out.iter().filter(is_open).copied()).chunks(CHUNK_ROWS)
            {
                findings.doubts.extend(judge.doubts(rows)?);
                source.limits.check_answer(12.0 * findings.doubts.len() as f64)?;
            }
        }
        findings.into_answer(self.source)
    }
}

/// A default that is easy to read, and to give again.
fn to_one_digit(value: f64) -> f64 {
    format!("{value:.0e}").parse().unwrap_or(value)
}
