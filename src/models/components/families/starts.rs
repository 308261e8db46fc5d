//! What starts need to know of independent columns. No family has a start of its own.

use super::distribution::Families;
use super::embedding::embed;
use super::model::FamilyModel;
use crate::data::Rows;
use crate::models::fitting::once::once;
use crate::models::mixture::{Embedding, Mixture, Partitioned, Proportions, put_initial};

impl Partitioned for FamilyModel<'_> {
    fn components(&self) -> usize {
        self.layout.components
    }

    fn has_meaningful_order(&self) -> bool {
        !self.shared.initial.weights.is_empty()
            || self.layout.variables().iter().any(|variable| variable.kinds.len() > 1)
    }

    fn are_exchangeable(&self, [a, b]: [usize; 2]) -> bool {
        self.layout.variables().iter().all(|variable| {
            variable.kinds.get(a) == variable.kinds.get(b) || variable.kinds.len() == 1
        })
    }

    fn has_whole_start(&self) -> bool {
        !self.shared.initial.weights.is_empty() && self.shared.initial.iter().all(Option::is_some)
    }

    fn embedding(&self, rows: &Rows) -> &Embedding {
        once(&self.shared.embedding, || embed(rows, &self.shared.slots, self.layout.variables()))
    }

    fn pooled(&self) -> Families {
        let values =
            self.layout.terms.iter().flat_map(|term| self.shared.profiles[term.column].guess(term));
        Families::new(self.layout.clone(), values.collect())
    }

    fn with_initial(
        &self,
        Mixture { weights, mut components }: Mixture<Families>,
        all: bool,
    ) -> Mixture<Families> {
        let (mut weights, initial, fixed) =
            (weights.to_vec(), &self.shared.initial, &self.shared.fixed);
        put_initial(&mut weights, &initial.weights, &fixed.weights, all);
        put_initial(&mut components.values, &initial.values, &fixed.values, all);
        Mixture { weights: Proportions::new(weights), components }
    }

    /// Starts ignore unrecorded rows: under a pooled fit, they would pull all clusters together.
    fn for_starts(&self) -> Self {
        Self { counts_unrecorded: false, ..self.clone() }
    }

    /// Blends in the pooled guess: EM is stuck at a probability or rate of 0, and slow near 0.
    fn promoted(&self, families: &Families) -> Families {
        const BLEND: f64 = 1e-3;
        let mut promoted = families.clone();
        for term in self.layout.terms.iter().filter(|term| !self.fixed(term).contains(&true)) {
            if term.kind.info().support.is_discrete() {
                let pooled = self.shared.profiles[term.column].guess(term);
                for (value, pooled) in promoted.values[term.values.clone()].iter_mut().zip(pooled) {
                    *value += BLEND * (pooled - *value);
                }
            }
        }
        promoted
    }

    /// The mean in the first numeric column, if there is one.
    fn sort_key(&self, families: &Families, cluster: usize) -> Vec<f64> {
        let numeric = self
            .layout
            .of_component(cluster)
            .iter()
            .find(|term| self.shared.profiles[term.column].is_numeric);
        Vec::from_iter(numeric.map(|term| families.moments(term).0))
    }
}
