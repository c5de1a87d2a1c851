//! The flags that ctl and the controller share: how to read a lab file, what to change in it, and where spans go.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use routefleet_topology::read::{self, Loaded, UnknownProtocol};
use routefleet_topology::{
    Bandwidth, Bfd, Cost, Lab, LoopAvoidance, Metric, PacketRate, RuntimeKind, Timer, read_duration,
};

use crate::error::Error;
use crate::export::Collector;
use crate::jobs::run::read_options;
use crate::start_settings::{ROUTER_COMMAND, TRAFFIC, timer_key};
use crate::stderr;

#[derive(Args)]
#[command(next_help_heading = "Reading the file")]
pub struct Reading {
    /// The file's format [default: told from its content]
    #[arg(long, ignore_case = true)]
    format: Option<read::Format>,
    /// The attribute or column that holds link costs [default: cost, weight or metric]
    #[arg(long, value_name = "NAME")]
    cost_attribute: Option<String>,
    /// Give links the delay of light in fibre between their routers' coordinates
    #[arg(long)]
    delay_from_distance: bool,
    /// Take names that differ only in letter case for one router
    #[arg(long)]
    ignore_case: bool,
    /// What the first line of an edge list or table is [default: told from the lines below it]
    #[arg(long, ignore_case = true, value_name = "WHAT")]
    first_line: Option<read::FirstLine>,
    /// A further value that means "no link" in a matrix, such as 999
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    no_link: Option<String>,
    /// The sheet of a spreadsheet that holds the links
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// A link with a bandwidth and no cost costs this divided by its bandwidth [default: 100Mbps]
    #[arg(long, value_name = "BANDWIDTH", value_parser = Bandwidth::read)]
    reference_bandwidth: Option<Bandwidth>,
    /// Compute the links' loads for the demands in this CSV or Repetita file
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,
}

impl Reading {
    /// Prints the file's warnings too.
    pub fn read(&self, file: &Path) -> Result<Loaded, Error> {
        let options = read::Options {
            format: self.format,
            cost_attribute: self.cost_attribute.clone(),
            delay_from_distance: self.delay_from_distance,
            ignore_case: self.ignore_case,
            first_line: self.first_line,
            no_link: self.no_link.clone(),
            sheet: self.sheet.clone(),
            reference_bandwidth: self.reference_bandwidth,
            ..read_options()
        };
        let mut loaded = read::lab_from_file(file, &options).map_err(Error::input)?;
        for warning in &loaded.warnings {
            stderr::warning(&format!("{warning:#}"));
        }
        if let Some(demands) = &self.demands {
            loaded.lab.demands = read::demands_from_file(demands, &loaded.lab).map_err(Error::input)?;
        }
        Ok(loaded)
    }
}

#[derive(Args)]
#[command(next_help_heading = "In place of what the file says")]
pub struct Overrides {
    #[arg(long, value_parser = parse_protocol, help = protocol_names())]
    pub protocol: Option<String>,
    /// What a router is
    #[arg(long, ignore_case = true)]
    pub runtime: Option<RuntimeKind>,
    /// The worker processes of the packed runtime [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    workers: Option<u8>,
    /// Seeds loss, jitter, timers and chaos
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// For distance-vector
    #[arg(long, ignore_case = true, value_name = "MODE")]
    loop_avoidance: Option<LoopAvoidance>,
    /// The cost at which distance-vector gives a route up, unless it uses feasibility
    #[arg(long, value_name = "COST", value_parser = Cost::read)]
    infinity: Option<Cost>,
    /// Where link costs come from
    #[arg(long, ignore_case = true)]
    metric: Option<Metric>,
    /// The spans that one event may have; 0 records none
    #[arg(long, value_name = "N")]
    span_budget: Option<u16>,
    /// Set a timer, as in hello=100ms; may be repeated
    #[arg(long, value_name = "NAME=DURATION", value_parser = Timer::read_assignment, value_delimiter = ',')]
    timer: Vec<(Timer, Duration)>,
    /// Watch each neighbour with BFD, at 3x20ms or as in --bfd=5x50ms
    #[arg(long, value_name = "TIMERS", value_parser = Bfd::read, num_args = 0..=1, require_equals = true, default_missing_value = "3x20ms")]
    bfd: Option<Bfd>,
    /// Give each route a backup, and change tables without loops; --fast-reroute=false turns that off
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    fast_reroute: Option<bool>,
    /// Send this many packets a second in all, spread evenly over every pair of routers
    #[arg(long, value_name = "RATE", value_parser = PacketRate::read)]
    traffic: Option<PacketRate>,
    /// Make every router this routing program of your own, as in "python3 router.py"
    #[arg(long, value_name = "COMMAND")]
    router_command: Option<String>,
    /// Run the programs that the file names as its routers' `command`
    #[arg(long)]
    allow_commands: bool,
    /// Where they run, in place of the file's folder
    #[arg(long, hide = true)]
    command_folder: Option<PathBuf>,
    /// How long an event may take to converge
    #[arg(long, value_name = "DURATION", value_parser = read_duration)]
    timeout: Option<Duration>,
}

fn protocol_names() -> String {
    let names: Vec<&str> = read_options().protocols.iter().map(|(name, _)| *name).collect();
    format!("One of {}", names.join(", "))
}

pub fn parse_protocol(text: &str) -> Result<String, UnknownProtocol> {
    read_options().find_protocol(text)
}

impl Overrides {
    /// The keys of a lab file that these flags replace.
    pub fn keys(&self) -> Vec<String> {
        let flags = [
            ("protocol", self.protocol.is_some()),
            ("runtime", self.runtime.is_some()),
            ("workers", self.workers.is_some()),
            ("seed", self.seed.is_some()),
            ("loop_avoidance", self.loop_avoidance.is_some()),
            ("infinity", self.infinity.is_some()),
            ("metric", self.metric.is_some()),
            ("span_budget", self.span_budget.is_some()),
            ("bfd", self.bfd.is_some()),
            ("fast_reroute", self.fast_reroute.is_some()),
            ("timeout", self.timeout.is_some()),
            (TRAFFIC, self.traffic.is_some()),
            (ROUTER_COMMAND, self.router_command.is_some()),
        ];
        let given = flags.into_iter().filter(|(_, is_given)| *is_given);
        let timers = self.timer.iter().map(|(timer, _)| timer_key(*timer));
        given.map(|(key, _)| key.into()).chain(timers).collect()
    }

    pub fn apply(
        &self,
        Loaded { mut lab, .. }: Loaded,
        file: &Path,
        name: Option<&str>,
    ) -> Result<Lab, Error> {
        if let Some(name) = name {
            lab.set_name(name)
                .map_err(|cause| Error::Input(format!("--lab: {cause}")))?;
        }
        if let Some(line) = &self.router_command {
            let words = shlex::split(line).filter(|words| !words.is_empty());
            let words = words.ok_or_else(|| {
                Error::Input("--router-command: write a program and its arguments, as in a shell".into())
            })?;
            for router in &mut lab.routers {
                router.command = words.clone();
            }
        }
        if self.allow_commands || self.router_command.is_some() {
            let beside_file = file.parent().filter(|_| self.router_command.is_none());
            let folder = Path::new(".").join(
                self.command_folder
                    .as_deref()
                    .or(beside_file)
                    .unwrap_or(Path::new("")),
            );
            let folder = std::path::absolute(folder).map_err(Error::cannot("find the current folder"))?;
            lab.settings.command_folder = Some(folder.to_string_lossy().into());
            routefleet_node::allow_commands();
        }
        if let Some(total) = self.traffic {
            lab.set_traffic_between_all_routers(total)
                .map_err(|cause| Error::Input(format!("--traffic: {cause}")))?;
        }
        let settings = &mut lab.settings;
        if let Some(protocol) = &self.protocol {
            settings.protocol = protocol.clone();
        }
        settings.runtime = self.runtime.unwrap_or(settings.runtime);
        settings.seed = self.seed.unwrap_or(settings.seed);
        settings.loop_avoidance = self.loop_avoidance.unwrap_or(settings.loop_avoidance);
        settings.infinity = self.infinity.or(settings.infinity);
        settings.metric = self.metric.unwrap_or(settings.metric);
        settings.span_budget = self.span_budget.or(settings.span_budget);
        settings.workers = self.workers.or(settings.workers);
        settings.timeout = self.timeout.or(settings.timeout);
        settings.fast_reroute = self.fast_reroute.unwrap_or(settings.fast_reroute);
        settings.bfd = self.bfd.or(settings.bfd);
        settings.timers.0.extend(self.timer.iter().copied());
        settings
            .timers
            .validate()
            .map_err(|cause| Error::Input(format!("--timer: {cause}")))?;
        Ok(lab)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Tracing")]
pub struct Tracing {
    /// Send spans to this OTLP collector, such as http://localhost:4317 [default: OTEL_EXPORTER_OTLP_ENDPOINT]
    #[arg(long, value_name = "URL")]
    pub otlp: Option<String>,
    /// Jaeger's web page, for links [default: port 16686 of the collector's host]
    #[arg(long, value_name = "URL")]
    pub jaeger_url: Option<String>,
}

impl Tracing {
    pub fn collector(&self) -> Result<Option<Collector>, Error> {
        Collector::find(self.otlp.as_deref(), self.jaeger_url.as_deref())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("write a port, or an address and a port, as in 9464 or 127.0.0.1:9464")]
pub struct AddressError(#[from] std::net::AddrParseError);

/// A port alone means loopback.
pub fn parse_address(text: &str) -> Result<SocketAddr, AddressError> {
    let port = text
        .strip_prefix("localhost:")
        .unwrap_or(text)
        .parse()
        .map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    port.or_else(|_| text.parse()).map_err(AddressError)
}
