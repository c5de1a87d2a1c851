//! Link-state routers with one fault each, made by tampering with the real one's packets and ports.

use prost::Message;
use routefleet_node::Protocols;
use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::{Context, Cost, Delivery, Port, PortId, Protocol, Registration, Time, registration};

use crate::RunOptions;

/// Of a link with a delay of 50 ms.
const ROUND_TRIP_NS: u64 = 100_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    /// Believes that whoever it hears also hears it.
    NoTwoWayCheck,
    /// Takes every update for delivered as soon as it is sent.
    NoRetransmission,
    /// Ignores its own advertisements from before a restart.
    NoSequenceRecovery,
    /// Router B thinks that its links cost half a unit more.
    WrongCosts,
    /// Router B takes every round trip for none, or for three times as long as it was.
    MeasuresTooLittle,
    MeasuresTooMuch,
    /// Router B forwards no data.
    DropsData,
    /// Router B leaves C's advertisement out when it shows its database.
    HidesAnAdvertisement,
    /// Keeps the prefixes that it started with.
    IgnoresAnnouncements,
}

struct Faulty {
    fault: Fault,
    name: String,
    real: Box<dyn Protocol>,
    /// The last packet sent and the last received on each port.
    sent: std::collections::BTreeMap<PortId, pb::Packet>,
    received: std::collections::BTreeMap<PortId, pb::Packet>,
}

fn start(fault: Fault, context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
    let real = (registration("link-state").unwrap().start)(context, settings);
    Box::new(Faulty {
        fault,
        name: settings.name.clone(),
        real,
        sent: Default::default(),
        received: Default::default(),
    })
}

impl Faulty {
    fn is_b_with(&self, fault: Fault) -> bool {
        self.fault == fault && self.name == "B"
    }
}

impl Protocol for Faulty {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        let extra = if self.is_b_with(Fault::WrongCosts) { 500 } else { 0 };
        self.real.handle_port(
            context,
            id,
            port.map(|port| Port {
                cost: Cost(port.cost.0 + extra),
                ..port.clone()
            })
            .as_ref(),
        );
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, bytes: &[u8]) {
        let mut packet = pb::Packet::decode(bytes).unwrap();
        match (self.fault, &mut packet.update, self.sent.get(&port)) {
            (Fault::NoTwoWayCheck, _, Some(sent)) => packet.heard_session = sent.session,
            (Fault::NoSequenceRecovery, Some(update), _) => {
                update.advertisements.retain(|found| found.origin != self.name);
            }
            _ => {}
        }
        if let Some(hello) = &mut packet.hello {
            if self.is_b_with(Fault::MeasuresTooLittle) {
                hello.held_ns += ROUND_TRIP_NS;
            } else if self.is_b_with(Fault::MeasuresTooMuch) {
                hello.echo_ns = hello.echo_ns.and_then(|sent| sent.checked_sub(2 * ROUND_TRIP_NS));
            }
        }
        self.real.handle_packet(context, port, &packet.encode_to_vec());
        self.received.insert(port, packet);
    }

    fn handle_settings(&mut self, context: &mut Context, settings: &pb::Settings) {
        if self.fault != Fault::IgnoresAnnouncements {
            self.real.handle_settings(context, settings);
        }
    }

    fn poll(&mut self, context: &mut Context) {
        self.real.poll(context);
        if self.is_b_with(Fault::DropsData) {
            context
                .outgoing()
                .retain(|frame| !matches!(frame.payload, Payload::Data(_)));
        }
        for frame in context.outgoing().clone() {
            let Payload::Routing(bytes) = frame.payload else {
                continue;
            };
            let packet = pb::Packet::decode(bytes).unwrap();
            if let (Fault::NoRetransmission, Some(update), Some(last)) =
                (self.fault, &packet.update, self.received.get(&frame.port))
            {
                let ack = pb::Packet {
                    acks: vec![update.number],
                    update: None,
                    hello: None,
                    heard_session: packet.session,
                    session: packet.heard_session,
                    router: last.router.clone(),
                };
                self.real.handle_packet(context, frame.port, &ack.encode_to_vec());
            }
            self.sent.insert(frame.port, packet);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.real.deadline()
    }

    fn is_settled(&self) -> bool {
        self.real.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.real.neighbors(context)
    }

    fn database(&self, context: &Context) -> Vec<pb::DatabaseEntry> {
        let mut entries = self.real.database(context);
        if self.is_b_with(Fault::HidesAnAdvertisement) {
            entries.retain(|entry| entry.origin != "C");
        }
        entries
    }
}

const fn faulty(
    name: &'static str,
    start: fn(&mut Context, &pb::Settings) -> Box<dyn Protocol>,
) -> Registration {
    Registration {
        name,
        aliases: &[],
        delivery: Delivery::Adaptive,
        start,
    }
}

pub(super) fn with_faulty_routers() -> RunOptions {
    RunOptions {
        protocols: FAULTY,
        ..RunOptions::default()
    }
}

const FAULTY: Protocols = &[
    faulty("no-two-way-check", |context, settings| {
        start(Fault::NoTwoWayCheck, context, settings)
    }),
    faulty("no-retransmission", |context, settings| {
        start(Fault::NoRetransmission, context, settings)
    }),
    faulty("no-sequence-recovery", |context, settings| {
        start(Fault::NoSequenceRecovery, context, settings)
    }),
    faulty("wrong-costs", |context, settings| {
        start(Fault::WrongCosts, context, settings)
    }),
    faulty("measures-too-little", |context, settings| {
        start(Fault::MeasuresTooLittle, context, settings)
    }),
    faulty("measures-too-much", |context, settings| {
        start(Fault::MeasuresTooMuch, context, settings)
    }),
    faulty("drops-data", |context, settings| {
        start(Fault::DropsData, context, settings)
    }),
    faulty("hides-an-advertisement", |context, settings| {
        start(Fault::HidesAnAdvertisement, context, settings)
    }),
];

/// Faulty routers under the name of a protocol that carries prefixes.
pub(super) const IGNORES_ANNOUNCEMENTS: Protocols = &[faulty("link-state", |context, settings| {
    start(Fault::IgnoresAnnouncements, context, settings)
})];
