//! One OSPF router on a real network, with no controller.

use std::io;
use std::pin::pin;

use routefleet_proto as pb;
use rustix::thread::CapabilitySet;

use super::devices::{self, Devices};
use super::netlink::{Monitor, Netlink};
use super::speaker::Speaker;
use super::{Channel, require};
use crate::clock;
use crate::driver::{INPUT_QUEUE, Input};
use crate::log::Log;
use crate::ospf_args::{InterfaceArg, NetworkType, OspfArgs};

fn port(args: &OspfArgs, wanted: &InterfaceArg, devices: &Devices) -> Result<pb::Port, String> {
    let name = &wanted.name;
    let (&id, device) = devices.iter().find(|(_, device)| device.name == *name).ok_or_else(|| {
        let known: Vec<&str> = devices.values().map(|device| &*device.name).collect();
        format!("there is no interface `{name}` (There are: {}.)", known.join(", "))
    })?;
    let address = device.address.ok_or_else(|| format!("the interface `{name}` has no IPv4 address"))?;
    let is_shared = !device.is_point_to_point && address.prefix_len() < 32;
    let interface = pb::Interface {
        id,
        name: name.clone(),
        address: address.addr().into(),
        prefix_length: address.prefix_len().into(),
        broadcast: wanted
            .network
            .or(args.network)
            .map_or(is_shared, |network| network == NetworkType::Broadcast),
        priority: wanted.priority.unwrap_or(args.priority).into(),
        mtu: device.mtu,
        ..Default::default()
    };
    let cost_milli = u64::from(wanted.cost.unwrap_or(args.cost)) * 1000;
    Ok(pb::Port { id, cost_milli, enabled: true, interface: Some(interface), ..Default::default() })
}

pub(crate) async fn run(
    args: &OspfArgs,
    log: &Log,
    (inputs, mut queue): Channel,
    stop: impl Future,
) -> io::Result<()> {
    let settings = args.settings().map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
    require(
        CapabilitySet::NET_RAW
            | if args.install_routes { CapabilitySet::NET_ADMIN } else { CapabilitySet::empty() },
    )?;
    let (netlink, monitor) = (Netlink::open()?, Monitor::open(false)?);
    let at_start = devices::read(&netlink)?;
    args.interface
        .iter()
        .try_for_each(|wanted| port(args, wanted, &at_start).map(drop).map_err(io::Error::other))?;

    let mut speaker = Speaker::new(log, inputs, args.install_routes);
    let (mut stop, mut batch, mut is_first) = (pin!(stop), Vec::new(), true);
    loop {
        let now = clock::now();
        if monitor.drain().devices | std::mem::take(&mut is_first) {
            // An interface that has gone is waited for.
            let devices = devices::read(&netlink)?;
            let ports =
                args.interface.iter().filter_map(|wanted| port(args, wanted, &devices).ok()).collect();
            speaker.configure(
                now,
                pb::Configure { settings: Some(settings.clone()), ports, ..Default::default() },
                &devices,
            );
        }
        for input in batch.drain(..) {
            match input {
                Input::Frame(port, _, frame) => speaker.station.handle_frame(now, port, *frame),
                Input::Inspect(what, reply) => drop(reply.send(speaker.station.inspect(now, what))),
                _ => {}
            }
        }
        speaker.poll(now, &netlink)?;
        // Nobody reads the reports.
        speaker.station.take_report();
        tokio::select! {
            biased;
            _ = &mut stop => return speaker.shut_down(&netlink),
            _ = queue.recv_many(&mut batch, INPUT_QUEUE) => {}
            ready = monitor.wait() => ready?,
            () = clock::sleep_until(speaker.deadline()) => {}
        }
    }
}
