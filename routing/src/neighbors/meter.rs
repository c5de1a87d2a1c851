//! Turns round-trip times into a link cost that does not flap.

use std::time::Duration;

use crate::units::Cost;

/// Samples in one measurement.
const BURST: usize = 15;
const MIN_CHANGE: Duration = Duration::from_millis(2);

/// One stray sample only starts a measurement. The cost moves if the mean of the middle half of a burst of
/// samples is also outside the band: a quarter of the present value, and at least [`MIN_CHANGE`].
#[derive(Default)]
pub(super) struct Meter {
    adopted: Option<Duration>,
    burst: Vec<Duration>,
}

impl Meter {
    pub(super) fn sample(&mut self, round_trip: Duration) {
        if !self.is_measuring() && !self.is_outside_band(round_trip) {
            return;
        }
        self.burst.push(round_trip);
        if self.burst.len() == BURST {
            self.burst.sort();
            let middle = &self.burst[BURST / 4..BURST - BURST / 4];
            let smoothed = middle.iter().sum::<Duration>() / middle.len() as u32;
            if self.is_outside_band(smoothed) {
                self.adopted = Some(smoothed);
            }
            self.burst.clear();
        }
    }

    fn is_outside_band(&self, round_trip: Duration) -> bool {
        self.adopted.is_none_or(|adopted| adopted.abs_diff(round_trip) > (adopted / 4).max(MIN_CHANGE))
    }

    pub(super) fn is_measuring(&self) -> bool {
        self.adopted.is_none() || !self.burst.is_empty()
    }

    /// Whole milliseconds, at least 1.
    pub(super) fn cost(&self) -> Cost {
        let micros = self.adopted.unwrap_or_default().as_micros() as u64;
        Cost(((micros + 500) / 1000).max(1) * 1000)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feed(meter: &mut Meter, millis: impl IntoIterator<Item = u64>) {
        millis.into_iter().for_each(|sample| meter.sample(Duration::from_millis(sample)));
    }

    #[test]
    fn noise_and_spikes_leave_the_cost_alone_but_a_lasting_change_moves_it() {
        let mut meter = Meter::default();
        feed(&mut meter, [20; BURST]);
        assert_eq!(meter.cost(), Cost(20_000));
        feed(&mut meter, [17, 23, 500, 22, 18, 24, 16, 21].into_iter().cycle().take(400));
        assert_eq!(meter.cost(), Cost(20_000));
        feed(&mut meter, [20; BURST]);
        feed(&mut meter, [60; BURST]);
        assert_eq!(meter.cost(), Cost(60_000));
    }
}
