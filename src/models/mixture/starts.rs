//! Starts for any families. Each shares the rows among the components in some way, and takes an
//! M-step from there, so no family needs a start of its own.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::distribution::{Distribution, Scratch};
use super::estimator::{Candidate, State};
use super::shape::Shape;
use crate::data::BLOCK_ROWS;
use crate::em::{Assignment, Control, Estimator, Expectation, Halt, Origin};
use crate::models::seeds::Spacing;
use crate::numeric::{Factored, Random, Symmetric, add_scaled, dot, draw_index, standard_normals};

/// For each component, the part of each row that it holds.
type Shares = Vec<Vec<f64>>;

impl Candidate<'_> {
    pub fn start_from(
        &self,
        origin: Origin<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let (problem, components) = (self.problem, self.shape.components);
        let is_first = matches!(origin, Origin::Fresh(0) | Origin::Hasty);
        // Beside a whole `init`, further starts keep only what is fixed.
        let keeps_given = is_first || !problem.has_whole_init();
        let put_given = |state: &mut State| {
            for (at, given) in
                problem.given.iter().enumerate().filter(|&(at, _)| keeps_given || self.held[at])
            {
                state.values[at] = given.unwrap_or(state.values[at]);
            }
        };
        let mut values = vec![(components as f64).recip(); components];
        values.extend(self.shape.terms.iter().flat_map(|term| self.guess(term)));
        let mut pooled = State { values, floored: vec![false; components] };
        put_given(&mut pooled);
        if is_first && problem.has_whole_init() {
            return Ok(pooled);
        }

        let shares = match origin {
            Origin::Hasty => self.slices(random),
            Origin::Fresh(number) => match number % 5 {
                0 => self.nearest(Spacing::Greedy, 0.0, random, control)?,
                1 => self.slices(random),
                2 => self.nearest(Spacing::Spread, 1.0, random, control)?,
                3 => self.nearest(Spacing::None, 1.0, random, control)?,
                _ => (0..components)
                    .map(|_| (0..self.rows.len()).map(|_| random.random::<f64>().powi(3)).collect())
                    .collect(),
            },
            Origin::Neighbour(state) | Origin::Borrowed(state, _) => {
                let mut shares = self.posteriors(state, control)?;
                if shares.len() == components {
                    merge_two(&mut shares, self.rows.weights(), random);
                }
                while shares.len() < components {
                    control.check()?;
                    self.split_one(&mut shares, random);
                }
                shares
            }
        };
        // A little of every row keeps probabilities off 0, where EM could never move them.
        let blur = if is_first { 0.01 } else { random.random_range(-7.0..-1.0_f64).exp() };
        let mut state = self.fit_shares(&pooled, &shares, blur, control)?;
        put_given(&mut state);
        Ok(state)
    }

    /// Each row to its nearest seed, with the axes stretched at random by about `exp(stretch)`.
    fn nearest(
        &self,
        spacing: Spacing,
        stretch: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<Shares, Halt> {
        let (embedding, components) = (self.problem.embedding(), self.shape.components);
        let stretches = standard_normals(embedding.points.width(), random)
            .into_iter()
            .map(|z| (stretch * z).exp());
        let metric =
            Factored::new(Symmetric::from_diagonal(stretches.collect())).ok_or(Halt::Breakdown)?;
        let mut shares = vec![vec![0.0; self.rows.len()]; components];
        let labels = embedding.seeder.partition(components, &metric, spacing, random, control)?;
        labels.into_iter().enumerate().for_each(|(row, label)| shares[label][row] = 1.0);
        Ok(shares)
    }

    /// Cuts the rows at random places along a random direction.
    fn slices(&self, random: &mut Random) -> Shares {
        let mut shares = vec![vec![0.0; self.rows.len()]; self.shape.components];
        let sizes: Vec<f64> = shares.iter().map(|_| random.random_range(0.05..1.0)).collect();
        let (mut end, mut before) = (0.0, 0.0);
        let mut ends = sizes.iter().map(|size| {
            end += size / sizes.iter().sum::<f64>() * self.rows.total_weight();
            end
        });
        let (mut component, mut limit) = (0, ends.next());
        for row in self.along_a_direction(random) {
            shares[component][row] = 1.0;
            before += self.rows.weights()[row];
            if limit.is_some_and(|limit| before >= limit) && component + 1 < shares.len() {
                (component, limit) = (component + 1, ends.next());
            }
        }
        shares.shuffle(random);
        shares
    }

    /// The rows in their order along the line between two of them, or along one axis.
    fn along_a_direction(&self, random: &mut Random) -> Vec<usize> {
        let embedding = self.problem.embedding();
        let mut direction = standard_normals(embedding.points.width(), random);
        if random.random_bool(0.5) {
            let axis = random.random_range(0..direction.len());
            direction[axis] *= 100.0;
        } else {
            add_scaled(&mut direction, 100.0, &embedding.seeder.random_row(random));
            add_scaled(&mut direction, -100.0, &embedding.seeder.random_row(random));
        }
        let mut places = vec![0.0; self.rows.len()];
        for (places, block) in places.chunks_mut(BLOCK_ROWS).zip(embedding.points.blocks()) {
            let axes = block.panel.cells.chunks(block.panel.stride).zip(&direction);
            axes.for_each(|(cells, &slope)| add_scaled(places, slope, cells));
        }
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
        order
    }

    /// Moves one end of a component's rows to a new one.
    fn split_one(&self, shares: &mut Shares, random: &mut Random) {
        let weights = self.rows.weights();
        let sizes: Vec<f64> = shares.iter().map(|own| dot(own, weights)).collect();
        let parent = draw_index(&sizes, random);
        let (mut left, mut child) = (
            sizes[parent] * random.random::<f64>().powi(2).max(0.01) * 0.6,
            vec![0.0; weights.len()],
        );
        for row in self.along_a_direction(random) {
            if left > 0.0 {
                child[row] = 0.95 * shares[parent][row];
                left -= shares[parent][row] * weights[row];
                shares[parent][row] -= child[row];
            }
        }
        shares.push(child);
    }

    /// Under a fit of this or another size.
    fn posteriors(&self, state: &State, control: &Control) -> Result<Shares, Halt> {
        let shape = &Shape::new(&self.problem.variables, state.floored.len());
        let distribution = Distribution { shape, ..self.distribution(&state.values) };
        let (mut shares, mut scratch) = (vec![Vec::new(); shape.components], Scratch::default());
        for block in self.rows.blocks() {
            control.check()?;
            distribution.assign(
                &block,
                Assignment::Soft,
                &mut scratch,
                &mut Expectation::default(),
                control,
            )?;
            for (component, shares) in shares.iter_mut().enumerate() {
                let own =
                    scratch.posterior.shares(component).iter().zip(block.weights).take(block.len());
                shares.extend(own.map(|(share, weight)| share / weight));
            }
        }
        Ok(shares)
    }

    /// The M-step for `shares`, with censored cells expected under `pooled`.
    fn fit_shares(
        &self,
        pooled: &State,
        shares: &Shares,
        blur: f64,
        control: &Control,
    ) -> Result<State, Halt> {
        let (distribution, components) = (self.distribution(&pooled.values), self.shape.components);
        let (mut statistics, mut scratch) = (vec![0.0; self.statistics_len()], Scratch::default());
        let mut weighted = vec![0.0; components * BLOCK_ROWS];
        for (index, block) in self.rows.blocks().enumerate() {
            control.check()?;
            distribution.assign(
                &block,
                Assignment::Unlabelled,
                &mut scratch,
                &mut Expectation::default(),
                control,
            )?;
            weighted.fill(0.0);
            for (row, weight) in block.weights[..block.len()].iter().enumerate() {
                let position = index * BLOCK_ROWS + row;
                let share = |component: usize| match self.rows.label(position) {
                    // No component gets a row that it cannot give.
                    _ if !scratch.posterior.is_possible(component, row) => 0.0,
                    Some(label) => f64::from(label == component),
                    None => shares[component][position] + blur / components as f64,
                };
                let total = (0..components).map(share).sum::<f64>().max(f64::MIN_POSITIVE);
                (0..components).for_each(|component| {
                    weighted[component * BLOCK_ROWS + row] = weight * (share(component) / total)
                });
            }
            let stride = block.panel.stride;
            distribution.add_statistics(
                &block,
                &scratch,
                |component| &weighted[component * BLOCK_ROWS..][..stride],
                &mut statistics,
            );
        }
        Ok(self.maximize(pooled, &statistics, control)?.parameters)
    }
}

/// Merges a component, likelier a small one, into one that overlaps it.
fn merge_two(shares: &mut Shares, weights: &[f64], random: &mut Random) {
    let smallness: Vec<f64> =
        shares.iter().map(|own| dot(own, weights).max(1e-30).sqrt().recip()).collect();
    let leaving = shares.swap_remove(draw_index(&smallness, random));
    let weighted: Vec<f64> =
        leaving.iter().zip(weights).map(|(share, weight)| share * weight).collect();
    let overlaps: Vec<f64> = shares.iter().map(|own| dot(own, &weighted).sqrt()).collect();
    add_scaled(&mut shares[draw_index(&overlaps, random)], 1.0, &leaving);
}
