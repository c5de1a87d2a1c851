//! Traces on their way to collectors that are slow, busy, strict or gone.

use std::time::Duration;

use serde_json::Value;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::collector::*;
use crate::support::*;

/// Each protocol, with whether it is HTTP. Without a name, both transports are tried.
const PROTOCOLS: [(&str, bool); 5] = [
    ("GRPC", false),
    ("http/protobuf", true),
    ("http/json", true),
    ("", false),
    ("", true),
];

fn run_abilene(collector: &Collector, flags: &str, settings: &[(&str, &str)]) -> Output {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&format!("run {} {flags}", example("abilene")));
    command.env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url);
    command.envs(
        settings
            .iter()
            .map(|(name, value)| (format!("OTEL_{name}"), value)),
    );
    Output::of(&mut command).exits(0)
}

#[track_caller]
fn assert_whole(collector: &Collector, record: &Value) {
    let event = &record["event"];
    assert!(
        event["trace_url"].is_string() && event["trace_problem"].is_null(),
        "{event}"
    );
    assert_eq!(
        collector.trace(&event["trace_id"]).len() as u64,
        record["spans"].as_u64().unwrap() + 1
    );
}

#[track_caller]
fn assert_all_whole(collector: &Collector, output: &Output) {
    assert_eq!(output.stderr, "");
    let report = output.json();
    assert!(items(&report["traces"]).len() > 1);
    for (event, record) in items(&report["events"]).iter().zip(items(&report["traces"])) {
        assert_eq!(*event, record["event"]);
        assert_whole(collector, record);
    }
}

#[test]
fn every_trace_arrives_whole_through_a_collector_that_throttles_and_answers_late() {
    for (protocol, over_http) in PROTOCOLS {
        let collector = Collector::start(over_http);
        collector.state().delay = Duration::from_millis(30);
        collector.state().answers = [Answer::Unavailable, Answer::Throttle(1)].into();
        let output = run_abilene(
            &collector,
            "--json --trace --runtime sim",
            &[("EXPORTER_OTLP_PROTOCOL", protocol)],
        );
        assert_all_whole(&collector, &output);
        let requests = &collector.state().requests;
        assert!(
            requests[2].at - requests[1].at >= Duration::from_secs(1),
            "{protocol}"
        );
        // Two failed, and each of the four events needs one at most, although eleven routers took part in it.
        assert!(requests.len() <= 6, "{protocol}: {}", requests.len());
    }
}

#[test]
fn no_trace_is_lost_when_the_collector_restarts_and_a_link_comes_only_with_its_trace() {
    for over_http in [false, true] {
        let mut collector = Collector::start(over_http);
        let sandbox = Sandbox::with_lab(SQUARE);
        assert!(
            sandbox.json(&format!("up lab.yaml --otlp {}", collector.url))["events"][0]["trace_url"]
                .is_string()
        );
        collector.stop();
        collector.start_again();
        sandbox.json("link fail A B");
        assert_whole(&collector, &sandbox.json("trace"));

        collector.stop();
        let event = sandbox.json("link restore A B");
        assert!(event["trace_url"].is_null() && event["trace_problem"].to_string().contains("not reached"));
        collector.start_again();
        wait_until("the trace has arrived", || {
            sandbox.json("events")["events"][2]["trace_url"].is_string()
        });
        assert_whole(&collector, &sandbox.json("trace"));
    }
}

#[test]
fn a_run_prints_a_link_that_comes_late_at_its_end() {
    let mut collector = Collector::start(false);
    collector.stop();
    let sandbox = Sandbox::with_lab("links: [[A, B]]\nsteps: [wait 3s]");
    let mut run = sandbox.spawn(&format!("run lab.yaml --otlp {}", collector.url));
    let mut lines = run.lines();
    assert!(lines.any(|line| line.trim() == "its trace has not reached the collector yet"));
    collector.start_again();
    let links: Vec<String> = lines.filter(|line| line.contains("/trace/")).collect();
    let trace = collector.state().spans[0].trace.clone();
    assert!(
        links.len() == 1 && links[0].trim().starts_with("start") && links[0].ends_with(&trace),
        "{links:?}"
    );
}

#[test]
fn a_trace_that_is_refused_or_taken_in_part_is_said_to_be_lost_and_has_no_link() {
    for (protocol, over_http) in PROTOCOLS {
        for (answer, cause) in [
            (Answer::Refuse, "wrong key"),
            (Answer::RejectTwoSpans, "2 of a request's spans: too old"),
        ] {
            let collector = Collector::start(over_http);
            collector.state().answers = [answer].into();
            let sandbox = Sandbox::with_lab("runtime: sim\nlinks: [[A, B]]");
            let mut command = sandbox.command(&format!("run lab.yaml --otlp {}", collector.url));
            let output = Output::of(command.env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)).exits(0);
            assert!(
                output.stdout.contains("its trace was lost") && !output.stdout.contains("/trace/"),
                "{output:?}"
            );
            assert!(
                output.stdout.contains(cause) && output.stderr.contains(cause),
                "{protocol}: {output:?}"
            );
            assert_eq!(collector.state().requests.len(), 1);
        }
    }
}

#[test]
fn a_hosted_collector_is_reached_with_tls_headers_and_compression() {
    let keys = Sandbox::new();
    let [server, client] = [("127.0.0.1", "server"), ("client.test", "client")].map(|(name, file)| {
        let made = rcgen::generate_simple_self_signed([name.into()]).unwrap();
        keys.write(&format!("{file}.pem"), &made.cert.pem());
        keys.write(&format!("{file}.key"), &made.signing_key.serialize_pem());
        made
    });
    let tls = ServerTlsConfig::new()
        .identity(Identity::from_pem(
            server.cert.pem(),
            server.signing_key.serialize_pem(),
        ))
        .client_ca_root(Certificate::from_pem(client.cert.pem()));
    let paths = ["server.pem", "client.pem", "client.key"].map(|file| keys.path(file).display().to_string());
    let settings = |protocol| {
        [
            ("EXPORTER_OTLP_CERTIFICATE", &*paths[0]),
            ("EXPORTER_OTLP_CLIENT_CERTIFICATE", &paths[1]),
            ("EXPORTER_OTLP_CLIENT_KEY", &paths[2]),
            ("EXPORTER_OTLP_PROTOCOL", protocol),
            ("EXPORTER_OTLP_HEADERS", "Authorization=Bearer%20abc"),
            ("EXPORTER_OTLP_COMPRESSION", "gzip"),
            ("EXPORTER_OTLP_TIMEOUT", "0"),
            ("RESOURCE_ATTRIBUTES", "course=networks%201"),
        ]
    };
    for (protocol, over_http) in PROTOCOLS {
        let collector = Collector::start_with(over_http, Some(tls.clone()));
        collector.state().delay = Duration::from_millis(10);
        assert_all_whole(
            &collector,
            &run_abilene(&collector, "--json --trace --runtime sim", &settings(protocol)),
        );
        let state = collector.state();
        let headers = &state.requests[0].headers;
        assert_eq!(headers["authorization"], "Bearer abc");
        assert_eq!(
            headers[if over_http {
                "content-encoding"
            } else {
                "grpc-encoding"
            }],
            "gzip"
        );
        assert!(
            state
                .spans
                .iter()
                .all(|span| span.resource["course"] == "networks 1")
        );
    }

    let stranger = Collector::start_with(false, Some(tls));
    let output = run_abilene(&stranger, "--runtime sim", &settings("grpc")[1..]);
    assert!(
        output.stderr.contains("certificate") && stranger.state().requests.is_empty(),
        "{output:?}"
    );
}

#[test]
fn a_sampler_sends_its_share_of_whole_traces_and_the_rest_have_no_link() {
    let collector = Collector::start(false);
    let sandbox = Sandbox::with_lab(SQUARE);
    let mut command = sandbox.command(&format!(
        "--json chaos lab.yaml --runtime sim --steps 199 --otlp {}",
        collector.url
    ));
    command
        .env("OTEL_TRACES_SAMPLER", "traceidratio")
        .env("OTEL_TRACES_SAMPLER_ARG", "0.25");
    let report = Output::of(&mut command).exits(0).json();
    let mut sampled = 0;
    for event in items(&report["events"]) {
        let has_arrived = !collector.trace(&event["trace_id"]).is_empty();
        assert_eq!(
            (event["trace_url"].is_string(), event["trace_problem"].is_null()),
            (has_arrived, has_arrived)
        );
        sampled += usize::from(has_arrived);
    }
    assert!((30..=70).contains(&sampled), "{sampled} of 200");
}

#[test]
fn a_variable_that_cannot_be_honoured_is_a_warning_and_a_bad_flag_is_an_error() {
    let collector = Collector::start(true);
    for (name, value) in [
        ("EXPORTER_OTLP_ENDPOINT", "ftp://127.0.0.1"),
        ("EXPORTER_OTLP_PROTOCOL", "thrift"),
        ("TRACES_EXPORTER", "zipkin"),
    ] {
        let output = run_abilene(&collector, "--runtime sim", &[(name, value)]);
        assert!(
            output.stderr.starts_with(&format!("warning: OTEL_{name}")),
            "{output:?}"
        );
        assert_eq!(output.stdout.contains("/trace/"), name.ends_with("PROTOCOL"));
    }
    Sandbox::new()
        .run(&format!("run {} --otlp ftp://127.0.0.1", example("abilene")))
        .exits(2);
}

#[test]
fn a_new_controller_goes_on_with_the_settings_and_the_links_of_the_last() {
    let collector = Collector::start(false);
    let sandbox = Sandbox::with_lab(SQUARE);
    let mut up = sandbox.command(&format!("up lab.yaml --otlp {}", collector.url));
    Output::of(up.env("OTEL_EXPORTER_OTLP_HEADERS", "key=abc")).exits(0);
    signal(sandbox.pid(None), rustix::process::Signal::KILL);
    sandbox.json("link fail A B");
    assert_eq!(column(&sandbox.json("events")["events"], "trace_url").len(), 2);
    assert!(
        collector
            .state()
            .requests
            .iter()
            .all(|request| request.headers["key"] == "abc")
    );
}

#[test]
fn a_trace_that_is_waiting_when_its_controller_dies_or_its_run_is_interrupted_is_said_to_be_lost() {
    let collector = Collector::start(false);
    collector.state().answers = [Answer::Throttle(80); 2].into();
    let sandbox = Sandbox::with_lab("runtime: sim\nlinks: [[A, B]]");
    let mut run = sandbox.spawn(&format!("run lab.yaml --otlp {}", collector.url));
    wait_until("it has been throttled", || collector.state().requests.len() == 1);
    signal(run.0.id().into(), rustix::process::Signal::INT);
    let printed: String = run.lines().collect();
    assert!(
        !printed.contains("/trace/") && collector.state().requests.len() == 1,
        "{printed}"
    );

    sandbox.json(&format!("up lab.yaml --otlp {}", collector.url));
    signal(sandbox.pid(None), rustix::process::Signal::KILL);
    assert!(column(&sandbox.json("events")["events"], "trace_problem")[0].contains("the controller died"));
}

#[test]
fn an_answer_that_is_cut_off_is_no_acknowledgement() {
    use std::io::{Read, Write};
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/v1/traces", listener.local_addr().unwrap());
    let server = std::thread::spawn(move || {
        let head = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: 39\r\n\r\n";
        let body = r#"{"partialSuccess": {"rejectedSpans":5}}"#;
        for answer in [&body[..20], body] {
            let (mut stream, _) = listener.accept().unwrap();
            stream.read_exact(&mut [0]).unwrap();
            stream.write_all(format!("{head}{answer}").as_bytes()).unwrap();
            stream.shutdown(std::net::Shutdown::Write).unwrap();
            let _ = stream.read_to_end(&mut Vec::new());
        }
    });
    let report =
        Sandbox::with_lab("runtime: sim\nlinks: [[A, B]]").json(&format!("run lab.yaml --otlp {url}"));
    assert!(column(&report["events"], "trace_problem")[0].contains("rejected 5"));
    server.join().unwrap();
}
