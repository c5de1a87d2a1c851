//! The console's input and output. A terminal gets line editing and history, and output appears above the prompt.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use routefleet_topology::printable;
use rustix::process::{Signal, getpid, kill_process};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};
use rustyline::error::ReadlineError;
use rustyline::{DefaultEditor, ExternalPrinter};
use tokio::sync::mpsc;

const PROMPT: &str = ">> ";
const MAX_LINE_BYTES: u64 = 64 << 10;
/// The most input lines that are read ahead of the commands.
const QUEUE: usize = 64;

pub(super) struct Terminal {
    /// The line editor's printer, and the original terminal modes to restore on exit. `None` if there is no line
    /// editor.
    editor: Option<(Box<dyn ExternalPrinter>, Termios)>,
}

fn read_terminal(mut editor: DefaultEditor, lines: &mpsc::Sender<String>) {
    loop {
        let line = match editor.readline(PROMPT) {
            Ok(line) => line,
            Err(ReadlineError::Signal(_)) => continue,
            // Raise SIGINT, so that Ctrl-C takes effect without waiting for the running command.
            Err(ReadlineError::Interrupted) => {
                kill_process(getpid(), Signal::INT).unwrap_or_default();
                return;
            }
            Err(_) => "quit".into(),
        };
        let _ = editor.add_history_entry(&line);
        let is_last = matches!(line.trim(), "quit" | "exit");
        if lines.blocking_send(line).is_err() || is_last {
            return;
        }
    }
}

fn read_pipe(lines: &mpsc::Sender<String>) {
    let mut input = io::stdin().lock();
    let mut bytes = Vec::new();
    while input
        .by_ref()
        .take(MAX_LINE_BYTES)
        .read_until(b'\n', &mut bytes)
        .is_ok_and(|count| count > 0)
    {
        // Discard the rest of an overlong line, so that it is not run as a command.
        if bytes.len() as u64 == MAX_LINE_BYTES && !bytes.ends_with(b"\n") {
            let _ = input.skip_until(b'\n');
        }
        let line = String::from_utf8_lossy(&std::mem::take(&mut bytes))
            .trim_start_matches('\u{feff}')
            .into();
        if lines.blocking_send(line).is_err() {
            return;
        }
    }
}

impl Terminal {
    pub(super) fn open() -> io::Result<(Terminal, mpsc::Receiver<String>)> {
        let (lines, queue) = mpsc::channel(QUEUE);
        let modes = if io::stdout().is_terminal() {
            tcgetattr(io::stdin()).ok()
        } else {
            None
        };
        let (editor, printer) = modes
            .and_then(|modes| {
                let mut editor = DefaultEditor::new().ok()?;
                let printer: Box<dyn ExternalPrinter> = Box::new(editor.create_external_printer().ok()?);
                Some((editor, (printer, modes)))
            })
            .unzip();
        std::thread::Builder::new().spawn(move || match editor {
            Some(editor) => read_terminal(editor, &lines),
            None => read_pipe(&lines),
        })?;
        Ok((Terminal { editor: printer }, queue))
    }

    /// Prints a line. The text often comes from other routers, so control characters are made harmless first.
    pub(super) fn say(&mut self, text: &str) {
        let line = printable(text) + "\n";
        // Write errors are ignored: the router keeps running even if its output is closed.
        match &mut self.editor {
            Some((printer, _)) => drop(printer.print(line)),
            None => drop(io::stdout().write_all(line.as_bytes())),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Some((_, modes)) = &self.editor {
            let _ = tcsetattr(io::stdin(), OptionalActions::Now, modes);
        }
    }
}
