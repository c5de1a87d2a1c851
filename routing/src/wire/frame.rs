//! The data packets and causes that frames carry.

use routefleet_proto as pb;

use crate::data_packet::{DataKind, DataPacket, FlowTag, Hop, MessageId};
use crate::trace::SpanContext;
use crate::units::Time;

impl From<pb::TraceContext> for SpanContext {
    fn from(context: pb::TraceContext) -> Self {
        SpanContext {
            trace: context.trace,
            span: context.span,
        }
    }
}

impl From<SpanContext> for pb::TraceContext {
    fn from(context: SpanContext) -> Self {
        pb::TraceContext {
            trace: context.trace,
            span: context.span,
        }
    }
}

impl From<pb::Data> for DataPacket {
    fn from(data: pb::Data) -> Self {
        let kind = match data.kind() {
            pb::DataKind::Unspecified | pb::DataKind::Message => DataKind::Message,
            pb::DataKind::EchoRequest => DataKind::EchoRequest,
            pb::DataKind::EchoReply => DataKind::EchoReply,
            pb::DataKind::Broadcast => DataKind::Broadcast,
        };
        let id = data.id.unwrap_or_default();
        let hops = data.hops.into_iter().map(|hop| Hop {
            name: hop.name,
            at: Time::from_nanos(hop.at_ns),
        });
        DataPacket {
            kind,
            source: data.source,
            destination: data.destination,
            address: data.address.map(Into::into),
            source_address: data.source_address.map(Into::into),
            ttl: data.ttl,
            id: MessageId {
                sender: id.sender,
                number: id.number,
            },
            probe: data.probe,
            text: data.text,
            hops: hops.collect(),
            preferred_path: data.steer,
            source_route: data.source_route,
            is_on_detour: data.is_on_detour,
            flow: data.flow.map(|tag| FlowTag {
                flow: tag.flow,
                number: tag.number,
                looked_up_by: tag.looked_up_by,
            }),
        }
    }
}

impl From<DataPacket> for pb::Data {
    fn from(packet: DataPacket) -> Self {
        let kind = match packet.kind {
            DataKind::Message => pb::DataKind::Message,
            DataKind::EchoRequest => pb::DataKind::EchoRequest,
            DataKind::EchoReply => pb::DataKind::EchoReply,
            DataKind::Broadcast => pb::DataKind::Broadcast,
        };
        let hops = packet.hops.into_iter().map(|hop| pb::Hop {
            name: hop.name,
            at_ns: pb::nanos(hop.at),
        });
        pb::Data {
            kind: kind.into(),
            source: packet.source,
            destination: packet.destination,
            address: packet.address.map(Into::into),
            source_address: packet.source_address.map(Into::into),
            ttl: packet.ttl,
            id: Some(pb::MessageId {
                sender: packet.id.sender,
                number: packet.id.number,
            }),
            probe: packet.probe,
            text: packet.text,
            hops: hops.collect(),
            steer: packet.preferred_path,
            source_route: packet.source_route,
            is_on_detour: packet.is_on_detour,
            flow: packet.flow.map(|tag| pb::FlowTag {
                flow: tag.flow,
                number: tag.number,
                looked_up_by: tag.looked_up_by,
            }),
            ..Default::default()
        }
    }
}

pub(crate) fn packet_of_flow(flow: &pb::Flow, number: u64) -> DataPacket {
    let tag = pb::FlowTag {
        flow: flow.id,
        number,
        looked_up_by: Vec::new(),
    };
    DataPacket::from(pb::Data {
        destination: flow.destination.clone(),
        address: flow.address,
        ttl: flow.ttl,
        flow: Some(tag),
        ..Default::default()
    })
}
