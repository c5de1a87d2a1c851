//! The steps that send packets for users to see: `ping`, `traceroute` and `send`.

use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, millis};
use routefleet_topology::step::{Pair, Step};

use super::probe::{ProbeResult, await_results, deliver, deliver_together, launch, packet, should_arrive};
use super::waiting::Session;

const PING_COUNT: u32 = 10;
const PING_INTERVAL: Duration = Duration::from_millis(10);
const TRACEROUTE_TRIES: usize = 10;

/// The statistics of a ping, from the round-trip times of the replies received.
pub(crate) fn summarize(sent: u32, mut round_trips: Vec<Duration>) -> pb::Ping {
    round_trips.sort();
    let received = round_trips.len();
    // Percentiles use the nearest rank, so that each is a round-trip time that was measured.
    let percentile = |share: usize| {
        round_trips
            .get((received * share).div_ceil(100).saturating_sub(1))
            .copied()
            .map(millis)
    };
    pb::Ping {
        sent,
        received: received as u32,
        loss_percent: 100.0 * f64::from(sent - received as u32) / f64::from(sent.max(1)),
        min_ms: percentile(0),
        p50_ms: percentile(50),
        p95_ms: percentile(95),
        max_ms: percentile(100),
        mean_ms: round_trips
            .iter()
            .sum::<Duration>()
            .checked_div(received as u32)
            .map(millis),
        ..Default::default()
    }
}

/// Exports the step's packets as one trace, and returns the trace's id. `None` if export is off.
fn export_trace(session: &Session, step: &Step, results: &[ProbeResult]) -> Option<String> {
    let now = session.now();
    let state = &mut *session.state_mut();
    state.exporter.as_ref()?;
    // The trace gets a number of its own. The last probe's number would not be unique if steps overlap or send nothing.
    let number = state.take_number();
    let journeys = results.iter().map(|result| (&result.hops[..], result.failure()));
    Some(
        state
            .exporter
            .as_mut()?
            .export_probes(number, step.to_string(), now, journeys),
    )
}

async fn echo(session: &Session, pair: &Pair, count: u32, interval: Duration) -> Vec<ProbeResult> {
    let start = session.now();
    let mut probes = Vec::new();
    for number in 0..count {
        session.sleep_until(start + interval * number).await;
        probes.push(launch(session, packet(DataKind::EchoRequest, pair)));
    }
    await_results(session, probes).await
}

/// Pings each pair `count` times, and returns the round trips of the pings that were answered.
pub(crate) async fn round_trips(session: &Session, pairs: Vec<Pair>, count: u32) -> Vec<Duration> {
    let (connected, cut_off): (Vec<_>, Vec<_>) = pairs.into_iter().partition(|pair| {
        let fleet = &session.state().fleet;
        let reverse = Pair {
            from: pair.to.clone(),
            to: pair.from.clone(),
        };
        should_arrive(fleet, pair) && should_arrive(fleet, &reverse)
    });
    let cut_off = cut_off
        .iter()
        .flat_map(|pair| std::iter::repeat_n(pair, count as usize));
    let mut results = deliver_together(session, DataKind::EchoRequest, cut_off).await;
    for pair in &connected {
        results.extend(echo(session, pair, count, Duration::from_millis(1)).await);
    }
    answered_round_trips(&results)
}

pub(super) async fn ping(
    session: &Session,
    step: &Step,
    pair: &Pair,
    count: Option<u32>,
    interval: Option<Duration>,
) -> pb::Ping {
    let count = count.unwrap_or(PING_COUNT);
    let results = echo(session, pair, count, interval.unwrap_or(PING_INTERVAL)).await;
    let trace_id = export_trace(session, step, &results);
    let detail = results.iter().rev().find_map(ProbeResult::failure);
    pb::Ping {
        step: step.to_string(),
        detail,
        trace_id,
        ..summarize(count, answered_round_trips(&results))
    }
}

/// Runs `send` if there is a text, and otherwise `traceroute`.
pub(super) async fn journey(
    session: &Session,
    step: &Step,
    pair: &Pair,
    text: Option<String>,
) -> pb::Journey {
    let data = pb::Data {
        text: text.clone().unwrap_or_default(),
        ..packet(DataKind::Message, pair)
    };
    let result = deliver(session, data, if text.is_some() { 1 } else { TRACEROUTE_TRIES }).await;
    let trace_id = export_trace(session, step, std::slice::from_ref(&result));
    let delivered = result.fate == Fate::Delivered;
    pb::Journey {
        step: step.to_string(),
        delivered,
        path: result.path(),
        times_ms: result.times().map(millis).collect(),
        detail: result.failure(),
        text: (delivered && text.is_some()).then_some(result.text),
        trace_id,
        ..Default::default()
    }
}

fn answered_round_trips(results: &[ProbeResult]) -> Vec<Duration> {
    results
        .iter()
        .filter(|result| result.fate == Fate::Delivered)
        .filter_map(|result| result.times().last())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ping_figures_use_the_nearest_rank() {
        let ping = summarize(25, (1..=20).rev().map(Duration::from_millis).collect());
        let figures = [ping.min_ms, ping.p50_ms, ping.p95_ms, ping.max_ms, ping.mean_ms];
        assert_eq!(figures, [1.0, 10.0, 19.0, 20.0, 10.5].map(Some));
        assert_eq!((ping.received, ping.loss_percent), (20, 20.0));
        assert_eq!(summarize(3, Vec::new()).mean_ms, None);
    }
}
