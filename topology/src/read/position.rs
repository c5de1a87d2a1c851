//! Coordinates, under the names that formats give them.

use crate::lab::Position;

/// Reads a node's position through `attribute`, which looks a key up.
pub(super) fn read<'a>(attribute: impl Fn(&str) -> Option<&'a str>) -> Result<Option<Position>, String> {
    let number = |keys: &[&str], limit: f64| -> Result<Option<f64>, String> {
        let Some(text) = keys.iter().find_map(|key| attribute(key)) else { return Ok(None) };
        let number = text.trim().parse::<f64>().ok().filter(|number| number.abs() <= limit);
        number.map(Some).ok_or_else(|| format!("`{text}` is not a valid {}", keys[0]))
    };
    let globe = (number(&["latitude", "lat"], 90.0)?, number(&["longitude", "lon", "lng", "long"], 360.0)?);
    match (globe, (number(&["x"], 1e12)?, number(&["y"], 1e12)?)) {
        ((Some(latitude), Some(longitude)), _) => Ok(Some(Position::Globe { latitude, longitude })),
        ((None, None), (Some(x), Some(y))) => Ok(Some(Position::Plane { x, y })),
        ((None, None), (None, None)) => Ok(None),
        _ => Err("a position needs both `latitude` and `longitude`, or both `x` and `y`".into()),
    }
}
