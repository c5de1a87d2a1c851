//! Whether BGP's messages are on their way through the kernel, whichever program sent them.

use routefleet_routing::BGP_PORT;

const KEEPALIVE_BYTES: u32 = 19;
const ESTABLISHED: &str = "01";

/// Whether a connection of this namespace has more than a keepalive unacknowledged or unread.
pub(super) fn has_updates_in_flight() -> bool {
    let table = std::fs::read_to_string("/proc/self/net/tcp").unwrap_or_default();
    table.lines().any(is_busy)
}

/// A line begins like `0: 0500C00A:00B3 0600C00A:9C40 01 00000013:00000000`, and ends that with the two queues.
fn is_busy(line: &str) -> bool {
    let [_, local, remote, ESTABLISHED, queues, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return false;
    };
    let port = format!(":{BGP_PORT:04X}");
    let mut lengths = queues
        .split(':')
        .filter_map(|length| u32::from_str_radix(length, 16).ok());
    (local.ends_with(&port) || remote.ends_with(&port)) && lengths.any(|length| length > KEEPALIVE_BYTES)
}

#[test]
fn only_more_than_a_keepalive_on_a_bgp_connection_counts() {
    assert!(is_busy(
        "0: 0500C00A:00B3 0600C00A:9C40 01 00000000:00000030 00:00000000"
    ));
    assert!(is_busy(
        "0: 0500C00A:9C40 0600C00A:00B3 01 00000014:00000000 00:00000000"
    ));
    assert!(!is_busy(
        "0: 0500C00A:00B3 0600C00A:9C40 01 00000013:00000000 00:00000000"
    ));
    assert!(!is_busy(
        "0: 0500C00A:0016 0600C00A:9C40 01 00000100:00000000 00:00000000"
    ));
}
