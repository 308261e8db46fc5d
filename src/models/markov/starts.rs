//! Starts for a hidden Markov model. One part of the emissions starts as its mixture would, and the
//! other part follows from the posteriors under that one.

use rand::RngExt;

use super::em::{MarkovEm, Parameters};
use super::emissions::Emissions;
use crate::em::{Control, Em, Halt, Initialize, RestartPolicy, Start, sum_blocks};
use crate::models::mixture::{ComponentModel, Mixture, MixtureEm, Proportions, Starts, few_rows};
use crate::numeric::Random;

/// The probability of staying in a state at the most trusted start. The others draw theirs.
const PERSISTENCE: f64 = 0.8;

/// One part's mixture for this kind of `start`. `part` picks it from some emissions.
fn start_of<M: Starts>(
    em: &MixtureEm<M>,
    start: &Start<Parameters>,
    part: fn(&Emissions) -> Option<&M::Components>,
    random: &mut Random,
    control: &Control,
) -> Result<Option<Mixture<M::Components>>, Halt> {
    let mixture = |fit: &Parameters| {
        let shares = fit.chain.shares.iter().map(|share| share.max(1e-9));
        let components = part(&fit.emissions).ok_or(Halt::Breakdown)?.clone();
        Ok(Mixture { weights: Proportions::new(shares.collect()), components })
    };
    match *start {
        Start::Random(number) => em.initialize(Start::Random(number), random, control),
        Start::Fallback => em.initialize(Start::Fallback, random, control),
        Start::SplitMerge(fit) => em.initialize(Start::SplitMerge(&mixture(fit)?), random, control),
        Start::Warm(fit, number) => {
            em.initialize(Start::Warm(&mixture(fit)?, number), random, control)
        }
    }
}

impl MarkovEm<'_> {
    /// For the normals and for the families, if they are there: whether the user gave any of their
    /// values, and whether all.
    fn given(&self) -> [Option<(bool, bool)>; 2] {
        [
            self.normals
                .as_ref()
                .map(|own| (own.model.has_meaningful_order(), own.model.has_whole_start())),
            self.families
                .as_ref()
                .map(|own| (own.model.has_meaningful_order(), own.model.has_whole_start())),
        ]
    }

    fn is_labelled(&self) -> bool {
        self.normals
            .iter()
            .map(|own| own.rows)
            .chain(self.families.iter().map(|own| own.rows))
            .any(|rows| rows.is_labelled())
    }

    /// Whether each state has a meaning, and so keeps its place.
    pub fn keeps_order(&self) -> bool {
        self.given().iter().flatten().any(|given| given.0)
            || self.is_labelled()
            || !self.stated.initial.is_empty()
            || !self.stated.transitions.is_empty()
    }

    /// The fewest rows that a state needs, so that its spread means something.
    pub fn least_rows(&self) -> f64 {
        self.normals.as_ref().map_or(0.5, |own| few_rows(own.model.width) as f64 / 2.0)
    }
}

impl Initialize for MarkovEm<'_> {
    fn restart_policy(&self) -> RestartPolicy {
        match self.keeps_order() {
            _ if self.states == 1 || self.given().iter().flatten().all(|given| given.1) => {
                RestartPolicy::Single
            }
            true => RestartPolicy::Many,
            false => RestartPolicy::SplitMerge,
        }
    }

    fn initialize(
        &self,
        start: Start<Parameters>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Parameters>, Halt> {
        let is_first = matches!(start, Start::Random(0) | Start::Fallback);
        let (normals_lead, is_whole) = match self.given() {
            [Some(normals), Some(families)] => {
                let by_turn = is_first || random.random_range(0..4) > 0;
                (if normals.0 == families.0 { by_turn } else { normals.0 }, normals.1 && families.1)
            }
            [normals, _] => (normals.is_some(), true),
        };
        let kind = |leads: bool| if leads { &start } else { &Start::Fallback };
        let normals = self.normals.as_ref().map(|em| {
            start_of(em, kind(normals_lead), |own| own.normals.as_ref(), random, control)
        });
        let normals = normals.transpose()?.flatten();
        let families = self.families.as_ref().map(|em| {
            start_of(em, kind(!normals_lead), |own| own.families.as_ref(), random, control)
        });
        let families = families.transpose()?.flatten();
        let shares = if normals_lead {
            normals.as_ref().map(|own| &own.weights)
        } else {
            families.as_ref().map(|own| &own.weights)
        };
        let Some(shares) = shares else { return Ok(None) };
        let chain = self
            .stated
            .start(shares, if is_first { PERSISTENCE } else { random.random_range(0.0..0.98) });
        let emissions = Emissions {
            normals: normals.map(|own| own.components),
            families: families.map(|own| own.components),
        };
        let parameters = Parameters { chain, emissions };
        if is_whole {
            return Ok(Some(parameters));
        }
        let Emissions { normals, families } = parameters.emissions.clone();
        let heeded = Emissions {
            normals: normals.filter(|_| normals_lead),
            families: families.filter(|_| !normals_lead),
        };
        let sums = sum_blocks(self.workload(), control, |block, scratch, sums| {
            self.e_step_heeding(
                (&parameters, &heeded),
                &self.segments[block],
                scratch,
                sums,
                control,
            )
        });
        let next =
            self.m_step(&parameters, &sums?.checked()?.statistics, control)?.parameters.emissions;
        // A level that the subsample lacks must stay possible.
        let followed = self.promoted(&Parameters { emissions: next, ..parameters });
        let Emissions { normals, families } = followed.emissions;
        Ok(Some(Parameters {
            emissions: Emissions {
                normals: heeded.normals.or(normals),
                families: heeded.families.or(families),
            },
            ..followed
        }))
    }

    fn free_parameters(&self) -> usize {
        self.stated.free_parameters(self.states)
            + self.normals.as_ref().map_or(0, |own| own.model.free_parameters())
            + self.families.as_ref().map_or(0, |own| own.model.free_parameters())
    }

    fn on_subsample(&self) -> Option<Self> {
        Some(Self { segments: self.subsample?, ..self.clone() })
    }

    /// EM is stuck at a probability of 0, so moves and values that the subsample never had get a little.
    fn promoted(&self, Parameters { chain, emissions }: &Parameters) -> Parameters {
        const BLEND: f64 = 1e-4;
        let (mut chain, even) = (chain.clone(), self.stated.start(&chain.shares, 0.0));
        chain.initial = even.initial;
        chain
            .transitions
            .iter_mut()
            .zip(even.transitions)
            .for_each(|(own, even)| *own += BLEND * (even - *own));
        let families = self
            .families
            .as_ref()
            .zip(emissions.families.as_ref())
            .map(|(em, own)| Starts::promoted(&em.model, own));
        Parameters { chain, emissions: Emissions { normals: emissions.normals.clone(), families } }
    }

    /// A state on a few rows can have as high a likelihood as the floor of its variance allows.
    fn is_spurious(&self, parameters: &Parameters, _: &Control) -> bool {
        let least = self.least_rows() / self.rows() as f64;
        self.states > 1
            && !self.is_labelled()
            && parameters.chain.shares.iter().any(|&share| share < least)
    }
}
