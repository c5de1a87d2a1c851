//! Reads bgpd's sessions and best paths from its JSON.

use std::io;

use serde_json::Value;

use crate::kernel::lab::daemon::answers::DaemonAnswers;

pub(in crate::kernel::lab::daemon) const SESSIONS: &str = "show bgp ipv4 unicast summary json";
pub(in crate::kernel::lab::daemon) const PATHS: &str = "show bgp ipv4 unicast json";

fn entries<'a>(document: &'a Value, key: &str) -> impl Iterator<Item = (&'a String, &'a Value)> {
    document[key].as_object().into_iter().flatten()
}

pub(in crate::kernel::lab::daemon) fn read_sessions(
    json: &str,
    answers: &mut DaemonAnswers,
) -> io::Result<()> {
    for (address, session) in entries(&serde_json::from_str(json)?, "peers") {
        let [received, as_number] =
            ["pfxRcd", "remoteAs"].map(|key| session[key].as_u64().map(|number| number as u32));
        let state = session["state"].as_str().unwrap_or_default();
        if answers.config.is_users_own {
            answers.add_any_session(address, as_number, state, received);
        } else if let Ok(address) = address.parse() {
            answers.add_session(address, state, received);
        }
        answers.has_pending_work |= ["inq", "outq"]
            .iter()
            .any(|queue| session[queue].as_u64() > Some(1));
    }
    Ok(())
}

pub(in crate::kernel::lab::daemon) fn read_paths(json: &str, answers: &mut DaemonAnswers) -> io::Result<()> {
    for (prefix, paths) in entries(&serde_json::from_str(json)?, "routes") {
        let best = paths
            .as_array()
            .into_iter()
            .flatten()
            .find(|path| path["bestpath"] == true);
        let Some(best) = best else { continue };
        let as_path = best["path"].as_str().unwrap_or_default();
        if answers.config.is_users_own {
            answers.add_as_path(prefix, as_path);
        } else if let Some(Ok(neighbor)) = best["peerId"].as_str().map(str::parse) {
            // A path that bgpd originates has no neighbour's address.
            answers.add_bgp_route(prefix, neighbor, as_path);
        }
    }
    Ok(())
}
