//! The tools. The doc comments of their arguments are what the model reads.
//!
//! No tool passes `--allow-commands` or `--router-command`, and a lab is only ever simulated, so none runs a user's program.

use rmcp::model::{JsonObject, Tool, ToolAnnotations};
use routefleet_controller::Error;
use routefleet_topology::step::Step;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::invocation::Invocation;

type Prepare = Box<dyn Fn(JsonObject) -> Result<Invocation, Error> + Send + Sync>;

pub(super) struct Definition {
    pub(super) tool: Tool,
    /// Turns a call's arguments into a command.
    pub(super) prepare: Prepare,
}

#[derive(Deserialize, JsonSchema)]
struct LabSource {
    /// The path of a lab file, or of any other topology file. Give either this or `text`.
    file: Option<String>,
    /// The content of such a file.
    text: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct RunningLab {
    /// The name of the running lab, if several are up.
    lab: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Simulate {
    #[serde(flatten)]
    source: LabSource,
    /// Steps to run after the file's own, such as `link fail A B`, `why A C` or `routes A`.
    #[serde(default)]
    steps: Vec<String>,
    /// In place of the file's: link-state, distance-vector, ospf, bgp, static or flooding.
    protocol: Option<String>,
    /// Also show how each event converged.
    #[serde(default)]
    trace: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Sweep {
    #[serde(flatten)]
    source: LabSource,
    /// Fail each router, instead of each link.
    #[serde(default)]
    routers: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Routes {
    #[serde(flatten)]
    running: RunningLab,
    /// The router whose table to read. Without it, those of all routers are read.
    router: Option<String>,
    /// Show the routes to IP prefixes, instead of those to routers and hosts.
    #[serde(default)]
    prefixes: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Why {
    #[serde(flatten)]
    running: RunningLab,
    /// A router or host.
    from: String,
    /// A router, a host, an address or a prefix.
    to: String,
}

#[derive(Deserialize, JsonSchema)]
struct Trace {
    #[serde(flatten)]
    running: RunningLab,
    /// The event's number in `events`. Without it, the last event is shown.
    event: Option<u64>,
}

#[derive(Deserialize, JsonSchema)]
struct Steps {
    #[serde(flatten)]
    running: RunningLab,
    /// The steps, in their order.
    steps: Vec<String>,
}

#[derive(Deserialize, JsonSchema)]
struct Apply {
    #[serde(flatten)]
    running: RunningLab,
    #[serde(flatten)]
    source: LabSource,
}

impl LabSource {
    fn invoke(self, words: Vec<String>) -> Result<Invocation, Error> {
        let (file, input) = match (self.file, self.text) {
            (Some(file), None) => (file, String::new()),
            (None, Some(text)) => ("-".into(), text),
            _ => return Err(Error::Input("give either `file` or `text`".into())),
        };
        Ok(Invocation {
            words,
            operands: vec![file],
            input,
            lab: None,
        })
    }
}

impl RunningLab {
    fn invoke(self, command: &str, operands: impl IntoIterator<Item = String>) -> Result<Invocation, Error> {
        Ok(Invocation {
            words: vec![command.into()],
            operands: operands.into_iter().collect(),
            lab: self.lab,
            ..Invocation::default()
        })
    }
}

fn simulated(command: &str) -> Vec<String> {
    vec![command.into(), "--runtime=sim".into()]
}

fn simulate(arguments: Simulate) -> Result<Invocation, Error> {
    let mut words = simulated("run");
    words.extend(arguments.steps.iter().map(|step| format!("--step={step}")));
    words.extend(
        arguments
            .protocol
            .map(|protocol| format!("--protocol={protocol}")),
    );
    words.extend(arguments.trace.then(|| "--trace".into()));
    arguments.source.invoke(words)
}

fn sweep(arguments: Sweep) -> Result<Invocation, Error> {
    let mut words = simulated("sweep");
    words.extend(arguments.routers.then(|| "--routers".into()));
    arguments.source.invoke(words)
}

/// Each step is written anew, so that the script runs just what has been checked here.
fn script(arguments: Steps, may_change: bool) -> Result<Invocation, Error> {
    let mut input = String::new();
    for text in &arguments.steps {
        let step = Step::read(text).map_err(|cause| Error::Input(format!("`{text}`: {cause}")))?;
        if step.waiting().is_some() && !may_change {
            return Err(Error::Input(format!(
                "`{step}` would change the running lab; `simulate` can try it on a copy, whose text `save` gives"
            )));
        }
        let line = step.to_string();
        if line.contains(char::is_control) || line.contains(['\u{2028}', '\u{2029}']) {
            return Err(Error::Input("a step is a single line".into()));
        }
        input += &format!("{line}\n");
    }
    Ok(Invocation {
        input,
        ..arguments.running.invoke("script", ["-".into()])?
    })
}

fn apply(Apply { running, source }: Apply) -> Result<Invocation, Error> {
    Ok(Invocation {
        lab: running.lab,
        ..source.invoke(vec!["apply".into()])?
    })
}

fn define<Arguments: DeserializeOwned + JsonSchema + 'static>(
    name: &'static str,
    description: &'static str,
    prepare: fn(Arguments) -> Result<Invocation, Error>,
) -> Definition {
    let tool = Tool::new(name, description, JsonObject::new()).with_input_schema::<Arguments>();
    Definition {
        tool: tool.annotate(ToolAnnotations::new().read_only(true).open_world(false)),
        prepare: Box::new(move |arguments| {
            prepare(serde_json::from_value(arguments.into()).map_err(Error::input)?)
        }),
    }
}

fn tools_that_only_look() -> Vec<Definition> {
    vec![
        define(
            "validate",
            "Checks a lab file, and names the place and the cause of each mistake.",
            |source: LabSource| source.invoke(vec!["validate".into()]),
        ),
        define(
            "simulate",
            "Runs a lab and steps in a simulator, and reports whether and how routing converged. No running lab is touched.",
            simulate,
        ),
        define(
            "sweep",
            "Fails each link or router of a lab in turn, in a simulator, and ranks the harm. One that cuts pairs off is a single point of failure.",
            sweep,
        ),
        define("list", "Lists the labs that are up.", |running: RunningLab| {
            running.invoke("list", [])
        }),
        define(
            "status",
            "Shows a running lab's routers, and its links that are not healthy.",
            |running: RunningLab| running.invoke("status", []),
        ),
        define(
            "save",
            "Gives a running lab as the text of a lab file, for `simulate` or `sweep`.",
            |running: RunningLab| running.invoke("save", []),
        ),
        define(
            "routes",
            "Reads routing tables from the routers of a running lab.",
            |arguments: Routes| {
                let command = if arguments.prefixes { "prefixes" } else { "routes" };
                arguments.running.invoke(command, arguments.router)
            },
        ),
        define(
            "why",
            "Explains a route of a running lab: its path, the next best and why that lost, or why there is none.",
            |arguments: Why| arguments.running.invoke("why", [arguments.from, arguments.to]),
        ),
        define(
            "events",
            "Lists what has happened in a running lab.",
            |running: RunningLab| running.invoke("events", []),
        ),
        define(
            "trace",
            "Shows how an event of a running lab converged: its critical path, and its loops and black holes.",
            |arguments: Trace| {
                arguments
                    .running
                    .invoke("trace", arguments.event.map(|id| id.to_string()))
            },
        ),
        define(
            "check",
            "Runs steps that change nothing on a running lab, such as `ping --all`, `traceroute A B`, `neighbors A`, `lsdb A` or `expect path A B C`.",
            |arguments| script(arguments, false),
        ),
    ]
}

pub(super) fn definitions(allows_changes: bool) -> Vec<Definition> {
    let mut all = tools_that_only_look();
    if !allows_changes {
        return all;
    }
    let changing = [
        define(
            "run_steps",
            "Runs any steps on a running lab, such as `link fail A B`, and reports how routing converged.",
            |arguments| script(arguments, true),
        ),
        define(
            "apply",
            "Makes a running lab match a lab file, by the fewest changes.",
            apply,
        ),
    ];
    for mut definition in changing {
        definition.tool = definition.tool.annotate(
            ToolAnnotations::new()
                .destructive(true)
                .read_only(false)
                .open_world(false),
        );
        all.push(definition);
    }
    all
}
