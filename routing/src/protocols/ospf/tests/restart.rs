//! The help that a router gives a neighbour which announces a graceful restart, and does not come back.

use super::*;

/// Router 2, in the middle of a chain, announces a restart with a grace period of 30 s, and ends.
fn announce_restart(area: &mut Area) {
    area.plans[2].ospf().graceful_restart = Some(pb::GracefulRestart {
        grace_seconds: 30,
        is_ending: true,
        ..Default::default()
    });
    let settings = area.plans[2].settings.clone();
    area.router(2).handle_settings(&settings);
    assert!(!area.router(2).is_settled());
    area.run(1000);
    assert!(area.router(2).is_settled());
    area.routers[2] = None;
}

fn after_announcement() -> Area {
    let mut area = Area::converged(&[&[1, 2], &[2, 3], &[1, 4]]);
    announce_restart(&mut area);
    area
}

#[test]
fn the_help_outlasts_the_dead_interval_and_ends_with_the_grace_period() {
    let mut area = after_announcement();
    area.run(20_000);
    assert_eq!(area.states(1), ["restarting", "full"]);
    assert_eq!(area.route(4, "1.1.1.3"), Some("30 via 1.1.1.1".into()));
    area.run(15_000);
    assert_eq!(area.route(4, "1.1.1.3"), None);
}

#[test]
fn a_restart_right_after_a_change_is_helped() {
    let mut area = Area::converged(&[&[1, 2], &[2, 3], &[1, 4]]);
    area.set_cost(4, 11);
    area.run(3);
    announce_restart(&mut area);
    assert_eq!(area.states(1), ["restarting", "full"]);
}

#[test]
fn a_change_of_the_topology_ends_the_help() {
    let mut area = after_announcement();
    area.set_cost(4, 11);
    area.run(10_000);
    assert_eq!(area.route(4, "1.1.1.3"), None);
}

#[test]
fn a_router_that_comes_back_in_time_keeps_the_kernels_routes_until_it_has_them_all() {
    let mut area = after_announcement();
    area.run(10_000);
    area.plans[2].ospf().graceful_restart = Some(pb::GracefulRestart {
        grace_seconds: 15,
        is_resuming: true,
        ..Default::default()
    });
    area.start(2);
    area.run(1);
    assert_eq!(area.router(2).take_ip_routes(), None);
    area.run(3000);
    assert!(area.ip_routes(2).contains_key(&id(4).into()));
    assert_eq!(area.states(1), ["full", "full"]);
    assert_eq!(area.sequence(4, 1), area.sequence(3, 1));
    area.assert_agreement();
}
