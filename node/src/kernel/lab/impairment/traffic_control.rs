//! Sets the queueing disciplines and filters of an interface. The numbers are those of Linux's `pkt_sched.h`,
//! `pkt_cls.h` and `tc_mirred.h`.

use std::io;

use netlink_packet_core::{DefaultNla, NLM_F_CREATE, NLM_F_REPLACE};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::tc::{TcAttribute, TcHandle, TcMessage};
use nix::libc;
use routefleet_proto as pb;

use crate::kernel::netlink::Netlink;

const TCA_OPTIONS: u16 = 2;
const TCA_NETEM_RATE: u16 = 6;
const TCA_NETEM_RATE64: u16 = 8;
const TCA_NETEM_LATENCY64: u16 = 10;
const TCA_NETEM_JITTER64: u16 = 11;
const TCA_BPF_ACT: u16 = 1;
const TCA_BPF_OPS_LEN: u16 = 4;
const TCA_BPF_OPS: u16 = 5;
const TCA_ACT_KIND: u16 = 1;
const TCA_ACT_OPTIONS: u16 = 2;
const TCA_MIRRED_PARMS: u16 = 2;
const TCA_EGRESS_REDIR: u32 = 1;
const TC_ACT_STOLEN: u32 = 4;
const CLSACT_PARENT: u32 = 0xffff_fff1;
const CLSACT_HANDLE: u32 = 0xffff_0000;
const CLSACT_EGRESS: u32 = 0xffff_fff3;

const FULL_PACKET_BITS: u128 = 12_000;
/// netem's limit counts the packets that are only being delayed too.
const PACKETS_WITHOUT_RATE: u32 = 100_000;
const MIN_PACKETS_WITH_RATE: u32 = 16;

fn numbers(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_ne_bytes()).collect()
}

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = 4 + value.len() as u16;
    let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn message(index: u32, parent: TcHandle, kind: &str, options: Vec<u8>) -> TcMessage {
    let mut message = TcMessage::with_index(index as i32);
    message.header.parent = parent;
    message.attributes = vec![
        TcAttribute::Kind(kind.into()),
        TcAttribute::Other(DefaultNla::new(TCA_OPTIONS, options)),
    ];
    message
}

fn set_qdisc(netlink: &Netlink, qdisc: TcMessage) -> io::Result<()> {
    netlink.change(Message::NewQueueDiscipline(qdisc), NLM_F_CREATE | NLM_F_REPLACE)
}

fn delete_qdisc(netlink: &Netlink, index: u32, parent: TcHandle) -> io::Result<()> {
    let mut qdisc = TcMessage::with_index(index as i32);
    qdisc.header.parent = parent;
    match netlink.change(Message::DelQueueDiscipline(qdisc), 0) {
        // A user has removed it.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

pub(super) fn remove_qdisc(netlink: &Netlink, index: u32) -> io::Result<()> {
    delete_qdisc(netlink, index, TcHandle::ROOT)
}

/// A queue with a limit of zero drops every packet, while the carrier stays up.
pub(super) fn block(netlink: &Netlink, index: u32) -> io::Result<()> {
    set_qdisc(netlink, message(index, TcHandle::ROOT, "pfifo", numbers(&[0])))
}

fn netem_options(link: &pb::Impairment) -> Vec<u8> {
    let share = |ppm: u32| (f64::from(u32::MAX) * f64::from(ppm) / 1e6).round() as u32;
    let ticks = |nanos: u64| u32::try_from(nanos >> 6).unwrap_or(u32::MAX);
    let held_ns = u128::from(link.delay_ns + link.jitter_ns + link.longest_wait_ns);
    let limit = match link.rate {
        0 => PACKETS_WITHOUT_RATE,
        rate => u32::try_from(u128::from(rate) * held_ns / 1_000_000_000 / FULL_PACKET_BITS)
            .unwrap_or(u32::MAX)
            .max(MIN_PACKETS_WITH_RATE),
    };
    // Only with a rate does netem keep packets in order under jitter.
    let bytes_a_second = if link.rate == 0 && link.jitter_ns > 0 {
        1 << 40
    } else {
        link.rate / 8
    };
    let gap = 0;
    [
        numbers(&[
            ticks(link.delay_ns),
            limit,
            share(link.loss_ppm),
            gap,
            share(link.duplicate_ppm),
            ticks(link.jitter_ns),
        ]),
        attribute(
            TCA_NETEM_RATE,
            &numbers(&[u32::try_from(bytes_a_second).unwrap_or(u32::MAX), 0, 0, 0]),
        ),
        attribute(TCA_NETEM_RATE64, &bytes_a_second.to_ne_bytes()),
        attribute(TCA_NETEM_LATENCY64, &link.delay_ns.to_ne_bytes()),
        attribute(TCA_NETEM_JITTER64, &link.jitter_ns.to_ne_bytes()),
    ]
    .concat()
}

/// Returns false if the kernel has no netem.
pub(super) fn try_netem(netlink: &Netlink, index: u32, link: &pb::Impairment) -> io::Result<bool> {
    match set_qdisc(
        netlink,
        message(index, TcHandle::ROOT, "netem", netem_options(link)),
    ) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// A program in classic BPF that matches every packet without this mark.
fn lacks_mark(mark: u32) -> Vec<Vec<u8>> {
    let instruction = |code: u32, if_false: u8, value: u32| {
        [
            &(code as u16).to_ne_bytes()[..],
            &[0, if_false],
            &value.to_ne_bytes(),
        ]
        .concat()
    };
    vec![
        instruction(
            libc::BPF_LD | libc::BPF_W | libc::BPF_ABS,
            0,
            (libc::SKF_AD_OFF + libc::SKF_AD_MARK) as u32,
        ),
        instruction(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, 1, mark),
        instruction(libc::BPF_RET | libc::BPF_K, 0, 0),
        instruction(libc::BPF_RET | libc::BPF_K, 0, u32::MAX),
    ]
}

/// Has the packets that are about to leave one interface leave another instead, unless they have this mark.
pub(super) fn divert(netlink: &Netlink, from: u32, to: u32, mark: u32) -> io::Result<()> {
    let mut hooks = message(from, CLSACT_PARENT.into(), "clsact", Vec::new());
    hooks.header.handle = CLSACT_HANDLE.into();
    set_qdisc(netlink, hooks)?;

    let redirection = attribute(
        TCA_MIRRED_PARMS,
        &numbers(&[0, 0, TC_ACT_STOLEN, 0, 0, TCA_EGRESS_REDIR, to]),
    );
    let action = [
        attribute(TCA_ACT_KIND, b"mirred\0"),
        attribute(TCA_ACT_OPTIONS, &redirection),
    ]
    .concat();
    let program = lacks_mark(mark);
    let options = [
        attribute(TCA_BPF_OPS_LEN, &(program.len() as u16).to_ne_bytes()),
        attribute(TCA_BPF_OPS, &program.concat()),
        attribute(TCA_BPF_ACT, &attribute(1, &action)),
    ];
    let mut filter = message(from, CLSACT_EGRESS.into(), "bpf", options.concat());
    let priority = 1;
    filter.header.info = priority << 16 | u32::from((libc::ETH_P_ALL as u16).to_be());
    netlink.change(Message::NewTrafficFilter(filter), NLM_F_CREATE)
}

pub(super) fn end_diversion(netlink: &Netlink, index: u32) -> io::Result<()> {
    delete_qdisc(netlink, index, CLSACT_PARENT.into())
}

#[test]
fn netem_gets_the_numbers_that_tc_gives_it() {
    // As `strace` shows them for `tc qdisc add … netem limit 1000 delay 20ms 5ms loss 1% duplicate 2% rate 10mbit`.
    let options = netem_options(&pb::Impairment {
        delay_ns: 20_000_000,
        jitter_ns: 5_000_000,
        loss_ppm: 10_000,
        duplicate_ppm: 20_000,
        reorder_ppm: 0,
        rate: 10_000_000,
        longest_wait_ns: 1_175_000_000,
    });
    let of_tc = [
        numbers(&[0x0004_c4b4, 1000, 0x028f_5c29, 0, 0x051e_b852, 0x0001_312d]),
        [20u16, 6].map(u16::to_ne_bytes).concat(),
        numbers(&[0x0013_12d0, 0, 0, 0]),
    ];
    assert!(options.starts_with(&of_tc.concat()));
}
