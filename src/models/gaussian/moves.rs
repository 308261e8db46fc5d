//! Starts made from a good fit: merge two components, and split or add another elsewhere.
//!
//! EM cannot carry a component across the data, so a fit with one too many in one place and one
//! too few in another is a local optimum. These moves can (after Ueda and others, 2000).

use rand::RngExt;

use super::estimator::{Candidate, State};
use super::moments::Moments;
use crate::em::{Control, Halt};
use crate::numeric::{Random, add_scaled, difference, dot, draw_index, standard_normals};

/// With fewer rows than this, single rows hold a component in place, and optima lie close together.
const FEW_ROWS: usize = 2000;

impl Candidate<'_> {
    pub fn rearranged(
        &self,
        state: &State,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let mut parts = self.parts_of(state);
        match random.random_range(0..10) {
            // Growing first lets the merge rejoin the halves with other partners.
            0..2 => {
                self.grow(&mut parts, random)?;
                shrink(&mut parts, &[], random);
            }
            2..4 if self.rows.len() < FEW_ROWS => shake(&mut parts, random),
            _ => {
                shrink(&mut parts, &state.floored, random);
                self.grow(&mut parts, random)?;
            }
        }
        self.constrain(&parts, noise_share(state), false, control)
    }

    /// A start from another candidate's fit: as it is, or with the components that it lacks added.
    pub fn borrowed(
        &self,
        state: &State,
        variation: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        let mut parts = self.parts_of(state);
        if parts.len() > self.components || (parts.len() == self.components && variation > 0) {
            return Ok(None);
        }
        while parts.len() < self.components {
            control.check()?;
            self.grow(&mut parts, random)?;
        }
        self.constrain(&parts, noise_share(state), false, control).map(Some)
    }

    fn parts_of(&self, state: &State) -> Vec<Moments> {
        let part = |normal| Moments::of(normal, self.structure.layout(), self.rows.total_weight());
        state.mixture.normals.iter().map(part).collect()
    }

    /// Adds one component.
    fn grow(&self, parts: &mut Vec<Moments>, random: &mut Random) -> Result<(), Halt> {
        let typical = typical_variances(parts);
        // A component that covers two clusters is heavy, and wide beside the others.
        let claim = |part: &Moments| {
            let widths = part.scatter.diagonal().zip(&typical).map(|(sum, typical)| sum / typical);
            widths.sum::<f64>().powi(2)
        };
        let chosen = draw_index(&parts.iter().map(claim).collect::<Vec<_>>(), random);
        let parent = parts.swap_remove(chosen);
        let (count, mean, covariance) = (parent.count, parent.mean(), parent.covariance());
        match random.random_range(0..12) {
            // Two halves, side by side.
            0..6 => {
                // A random direction, drawn some way towards the longest axis.
                let mut probe = standard_normals(mean.len(), random);
                probe.iter_mut().zip(&typical).for_each(|(z, typical)| *z /= typical.sqrt());
                let mut axis = Vec::new();
                for _ in 0..random.random_range(1..8) {
                    axis = covariance.times(&probe);
                    let length = dot(&axis, &probe).sqrt();
                    axis.iter_mut().for_each(|entry| *entry /= length);
                    probe =
                        axis.iter().zip(&typical).map(|(entry, typical)| entry / typical).collect();
                }
                const APART: f64 = 0.85;
                let mut narrower = covariance;
                narrower.add_outer(-APART * APART, &axis);
                for side in [-APART, APART] {
                    let mut mean = mean.clone();
                    add_scaled(&mut mean, side, &axis);
                    parts.push(Moments::new(count / 2.0, mean, narrower.clone()));
                }
            }
            // A core and a halo.
            6 => {
                parts.push(Moments::new(0.6 * count, mean.clone(), covariance.clone().scaled(0.4)));
                parts.push(Moments::new(0.4 * count, mean, covariance.scaled(1.9)));
            }
            // A thin newcomer, spanned by a few rows.
            7..9 => {
                let seeder = self.groundwork.seeder();
                let size = random.random_range(-6.0..-2.0_f64).exp();
                let mut newcomer =
                    Moments::new(1.0, seeder.random_row(random), covariance.scaled(size));
                for _ in 0..random.random_range(1..=mean.len().min(8)) {
                    newcomer.pull_towards(&seeder.random_row(random), 1.0);
                }
                let covariance = newcomer.scatter.clone().scaled(newcomer.mean_count.recip());
                parts.extend([parent, Moments::new(0.2 * count, newcomer.mean(), covariance)]);
            }
            // A small newcomer, at the worst explained of a few rows.
            _ => {
                parts.push(parent);
                let strangeness = |row: &[f64]| {
                    let from = |part: &Moments| {
                        let each = part.offset_from(row).into_iter().zip(part.scatter.diagonal());
                        each.map(|(offset, sum)| offset * offset * part.count / sum).sum::<f64>()
                    };
                    parts.iter().map(from).fold(f64::INFINITY, f64::min)
                };
                let rows = (0..1 << random.random_range(0..6))
                    .map(|_| self.groundwork.seeder().random_row(random));
                let row =
                    rows.map(|row| (strangeness(&row), row)).max_by(|a, b| a.0.total_cmp(&b.0));
                let size = random.random_range(-3.0..0.0_f64).exp();
                parts.push(Moments::new(
                    0.15 * count,
                    row.ok_or(Halt::Breakdown)?.1,
                    covariance.scaled(size),
                ));
            }
        }
        Ok(())
    }
}

/// Nudges and widens the components, so that rows near their borders can change sides.
fn shake(parts: &mut [Moments], random: &mut Random) {
    for part in parts {
        let (mut mean, mut covariance) = (part.mean(), part.covariance());
        let strength = random.random_range(-5.0..0.0_f64).exp();
        let nudges = standard_normals(mean.len(), random);
        for (column, nudge) in nudges.into_iter().enumerate() {
            let variance = covariance.diagonal_mut(column);
            mean[column] += nudge * (strength * *variance).sqrt();
            *variance *= 1.0 + strength;
        }
        *part = Moments::new(part.count, mean, covariance.scaled(random.random_range(0.5..2.0)));
    }
}

fn noise_share(state: &State) -> f64 {
    state.mixture.noise.as_ref().map_or(0.0, |noise| noise.weight.clamp(0.01, 0.9))
}

/// For each column, the geometric mean of the components' variances, which one wide one cannot sway.
fn typical_variances(parts: &[Moments]) -> Vec<f64> {
    let total: f64 = parts.iter().map(|part| part.count).sum();
    let mut logs = vec![0.0; parts[0].scatter.size()];
    for part in parts {
        let own = part.scatter.diagonal().map(|sum| (sum / part.count).ln());
        logs.iter_mut().zip(own).for_each(|(log, own)| *log += own * part.count / total);
    }
    logs.into_iter().map(f64::exp).collect()
}

/// Removes one component, mostly by merging two that overlap. A `collapsed` one goes first.
fn shrink(parts: &mut Vec<Moments>, collapsed: &[bool], random: &mut Random) {
    let count = parts.len();
    let dropped = collapsed.iter().position(|&flag| flag);
    if let Some(dropped) =
        dropped.or_else(|| random.random_bool(0.2).then(|| random.random_range(0..count)))
    {
        parts.swap_remove(dropped);
        return;
    }
    let means: Vec<_> = parts.iter().map(Moments::mean).collect();
    let pairs: Vec<_> = (0..count).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
    // The log-likelihood that a merge would cost if the columns were independent.
    let loss = |&(a, b): &(usize, usize)| {
        let (first, second) = (&parts[a], &parts[b]);
        let total = first.count + second.count;
        let each = first
            .scatter
            .diagonal()
            .zip(second.scatter.diagonal())
            .zip(difference(&means[a], &means[b]));
        let losses = each.map(|((one, other), apart)| {
            let merged = (one + other + apart * apart * first.count * second.count / total) / total;
            first.count * (merged * first.count / one).ln()
                + second.count * (merged * second.count / other).ln()
        });
        losses.sum::<f64>()
    };
    let mut order: Vec<_> = pairs.iter().map(|pair| (loss(pair), *pair)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let chances: Vec<f64> =
        (1..=order.len().min(10)).map(|rank| (rank as f64).powf(-1.5)).collect();
    let (later, earlier) = order[draw_index(&chances, random)].1;
    let other = parts.swap_remove(later);
    parts[earlier].merge(&other);
}
