//! A comparison of protocols, as a table and as CSV.

use routefleet_controller::compare::{Comparison, ProtocolResult};
use routefleet_proto as pb;

/// One row of a comparison, with a value for each protocol. A value is `None` if the protocol has no such figure.
pub(super) struct Measure {
    pub(super) name: String,
    pub(super) unit: &'static str,
    pub(super) values: Vec<Option<f64>>,
}

impl Measure {
    pub(super) fn show(&self, value: Option<f64>) -> String {
        match (value, self.unit) {
            (None, _) => "-".into(),
            (Some(value), "ms") => super::output::ms(value),
            (Some(value), unit) => format!("{}{unit}", (value * 100.0).round() / 100.0),
        }
    }
}

pub(super) fn measures(comparison: &Comparison) -> Vec<Measure> {
    let measure = |name: &str, unit, read: &dyn Fn(&ProtocolResult) -> Option<f64>| Measure {
        name: name.into(),
        unit,
        values: comparison.protocols.iter().map(read).collect(),
    };
    let steps = comparison
        .protocols
        .iter()
        .map(|result| &result.events)
        .max_by_key(|events| events.len())
        .into_iter()
        .flatten();
    let mut all = Vec::new();
    for (index, event) in steps.enumerate() {
        let time = |result: &ProtocolResult| {
            result
                .events
                .get(index)
                .filter(|event| event.converged)
                .map(|event| event.convergence_ms)
        };
        all.push(measure(&format!("{}: convergence", event.step), "ms", &time));
        all.push(measure(&format!("{}: messages", event.step), "", &|result| {
            Some(result.events.get(index)?.messages as f64)
        }));
    }
    let traffic_of = |result: &ProtocolResult| -> Vec<pb::Traffic> {
        result.events.iter().filter_map(|event| event.traffic).collect()
    };
    if comparison
        .protocols
        .iter()
        .any(|result| !traffic_of(result).is_empty())
    {
        let total = |name, count: fn(&pb::Traffic) -> Option<u64>| {
            measure(name, "", &|result| {
                Some(traffic_of(result).iter().map(count).sum::<Option<u64>>()? as f64)
            })
        };
        all.extend([
            total("packets sent", |traffic| Some(traffic.sent)),
            total("packets lost with a path", |traffic| {
                Some(traffic.lost - traffic.cut_off)
            }),
            total("packets lost without a path", |traffic| Some(traffic.cut_off)),
            total("packets looped", |traffic| traffic.looped),
            measure("longest gap", "ms", &|result| {
                traffic_of(result)
                    .iter()
                    .map(|traffic| traffic.longest_gap_ms)
                    .reduce(f64::max)
            }),
        ]);
    }
    all.extend([
        measure("control messages", "", &|result| Some(result.messages as f64)),
        measure("control bytes", "", &|result| Some(result.bytes as f64)),
        measure("delivery rate", "%", &|result| {
            result.delivery_rate.map(|rate| (rate * 1e4).round() / 100.0)
        }),
        measure("data packets per delivery", "", &|result| {
            result.data_packets_per_delivery
        }),
        measure("ping min", "ms", &|result| result.ping.min_ms),
        measure("ping p50", "ms", &|result| result.ping.p50_ms),
        measure("ping p95", "ms", &|result| result.ping.p95_ms),
        measure("ping max", "ms", &|result| result.ping.max_ms),
    ]);
    all
}

pub(crate) fn table(comparison: &Comparison) {
    super::line(format!("{}, {} runtime\n", comparison.name, comparison.runtime));
    let headings: Vec<String> = [String::new()]
        .into_iter()
        .chain(
            comparison
                .protocols
                .iter()
                .map(|result| format!(">{}", result.label())),
        )
        .collect();
    let rows = measures(comparison).into_iter().map(|measure| {
        [measure.name.clone()]
            .into_iter()
            .chain(measure.values.iter().map(|value| measure.show(*value)))
            .collect()
    });
    super::table(&headings.iter().map(String::as_str).collect::<Vec<_>>(), rows);
    for result in comparison.protocols.iter().filter(|result| !result.ok) {
        for event in result.events.iter().filter(|event| event.has_failed()) {
            super::verdict(
                false,
                &format!(
                    "{}, `{}`: {}",
                    result.label(),
                    event.step,
                    event.problems.first().map_or("", String::as_str)
                ),
            );
        }
    }
}

/// Returns the comparison as CSV. Every cell is a number or begins with a word that routefleet chose, so a spreadsheet
/// cannot mistake one for a formula.
pub(crate) fn csv(comparison: &Comparison) -> String {
    let heading = ["measure".into(), "unit".into()]
        .into_iter()
        .chain(comparison.protocols.iter().map(ProtocolResult::label))
        .collect();
    let rows = measures(comparison)
        .into_iter()
        .map(|Measure { name, unit, values }| {
            [name, unit.into()]
                .into_iter()
                .chain(
                    values
                        .into_iter()
                        .map(|value| value.map(|value| value.to_string()).unwrap_or_default()),
                )
                .collect()
        });
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [heading].into_iter().chain(rows) {
        writer
            .write_record::<Vec<String>, _>(row)
            .expect("rows of one length can be written to memory");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}
