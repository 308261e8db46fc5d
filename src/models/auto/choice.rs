//! Which numbers of groups to try, and whether the likelihood shows groups at all, or clear ones.
//!
//! No real group is normal, so with rows enough any criterion finds ever more of them. Here each
//! doubling of the groups must pay a penalty in every row, and a higher one where much is to be gained.

use crate::numeric::arg_max;

/// The penalty of multiplying the groups by e, in nats for each row: a base, and a share of the gain
/// of the best size.
const BASE_PENALTY: f64 = 0.15;
const RELATIVE_PENALTY: f64 = 0.25;
/// A peak is sharp where the gain rises to it by this much for each factor e, and rows are in doubt
/// between groups by no more than so many nats.
const STEEP: f64 = 1.5;
const CLEAR: f64 = 0.03;
/// Many small groups look like one until nearly each has a component, so the search goes this far.
const LEAST_REACH: usize = 30;

/// One size that was fitted. The figures are in nats for each row.
#[derive(Clone, Copy)]
pub struct Trial {
    pub size: usize,
    /// Minus half of ICL.
    pub score: f64,
    /// How far the likeliest component falls short of the whole mixture.
    pub doubt: f64,
}

/// The index of the best of some `trials`, which ascend in size.
pub fn best(trials: &[Trial]) -> usize {
    let peak = best_at(trials, BASE_PENALTY);
    if is_sharp(trials, peak) {
        return peak;
    }
    let gain = trials.iter().map(|trial| trial.score).fold(f64::MIN, f64::max) - trials[0].score;
    best_at(trials, BASE_PENALTY + RELATIVE_PENALTY * gain)
}

/// The index of the size at which the rows fall into clear groups, if there is one.
pub fn sharp_peak(trials: &[Trial]) -> Option<usize> {
    Some(best_at(trials, BASE_PENALTY)).filter(|&peak| is_sharp(trials, peak))
}

/// The size to try after these `trials`, up to `most`: growing ones, and then those beside the best.
pub fn next(trials: &[Trial], most: usize) -> Option<usize> {
    let (last, peak) = (trials[trials.len() - 1].size, best_at(trials, BASE_PENALTY));
    let is_rising = trials.len() > 1 && peak == trials.len() - 1 && slope(trials, peak) >= STEEP;
    if last < most && (last < LEAST_REACH.max(3 * trials[best(trials)].size / 2) || is_rising) {
        return Some(grown(last, most));
    }
    let beside = |at: usize| {
        let neighbours =
            [at.wrapping_sub(1), at + 1].into_iter().filter_map(|other| trials.get(other));
        let far =
            neighbours.map(|other| other.size).find(|size| size.abs_diff(trials[at].size) > 1);
        far.map(|far| far.midpoint(trials[at].size))
    };
    let may_be_sharp = peak + 1 < trials.len() && trials[peak].doubt <= 5.0 * CLEAR;
    beside(peak).filter(|_| may_be_sharp).or_else(|| beside(best(trials)))
}

/// A size worth trying where the one `at` is the best of these ascending `sizes`: a larger one, up to
/// `most`, if it is the last, or else one that lies halfway to a neighbour that is over a sixth away.
pub fn near(sizes: &[usize], at: usize, most: usize) -> Option<usize> {
    if at + 1 == sizes.len() && sizes[at] < most {
        return Some(grown(sizes[at], most));
    }
    let neighbours = [at.wrapping_sub(1), at + 1].into_iter().filter_map(|other| sizes.get(other));
    let farthest = neighbours.max_by_key(|size| size.abs_diff(sizes[at]))?;
    (farthest.abs_diff(sizes[at]) > (sizes[at] / 6).max(1)).then(|| farthest.midpoint(sizes[at]))
}

fn grown(size: usize, most: usize) -> usize {
    (size + (size / 3).max(1)).min(most)
}

fn best_at(trials: &[Trial], penalty: f64) -> usize {
    arg_max(trials.iter().map(|trial| trial.score - penalty * (trial.size as f64).ln()))
}

/// The gain for each factor e, from the size before the one `at` to it.
fn slope(trials: &[Trial], at: usize) -> f64 {
    (trials[at].score - trials[at - 1].score)
        / (trials[at].size as f64 / trials[at - 1].size as f64).ln()
}

/// Whether the rows fall into just so many clear groups, which then need not pay the relative penalty.
fn is_sharp(trials: &[Trial], peak: usize) -> bool {
    let is_highest = trials[peak..].iter().all(|later| later.score <= trials[peak].score + CLEAR);
    (1..trials.len() - 1).contains(&peak)
        && is_highest
        && trials[peak].doubt <= CLEAR
        && slope(trials, peak) >= STEEP
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(score: impl Fn(f64) -> f64) -> usize {
        let (mut trials, mut size) = (Vec::new(), Some(1));
        while let Some(now) = size {
            trials.push(Trial { size: now, score: score(now as f64), doubt: 0.0 });
            trials.sort_by_key(|trial| trial.size);
            size = next(&trials, 100);
        }
        trials[best(&trials)].size
    }

    #[test]
    fn a_slow_endless_gain_buys_no_groups() {
        assert_eq!(chosen(|size| 0.1 * size.ln()), 1);
        assert_eq!(chosen(|size| 0.2 * size.ln() + size.min(3.0)), 3);
    }

    #[test]
    fn a_late_sharp_peak_is_found_exactly() {
        for groups in [23.0, 47.0] {
            assert_eq!(
                chosen(
                    |size| 2.0 * (size.min(groups) / groups).powi(2) * groups / 23.0 - 0.002 * size
                ),
                groups as usize
            );
        }
    }
}
