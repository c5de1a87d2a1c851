//! Runs the commands in the manual. `docs/testing.md` describes the markers above its blocks.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const SYSTEM_MARKER: &str = "system";

/// What the blocks of the system tier need.
pub(crate) struct OutsideParts {
    /// A Python environment, with the kit in it.
    pub(crate) tools: PathBuf,
    /// It stands in for the usual port, on which something else may listen.
    pub(crate) jaeger_port: String,
}

struct Block {
    /// The text of the comment on the line above it.
    marker: String,
    language: String,
    text: String,
}

fn blocks_of(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut lines = page.lines();
    let mut before = "";
    while let Some(line) = lines.next() {
        if let Some(language) = line.strip_prefix("```") {
            let marker = before
                .strip_prefix("<!-- ")
                .and_then(|rest| rest.strip_suffix(" -->"));
            blocks.push(Block {
                marker: marker.unwrap_or_default().into(),
                language: language.into(),
                text: lines
                    .by_ref()
                    .take_while(|line| *line != "```")
                    .map(|line| format!("{line}\n"))
                    .collect(),
            });
        }
        before = line;
    }
    blocks
}

fn pages() -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let mut pages: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    pages.push(Path::new(ROOT).join("README.md"));
    pages
}

/// The words of each line that has any, with `0` for each number: times and counts differ from run to run.
fn comparable(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let mut plain = String::new();
        for letter in line.split_whitespace().collect::<Vec<_>>().join(" ").chars() {
            match letter {
                '0'..='9' | '.' if plain.ends_with('0') => {}
                '0'..='9' => plain.push('0'),
                _ => plain.push(letter),
            }
        }
        lines.push(plain);
    }
    lines
}

/// A line `...` that is shown stands for any lines.
fn is_shown_as(printed: &[String], shown: &[String]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first == "..." => {
            (0..=printed.len()).any(|skipped| is_shown_as(&printed[skipped..], rest))
        }
        Some((first, rest)) => printed.first() == Some(first) && is_shown_as(&printed[1..], rest),
    }
}

fn run_in_shell(sandbox: &Sandbox, script: &str, parts: Option<&OutsideParts>) -> Output {
    let mut folders = vec![Path::new(PROGRAM).parent().unwrap().to_owned()];
    folders.extend(parts.map(|parts| parts.tools.join("bin")));
    folders.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    let script = match parts {
        Some(parts) => script.replace(":4317", &format!(":{}", parts.jaeger_port)),
        None => script.into(),
    };
    let mut shell = sandbox.program("bash");
    shell.env("PATH", std::env::join_paths(folders).unwrap());
    Output::of(shell.args(["-e", "-o", "pipefail", "-c", &format!("exec 2>&1\n{script}")]))
}

/// Returns what went wrong first. With `parts`, the blocks of the system tier run too.
fn run_page(page: &str, parts: Option<&OutsideParts>) -> Result<(), String> {
    let sandbox = Sandbox::new();
    run_in_shell(
        &sandbox,
        &format!("mkdir python; cp -r '{ROOT}/examples' .; cp -r '{ROOT}/python/examples' python"),
        None,
    )
    .exits(0);
    for Block {
        marker,
        language,
        text,
    } in blocks_of(page)
    {
        if let Some(name) = marker.strip_prefix("file: ") {
            fs::create_dir_all(sandbox.path(name).parent().unwrap()).unwrap();
            sandbox.write(name, &text);
            continue;
        }
        if marker.starts_with("not run: ") || (marker == SYSTEM_MARKER && parts.is_none()) {
            continue;
        }
        if language == "sh" {
            let output = run_in_shell(&sandbox, &text, parts);
            if output.code != Some(0) {
                return Err(format!("{text}failed:\n{}", output.stdout));
            }
        } else if language == "console" {
            for command_and_output in format!("\n{text}").split("\n$ ").skip(1) {
                let (command, shown) = command_and_output
                    .split_once('\n')
                    .unwrap_or((command_and_output, ""));
                let output = run_in_shell(&sandbox, command, parts);
                let may_fail = ["FAIL", "error", "pairs answered"]
                    .iter()
                    .any(|word| shown.contains(word));
                if !is_shown_as(&comparable(&output.stdout), &comparable(shown))
                    || (output.code != Some(0) && !may_fail)
                {
                    return Err(format!(
                        "$ {command}\nended with {:?}, and printed:\n{}",
                        output.code, output.stdout
                    ));
                }
            }
        }
    }
    Ok(())
}

/// With `parts`, runs only the pages that have blocks of the system tier.
pub(crate) fn assert_pages_run(parts: Option<&OutsideParts>) {
    let mut problems = String::new();
    for path in pages() {
        let page = fs::read_to_string(&path).unwrap();
        let is_of_tier =
            parts.is_none() || blocks_of(&page).iter().any(|block| block.marker == SYSTEM_MARKER);
        if is_of_tier && let Err(problem) = run_page(&page, parts) {
            problems += &format!("\n{}:\n{problem}", path.display());
        }
    }
    assert!(problems.is_empty(), "{problems}");
}

#[test]
fn the_commands_of_every_page_run_and_print_what_it_shows() {
    assert_pages_run(None);
}

#[test]
fn a_failing_command_and_a_wrong_output_are_noticed() {
    run_page("```console\n$ echo took 12.5 ms\ntook  3 ms\n```", None).unwrap();
    run_page("```console\n$ echo took 12.5 ms\ntook 3 s\n```", None).unwrap_err();
    run_page("```console\n$ echo a; echo b\n...\na\n```", None).unwrap_err();
    run_page("```sh\nroutefleet no-such-command\ntrue\n```", None).unwrap_err();
}

/// The name by which a link leads to a heading.
fn anchor(heading: &str) -> String {
    let words = heading
        .trim_start_matches('#')
        .trim()
        .to_lowercase()
        .replace(' ', "-");
    words
        .chars()
        .filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter))
        .collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        for rest in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let link = rest.split(')').next().unwrap();
            if link.starts_with("http") {
                continue;
            }
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            assert!(target.exists(), "{}: {link}", page.display());
            let has_heading = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(heading.is_empty() || has_heading(), "{}: {link}", page.display());
        }
    }
}
