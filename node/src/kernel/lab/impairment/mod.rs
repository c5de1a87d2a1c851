//! Impairs the packets that leave a namespace's interfaces.
//!
//! | module | job |
//! |---|---|
//! | `traffic_control` | the kernel's queueing disciplines and filters, netem among them |
//! | `relay` | what stands in for netem: this process holds the packets back itself |

mod relay;
mod traffic_control;

use std::collections::BTreeMap;
use std::io;

use routefleet_proto as pb;

use self::relay::Relay;
use crate::kernel::devices::{Device, Devices};
use crate::kernel::netlink::Netlink;
use crate::kernel::system::cannot;

/// A loss rate of 100%, in parts per million.
const TOTAL_LOSS: u32 = 1_000_000;

struct ImpairedInterface {
    /// Tells the interface from a later one with the same index.
    hardware_address: Vec<u8>,
    impairment: pb::Impairment,
    has_qdisc: bool,
    relay: Option<Relay>,
}

impl ImpairedInterface {
    fn remove_relay(&mut self, netlink: &Netlink) {
        if let Some(relay) = self.relay.take() {
            relay.remove(netlink);
        }
    }

    /// Returns whether the kernel can do all of it by itself.
    fn try_qdisc(&mut self, netlink: &Netlink, index: u32, impairment: &pb::Impairment) -> io::Result<bool> {
        if std::mem::take(&mut self.has_qdisc) {
            traffic_control::remove_qdisc(netlink, index)?;
        }
        if impairment.loss_ppm >= TOTAL_LOSS {
            traffic_control::block(netlink, index)?;
            self.has_qdisc = true;
        } else if *impairment == pb::Impairment::default() {
            return Ok(true);
        } else if impairment.reorder_ppm == 0 {
            // netem reorders by sending some packets early, which it cannot do on a link without delay.
            self.has_qdisc = traffic_control::try_netem(netlink, index, impairment)?;
        }
        Ok(self.has_qdisc)
    }

    fn set(
        &mut self,
        netlink: &Netlink,
        index: u32,
        device: &Device,
        impairment: pb::Impairment,
    ) -> io::Result<()> {
        if self.try_qdisc(netlink, index, &impairment)? {
            self.remove_relay(netlink);
        } else if let Some(relay) = &self.relay {
            relay.set_impairment(impairment);
        } else {
            self.relay = Some(Relay::start(netlink, index, &device.name, impairment)?);
        }
        self.impairment = impairment;
        Ok(())
    }
}

/// An interface is touched only when its impairment changes, so a user's own `tc` commands last until then.
#[derive(Default)]
pub(super) struct Impairments(BTreeMap<u32, ImpairedInterface>);

impl Impairments {
    /// `ports` has one port for each interface, numbered with the interface's index.
    pub(super) fn reconcile(
        &mut self,
        netlink: &Netlink,
        ports: &[pb::Port],
        devices: &Devices,
    ) -> io::Result<()> {
        let is_gone = |index: &u32, old: &mut ImpairedInterface| {
            devices
                .get(index)
                .is_none_or(|device| device.hardware_address != old.hardware_address)
        };
        for (_, mut gone) in self.0.extract_if(.., is_gone) {
            gone.remove_relay(netlink);
        }
        for port in ports {
            let Some(device) = devices.get(&port.id) else {
                continue;
            };
            let interface = self.0.entry(port.id).or_insert_with(|| ImpairedInterface {
                hardware_address: device.hardware_address.clone(),
                impairment: pb::Impairment::default(),
                has_qdisc: false,
                relay: None,
            });
            let wanted = port.impairment.unwrap_or_default();
            if interface.impairment != wanted {
                interface
                    .set(netlink, port.id, device, wanted)
                    .map_err(cannot(format!("impair {}", device.name)))?;
            }
        }
        Ok(())
    }
}
