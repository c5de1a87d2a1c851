//! Drives routers by hand, with protocols that this program brings.

use std::time::Duration;

use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::{
    Context, Cost, Delivery, Port, PortId, Priority, Protocol, Registration, Router, Time, Transmit,
    registration,
};
use routefleet_topology::Timers;

const PORT: PortId = PortId(1);

/// Says its name on each port that comes up, and remembers the names that it hears.
struct Greeter {
    name: String,
    ungreeted: Vec<PortId>,
    heard: Vec<pb::Neighbor>,
}

impl Protocol for Greeter {
    fn handle_port(&mut self, _: &mut Context, id: PortId, port: Option<&Port>) {
        if port.is_some_and(|port| port.carrier) {
            self.ungreeted.push(id);
        }
    }

    fn handle_packet(&mut self, _: &mut Context, port: PortId, packet: &[u8]) {
        let name = String::from_utf8(packet.to_vec()).ok();
        self.heard.push(pb::Neighbor { port: port.0, name, ..Default::default() });
    }

    fn poll(&mut self, context: &mut Context) {
        for port in self.ungreeted.drain(..) {
            let payload = Payload::Routing(self.name.clone().into());
            context.outgoing().push(Transmit { port, priority: Priority::Routing, payload });
        }
    }

    fn deadline(&self) -> Option<Time> {
        None
    }

    fn is_settled(&self) -> bool {
        self.ungreeted.is_empty()
    }

    fn neighbors(&self, _: &Context) -> Vec<pb::Neighbor> {
        self.heard.clone()
    }
}

const GREETER: Registration = Registration {
    name: "greeter",
    aliases: &[],
    delivery: Delivery::Adaptive,
    start: |_, settings| {
        Box::new(Greeter { name: settings.name.clone(), ungreeted: Vec::new(), heard: Vec::new() })
    },
};

/// Joins routers A and B by a link of cost 5, runs them for a second, and returns what A then knows.
fn view_of_a(protocol: &Registration) -> pb::InspectResponse {
    let mut routers = ["A", "B"].map(|name| {
        let settings = pb::Settings {
            name: name.into(),
            incarnation: 1,
            timers: Some(Timers::default().message()),
            ..Default::default()
        };
        let mut router = Router::new(Time::ZERO, protocol, &settings);
        router.handle_port(Time::ZERO, PORT, Some(&Port::new(Cost(5000), true)));
        router
    });
    let mut now = Time::ZERO;
    while now < Duration::from_secs(1) {
        for sender in [0, 1] {
            for frame in routers[sender].poll(now) {
                routers[1 - sender].handle_frame(now, frame.port, pb::Frame { payload: Some(frame.payload) });
            }
        }
        now += Duration::from_millis(1);
    }
    assert!(routers.iter().all(Router::is_settled));
    routers[0].inspect(now, pb::InspectRequest { routes: true, neighbors: true, ..Default::default() })
}

#[test]
fn a_router_runs_a_protocol_of_the_users_own() {
    assert_eq!(view_of_a(&GREETER).neighbors.unwrap().neighbors[0].name(), "B");
}

#[test]
fn a_router_runs_a_built_in_protocol() {
    let table = view_of_a(registration("link-state").unwrap()).routes.unwrap();
    assert_eq!((table.routes["B"].cost, &table.routes["B"].next_hops[..]), (5.0, &["B".to_owned()][..]));
}
