//! Turns round-trip times into a link cost that does not flap.

use std::collections::VecDeque;
use std::time::Duration;

use crate::units::Cost;

/// The number of samples in one measurement.
const BURST: usize = 15;
const MIN_CHANGE: Duration = Duration::from_millis(2);

/// Filters round-trip samples with hysteresis. The tolerance band around the adopted value is the largest of a quarter
/// of that value, [`MIN_CHANGE`] and the link's noise. A single sample outside the band only starts a measurement. The
/// cost changes if the interquartile mean of that burst of samples is also outside the band.
#[derive(Default)]
pub(super) struct RoundTripMeter {
    adopted: Option<Duration>,
    /// The last [`BURST`] samples.
    recent: VecDeque<Duration>,
    /// Samples that the present measurement still needs.
    missing: usize,
}

impl RoundTripMeter {
    pub(super) fn sample(&mut self, round_trip: Duration) {
        if self.missing == 0 && self.is_outside_band(round_trip, self.noise() * 3) {
            self.missing = BURST;
        }
        if self.recent.len() == BURST {
            self.recent.pop_front();
        }
        self.recent.push_back(round_trip);
        if self.missing == 1 {
            let mut burst = Vec::from(self.recent.clone());
            burst.sort();
            let middle = &burst[BURST / 4..BURST - BURST / 4];
            let smoothed = middle.iter().sum::<Duration>() / middle.len() as u32;
            if self.is_outside_band(smoothed, self.noise()) {
                self.adopted = Some(smoothed);
            }
        }
        self.missing = self.missing.saturating_sub(1);
    }

    /// The link's noise: the upper quartile of the differences between consecutive samples. Neither a single spike nor
    /// a lasting change affects it.
    fn noise(&self) -> Duration {
        let steps = self
            .recent
            .iter()
            .zip(self.recent.iter().skip(1))
            .map(|(a, b)| a.abs_diff(*b));
        let mut steps: Vec<Duration> = steps.collect();
        steps.sort();
        steps.get(steps.len() * 3 / 4).copied().unwrap_or_default()
    }

    fn is_outside_band(&self, round_trip: Duration, noise: Duration) -> bool {
        self.adopted
            .is_none_or(|adopted| adopted.abs_diff(round_trip) > (adopted / 4).max(MIN_CHANGE).max(noise))
    }

    pub(super) fn is_measuring(&self) -> bool {
        self.adopted.is_none() || self.missing > 0
    }

    /// The adopted round trip as a cost: whole milliseconds, and at least 1.
    pub(super) fn cost(&self) -> Cost {
        let micros = self.adopted.unwrap_or_default().as_micros() as u64;
        Cost(((micros + 500) / 1000).max(1) * 1000)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feed(meter: &mut RoundTripMeter, millis: impl IntoIterator<Item = u64>) {
        for sample in millis {
            meter.sample(Duration::from_millis(sample));
        }
    }

    #[test]
    fn noise_and_spikes_leave_the_cost_alone_but_a_lasting_change_moves_it() {
        let mut meter = RoundTripMeter::default();
        feed(&mut meter, [20; BURST]);
        assert_eq!(meter.cost(), Cost(20_000));
        feed(
            &mut meter,
            [17, 23, 500, 22, 18, 24, 16, 21].into_iter().cycle().take(400),
        );
        assert_eq!(meter.cost(), Cost(20_000));
        feed(&mut meter, [20; BURST]);
        feed(&mut meter, [60; BURST]);
        assert_eq!(meter.cost(), Cost(60_000));
    }

    #[test]
    fn a_very_noisy_link_comes_to_rest_and_is_followed_closely_again_once_it_is_steady() {
        let mut meter = RoundTripMeter::default();
        let mut random = fastrand::Rng::with_seed(1);
        feed(&mut meter, (0..BURST).map(|_| random.u64(10..70)));
        let cost = meter.cost();
        for _ in 0..1000 {
            feed(&mut meter, [random.u64(10..70)]);
            assert!(!meter.is_measuring() && meter.cost() == cost);
        }
        feed(&mut meter, [20; 2 * BURST]);
        assert_eq!(meter.cost(), Cost(20_000));
    }
}
