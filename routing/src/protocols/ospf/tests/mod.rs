//! OSPF routers on shared networks, on a virtual clock.

mod adjacency;
mod flooding;
mod restart;
mod routes;
mod wire;

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use bytes::Bytes;
use routefleet_proto::{self as pb, frame::Payload};

use super::wire::*;
use crate::ospf_config::Authentication;
use crate::tests::{SECOND, ms, seeded, settings};
use crate::{Cost, IpRoutes, Port, PortId, Router, Time, registration};

const NONE: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

fn id(router: usize) -> Ipv4Addr {
    Ipv4Addr::new(1, 1, 1, router as u8)
}

fn address(network: usize, router: usize) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, network as u8, router as u8)
}

fn ip(text: &str) -> Ipv4Addr {
    text.parse().unwrap()
}

/// What a test may change of a router before it starts.
#[derive(Clone)]
struct Plan {
    settings: pb::Settings,
    interface: pb::Interface,
    cost: u64,
}

impl Plan {
    fn ospf(&mut self) -> &mut pb::OspfSettings {
        self.settings.ospf.as_mut().unwrap()
    }

    fn timers(&mut self) -> &mut pb::Timers {
        self.settings.timers.as_mut().unwrap()
    }
}

/// Whether a packet from one router reaches another.
type Medium = Box<dyn FnMut(usize, usize, &PacketBody) -> bool>;

/// Router N has the id 1.1.1.N and the address 10.0.K.N on network K. A network of three or more is broadcast.
struct Area {
    now: Time,
    networks: Vec<Vec<usize>>,
    plans: Vec<Plan>,
    routers: Vec<Option<Router>>,
    flights: VecDeque<(Time, usize, usize, Bytes)>,
    medium: Medium,
    sent: Vec<(usize, Bytes)>,
}

impl Area {
    fn planned(networks: &[&[usize]], change: impl Fn(usize, &mut Plan)) -> Area {
        let count = networks.concat().into_iter().max().unwrap() + 1;
        let plans = (0..count).map(|router| {
            let ospf = Some(pb::OspfSettings {
                cost_unit_milli: 1000,
                ..Default::default()
            });
            let settings = pb::Settings {
                name: id(router).to_string(),
                ospf,
                ..settings("ospf")
            };
            let interface = pb::Interface {
                prefix_length: 24,
                priority: 1,
                mtu: 1500,
                ..Default::default()
            };
            let mut plan = Plan {
                settings,
                interface,
                cost: 10,
            };
            change(router, &mut plan);
            plan
        });
        Area {
            now: Time::ZERO,
            networks: networks.iter().map(|members| members.to_vec()).collect(),
            plans: plans.collect(),
            routers: (0..count).map(|_| None).collect(),
            flights: VecDeque::new(),
            medium: Box::new(|_, _, _| true),
            sent: Vec::new(),
        }
    }

    fn started(networks: &[&[usize]], change: impl Fn(usize, &mut Plan)) -> Area {
        let mut area = Area::planned(networks, change);
        for router in 1..area.plans.len() {
            area.start(router);
        }
        area.run(12_000);
        area
    }

    fn converged(networks: &[&[usize]]) -> Area {
        Area::started(networks, |_, _| {})
    }

    /// With empty memory. Its neighbours are not told.
    fn start(&mut self, router: usize) {
        let settings = &mut self.plans[router].settings;
        settings.seed = self.now.as_millis() as u64 + router as u64;
        self.routers[router] = Some(Router::new(self.now, registration("ospf").unwrap(), settings));
        self.tell_ports(router);
    }

    fn tell_ports(&mut self, router: usize) {
        let plan = &self.plans[router];
        for (network, members) in self
            .networks
            .iter()
            .enumerate()
            .filter(|(_, members)| members.contains(&router))
        {
            let address = address(network, router).into();
            let broadcast = members.len() > 2;
            let interface = Some(pb::Interface {
                id: network as u32,
                address,
                broadcast,
                ..plan.interface.clone()
            });
            let port = Port {
                interface,
                ..Port::new(Cost(plan.cost * 1000), true)
            };
            self.routers[router]
                .as_mut()
                .unwrap()
                .handle_port(self.now, PortId(network as u32), Some(&port));
        }
    }

    fn set_cost(&mut self, router: usize, cost: u64) {
        self.plans[router].cost = cost;
        self.tell_ports(router);
    }

    fn router(&mut self, router: usize) -> &mut Router {
        self.routers[router].as_mut().unwrap()
    }

    fn launch(&mut self, from: usize, frames: Vec<crate::Transmit>) {
        for frame in frames {
            let (network, Payload::Routing(packet)) = (frame.port.0 as usize, frame.payload) else {
                panic!()
            };
            let body = ReceivedPacket::open(&packet).unwrap().body().unwrap();
            for &to in self.networks[network]
                .iter()
                .filter(|to| **to != from && (self.medium)(from, **to, &body))
            {
                self.flights
                    .push_back((self.now + ms(1), to, network, packet.clone()));
            }
            self.sent.push((from, packet));
        }
    }

    fn run(&mut self, millis: u64) {
        let end = self.now + ms(millis);
        for _ in 0..1_000_000 {
            for from in 0..self.routers.len() {
                let frames = self.routers[from].as_mut().map(|router| router.poll(self.now));
                self.launch(from, frames.unwrap_or_default());
            }
            let timers = self.routers.iter().flatten().filter_map(Router::deadline);
            match timers
                .chain(self.flights.front().map(|flight| flight.0))
                .min()
                .filter(|next| *next <= end)
            {
                Some(next) => self.now = self.now.max(next),
                None => {
                    self.now = end;
                    return;
                }
            }
            while let Some((_, to, network, packet)) =
                self.flights.pop_front_if(|flight| flight.0 <= self.now)
            {
                self.inject(to, network, packet);
            }
        }
        panic!("time stands still at {:?}", self.now);
    }

    fn inject(&mut self, to: usize, network: usize, packet: Bytes) {
        if let Some(router) = &mut self.routers[to] {
            router.handle_frame(
                self.now,
                PortId(network as u32),
                pb::Frame {
                    payload: Some(Payload::Routing(packet)),
                },
            );
        }
    }

    /// Gives LSAs to a router, as if its neighbour on network 0 had flooded them.
    fn forge(&mut self, from: usize, to: usize, lsas: Vec<Lsa>) {
        self.inject(to, 0, packet(from, &PacketBody::Update(lsas)));
        self.run(300);
    }

    fn inspect(&mut self, router: usize) -> pb::InspectResponse {
        let now = self.now;
        let all = pb::InspectRequest {
            paths: false,
            routes: true,
            neighbors: true,
            database: true,
            counters: true,
        };
        self.router(router).inspect(now, all)
    }

    fn neighbors(&mut self, router: usize) -> Vec<pb::Neighbor> {
        self.inspect(router).neighbors.unwrap().neighbors
    }

    /// As in "full dr".
    fn states(&mut self, router: usize) -> Vec<String> {
        self.neighbors(router)
            .iter()
            .map(|row| format!("{} {}", row.ospf_state(), row.role()).trim().into())
            .collect()
    }

    /// As in "20 via 1.1.1.2".
    fn route(&mut self, from: usize, to: &str) -> Option<String> {
        let route = self.inspect(from).routes.unwrap().routes.remove(to)?;
        Some(format!("{} via {}", route.cost, route.next_hops.join(",")))
    }

    fn ip_routes(&mut self, router: usize) -> IpRoutes {
        self.router(router).take_ip_routes().unwrap()
    }

    /// Each LSA as in "network 10.0.0.3 1.1.1.3", with its sequence number counted from 1.
    fn lsas(&mut self, router: usize) -> Vec<(String, u64)> {
        let entries = self.inspect(router).database.unwrap().entries;
        entries
            .iter()
            .map(|lsa| {
                (
                    format!("{} {} {}", lsa.kind(), lsa.id(), lsa.origin),
                    lsa.sequence ^ 1 << 31,
                )
            })
            .collect()
    }

    fn lsas_of_kind(&mut self, router: usize, kind: &str) -> Vec<String> {
        self.lsas(router)
            .into_iter()
            .map(|(name, _)| name)
            .filter(|name| name.starts_with(kind))
            .collect()
    }

    fn sequence(&mut self, router: usize, of: usize) -> u64 {
        self.lsas(router)
            .into_iter()
            .find(|(name, _)| name.starts_with(&format!("router {} ", id(of))))
            .unwrap()
            .1
    }

    fn drops(&mut self, router: usize, reason: &str) -> u64 {
        self.inspect(router)
            .counters
            .unwrap()
            .drops
            .get(reason)
            .copied()
            .unwrap_or(0)
    }

    #[track_caller]
    fn assert_agreement(&mut self) {
        let running: Vec<usize> = (0..self.routers.len())
            .filter(|router| self.routers[*router].is_some())
            .collect();
        for router in &running {
            assert!(self.router(*router).is_settled(), "router {router}");
            assert_eq!(self.lsas(*router), self.lsas(running[0]), "router {router}");
        }
    }
}

fn packet(from: usize, body: &PacketBody) -> Bytes {
    let header = PacketHeader {
        source: address(0, from),
        destination: ALL_SPF_ROUTERS,
        router: id(from),
        area: NONE,
        time_to_live: 1,
    };
    body.encode(&header, &Authentication::Null, 0)
}

fn lsa(kind: LsaType, name: Ipv4Addr, origin: usize, content: &LsaContent) -> Lsa {
    Lsa::new(
        LsaKey {
            kind,
            id: name,
            origin: id(origin),
        },
        options::EXTERNAL,
        1,
        content.encode(),
    )
}

fn external(name: &str, origin: usize, type_2: bool, metric: u32, forward_to: Ipv4Addr) -> Lsa {
    lsa(
        LsaType::EXTERNAL,
        ip(name),
        origin,
        &LsaContent::External {
            mask: ip("255.255.0.0"),
            route: ExternalRoute {
                type_2,
                metric,
                forward_to,
                tag: 0,
            },
        },
    )
}

fn link(kind: RouterLinkType, id: Ipv4Addr, metric: u16) -> RouterLink {
    RouterLink {
        kind,
        id,
        data: Ipv4Addr::BROADCAST,
        metric,
    }
}

/// The LSA of an area border and AS boundary router with a loopback and these neighbours.
fn router_lsa(router: usize, neighbors: &[usize]) -> Lsa {
    let links = neighbors
        .iter()
        .map(|far| link(RouterLinkType::PointToPoint, id(*far), 10));
    let links = links.chain([link(RouterLinkType::Stub, id(router), 0)]).collect();
    lsa(
        LsaType::ROUTER,
        id(router),
        router,
        &LsaContent::Router {
            flags: RouterFlags {
                area_border: true,
                as_boundary: true,
                ..RouterFlags::default()
            },
            links,
        },
    )
}

/// Router 1 with neighbours 2 and 3, whose later LSAs never reach it, so that a test can speak for them.
fn listener() -> Area {
    let mut area = Area::converged(&[&[1, 2], &[1, 3]]);
    area.medium = Box::new(|_, _, body| matches!(body, PacketBody::Hello(_)));
    area
}
