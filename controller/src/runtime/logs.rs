//! The logs of routers that have no file of their own.

use std::collections::{BTreeMap, VecDeque};

use routefleet_topology::NodeId;

const LOG_LINES: usize = 1000;

#[derive(Default)]
pub(super) struct RouterLogs(BTreeMap<NodeId, VecDeque<String>>);

impl RouterLogs {
    pub(super) fn add(&mut self, router: NodeId, lines: impl Iterator<Item = String>) {
        for line in lines {
            let log = self.0.entry(router).or_default();
            if log.len() == LOG_LINES {
                log.pop_front();
            }
            log.push_back(line);
        }
    }

    pub(super) fn lines(&self, router: NodeId) -> Vec<String> {
        self.0.get(&router).into_iter().flatten().cloned().collect()
    }
}
