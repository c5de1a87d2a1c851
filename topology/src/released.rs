//! What earlier releases exported, and has since been renamed or given a typed error.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use crate::generate::shapes::Shape;
use crate::ids::{LinkId, NodeId};
use crate::lab::{Lab, PlannedStep};
use crate::network::{Effect, Network, check_limits, check_names};
use crate::read::Options;
use crate::settings::{Settings, Timer, Timers};
use crate::step::{Selector, Step};
use crate::units::{Cost, Probability};

/// Exported from the crate's root.
pub(crate) mod root {
    #[doc(hidden)]
    #[deprecated(note = "use `Distances`, or an oracle of `routefleet_verify`")]
    pub type Oracle = crate::distances::Distances;

    #[doc(hidden)]
    #[deprecated(note = "use `validate_name`")]
    pub fn check_name(name: &str) -> Result<(), String> {
        crate::lab::validate_name(name).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `read_duration`")]
    pub fn parse_duration(text: &str) -> Result<std::time::Duration, String> {
        crate::units::read_duration(text).map_err(|error| error.to_string())
    }
}

#[doc(hidden)]
#[deprecated(note = "use `Shape::generate`")]
pub fn generate(shape: Shape, costs: RangeInclusive<u32>, seed: u64) -> Result<Lab, String> {
    shape.generate(costs, seed).map_err(|error| error.to_string())
}

impl FromStr for Cost {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Cost::read(text).map_err(|error| error.to_string())
    }
}

impl FromStr for Probability {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Probability::read(text).map_err(|error| error.to_string())
    }
}

impl FromStr for Step {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Step::read(text).map_err(|error| error.to_string())
    }
}

impl Lab {
    #[doc(hidden)]
    #[deprecated(note = "use `set_name`")]
    pub fn rename(&mut self, name: &str) -> Result<(), String> {
        self.set_name(name).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `validate`")]
    pub fn check_runnable(&self) -> Result<Network, String> {
        self.validate().map_err(|error| error.to_string())
    }
}

impl Network {
    #[doc(hidden)]
    #[deprecated(note = "use `carry_out`")]
    pub fn apply(&mut self, step: &Step) -> Result<Effect, String> {
        self.carry_out(step).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `preview`")]
    pub fn check(&self, step: &Step) -> Result<(), String> {
        check_names(self, step).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `lookup`")]
    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        self.lookup(name).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `lookup_router`")]
    pub fn find_router(&self, name: &str) -> Result<NodeId, String> {
        self.lookup_router(name).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `has_programs`")]
    pub fn guests_and_others(&self) -> (usize, usize) {
        let programs = self
            .routers()
            .filter(|router| !self.node(*router).command.is_empty())
            .count();
        (programs, self.routers().count() - programs)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `is_well_formed`")]
    pub fn is_whole(&self) -> bool {
        self.is_well_formed()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `set_alive`")]
    pub fn mark(&mut self, router: NodeId, alive: bool) -> Effect {
        self.set_alive(router, alive)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `supports`")]
    pub fn obey_rules(&self, step: &Step) -> Result<(), String> {
        check_limits(self, step).map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `metric_unit`")]
    pub fn ospf_unit(&self) -> Option<Cost> {
        self.metric_unit()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `near_end_and_links`")]
    pub fn point_of_view(&self, selector: &Selector) -> Result<(NodeId, BTreeSet<LinkId>), String> {
        self.near_end_and_links(selector)
            .map_err(|error| error.to_string())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `try_steps`")]
    pub fn rehearse(&self, steps: &[PlannedStep]) -> Result<(), (usize, String)> {
        self.try_steps(steps)
            .map_err(|refused| (refused.index, refused.error.to_string()))
    }

    #[doc(hidden)]
    #[deprecated(note = "use `count_restart`")]
    pub fn reincarnate(&mut self, router: NodeId) {
        self.count_restart(router);
    }
}

impl Settings {
    #[doc(hidden)]
    #[deprecated(note = "use `protocol_capabilities`")]
    pub fn is_ospf(&self) -> bool {
        self.protocol == "ospf"
    }
}

impl Timer {
    #[doc(hidden)]
    #[deprecated(note = "use `read_assignment`")]
    pub fn parse_setting(text: &str) -> Result<(Timer, Duration), String> {
        Timer::read_assignment(text).map_err(|error| error.to_string())
    }
}

impl Timers {
    #[doc(hidden)]
    #[deprecated(note = "use `validate`")]
    pub fn check(&self) -> Result<(), (Timer, String)> {
        self.validate()
            .map_err(|error| (error.timer().unwrap_or(Timer::Hello), error.to_string()))
    }

    #[doc(hidden)]
    #[deprecated(note = "use `for_shared_machine`")]
    pub fn for_crowd(&self, routers: usize) -> Timers {
        self.for_shared_machine(routers)
    }
}

impl Options {
    #[doc(hidden)]
    #[deprecated(note = "use `find_protocol`")]
    pub fn protocol(&self, text: &str) -> Result<String, String> {
        self.find_protocol(text).map_err(|error| error.to_string())
    }
}
