//! Errors and warnings that point into a file.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// A byte offset into a file's decoded text.
pub(crate) type Place = usize;

/// What a reader found wrong.
#[derive(Debug)]
pub(crate) struct Problem {
    pub(crate) place: Option<Place>,
    pub(crate) message: String,
}

impl Problem {
    pub(crate) fn at(place: Place, message: impl ToString) -> Self {
        Problem {
            place: Some(place),
            message: message.to_string(),
        }
    }

    pub(crate) fn general(message: impl ToString) -> Self {
        Problem {
            place: None,
            message: message.to_string(),
        }
    }

    pub(crate) fn locate(self, file: &str, text: &str) -> Diagnostic {
        const REACH: usize = 70;
        let source_line = self.place.map(|place| {
            let (before, after) = text.split_at(text.floor_char_boundary(place));
            let head = before.rsplit('\n').next().unwrap_or_default();
            let tail = after.lines().next().unwrap_or_default();
            let column = head.chars().count();
            let shown_head = printable(
                &head
                    .chars()
                    .skip(column.saturating_sub(REACH))
                    .collect::<String>(),
            );
            let shown_tail = printable(&tail.chars().take(REACH).collect::<String>());
            SourceLine {
                line: before.matches('\n').count() + 1,
                column: column + 1,
                offset: shown_head.len(),
                excerpt: shown_head + shown_tail.trim_end(),
            }
        });
        Diagnostic {
            file: file.into(),
            message: shorten(&self.message),
            source_line,
            note: None,
        }
    }
}

/// Messages quote the user's text, which may be a whole file on one line.
fn shorten(message: &str) -> String {
    const HALF: usize = 300;
    if message.len() <= 2 * HALF {
        return printable(message);
    }
    let head = message.floor_char_boundary(HALF);
    let tail = message.floor_char_boundary(message.len() - HALF);
    printable(&format!("{} … {}", &message[..head], &message[tail..]))
}

#[derive(Debug)]
struct SourceLine {
    line: usize,
    column: usize,
    excerpt: String,
    /// Where in `excerpt` the problem is, in bytes.
    offset: usize,
}

/// A problem with its file, line and the line's text. `{:#}` leaves the text out.
#[derive(Debug, thiserror::Error)]
pub struct Diagnostic {
    file: String,
    message: String,
    source_line: Option<SourceLine>,
    note: Option<String>,
}

impl Diagnostic {
    /// Adds a line that is shown last.
    pub(crate) fn with_note(self, note: Option<String>) -> Diagnostic {
        Diagnostic {
            note: note.map(|note| shorten(&note)),
            ..self
        }
    }
}

impl SourceLine {
    /// The line's text, with a mark under the problem.
    fn render(&self) -> String {
        let marker = AnnotationKind::Primary.span(self.offset..self.offset);
        let snippet = Snippet::source(&self.excerpt)
            .line_start(self.line)
            .fold(false)
            .annotation(marker);
        Renderer::plain()
            .term_width(usize::from(u16::MAX))
            .render(&[Group::with_level(Level::ERROR).element(snippet)])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Diagnostic { file, message, .. } = self;
        match &self.source_line {
            Some(SourceLine { line, column, .. }) => write!(f, "{file}:{line}:{column}: {message}")?,
            None => write!(f, "{file}: {message}")?,
        }
        if f.alternate() {
            return Ok(());
        }
        if let Some(source_line) = &self.source_line {
            write!(f, "\n{}", source_line.render())?;
        }
        if let Some(note) = &self.note {
            write!(f, "\nnote: {note}")?;
        }
        Ok(())
    }
}

/// Text with its control characters spelled out, so that it cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\t' => shown.push(' '),
            _ if character.is_control() => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown
}

/// "; did you mean `x`?" for the nearest candidate, or nothing if none is near.
pub fn did_you_mean<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let length = word.chars().count();
    let distance_if_near = |candidate: &'a str| {
        let lowered = candidate.to_lowercase();
        let distance = strsim::osa_distance(&word, &lowered);
        let longer = length.max(lowered.chars().count());
        let is_typing_slip = distance * 3 <= longer || (distance == 1 && longer == 2);
        let is_beginning = length >= 3 && lowered.starts_with(&word);
        (is_typing_slip || is_beginning).then_some((distance, candidate))
    };
    let nearest = candidates
        .into_iter()
        .filter_map(distance_if_near)
        .min_by_key(|(distance, _)| *distance);
    nearest
        .map(|(_, candidate)| format!("; did you mean `{candidate}`?"))
        .unwrap_or_default()
}
