//! Shows a job while it runs: a progress bar on a terminal, and each result as it comes.

use indicatif::{ProgressBar, ProgressStyle};
use routefleet_controller::Observer;
use routefleet_controller::compare::COMMAND;
use routefleet_proto::run_response::Outcome;
use routefleet_topology::Lab;

use super::counted;

/// The fewest routers for which a progress bar is shown. A smaller lab starts before the bar could be read.
const LARGE_FLEET: usize = 50;

pub(crate) struct ProgressPrinter {
    bar: ProgressBar,
    /// Printed before the first result. `None`: results are not printed.
    heading: Option<String>,
}

fn bar(length: u64, what: &str) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {msg} ({elapsed})")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length)
        .with_style(style)
        .with_message(what.to_owned())
}

impl ProgressPrinter {
    pub(crate) fn of_lab(lab: &Lab, quiet: bool) -> Self {
        let routers = lab.routers.len();
        let links = lab.count_links_between_routers();
        let hosts = if lab.hosts.is_empty() {
            String::new()
        } else {
            format!(", {}", counted(lab.hosts.len(), "host"))
        };
        let size = format!(
            "{}{hosts}, {}",
            counted(routers, "router"),
            counted(links, "link")
        );
        let is_all_commands = lab.routers.iter().all(|router| !router.command.is_empty());
        let protocol = if is_all_commands {
            COMMAND
        } else if lab
            .routers
            .iter()
            .all(|router| lab.devices.contains_key(&router.name))
        {
            routefleet_controller::OWN_CONFIGURATIONS
        } else {
            &lab.settings.protocol
        };
        ProgressPrinter {
            bar: if routers >= LARGE_FLEET {
                bar(routers as u64, "routers started")
            } else {
                ProgressBar::hidden()
            },
            heading: (!quiet).then(|| {
                format!(
                    "{}: {size}, {protocol}, {} runtime\n",
                    lab.name, lab.settings.runtime
                )
            }),
        }
    }

    pub(crate) fn of_parts(count: u64, what: &str) -> Self {
        ProgressPrinter {
            bar: bar(count, what),
            heading: None,
        }
    }
}

impl Observer for ProgressPrinter {
    fn started(&self, routers: usize) {
        self.bar.set_position(routers as u64);
        if self.bar.length() == Some(routers as u64) {
            self.bar.set_message("routers started; converging");
            self.bar.enable_steady_tick(std::time::Duration::from_millis(500));
        }
    }

    fn outcome(&self, outcome: &Outcome) {
        if !self.bar.is_finished() {
            self.bar.finish_and_clear();
            if let Some(heading) = &self.heading {
                super::line(heading);
            }
        }
        if self.heading.is_some() {
            super::outcome(outcome);
        }
    }

    fn late_trace(&self, outcome: &Outcome) {
        if self.heading.is_some() {
            super::outcome::late_trace(outcome);
        }
    }

    fn advanced(&self) {
        self.bar.inc(1);
    }

    fn note(&self, text: &str) {
        self.bar.suspend(|| super::note(text));
    }
}

impl Drop for ProgressPrinter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
