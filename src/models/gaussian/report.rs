//! From the driver's selection to a finished model, with its table and warnings.

use super::collapse::{Flaw, flaws};
use super::estimator::{Candidate, State};
use super::mixture::Mixture;
use super::parameters::load;
use super::plan::GaussianPlan;
use super::scorer::tail_table;
use crate::data::Rows;
use crate::em::{Control, Halt, Selection, Standing};
use crate::error::Result;
use crate::models::choice::{component_names, limit_warnings};
use crate::models::document::{self, FitSummary};
use crate::models::registry::Fitted;
use crate::models::tail::TailTable;
use crate::models::warning::{Concern, Warning};
use crate::numeric::Layout;

impl GaussianPlan {
    pub fn report(
        &self,
        candidates: &[Candidate],
        selection: Selection<State>,
        control: &Control,
    ) -> Result<Fitted> {
        let winner = &candidates[selection.winner];
        let summary = FitSummary::of(winner, &selection);
        let table = self.table(candidates, &selection);
        let state = selection.run.parameters;
        let flaws = flaws(winner, &state, control);

        let mut mixture = self.reduction.restore(state.mixture).ok_or(Halt::Breakdown)?;
        let mut parts: Vec<_> = mixture.normals.into_iter().zip(flaws).collect();
        if !self.problem.is_ordered() {
            parts.sort_by(|a, b| {
                a.0.mean.partial_cmp(&b.0.mean).unwrap_or(std::cmp::Ordering::Equal)
            });
        }
        let flaws: Vec<_>;
        (mixture.normals, flaws) = parts.into_iter().unzip();
        mixture.prefer_diagonals();

        let mut warnings = self.warnings.clone();
        warnings.extend(limit_warnings(selection.stop_reason, &self.options.settings, &table));
        warnings.extend(flaw_warnings(&flaws));
        let covariance = self.covariances[selection.winner % self.covariances.len()];
        Ok(Fitted {
            tail: training_tail(
                &mixture,
                self.whole_rows.as_ref().unwrap_or(&self.problem.rows),
                control,
            )?,
            loaded: load(
                self.spec.chosen(winner.components, covariance),
                mixture,
                self.layout == Layout::Dense,
            ),
            columns: self.columns.clone(),
            component_names: component_names(&self.known_names, winner.components),
            summary,
            candidates: if table.len() > 1 { table } else { Vec::new() },
            warnings,
            trace: selection.run.trace,
        })
    }

    fn table(
        &self,
        candidates: &[Candidate],
        selection: &Selection<State>,
    ) -> Vec<document::Candidate> {
        let tried = self.grid().zip(candidates.iter().zip(&selection.outcomes));
        let mut table: Vec<_> = tried
            .map(|((count, name), (candidate, outcome))| {
                document::Candidate::tried(count, Some(name.name()), candidate, outcome)
            })
            .collect();
        for &count in &self.counts.too_many {
            let dropped =
                |name| document::Candidate::dropped(count, Some(name), Standing::TooFewRows);
            table.extend(self.covariances.iter().map(|name| dropped(name.name())));
        }
        table
    }
}

/// `None` where too few rows are complete to stand for all; the model's draws then do.
pub fn training_tail(
    mixture: &Mixture,
    rows: &Rows,
    control: &Control,
) -> Result<Option<TailTable>, Halt> {
    const ENOUGH_COMPLETE: usize = 100;
    /// What may still be spent when the time is up.
    const GRACE_NS: f64 = 2e7;
    let complete = rows.complete_rows();
    if complete < ENOUGH_COMPLETE.min(rows.len()) {
        return Ok(None);
    }
    match tail_table(mixture, rows, control) {
        Err(Halt::TimeLimit) => {
            let affordable = GRACE_NS / (mixture.row_cost() + 100.0 + 10.0 * rows.width() as f64);
            let step = complete.div_ceil((affordable as usize).max(ENOUGH_COMPLETE));
            let positions: Vec<usize> = (0..complete).step_by(step).collect();
            let weights: Vec<f64> =
                positions.iter().map(|&position| rows.weights()[position]).collect();
            tail_table(mixture, &rows.gather(&positions, &weights), &control.without_time_limit())
                .map(Some)
        }
        outcome => outcome.map(Some),
    }
}

pub fn flaw_warnings(flaws: &[Option<Flaw>]) -> Vec<Warning> {
    const ADVICE: &str = "so the likelihood and criteria are not to be trusted; \
                          try fewer components, a simpler `covariance`, or `prior`";
    let kinds = [
        (
            Flaw::Floored,
            Concern::ComponentCollapsed,
            format!(
                "no variance in some direction (too few rows, or repeated values) and held at a floor, {ADVICE}"
            ),
        ),
        (
            Flaw::Spike,
            Concern::ComponentCollapsed,
            format!("a thin spike on a few rows or on repeated values, {ADVICE}"),
        ),
        (
            Flaw::Empty,
            Concern::ComponentEmpty,
            "no rows; try fewer components, or an `init` nearer the data".to_owned(),
        ),
    ];
    let warn = |(flaw, concern, what): (Flaw, Concern, String)| {
        let found: Vec<_> =
            (0..flaws.len()).filter(|&k| flaws[k] == Some(flaw)).map(|k| k.to_string()).collect();
        let noun = if found.len() == 1 { "component" } else { "components" };
        (!found.is_empty()).then(|| concern.warn(format!("{noun} {}: {what}", found.join(", "))))
    };
    kinds.into_iter().filter_map(warn).collect()
}
