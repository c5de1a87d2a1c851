//! A home folder for one test, and ways to run the programs in it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_routefleet");
pub(crate) const NODE: &str = env!("CARGO_BIN_EXE_routefleet-node");
pub(crate) const SQUARE: &str =
    "timers: {hello: 200ms, dead: 1s}\nlinks: [[A, B], [B, D], [A, C, 2], [C, D, 2]]\n";

pub(crate) fn example(name: &str) -> String {
    format!("{}/examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"))
}

/// Runs each example whose text is `chosen`.
pub(crate) fn assert_examples_pass(chosen: impl Fn(&str) -> bool) {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let mut files: Vec<PathBuf> = folder.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| chosen(&fs::read_to_string(file).unwrap()));
    // This one shows a failure.
    files.retain(|file| !file.ends_with("bgp-dispute.yaml"));
    assert!(!files.is_empty());
    let sandbox = Sandbox::new();
    for file in files {
        let output = Output::of(sandbox.command("run").arg(file)).exits(0);
        assert!(
            output.stdout.contains("converged in")
                && output.stdout.lines().last().unwrap().starts_with("PASS")
        );
        assert!(
            !output.stdout.contains('\x1b') && output.stderr.is_empty(),
            "{output:?}"
        );
    }
    sandbox.assert_nothing_remains();
}

#[derive(Debug)]
pub(crate) struct Output {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Output {
    pub(crate) fn of(command: &mut Command) -> Output {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output {
            code: output.status.code(),
            stdout,
            stderr,
        }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Output {
        assert_eq!(self.code, Some(code), "\n{:.3000}\n{}", self.stdout, self.stderr);
        self
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// Dropping it takes its labs down.
pub(crate) struct Sandbox {
    folder: tempfile::TempDir,
    pub(crate) home: PathBuf,
}

impl Sandbox {
    pub(crate) fn new() -> Sandbox {
        let folder = tempfile::tempdir().unwrap();
        Sandbox {
            home: folder.path().join("home"),
            folder,
        }
    }

    pub(crate) fn with_lab(yaml: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write("lab.yaml", yaml);
        sandbox
    }

    pub(crate) fn up(yaml: &str) -> Sandbox {
        let sandbox = Sandbox::with_lab(yaml);
        sandbox.run("up lab.yaml").exits(0);
        sandbox
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, text: &str) {
        fs::write(self.path(file), text).unwrap();
    }

    pub(crate) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub(crate) fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("ROUTEFLEET_HOME", &self.home);
        command.current_dir(&self.folder).stdin(Stdio::null());
        command
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.program(PROGRAM);
        command.args(shlex::split(line).unwrap());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Output {
        Output::of(&mut self.command(line))
    }

    pub(crate) fn spawn(&self, line: &str) -> Running {
        Running(
            self.command(line)
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.run(&format!("--json {line}")).exits(0).json()
    }

    /// The pid of a router, or with `None` of the controller.
    pub(crate) fn pid(&self, router: Option<&str>) -> u64 {
        let status = self.json("status");
        let entry = router.map_or(&status["controller"], |name| {
            items(&status["routers"])
                .iter()
                .find(|entry| entry["name"] == name)
                .unwrap()
        });
        entry["pid"].as_u64().unwrap()
    }

    /// What a lab that is up with `--metrics` serves.
    pub(crate) fn metrics(&self) -> String {
        let status = self.json("status");
        let url = status["controller"]["metrics_url"].as_str().unwrap();
        http_get(
            url.trim_start_matches("http://").trim_end_matches("/metrics"),
            "/metrics",
        )
        .unwrap()
    }

    /// The live processes that were started with this home.
    pub(crate) fn processes(&self) -> Vec<u64> {
        let mark = format!("ROUTEFLEET_HOME={}\0", self.home.display());
        let pids = fs::read_dir("/proc")
            .unwrap()
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        pids.filter(|pid: &u64| {
            fs::read(format!("/proc/{pid}/environ"))
                .is_ok_and(|environment| String::from_utf8_lossy(&environment).contains(&mark))
        })
        .collect()
    }

    pub(crate) fn assert_nothing_remains(&self) {
        wait_until("every process has ended", || self.processes().is_empty());
        for kind in ["labs", "runs"] {
            assert_eq!(
                fs::read_dir(self.home.join(kind)).into_iter().flatten().count(),
                0,
                "{kind}"
            );
        }
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        self.run("down --all");
    }
}

/// A process that ends with the test.
pub(crate) struct Running(pub(crate) Child);

pub(crate) type Lines = Box<dyn Iterator<Item = String>>;

impl Running {
    /// What it prints, as it comes.
    pub(crate) fn lines(&mut self) -> Lines {
        Box::new(
            BufReader::new(self.0.stdout.take().unwrap())
                .lines()
                .map(Result::unwrap),
        )
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub(crate) fn signal(pid: u64, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub(crate) fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// One text field of each item.
#[track_caller]
pub(crate) fn column<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    items(list)
        .iter()
        .map(|item| item[key].as_str().unwrap())
        .collect()
}

/// An address on loopback that was free a moment ago.
pub(crate) fn free_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string()
}

pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    routefleet_node::rpc::runtime().unwrap().block_on(future)
}

/// Sends a request on loopback, and returns the status and the body. `head` is its first line and its headers.
pub(crate) fn http(address: &str, head: &str, body: &str) -> Option<(u16, String)> {
    use std::io::{Read, Write};
    let mut stream = std::net::TcpStream::connect(address).ok()?;
    stream
        .write_all(
            format!(
                "{}\r\nContent-Length: {}\r\n\r\n{body}",
                head.replace('\n', "\r\n"),
                body.len()
            )
            .as_bytes(),
        )
        .ok()?;
    let mut response = String::new();
    stream.read_to_string(&mut response).ok()?;
    let (head, body) = response.split_once("\r\n\r\n")?;
    Some((head.split(' ').nth(1)?.parse().ok()?, body.into()))
}

/// The body of a GET, if it succeeds.
pub(crate) fn http_get(address: &str, path: &str) -> Option<String> {
    http(address, &format!("GET {path} HTTP/1.0\nHost: {address}"), "")
        .filter(|(status, _)| *status == 200)
        .map(|(_, body)| body)
}
