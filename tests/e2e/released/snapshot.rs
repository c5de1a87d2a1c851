//! Lists of names that may only grow, kept in `tests/released/interfaces/`.

use std::collections::BTreeSet;

/// Set this variable to add new names to the lists. Nothing ever removes one.
const RECORD: &str = "ROUTEFLEET_RECORD_INTERFACES";

fn lines_only_in(these: &BTreeSet<String>, those: &BTreeSet<String>) -> String {
    these.difference(those).map(|line| format!("{line}\n")).collect()
}

/// Fails if a recorded name is no longer offered, or if an offered name has not been recorded.
#[track_caller]
pub(crate) fn assert_only_grew(list: &str, offered: &BTreeSet<String>) {
    let path = format!(
        "{}/tests/released/interfaces/{list}.txt",
        env!("CARGO_MANIFEST_DIR")
    );
    let text = std::fs::read_to_string(&path).unwrap();
    let recorded: BTreeSet<String> = text.lines().map(String::from).collect();

    let gone = lines_only_in(&recorded, offered);
    assert!(
        gone.is_empty(),
        "{list}: these were released, and are gone:\n{gone}"
    );

    if std::env::var_os(RECORD).is_some() {
        std::fs::write(path, lines_only_in(offered, &BTreeSet::new())).unwrap();
        return;
    }
    let new = lines_only_in(offered, &recorded);
    assert!(
        new.is_empty(),
        "{list}: these are new; to promise them, run the tests with {RECORD}=1:\n{new}"
    );
}
