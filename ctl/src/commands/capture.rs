//! `routefleet capture`.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use routefleet_controller::Error;
use routefleet_proto as pb;
use routefleet_topology::step::Selector;
use routefleet_topology::{RuntimeKind, read_duration};

use crate::client::Client;
use crate::globals::{Globals, Verdict};
use crate::print;

#[derive(Args)]
pub(crate) struct CaptureArgs {
    #[command(flatten)]
    link: Selector,
    /// Write to this file [default: the standard output]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_parser = read_duration)]
    duration: Option<Duration>,
    /// Stop after this many packets
    #[arg(long, short, value_name = "N")]
    count: Option<usize>,
}

pub(crate) fn capture(args: &CaptureArgs, globals: &Globals) -> Verdict {
    if args.out.is_none() && (globals.json || io::stdout().is_terminal()) {
        return Err(Error::Input(
            "give --out FILE, or pipe the capture into a program such as `tshark -r -`".into(),
        ));
    }
    let Selector { a, b, name } = args.link.clone();
    let mut client = Client::of(globals)?;
    let runtime = RuntimeKind::from_str(&client.status.runtime, true).map(RuntimeKind::capabilities);
    let has_ethernet = runtime.as_ref().is_ok_and(|runtime| runtime.forwards_in_kernel);
    let request = pb::CaptureRequest {
        a,
        b,
        name,
        duration_ns: args.duration.map(pb::nanos),
        frames: has_ethernet,
    };
    let mut packets = client.call(async |api| api.capture(request).await)?;
    client.next(&mut packets)?;

    let sink: Box<dyn Write> = match &args.out {
        Some(path) => {
            Box::new(File::create(path).map_err(Error::cannot(format!("write {}", path.display())))?)
        }
        None => Box::new(io::stdout()),
    };
    let failed = || Error::cannot("write the capture");
    let header = PcapHeader {
        datalink: if has_ethernet {
            DataLink::ETHERNET
        } else {
            DataLink::RAW
        },
        snaplen: u16::MAX.into(),
        ..Default::default()
    };
    let mut writer = PcapWriter::with_header(sink, header).map_err(failed())?;
    writer.flush().map_err(failed())?;
    print::note("capturing");
    if runtime.is_ok_and(|runtime| runtime.has_virtual_clock) && args.duration.is_none() {
        print::note("a simulated lab stands still between steps; --duration lets its time pass");
    }
    let mut written = 0;
    while Some(written) != args.count
        && let Some(pb::CaptureResponse { time_ns, packet }) = client.next(&mut packets)?
    {
        let record = PcapPacket::new(Duration::from_nanos(time_ns), packet.len() as u32, packet);
        // Flush after each packet, so that the file is valid whenever Ctrl-C interrupts the capture.
        writer
            .write_packet(&record.map_err(Error::cannot("capture a packet"))?)
            .and_then(|_| writer.flush())
            .map_err(failed())?;
        written += 1;
    }
    match &args.out {
        Some(path) if globals.json => {
            print::json(&serde_json::json!({"file": path.to_string_lossy(), "packets": written}));
        }
        _ => print::note(&format!("captured {}", print::counted(written, "packet"))),
    }
    Ok(true)
}
