//! A worker: a process that registers with a controller, and hosts the routers that it is given.
//!
//! Each worker has a numbered slot. Links between the routers of two workers share one gRPC stream, called a trunk.

mod clock_offset;
mod streams;

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::time::Duration;

use routefleet_proto::trunk_service_server::SERVICE_NAME;
use routefleet_proto::{self as pb, order::Action};
use routefleet_routing::{PROTOCOLS, Time};
use tokio::sync::mpsc::{self, Sender};
use tokio::task::JoinHandle;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;

use self::streams::{WorkerInput, WorkerStreams};
use crate::event_loop::{self, INPUT_QUEUE, RouterHost};
use crate::instance::REPORT_RETRY;
use crate::logging;
use crate::router_set::RouterSet;
use crate::tls::{self, Credentials, Role};
use crate::transport::input::StreamId;
use crate::{clock, rpc};

/// How long the routers may run before the worker yields to its streams, which share their thread.
const SLICE: Duration = Duration::from_millis(2);
/// While this many reports are queued for the controller, the routers hold back their own reports.
const MAX_WAITING_REPORTS: usize = 256;
/// Log lines cannot be held back, so they may fill the queue up to this higher limit before they are dropped.
const MAX_WAITING_WITH_LOGS: usize = MAX_WAITING_REPORTS * 64;
/// Router numbers in every lab are below this limit.
const MAX_ROUTER: u32 = 1 << 20;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "A worker")]
pub(crate) struct WorkerArgs {
    /// Register with a controller, and host the routers that it hands out
    #[arg(long, requires = "controller", conflicts_with = "ospf")]
    pub(crate) worker: bool,
    /// The controller, as in HOST:7300
    #[arg(long, value_name = "URL", requires = "worker")]
    controller: Option<String>,
    /// The worker's credentials, from `routefleet deploy`
    #[arg(long, value_name = "FILE", requires = "worker")]
    credentials: Option<PathBuf>,
    /// Address to listen on for other workers
    #[arg(
        long,
        value_name = "ADDRESS",
        default_value = "0.0.0.0:7301",
        requires = "worker"
    )]
    listen: SocketAddr,
    /// Address at which other workers reach this one [default: the address that the controller sees]
    #[arg(long, value_name = "HOST:PORT", requires = "worker")]
    advertise: Option<String>,
    /// The slot that a local controller has started this worker for
    #[arg(long, hide = true)]
    slot: Option<u32>,
}

/// The task that keeps a trunk open to a worker in a lower slot. Dropping it aborts the task, which closes the trunk.
struct TrunkDialer(JoinHandle<()>);

impl Drop for TrunkDialer {
    fn drop(&mut self) {
        self.0.abort();
    }
}

struct Worker {
    /// The task that accepts trunks from other workers.
    server: JoinHandle<io::Result<()>>,
    streams: WorkerStreams,
    routers: RouterSet,
    /// The message sent on registering. It also records the worker's slot, and the start id of each running router.
    greeting: pb::Greeting,
    controller: Option<Sender<pb::RegisterRequest>>,
    is_attached: bool,
    last_error: String,
    clock_offset: u64,
    reports: Vec<pb::RouterReport>,
    /// The worker in each slot.
    workers: Vec<pb::Seat>,
    dialers: BTreeMap<u32, TrunkDialer>,
    trunks: BTreeMap<u32, (StreamId, Sender<Vec<pb::TrunkItem>>)>,
}

impl Worker {
    fn drop_trunk(&mut self, slot: u32) {
        self.trunks.remove(&slot);
        self.routers.set_trunk(slot, false);
    }

    fn set_slots(
        &mut self,
        pb::Seating {
            slot: own,
            seats,
            lab_instance,
        }: pb::Seating,
    ) {
        self.greeting.lab_instance = lab_instance;
        if self.greeting.slot != own {
            self.greeting.slot = own;
            self.workers.clear();
            match own {
                Some(slot) => tracing::info!("serving slot {slot}"),
                None => tracing::info!("every slot is taken; waiting as a spare"),
            }
        }
        self.routers.set_slot(own);
        if seats.is_empty() {
            return;
        }
        let old = std::mem::replace(&mut self.workers, seats.clone());
        for (slot, other) in (0..)
            .zip(seats)
            .filter(|(slot, other)| old.get(*slot as usize) != Some(other))
        {
            // The worker in the higher slot dials. A new worker there may already have opened its trunk to this one, so
            // that trunk is kept.
            let is_dialled_by_other = own.is_some_and(|own| slot >= own);
            let is_vacant = other.address.is_empty();
            if is_vacant || !is_dialled_by_other {
                self.dialers.remove(&slot);
                self.drop_trunk(slot);
            }
            if let Some(own) = own
                && slot < own
                && !is_vacant
            {
                let task = tokio::spawn(self.streams.clone().keep_trunk(own, slot, other.address));
                self.dialers.insert(slot, TrunkDialer(task));
            }
        }
    }

    fn handle_command(&mut self, now: Time, pb::Order { router, action }: pb::Order) {
        match action {
            Some(Action::Seating(seating)) => self.set_slots(seating),
            Some(Action::Start(start_id)) if router < MAX_ROUTER => {
                self.greeting.lives.insert(router, start_id);
                self.routers.start(now, router);
            }
            Some(Action::Kill(pb::Kill { all })) => {
                for (router, _) in self
                    .greeting
                    .lives
                    .extract_if(.., |each, _| all || *each == router)
                {
                    self.routers.kill(router);
                }
            }
            Some(Action::Attach(_)) => {
                self.is_attached = true;
                self.routers.attach(now);
            }
            Some(Action::Pause(paused)) => self.routers.pause(router, paused),
            Some(Action::Manage(mut request)) => {
                clock_offset::shift_flows(&mut request, self.clock_offset.wrapping_neg());
                self.routers.command(router, request);
            }
            _ => {}
        }
    }

    fn handle_input(&mut self, now: Time, input: WorkerInput) {
        let is_current = |slot, stream| {
            self.trunks
                .get(&slot)
                .is_some_and(|(current, _)| *current == stream)
        };
        match input {
            WorkerInput::Registered(controller) => {
                // The new stream's queue is empty, so this fails only if the stream has already ended.
                let _ = controller.try_send(pb::RegisterRequest {
                    greeting: Some(self.greeting.clone()),
                    ..Default::default()
                });
                self.controller = Some(controller);
                self.reports = Vec::new();
                self.last_error = String::new();
                tracing::info!("registered with the controller");
            }
            WorkerInput::Unregistered(cause) => {
                self.controller = None;
                self.is_attached = false;
                if cause != self.last_error {
                    tracing::warn!("waiting for the controller: {cause}");
                    self.last_error = cause;
                }
            }
            WorkerInput::ClockOffset(offset) => self.clock_offset = offset,
            WorkerInput::Commands(orders) => {
                for order in orders {
                    self.handle_command(now, order);
                }
            }
            WorkerInput::TrunkUp(slot, stream, outgoing) => {
                self.trunks.insert(slot, (stream, outgoing));
                self.routers.set_trunk(slot, true);
            }
            WorkerInput::Items(slot, stream, items) if is_current(slot, stream) => {
                for mut item in items {
                    clock_offset::shift_item(&mut item, self.clock_offset.wrapping_neg());
                    self.routers.handle_trunk(now, slot, item);
                }
            }
            WorkerInput::TrunkDown(slot, stream) if is_current(slot, stream) => self.drop_trunk(slot),
            WorkerInput::Items(..) | WorkerInput::TrunkDown(..) => {}
        }
    }

    fn run_routers(&mut self, began: Time) {
        while clock::now() < began + SLICE {
            if !self.routers.is_in_round() {
                self.routers.advance(clock::now());
            }
            let may_report = self.reports.len() < MAX_WAITING_REPORTS;
            let Some(output) = self.routers.run_next(clock::now, may_report) else {
                return;
            };
            let should_send_log = !output.log.is_empty() && self.reports.len() < MAX_WAITING_WITH_LOGS;
            if let Some(&start_id) = self.greeting.lives.get(&output.router)
                && self.is_attached
                && (output.report.is_some() || should_send_log)
            {
                let mut report = output.report.map(|report| *report);
                if let Some(report) = &mut report {
                    clock_offset::shift_report(report, self.clock_offset);
                }
                let log = output
                    .log
                    .iter()
                    .filter_map(|record| logging::router_line(&logging::time_of_day(), record))
                    .collect();
                self.reports.push(pb::RouterReport {
                    router: output.router,
                    life: start_id,
                    report,
                    log,
                });
            }
        }
    }

    /// Moves queued trunk items and reports into their streams. Returns whether any are left because a stream is full.
    fn flush(&mut self) -> bool {
        let mut is_behind = false;
        for (slot, (_, trunk)) in &self.trunks {
            while let Some(waiting) = self.routers.waiting_for_trunk(*slot) {
                let Ok(permit) = trunk.try_reserve() else {
                    is_behind = true;
                    break;
                };
                let mut items = rpc::take_batch(waiting);
                for item in &mut items {
                    clock_offset::shift_item(item, self.clock_offset);
                }
                permit.send(items);
            }
        }
        while !self.reports.is_empty()
            && let Some(controller) = &self.controller
            && let Ok(permit) = controller.try_reserve()
        {
            permit.send(pb::RegisterRequest {
                reports: rpc::take_batch(&mut self.reports),
                ..Default::default()
            });
        }
        if self.controller.is_none() {
            self.reports.clear();
        }
        is_behind || !self.reports.is_empty()
    }
}

/// Starts the server that accepts trunks. Returns its task, and the address to advertise to the controller.
fn serve(
    args: &WorkerArgs,
    streams: WorkerStreams,
    socket: Option<UnixListener>,
) -> io::Result<(JoinHandle<io::Result<()>>, String)> {
    let invalid = |cause| Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    match (streams.credentials.clone(), socket) {
        (Some(credentials), _) if credentials.role != Role::Worker => {
            invalid("--credentials: these are not a worker's")
        }
        (Some(credentials), _) => {
            let listener = tls::listen(args.listen)?;
            let address = args
                .advertise
                .clone()
                .unwrap_or(format!(":{}", listener.local_addr()?.port()));
            let routes = Routes::new(InterceptedService::new(
                streams.trunk_service(),
                Role::Worker.guard(),
            ));
            Ok((
                tokio::spawn(credentials.serve(listener, routes, &[SERVICE_NAME])),
                address,
            ))
        }
        (None, Some(socket)) => {
            let path = socket
                .local_addr()?
                .as_pathname()
                .map(|path| path.to_string_lossy().into());
            Ok((
                tokio::spawn(rpc::serve(
                    socket,
                    Routes::new(streams.trunk_service()),
                    &[SERVICE_NAME],
                )),
                path.unwrap_or_default(),
            ))
        }
        (None, None) => invalid("a worker needs --credentials"),
    }
}

pub(crate) async fn run(
    args: &WorkerArgs,
    socket: Option<UnixListener>,
    stop: impl Future,
) -> io::Result<()> {
    let (inputs, queue) = mpsc::channel(INPUT_QUEUE);
    let streams = WorkerStreams {
        credentials: args.credentials.as_deref().map(Credentials::read).transpose()?,
        inputs,
    };
    let (server, address) = serve(args, streams.clone(), socket)?;
    tokio::spawn(
        streams
            .clone()
            .stay_registered(args.controller.clone().unwrap_or_default()),
    );
    let worker = Worker {
        server,
        streams,
        routers: RouterSet::on_real_clock(PROTOCOLS),
        greeting: pb::Greeting {
            slot: args.slot,
            address,
            pid: std::process::id(),
            lives: BTreeMap::new(),
            instance: clock::fresh_seed(),
            lab_instance: 0,
        },
        controller: None,
        is_attached: false,
        last_error: String::new(),
        clock_offset: 0,
        reports: Vec::new(),
        workers: Vec::new(),
        dialers: BTreeMap::new(),
        trunks: BTreeMap::new(),
    };
    event_loop::run(worker, queue, stop).await
}

impl RouterHost for Worker {
    type Input = WorkerInput;

    async fn handle(&mut self, now: Time, input: WorkerInput) -> io::Result<()> {
        self.handle_input(now, input);
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        self.run_routers(now);
        let retry = self.flush().then(|| now + REPORT_RETRY);
        // Yield explicitly: the streams share this thread, and a worker that always has work would starve them.
        tokio::task::yield_now().await;
        Ok([
            self.routers.is_in_round().then_some(now),
            self.routers.next_instant(),
            retry,
        ]
        .into_iter()
        .flatten()
        .min())
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        (&mut self.server).await??;
        Err(io::Error::other("it no longer takes links from other workers"))
    }
}
