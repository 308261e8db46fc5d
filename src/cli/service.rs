//! The service in this process, called with no socket.

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};

use axum::Router;
use axum::body::Body;
use axum::http::{Request, Response};
use clap::{Args, FromArgMatches};
use tower::ServiceExt;

use super::flags::ServeFlags;
use super::serve::open;
use crate::http::router;

/// The router with its store and its pools. It lives on the Tokio runtime that started it, and its
/// fits are canceled when that runtime ends.
#[derive(Clone)]
pub struct Service(Router);

impl Service {
    /// Starts a service with `flags` of `estep serve`, such as `--max-body=1MB`. It reads no
    /// environment variable. The flags for the address, the log and the vectors have no effect.
    pub async fn start(flags: &[&str]) -> Result<Self, Box<dyn Error>> {
        let command = ServeFlags::augment_args(clap::Command::new("estep").no_binary_name(true));
        let matches = command.mut_args(|flag| flag.env(None)).try_get_matches_from(flags)?;
        let flags = ServeFlags::from_arg_matches(&matches)?;
        let loopback = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let access = flags.access.check("localhost", &[loopback])?;
        Ok(Self(router(open(&flags, access).await?.into())))
    }

    /// Answers a request as the server would. Dropping the future cancels its work.
    pub async fn call(&self, request: Request<impl Into<Body>>) -> Response<Body> {
        let Ok(response) = self.0.clone().oneshot(request.map(Into::into)).await;
        response
    }
}
