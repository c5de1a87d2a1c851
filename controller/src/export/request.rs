//! Puts spans into an OTLP request, with a resource for each router.

use std::collections::BTreeMap;

use opentelemetry::trace::TraceId;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::{AnyValue, InstrumentationScope, KeyValue, any_value};
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans, Span};

use super::collector::Options;
use super::replay::{FinishedSpan, Replayer};

pub(super) struct RequestBuilder {
    replayer: Replayer,
    controller_service: String,
    /// The attributes common to all resources.
    attributes: BTreeMap<String, String>,
}

fn text_attribute(key: &str, value: &str) -> KeyValue {
    let value = AnyValue {
        value: Some(any_value::Value::StringValue(value.into())),
    };
    KeyValue {
        key: key.into(),
        value: Some(value),
        ..Default::default()
    }
}

impl RequestBuilder {
    pub(super) fn new(lab: &str, options: &Options) -> Self {
        let mut attributes = options.resource_attributes.clone();
        attributes
            .entry("service.namespace".into())
            .or_insert_with(|| lab.into());
        RequestBuilder {
            replayer: Replayer::new(),
            controller_service: options.controller_service.clone(),
            attributes,
        }
    }

    pub(super) fn build(&self, spans: Vec<(TraceId, FinishedSpan)>) -> ExportTraceServiceRequest {
        let mut by_service = BTreeMap::<String, Vec<Span>>::new();
        for (trace, mut work) in spans {
            let service = work
                .router
                .take()
                .unwrap_or_else(|| self.controller_service.clone());
            by_service
                .entry(service)
                .or_default()
                .extend(self.replayer.replay(trace, work).map(Span::from));
        }
        let resource_spans = by_service.into_iter().map(|(service, spans)| {
            let mut attributes = vec![text_attribute("service.name", &service)];
            attributes.extend(
                self.attributes
                    .iter()
                    .map(|(key, value)| text_attribute(key, value)),
            );
            let scope = InstrumentationScope {
                name: "routefleet".into(),
                ..Default::default()
            };
            ResourceSpans {
                resource: Some(Resource {
                    attributes,
                    ..Default::default()
                }),
                scope_spans: vec![ScopeSpans {
                    scope: Some(scope),
                    spans,
                    ..Default::default()
                }],
                ..Default::default()
            }
        });
        ExportTraceServiceRequest {
            resource_spans: resource_spans.collect(),
        }
    }
}
