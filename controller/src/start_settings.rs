//! How a lab got its settings. With this, `apply` tells an edit of the file from a flag that has replaced the file's value.

use std::collections::BTreeMap;

use routefleet_topology::{Settings, Timer, Timers};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::error::Error;

/// The keys of the flags that replace something other than a setting.
pub(crate) const TRAFFIC: &str = "traffic";
pub(crate) const ROUTER_COMMAND: &str = "router_command";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StartSettings {
    /// The keys of a lab file that flags have replaced, such as `protocol` and `timers.hello`.
    pub(crate) overridden: Vec<String>,
    /// The timers before the controller scaled them to the lab's size. `None` in a journal that did not record them.
    pub(crate) timers: Option<Timers>,
}

pub(crate) fn timer_key(timer: Timer) -> String {
    format!("timers.{}", json!(timer).as_str().unwrap_or_default())
}

/// The settings that have a value, by their keys in a lab file.
fn by_key(settings: &Settings) -> BTreeMap<String, Value> {
    let mut values: BTreeMap<String, Value> = serde_json::from_value(json!(settings)).unwrap_or_default();
    values.remove("timers");
    for (timer, value) in &settings.timers.0 {
        values.insert(timer_key(*timer), json!(value));
    }
    // Only a flag sets this.
    values.remove("command_folder");
    values
}

impl StartSettings {
    /// The settings of the running lab, as a file would state them.
    pub(crate) fn as_written(&self, running: &Settings) -> Settings {
        let timers = self
            .timers
            .clone()
            .unwrap_or_else(|| running.timers.without_scaling());
        Settings {
            timers,
            ..running.clone()
        }
    }

    /// Whether the file's value for a key does not count. `overridden_now` are the keys of the flags of `apply`.
    pub(crate) fn is_overridden(&self, key: &str, overridden_now: &[String]) -> bool {
        let has_key = |keys: &[String]| keys.iter().any(|other| other == key);
        has_key(&self.overridden) && !has_key(overridden_now)
    }

    /// Refuses a file whose settings differ from the running lab's, since routers take them only when they start.
    pub(crate) fn check_unchanged(
        &self,
        running: &Settings,
        in_file: &Settings,
        overridden_now: &[String],
    ) -> Result<(), Error> {
        let (old, new) = (by_key(running), by_key(in_file));
        let is_changed =
            |key: &&String| old.get(*key) != new.get(*key) && !self.is_overridden(key, overridden_now);
        match old.keys().chain(new.keys()).find(is_changed) {
            None => Ok(()),
            Some(key) => Err(Error::Input(format!(
                "`{key}` differs from the running lab's, and holds for all its routers from their start; \
                 nothing was changed, and `routefleet down` and `routefleet up` start the lab anew"
            ))),
        }
    }
}
