//! The decision process (9.1.2.2), with the two changes of RFC 4456. The order of arrival plays no part.

use super::path::Path;
use crate::units::Cost;

pub(super) struct Candidate {
    pub(super) path: Path,
    /// To the path's next hop.
    pub(super) igp_cost: Cost,
}

/// The paths that are still in the running, and who to tell of each that drops out.
struct Contest<'a, F> {
    candidates: &'a mut Vec<Candidate>,
    on_loss: F,
}

impl<F: FnMut(&Path, &'static str)> Contest<'_, F> {
    fn remove_where(&mut self, rule: &'static str, loses: impl Fn(&Candidate) -> bool) {
        self.candidates.retain(|candidate| {
            let has_lost = loses(candidate);
            if has_lost {
                (self.on_loss)(&candidate.path, rule);
            }
            !has_lost
        });
    }

    fn keep_lowest<K: Ord>(&mut self, rule: &'static str, key: impl Fn(&Candidate) -> K) {
        if self.candidates.len() > 1
            && let Some(lowest) = self.candidates.iter().map(&key).min()
        {
            self.remove_where(rule, |candidate| key(candidate) > lowest);
        }
    }

    /// MEDs are compared only among the paths from one AS. A missing MED counts as 0.
    fn keep_lowest_med_of_each_as(&mut self) {
        let as_and_med = |candidate: &Candidate| {
            let attributes = &candidate.path.attributes;
            (attributes.as_path.neighbor_as(), attributes.med.unwrap_or(0))
        };
        if self
            .candidates
            .iter()
            .all(|candidate| as_and_med(candidate).1 == 0)
        {
            return;
        }
        let mut lowest: Vec<_> = self.candidates.iter().map(as_and_med).collect();
        lowest.sort();
        lowest.dedup_by_key(|(neighbor_as, _)| *neighbor_as);
        self.remove_where("MED", |candidate| {
            lowest.binary_search(&as_and_med(candidate)).is_err()
        });
    }
}

/// Takes all the candidates, and returns the best. `on_loss` gets each other path, with the rule by which it lost.
pub(super) fn choose(
    candidates: &mut Vec<Candidate>,
    on_loss: impl FnMut(&Path, &'static str),
) -> Option<Path> {
    let mut contest = Contest { candidates, on_loss };
    contest.keep_lowest("own prefix", |candidate| !candidate.path.is_originated());
    contest.keep_lowest("local preference", |candidate| {
        std::cmp::Reverse(candidate.path.local_pref)
    });
    contest.keep_lowest("AS path length", |candidate| {
        candidate.path.attributes.as_path.length()
    });
    contest.keep_lowest("origin", |candidate| candidate.path.attributes.origin);
    contest.keep_lowest_med_of_each_as();
    contest.keep_lowest("eBGP over iBGP", |candidate| candidate.path.is_from_ibgp());
    contest.keep_lowest("IGP cost", |candidate| candidate.igp_cost);
    contest.keep_lowest("router id", |Candidate { path, .. }| {
        path.attributes.originator.unwrap_or(path.neighbor_id)
    });
    contest.keep_lowest("cluster list length", |candidate| {
        candidate.path.attributes.cluster_list.len()
    });
    contest.keep_lowest("neighbour address", |candidate| candidate.path.neighbor);
    candidates.pop().map(|winner| winner.path)
}
