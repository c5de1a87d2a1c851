//! The control packet (4.1).

use std::time::Duration;

use bytes::BufMut;

use crate::fields::FieldReader;
use crate::rejection::Rejection;

const VERSION: u8 = 1;
const LENGTH: u8 = 24;
const POLL: u8 = 0x20;
const FINAL: u8 = 0x10;
const AUTHENTICATED: u8 = 0x04;
const DEMAND: u8 = 0x02;
const MULTIPOINT: u8 = 0x01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    AdminDown,
    Down,
    Init,
    Up,
}

impl State {
    pub(super) fn word(self) -> &'static str {
        match self {
            State::AdminDown => "admin-down",
            State::Down => "down",
            State::Init => "init",
            State::Up => "up",
        }
    }
}

/// The codes with which a system says why its session last went down.
pub(super) mod diagnostic {
    pub(crate) const NONE: u8 = 0;
    pub(crate) const DETECTION_TIME_EXPIRED: u8 = 1;
    pub(crate) const NEIGHBOR_SIGNALED_DOWN: u8 = 3;
    pub(crate) const ADMINISTRATIVELY_DOWN: u8 = 7;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ControlPacket {
    pub(super) diagnostic: u8,
    pub(super) state: State,
    pub(super) is_poll: bool,
    pub(super) is_final: bool,
    /// The sender wants no periodic packets.
    pub(super) demands_quiet: bool,
    pub(super) multiplier: u8,
    pub(super) my_discriminator: u32,
    pub(super) your_discriminator: u32,
    pub(super) desired_send_interval: Duration,
    pub(super) required_receive_interval: Duration,
}

impl ControlPacket {
    /// Makes the checks of 6.8.6 that need no session.
    pub(super) fn read(bytes: &[u8]) -> Result<Self, Rejection> {
        let mut fields = FieldReader(bytes);
        let [version_and_diagnostic, state_and_flags, multiplier, length] = fields.array()?;
        let has_flag = |flag: u8| state_and_flags & flag != 0;
        let packet = ControlPacket {
            diagnostic: version_and_diagnostic & 0x1f,
            state: [State::AdminDown, State::Down, State::Init, State::Up][usize::from(state_and_flags >> 6)],
            is_poll: has_flag(POLL),
            is_final: has_flag(FINAL),
            demands_quiet: has_flag(DEMAND),
            multiplier,
            my_discriminator: fields.u32()?,
            your_discriminator: fields.u32()?,
            desired_send_interval: Duration::from_micros(fields.u32()?.into()),
            required_receive_interval: Duration::from_micros(fields.u32()?.into()),
        };
        let fault = if version_and_diagnostic >> 5 != VERSION {
            "it is not of BFD version 1"
        } else if length < LENGTH || usize::from(length) > bytes.len() {
            "its BFD length is wrong"
        } else if multiplier == 0 || packet.my_discriminator == 0 {
            "its BFD multiplier or discriminator is 0"
        } else if has_flag(MULTIPOINT) {
            "it is for multipoint BFD"
        } else if packet.your_discriminator == 0 && matches!(packet.state, State::Init | State::Up) {
            "it names no BFD session, although its sender has one"
        } else if has_flag(AUTHENTICATED) {
            return Err(Rejection::Mismatch(
                "its BFD is authenticated, and this router's is not".into(),
            ));
        } else {
            return Ok(packet);
        };
        Err(Rejection::Malformed(fault))
    }

    pub(super) fn write(&self) -> Vec<u8> {
        let flag = |bit: u8, is_set: bool| if is_set { bit } else { 0 };
        let flags = flag(POLL, self.is_poll) | flag(FINAL, self.is_final) | flag(DEMAND, self.demands_quiet);
        let mut bytes = vec![
            VERSION << 5 | self.diagnostic,
            (self.state as u8) << 6 | flags,
            self.multiplier,
            LENGTH,
        ];
        bytes.put_u32(self.my_discriminator);
        bytes.put_u32(self.your_discriminator);
        // The last interval is that of echo packets, and 0 asks for none.
        for interval in [
            self.desired_send_interval,
            self.required_receive_interval,
            Duration::ZERO,
        ] {
            bytes.put_u32(interval.as_micros().try_into().unwrap_or(u32::MAX));
        }
        bytes
    }
}
