//! Bounds on a link's delay, and on the cost that routers measure on it, given the link's impairments.

use std::ops::RangeInclusive;
use std::time::Duration;

use routefleet_topology::{Cost, Impairment, Probability};

/// A reordered packet is held back by up to the link's delay a second time, plus this much.
const REORDER_LAG: Duration = Duration::from_millis(10);
/// The smallest tolerance: a router always keeps its cost while the round trip stays this close to it.
const LEAST_TOLERANCE: Duration = Duration::from_millis(2);
/// A router needs up to this many hellos to notice that a noisy link has changed.
pub const HELLOS_TO_NOTICE: u32 = 16;

/// The longest that a link holds a packet, in one direction.
pub fn longest_delay(link: Impairment) -> Duration {
    let delay = link.delay + link.jitter;
    let reordering = if link.reorder > Probability::NEVER {
        delay + REORDER_LAG
    } else {
        Duration::ZERO
    };
    link.rate.longest_delay() + delay + reordering
}

/// The range of costs that a correct router may measure on a link, to which its runtime adds up to `latency` each way.
///
/// A router keeps a cost until the round trip differs from it by more than the largest of a quarter of the cost, 2 ms,
/// and three times the link's noise. So the range reaches that far beyond the shortest and the longest round trip.
pub(crate) fn possible_costs(link: Impairment, latency: Duration) -> RangeInclusive<Cost> {
    let shortest = link.delay.saturating_sub(link.jitter) * 2;
    let longest = (longest_delay(link) + latency) * 2;
    let tolerance = LEAST_TOLERANCE.max((longest - shortest) * 3);
    let lowest = (shortest * 4 / 5).min(shortest.saturating_sub(tolerance));
    let highest = (longest * 4 / 3).max(longest + tolerance);
    // Costs are rounded to whole milliseconds, and are at least 1.
    let cost = |milliseconds: u128| Cost(milliseconds.max(1) as u64 * Cost::ONE.0);
    cost(lowest.as_millis())..=cost(highest.as_micros().div_ceil(1000))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn milliseconds(delay: u64, jitter: u64, reorder: Probability, latency: u64) -> [u64; 2] {
        let [delay, jitter, latency] = [delay, jitter, latency].map(Duration::from_millis);
        let costs = possible_costs(
            Impairment {
                delay,
                jitter,
                reorder,
                ..Default::default()
            },
            latency,
        );
        [costs.start().0 / 1000, costs.end().0 / 1000]
    }

    #[test]
    fn the_range_is_the_round_trip_with_what_a_router_tolerates() {
        assert_eq!(milliseconds(0, 0, Probability::NEVER, 0), [1, 2]);
        assert_eq!(milliseconds(2, 0, Probability::NEVER, 0), [2, 6]);
        assert_eq!(milliseconds(50, 0, Probability::NEVER, 0), [80, 134]);
        assert_eq!(milliseconds(50, 5, Probability::NEVER, 0), [30, 170]);
        assert_eq!(milliseconds(50, 0, Probability::NEVER, 10), [40, 180]);
        assert_eq!(milliseconds(50, 0, Probability(1), 0), [1, 580]);
    }
}
