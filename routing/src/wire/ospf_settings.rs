//! Checks the settings that only OSPF has.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, ospf_authentication, ospf_settings};

use crate::config::ConfigError;
use crate::ospf_config::{
    AreaKind, AreaRange, AreaSettings, Authentication, BACKBONE, OspfSettings, PrefixOrigin, RestartSettings,
    VirtualLinkId,
};
use crate::units::Cost;

pub(super) fn read_prefix(given: Option<pb::Prefix>) -> Result<Ipv4Net, ConfigError> {
    let given = given.ok_or_else(|| ConfigError::Prefix("an empty field".into()))?;
    let as_text = || format!("{}/{}", Ipv4Addr::from(given.address), given.length);
    given.checked().ok_or_else(|| ConfigError::Prefix(as_text()))
}

fn read_md5(md5: &pb::Md5Key) -> Result<Authentication, ConfigError> {
    let key_id = md5.id.try_into().map_err(|_| ConfigError::KeyId(md5.id))?;
    Ok(Authentication::md5(key_id, &md5.key, md5.first_sequence))
}

pub(super) fn read_authentication(given: &pb::OspfAuthentication) -> Result<Authentication, ConfigError> {
    match &given.kind {
        None => Ok(Authentication::Null),
        Some(ospf_authentication::Kind::Password(password)) => Ok(Authentication::password(password)),
        Some(ospf_authentication::Kind::Md5(md5)) => read_md5(md5),
    }
}

fn read_area(area: &pb::OspfArea) -> Result<AreaSettings, ConfigError> {
    let kind = match area.kind() {
        pb::AreaKind::Unspecified => AreaKind::Normal,
        pb::AreaKind::Stub => AreaKind::Stub,
        pb::AreaKind::Nssa => AreaKind::Nssa,
    };
    if kind != AreaKind::Normal && Ipv4Addr::from(area.id) == BACKBONE {
        return Err(ConfigError::StubBackbone);
    }
    let mut ranges = BTreeMap::new();
    for range in &area.ranges {
        let settings = AreaRange {
            is_advertised: !range.hidden,
            cost: range.cost_milli.map(Cost),
        };
        ranges.insert(read_prefix(range.prefix)?, settings);
    }
    Ok(AreaSettings {
        kind,
        imports_summaries: kind == AreaKind::Normal || !area.no_summaries,
        default_cost: Cost(area.default_cost_milli),
        ranges,
    })
}

fn read_prefix_origins(settings: &pb::Settings) -> Result<BTreeMap<Ipv4Net, PrefixOrigin>, ConfigError> {
    let mut origins = BTreeMap::new();
    for held in settings
        .prefixes
        .iter()
        .filter(|held| held.router == settings.name)
    {
        let origin = match (held.external_type, held.area) {
            (0, None) => continue,
            (0, Some(area)) => PrefixOrigin::Area(area.into()),
            (1, _) => PrefixOrigin::External { type_2: false },
            (2, _) => PrefixOrigin::External { type_2: true },
            (other, _) => return Err(ConfigError::ExternalType(other)),
        };
        origins.insert(read_prefix(held.prefix)?, origin);
    }
    Ok(origins)
}

pub(super) fn read(settings: &pb::Settings) -> Result<OspfSettings, ConfigError> {
    let ospf = settings.ospf.clone().unwrap_or_default();
    let mut stubs = Vec::new();
    for text in &ospf.stubs {
        let stub: Ipv4Net = text
            .parse()
            .map_err(|_| ConfigError::Prefix(format!("{text:?}")))?;
        stubs.push(stub.trunc());
    }
    let authentication = match &ospf.authentication {
        None => Authentication::Null,
        Some(ospf_settings::Authentication::Password(password)) => Authentication::password(password),
        Some(ospf_settings::Authentication::Md5(md5)) => read_md5(md5)?,
    };
    let mut areas = BTreeMap::new();
    for area in &ospf.areas {
        areas.insert(area.id.into(), read_area(area)?);
    }
    let mut virtual_links = BTreeMap::new();
    for link in &ospf.virtual_links {
        let id = VirtualLinkId {
            transit_area: link.transit_area.into(),
            neighbor: link.neighbor.into(),
        };
        let own = link
            .authentication
            .as_ref()
            .map(read_authentication)
            .transpose()?;
        virtual_links.insert(id, own.unwrap_or(authentication));
    }
    Ok(OspfSettings {
        area: ospf.area.into(),
        areas,
        host_areas: ospf
            .host_areas
            .iter()
            .map(|entry| (entry.host.into(), entry.area.into()))
            .collect(),
        prefix_origins: read_prefix_origins(settings)?,
        stubs,
        virtual_links,
        authentication,
        milli_per_metric: ospf.cost_unit_milli.max(1),
        is_drained: ospf.drained,
        is_under_bgp: settings.bgp.is_some(),
    })
}

pub(super) fn read_restart(settings: &pb::Settings) -> RestartSettings {
    let restart = settings
        .ospf
        .as_ref()
        .and_then(|ospf| ospf.graceful_restart)
        .unwrap_or_default();
    RestartSettings {
        grace_period: Duration::from_secs(restart.grace_seconds.into()),
        count: restart.count,
        is_ending: restart.is_ending,
        is_resuming: restart.is_resuming,
    }
}
