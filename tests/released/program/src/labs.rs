//! Reads a lab, asks the oracle, and runs the lab.

use std::sync::Mutex;

use routefleet_controller::chaos::{Length, Mix, Storm, chaos};
use routefleet_controller::sweep::{Target, sweep};
use routefleet_controller::{Error, Observer, RunOptions, read_options, run};
use routefleet_proto::run_response::Outcome;
use routefleet_topology::step::{LinkChange, Selector, Step};
use routefleet_topology::{Cost, Lab, Network, Oracle, RuntimeKind, read, write};

const SQUARE: &str = "links: [[A, B], [B, D], [A, C], [C, D]]\nsteps: [link fail A B, expect path A C D]";

fn square() -> Lab {
    let mut lab = read::lab_from_bytes("square.yaml", SQUARE.as_bytes(), &read_options()).unwrap().lab;
    lab.settings.runtime = RuntimeKind::Sim;
    lab
}

#[test]
fn a_lab_is_read_and_written() {
    let lab = square();
    assert_eq!((&*lab.name, lab.routers.len(), lab.links.len()), ("square", 4, 4));
    assert_eq!((&*lab.routers[0].name, lab.links[0].cost), ("A", Cost::ONE));
    let again = read::lab_from_bytes("again.yaml", write::yaml(&lab).as_bytes(), &read_options()).unwrap();
    assert_eq!(again.lab, lab);
    let mistake = read::lab_from_bytes("bad.yaml", b"links: [[A, B, -1]]", &read_options()).err().unwrap();
    assert!(mistake.to_string().contains("bad.yaml"));
}

#[test]
fn the_oracle_follows_a_step() {
    let mut network = Network::new(&square());
    let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| network.id(name).unwrap());
    let oracle = Oracle::new(&network);
    assert_eq!(oracle.cost(a, d), Some(Cost(2000)));
    assert_eq!(oracle.next_hops(a, d).collect::<Vec<_>>(), [b, c]);

    let link = Selector { a: "A".into(), b: Some("B".into()), name: None };
    let step = Step::from(LinkChange::Fail { link, silent: false, one_way: false });
    assert_eq!("link fail A B".parse::<Step>().unwrap(), step);
    assert_eq!(network.apply(&step).unwrap().links.len(), 1);
    assert_eq!(Oracle::new(&network).cost(a, b), Some(Cost(3000)));
    assert!(network.find("E").unwrap_err().to_string().contains("`E`"));
}

#[derive(Default)]
struct StepRecorder(Mutex<Vec<String>>);

impl Observer for StepRecorder {
    fn outcome(&self, outcome: &Outcome) {
        if let Outcome::Event(event) = outcome {
            self.0.lock().unwrap().push(event.step.clone());
        }
    }
}

#[test]
fn a_lab_runs() -> Result<(), Error> {
    let mut options = RunOptions::default();
    options.routes = true;
    let recorder = StepRecorder::default();
    let report = run(&square(), &options, &recorder)?;
    assert!(report.ok && report.failure().is_none());
    assert_eq!(*recorder.0.lock().unwrap(), ["start", "link fail A B"]);
    assert_eq!(report.expectations[0].path, ["A", "C", "D"]);
    assert_eq!(report.routes.unwrap()["A"].routes["B"].cost, 3.0);

    assert_eq!(sweep(&square(), Target::Links, &options, &())?.failures.len(), 4);
    let storm = Storm { length: Length::Steps(5), mix: Mix::default() };
    assert!(chaos(&square(), &storm, &options, &())?.0.ok);
    Ok(())
}
