//! Converts OSPF options, as a lab file or a router file gives them, to the messages that configure a router.

use routefleet_proto::{self as pb, ospf_authentication::Kind};
use routefleet_topology::ospf::{Area, AreaId, AreaKind, Authentication, PrefixOrigin};
use routefleet_topology::{Cost, Ipv4Net};

pub fn held_prefix(router: String, prefix: Ipv4Net, cost: Cost, origin: PrefixOrigin) -> pb::HeldPrefix {
    let (area, external_type) = match origin {
        PrefixOrigin::RouterArea => (None, 0),
        PrefixOrigin::Area(area) => (Some(area.0), 0),
        PrefixOrigin::External(kind) => (None, kind.number().into()),
    };
    pb::HeldPrefix {
        router,
        prefix: Some(prefix.into()),
        cost_milli: cost.0,
        area,
        external_type,
    }
}

pub fn area(id: AreaId, area: &Area, default_cost: Cost) -> pb::OspfArea {
    let kind = match area.kind {
        AreaKind::Normal => pb::AreaKind::Unspecified,
        AreaKind::Stub => pb::AreaKind::Stub,
        AreaKind::Nssa => pb::AreaKind::Nssa,
    };
    let ranges = area.ranges.iter().map(|range| pb::AreaRange {
        prefix: Some(range.prefix.into()),
        hidden: !range.advertise,
        cost_milli: range.cost.map(|cost| cost.0),
    });
    pb::OspfArea {
        id: id.0,
        kind: kind.into(),
        no_summaries: !area.summaries && area.kind != AreaKind::Normal,
        default_cost_milli: default_cost.0,
        ranges: ranges.collect(),
    }
}

/// `first_sequence` is the first cryptographic sequence number to use with MD5.
pub fn authentication(secret: &Authentication, first_sequence: u32) -> pb::OspfAuthentication {
    let kind = match secret {
        Authentication::Password(password) => Kind::Password(password.clone().into()),
        Authentication::Md5 { key_id, key } => Kind::Md5(pb::Md5Key {
            id: (*key_id).into(),
            key: key.clone().into(),
            first_sequence,
        }),
    };
    pb::OspfAuthentication { kind: Some(kind) }
}
