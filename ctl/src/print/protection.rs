//! Backups, and how many routes they protect, in words.

use routefleet_proto as pb;

use super::output::counted;

const MAX_UNPROTECTED_SHOWN: usize = 3;

pub(super) fn coverage(protection: &pb::Protection) -> String {
    let mut text = format!(
        "{} of {} protected ({} by alternates alone, {} against the next hop's death)",
        protection.protected,
        counted(protection.routes as usize, "route"),
        protection.by_alternates,
        protection.node_protected
    );
    let first = protection.unprotected.iter().take(MAX_UNPROTECTED_SHOWN);
    let shown: Vec<String> = first
        .map(|route| format!("{} to {}", route.router, route.destination))
        .collect();
    if !shown.is_empty() {
        text += &format!("; unprotected: {}", shown.join(", "));
    }
    match protection
        .routes
        .saturating_sub(protection.protected + shown.len() as u64)
    {
        0 => text,
        more => format!("{text} and {more} more"),
    }
}

/// What there is to say of an event. Full protection is worth a line only at the start.
pub(super) fn of_event(event: &pb::Event) -> Vec<String> {
    let Some(protection) = &event.protection else {
        return Vec::new();
    };
    let mut lines = Vec::new();
    if protection.fell_back {
        lines.push("it overlapped another event, so routing fell back to ordinary convergence".into());
    }
    if !event.overlapped && (event.id == 0 || protection.protected < protection.routes) {
        lines.push(coverage(protection));
    }
    lines
}

/// The cell of a route's backups, as in `C (node)` or `for B: steered C > E > D (link)`.
pub(super) fn backups(next_hops: &[String], backups: &[pb::Backup]) -> String {
    let describe = |backup: &pb::Backup| {
        let which = if next_hops.len() > 1 {
            format!("for {}: ", backup.replaces)
        } else {
            String::new()
        };
        let way = if backup.path.is_empty() {
            backup.next_hop.clone()
        } else {
            format!("steered {}", backup.path.join(" > "))
        };
        format!("{which}{way} ({})", backup.protection)
    };
    if backups.is_empty() {
        return "-".into();
    }
    backups.iter().map(describe).collect::<Vec<_>>().join("; ")
}
