//! JUnit XML, for users' CI.

use std::time::Duration;

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};
use routefleet_controller::Report;

pub(crate) struct Case {
    pub(crate) kind: &'static str,
    pub(crate) name: String,
    pub(crate) seconds: f64,
    pub(crate) failure: Option<String>,
}

/// Replaces U+FFFE and U+FFFF, which XML cannot represent. `quick_junit` removes only the control characters.
fn without_noncharacters(text: &str) -> String {
    text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

pub(crate) fn suite(name: &str, cases: &[Case]) -> String {
    let name = without_noncharacters(name);
    let mut suite = TestSuite::new(&name);
    let mut total_time = Duration::ZERO;
    for case in cases {
        let mut status = TestCaseStatus::success();
        if let Some(failure) = case.failure.as_deref().map(without_noncharacters) {
            status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status
                .set_message(failure.lines().next().unwrap_or_default())
                .set_description(&failure);
        }
        let time = Duration::try_from_secs_f64(case.seconds).unwrap_or_default();
        total_time += time;
        let mut test = TestCase::new(without_noncharacters(&case.name), status);
        test.set_classname(format!("{name}.{}", case.kind)).set_time(time);
        suite.add_test_case(test);
    }
    suite.set_time(total_time);
    let mut report = quick_junit::Report::new(name);
    report.set_time(total_time).add_test_suite(suite);
    report.to_string().expect("XML can be written to memory")
}

/// Makes a test case of each event and each expectation. They are numbered, since CI systems merge cases of the same
/// name.
pub(crate) fn of_report(report: &Report) -> String {
    let events = report.events.iter().map(|event| Case {
        kind: "event",
        name: format!("{}: {}", event.id, event.step),
        seconds: event.convergence_ms / 1000.0,
        failure: (event.is_mishap() || !event.converged).then(|| {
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
