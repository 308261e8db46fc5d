//! Models that did not learn from a fold of the training rows. A row's own pull makes it look likelier
//! than a fresh one, the more so the fewer the rows.

use rayon::prelude::*;

use super::ensemble::Ensemble;
use super::folds::{FOLDS, fold_of, weight_without};
use super::pilot::Pilot;
use super::priors::Parameters;
use super::search::Fitted;
use crate::data::Rows;
use crate::em::{Control, Halt, warm_up};

/// The EM steps in which a mixture forgets a fold.
pub const STEPS: usize = 2;

/// The ensemble without each fold, after so many `steps`. `kept` are the weights that the `members` learned with.
pub fn ensembles(
    members: &[Fitted],
    pilot: &Pilot,
    kept: &[f64],
    steps: usize,
    control: &Control,
) -> Result<Vec<Ensemble>, Halt> {
    let of_fold = |fold: usize| {
        let weights = pilot
            .rows
            .origins()
            .iter()
            .zip(kept)
            .map(|(&row, &weight)| weight_without(fold, row, weight));
        let others = (steps > 0).then(|| pilot.rows.reweighted(&Vec::from_iter(weights)));
        let forget = |member: &Fitted| {
            let (em, parameters) = (
                member.em.on_rows(others.as_ref().unwrap_or(&pilot.rows)),
                member.run.parameters.clone(),
            );
            warm_up(&em, parameters, steps, control, |_, _| {})
        };
        let members = members.par_iter().map(forget).collect::<Result<Vec<Parameters>, Halt>>()?;
        Ok(Ensemble::of(pilot.folds.get(fold).unwrap_or(&pilot.dependencies), &members))
    };
    (0..FOLDS).into_par_iter().map(of_fold).collect()
}

/// The anomaly scores of the encoded `rows` by position, each under the ensemble of its fold.
pub fn scores(ensembles: &[&Ensemble], rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt> {
    let of_fold = |(fold, ensemble): (usize, &&Ensemble)| {
        let positions = Vec::from_iter(
            (0..rows.len()).filter(|&position| fold_of(rows.origins()[position]) == fold),
        );
        let held_out = rows.gather(&positions, &vec![1.0; positions.len()]);
        let scores = ensemble.scores(&held_out, &[], control)?;
        Ok(Vec::from_iter(held_out.origins().iter().map(|&at| positions[at as usize]).zip(scores)))
    };
    let mut scores = vec![0.0; rows.len()];
    let folds: Vec<_> =
        ensembles.par_iter().enumerate().map(of_fold).collect::<Result<_, Halt>>()?;
    folds.into_iter().flatten().for_each(|(position, score)| scores[position] = score);
    Ok(scores)
}
