//! Anomaly scores of training rows under mixtures that did not learn from them. A row's own pull
//! makes it look likelier than a fresh one, the more so the fewer the rows.

use rayon::prelude::*;

use super::ensemble::Ensemble;
use super::model::Parameters;
use super::search::Fitted;
use crate::data::Rows;
use crate::em::{Control, Halt, warm_up};
use crate::numeric::low_discrepancy;

const FOLDS: usize = 5;
/// The EM steps in which a mixture forgets a fold.
const STEPS: usize = 2;

/// The scores by position in `rows`. `kept` are the weights that the `members` learned with.
pub fn scores(
    members: &[Fitted],
    rows: &Rows,
    kept: &[f64],
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    let fold_of = |position: usize| (low_discrepancy(position) * FOLDS as f64) as usize;
    let of_fold = |fold: usize| {
        // A weight above 1 stands for repeats, most of which lie in other folds.
        let without = |(position, &weight): (usize, &f64)| {
            if fold_of(position) == fold { (weight - 1.0).max(0.0) } else { weight }
        };
        let others = rows.reweighted(&Vec::from_iter(kept.iter().enumerate().map(without)));
        let forget = |member: &Fitted| {
            let (em, parameters) = (member.em.on_rows(&others), member.run.parameters.clone());
            warm_up(&em, parameters, STEPS, control, |_, _| {})
        };
        let ensemble =
            Ensemble::of(&members.iter().map(forget).collect::<Result<Vec<Parameters>, Halt>>()?);
        let positions =
            Vec::from_iter((0..rows.len()).filter(|&position| fold_of(position) == fold));
        let held_out = rows.gather(&positions, &vec![1.0; positions.len()]);
        let scores = ensemble.scores(&held_out, &[], control)?;
        Ok(Vec::from_iter(held_out.origins().iter().map(|&at| positions[at as usize]).zip(scores)))
    };
    let mut scores = vec![0.0; rows.len()];
    let folds: Vec<_> = (0..FOLDS).into_par_iter().map(of_fold).collect::<Result<_, Halt>>()?;
    folds.into_iter().flatten().for_each(|(position, score)| scores[position] = score);
    Ok(scores)
}
