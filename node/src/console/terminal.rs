//! Lines in and out. On a terminal they can be edited and recalled, and output appears above the prompt.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use routefleet_topology::printable;
use rustix::process::{Signal, getpid, kill_process};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};
use rustyline::error::ReadlineError;
use rustyline::{DefaultEditor, ExternalPrinter};
use tokio::sync::mpsc;

const PROMPT: &str = ">> ";
const MAX_LINE_BYTES: u64 = 64 << 10;
/// Lines that are read ahead.
const QUEUE: usize = 64;

pub(super) struct Terminal {
    /// With the terminal's modes as they were.
    editor: Option<(Box<dyn ExternalPrinter>, Termios)>,
}

fn edit(mut editor: DefaultEditor, lines: &mpsc::Sender<String>) {
    loop {
        let line = match editor.readline(PROMPT) {
            Ok(line) => line,
            Err(ReadlineError::Signal(_)) => continue,
            // Ctrl-C does not wait for the command that is running.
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
        // The rest of a line that is too long must not pass for a command.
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
        let modes = tcgetattr(io::stdin()).ok().filter(|_| io::stdout().is_terminal());
        let (editor, printer) = modes
            .and_then(|modes| {
                let mut editor = DefaultEditor::new().ok()?;
                let printer: Box<dyn ExternalPrinter> = Box::new(editor.create_external_printer().ok()?);
                Some((editor, (printer, modes)))
            })
            .unzip();
        std::thread::Builder::new()
            .spawn(move || editor.map_or_else(|| read_pipe(&lines), |editor| edit(editor, &lines)))?;
        Ok((Terminal { editor: printer }, queue))
    }

    /// Much of what is said comes from other routers, so it cannot hold control characters.
    pub(super) fn say(&mut self, text: &str) {
        let line = printable(text) + "\n";
        // The router goes on even if nobody reads.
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
