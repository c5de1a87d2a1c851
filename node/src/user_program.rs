//! Runs a user's routing program as a child process, and talks to it over gRPC.
//!
//! In the simulator the router blocks on each answer, so the program takes no virtual time. On a real clock the router
//! blocks only briefly, so that it and the other routers of its worker keep sending hellos.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::pin::Pin;
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use routefleet_proto::program_service_server::{ProgramService, ProgramServiceServer, SERVICE_NAME};
use routefleet_proto::{self as pb, RouteRequest, RouteResponse};
use routefleet_routing::{Delivery, ExternalProgram, Program, Registration};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use tokio::sync::oneshot;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use crate::{programs, rpc};

const START_TIMEOUT: Duration = Duration::from_secs(15);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3);
/// How long to wait for a program to exit after it closes its stream, and for its last output to arrive.
const EXIT_TIMEOUT: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// The most time counted between two polls. A longer gap means that the router was paused, and probably its program
/// too.
const MAX_COUNTED_GAP: Duration = Duration::from_millis(50);
/// On a real clock, a program whose last answer came quickly is waited for this long.
const QUICK_ANSWER: Duration = Duration::from_millis(2);
const MAX_LINE_BYTES: u64 = 500;
const MAX_UNLOGGED_LINES: usize = 200;
const KEPT_ERROR_LINES: usize = 8;

static ALLOWED: AtomicBool = AtomicBool::new(false);

/// Allows this process to run the commands in its routers' settings. Call this only if the operator has allowed it.
pub fn allow_commands() {
    ALLOWED.store(true, Ordering::Relaxed);
}

pub fn commands_are_allowed() -> bool {
    ALLOWED.load(Ordering::Relaxed)
}

pub(crate) const ON_REAL_CLOCK: Registration = Registration {
    name: "its own program",
    aliases: &[],
    delivery: Delivery::Adaptive,
    start: |context, settings| {
        ExternalProgram::start(
            context,
            settings,
            Box::new(ProgramProcess::start(settings, Clock::Real)),
        )
    },
};

pub(crate) const ON_VIRTUAL_CLOCK: Registration = Registration {
    start: |context, settings| {
        ExternalProgram::start(
            context,
            settings,
            Box::new(ProgramProcess::start(settings, Clock::Virtual)),
        )
    },
    ..ON_REAL_CLOCK
};

/// How a program has failed. Each message follows the words "its program".
#[derive(Debug, thiserror::Error)]
enum ProgramError {
    #[error("ended with status {0}")]
    Exited(i32),
    #[error("was ended by signal {0}")]
    Signalled(i32),
    #[error("floods: it answered more than once")]
    AnsweredTwice,
    #[error("hung up")]
    HungUp,
    #[error("hangs: it gave no answer in {} s", .0.as_secs())]
    Hangs(Duration),
}

/// The released [`Program`] trait has `String` errors.
impl From<ProgramError> for String {
    fn from(error: ProgramError) -> String {
        error.to_string()
    }
}

struct RouteService {
    events: Mutex<Option<tokio::sync::mpsc::Receiver<RouteResponse>>>,
    /// The program's answers. `None` means that the program has closed its stream.
    answers: SyncSender<Option<RouteRequest>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[tonic::async_trait]
impl ProgramService for RouteService {
    type RouteStream = Pin<Box<dyn Stream<Item = Result<RouteResponse, Status>> + Send>>;

    async fn route(
        &self,
        request: Request<Streaming<RouteRequest>>,
    ) -> Result<Response<Self::RouteStream>, Status> {
        let events = lock(&self.events)
            .take()
            .ok_or_else(|| Status::already_exists("Route is called once"))?;
        let mut requests = request.into_inner();
        let answers = self.answers.clone();
        tokio::spawn(async move {
            while let Some(Ok(request)) = requests.next().await
                && answers.try_send(Some(request)).is_ok()
            {}
            let _ = answers.try_send(None);
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(events).map(Ok))))
    }
}

#[derive(Default)]
struct ProgramOutput {
    unlogged: VecDeque<String>,
    last_errors: VecDeque<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pipe {
    Stdout,
    Stderr,
}

/// Starts a thread that reads the lines of one of the program's pipes into `output`.
fn collect_output(
    pipe: impl Read + Send + 'static,
    output: Arc<Mutex<ProgramOutput>>,
    kind: Pipe,
) -> io::Result<JoinHandle<()>> {
    Builder::new().spawn(move || {
        let mut pipe = BufReader::new(pipe);
        let mut bytes = Vec::new();
        while pipe
            .by_ref()
            .take(MAX_LINE_BYTES)
            .read_until(b'\n', &mut bytes)
            .is_ok_and(|count| count > 0)
        {
            let line = String::from_utf8_lossy(&std::mem::take(&mut bytes)).replace(char::is_control, " ");
            let ProgramOutput {
                unlogged,
                last_errors,
            } = &mut *lock(&output);
            unlogged.push_back(format!("program: {}", line.trim_end()));
            unlogged.drain(..unlogged.len().saturating_sub(MAX_UNLOGGED_LINES));
            if kind == Pipe::Stderr && !line.trim_end().is_empty() {
                last_errors.push_back(line.trim_end().to_owned());
            }
            last_errors.drain(..last_errors.len().saturating_sub(KEPT_ERROR_LINES));
        }
    })
}

/// How long the program has been working on its last question.
struct AnswerTimer {
    counted: Duration,
    last_seen: Instant,
    /// The value of `counted` when the program closed its stream.
    hung_up_after: Option<Duration>,
}

impl AnswerTimer {
    fn begin() -> Self {
        AnswerTimer {
            counted: Duration::ZERO,
            last_seen: Instant::now(),
            hung_up_after: None,
        }
    }

    fn count_time(&mut self) {
        self.counted += self.last_seen.elapsed().min(MAX_COUNTED_GAP);
        self.last_seen = Instant::now();
    }

    fn note_hang_up(&mut self) {
        self.hung_up_after.get_or_insert(self.counted);
    }
}

struct RunningProgram {
    answer_timer: AnswerTimer,
    child: Child,
    events: tokio::sync::mpsc::Sender<RouteResponse>,
    answers: mpsc::Receiver<Option<RouteRequest>>,
    output: Arc<Mutex<ProgramOutput>>,
    stderr: JoinHandle<()>,
    /// The folder that holds the socket. It is removed at the program's first answer.
    folder: Option<tempfile::TempDir>,
    /// Dropping this sender ends the server's thread.
    _server: oneshot::Sender<()>,
}

impl RunningProgram {
    fn start(settings: &pb::Settings) -> io::Result<RunningProgram> {
        if !commands_are_allowed() {
            return Err(io::Error::other("its node was started without --allow-commands"));
        }
        let folder = rpc::private_folder("routefleet-")?;
        let socket = folder.path().join("node");
        let runtime = rpc::runtime()?;
        let (events, queue) = tokio::sync::mpsc::channel(1);
        let (replies, answers) = mpsc::sync_channel(4);
        let (_server, ended) = oneshot::channel();
        let service = ProgramServiceServer::new(RouteService {
            events: Mutex::new(Some(queue)),
            answers: replies,
        });
        let routes = tonic::service::Routes::new(service.max_decoding_message_size(rpc::MAX_CONTROL_BYTES));
        runtime.spawn(rpc::serve(rpc::listen(&socket)?, routes, &[SERVICE_NAME]));
        Builder::new().spawn(move || drop(runtime.block_on(ended)))?;

        // Start the program through `routefleet-node --exec`, which arranges for it to die with this process.
        let mut command = programs::command("node")?;
        command
            .arg(format!("--parent={}", std::process::id()))
            .arg("--exec")
            .args(&settings.command);
        if Path::new(&settings.command_folder).is_dir() {
            command.current_dir(&settings.command_folder);
        }
        command
            .env("ROUTEFLEET_SOCKET", socket)
            .env("PYTHONUNBUFFERED", "1")
            .process_group(0);
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let output = Arc::<Mutex<ProgramOutput>>::default();
        let pipes = child.stdout.take().zip(child.stderr.take());
        let (stdout, stderr) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        collect_output(stdout, output.clone(), Pipe::Stdout)?;
        let stderr = collect_output(stderr, output.clone(), Pipe::Stderr)?;
        Ok(RunningProgram {
            answer_timer: AnswerTimer::begin(),
            child,
            events,
            answers,
            output,
            stderr,
            folder: Some(folder),
            _server,
        })
    }

    /// Returns how the program exited, if it has. The process is left unreaped, so that its process group id is not
    /// reused.
    fn exit_cause(&self) -> Option<ProgramError> {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.child)), options).ok()??;
        let signal = ProgramError::Signalled(status.terminating_signal().unwrap_or(0));
        Some(status.exit_status().map_or(signal, ProgramError::Exited))
    }

    fn send_question(&mut self, events: RouteResponse) -> Result<(), ProgramError> {
        self.answer_timer = AnswerTimer::begin();
        let has_hung_up = match self.answers.try_recv() {
            Ok(Some(_)) => return Err(ProgramError::AnsweredTwice),
            Ok(None) => true,
            Err(_) => self.events.try_send(events).is_err(),
        };
        if has_hung_up {
            self.answer_timer.note_hang_up();
        }
        Ok(())
    }

    /// Waits up to `longest` for the answer. `None` if there is none yet and the program has not timed out.
    fn await_answer(&mut self, longest: Duration) -> Result<Option<RouteRequest>, ProgramError> {
        let received = self.answers.recv_timeout(longest);
        self.answer_timer.count_time();
        match received {
            Ok(Some(answer)) => {
                self.folder = None;
                return Ok(Some(answer));
            }
            Ok(None) | Err(RecvTimeoutError::Disconnected) => self.answer_timer.note_hang_up(),
            Err(RecvTimeoutError::Timeout) => {
                if let Some(cause) = self.exit_cause() {
                    return Err(cause);
                }
            }
        }
        let is_starting = self.folder.is_some();
        let limit = if is_starting {
            START_TIMEOUT
        } else {
            ANSWER_TIMEOUT
        };
        match self.answer_timer.hung_up_after {
            Some(then) if self.answer_timer.counted > then + EXIT_TIMEOUT => Err(ProgramError::HungUp),
            None if self.answer_timer.counted > limit => Err(ProgramError::Hangs(limit)),
            _ => Ok(None),
        }
    }

    fn kill(&self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
    }
}

impl Drop for RunningProgram {
    fn drop(&mut self) {
        self.kill();
        let _ = self.child.wait();
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Clock {
    Real,
    Virtual,
}

struct ProgramProcess {
    running: io::Result<RunningProgram>,
    clock: Clock,
}

impl ProgramProcess {
    fn start(settings: &pb::Settings, clock: Clock) -> Self {
        ProgramProcess {
            running: RunningProgram::start(settings),
            clock,
        }
    }

    fn running(&mut self) -> Result<&mut RunningProgram, String> {
        self.running
            .as_mut()
            .map_err(|error| format!("cannot be started: {error}"))
    }
}

impl Program for ProgramProcess {
    fn ask(&mut self, events: RouteResponse) -> Result<RouteRequest, String> {
        let running = self.running()?;
        running.send_question(events)?;
        loop {
            if let Some(answer) = running.await_answer(POLL_INTERVAL)? {
                return Ok(answer);
            }
        }
    }

    fn begin_asking(&mut self, events: RouteResponse) -> Result<Option<RouteRequest>, String> {
        if self.clock == Clock::Virtual {
            return self.ask(events).map(Some);
        }
        let running = self.running()?;
        // The threshold is generous, because polling sees an answer up to a few milliseconds after it arrives.
        let was_quick = running.answer_timer.counted < QUICK_ANSWER * 3;
        running.send_question(events)?;
        Ok(running.await_answer(if was_quick { QUICK_ANSWER } else { Duration::ZERO })?)
    }

    fn poll_answer(&mut self) -> Result<Option<RouteRequest>, String> {
        Ok(self.running()?.await_answer(Duration::ZERO)?)
    }

    fn take_output(&mut self) -> Vec<String> {
        match &self.running {
            Ok(running) => std::mem::take(&mut lock(&running.output).unlogged).into(),
            Err(_) => Vec::new(),
        }
    }

    fn end(&mut self) -> Vec<String> {
        let Ok(running) = &mut self.running else {
            return Vec::new();
        };
        let began = Instant::now();
        running.kill();
        running.folder = None;
        while !running.stderr.is_finished() && began.elapsed() < EXIT_TIMEOUT {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::mem::take(&mut lock(&running.output).last_errors).into()
    }
}
