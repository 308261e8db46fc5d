//! Finds the outages in a history, which are no part of what is ordinary.

use std::ops::Range;

use super::quantiles::quantiles;

/// The rows whose greatest value stands for them all.
const BLOCK: usize = 16;
/// How many times as far out as any other an episode must peak.
const CLEARANCE: f64 = 3.0;
/// The most episodes on each side. What happens more often is a habit.
const MOST_EPISODES: usize = 2;
/// The greatest share of the history that they may take.
const MOST_SHARE: f64 = 0.2;

/// Clears `is_ordinary` in the stretches where the `values` are far beyond all the rest.
pub fn mark(values: &[f64], is_ordinary: &mut [bool]) {
    let [centre] = quantiles(values.iter().copied(), [0.5]);
    for sign in [1.0, -1.0] {
        let peak =
            |block: &[f64]| block.iter().map(|value| sign * (value - centre)).fold(0.0, f64::max);
        let mut peaks = Vec::from_iter(values.chunks(BLOCK).map(peak));
        let mut found = Vec::<(f64, Range<usize>)>::new();
        while found.len() <= MOST_EPISODES {
            let top = crate::numeric::arg_max(peaks.iter().copied());
            let is_quiet = |peak: &f64| *peak <= peaks[top] / CLEARANCE;
            if peaks[top] < 0.0 {
                break;
            }
            let start = peaks[..top].iter().rposition(is_quiet).unwrap_or(0);
            let end = peaks[top + 1..]
                .iter()
                .position(is_quiet)
                .map_or(peaks.len(), |after| top + after + 2);
            found.push((peaks[top], start..end));
            peaks[start..end].fill(-1.0);
        }
        let are_clear = |&count: &usize| {
            let blocks: usize = found[..count].iter().map(|episode| episode.1.len()).sum();
            found[count - 1].0 > CLEARANCE * found[count].0
                && blocks as f64 <= MOST_SHARE * peaks.len() as f64
        };
        for (_, blocks) in &found[..(1..found.len()).rfind(are_clear).unwrap_or(0)] {
            is_ordinary[blocks.start * BLOCK..(blocks.end * BLOCK).min(values.len())].fill(false);
        }
    }
}
