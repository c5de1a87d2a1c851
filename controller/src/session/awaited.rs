//! Keeps the parts of routers' reports that some step is waiting for, and drops the rest.

use std::collections::BTreeMap;

/// The items received so far, for each key that is awaited.
pub(super) struct Awaited<K, T> {
    received: BTreeMap<K, Vec<T>>,
}

impl<K: Ord, T> Awaited<K, T> {
    pub(super) fn new() -> Self {
        Awaited {
            received: BTreeMap::new(),
        }
    }

    pub(super) fn begin(&mut self, key: K) {
        self.received.insert(key, Vec::new());
    }

    pub(super) fn offer(&mut self, key: K, item: T) {
        if let Some(items) = self.received.get_mut(&key) {
            items.push(item);
        }
    }

    pub(super) fn received(&self, key: K) -> &[T] {
        self.received.get(&key).map_or(&[], Vec::as_slice)
    }

    /// Stops waiting for `key`, and returns the items received.
    pub(super) fn end(&mut self, key: K) -> Vec<T> {
        self.received.remove(&key).unwrap_or_default()
    }

    #[cfg(test)]
    pub(super) fn count(&self) -> usize {
        self.received.len()
    }
}
