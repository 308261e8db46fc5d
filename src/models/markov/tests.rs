//! The recursions against sums over every path.

use rand::RngExt;

use super::chain::Chain;
use super::recursions::{LEAST_SCALE, backward, forward, likeliest_path};
use crate::numeric::{arg_max, random};

fn chain(initial: &[f64], transitions: Vec<f64>) -> Chain {
    Chain { initial: initial.to_vec(), transitions, shares: initial.to_vec() }
}

/// Checks the likelihood, the posteriors, the moves and the path for these `logs`.
fn check(chain: &Chain, logs: &[f64]) {
    let (states, rows) = (chain.states(), logs.len() / chain.states());
    let path = |number: usize| {
        Vec::from_iter((0..rows).map(|row| number / states.pow(row as u32) % states))
    };
    let log_joint = |path: &[usize]| {
        let moves: f64 = path.windows(2).map(|pair| chain.from(pair[0])[pair[1]].ln()).sum();
        chain.initial[path[0]].ln()
            + moves
            + (0..rows).map(|row| logs[row * states + path[row]]).sum::<f64>()
    };
    let all = Vec::from_iter((0..states.pow(rows as u32)).map(|number| log_joint(&path(number))));
    let top = all[arg_max(all.iter().copied())];
    let total = top + all.iter().map(|log| (log - top).exp()).sum::<f64>().ln();
    let (mut posteriors, mut moves) = (vec![0.0; logs.len()], vec![0.0; states * states]);
    for (number, log) in all.iter().enumerate() {
        let (path, share) = (path(number), (log - total).exp());
        (0..rows).for_each(|row| posteriors[row * states + path[row]] += share);
        path.windows(2).for_each(|pair| moves[pair[0] * states + pair[1]] += share);
    }

    let (mut terms, mut sum) = (Vec::from_iter(logs.iter().map(|log| log.exp())), 0.0);
    let mut found_moves = vec![0.0; states * states];
    forward(chain, logs, &mut terms, LEAST_SCALE, &mut |_, log| sum += log);
    backward(chain, &mut terms, &mut found_moves);
    assert!((sum - total).abs() < 1e-9, "{sum} for {total}");
    for (found, wanted) in terms.iter().chain(&found_moves).zip(posteriors.iter().chain(&moves)) {
        assert!((found - wanted).abs() < 1e-9, "{found} for {wanted}");
    }
    assert_eq!(likeliest_path(chain, logs), path(arg_max(all)));
}

#[test]
fn the_recursions_sum_over_all_paths() {
    let random = &mut random(1, 0);
    for (states, rows) in [(1, 3), (2, 9), (3, 1), (3, 6), (4, 5), (5, 4), (6, 4), (7, 4)] {
        let mut list = || {
            let masses = Vec::from_iter((0..states).map(|_| random.random::<f64>()));
            Vec::from_iter(masses.iter().map(|mass| mass / masses.iter().sum::<f64>()))
        };
        let chain = chain(&list(), (0..states).flat_map(|_| list()).collect());
        check(&chain, &Vec::from_iter((0..states * rows).map(|_| -60.0 * random.random::<f64>())));
    }
}

#[test]
fn a_row_that_only_an_unreachable_state_explains_does_not_underflow() {
    let one_way = chain(&[1.0, 0.0, 0.0], vec![0.6, 0.4, 0.0, 0.0, 0.7, 0.3, 0.0, 0.0, 1.0]);
    check(&one_way, &[-3e4, -1.0, 0.0, -5e3, -5001.0, 0.0, -2.0, 0.0, -1.0, -9.0, -1.0, 0.0]);
}
