//! JUnit XML, for users' CI.

use routefleet_controller::Report;
use routefleet_topology::write::escape_xml;

pub(crate) struct Case {
    pub(crate) kind: &'static str,
    pub(crate) name: String,
    pub(crate) seconds: f64,
    pub(crate) failure: Option<String>,
}

pub(crate) fn suite(name: &str, cases: &[Case]) -> String {
    let name = escape_xml(name);
    let case = |case: &Case| {
        let head = format!(
            r#"    <testcase classname="{name}.{}" name="{}" time="{:.6}""#,
            case.kind,
            escape_xml(&case.name),
            case.seconds
        );
        match &case.failure {
            Some(failure) => {
                let (message, text) =
                    (escape_xml(failure.lines().next().unwrap_or_default()), escape_xml(failure));
                format!("{head}>\n      <failure message=\"{message}\">{text}</failure>\n    </testcase>\n")
            }
            None => format!("{head}/>\n"),
        }
    };
    let (failures, seconds) = (
        cases.iter().filter(|case| case.failure.is_some()).count(),
        cases.iter().map(|case| case.seconds).sum::<f64>(),
    );
    let totals = format!(
        r#"name="{name}" tests="{}" failures="{failures}" errors="0" time="{seconds:.6}""#,
        cases.len()
    );
    let cases: String = cases.iter().map(case).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite {totals}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}

/// A case for each event and each expectation, numbered, since CI systems merge cases of one name.
pub(crate) fn of_report(report: &Report) -> String {
    let events = report.events.iter().map(|event| Case {
        kind: "event",
        name: format!("{}: {}", event.id, event.step),
        seconds: event.convergence_ms / 1000.0,
        failure: (event.is_death() || !event.converged).then(|| {
            if event.problems.is_empty() {
                "no step asked for this".into()
            } else {
                event.problems.join("\n")
            }
        }),
    });
    let expectations = report.expectations.iter().enumerate().map(|(index, check)| Case {
        kind: "expectation",
        name: format!("{}: {}", index + 1, check.step),
        seconds: 0.0,
        failure: (!check.ok).then(|| check.detail.clone()),
    });
    suite(&report.name, &events.chain(expectations).collect::<Vec<_>>())
}
