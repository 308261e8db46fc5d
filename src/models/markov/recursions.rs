//! The passes along one sequence. Each list of rows is `[rows][states]`.
//!
//! The forward pass is scaled, and a step whose terms would underflow is taken again in logs. The
//! backward pass works from the filtered probabilities alone, so it has no scale to lose.

use super::chain::Chain;
use crate::numeric::{LOG_ZERO, Random, arg_max, autovectorize, draw_index, log_weight};

/// The sum of a row's forward terms below which they are scaled back to 1.
pub const LEAST_SCALE: f64 = 1e-30;
/// The sum below which some of them may have underflowed.
const LEAST_SUM: f64 = 1e-130;

/// Calls `$pass` with the number of states as a constant where that is small, so that its loops unroll.
macro_rules! unrolled {
    ($states:expr, $pass:ident($($argument:expr),*)) => {
        autovectorize(#[inline(always)] || match $states {
            2 => $pass(&mut [0.0; 2], &mut [0.0; 2], $($argument),*),
            3 => $pass(&mut [0.0; 3], &mut [0.0; 3], $($argument),*),
            4 => $pass(&mut [0.0; 4], &mut [0.0; 4], $($argument),*),
            5 => $pass(&mut [0.0; 5], &mut [0.0; 5], $($argument),*),
            6 => $pass(&mut [0.0; 6], &mut [0.0; 6], $($argument),*),
            states => $pass(&mut vec![0.0; states], &mut vec![0.0; states], $($argument),*),
        })
    };
}

/// `next` becomes the probabilities one step after `current`.
#[inline(always)]
fn advance(current: &[f64], transitions: &[f64], next: &mut [f64]) {
    let states = next.len();
    next.fill(0.0);
    for (from, share) in current[..states].iter().enumerate() {
        next.iter_mut()
            .zip(&transitions[from * states..][..states])
            .for_each(|(next, moving)| *next += share * moving);
    }
}

/// Turns `terms`, the exponentials of the rows' `logs`, into their filtered probabilities, each row's
/// times some factor. Where a row's terms add up to less than `least`, they are scaled to 1, and
/// `scaled` gets the row and the log of their sum. The last row always is. Those logs add up to the
/// log-likelihood. A row that is impossible counts as missing, and has the log [`LOG_ZERO`].
pub fn forward(
    chain: &Chain,
    logs: &[f64],
    terms: &mut [f64],
    least: f64,
    scaled: &mut dyn FnMut(usize, f64),
) {
    #[inline(always)]
    fn pass(
        predicted: &mut [f64],
        current: &mut [f64],
        chain: &Chain,
        logs: &[f64],
        terms: &mut [f64],
        least: f64,
        scaled: &mut dyn FnMut(usize, f64),
    ) {
        let states = predicted.len();
        let (transitions, last) = (&chain.transitions[..states * states], terms.len() / states - 1);
        predicted.copy_from_slice(&chain.initial);
        for (row, terms) in terms.chunks_exact_mut(states).enumerate() {
            (0..states).for_each(|state| current[state] = predicted[state] * terms[state]);
            let sum: f64 = current.iter().sum();
            if sum < LEAST_SUM {
                terms.copy_from_slice(predicted);
                scaled(row, in_logs(&logs[row * states..][..states], terms));
                current.copy_from_slice(terms);
            } else if sum < least || row == last {
                current.iter_mut().for_each(|term| *term /= sum);
                scaled(row, sum.ln());
            }
            terms.copy_from_slice(current);
            advance(current, transitions, predicted);
        }
    }
    unrolled!(chain.states(), pass(chain, logs, terms, least, scaled))
}

/// Multiplies the predicted `terms` by the exponentials of `logs` and scales them to 1. Gives the log of their sum.
#[cold]
fn in_logs(logs: &[f64], terms: &mut [f64]) -> f64 {
    let top =
        terms.iter().zip(logs).map(|(term, log)| term.ln() + log).fold(f64::NEG_INFINITY, f64::max);
    let is_possible = top > LOG_ZERO / 2.0;
    terms
        .iter_mut()
        .zip(logs)
        .filter(|_| is_possible)
        .for_each(|(term, log)| *term = (term.ln() + log - top).exp());
    let sum: f64 = terms.iter().sum();
    terms.iter_mut().for_each(|term| *term /= sum);
    if is_possible { top + sum.ln() } else { LOG_ZERO }
}

/// Turns the `terms` that [`forward`] left into the probabilities given the whole sequence, and adds
/// the expected `moves`, `[from][to]`.
pub fn backward(chain: &Chain, terms: &mut [f64], moves: &mut [f64]) {
    #[inline(always)]
    fn pass(
        ratios: &mut [f64],
        later: &mut [f64],
        chain: &Chain,
        terms: &mut [f64],
        moves: &mut [f64],
    ) {
        let states = ratios.len();
        let (transitions, moves) =
            (&chain.transitions[..states * states], &mut moves[..states * states]);
        let (earlier, last) = terms.split_at_mut(terms.len() - states);
        later.copy_from_slice(last);
        for terms in earlier.chunks_exact_mut(states).rev() {
            // Each state's posterior at the next row, over what this row predicted for it.
            advance(terms, transitions, ratios);
            (0..states).for_each(|to| ratios[to] = later[to] * (ratios[to] + 1e-305).recip());
            for from in 0..states {
                let mut sum = 0.0;
                for to in 0..states {
                    let both = terms[from] * transitions[from * states + to] * ratios[to];
                    moves[from * states + to] += both;
                    sum += both;
                }
                later[from] = sum;
            }
            terms.copy_from_slice(later);
        }
    }
    unrolled!(chain.states(), pass(chain, terms, moves))
}

/// Viterbi's likeliest path for the rows' `logs`. An impossible row counts as missing.
pub fn likeliest_path(chain: &Chain, logs: &[f64]) -> Vec<usize> {
    let states = chain.states();
    let into = Vec::from_iter(
        (0..states * states)
            .map(|at| log_weight(chain.transitions[at % states * states + at / states])),
    );
    let (mut best, mut next) =
        (Vec::from_iter(chain.initial.iter().copied().map(log_weight)), vec![0.0; states]);
    let mut sources = Vec::<u32>::with_capacity(logs.len());
    for (row, logs) in logs.chunks_exact(states).enumerate() {
        if row > 0 {
            for (next, into) in next.iter_mut().zip(into.chunks_exact(states)) {
                let source = arg_max(best.iter().zip(into).map(|(best, moving)| best + moving));
                sources.push(source as u32);
                *next = best[source] + into[source];
            }
            std::mem::swap(&mut best, &mut next);
        }
        let top = best.iter().zip(logs).map(|(best, log)| best + log).fold(f64::MIN, f64::max);
        if top > LOG_ZERO / 2.0 {
            best.iter_mut()
                .zip(logs)
                .for_each(|(best, log)| *best = (*best + log - top).max(LOG_ZERO));
        }
    }
    let mut path = vec![arg_max(best)];
    sources
        .chunks_exact(states)
        .rev()
        .for_each(|sources| path.push(sources[path[path.len() - 1]] as usize));
    path.reverse();
    path
}

/// Draws a path given the whole sequence, from the `terms` that [`forward`] left.
pub fn draw_path(chain: &Chain, terms: &[f64], random: &mut Random) -> Vec<usize> {
    let (mut path, mut masses) = (Vec::<usize>::new(), Vec::new());
    for terms in terms.chunks_exact(chain.states()).rev() {
        let into = |from: usize| path.last().map_or(1.0, |&later| chain.from(from)[later]);
        masses.clear();
        masses.extend(terms.iter().enumerate().map(|(from, term)| term * into(from)));
        path.push(draw_index(&masses, random));
    }
    path.reverse();
    path
}
