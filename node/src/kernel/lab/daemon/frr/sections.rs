//! The commands that turn the sections which a program of FRR has been given into new ones.

use std::collections::BTreeMap;

#[derive(Clone, PartialEq)]
pub(super) struct Line {
    /// A line replaces an earlier one with the same setting, without FRR being told `no` first.
    setting: String,
    text: String,
}

impl Line {
    pub(super) fn replacing(setting: String, text: String) -> Line {
        Line { setting, text }
    }
}

pub(super) fn line(setting: impl Into<String>) -> Line {
    with_value(setting, "")
}

pub(super) fn with_value(setting: impl Into<String>, value: impl ToString) -> Line {
    let setting = setting.into();
    let text = format!("{setting} {}", value.to_string()).trim_end().into();
    Line { setting, text }
}

/// Each section's heading with its lines, in the order in which FRR has to get them.
pub(super) type Sections = Vec<(String, Vec<Line>)>;

/// FRR keeps the section of an interface or prefix that is gone, and so does this.
#[derive(Default)]
pub(super) struct AppliedSections(BTreeMap<String, Vec<Line>>);

impl AppliedSections {
    pub(super) fn update(&mut self, sections: Sections, commands: &mut Vec<String>) {
        for (heading, lines) in sections {
            let old = self.0.insert(heading.clone(), lines.clone()).unwrap_or_default();
            if old == lines {
                continue;
            }
            let removed = old
                .iter()
                .rev()
                .filter(|old| lines.iter().all(|new| new.setting != old.setting));
            let added = lines.iter().filter(|new| !old.contains(new));
            commands.push(heading);
            commands.extend(removed.map(|line| format!(" no {}", line.text)));
            commands.extend(added.map(|line| format!(" {}", line.text)));
            commands.push("exit".into());
        }
    }
}
