//! The models that were used lately, and what each id or name last stood for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::models::Model;

/// How long a reference is trusted before the database is asked again. Unlike a notice of changes,
/// this cannot be missed by a replica that was paused or cut off.
const TRUST: Duration = Duration::from_millis(500);

pub struct Cache {
    most_bytes: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// By id: the model, its size, and when it was last used.
    models: HashMap<String, (Arc<Model>, usize, Instant)>,
    /// The id, and until when that is trusted.
    references: HashMap<String, (String, Instant)>,
    bytes: usize,
    epoch: Epoch,
}

/// Counts this replica's own changes, so that an answer from before one is not trusted after it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Epoch(u64);

impl Cache {
    pub fn new(most_bytes: usize) -> Self {
        Self { most_bytes, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn epoch(&self) -> Epoch {
        self.state().epoch
    }

    /// The model that `reference` last stood for, and whether that is still trusted.
    pub fn get(&self, reference: &str) -> Option<(Arc<Model>, bool)> {
        let (state, now) = (&mut *self.state(), Instant::now());
        let (id, trusted_until) =
            state.references.get(reference).map_or((reference, now), |own| (&own.0, own.1));
        let (model, _, used) = state.models.get_mut(id)?;
        *used = now;
        Some((model.clone(), now < trusted_until))
    }

    /// `reference` stood for `model` at the time `seen`, in `epoch`.
    pub fn trust(&self, reference: &str, model: &Arc<Model>, seen: Instant, epoch: Epoch) {
        let mut state = self.state();
        if state.epoch == epoch {
            state.keep(model, self.most_bytes);
            state.references.insert(reference.to_owned(), (model.id().to_owned(), seen + TRUST));
        }
    }

    /// For a model that this replica has just stored.
    pub fn add(&self, model: &Arc<Model>) {
        let mut state = self.state();
        state.epoch.0 += 1;
        state.keep(model, self.most_bytes);
        let name = model.summary().name.clone();
        state.references.extend(name.map(|name| (name, (model.id().to_owned(), Instant::now()))));
    }

    /// Drops the model with this id, or all with this name.
    pub fn forget(&self, reference: &str) {
        let mut state = self.state();
        state.epoch.0 += 1;
        state.drop_where(|model| {
            model.id() == reference || model.summary().name.as_deref() == Some(reference)
        });
    }
}

impl State {
    /// One model larger than the whole cache is still kept, alone.
    fn keep(&mut self, model: &Arc<Model>, most_bytes: usize) {
        if self.models.contains_key(model.id()) {
            return;
        }
        let bytes = model.bytes();
        while self.bytes + bytes > most_bytes
            && let Some((oldest, ..)) = self.models.values().min_by_key(|own| own.2).cloned()
        {
            self.drop_where(|own| std::ptr::eq(own, &*oldest));
        }
        self.bytes += bytes;
        self.models.insert(model.id().to_owned(), (model.clone(), bytes, Instant::now()));
    }

    fn drop_where(&mut self, test: impl Fn(&Model) -> bool) {
        for (id, (model, bytes, _)) in self.models.extract_if(|_, own| test(&own.0)) {
            self.bytes -= bytes;
            for reference in [Some(&id), model.summary().name.as_ref()].into_iter().flatten() {
                if self.references.get(reference).is_some_and(|own| own.0 == id) {
                    self.references.remove(reference);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::tests::model;

    #[test]
    fn the_least_lately_used_goes_first() {
        let cache = Cache::new(model("a").bytes() * 5 / 2);
        cache.add(&model("a"));
        cache.add(&model("b"));
        cache.get("a").unwrap();
        cache.add(&model("c"));
        assert_eq!(["a", "b", "c"].map(|name| cache.get(name).is_some()), [true, false, true]);
    }

    #[test]
    fn an_answer_from_before_a_deletion_is_not_kept() {
        let cache = Cache::new(1 << 20);
        let epoch = cache.epoch();
        cache.forget("a");
        cache.trust("a", &model("a"), Instant::now(), epoch);
        assert!(cache.get("a").is_none());
    }
}
