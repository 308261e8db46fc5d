//! `tail_probability` for a mixture.
//!
//! The probability of an interval is not on the scale of a density, so a censored cell is ranked at
//! its point that is nearest to the column's mean: the least odd that it could be.

use std::collections::HashMap;

use rayon::prelude::*;

use super::families::Scale;
use super::observed::{Observed, Readings};
use super::scorer::MixtureScorer;
use crate::em::{Control, Halt};
use crate::models::tail::{DRAWS, ENOUGH_COMPLETE, TailTable};
use crate::numeric::random;

impl MixtureScorer {
    /// The table of the rows that have every cell. `None` where those are too few.
    pub fn training_tail(
        &self,
        observed: &Observed,
        weights: &[f64],
        control: &Control,
    ) -> Result<Option<TailTable>, Halt> {
        const ROWS_WHEN_LATE: usize = 2_000;
        let is_seen = |column: &Readings, row: usize| {
            !column.values[row].is_nan() || column.interval(row).is_some()
        };
        let complete: Vec<usize> = (0..observed.rows())
            .filter(|&row| observed.columns.iter().all(|own| is_seen(own, row)))
            .collect();
        if complete.len() < ENOUGH_COMPLETE.min(observed.rows()) {
            return Ok(None);
        }
        let table = |rows: &[usize], control: &Control| {
            let densities = self.log_densities(&self.uncensored(observed.select(rows)), control)?;
            Ok(Some(TailTable::new(
                densities.into_iter().zip(rows.iter().map(|&row| weights[row])).collect(),
            )))
        };
        match control.check().and_then(|()| table(&complete, control)) {
            Err(Halt::TimeLimit) => {
                let few: Vec<usize> = complete
                    .iter()
                    .copied()
                    .step_by(complete.len().div_ceil(ROWS_WHEN_LATE))
                    .collect();
                table(&few, &control.without_time_limit())
            }
            outcome => outcome,
        }
    }

    pub fn tail_probabilities(
        &self,
        observed: Observed,
        training: Option<&TailTable>,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let observed = self.uncensored(observed);
        let mut shares = self.log_densities(&observed, control)?;
        // The other rows are ranked against draws with the same gaps, exposure and trials.
        let mut groups: HashMap<(Vec<bool>, [u64; 2]), Vec<usize>> = HashMap::new();
        for (row, share) in shares.iter_mut().enumerate() {
            let gaps = observed.columns.iter().map(|column| column.values[row].is_nan());
            match training.filter(|_| !gaps.clone().any(|is_gap| is_gap)) {
                Some(table) => *share = table.share_below(*share),
                None if gaps.clone().all(|is_gap| is_gap) => *share = 1.0,
                None => {
                    let scales = [Scale::Exposure, Scale::Trials]
                        .map(|scale| observed.scale(scale, row).to_bits());
                    groups.entry((gaps.collect(), scales)).or_default().push(row);
                }
            }
        }
        let rank = |((gaps, scales), rows): ((Vec<bool>, [u64; 2]), Vec<usize>)| {
            let draw = || self.drawn_tail(&gaps, scales.map(f64::from_bits), control);
            let is_usual = !gaps.contains(&true)
                && observed.exposures.is_empty()
                && observed.trials.is_empty();
            let own;
            let table = match self.usual_tail.get().filter(|_| is_usual) {
                Some(table) => table,
                None if is_usual => draw().map(|table| self.usual_tail.get_or_init(|| table))?,
                None => {
                    own = draw()?;
                    &own
                }
            };
            Ok(rows
                .into_iter()
                .map(|row| (row, table.share_below(shares[row])))
                .collect::<Vec<_>>())
        };
        let ranked = match groups.len() {
            0 | 1 => groups.into_iter().map(rank).collect::<Result<Vec<_>, Halt>>()?,
            _ => groups.into_par_iter().map(rank).collect::<Result<Vec<_>, Halt>>()?,
        };
        ranked.into_iter().flatten().for_each(|(row, share)| shares[row] = share);
        Ok(shares)
    }

    fn drawn_tail(
        &self,
        gaps: &[bool],
        [exposure, trials]: [f64; 2],
        control: &Control,
    ) -> Result<TailTable, Halt> {
        let (draws, _) = self.draw(DRAWS, exposure, trials, &mut random(0, 0), control)?;
        let column = |(column, &is_gap): (usize, &bool)| Readings {
            values: if is_gap { vec![f64::NAN; DRAWS] } else { draws.column(column) },
            ..Readings::default()
        };
        let observed = Observed {
            columns: gaps.iter().enumerate().map(column).collect(),
            exposures: vec![exposure; DRAWS],
            trials: vec![trials; DRAWS],
        };
        Ok(TailTable::new(
            self.log_densities(&observed, control)?.into_iter().map(|log| (log, 1.0)).collect(),
        ))
    }

    fn uncensored(&self, mut observed: Observed) -> Observed {
        for (column, variable) in self.variables.iter().enumerate() {
            let mean = self.column_mean(column);
            for row in 0..observed.columns[column].lows.len() {
                if let Some((low, high)) = observed.columns[column].interval(row) {
                    let nearest = (mean * observed.scale(variable.kinds[0].info().scale, row))
                        .clamp(low, high);
                    observed.columns[column].values[row] =
                        if variable.is_discrete() { nearest.round() } else { nearest };
                }
            }
            (observed.columns[column].lows, observed.columns[column].highs) = Default::default();
        }
        observed
    }
}
