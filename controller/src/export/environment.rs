//! Reads `--otlp` and OpenTelemetry's standard variables.
//!
//! The variables may have been set for other programs. So an unusable variable is only a warning, whereas a bad flag is
//! an error.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::{HeaderName, HeaderValue, Uri};
use percent_encoding::percent_decode_str;

use super::collector::{Collector, Options, TlsFiles, Transport};
use super::tls;
use crate::error::Error;

const GRPC_PORT: u16 = 4317;
const HTTP_PORT: u16 = 4318;
const JAEGER_PAGE_PORT: u16 = 16_686;
const HTTP_PATH: &str = "/v1/traces";

impl Collector {
    /// Returns the collector named by `url`, or else by the standard variables. `None`: export is off. Prints a warning
    /// for each variable that has to be ignored.
    pub fn find(url: Option<&str>, jaeger_url: Option<&str>) -> Result<Option<Collector>, Error> {
        let mut environment = Environment::of_this_process();
        let collector = environment.collector(url, jaeger_url);
        for warning in environment.warnings {
            eprintln!("warning: {warning}");
        }
        collector
    }

    pub(super) fn options(&self) -> Options {
        self.options
            .clone()
            .unwrap_or_else(|| Environment::of_this_process().options())
    }
}

/// A variable that is set, and not empty.
struct Variable {
    name: String,
    value: String,
}

/// A collector's URL, checked.
struct Address {
    /// Without the user and the password, and without a query.
    url: String,
    query: String,
    host: String,
    port: Option<u16>,
    /// As in `user:password`.
    user_info: Option<String>,
}

impl Address {
    fn parse(text: &str, default_scheme: &str) -> Option<Address> {
        let text = if text.contains("://") {
            text.to_owned()
        } else {
            format!("{default_scheme}://{text}")
        };
        let uri: Uri = text.parse().ok()?;
        let scheme = uri
            .scheme_str()
            .filter(|scheme| ["http", "https"].contains(scheme))?;
        let host = uri.host().filter(|host| !host.is_empty())?;
        let (user_info, authority) = match uri.authority()?.as_str().rsplit_once('@') {
            Some((user_info, authority)) => (Some(percent_decode(user_info)?), authority),
            None => (None, uri.authority()?.as_str()),
        };
        if authority != host && uri.port_u16().is_none() {
            return None;
        }
        let path = if uri.path() == "/" { "" } else { uri.path() };
        Some(Address {
            url: format!("{scheme}://{authority}{path}"),
            query: uri.query().map(|query| format!("?{query}")).unwrap_or_default(),
            host: host.into(),
            port: uri.port_u16(),
            user_info,
        })
    }

    /// The transports to try, each with its URL. With `is_traces_url`, the URL is used as it is, without `/v1/traces`
    /// appended.
    fn endpoints(&self, transport: Option<Transport>, is_traces_url: bool) -> Vec<(Transport, String)> {
        let has_path = self.url.ends_with(HTTP_PATH);
        let transports = match (transport, self.port) {
            (Some(transport), _) => vec![transport],
            (None, Some(GRPC_PORT)) => vec![Transport::Grpc],
            (None, Some(HTTP_PORT)) => vec![Transport::Http],
            (None, _) if has_path => vec![Transport::Http],
            (None, _) => vec![Transport::Grpc, Transport::Http],
        };
        let url_for = |transport| match transport {
            Transport::Grpc => self.url.clone(),
            _ if is_traces_url || has_path => format!("{}{}", self.url, self.query),
            _ => format!("{}{HTTP_PATH}{}", self.url.trim_end_matches('/'), self.query),
        };
        transports
            .into_iter()
            .map(|transport| (transport, url_for(transport)))
            .collect()
    }
}

fn percent_decode(text: &str) -> Option<String> {
    percent_decode_str(text).decode_utf8().ok().map(String::from)
}

/// Reads `key=value`, whose parts may be percent-encoded.
fn parse_pair(text: &str) -> Option<(String, String)> {
    let (key, value) = text.split_once('=').filter(|(key, _)| !key.trim().is_empty())?;
    Some((percent_decode(key.trim())?, percent_decode(value.trim())?))
}

fn list_items(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

struct Environment {
    variables: BTreeMap<String, String>,
    warnings: Vec<String>,
}

impl Environment {
    fn of_this_process() -> Self {
        let variables = std::env::vars_os().map(|(name, value)| {
            (
                name.to_string_lossy().into_owned(),
                value.to_string_lossy().into_owned(),
            )
        });
        Environment {
            variables: variables.collect(),
            warnings: Vec::new(),
        }
    }

    fn get(&self, name: &str) -> Option<Variable> {
        let value = self.variables.get(name)?.trim();
        (!value.is_empty()).then(|| Variable {
            name: name.into(),
            value: value.into(),
        })
    }

    /// Reads an exporter setting from its trace-specific variable, or else from the general one.
    fn get_otlp(&self, setting: &str) -> Option<Variable> {
        self.get(&format!("OTEL_EXPORTER_OTLP_TRACES_{setting}"))
            .or_else(|| self.get(&format!("OTEL_EXPORTER_OTLP_{setting}")))
    }

    fn ignore(&mut self, variable: &Variable, reason: &str) {
        self.warnings
            .push(format!("{} is ignored: {reason}", variable.name));
    }

    /// Looks the variable's value up in `choices`, ignoring case. Warns if it is not among them.
    fn choice<T: Copy>(&mut self, variable: Option<Variable>, choices: &[(&str, T)]) -> Option<T> {
        let variable = variable?;
        let chosen = choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&variable.value));
        if chosen.is_none() {
            let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
            self.ignore(
                &variable,
                &format!("{:?} is not one of {}", variable.value, words.join(", ")),
            );
        }
        chosen.map(|(_, meaning)| *meaning)
    }

    fn boolean(&mut self, variable: Option<Variable>) -> Option<bool> {
        self.choice(variable, &[("true", true), ("false", false)])
    }

    /// Whether the variables turn OTLP export on or off. `None`: they do not say.
    fn wants_otlp(&mut self) -> Option<bool> {
        if self.boolean(self.get("OTEL_SDK_DISABLED")) == Some(true) {
            return Some(false);
        }
        let exporters = self.get("OTEL_TRACES_EXPORTER")?.value.to_lowercase();
        for other in list_items(&exporters).filter(|exporter| !["otlp", "none"].contains(exporter)) {
            self.warnings.push(format!(
                "OTEL_TRACES_EXPORTER asks for {other:?}, but only otlp is supported"
            ));
        }
        Some(list_items(&exporters).any(|exporter| exporter == "otlp"))
    }

    fn collector(
        &mut self,
        flag: Option<&str>,
        jaeger_url: Option<&str>,
    ) -> Result<Option<Collector>, Error> {
        let variable = if flag.is_some() {
            None
        } else {
            self.get_otlp("ENDPOINT")
        };
        if flag.is_none() && !self.wants_otlp().unwrap_or(variable.is_some()) {
            return Ok(None);
        }
        let transports = [
            ("grpc", Transport::Grpc),
            ("http/protobuf", Transport::Http),
            ("http/json", Transport::HttpJson),
        ];
        let transport = self.choice(self.get_otlp("PROTOCOL"), &transports);
        let default_url = format!(
            "localhost:{}",
            if transport == Some(Transport::Grpc) {
                GRPC_PORT
            } else {
                HTTP_PORT
            }
        );
        let text = flag
            .or(variable.as_ref().map(|variable| &*variable.value))
            .unwrap_or(&default_url);
        let scheme = if self.boolean(self.get_otlp("INSECURE")) == Some(false) {
            "https"
        } else {
            "http"
        };
        // These messages do not quote the URL, since it may hold a password.
        let advice = "a collector's URL is written as in http://localhost:4317 or https://otlp.example.org";
        let address = match (Address::parse(text, scheme), &variable) {
            (Some(address), _) => address,
            (None, Some(variable)) => {
                self.ignore(variable, advice);
                return Ok(None);
            }
            (None, None) => return Err(Error::Input(format!("--otlp: {advice}"))),
        };

        let mut options = self.options();
        if let Some(user_info) = &address.user_info {
            options.headers.push((
                "authorization".into(),
                format!("Basic {}", BASE64_STANDARD.encode(user_info)),
            ));
        }
        let is_traces_url = variable.is_some_and(|variable| variable.name.contains("_TRACES_"));
        Ok(Some(Collector {
            endpoints: address.endpoints(transport, is_traces_url),
            jaeger_url: match jaeger_url {
                Some(url) => url.trim_end_matches('/').into(),
                None => format!("http://{}:{JAEGER_PAGE_PORT}", address.host),
            },
            options: Some(options),
        }))
    }

    fn options(&mut self) -> Options {
        let defaults = Options::default();
        let mut resource_attributes = self.resource_attributes();
        let named_service = resource_attributes.remove("service.name");
        let service = self
            .get("OTEL_SERVICE_NAME")
            .map(|variable| variable.value)
            .or(named_service);
        Options {
            headers: self.headers(),
            timeout: self.timeout().unwrap_or(defaults.timeout),
            gzip: self
                .choice(self.get_otlp("COMPRESSION"), &[("gzip", true), ("none", false)])
                .unwrap_or(false),
            tls: self.tls_files(),
            controller_service: service.unwrap_or(defaults.controller_service),
            resource_attributes,
            sampled_share: self.sampled_share().unwrap_or(defaults.sampled_share),
        }
    }

    fn headers(&mut self) -> Vec<(String, String)> {
        let Some(variable) = self.get_otlp("HEADERS") else {
            return Vec::new();
        };
        let is_valid = |(name, value): &(String, String)| {
            HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok()
        };
        let mut headers = Vec::new();
        for (index, item) in list_items(&variable.value).enumerate() {
            match parse_pair(item).filter(is_valid) {
                Some(header) => headers.push(header),
                None => self.warnings.push(format!(
                    "header {} of {} is ignored: write it as name=value",
                    index + 1,
                    variable.name
                )),
            }
        }
        headers
    }

    /// If any item is malformed, the whole variable is ignored, as the OpenTelemetry specification asks.
    fn resource_attributes(&mut self) -> BTreeMap<String, String> {
        let Some(variable) = self.get("OTEL_RESOURCE_ATTRIBUTES") else {
            return BTreeMap::new();
        };
        let attributes: Option<_> = list_items(&variable.value).map(parse_pair).collect();
        if attributes.is_none() {
            self.ignore(&variable, "write it as in key=value,other=value");
        }
        attributes.unwrap_or_default()
    }

    /// `None` if the variable is unset or invalid. A value of 0 means no limit, and gives `Some(None)`.
    fn timeout(&mut self) -> Option<Option<Duration>> {
        let variable = self.get_otlp("TIMEOUT")?;
        let Ok(milliseconds) = variable.value.parse::<u32>() else {
            self.ignore(
                &variable,
                &format!("{:?} is not a whole number of milliseconds", variable.value),
            );
            return None;
        };
        Some((milliseconds > 0).then(|| Duration::from_millis(milliseconds.into())))
    }

    /// The share of traces to send. Every trace begins at the controller, so a parent-based sampler has no parent to
    /// follow, and acts as its root sampler.
    fn sampled_share(&mut self) -> Option<f64> {
        let samplers = [
            ("always_on", Some(1.0)),
            ("always_off", Some(0.0)),
            ("traceidratio", None),
            ("parentbased_always_on", Some(1.0)),
            ("parentbased_always_off", Some(0.0)),
            ("parentbased_traceidratio", None),
        ];
        if let Some(fixed_share) = self.choice(self.get("OTEL_TRACES_SAMPLER"), &samplers)? {
            return Some(fixed_share);
        }
        let variable = self.get("OTEL_TRACES_SAMPLER_ARG")?;
        let share = variable
            .value
            .parse()
            .ok()
            .filter(|share| (0.0..=1.0).contains(share));
        if share.is_none() {
            self.ignore(
                &variable,
                &format!("{:?} is not a number from 0 to 1", variable.value),
            );
        }
        share
    }

    /// The path in a variable, if `read` can parse the file. It is made absolute, because a resumed controller may have
    /// another working directory.
    fn file<T>(
        &mut self,
        setting: &str,
        read: fn(&std::path::Path) -> Result<T, tls::FileError>,
    ) -> Option<PathBuf> {
        let variable = self.get_otlp(setting)?;
        let path = std::path::absolute(&variable.value).ok()?;
        if let Err(error) = read(&path) {
            self.ignore(&variable, &error.to_string());
            return None;
        }
        Some(path)
    }

    fn tls_files(&mut self) -> TlsFiles {
        let files = TlsFiles {
            authority: self.file("CERTIFICATE", tls::read_certificates),
            client_certificate: self.file("CLIENT_CERTIFICATE", tls::read_certificates),
            client_key: self.file("CLIENT_KEY", tls::read_key),
        };
        if files.client_certificate.is_some() != files.client_key.is_some() {
            self.warnings
                .push("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY work only together".into());
        }
        files
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads settings written as `NAME=value`, each without its leading `OTEL_`.
    fn read(flag: Option<&str>, settings: &[&str]) -> (Option<Collector>, Vec<String>) {
        let pairs = settings.iter().map(|setting| setting.split_once('=').unwrap());
        let variables = pairs
            .map(|(name, value)| (format!("OTEL_{name}"), value.to_owned()))
            .collect();
        let mut environment = Environment {
            variables,
            warnings: Vec::new(),
        };
        (environment.collector(flag, None).unwrap(), environment.warnings)
    }

    #[track_caller]
    fn endpoints(flag: Option<&str>, settings: &[&str]) -> String {
        let (collector, warnings) = read(flag, settings);
        assert_eq!(warnings, [""; 0]);
        let endpoints = collector.into_iter().flat_map(|collector| collector.endpoints);
        endpoints
            .map(|(transport, url)| format!("{transport:?} {url}"))
            .collect::<Vec<_>>()
            .join(", ")
    }

    #[test]
    fn urls_are_built_as_the_specification_says() {
        for (settings, expected) in [
            (&[][..], ""),
            (&["EXPORTER_OTLP_ENDPOINT="], ""),
            (
                &["EXPORTER_OTLP_ENDPOINT=http://c:4318/base/"],
                "Http http://c:4318/base/v1/traces",
            ),
            (
                &[
                    "EXPORTER_OTLP_ENDPOINT=x",
                    "EXPORTER_OTLP_TRACES_ENDPOINT=http://c:4318",
                ],
                "Http http://c:4318",
            ),
            (
                &["EXPORTER_OTLP_ENDPOINT=HTTPS://c?k=v"],
                "Grpc https://c, Http https://c/v1/traces?k=v",
            ),
            (&["EXPORTER_OTLP_ENDPOINT=[::1]:4317"], "Grpc http://[::1]:4317"),
            (
                &["EXPORTER_OTLP_ENDPOINT=c:4317", "EXPORTER_OTLP_INSECURE=False"],
                "Grpc https://c:4317",
            ),
            (
                &["EXPORTER_OTLP_ENDPOINT=c:1", "EXPORTER_OTLP_PROTOCOL=HTTP/JSON"],
                "HttpJson http://c:1/v1/traces",
            ),
            (&["TRACES_EXPORTER=OTLP"], "Http http://localhost:4318/v1/traces"),
            (
                &["TRACES_EXPORTER=otlp", "EXPORTER_OTLP_PROTOCOL=GRPC"],
                "Grpc http://localhost:4317",
            ),
            (&["TRACES_EXPORTER=none", "EXPORTER_OTLP_ENDPOINT=c"], ""),
            (&["SDK_DISABLED=TRUE", "EXPORTER_OTLP_ENDPOINT=c"], ""),
        ] {
            assert_eq!(endpoints(None, settings), expected, "{settings:?}");
        }
        assert_eq!(
            endpoints(Some("c:4317"), &["TRACES_EXPORTER=none"]),
            "Grpc http://c:4317"
        );
    }

    #[test]
    fn options_are_read_and_a_password_leaves_the_url() {
        let settings = [
            "EXPORTER_OTLP_HEADERS=key = a%20b=, other=1",
            "EXPORTER_OTLP_TIMEOUT=0",
            "EXPORTER_OTLP_TRACES_COMPRESSION=GZIP",
            "RESOURCE_ATTRIBUTES=service.name=mine,team=a%2Cb",
            "TRACES_SAMPLER=parentbased_traceidratio",
            "TRACES_SAMPLER_ARG=0.25",
        ];
        let collector = read(Some("https://me:pw@c:4317"), &settings).0.unwrap();
        assert_eq!(collector.url(), "https://c:4317");
        let headers = [
            ("key", "a b="),
            ("other", "1"),
            ("authorization", "Basic bWU6cHc="),
        ];
        let expected = Options {
            headers: headers.map(|(name, value)| (name.into(), value.into())).into(),
            timeout: None,
            gzip: true,
            tls: TlsFiles::default(),
            controller_service: "mine".into(),
            resource_attributes: [("team".into(), "a,b".into())].into(),
            sampled_share: 0.25,
        };
        assert_eq!(collector.options, Some(expected));
    }

    #[test]
    fn a_setting_that_cannot_be_honoured_is_one_warning_that_names_it() {
        for setting in [
            "EXPORTER_OTLP_PROTOCOL=carrier-pigeon",
            "EXPORTER_OTLP_TIMEOUT=-1",
            "EXPORTER_OTLP_TIMEOUT=5s",
            "EXPORTER_OTLP_COMPRESSION=zstd",
            "EXPORTER_OTLP_HEADERS=secret",
            "EXPORTER_OTLP_HEADERS=a b=secret",
            "EXPORTER_OTLP_INSECURE=perhaps",
            "EXPORTER_OTLP_CERTIFICATE=no-such-file",
            "EXPORTER_OTLP_CLIENT_KEY=Cargo.toml",
            "RESOURCE_ATTRIBUTES=a=1,b",
            "TRACES_SAMPLER=jaeger_remote",
            "TRACES_SAMPLER_ARG=2",
            "TRACES_EXPORTER=zipkin,otlp",
        ] {
            let (collector, warnings) = read(
                None,
                &["EXPORTER_OTLP_ENDPOINT=c", "TRACES_SAMPLER=traceidratio", setting],
            );
            assert_eq!(collector.unwrap().options, Some(Options::default()), "{setting}");
            let name = setting.split('=').next().unwrap();
            assert!(
                warnings.len() == 1 && warnings[0].contains(name) && !warnings[0].contains("secret"),
                "{warnings:?}"
            );
        }
        for setting in [
            "EXPORTER_OTLP_ENDPOINT=unix:///socket",
            "EXPORTER_OTLP_ENDPOINT=c:99999",
            "TRACES_EXPORTER=console",
        ] {
            let (collector, warnings) = read(None, &["EXPORTER_OTLP_ENDPOINT=c", setting]);
            assert!(collector.is_none() && warnings.len() == 1, "{setting}");
        }
    }
}
