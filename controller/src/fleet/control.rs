//! The controller's end of its stream to one router. Each command has a serial number, and each report gives the last
//! serial that the router has applied.

use routefleet_proto as pb;

#[derive(Default)]
pub(super) struct ControlStream {
    last_sent: u64,
    last_configuration: u64,
    last_applied: u64,
    /// A configuration has to be sent again, because the router's command queue was full.
    is_owed_configuration: bool,
    /// The router has been sent the large parts of its configuration: a static map, or a device's files.
    has_files: bool,
    /// Incremented whenever the router takes up work. `None` until the router's first report.
    epoch: Option<u64>,
    is_settled: bool,
    open_links: usize,
}

impl ControlStream {
    pub(super) fn next_serial(&self) -> u64 {
        self.last_sent + 1
    }

    pub(super) fn note_sent(&mut self) {
        self.last_sent += 1;
    }

    /// Records that the command just sent was a configuration.
    pub(super) fn note_configured(&mut self) {
        self.last_configuration = self.last_sent;
        self.has_files = true;
    }

    pub(super) fn has_files(&self) -> bool {
        self.has_files
    }

    /// Has the next configuration include the large parts again.
    pub(super) fn owe_files(&mut self) {
        self.has_files = false;
    }

    pub(super) fn is_owed_configuration(&self) -> bool {
        self.is_owed_configuration
    }

    pub(super) fn set_owed_configuration(&mut self, is_owed: bool) {
        self.is_owed_configuration = is_owed;
    }

    /// Returns whether the router has taken up or finished work since its last report.
    pub(super) fn note_report(&mut self, report: &pb::ManageResponse) -> bool {
        let has_worked = report.full || self.epoch != Some(report.epoch) || self.is_settled != report.settled;
        self.last_applied = report.applied;
        self.epoch = Some(report.epoch);
        self.is_settled = report.settled;
        self.open_links = report.streams as usize;
        has_worked
    }

    pub(super) fn has_reported(&self) -> bool {
        self.epoch.is_some()
    }

    pub(super) fn has_applied(&self, serial: u64) -> bool {
        self.last_applied >= serial
    }

    pub(super) fn has_applied_all(&self) -> bool {
        self.has_applied(self.last_sent)
    }

    pub(super) fn has_current_configuration(&self) -> bool {
        self.has_reported() && self.has_applied(self.last_configuration) && !self.is_owed_configuration
    }

    pub(super) fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// How many of the router's link streams to its neighbours are open.
    pub(super) fn open_links(&self) -> usize {
        self.open_links
    }
}
