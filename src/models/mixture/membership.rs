//! What a finished fit reports of weights that depend on membership columns.

use super::components::ComponentModel;
use super::distribution::Mixture;
use super::em::MixtureEm;
use super::mixing::Proportions;
use crate::data::BLOCK_ROWS;
use crate::models::fitting::standard_errors::Parameter;
use crate::models::warning::Warning;
use crate::numeric::dot;

impl<M: ComponentModel> MixtureEm<'_, M> {
    /// The weights to report. Logistic weights have their coefficients in the columns' own units,
    /// and each component's mean weight over the rows as its share.
    pub fn reported_weights(&self, weights: &Proportions) -> Proportions {
        if weights.logistic.is_none() {
            return weights.clone();
        }
        let (mut sums, mut logs) =
            (vec![0.0; weights.len()], vec![0.0; weights.len() * BLOCK_ROWS]);
        for block in self.rows.blocks() {
            let logs = &mut logs[..weights.len() * block.panel.stride];
            weights.log_weights(&block, logs);
            logs.iter_mut().for_each(|log| *log = log.exp());
            let each = sums.iter_mut().zip(logs.chunks_exact(block.panel.stride));
            each.for_each(|(sum, priors)| *sum += dot(priors, block.weights));
        }
        let total: f64 = sums.iter().sum();
        let shares = Proportions::new(sums.iter().map(|sum| sum / total).collect());
        shares.with_logistic(weights.uncentred().logistic)
    }

    /// The indices of the membership coefficients that diverge or are not identified.
    pub(super) fn unsettled_membership(
        &self,
        mixture: &Mixture<M::Components>,
        statistics: &[f64],
    ) -> Vec<usize> {
        let Some((membership, logistic)) = self.membership.zip(mixture.weights.logistic.as_ref())
        else {
            return Vec::new();
        };
        membership.unsettled(logistic, &statistics[self.model.statistics_len()..])
    }

    /// The coefficients that diverge or are not identified, and those of aliased columns.
    pub(super) fn membership_on_boundary(
        &self,
        mixture: &Mixture<M::Components>,
        statistics: &[f64],
    ) -> Vec<Parameter> {
        let Some(terms) = self.membership.map(|membership| &membership.design.terms) else {
            return Vec::new();
        };
        let unsettled = self.unsettled_membership(mixture, statistics);
        let places = (terms.len()..mixture.weights.len() * terms.len())
            .filter(|at| unsettled.contains(at) || terms[at % terms.len()].is_aliased);
        places.map(Parameter::Membership).collect()
    }

    pub fn membership_warning(
        &self,
        mixture: &Mixture<M::Components>,
        statistics: &[f64],
    ) -> Option<Warning> {
        let names = self.membership?.design.names();
        let places = self.unsettled_membership(mixture, statistics).into_iter();
        let named = places.map(|at| (at / names.len(), names[at % names.len()].clone()));
        Warning::about(named, Warning::SeparatedMembership)
    }
}
