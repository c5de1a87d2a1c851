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
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Diagnostic { file, message, .. } = self;
        let Some(SourceLine {
            line,
            column,
            excerpt,
            offset,
        }) = &self.source_line
        else {
            return write!(f, "{file}: {message}");
        };
        write!(f, "{file}:{line}:{column}: {message}")?;
        if !f.alternate() {
            let marker = AnnotationKind::Primary.span(*offset..*offset);
            let snippet = Snippet::source(excerpt)
                .line_start(*line)
                .fold(false)
                .annotation(marker);
            let excerpt = Renderer::plain()
                .term_width(usize::from(u16::MAX))
                .render(&[Group::with_level(Level::ERROR).element(snippet)]);
            write!(f, "\n{excerpt}")?;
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

/// "; did you mean `x`?" for the nearest candidate, or nothing if there is none.
pub fn did_you_mean<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let distance = |candidate: &&str| strsim::osa_distance(&word, &candidate.to_lowercase());
    candidates
        .into_iter()
        .min_by_key(distance)
        .map(|nearest| format!("; did you mean `{nearest}`?"))
        .unwrap_or_default()
}
