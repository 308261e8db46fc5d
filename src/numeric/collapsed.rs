//! One document's part in a sweep of collapsed inference, in `f32`, with topics along the lanes.

use pulp::Simd;

use super::Isa;
use super::simd::with_simd;

/// Counts and weights are capped at this, so that their sums and products stay within `f32`.
const GREATEST: f64 = 1e9;

/// Entries are taken this many at a time, since each one's arithmetic is one long chain.
const GROUP: usize = 4;
pub const SCRATCH_ROWS: usize = 2 + GROUP;

#[inline(always)]
pub fn narrow(count: f64) -> f32 {
    count.min(GREATEST) as f32
}

/// `topics`, padded to whole vectors.
pub fn width(isa: Isa, topics: usize) -> usize {
    fn lanes<S: Simd>(_: S) -> usize {
        S::F32_LANES
    }
    topics.next_multiple_of(with_simd!(isa, |simd| lanes(simd)))
}

/// What stays constant during a sweep.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    /// `[V][width]`: each term's count in each topic.
    pub term_counts: &'a [f32],
    /// `[width]`: one over each topic's smoothed total, and 0 in the padding.
    pub inverse_totals: &'a [f32],
    /// The smoothing: `alpha` is added to a document's counts, and `eta` to a term's.
    pub alpha: f32,
    pub eta: f32,
}

pub struct Document<'a> {
    pub terms: &'a [(u32, f64)],
    pub weight: f32,
    /// `[width]`: its words in each topic.
    pub counts: &'a [f32],
}

impl Sweep<'_> {
    /// Divides the document's words among the topics. Returns its new counts, which lie in
    /// `scratch`, `[SCRATCH_ROWS][width]`. Adds them, weighted, to `term_sums`, `[V][width]`.
    ///
    /// A word's shares follow from the counts without that word, as in CVB0. The word's own
    /// contribution is not stored, but estimated from the counts that include it.
    pub fn assign<'s>(
        &self,
        isa: Isa,
        document: &Document,
        term_sums: &mut [f32],
        scratch: &'s mut [f32],
    ) -> &'s [f32] {
        with_simd!(isa, |simd| self.assign_in_vectors(simd, document, term_sums, scratch));
        &scratch[..self.inverse_totals.len()]
    }

    #[inline(always)]
    fn assign_in_vectors<S: Simd>(
        &self,
        simd: S,
        document: &Document,
        term_sums: &mut [f32],
        scratch: &mut [f32],
    ) {
        let inverse_totals = S::as_simd_f32s(self.inverse_totals).0;
        let length = inverse_totals.len();
        let counts = &S::as_simd_f32s(document.counts).0[..length];
        let term_counts = S::as_simd_f32s(self.term_counts).0;
        let term_sums = S::as_mut_simd_f32s(term_sums).0;
        let (sums, rest) = S::as_mut_simd_f32s(scratch).0.split_at_mut(length);
        let (factors, rest) = rest.split_at_mut(length);
        let shares = &mut rest.as_chunks_mut::<GROUP>().0[..length];
        let (zero, weight) = (simd.splat_f32s(0.0), simd.splat_f32s(document.weight));
        let (alpha, eta) = (simd.splat_f32s(self.alpha), simd.splat_f32s(self.eta));
        for v in 0..length {
            sums[v] = zero;
            factors[v] = simd.mul_f32s(simd.add_f32s(counts[v], alpha), inverse_totals[v]);
        }

        let own_weight = simd.splat_f32s(document.weight.min(1.0));
        for entries in document.terms.chunks(GROUP) {
            // The last group is filled with entries of no words.
            let (mut starts, mut words) = ([0; GROUP], [0.0; GROUP]);
            let mut rows = [&term_counts[..length]; GROUP];
            for g in 0..GROUP {
                let (term, count) = entries.get(g).copied().unwrap_or_default();
                (starts[g], words[g]) = (term as usize * length, narrow(count));
                rows[g] = &term_counts[starts[g]..][..length];
            }

            let mut totals = [zero; GROUP];
            for v in 0..length {
                for g in 0..GROUP {
                    shares[v][g] = simd.mul_f32s(simd.add_f32s(rows[g][v], eta), factors[v]);
                    totals[g] = simd.add_f32s(totals[g], shares[v][g]);
                }
            }
            // Leave out one word, or the entry's whole count if that is below 1.
            let mut scales = [zero; GROUP];
            for g in 0..GROUP {
                scales[g] = simd.splat_f32s(words[g].min(1.0) / simd.reduce_sum_f32s(totals[g]));
            }

            let mut totals = [zero; GROUP];
            for v in 0..length {
                for g in 0..GROUP {
                    let own = simd.mul_f32s(scales[g], shares[v][g]);
                    let in_term = simd.negate_mul_add_e_f32s(own_weight, own, rows[g][v]);
                    let in_term = simd.add_f32s(simd.max_f32s(in_term, zero), eta);
                    let in_document = simd.sub_f32s(counts[v], own);
                    let in_document = simd.add_f32s(simd.max_f32s(in_document, zero), alpha);
                    shares[v][g] =
                        simd.mul_f32s(simd.mul_f32s(in_term, inverse_totals[v]), in_document);
                    totals[g] = simd.add_f32s(totals[g], shares[v][g]);
                }
            }
            for g in 0..GROUP {
                scales[g] = simd.splat_f32s(words[g] / simd.reduce_sum_f32s(totals[g]));
            }

            for v in 0..length {
                let mut sum = sums[v];
                for g in 0..GROUP {
                    let assigned = simd.mul_f32s(scales[g], shares[v][g]);
                    let term_sum = &mut term_sums[starts[g] + v];
                    *term_sum = simd.mul_add_e_f32s(weight, assigned, *term_sum);
                    sum = simd.add_f32s(sum, assigned);
                }
                sums[v] = sum;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::random;

    /// The words of one entry in each topic.
    fn naive(sweep: &Sweep, document: &Document, (term, count): (u32, f64)) -> Vec<f32> {
        let (width, count) = (document.counts.len(), count as f32);
        let shares_without = |own: &[f32]| {
            let mass = |k: usize| {
                let in_term = sweep.term_counts[term as usize * width + k];
                ((in_term - document.weight.min(1.0) * own[k]).max(0.0) + sweep.eta)
                    * ((document.counts[k] - own[k]).max(0.0) + sweep.alpha)
                    * sweep.inverse_totals[k]
            };
            let total: f32 = (0..width).map(mass).sum();
            (0..width).map(move |k| mass(k) / total).collect::<Vec<_>>()
        };
        let mut own = shares_without(&vec![0.0; width]);
        own.iter_mut().for_each(|share| *share *= count.min(1.0));
        shares_without(&own).iter().map(|share| count * share).collect()
    }

    #[test]
    fn a_document_is_assigned_as_by_the_naive_formula() {
        let terms = [(0, 1.0), (2, 0.25), (3, 7.0), (4, 1.0), (6, 2.0), (7, 1.0)];
        for isa in Isa::available() {
            for (topics, weight) in [(2, 1.0), (16, 0.5), (20, 3.0), (37, 1.0)] {
                let (width, random) = (width(isa, topics), &mut random(topics as u64, 0));
                let mut table = |rows: usize| -> Vec<f32> {
                    let is_topic = (0..rows * width).map(|at| at % width < topics);
                    is_topic
                        .map(|is| if is { random.random::<f32>().powi(3) } else { 0.0 })
                        .collect()
                };
                let (term_counts, inverse_totals) = (&table(8), &table(1));
                let sweep = Sweep { term_counts, inverse_totals, alpha: 0.1, eta: 0.05 };
                let document = Document { terms: &terms, weight, counts: &table(1) };
                // The sums start at 1, to show that the kernel adds.
                let (mut term_sums, mut scratch) =
                    (vec![1.0; 8 * width], vec![9.0; SCRATCH_ROWS * width]);
                let counts = sweep.assign(isa, &document, &mut term_sums, &mut scratch);

                let (mut want_sums, mut want_counts) = (vec![1.0; 8 * width], vec![0.0; width]);
                for entry in terms {
                    for (k, words) in naive(&sweep, &document, entry).into_iter().enumerate() {
                        want_sums[entry.0 as usize * width + k] += weight * words;
                        want_counts[k] += words;
                    }
                }
                let wanted = want_counts.iter().chain(&want_sums);
                for (got, want) in counts.iter().chain(&term_sums).zip(wanted) {
                    assert!((got - want).abs() < 1e-4, "{}: {got}, not {want}", isa.name());
                }
            }
        }
    }
}
