//! Serves the map and its JSON API on loopback, to clients that have the token. The server is itself a client of the
//! controller's gRPC API, so ctl can run it for a remote controller.

mod api;
mod page;

use std::net::Ipv4Addr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, Response};
use axum::routing::get;
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tonic::transport::Channel;

pub use self::page::{drawing_page, saved_report};
use crate::error::Error;
#[allow(deprecated)]
pub use crate::released::Site;

const HEADERS: [(&str, &str); 4] = [
    ("cache-control", "no-store"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

struct AccessCheck {
    port: u16,
    token: String,
}

impl AccessCheck {
    /// Checks a request's headers and token. The Host check stops DNS rebinding, and the Origin check stops cross-site
    /// requests.
    fn check(&self, request: &Request) -> Result<(), (StatusCode, &'static str)> {
        let header = |name| {
            request
                .headers()
                .get(name)
                .map(|value| value.to_str().unwrap_or_default())
        };
        let own = ["127.0.0.1", "localhost"].map(|name| format!("{name}:{}", self.port));
        let host = header(header::HOST).filter(|host| own.iter().any(|own| own == host));
        let is_cross_origin =
            header(header::ORIGIN).is_some_and(|origin| origin.strip_prefix("http://") != host);
        if host.is_none() || is_cross_origin {
            return Err((StatusCode::FORBIDDEN, "this request comes from another site"));
        }
        let in_query = || {
            request
                .uri()
                .query()?
                .split('&')
                .find_map(|pair| pair.strip_prefix("token="))
        };
        let given = header(header::AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .and_then(|(scheme, token)| scheme.eq_ignore_ascii_case("bearer").then_some(token))
            .or_else(in_query)
            .unwrap_or_default();
        if given.as_bytes().ct_eq(self.token.as_bytes()).into() {
            Ok(())
        } else {
            Err((
                StatusCode::UNAUTHORIZED,
                "use the URL that `routefleet web` prints, with its token",
            ))
        }
    }
}

async fn guard(State(access): State<Arc<AccessCheck>>, request: Request, next: Next) -> Response {
    let mut response = match access.check(&request) {
        Ok(()) => next.run(request).await,
        Err((status, cause)) => api::refusal(status, cause),
    };
    for (name, value) in HEADERS {
        let _ = response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

pub struct WebServer {
    listener: TcpListener,
    access: AccessCheck,
    controller: Channel,
}

impl WebServer {
    pub async fn bind(port: u16, controller: Channel) -> Result<WebServer, Error> {
        let failed = || Error::cannot(format!("serve the map on port {port}"));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .await
            .map_err(failed())?;
        let mut secret = [0; 16];
        getrandom::fill(&mut secret).map_err(Error::cannot("make a token for the map"))?;
        let access = AccessCheck {
            port: listener.local_addr().map_err(failed())?.port(),
            token: format!("{:032x}", u128::from_ne_bytes(secret)),
        };
        Ok(WebServer {
            listener,
            access,
            controller,
        })
    }

    pub(crate) fn port(&self) -> u16 {
        self.access.port
    }

    pub fn url(&self) -> String {
        format!(
            "http://127.0.0.1:{}/?token={}",
            self.access.port, self.access.token
        )
    }

    pub async fn serve(self) -> std::io::Result<()> {
        let routes = api::routes(self.controller)
            .route("/", get(async || Html(page::live())))
            .route("/draw", get(async || Html(page::live_drawing())));
        axum::serve(
            self.listener,
            routes.layer(middleware::from_fn_with_state(Arc::new(self.access), guard)),
        )
        .await
    }
}
