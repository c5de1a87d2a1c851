//! Cuts a long output down.

const MAX_BYTES: usize = 8000;
const MAX_LINE_CHARACTERS: usize = 400;
/// The end of an output has its verdict and its warnings.
const LAST_LINES: usize = 4;
/// A failure's details follow it on indented lines.
const LINES_OF_FAILURE: usize = 4;
/// Room for the line that marks a gap.
const GAP_BYTES: usize = 32;

fn cut_line(line: &str) -> String {
    match line.char_indices().nth(MAX_LINE_CHARACTERS) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.into(),
    }
}

/// Keeps the end, then the failures, and then as much of the beginning as fits. Each gap is marked.
pub(super) fn shorten(text: &str) -> String {
    let lines: Vec<String> = text.lines().map(cut_line).collect();
    let failures = (0..lines.len()).filter(|number| {
        lines[*number]
            .trim_start_matches(|c: char| c.is_ascii_digit() || c == ' ')
            .starts_with("FAIL")
    });
    let by_importance = (lines.len().saturating_sub(LAST_LINES)..lines.len())
        .chain(failures.flat_map(|number| number..lines.len().min(number + LINES_OF_FAILURE)))
        .chain(0..lines.len());
    let mut is_kept = vec![false; lines.len()];
    let mut bytes = 0;
    for number in by_importance {
        if is_kept[number] {
            continue;
        }
        let follows_gap = number > 0 && !is_kept[number - 1];
        bytes += lines[number].len() + 1 + if follows_gap { GAP_BYTES } else { 0 };
        if bytes > MAX_BYTES {
            break;
        }
        is_kept[number] = true;
    }
    let mut shortened = String::new();
    let mut first = 0;
    for run in is_kept.chunk_by(|a, b| a == b) {
        if run[0] {
            shortened += &lines[first..first + run.len()].join("\n");
        } else {
            shortened += &format!("[{} lines left out]", run.len());
        }
        shortened.push('\n');
        first += run.len();
    }
    shortened
}

#[test]
fn a_long_output_keeps_its_beginning_its_failures_and_its_verdict() {
    assert_eq!(shorten("a\nb\n"), "a\nb\n");
    let mut lines: Vec<String> = (0..5000).map(|number| format!("ok   step {number}")).collect();
    lines[3000] = "FAIL step 3000".into();
    lines[3001] = format!("       because {}", "é".repeat(9000));
    lines.push("FAIL 4999 of 5000 events converged".into());
    let short = shorten(&lines.join("\n"));
    assert!(short.len() <= MAX_BYTES, "{}", short.len());
    for part in [
        "step 0\n",
        "FAIL step 3000\n       because é",
        "lines left out]",
        "4999 of 5000",
    ] {
        assert!(short.contains(part), "{part}");
    }
}
