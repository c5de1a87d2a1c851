//! Reads bgpd's sessions and best paths from its JSON.

use std::io;

use serde_json::Value;

use crate::kernel::lab::daemon::answers::DaemonAnswers;

pub(super) const SESSIONS: &str = "show bgp ipv4 unicast summary json";
pub(super) const PATHS: &str = "show bgp ipv4 unicast json";

fn entries<'a>(document: &'a Value, key: &str) -> impl Iterator<Item = (&'a String, &'a Value)> {
    document[key].as_object().into_iter().flatten()
}

pub(super) fn read_sessions(json: &str, answers: &mut DaemonAnswers) -> io::Result<()> {
    for (address, session) in entries(&serde_json::from_str(json)?, "peers") {
        let Ok(address) = address.parse() else { continue };
        let received = session["pfxRcd"].as_u64().map(|count| count as u32);
        answers.add_session(address, session["state"].as_str().unwrap_or_default(), received);
        answers.is_retransmitting |= ["inq", "outq"]
            .iter()
            .any(|queue| session[queue].as_u64() > Some(1));
    }
    Ok(())
}

pub(super) fn read_paths(json: &str, answers: &mut DaemonAnswers) -> io::Result<()> {
    for (prefix, paths) in entries(&serde_json::from_str(json)?, "routes") {
        let best = paths
            .as_array()
            .into_iter()
            .flatten()
            .find(|path| path["bestpath"] == true);
        // A path that bgpd originates has no neighbour's address.
        if let Some(best) = best
            && let Some(Ok(neighbor)) = best["peerId"].as_str().map(str::parse)
        {
            answers.add_bgp_route(prefix, neighbor, best["path"].as_str().unwrap_or_default());
        }
    }
    Ok(())
}
