//! Notices that a user has changed a daemon's configuration, in `vtysh` or `birdc`.

use std::time::Duration;

use routefleet_routing::Time;

use super::software::RoutingSoftware;

const INTERVAL: Duration = Duration::from_millis(250);

/// It looks only at a router in which a user has run a command.
#[derive(Default)]
pub(super) struct EditWatch {
    due: Option<Time>,
    known: Option<String>,
}

impl EditWatch {
    pub(super) fn due(&self) -> Option<Time> {
        self.due
    }

    pub(super) fn is_watching(&self) -> bool {
        self.due.is_some()
    }

    /// Takes the present configuration for the known one.
    pub(super) async fn restart(&mut self, now: Time, software: &RoutingSoftware) {
        self.known = software.running_configuration().await;
        self.due = software.is_daemon().then_some(now + INTERVAL);
    }

    /// Whether the configuration has changed since the last look.
    pub(super) async fn look(&mut self, now: Time, software: &RoutingSoftware) -> bool {
        let before = self.known.take();
        self.restart(now, software).await;
        if self.known.is_none() {
            self.known = before;
            return false;
        }
        before.is_some() && before != self.known
    }
}
