//! A server that passes texts from one address to another.

use std::time::Duration;

use tokio::sync::mpsc;

/// How long a server may take to answer.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);

/// The texts to be sent, each after the address that it goes to.
pub(crate) type Outgoing = mpsc::Receiver<(String, String)>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum BrokerError {
    /// The password or the server's certificate is wrong, so another try would fail too.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Unreachable(String),
}

pub(crate) trait Broker {
    type Connection;

    /// As in "Redis at HOST:6379".
    fn server(&self) -> String;

    /// As in "on channel a of".
    fn own_address(&self) -> String;

    /// Once this returns, no text for this router is missed.
    async fn connect(&self) -> Result<Self::Connection, BrokerError>;

    /// Receives and sends texts until the connection fails, and returns why it did. `receive` also gets the sender's
    /// address, if the server tells it.
    async fn exchange(
        &self,
        connection: Self::Connection,
        receive: impl Fn(Option<&str>, &[u8]),
        outgoing: &mut Outgoing,
    ) -> String;
}

impl BrokerError {
    /// Both clients pass rustls's error on only as text.
    pub(crate) fn of_connection(error: &dyn std::error::Error) -> Self {
        let cause = error.to_string();
        if cause.contains("invalid peer certificate") {
            return BrokerError::Refused(format!(
                "has a certificate that cannot be trusted ({cause}); SSL_CERT_FILE can name a file with its authority"
            ));
        }
        BrokerError::Unreachable(cause)
    }
}
