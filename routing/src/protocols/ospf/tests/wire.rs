use std::process::Command;

use pcap_file::pcapng::{Block, PcapNgReader};
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// The body of router 2's LSA with a reserved byte set, a metric for another type of service, and a link of type 9.
fn unusual_body() -> Bytes {
    let links: [&[u8]; 4] = [
        &[0, 0x5a, 0, 3],
        &[1, 1, 1, 1, 10, 0, 0, 2, 1, 1, 0, 10, 8, 0, 0, 99],
        &[7, 7, 7, 7, 255, 255, 255, 255, 9, 0, 0, 1],
        &[8, 8, 8, 8, 255, 255, 255, 255, 3, 0, 0, 1],
    ];
    links.concat().into()
}

#[test]
fn an_lsa_is_checked_and_flooded_as_received_and_its_unknown_link_is_passed_over() {
    let mut area = Area::converged(&[&[1, 2], &[1, 3]]);
    area.medium = Box::new(|from, _, body| from != 2 || matches!(body, PacketBody::Hello(_)));
    let lsa = Lsa::new(LsaKey::router(id(2)), options::EXTERNAL, 1, unusual_body());
    assert_ne!(lsa.content().unwrap().encode(), lsa.body);
    area.forge(2, 1, vec![lsa]);
    assert_eq!(
        [area.route(3, "8.8.8.8"), area.route(3, "7.7.7.7")],
        [Some("21 via 1.1.1.1".into()), None]
    );
}

#[test]
fn a_wrong_checksum_drops_the_packet_or_the_one_lsa() {
    let mut area = listener();
    let mut bad = external("20.1.0.0", 2, true, 1, NONE);
    let good = external("20.2.0.0", 2, true, 1, NONE);
    bad.header.options ^= 0x40;
    let mut damaged = packet(2, &PacketBody::Update(vec![good.clone()])).to_vec();
    damaged[49] ^= 1;
    area.inject(1, 0, damaged.into());
    assert!(area.lsas_of_kind(1, "external").is_empty());
    area.forge(
        2,
        1,
        vec![
            bad,
            Lsa::new(
                LsaKey {
                    kind: LsaType(6),
                    ..good.header.key
                },
                options::EXTERNAL,
                1,
                good.body.clone(),
            ),
            good,
        ],
    );
    assert_eq!(area.lsas_of_kind(1, "external"), ["external 20.2.0.0 1.1.1.2"]);
    assert_eq!(
        (area.drops(1, "bad-checksum"), area.drops(1, "unknown-lsa-type")),
        (2, 1)
    );
}

#[test]
fn bytes_after_the_ospf_length_are_ignored() {
    let md5 = Authentication::Md5 {
        id: 1,
        key: [7; 16],
        first_sequence: 5,
    };
    let header = PacketHeader {
        source: id(1),
        destination: id(2),
        router: id(1),
        area: NONE,
        time_to_live: 1,
    };
    for authentication in [Authentication::Null, Authentication::Password(*b"password"), md5] {
        let body = PacketBody::Request(vec![LsaKey::router(id(3))]);
        let mut packet = body.encode(&header, &authentication, 0).to_vec();
        // A signalling block inside the IP length, then the padding of a frame.
        packet.extend([0xab; 20]);
        packet[3] += 12;
        let received = ReceivedPacket::open(&packet).unwrap();
        assert!(received.verify(&authentication).is_ok());
        assert_eq!(received.body().unwrap(), body);
    }
}

/// Makes the checksum of a changed packet right again.
fn resealed(mut packet: Vec<u8>) -> Bytes {
    packet[32..34].fill(0);
    let sum = internet_checksum::checksum(&packet[20..]);
    packet[32..34].copy_from_slice(&sum);
    packet.into()
}

#[test]
fn a_late_copy_of_any_packet_costs_no_adjacency_for_good() {
    let converged = || Area::converged(&[&[1, 2, 3], &[1, 4]]);
    for (from, packet) in converged().sent {
        if [2, 3].contains(&from) {
            let mut area = converged();
            area.inject(1, 0, packet.clone());
            area.run(20_000);
            assert_eq!(area.route(4, "1.1.1.2").unwrap(), "20 via 1.1.1.1", "{packet:?}");
        }
    }
}

fn any_lsa() -> impl Strategy<Value = Lsa> {
    let sequence = prop_oneof![Just(i32::MAX), Just(i32::MIN), any::<i32>()];
    let byte = prop_oneof![0..4u8, Just(10), Just(255)];
    (
        0..7u8,
        1..5usize,
        1..5usize,
        any::<bool>(),
        sequence,
        0..4000u16,
        vec(byte, 0..60),
    )
        .prop_map(|(kind, name, origin, on_network, sequence, age, body)| {
            let key = LsaKey {
                kind: LsaType(kind),
                id: if on_network { address(0, name) } else { id(name) },
                origin: id(origin),
            };
            let lsa = Lsa::new(key, options::EXTERNAL, sequence, body.into());
            Lsa {
                header: LsaHeader { age, ..lsa.header },
                ..lsa
            }
        })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn whatever_arrives_the_area_recovers(
        noise in vec(vec(any::<u8>(), 0..80), 0..5),
        changes in vec(any::<(prop::sample::Index, prop::sample::Index, u8)>(), 0..40),
        lsas in vec(any_lsa(), 0..10),
    ) {
        let mut area = Area::converged(&[&[1, 2, 3], &[1, 4]]);
        let genuine: Vec<Bytes> = area.sent.iter().filter(|(from, _)| [2, 3].contains(from)).map(|(_, packet)| packet.clone()).collect();
        for bytes in noise {
            area.inject(1, 0, bytes.into());
        }
        for (which, place, byte) in changes {
            let mut packet = which.get(&genuine).to_vec();
            *place.get_mut(&mut packet) = byte;
            area.inject(1, 0, resealed(packet));
            area.run(3);
        }
        area.forge(3, 1, lsas);
        // Long enough for each router to refresh its LSAs, and so to hear of forged ones.
        area.run(130_000);
        prop_assert_eq!(area.route(4, "1.1.1.2"), Some("20 via 1.1.1.1".into()));
        area.sent.clear();
        area.run(5000);
        prop_assert!(area.sent.len() < 60 && area.lsas(1).len() < 20);
    }
}

/// What tshark prints of a packet for the fields that the test asks for.
fn fields(received: &ReceivedPacket) -> String {
    let PacketHeader {
        source,
        destination,
        router,
        area,
        ..
    } = received.header;
    let list = |items: Vec<String>| items.join(",");
    let mut hello = "||||".to_owned();
    let mut sequence = String::new();
    let mut headers = Vec::new();
    let mut links = Vec::new();
    let (kind, mut keys) = match received.body().unwrap() {
        PacketBody::Hello(Hello {
            hello_seconds,
            dead_seconds,
            dr,
            backup,
            neighbors,
            ..
        }) => {
            hello = format!(
                "{hello_seconds}|{dead_seconds}|{dr}|{backup}|{}",
                list(neighbors.iter().map(Ipv4Addr::to_string).collect())
            );
            (1, Vec::new())
        }
        PacketBody::Description(description) => {
            sequence = description.sequence.to_string();
            headers = description.headers;
            (2, Vec::new())
        }
        PacketBody::Request(keys) => (3, keys),
        PacketBody::Update(lsas) => {
            for lsa in lsas {
                if let LsaContent::Router { links: own, .. } = lsa.content().unwrap() {
                    links.extend(own);
                }
                headers.push(lsa.header);
            }
            (4, Vec::new())
        }
        PacketBody::Acknowledgement(acknowledged) => {
            headers = acknowledged;
            (5, Vec::new())
        }
    };
    keys.extend(headers.iter().map(|header| header.key));
    let lists = [
        list(keys.iter().map(|key| key.kind.0.to_string()).collect()),
        list(keys.iter().map(|key| key.origin.to_string()).collect()),
        list(headers.iter().map(|header| header.key.id.to_string()).collect()),
        list(
            headers
                .iter()
                .map(|header| format!("{:#010x}", header.sequence))
                .collect(),
        ),
        list(
            headers
                .iter()
                .map(|header| format!("{:#06x}", header.checksum))
                .collect(),
        ),
        list(headers.iter().map(|header| header.age.to_string()).collect()),
        list(links.iter().map(|link| link.id.to_string()).collect()),
        list(links.iter().map(|link| link.metric.to_string()).collect()),
    ];
    format!(
        "{source}|{destination}|{router}|{area}|{kind}|{hello}|{sequence}|{}",
        lists.join("|")
    )
}

#[test]
#[ignore = "needs tshark and the outside test data"]
fn a_capture_of_real_routers_decodes_as_tshark_decodes_it() {
    const FIELDS: &str = "ip.src ip.dst ospf.srcrouter ospf.area_id ospf.msg ospf.hello.hello_interval \
        ospf.hello.router_dead_interval ospf.hello.designated_router ospf.hello.backup_designated_router \
        ospf.hello.active_neighbor ospf.db.dd_sequence ospf.lsa ospf.advrouter ospf.lsa.id ospf.lsa.seqnum \
        ospf.lsa.chksum ospf.lsa.age ospf.lsa.router.linkid ospf.lsa.router.metric0";
    const ETHERNET_HEADER: usize = 14;
    let data = std::env::var("ROUTEFLEET_TEST_DATA").expect(".ci/system-tests sets this");
    let file = format!("{data}/pcap/OSPFv2_Capture_FINAL.pcapng");
    let mut tshark = Command::new("tshark");
    tshark.args([
        "-n",
        "-r",
        &file,
        "-Y",
        "ospf",
        "-T",
        "fields",
        "-E",
        "separator=|",
    ]);
    let output = tshark
        .args(FIELDS.split_whitespace().flat_map(|field| ["-e", field]))
        .output()
        .unwrap();
    let theirs: Vec<String> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(String::from)
        .collect();

    let capture = std::fs::read(file).unwrap();
    let mut reader = PcapNgReader::new(&capture[..]).unwrap();
    let mut ours = Vec::new();
    while let Some(block) = reader.next_block() {
        if let (Block::EnhancedPacket(frame), _) = block.unwrap() {
            ours.extend(
                ReceivedPacket::open(&frame.data[ETHERNET_HEADER..]).map(|received| fields(&received)),
            );
        }
    }
    assert_eq!(ours, theirs);
    assert!((1..=5).all(|kind| {
        ours.iter()
            .any(|line| line.split('|').nth(4) == Some(&kind.to_string()))
    }));
}
