//! Baum and Welch's E-step and M-step.

use super::chain::{Chain, StatedChain};
use super::emissions::Emissions;
use super::recursions::{LEAST_SCALE, backward, forward};
use super::segments::{Densities, Segment, block_densities};
use crate::data::Rows;
use crate::em::{Accelerate, Control, Em, Expectation, Halt, Step, Workload};
use crate::models::components::families::{FamilyModel, Slots};
use crate::models::components::gaussian::GaussianModel;
use crate::models::fitting::simplex;
use crate::models::mixture::{ComponentModel, Coordinates, MixtureEm, Responsibilities};
use crate::numeric::{Aligned, add_scaled, sum};

#[derive(Clone)]
pub struct Parameters {
    pub chain: Chain,
    pub emissions: Emissions,
}

/// A model of one size, bound to its sequences. Its statistics are the chain's, the normals' and then the families'.
#[derive(Clone)]
pub struct MarkovEm<'a> {
    pub states: usize,
    /// Each part of the emissions as a mixture of the same rows, which has its model and its starts.
    pub normals: Option<MixtureEm<'a, GaussianModel<'a>>>,
    pub families: Option<MixtureEm<'a, FamilyModel<'a>>>,
    pub slots: &'a Slots,
    pub stated: &'a StatedChain,
    pub segments: &'a [Segment],
    /// Some stretches of the sequences, for the search, if the rows are too many.
    pub subsample: Option<&'a [Segment]>,
}

impl MarkovEm<'_> {
    pub fn rows(&self) -> usize {
        self.segments.iter().map(|segment| segment.inputs.len()).sum()
    }

    /// Where the normals' statistics start, and where the families' do.
    fn starts_of_statistics(&self) -> [usize; 2] {
        let chain = Chain::statistics_len(self.states);
        [chain, chain + self.normals.as_ref().map_or(0, |own| own.model.statistics_len())]
    }

    /// An E-step on one segment, whose posteriors follow from the `heeded` emissions alone.
    pub fn e_step_heeding(
        &self,
        (Parameters { chain, emissions }, heeded): (&Parameters, &Emissions),
        segment: &Segment,
        densities: &mut Densities,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let (states, [normals_at, families_at]) = (self.states, self.starts_of_statistics());
        densities.find(segment, (heeded, self.slots), states, control)?;
        let mut log_likelihood = sum(&densities.peaks);
        for steps in &segment.sequences {
            let cells = steps.start * states..steps.end * states;
            let (logs, terms) = (&densities.logs[cells.clone()], &mut densities.terms[cells]);
            forward(chain, logs, terms, LEAST_SCALE, &mut |_, log| log_likelihood += log);
            backward(chain, terms, &mut sums.statistics[states..normals_at]);
            add_scaled(&mut sums.statistics, 1.0, &terms[..states]);
        }
        let posteriors = &densities.terms[..densities.logs.len()];
        sums.log_likelihood += log_likelihood;
        sums.objective += log_likelihood;
        sums.classified += log_likelihood + log_certainty(posteriors, states);
        if let Some(((em, normals), rows)) =
            self.normals.as_ref().zip(emissions.normals.as_ref()).zip(segment.normal.as_ref())
        {
            accumulate(
                (&em.model, normals),
                rows,
                posteriors,
                &mut sums.statistics[normals_at..families_at],
                control,
            )?;
        }
        if let Some(((em, families), rows)) =
            self.families.as_ref().zip(emissions.families.as_ref()).zip(segment.other.as_ref())
        {
            accumulate(
                (&em.model, families),
                rows,
                posteriors,
                &mut sums.statistics[families_at..],
                control,
            )?;
        }
        Ok(())
    }
}

/// The sum of the logs of each row's greatest posterior, with one log for many rows.
fn log_certainty(posteriors: &[f64], states: usize) -> f64 {
    let greatest =
        |row: &[f64]| row.iter().fold(0.0, |most, &own| if own > most { own } else { most });
    posteriors
        .chunks(64 * states)
        .map(|rows| rows.chunks_exact(states).map(greatest).product::<f64>().ln())
        .sum()
}

/// Adds the statistics of `rows`, whose `posteriors` are `[steps][states]`.
fn accumulate<M: ComponentModel>(
    (model, components): (&M, &M::Components),
    rows: &Rows,
    posteriors: &[f64],
    statistics: &mut [f64],
    control: &Control,
) -> Result<(), Halt> {
    let states = posteriors.len() / rows.len();
    let (mut scratch, mut panel, mut shares) =
        (Default::default(), Aligned::default(), Responsibilities::default());
    for block in rows.blocks() {
        // The expectations of missing and censored cells are found along with the densities.
        if !block.missing_runs.is_empty() {
            block_densities(
                (components, model.context()),
                &block,
                (&mut scratch, &mut panel),
                control,
            )?;
        }
        shares.set(states, &block, |row, state| {
            posteriors[block.origins[row] as usize * states + state]
        });
        model.accumulate(components, &block, &mut scratch, &shares, statistics, control)?;
    }
    Ok(())
}

/// One part's M-step, whose gain is added to `gain`.
fn m_step<M: ComponentModel>(
    (em, components): (&Option<MixtureEm<M>>, &Option<M::Components>),
    (statistics, rows): (&[f64], f64),
    gain: &mut f64,
    control: &Control,
) -> Result<Option<M::Components>, Halt> {
    let Some((em, components)) = em.as_ref().zip(components.as_ref()) else { return Ok(None) };
    let step = em.model.m_step(components, statistics, rows, control)?;
    *gain += step.gain;
    Ok(Some(step.parameters))
}

impl Em for MarkovEm<'_> {
    type Parameters = Parameters;
    type Scratch = Densities;

    fn workload(&self) -> Workload {
        let (rows, states) = (self.rows() as f64, self.states as f64);
        let of_normals = self.normals.iter().map(|own| (own.workload(), own.rows.len()));
        let parts = Vec::from_iter(
            of_normals.chain(self.families.iter().map(|own| (own.workload(), own.rows.len()))),
        );
        let each_row: f64 = parts.iter().map(|(own, rows)| own.e_step_cost / *rows as f64).sum();
        Workload {
            blocks: self.segments.len(),
            total_weight: rows,
            statistics_len: Chain::statistics_len(self.states)
                + parts.iter().map(|part| part.0.statistics_len).sum::<usize>(),
            e_step_cost: rows * (each_row + 10.0 + 3.0 * states + 0.8 * states * states),
            m_step_cost: 20.0 * states * states
                + parts.iter().map(|part| part.0.m_step_cost).sum::<f64>(),
        }
    }

    fn e_step(
        &self,
        parameters: &Parameters,
        block: usize,
        scratch: &mut Densities,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        self.e_step_heeding(
            (parameters, &parameters.emissions),
            &self.segments[block],
            scratch,
            sums,
            control,
        )
    }

    fn m_step(
        &self,
        Parameters { chain, emissions }: &Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Parameters>, Halt> {
        let ([normals_at, families_at], rows) = (self.starts_of_statistics(), self.rows() as f64);
        let Step { parameters: chain, mut gain } =
            chain.m_step(&statistics[..normals_at], self.stated);
        let emissions = Emissions {
            normals: m_step(
                (&self.normals, &emissions.normals),
                (&statistics[normals_at..families_at], rows),
                &mut gain,
                control,
            )?,
            families: m_step(
                (&self.families, &emissions.families),
                (&statistics[families_at..], rows),
                &mut gain,
                control,
            )?,
        };
        if gain.is_finite() {
            Ok(Step { parameters: Parameters { chain, emissions }, gain })
        } else {
            Err(Halt::Breakdown)
        }
    }

    fn add_global_terms(&self, Parameters { chain, .. }: &Parameters, sums: &mut Expectation) {
        let count = self.stated.pseudo_count(self.states);
        sums.objective += chain
            .initial
            .iter()
            .filter(|_| count > 0.0)
            .map(|share| count * share.ln())
            .sum::<f64>();
    }
}

/// The coordinates are the initial probabilities, the transitions, the normals' and then the families'.
impl Accelerate for MarkovEm<'_> {
    fn coordinates(&self, Parameters { chain, emissions }: &Parameters) -> Vec<f64> {
        let normals = self
            .normals
            .iter()
            .zip(&emissions.normals)
            .flat_map(|(em, own)| em.model.coordinates(own));
        let families = self
            .families
            .iter()
            .zip(&emissions.families)
            .flat_map(|(em, own)| em.model.coordinates(own));
        chain
            .initial
            .iter()
            .chain(&chain.transitions)
            .copied()
            .chain(normals)
            .chain(families)
            .collect()
    }

    fn coordinate_scales(&self, Parameters { chain, emissions }: &Parameters) -> Vec<f64> {
        let shares = &chain.shares;
        // The first rows are too few to steer a jump.
        let of_move = |(at, moving): (usize, &f64)| {
            shares[at / self.states].sqrt() * simplex::coordinate_scale(moving)
        };
        let moves = chain
            .initial
            .iter()
            .map(|_| 0.0)
            .chain(chain.transitions.iter().enumerate().map(of_move));
        let normals = self
            .normals
            .iter()
            .zip(&emissions.normals)
            .flat_map(|(em, own)| em.model.coordinate_scales(own, shares));
        let families = self
            .families
            .iter()
            .zip(&emissions.families)
            .flat_map(|(em, own)| em.model.coordinate_scales(own, shares));
        moves.chain(normals).chain(families).collect()
    }

    fn at_coordinates(
        &self,
        like: &Parameters,
        point: &[f64],
        control: &Control,
    ) -> Option<Parameters> {
        let (mut next, (lists, mut rest)) =
            (like.clone(), point.split_at(Chain::statistics_len(self.states)));
        // Many probabilities head for 0, so a list that a jump would take past it stays as it is.
        let own = [&mut next.chain.initial[..]]
            .into_iter()
            .chain(next.chain.transitions.chunks_mut(self.states));
        for (own, target) in own.zip(lists.chunks(self.states)) {
            if simplex::is_valid_jump(target, own) {
                own.copy_from_slice(target);
            }
        }
        if let Some((em, own)) = self.normals.as_ref().zip(next.emissions.normals.as_mut()) {
            *own = em.model.at_coordinates(
                own,
                rest.split_off(..em.model.coordinates(own).len())?,
                control,
            )?;
        }
        if let Some((em, own)) = self.families.as_ref().zip(next.emissions.families.as_mut()) {
            *own = em.model.at_coordinates(own, rest, control)?;
        }
        Some(next)
    }
}
