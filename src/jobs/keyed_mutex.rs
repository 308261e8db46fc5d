//! A mutex for each key, so that the updates of one name run in the order of their arrival.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use tokio::sync::{Mutex, OwnedMutexGuard};

#[derive(Default)]
pub struct KeyedMutex(parking_lot::Mutex<HashMap<String, Weak<Mutex<()>>>>);

impl KeyedMutex {
    pub async fn lock(&self, key: &str) -> OwnedMutexGuard<()> {
        self.mutex(key).lock_owned().await
    }

    fn mutex(&self, key: &str) -> Arc<Mutex<()>> {
        let mut mutexes = self.0.lock();
        mutexes.retain(|_, mutex| mutex.strong_count() > 0);
        let mutex = mutexes.get(key).and_then(Weak::upgrade).unwrap_or_default();
        mutexes.insert(key.to_owned(), Arc::downgrade(&mutex));
        mutex
    }
}
