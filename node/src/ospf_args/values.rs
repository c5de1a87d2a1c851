//! The values of the flags that are written as a subject and its settings, such as `eth0,cost=5,passive`.

use std::net::Ipv4Addr;
use std::num::NonZeroU16;

use clap::ValueEnum;
use ipnet::Ipv4Net;
use routefleet_topology::ospf::{
    Area, AreaId, AreaKind, AreaRange, ExternalType, InterfaceConfiguration, NetworkType, PrefixOrigin,
    VirtualNeighbor,
};
use routefleet_topology::{Cost, RouterPrefix};

/// The highest metric of a summary or an external route.
const MAX_METRIC: u32 = 0xff_fffe;

#[derive(Debug, thiserror::Error)]
pub(super) enum FlagError {
    #[error("a cost is from 1 to 65535")]
    InterfaceCost,
    #[error("a cost is from 0 to {MAX_METRIC}")]
    Cost,
    #[error("a priority is from 0 to 255")]
    Priority,
    #[error("a network is broadcast or point-to-point")]
    NetworkType,
    #[error("write an area as in 0, 51 or 0.0.0.51")]
    Area,
    #[error("name its area too, as in {0},area=1")]
    NoArea(String),
    #[error("an external route has type 1 or 2")]
    ExternalType,
    #[error("write a prefix as in 10.1.0.0/16")]
    Prefix,
    #[error("write a router id as in 2.2.2.2")]
    RouterId,
    #[error("`{setting}` is none of {known}; repeat the flag for another {subject}")]
    UnknownSetting {
        setting: String,
        known: &'static str,
        subject: &'static str,
    },
}

/// Returns the subject, and each setting as its name and its value if it has one.
fn split(text: &str) -> (&str, impl Iterator<Item = (&str, Option<&str>)>) {
    let mut parts = text.split(',');
    let subject = parts.next().unwrap_or_default();
    let settings = parts.map(|part| {
        part.split_once('=')
            .map_or((part, None), |(name, value)| (name, Some(value)))
    });
    (subject, settings)
}

fn unknown(setting: &str, known: &'static str, subject: &'static str) -> FlagError {
    FlagError::UnknownSetting {
        setting: setting.into(),
        known,
        subject,
    }
}

fn area_id(text: &str) -> Result<AreaId, FlagError> {
    AreaId::read(text).or(Err(FlagError::Area))
}

fn prefix(text: &str) -> Result<Ipv4Net, FlagError> {
    text.parse().or(Err(FlagError::Prefix))
}

fn cost(text: &str) -> Result<Cost, FlagError> {
    match text.parse::<u32>() {
        Ok(metric @ ..=MAX_METRIC) => Ok(Cost(u64::from(metric) * Cost::ONE.0)),
        _ => Err(FlagError::Cost),
    }
}

pub(super) fn interface(text: &str) -> Result<InterfaceConfiguration, FlagError> {
    let (name, settings) = split(text);
    let mut interface = InterfaceConfiguration::default();
    interface.name = name.into();
    for setting in settings {
        match setting {
            ("area", Some(area)) => interface.area = Some(area_id(area)?),
            ("cost", Some(cost)) => {
                interface.cost = Some(
                    cost.parse::<NonZeroU16>()
                        .or(Err(FlagError::InterfaceCost))?
                        .into(),
                )
            }
            ("priority", Some(priority)) => {
                interface.priority = Some(priority.parse().or(Err(FlagError::Priority))?)
            }
            ("network", Some(kind)) => {
                interface.network = Some(NetworkType::from_str(kind, true).or(Err(FlagError::NetworkType))?)
            }
            ("passive", None) => interface.passive = true,
            (other, _) => {
                return Err(unknown(
                    other,
                    "area=, cost=, priority=, network= and passive",
                    "interface",
                ));
            }
        }
    }
    Ok(interface)
}

pub(super) fn external(text: &str) -> Result<RouterPrefix, FlagError> {
    let (subject, settings) = split(text);
    let origin = PrefixOrigin::External(ExternalType::default());
    let mut route = RouterPrefix::new("", prefix(subject)?, origin.default_cost());
    route.origin = origin;
    for setting in settings {
        match setting {
            ("type", Some(kind)) => {
                route.origin = PrefixOrigin::External(
                    ExternalType::from_str(kind, true).or(Err(FlagError::ExternalType))?,
                );
            }
            ("cost", Some(value)) => route.cost = cost(value)?,
            (other, _) => return Err(unknown(other, "type= and cost=", "route")),
        }
    }
    Ok(route)
}

fn area_of_kind(text: &str, kind: AreaKind) -> Result<(AreaId, Area), FlagError> {
    let (id, settings) = split(text);
    let mut area = Area::NORMAL;
    area.kind = kind;
    for setting in settings {
        match setting {
            ("no-summaries", None) => area.summaries = false,
            ("default-cost", Some(value)) => area.default_cost = Some(cost(value)?),
            (other, _) => return Err(unknown(other, "no-summaries and default-cost=", "area")),
        }
    }
    Ok((area_id(id)?, area))
}

pub(super) fn stub_area(text: &str) -> Result<(AreaId, Area), FlagError> {
    area_of_kind(text, AreaKind::Stub)
}

pub(super) fn nssa(text: &str) -> Result<(AreaId, Area), FlagError> {
    area_of_kind(text, AreaKind::Nssa)
}

pub(super) fn range(text: &str) -> Result<(AreaId, AreaRange), FlagError> {
    let (subject, settings) = split(text);
    let mut range = AreaRange::new(prefix(subject)?);
    let mut area = None;
    for setting in settings {
        match setting {
            ("area", Some(id)) => area = Some(area_id(id)?),
            ("cost", Some(value)) => range.cost = Some(cost(value)?),
            ("hidden", None) => range.advertise = false,
            (other, _) => return Err(unknown(other, "area=, cost= and hidden", "range")),
        }
    }
    Ok((area.ok_or_else(|| FlagError::NoArea(subject.into()))?, range))
}

pub(super) fn virtual_link(text: &str) -> Result<VirtualNeighbor, FlagError> {
    let (subject, settings) = split(text);
    let neighbor: Ipv4Addr = subject.parse().or(Err(FlagError::RouterId))?;
    let mut area = None;
    for setting in settings {
        match setting {
            ("area", Some(id)) => area = Some(area_id(id)?),
            (other, _) => return Err(unknown(other, "area=", "virtual link")),
        }
    }
    Ok(VirtualNeighbor::new(
        neighbor,
        area.ok_or_else(|| FlagError::NoArea(subject.into()))?,
    ))
}
