//! The words that set each group of rows apart, counted by the rows that have them.

use std::collections::HashSet;

use super::contrast::FAINT;
use super::grouped_rows::{GroupedRows, evidence, evidence_needed, others};

const MOST_KEYWORDS: usize = 6;
/// A keyword is at least this many times as common in its group as in the rest.
const LEAST_RATIO: f64 = 2.0;
/// English words that name no subject. Turns of phrase can make them twice as common in a group.
const EMPTY_WORDS: &str = "a am an and are as at be been but by can could did do does for from had \
    has have he her his i i'm in is it it's its me my of on or our she so that the their them there \
    they this to was we were will with would you your";

pub struct Keywords {
    /// The indices of the terms, the strongest first.
    pub terms: Vec<usize>,
    /// The shares of the group's rows and of the rest that have any of the terms.
    pub own: f64,
    pub rest: f64,
    /// Whether the difference is both large enough to tell, and larger than chance makes it.
    pub is_clear: bool,
}

impl GroupedRows {
    /// Each group's keywords. `words_of` gives a row's distinct terms, which index `names`.
    /// The cost is that of reading every row's terms three times, whatever the number of groups.
    pub fn in_words<'a>(
        &mut self,
        words_of: impl Fn(usize) -> &'a [(u32, f64)],
        names: &[String],
    ) -> Vec<Option<Keywords>> {
        let (count, empty) = (names.len(), HashSet::<&str>::from_iter(EMPTY_WORDS.split(' ')));
        let terms_of = |row: usize| words_of(row).iter().map(|entry| entry.0 as usize);
        let (mut of_all, rest_sizes) = (vec![0.0; count], others(&self.sizes));
        for (row, &weight) in self.weights.iter().enumerate() {
            terms_of(row).for_each(|term| of_all[term] += weight);
        }
        let (mut of_group, mut found) = (vec![0.0; count], Vec::new());
        for (group, rows) in self.members[..self.groups()].iter().enumerate() {
            let mut seen = Vec::new();
            for &row in rows {
                for term in terms_of(row) {
                    seen.extend((of_group[term] == 0.0).then_some(term));
                    of_group[term] += self.weights[row];
                }
            }
            let counted = seen.into_iter().map(|term| {
                let own = std::mem::take(&mut of_group[term]);
                (term, own, (of_all[term] - own).max(0.0))
            });
            let counted = counted.filter(|&(term, ..)| !empty.contains(names[term].as_str()));
            found.push(strongest(counted.collect(), (self.sizes[group], rest_sizes[group])));
        }

        let mut groups_with = vec![Vec::new(); count];
        for (group, keywords) in found.iter().enumerate() {
            let terms = keywords.iter().flat_map(|keywords| &keywords.terms);
            terms.for_each(|&term| groups_with[term].push(group));
        }
        // The last row that was counted for each group, so that a row with two keywords counts once.
        let mut last_rows = vec![usize::MAX; found.len()];
        for (row, &weight) in self.weights.iter().enumerate() {
            let (own_group, mut hits) = (self.group_of[row], 0.0);
            for &group in terms_of(row).flat_map(|term| &groups_with[term]) {
                hits += f64::from(group == own_group);
                if std::mem::replace(&mut last_rows[group], row) != row
                    && let Some(Keywords { own, rest, .. }) = &mut found[group]
                {
                    *(if group == own_group { own } else { rest }) += weight;
                }
            }
            self.oddness[row] += 1.0 / (1.0 + hits);
        }
        for (group, keywords) in found.iter_mut().enumerate() {
            let Some(Keywords { own, rest, is_clear, .. }) = keywords else { continue };
            (*own, *rest) = (*own / self.sizes[group], *rest / rest_sizes[group]);
            *is_clear &= *own - *rest >= FAINT;
        }
        found
    }
}

/// Ranks terms by Dunning's log-likelihood ratio. `counted` has each term with its weight in the
/// group and in the rest, whose whole weights are the `sizes`. The shares are left at 0.
fn strongest(counted: Vec<(usize, f64, f64)>, sizes: (f64, f64)) -> Option<Keywords> {
    let repeated = counted.into_iter().filter(|&(_, own, _)| own >= 2.0 && sizes.1 > 0.0);
    let shares =
        Vec::from_iter(repeated.map(|(term, own, rest)| (term, own / sizes.0, rest / sizes.1)));
    let needed = evidence_needed(shares.len());
    let telling = shares.into_iter().filter(|&(_, own, rest)| own >= LEAST_RATIO * rest);
    let mut ranked = Vec::from_iter(
        telling.map(|(term, own, rest)| (evidence((own, sizes.0), (rest, sizes.1)), term)),
    );
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best = ranked.first()?.0;
    // Few rows prove no word by itself, so there a word only has to be near the best.
    let least = needed.min(0.5 * best).max(0.05 * best);
    let kept = ranked.iter().take(MOST_KEYWORDS).take_while(|entry| entry.0 >= least);
    let terms = kept.map(|entry| entry.1).collect();
    Some(Keywords { terms, own: 0.0, rest: 0.0, is_clear: best >= needed })
}
