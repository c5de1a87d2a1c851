//! Prepares a router or host for a user's command.

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_topology::NodeState;

use super::polling::ANSWER_TIMEOUT;
use super::waiting::Session;
use crate::error::Error;

/// Returns the pid of the process whose namespaces the command has to enter.
pub(crate) async fn prepare_for_command(session: &Session, name: &str) -> Result<u32, Error> {
    let does_not_answer = || Error::Environment(format!("`{name}` does not answer"));
    let (node, serial) = {
        let fleet = &mut session.state_mut().fleet;
        if !fleet.truth().runtime_capabilities().forwards_in_kernel {
            let runtime = fleet.settings().runtime;
            return Err(Error::Input(format!(
                "a router of the {runtime} runtime has no namespace to enter; start the lab with --runtime netns"
            )));
        }
        let node = fleet.network().lookup(name).map_err(Error::input)?;
        match fleet.network().node(node).state {
            NodeState::Running | NodeState::Host => {}
            NodeState::Paused => return Err(Error::Input(format!("`{name}` is paused"))),
            _ => return Err(Error::Input(format!("`{name}` is not running"))),
        }
        let command = Command::PrepareForCommand(pb::PrepareForCommand {});
        (node, fleet.send(node, command).map_err(|_| does_not_answer())?)
    };
    session.state_mut().note_command();
    let deadline = session.now() + ANSWER_TIMEOUT;
    let is_prepared = session
        .until(Some(deadline), |state| state.fleet.has_applied(node, serial))
        .await;
    let pid = session.state().fleet.runtime().pid(node);
    pid.filter(|_| is_prepared).ok_or_else(does_not_answer)
}
