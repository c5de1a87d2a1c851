//! A map from ports to values, which is quick if the ports' numbers lie close together, as a lab's do.

use std::collections::BTreeMap;

use routefleet_routing::PortId;

const PORTS_PER_PAGE: u32 = 4096;

/// Each page grows up to the highest port that it has had.
pub(super) struct ByPort<T>(BTreeMap<u32, Vec<Option<T>>>);

impl<T> Default for ByPort<T> {
    fn default() -> Self {
        ByPort(BTreeMap::new())
    }
}

fn page_and_place(port: PortId) -> (u32, usize) {
    (port.0 / PORTS_PER_PAGE, (port.0 % PORTS_PER_PAGE) as usize)
}

impl<T> ByPort<T> {
    pub(super) fn get(&self, port: PortId) -> Option<&T> {
        let (page, place) = page_and_place(port);
        self.0.get(&page)?.get(place)?.as_ref()
    }

    pub(super) fn insert(&mut self, port: PortId, value: T) {
        let (page, place) = page_and_place(port);
        let values = self.0.entry(page).or_default();
        values.resize_with(values.len().max(place + 1), || None);
        values[place] = Some(value);
    }

    pub(super) fn remove(&mut self, port: PortId) -> Option<T> {
        let (page, place) = page_and_place(port);
        self.0.get_mut(&page)?.get_mut(place)?.take()
    }

    /// In the order of the ports.
    pub(super) fn iter(&self) -> impl Iterator<Item = (PortId, &T)> {
        self.0.iter().flat_map(|(page, values)| {
            let numbered = values.iter().zip(page * PORTS_PER_PAGE..=u32::MAX);
            numbered.filter_map(|(value, port)| Some((PortId(port), value.as_ref()?)))
        })
    }
}
