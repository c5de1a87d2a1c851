//! A worker: a process that registers with a controller, and hosts the routers that it is given.

mod calls;
mod skew;

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use routefleet_proto::trunk_service_server::SERVICE_NAME;
use routefleet_proto::{self as pb, order::Action};
use routefleet_routing::{PROTOCOLS, Time};
use tokio::sync::mpsc::{self, Sender};
use tokio::task::JoinHandle;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;

use self::calls::{Caller, Event};
use crate::driver::{INPUT_QUEUE, REPORT_RETRY};
use crate::link::StreamId;
use crate::log::Log;
use crate::rack::Rack;
use crate::tls::{self, Credentials, Role};
use crate::{clock, rpc};

/// How long routers run before the streams get a turn.
const SLICE: Duration = Duration::from_millis(2);
/// While this many reports wait for the controller, routers keep theirs.
const MAX_WAITING_REPORTS: usize = 256;
/// No lab has a router with a higher number.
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
    /// Take links from other workers here
    #[arg(long, value_name = "ADDRESS", default_value = "0.0.0.0:7301", requires = "worker")]
    listen: SocketAddr,
    /// Where other workers reach that [default: the address that the controller sees]
    #[arg(long, value_name = "HOST:PORT", requires = "worker")]
    advertise: Option<String>,
    /// The slot that a local controller has started this worker for
    #[arg(long, hide = true)]
    slot: Option<u32>,
}

/// The task that calls a worker in a lower slot. Dropping it hangs up.
struct Dialer(JoinHandle<()>);

impl Drop for Dialer {
    fn drop(&mut self) {
        self.0.abort();
    }
}

struct Worker<'a> {
    log: &'a Log,
    caller: Caller,
    rack: Rack,
    /// It holds the worker's slot, and the lives of its routers.
    greeting: pb::Greeting,
    controller: Option<Sender<pb::RegisterRequest>>,
    is_attached: bool,
    last_complaint: String,
    clock_offset: u64,
    reports: Vec<pb::RouterReport>,
    seats: Vec<pb::Seat>,
    dialers: BTreeMap<u32, Dialer>,
    trunks: BTreeMap<u32, (StreamId, Sender<Vec<pb::TrunkItem>>)>,
}

impl Worker<'_> {
    fn drop_trunk(&mut self, slot: u32) {
        self.trunks.remove(&slot);
        self.rack.set_trunk(slot, false);
    }

    fn seat(&mut self, pb::Seating { slot: own, seats, lab_instance }: pb::Seating) {
        self.greeting.lab_instance = lab_instance;
        let has_moved = std::mem::replace(&mut self.greeting.slot, own) != own;
        if has_moved {
            self.seats.clear();
            self.log.write(&[own.map_or("every slot is taken; waiting as a spare".into(), |slot| {
                format!("serving slot {slot}")
            })]);
        }
        self.rack.set_slot(own);
        if seats.is_empty() {
            return;
        }
        let old = std::mem::replace(&mut self.seats, seats.clone());
        for (slot, seat) in (0..).zip(seats).filter(|(slot, seat)| old.get(*slot as usize) != Some(seat)) {
            // A new worker in a higher slot calls by itself, and may have done so already.
            if own.is_none_or(|own| slot < own) || seat.address.is_empty() {
                self.dialers.remove(&slot);
                self.drop_trunk(slot);
            }
            if let Some(own) = own.filter(|own| slot < *own && !seat.address.is_empty()) {
                self.dialers.insert(
                    slot,
                    Dialer(tokio::spawn(self.caller.clone().keep_trunk(own, slot, seat.address))),
                );
            }
        }
    }

    fn obey(&mut self, now: Time, pb::Order { router, action }: pb::Order) {
        match action {
            Some(Action::Seating(seating)) => self.seat(seating),
            Some(Action::Start(life)) if router < MAX_ROUTER => {
                self.greeting.lives.insert(router, life);
                self.rack.start(now, router);
            }
            Some(Action::Kill(pb::Kill { all })) => {
                self.greeting
                    .lives
                    .extract_if(.., |each, _| all || *each == router)
                    .for_each(|(router, _)| self.rack.kill(router));
            }
            Some(Action::Attach(_)) => {
                self.is_attached = true;
                self.rack.attach(now);
            }
            Some(Action::Pause(paused)) => self.rack.pause(router, paused),
            Some(Action::Manage(request)) => self.rack.command(router, request),
            _ => {}
        }
    }

    fn handle(&mut self, now: Time, event: Event) {
        let is_current = |slot, stream| self.trunks.get(&slot).is_some_and(|(current, _)| *current == stream);
        match event {
            Event::Registered(controller) => {
                // Its queue is empty, so this fails only if the call has ended already.
                let _ = controller.try_send(pb::RegisterRequest {
                    greeting: Some(self.greeting.clone()),
                    ..Default::default()
                });
                (self.controller, self.reports, self.last_complaint) =
                    (Some(controller), Vec::new(), String::new());
                self.log.write(&["registered with the controller".into()]);
            }
            Event::Unregistered(cause) => {
                (self.controller, self.is_attached) = (None, false);
                if std::mem::replace(&mut self.last_complaint, cause.clone()) != cause {
                    self.log.write(&[format!("waiting for the controller: {cause}")]);
                }
            }
            Event::ClockOffset(offset) => self.clock_offset = offset,
            Event::Orders(orders) => orders.into_iter().for_each(|order| self.obey(now, order)),
            Event::TrunkUp(slot, stream, outgoing) => {
                self.trunks.insert(slot, (stream, outgoing));
                self.rack.set_trunk(slot, true);
            }
            Event::Items(slot, stream, items) if is_current(slot, stream) => {
                for mut item in items {
                    skew::shift_item(&mut item, self.clock_offset.wrapping_neg());
                    self.rack.handle_trunk(now, slot, item);
                }
            }
            Event::TrunkDown(slot, stream) if is_current(slot, stream) => self.drop_trunk(slot),
            Event::Items(..) | Event::TrunkDown(..) => {}
        }
    }

    fn run_routers(&mut self, began: Time) {
        while clock::now() < began + SLICE {
            if !self.rack.is_in_round() {
                self.rack.advance(clock::now());
            }
            let Some(turn) = self.rack.step(clock::now, self.reports.len() < MAX_WAITING_REPORTS) else {
                return;
            };
            if let Some(&life) = self.greeting.lives.get(&turn.router)
                && self.is_attached
                && (turn.report.is_some()
                    || !turn.log.is_empty() && self.reports.len() < MAX_WAITING_REPORTS * 64)
            {
                let (mut report, stamp) =
                    (turn.report.map(|report| *report), humantime::format_rfc3339_micros(SystemTime::now()));
                report.iter_mut().for_each(|report| skew::shift_report(report, self.clock_offset));
                let log = turn.log.iter().map(|line| format!("{stamp} {line}")).collect();
                self.reports.push(pb::RouterReport { router: turn.router, life, report, log });
            }
        }
    }

    /// Fills the streams. Returns whether anything is left waiting.
    fn flush(&mut self) -> bool {
        let mut is_behind = false;
        for (slot, (_, trunk)) in &self.trunks {
            while let Some(waiting) = self.rack.waiting_for_trunk(*slot) {
                let Ok(place) = trunk.try_reserve().inspect_err(|_| is_behind = true) else { break };
                let mut items = rpc::take_batch(waiting);
                items.iter_mut().for_each(|item| skew::shift_item(item, self.clock_offset));
                place.send(items);
            }
        }
        while let Some(place) = self
            .controller
            .as_ref()
            .filter(|_| !self.reports.is_empty())
            .and_then(|stream| stream.try_reserve().ok())
        {
            place.send(pb::RegisterRequest {
                reports: rpc::take_batch(&mut self.reports),
                ..Default::default()
            });
        }
        self.reports.retain(|_| self.controller.is_some());
        is_behind || !self.reports.is_empty()
    }
}

/// Begins to take trunks. Returns the server, and the address to greet with.
fn serve(
    args: &WorkerArgs,
    caller: Caller,
    socket: Option<UnixListener>,
) -> io::Result<(JoinHandle<io::Result<()>>, String)> {
    let invalid = |cause| Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    match (caller.credentials.clone(), socket) {
        (Some(credentials), _) if credentials.role != Role::Worker => {
            invalid("--credentials: these are not a worker's")
        }
        (Some(credentials), _) => {
            let listener = tls::listen(args.listen)?;
            let address = args.advertise.clone().unwrap_or(format!(":{}", listener.local_addr()?.port()));
            let routes = Routes::new(InterceptedService::new(caller.trunk_service(), Role::Worker.guard()));
            Ok((tokio::spawn(credentials.serve(listener, routes, &[SERVICE_NAME])), address))
        }
        (None, Some(socket)) => {
            let path = socket.local_addr()?.as_pathname().map(|path| path.to_string_lossy().into());
            Ok((
                tokio::spawn(rpc::serve(socket, Routes::new(caller.trunk_service()), &[SERVICE_NAME])),
                path.unwrap_or_default(),
            ))
        }
        (None, None) => invalid("a worker needs --credentials"),
    }
}

pub(crate) async fn run(args: &WorkerArgs, socket: Option<UnixListener>, log: &Log) -> io::Result<()> {
    let (events, mut queue) = mpsc::channel(INPUT_QUEUE);
    let caller =
        Caller { credentials: args.credentials.as_deref().map(Credentials::read).transpose()?, events };
    let (mut server, address) = serve(args, caller.clone(), socket)?;
    tokio::spawn(caller.clone().stay_registered(args.controller.clone().unwrap_or_default()));
    let mut worker = Worker {
        log,
        caller,
        rack: Rack::on_real_clock(PROTOCOLS),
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
        last_complaint: String::new(),
        clock_offset: 0,
        reports: Vec::new(),
        seats: Vec::new(),
        dialers: BTreeMap::new(),
        trunks: BTreeMap::new(),
    };
    let (mut batch, mut wake) = (Vec::new(), None);
    loop {
        tokio::select! {
            biased;
            _ = queue.recv_many(&mut batch, INPUT_QUEUE) => {}
            failure = &mut server => return failure?,
            () = clock::sleep_until(wake) => {}
        }
        let now = clock::now();
        batch.drain(..).for_each(|event| worker.handle(now, event));
        worker.run_routers(now);
        let retry = worker.flush().then(|| now + REPORT_RETRY);
        wake = [worker.rack.is_in_round().then_some(now), worker.rack.next_instant(), retry]
            .into_iter()
            .flatten()
            .min();
        tokio::task::yield_now().await;
    }
}
