//! The settings from which the configuration of FRR or BIRD is written.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_proto as pb;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct InterfaceConfig {
    pub(super) metric: u64,
    pub(super) broadcast: bool,
}

/// Every value in a daemon's configuration, so two equal values of this type need no reconfiguration.
#[derive(Clone, Default, PartialEq)]
pub(super) struct DaemonConfig {
    pub(super) id: String,
    pub(super) hello: Duration,
    pub(super) dead: Duration,
    pub(super) cost_unit: u64,
    pub(super) interfaces: BTreeMap<String, InterfaceConfig>,
}

impl DaemonConfig {
    pub(super) fn new(configure: &pb::Configure) -> DaemonConfig {
        let settings = configure.settings.clone().unwrap_or_default();
        let timers = settings.timers.unwrap_or_default();
        let cost_unit = settings.ospf.unwrap_or_default().cost_unit_milli.max(1);
        let interfaces = configure.ports.iter().filter_map(|port| {
            let interface = port.interface.as_ref()?;
            Some((
                interface.name.clone(),
                InterfaceConfig {
                    metric: port.cost_milli / cost_unit,
                    broadcast: interface.broadcast,
                },
            ))
        });
        let [hello, dead] = [timers.hello_ns, timers.dead_ns].map(Duration::from_nanos);
        DaemonConfig {
            id: settings.name,
            hello,
            dead,
            cost_unit,
            interfaces: interfaces.collect(),
        }
    }
}
