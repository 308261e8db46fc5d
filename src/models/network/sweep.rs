//! One node's group given all the others, and the sufficient statistics of all groups.
//!
//! Mean-field and Gibbs updates differ only in what is kept: the probabilities, or a draw from them.

use super::graph::{Link, Network};
use super::rates::Rates;
use crate::em::{Control, Halt};
use crate::numeric::{add_scaled, dot, log_weight};

/// A node's events by bin and by the group at their other end.
struct Tally {
    groups: usize,
    /// `[B][K]`
    counts: Vec<f64>,
    bins: Vec<usize>,
    is_used: Vec<bool>,
}

impl Tally {
    fn new(groups: usize, bins: usize) -> Self {
        Self {
            groups,
            counts: vec![0.0; bins * groups],
            bins: Vec::new(),
            is_used: vec![false; bins],
        }
    }

    fn of(&mut self, links: &[Link], memberships: &[f64]) -> impl Iterator<Item = (usize, &[f64])> {
        let groups = self.groups;
        for bin in self.bins.drain(..) {
            self.is_used[bin] = false;
            self.counts[bin * groups..][..groups].fill(0.0);
        }
        for &Link { other, bin, weight } in links {
            if !std::mem::replace(&mut self.is_used[bin as usize], true) {
                self.bins.push(bin as usize);
            }
            add_scaled(
                &mut self.counts[bin as usize * groups..][..groups],
                weight,
                &memberships[other as usize * groups..][..groups],
            );
        }
        let counts = &self.counts;
        self.bins.iter().map(move |&bin| (bin, &counts[bin * groups..][..groups]))
    }
}

/// For each side, the groups' summed activity.
fn activities(network: &Network, memberships: &[f64], groups: usize) -> Vec<Vec<f64>> {
    let of_side = |activity: &[f64]| {
        let mut sums = vec![0.0; groups];
        memberships
            .chunks_exact(groups)
            .zip(activity)
            .for_each(|(membership, &activity)| add_scaled(&mut sums, activity, membership));
        sums
    };
    network.sides.iter().map(|side| of_side(&side.activity)).collect()
}

/// Updates the nodes from `first` on, in turn. `keep` gets each one's probabilities, given all
/// the others' `memberships` (`[n][K]`), and may change them before they are stored.
pub fn sweep(
    network: &Network,
    rates: &Rates,
    widths: &[f64],
    memberships: &mut [f64],
    first: usize,
    control: &Control,
    mut keep: impl FnMut(usize, &mut [f64]),
) -> Result<(), Halt> {
    let groups = rates.groups();
    // A rate table for one side, transposed if need be so that the node's own group comes first.
    let view = |side: usize, table: &[f64]| -> Vec<f64> {
        let flipped =
            |at: usize| at - at % (groups * groups) + at % groups * groups + at / groups % groups;
        (0..table.len()).map(|at| table[if side == 0 { at } else { flipped(at) }]).collect()
    };
    let logs: Vec<f64> = rates.rates.iter().map(|rate| rate.max(1e-300).ln()).collect();
    let views: Vec<_> = (0..network.sides.len())
        .map(|side| (view(side, &logs), view(side, &rates.integrals(widths))))
        .collect();
    let mut totals = activities(network, memberships, groups);
    let (mut tally, mut posterior) = (Tally::new(groups, widths.len()), vec![0.0; groups]);
    let log_weights: Vec<f64> = rates.weights.iter().map(|&weight| log_weight(weight)).collect();
    for node in first..network.nodes {
        if node % 16 == 0 {
            control.check()?;
        }
        let count_in = |totals: &mut [Vec<f64>], sign: f64, membership: &[f64]| {
            totals.iter_mut().zip(&network.sides).for_each(|(total, side)| {
                add_scaled(total, sign * side.activity[node], membership)
            });
        };
        count_in(&mut totals, -1.0, &memberships[node * groups..][..groups]);
        posterior.copy_from_slice(&log_weights);
        for (index, (side, (logs, integrals))) in network.sides.iter().zip(&views).enumerate() {
            // Subtract every pair's expected events, so that pairs with no events count too.
            for (log, integrals) in posterior.iter_mut().zip(integrals.chunks_exact(groups)) {
                *log -= side.activity[node] * dot(integrals, &totals[network.opposite(index)]);
            }
            for (bin, counts) in tally.of(side.of(node), memberships) {
                let logs = logs[bin * groups * groups..].chunks_exact(groups);
                posterior.iter_mut().zip(logs).for_each(|(log, logs)| *log += dot(logs, counts));
            }
        }
        let top = posterior.iter().copied().fold(f64::MIN, f64::max);
        // The cut keeps products clear of denormals.
        posterior
            .iter_mut()
            .for_each(|log| *log = if *log - top > -100.0 { (*log - top).exp() } else { 0.0 });
        let scale = posterior.iter().sum::<f64>().recip();
        posterior.iter_mut().for_each(|p| *p *= scale);
        keep(node, &mut posterior);
        memberships[node * groups..][..groups].copy_from_slice(&posterior);
        count_in(&mut totals, 1.0, &posterior);
    }
    Ok(())
}

/// The expected statistics if the nodes' groups are independent, with these `memberships`.
pub fn statistics(
    network: &Network,
    memberships: &[f64],
    groups: usize,
    bins: usize,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    let mut all = vec![0.0; groups + groups * groups * (1 + bins)];
    let (sizes, rest) = all.split_at_mut(groups);
    let (pairs, counts) = rest.split_at_mut(groups * groups);
    let (senders, receivers) = (&network.sides[0], &network.sides[network.opposite(0)]);
    let half = if network.is_directed() { 1.0 } else { 0.5 };
    let (mut others, mut tally) = (vec![0.0; groups], Tally::new(groups, bins));
    let all_receivers = &activities(network, memberships, groups)[network.opposite(0)];
    for (node, posterior) in memberships.chunks_exact(groups).enumerate() {
        if node % 16 == 0 {
            control.check()?;
        }
        add_scaled(sizes, 1.0, posterior);
        others.iter_mut().zip(all_receivers).zip(posterior).for_each(
            |((other, all), posterior)| {
                *other = (all - receivers.activity[node] * posterior).max(0.0)
            },
        );
        let possible = || posterior.iter().enumerate().filter(|(_, p)| **p > 0.0);
        possible().for_each(|(group, p)| {
            add_scaled(&mut pairs[group * groups..], half * p * senders.activity[node], &others)
        });
        for (bin, tally) in tally.of(senders.of(node), memberships) {
            possible().for_each(|(group, p)| {
                add_scaled(&mut counts[(bin * groups + group) * groups..], half * p, tally)
            });
        }
    }
    Ok(all)
}
