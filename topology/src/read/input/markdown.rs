//! Takes a file out of the Markdown that it was pasted with.

use crate::problem::Problem;

/// Blocks in these languages say how to run a lab, and do not hold one.
const SHELLS: [&str; 5] = ["sh", "bash", "shell", "console", "zsh"];

pub(super) struct FencedBlock {
    /// The other lines of the file are empty here, so that line numbers stay right.
    pub(super) text: String,
    /// The word after the opening fence, such as `yaml`.
    pub(super) language: String,
    pub(super) warning: Option<Problem>,
}

/// What follows the fence, if the line is one. An indented fence belongs to a text inside YAML.
fn after_fence(line: &str) -> Option<&str> {
    let is_fence = line.starts_with("```") || line.starts_with("~~~");
    is_fence.then(|| line.trim_start_matches(['`', '~']).trim())
}

/// The first block that is not for a shell.
pub(super) fn first_block(text: &str) -> Option<FencedBlock> {
    let mut chosen: Option<FencedBlock> = None;
    let mut lines = text.lines().enumerate();
    while let Some((index, line)) = lines.next() {
        let Some(language) = after_fence(line).map(str::to_lowercase) else {
            continue;
        };
        let mut block = String::new();
        for (_, line) in lines
            .by_ref()
            .take_while(|(_, line)| after_fence(line.trim_start()) != Some(""))
        {
            // A file may have been fenced twice.
            if after_fence(line).is_none() {
                block += line;
            }
            block.push('\n');
        }
        match &mut chosen {
            _ if SHELLS.contains(&language.as_str()) || block.trim().is_empty() => {}
            None => {
                chosen = Some(FencedBlock {
                    text: "\n".repeat(index + 1) + &block,
                    language,
                    warning: None,
                })
            }
            Some(first) => {
                let message = format!(
                    "only the first fenced block is read, and not the one at line {}",
                    index + 1
                );
                first.warning = Some(Problem::general(message));
                break;
            }
        }
    }
    chosen
}

/// Takes the marks for bold type out of list items such as `- **A ↔ B**: 2`, which no other format has.
pub(super) fn without_bold_marks(text: String) -> String {
    let is_item_in_bold = |line: &str| {
        let item = line
            .trim_start_matches(|character: char| character.is_ascii_digit() || "-.) ".contains(character));
        let item = item.strip_prefix("* ").unwrap_or(item);
        item.starts_with("**") && item[2..].starts_with(char::is_alphanumeric) && item[2..].contains("**")
    };
    if !text.contains("**") || !text.lines().any(is_item_in_bold) {
        return text;
    }
    let mut plain = String::new();
    for line in text.lines() {
        if is_item_in_bold(line) {
            plain += line.replace("**", "").trim_start_matches("- ");
        } else {
            plain += line;
        }
        plain.push('\n');
    }
    plain
}
