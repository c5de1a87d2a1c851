//! Coordinates, under the names that formats give them, and the delays that they imply.

use std::collections::HashMap;
use std::time::Duration;

use crate::lab::{Lab, Position};
use crate::problem::Problem;

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre goes at two thirds of its speed in a vacuum.
const MICROS_PER_KM: f64 = 5.0;

#[derive(Debug, thiserror::Error)]
pub(super) enum PositionError {
    #[error("`{text}` is not a valid {key}")]
    Invalid { text: String, key: String },
    #[error("a position needs both `latitude` and `longitude`, or both `x` and `y`")]
    Incomplete,
}

/// Reads a node's position through `attribute`, which looks a key up.
pub(super) fn read<'a>(
    attribute: impl Fn(&str) -> Option<&'a str>,
) -> Result<Option<Position>, PositionError> {
    let number = |keys: &[&str], limit: f64| -> Result<Option<f64>, PositionError> {
        let Some(text) = keys.iter().find_map(|key| attribute(key)) else {
            return Ok(None);
        };
        let number = text
            .trim()
            .parse::<f64>()
            .ok()
            .filter(|number| number.abs() <= limit);
        number.map(Some).ok_or_else(|| PositionError::Invalid {
            text: text.into(),
            key: keys[0].into(),
        })
    };
    let globe = (
        number(&["latitude", "lat"], 90.0)?,
        number(&["longitude", "lon", "lng", "long"], 360.0)?,
    );
    match (globe, (number(&["x"], 1e12)?, number(&["y"], 1e12)?)) {
        ((Some(latitude), Some(longitude)), _) => Ok(Some(Position::Globe { latitude, longitude })),
        ((None, None), (Some(x), Some(y))) => Ok(Some(Position::Plane { x, y })),
        ((None, None), (None, None)) => Ok(None),
        _ => Err(PositionError::Incomplete),
    }
}

/// Along a great circle, by the haversine formula.
fn kilometres([from, to]: [[f64; 2]; 2]) -> f64 {
    let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
    let share = haversine(to[0] - from[0]) + from[0].cos() * to[0].cos() * haversine(to[1] - from[1]);
    2.0 * EARTH_RADIUS_KM * share.sqrt().min(1.0).asin()
}

/// Gives each link between routers that has no delay the time that light needs for it. May return a warning.
pub(super) fn set_delays(lab: &mut Lab) -> Result<Option<Problem>, Problem> {
    let places = lab.routers.iter().map(|router| match router.position {
        Some(Position::Globe { latitude, longitude }) => {
            (&router.name, Some([latitude, longitude].map(f64::to_radians)))
        }
        _ => (&router.name, None),
    });
    let places: HashMap<&String, Option<[f64; 2]>> = places.collect();
    if places.values().all(Option::is_none) {
        return Err(Problem::general(
            "--delay-from-distance needs latitudes and longitudes, and no router has them",
        ));
    }
    let mut unplaced = 0;
    for link in lab
        .links
        .iter_mut()
        .filter(|link| link.impairment.delay.is_zero())
    {
        match link
            .ends
            .iter()
            .map(|end| places.get(end))
            .collect::<Option<Vec<_>>>()
            .as_deref()
        {
            Some([Some(from), Some(to)]) => {
                link.impairment.delay =
                    Duration::from_micros((kilometres([*from, *to]) * MICROS_PER_KM).round() as u64);
            }
            Some(_) => unplaced += 1,
            // A host's link.
            None => {}
        }
    }
    Ok((unplaced > 0).then(|| {
        Problem::general(format!(
            "links that get no delay, for want of two ends with coordinates: {unplaced}"
        ))
    }))
}
