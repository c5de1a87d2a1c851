//! Draws faults and repairs from a seed, as ordinary steps.

use std::time::Duration;

use routefleet_topology::ospf::{AreaId, AreaKind, PrefixOrigin};
use routefleet_topology::step::{
    AreaChange, Expect, LinkChange, LinkValues, RouterChange, Selector, Step, Waiting,
};
use routefleet_topology::{Cost, Lab, Network, NodeId, PlannedStep, Probability, Timer};

use super::bgp_faults;
use super::mix::{Fault, Mix};

const MAX_BURST: u32 = 4;

pub(super) struct Schedule {
    random: fastrand::Rng,
    mix: Mix,
    has_bfd: bool,
    /// The network after all the steps drawn so far.
    network: Network,
    dead_interval: Duration,
    /// Steps that undo the faults still in force.
    repairs: Vec<Step>,
}

impl Schedule {
    pub(super) fn new(lab: &Lab, mix: Mix) -> Self {
        let random = fastrand::Rng::with_seed(lab.settings.seed);
        let dead_interval = lab.settings.timers.get(Timer::Dead);
        Schedule {
            random,
            mix,
            has_bfd: lab.settings.bfd.is_some(),
            network: Network::new(lab),
            dead_interval,
            repairs: Vec::new(),
        }
    }

    fn pick<T>(&mut self, mut items: Vec<T>) -> Option<T> {
        (!items.is_empty()).then(|| items.swap_remove(self.random.u32(..items.len() as u32) as usize))
    }

    fn pick_link(&mut self) -> Option<(Selector, Cost)> {
        let links = self
            .network
            .links_between_routers()
            .map(|(_, wire)| (wire.ends, wire.name.clone(), wire.costs[0]))
            .collect();
        let (mut ends, name, cost) = self.pick(links)?;
        self.random.shuffle(&mut ends);
        Some((
            Selector {
                name,
                ..Selector::between(self.network.name(ends[0]), self.network.name(ends[1]))
            },
            cost,
        ))
    }

    fn pick_router(&mut self) -> Option<String> {
        self.pick(self.network.running().collect())
            .map(|router| self.network.name(router).into())
    }

    /// A connected set of routers: at most half of the network, and at most 20.
    fn pick_partition_side(&mut self) -> Option<Vec<String>> {
        let routers: Vec<NodeId> = self.network.routers().collect();
        let size = self.random.u32(1..=(routers.len() as u32 / 2).clamp(1, 20)) as usize;
        let mut side = vec![self.pick(routers)?];
        while side.len() < size {
            let border = side.iter().flat_map(|router| {
                self.network
                    .links_of(*router)
                    .map(|(_, wire)| wire.far_end(*router))
            });
            let border = border
                .filter(|next| !side.contains(next) && !self.network.is_host(*next))
                .collect();
            let Some(next) = self.pick(border) else { break };
            side.push(next);
        }
        Some(
            side.into_iter()
                .map(|router| self.network.name(router).into())
                .collect(),
        )
    }

    /// Withdraws one of the lab's prefixes for a while, moves it, or announces it at one more router or a new cost.
    fn change_prefix(&mut self) -> Option<(Vec<Step>, Option<Step>)> {
        let id = self.pick(self.network.prefixes().announced_ids().collect())?;
        let prefixes = self.network.prefixes();
        let prefix = prefixes.prefix(id);
        // An external route stays one wherever it moves.
        let origin = prefixes
            .holders(id)
            .map(|(holder, _)| prefixes.origin_at(holder, id))
            .find(|origin| origin.is_external())
            .unwrap_or(PrefixOrigin::RouterArea);
        let waiting = Waiting::default();
        let cost = Cost(self.random.u64(..=5) * 1000);
        let announce_elsewhere = Step::announcement(&self.pick_router()?, prefix, cost, origin);
        let Some((holder, old_cost)) = self.pick(self.network.prefixes().holders(id).collect()) else {
            return Some((vec![announce_elsewhere], None));
        };
        let old_origin = self.network.prefixes().origin_at(holder, id);
        let router = self.network.name(holder).to_owned();
        let withdraw = Step::Withdraw {
            router: router.clone(),
            prefix,
            waiting,
        };
        Some(match self.random.u32(..4) {
            0 => (
                vec![withdraw],
                Some(Step::announcement(&router, prefix, old_cost, old_origin)),
            ),
            1 => (vec![announce_elsewhere], None),
            _ => (vec![withdraw, announce_elsewhere], None),
        })
    }

    /// Gives an area other than the backbone another kind for a while.
    fn change_area(&mut self) -> Option<(Vec<Step>, Option<Step>)> {
        let areas = self
            .network
            .area_ids()
            .into_iter()
            .filter(|area| *area != AreaId::BACKBONE);
        let area = self.pick(areas.collect())?;
        let old_kind = self.network.area(area).kind;
        let kinds = [AreaKind::Normal, AreaKind::Stub, AreaKind::Nssa]
            .into_iter()
            .filter(|kind| *kind != old_kind);
        let new_kind = self.pick(kinds.collect())?;
        let set = |kind| Step::Area {
            change: AreaChange::Set {
                area,
                kind: Some(kind),
                summaries: None,
                default_cost: None,
            },
            waiting: Waiting::default(),
        };
        Some((vec![set(new_kind)], Some(set(old_kind))))
    }

    /// The steps of a fault, and the repair that it needs later.
    fn draw_fault(&mut self, fault: Fault) -> Option<(Vec<Step>, Option<Step>)> {
        let set = |link: &Selector, values| {
            Step::from(LinkChange::Set {
                link: link.clone(),
                values,
            })
        };
        let nothing = LinkValues::default();
        let ms = Duration::from_millis;
        Some(match fault {
            Fault::Fail | Fault::Silent | Fault::OneWay | Fault::Flap => {
                let (link, _) = self.pick_link()?;
                let fail = Step::from(LinkChange::Fail {
                    link: link.clone(),
                    silent: fault == Fault::Silent,
                    one_way: fault == Fault::OneWay,
                });
                let restore = Step::from(LinkChange::Restore(link));
                match fault {
                    Fault::Flap => (
                        vec![[fail, restore]; self.random.u32(1..=2) as usize].concat(),
                        None,
                    ),
                    _ => (vec![fail], Some(restore)),
                }
            }
            Fault::Cost => {
                let (link, old) = self.pick_link()?;
                // Small whole costs make equal-cost paths likely.
                let highest = (old.0 / 1000).clamp(10, 1000);
                let [cost, reverse] = [(); 2].map(|()| Cost(self.random.u64(1..=highest) * 1000));
                let reverse_cost = (self.random.u32(..3) == 0).then_some(reverse);
                (
                    vec![set(
                        &link,
                        LinkValues {
                            cost: Some(cost),
                            reverse_cost,
                            ..nothing
                        },
                    )],
                    None,
                )
            }
            Fault::Loss => {
                let (link, _) = self.pick_link()?;
                let loss = |percent: u32| LinkValues {
                    loss: Some(Probability(percent * 10_000)),
                    ..nothing
                };
                (
                    vec![set(&link, loss(self.random.u32(1..=6) * 5))],
                    Some(set(&link, loss(0))),
                )
            }
            Fault::Delay => {
                let (link, _) = self.pick_link()?;
                let delay = self.random.u64(1..=40);
                let disorder = self.random.u32(..=2) * 100_000;
                let values = |delay: u64, disorder: u32| {
                    let share = Some(Probability(disorder));
                    LinkValues {
                        delay: Some(ms(delay)),
                        jitter: Some(ms(delay / 2)),
                        duplicate: share,
                        reorder: share,
                        ..nothing
                    }
                };
                (
                    vec![set(&link, values(delay, disorder))],
                    Some(set(&link, values(0, 0))),
                )
            }
            Fault::Kill | Fault::Restart => {
                let router = self.pick_router()?;
                let start = Step::from(RouterChange::Start {
                    router: router.clone(),
                });
                let end = if self.random.u32(..4) == 0 {
                    RouterChange::Stop { router }
                } else {
                    RouterChange::Kill { router }
                };
                if fault == Fault::Kill {
                    (vec![end.into()], Some(start))
                } else {
                    (vec![end.into(), start], None)
                }
            }
            Fault::Pause => {
                let router = self.pick_router()?;
                (
                    vec![
                        RouterChange::Pause {
                            router: router.clone(),
                        }
                        .into(),
                    ],
                    Some(RouterChange::Resume { router }.into()),
                )
            }
            Fault::Prefix => self.change_prefix()?,
            Fault::Drain => {
                let router = self.pick_router()?;
                let drain = RouterChange::Drain {
                    router: router.clone(),
                };
                (vec![drain.into()], Some(RouterChange::Undrain { router }.into()))
            }
            Fault::Graceful => {
                let router = self.pick_router()?;
                (
                    vec![
                        RouterChange::Restart {
                            router,
                            graceful: true,
                        }
                        .into(),
                    ],
                    None,
                )
            }
            Fault::Area => self.change_area()?,
            Fault::Reset => bgp_faults::reset_session(&self.network, &mut self.random)?,
            Fault::Policy => bgp_faults::change_policy(&self.network, &mut self.random)?,
            Fault::Leak => bgp_faults::leak(self.pick_router()?),
            Fault::Partition => {
                let waiting = Waiting::default();
                (
                    vec![Step::Partition {
                        routers: self.pick_partition_side()?,
                        waiting,
                    }],
                    Some(Step::Heal { waiting }),
                )
            }
        })
    }

    /// Draws a fault or a repair. The more faults are in force, the likelier a repair, so the lab neither heals fully
    /// nor falls apart.
    fn draw(&mut self) -> Vec<Step> {
        let broken = self.repairs.len() as u32;
        if self.random.u32(..broken + 8) < broken {
            return vec![self.repairs.swap_remove(self.random.u32(..broken) as usize)];
        }
        let has_prefixes = self.network.prefixes().announced_ids().next().is_some();
        let weighted = self
            .mix
            .weighted_faults(&self.network, self.has_bfd)
            .filter(|fault| has_prefixes || *fault != Fault::Prefix)
            .collect();
        let (steps, repair) = self
            .pick(weighted)
            .and_then(|fault| self.draw_fault(fault))
            .unwrap_or_default();
        // The lab's protocol or runtime may not support this fault.
        if steps.first().is_some_and(|step| !self.network.supports(step)) {
            return Vec::new();
        }
        if let Some(repair) = repair
            && !self.repairs.contains(&repair)
        {
            self.repairs.push(repair);
        }
        steps
    }

    /// A delay that puts the next change at once, during the flood, during the retransmissions, or around the dead
    /// interval.
    fn draw_gap(&mut self) -> Duration {
        Duration::from_micros(match self.random.u32(..10) {
            0..4 => 0,
            4..7 => self.random.u64(1..=20) * 100,
            7..9 => self.random.u64(1..=300) * 1000,
            _ => self.dead_interval.as_millis() as u64 * self.random.u64(500..=1100),
        })
    }

    /// Draws up to `most` overlapping changes, then a consistency check. Empty if no fault of the mix applies to this
    /// lab.
    pub(super) fn round(&mut self, most: usize) -> Vec<PlannedStep> {
        let wanted = (self.random.u32(1..=MAX_BURST) as usize).min(most);
        let mut changes = Vec::new();
        for _ in 0..100 {
            if changes.len() >= wanted {
                break;
            }
            for step in self.draw() {
                if changes.len() < most && self.network.carry_out(&step).is_ok() {
                    changes.push(step);
                }
            }
        }
        let Some(last) = changes.pop() else {
            return Vec::new();
        };
        let mut steps = Vec::new();
        for change in changes {
            steps.push(change.with_waiting(Waiting {
                no_wait: true,
                timeout: None,
            }));
            let duration = self.draw_gap();
            if !duration.is_zero() {
                steps.push(Step::Wait { duration });
            }
        }
        steps
            .into_iter()
            .chain([last, Step::Expect(Expect::Consistent)])
            .map(PlannedStep::from)
            .collect()
    }
}
