//! Prometheus metrics. Each scrape reads the counters from the routers.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};

use axum::http::{StatusCode, header::CONTENT_TYPE};
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use routefleet_proto as pb;
use tokio::sync::mpsc;

use super::requests::{Request, ask};
use crate::error::Error;

type Labels = Vec<(&'static str, String)>;
type CounterGetter = fn(&pb::Counters) -> u64;

/// Counts and convergence times of the events that this controller has judged.
pub(super) struct EventMetrics {
    convergence: Family<Labels, Histogram, fn() -> Histogram>,
    events: Family<Labels, Counter>,
}

impl Default for EventMetrics {
    fn default() -> Self {
        EventMetrics {
            convergence: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 2.0, 16))),
            events: Family::default(),
        }
    }
}

impl EventMetrics {
    pub(super) fn observe(&mut self, event: &pb::Event) {
        let words = if event.step.starts_with("link ") || event.step.starts_with("router ") {
            2
        } else {
            1
        };
        let kind = if event.worker_returned {
            "worker returned".into()
        } else if event.by_hand {
            "edit".into()
        } else if event.late_change {
            "late change".into()
        } else if event.unasked {
            "router died".into()
        } else {
            event.step.split(' ').take(words).collect::<Vec<_>>().join(" ")
        };
        self.events
            .get_or_create(&vec![
                ("kind", kind.clone()),
                ("converged", event.converged.to_string()),
            ])
            .inc();
        if event.converged {
            self.convergence
                .get_or_create(&vec![("kind", kind)])
                .observe(event.convergence_ms / 1000.0);
        }
    }
}

/// Escapes the name, because the encoder does not escape label values.
fn router_label(name: &str) -> (&'static str, String) {
    ("router", name.replace('\\', "\\\\").replace('"', "\\\""))
}

pub(super) fn render(
    totals: &EventMetrics,
    status: &pb::GetStatusResponse,
    counters: &BTreeMap<String, pb::Counters>,
) -> String {
    let mut registry = Registry::with_prefix("routefleet");
    registry.register(
        "convergence_seconds",
        "From a step to the last table change",
        totals.convergence.clone(),
    );
    registry.register("events", "Events judged", totals.events.clone());

    let per_router: [(&str, &str, CounterGetter); 8] = [
        ("hellos_sent", "Hellos sent", |counters| counters.hellos_sent),
        (
            "routing_packets_sent",
            "Routing packets sent, other than hellos",
            |counters| counters.messages_sent,
        ),
        ("routing_bytes_sent", "The size of those packets", |counters| {
            counters.bytes_sent
        }),
        (
            "retransmissions",
            "Updates that were not acknowledged in time",
            |counters| counters.retransmissions,
        ),
        ("packets_received", "Packets of any kind received", |counters| {
            counters.packets_received
        }),
        ("data_packets_sent", "Data packets sent", |counters| {
            counters.data_packets_sent
        }),
        (
            "spf_runs",
            "SPF runs, or recomputations of the vector",
            |counters| counters.computations,
        ),
        ("adjacencies_lost", "Adjacencies that ended", |counters| {
            counters.adjacencies_lost
        }),
    ];
    for (name, help, read) in per_router {
        let family = Family::<Labels, Counter>::default();
        for (router, counters) in counters {
            family
                .get_or_create(&vec![router_label(router)])
                .inc_by(read(counters));
        }
        registry.register(name, help, family);
    }

    let drops = Family::<Labels, Counter>::default();
    let adjacencies = Family::<Labels, Gauge>::default();
    let running = Family::<Labels, Gauge>::default();
    for (router, counters) in counters {
        adjacencies
            .get_or_create(&vec![router_label(router)])
            .set(counters.adjacencies as i64);
        for (reason, count) in &counters.drops {
            drops
                .get_or_create(&vec![router_label(router), ("reason", reason.clone())])
                .inc_by(*count);
        }
    }
    for router in &status.routers {
        running
            .get_or_create(&vec![router_label(&router.name)])
            .set(i64::from(router.state() == pb::RouterState::Running));
    }
    registry.register("drops", "Packets and advertisements dropped", drops);
    registry.register(
        "adjacencies",
        "Neighbouring routers that passed the two-way check",
        adjacencies,
    );
    registry.register("router_running", "Whether the router is running", running);
    let mut text = String::new();
    encode(&mut text, &registry).map(|()| text).unwrap_or_default()
}

pub(super) fn bind(address: SocketAddr) -> Result<TcpListener, Error> {
    let listener =
        TcpListener::bind(address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    listener.map_err(Error::cannot(format!("serve metrics on {address}")))
}

pub(super) async fn serve(listener: TcpListener, requests: mpsc::Sender<Request>) -> std::io::Result<()> {
    // One scrape at a time, so that scrapers cannot keep the routers busy.
    let requests = std::sync::Arc::new(tokio::sync::Mutex::new(requests));
    let scrape = move || async move {
        let text = ask(&*requests.lock().await, Request::Metrics)
            .await
            .map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
        Ok::<_, StatusCode>((
            [(
                CONTENT_TYPE,
                "application/openmetrics-text; version=1.0.0; charset=utf-8",
            )],
            text,
        ))
    };
    let app = axum::Router::new().route("/metrics", axum::routing::get(scrape));
    axum::serve(tokio::net::TcpListener::from_std(listener)?, app).await
}
