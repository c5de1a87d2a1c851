//! Links over XMPP (RFC 6120): each router is an account on a chat server, and its packets are the bodies of messages.
//!
//! The client of `tokio-xmpp` retries for ever, even with a wrong password, so this module uses its XML stream directly.

use std::collections::BTreeSet;
use std::io;

use futures_util::{SinkExt, StreamExt};
use sasl::common::{ChannelBinding, Credentials};
use tokio_xmpp::connect::{DnsConfig, ServerConnector, StartTlsServerConnector};
use tokio_xmpp::error::ProtocolError;
use tokio_xmpp::jid::{BareJid, Jid};
use tokio_xmpp::minidom::Element;
use tokio_xmpp::parsers::bind::BindQuery;
use tokio_xmpp::parsers::iq::Iq;
use tokio_xmpp::parsers::message::{Lang, Message, MessageType};
use tokio_xmpp::parsers::ns;
use tokio_xmpp::parsers::ping::Ping;
use tokio_xmpp::parsers::presence::Presence;
use tokio_xmpp::parsers::stanza_error::{DefinedCondition, ErrorType, StanzaError};
use tokio_xmpp::xmlstream::{
    FallibleStreamElement, ReadError, StreamHeader, Timeouts, XmppStream, XmppStreamElement,
};
use tokio_xmpp::{Error, Stanza};

use super::json::{Broker, BrokerError, Outgoing, TIMEOUT};

pub(crate) const PASSWORD_VARIABLE: &str = "ROUTEFLEET_XMPP_PASSWORD";
const CLIENT_PORT: u16 = 5222;
/// The namespace of XEP-0334, whose `no-store` keeps a server from saving packets for a router that is away.
const HINTS: &str = "urn:xmpp:hints";

type Stream = XmppStream<<StartTlsServerConnector as ServerConnector>::Stream>;

pub(crate) struct XmppServer {
    account: BareJid,
    password: String,
    /// As HOST:PORT. `None`: the server that DNS names for the account's domain.
    address: Option<String>,
}

/// An account's address as servers write it: in lower case, and without a resource. `None` if the text is no such address.
pub(crate) fn account(text: &str) -> Option<BareJid> {
    let jid = Jid::new(text.trim()).ok()?;
    Some(jid.into_bare()).filter(|account| account.node().is_some())
}

async fn send(stream: &mut Stream, stanza: impl Into<Stanza>) -> io::Result<()> {
    let element = XmppStreamElement::Stanza(stanza.into());
    tokio::time::timeout(TIMEOUT, stream.send(&element)).await?
}

/// The next stanza. `None` stands for anything else that is harmless, such as a stanza that cannot be read.
async fn take_stanza(
    stream: &mut Stream,
    element: Option<Result<FallibleStreamElement, ReadError>>,
) -> io::Result<Option<Stanza>> {
    match element {
        Some(Ok(FallibleStreamElement::Ok(XmppStreamElement::Stanza(stanza)))) => Ok(Some(stanza)),
        Some(Ok(FallibleStreamElement::Ok(XmppStreamElement::StreamError(error)))) => {
            Err(io::Error::other(error.to_string()))
        }
        Some(Ok(_) | Err(ReadError::ParseError(_))) => Ok(None),
        // The server has been silent for a while. If it does not answer this either, the stream fails.
        Some(Err(ReadError::SoftTimeout)) => send(stream, Iq::from_get("ping", Ping)).await.map(|()| None),
        Some(Err(ReadError::HardError(error))) => Err(error),
        Some(Err(ReadError::StreamFooterReceived)) | None => Err(io::Error::other("the server hung up")),
    }
}

fn chat_message(to: BareJid, text: &str) -> Message {
    // JSON allows these two characters, and XML does not.
    let body = text.replace('\u{fffe}', "\\ufffe").replace('\u{ffff}', "\\uffff");
    Message::chat(Some(to.into()))
        .with_body(Lang::new(), body)
        .with_payloads(vec![Element::builder("no-store", HINTS).build()])
}

/// The sender and the body, unless the message is a bounce, or was kept while this router was away and is out of date.
fn sender_and_body(message: &Message) -> Option<(BareJid, &str)> {
    let was_stored = message
        .payloads
        .iter()
        .any(|payload| payload.is("delay", ns::DELAY));
    if was_stored || message.type_ == MessageType::Error {
        return None;
    }
    Some((message.from.as_ref()?.to_bare(), message.bodies.values().next()?))
}

/// Every request needs an answer (RFC 6120, section 8.2.3).
fn refusal_of(request: Iq) -> Option<Iq> {
    let (Iq::Get { from, id, .. } | Iq::Set { from, id, .. }) = request else {
        return None;
    };
    let error = StanzaError::new(
        ErrorType::Cancel,
        DefinedCondition::ServiceUnavailable,
        "en",
        "this is a router",
    );
    let mut answer = Iq::from_error(id, error);
    *answer.to_mut() = from;
    Some(answer)
}

impl XmppServer {
    /// `server` is HOST or HOST:PORT, or empty for the server of the account's domain.
    pub(crate) fn new(server: &str, account: BareJid, password: String) -> Self {
        let server = server.trim_start_matches("xmpp://").trim_end_matches('/');
        let has_port = server
            .rsplit_once(':')
            .is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let address = match server {
            "" => None,
            _ if has_port => Some(server.into()),
            _ => Some(format!("{server}:{CLIENT_PORT}")),
        };
        XmppServer {
            account,
            password,
            address,
        }
    }

    /// Opens a stream with TLS. The certificate has to be that of the account's domain, wherever the server is.
    async fn open_stream(&self) -> Result<(BTreeSet<String>, Stream), Error> {
        let mut places = Vec::new();
        match &self.address {
            Some(address) => {
                let found = tokio::net::lookup_host(address).await?;
                places.extend(found.map(|address| DnsConfig::addr(&address.to_string())));
            }
            None => places.push(DnsConfig::srv_default_client(self.account.domain().as_str())),
        }
        let timeouts = Timeouts {
            read_timeout: TIMEOUT,
            response_timeout: TIMEOUT,
        };
        let mut outcome = Err(Error::Disconnected);
        for place in places {
            let connector = StartTlsServerConnector(place);
            outcome = connector
                .connect(&self.account.clone().into(), ns::JABBER_CLIENT, timeouts)
                .await;
            if !matches!(&outcome, Err(Error::Io(error)) if error.kind() != io::ErrorKind::InvalidData) {
                break;
            }
        }
        let (features, stream) = outcome?.0.recv_features().await?;
        Ok((features.sasl_mechanisms, stream))
    }

    async fn log_in(&self) -> Result<Stream, Error> {
        let (mut mechanisms, stream) = self.open_stream().await?;
        // An anonymous login would get another address than the one that the neighbours send to.
        mechanisms.remove("ANONYMOUS");
        let credentials = Credentials::default()
            .with_username(self.account.node().map_or("", |node| node.as_str()))
            .with_password(&self.password)
            .with_channel_binding(ChannelBinding::None);
        let header = StreamHeader {
            to: Some(self.account.domain().as_str().into()),
            from: None,
            id: None,
        };
        let restarted = tokio_xmpp::client_login(stream, mechanisms, credentials).await?;
        let (_, mut stream) = restarted.send_header(header).await?.recv_features().await?;
        send(&mut stream, Iq::from_set("bind", BindQuery::new(None))).await?;
        loop {
            let element = stream.next().await;
            match take_stanza(&mut stream, element).await? {
                Some(Stanza::Iq(Iq::Result { id, .. })) if id == "bind" => break,
                Some(Stanza::Iq(Iq::Error { .. })) => return Err(ProtocolError::InvalidBindResponse.into()),
                _ => {}
            }
        }
        // A server passes messages only to a client that has said that it is there.
        send(&mut stream, Presence::available()).await?;
        Ok(stream)
    }
}

/// Does one thing: takes in a stanza, or sends a text.
async fn exchange_once(
    stream: &mut Stream,
    receive: impl Fn(Option<&str>, &[u8]),
    outgoing: &mut Outgoing,
) -> io::Result<()> {
    let element = tokio::select! {
        element = stream.next() => element,
        Some((address, text)) = outgoing.recv() => {
            let Some(to) = account(&address) else { return Ok(()) };
            return send(stream, chat_message(to, &text)).await;
        }
    };
    match take_stanza(stream, element).await? {
        Some(Stanza::Message(message)) => {
            if let Some((sender, body)) = sender_and_body(&message) {
                receive(Some(sender.as_str()), body.as_bytes());
            }
        }
        Some(Stanza::Iq(request)) => {
            if let Some(refusal) = refusal_of(request) {
                send(stream, refusal).await?;
            }
        }
        Some(Stanza::Presence(_)) | None => {}
    }
    Ok(())
}

impl Broker for XmppServer {
    type Connection = Stream;

    fn server(&self) -> String {
        let domain = self.account.domain().as_str();
        format!("XMPP at {}", self.address.as_deref().unwrap_or(domain))
    }

    fn own_address(&self) -> String {
        format!("as {} on", self.account)
    }

    async fn connect(&self) -> Result<Stream, BrokerError> {
        let outcome = tokio::time::timeout(TIMEOUT * 2, self.log_in()).await;
        match outcome.map_err(|_| BrokerError::Unreachable("it does not answer".into()))? {
            Ok(stream) => Ok(stream),
            Err(Error::Auth(cause)) => Err(BrokerError::Refused(format!(
                "does not let {} log in ({cause}); set {PASSWORD_VARIABLE} to that account's password",
                self.account
            ))),
            Err(Error::Protocol(ProtocolError::NoTls)) => Err(BrokerError::Refused(
                "offers no TLS, so the password was not sent".into(),
            )),
            Err(error) => Err(BrokerError::of_connection(&error)),
        }
    }

    async fn exchange(
        &self,
        mut stream: Stream,
        receive: impl Fn(Option<&str>, &[u8]),
        outgoing: &mut Outgoing,
    ) -> String {
        loop {
            if let Err(error) = exchange_once(&mut stream, &receive, outgoing).await {
                return error.to_string();
            }
        }
    }
}
