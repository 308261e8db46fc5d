//! `estep health`, since a small image has no curl.

use std::time::Duration;

use super::flags::Address;
use super::outcome::Outcome;

pub async fn check(Address { host, port }: Address) -> Outcome {
    let host = match host.as_str() {
        "0.0.0.0" => "127.0.0.1".to_owned(),
        "::" => "[::1]".to_owned(),
        _ if host.contains(':') => format!("[{host}]"),
        _ => host,
    };
    let url = format!("http://{host}:{port}/readyz").parse()?;
    let client =
        super::client::http_client(&url).no_proxy().timeout(Duration::from_secs(3)).build()?;
    let status = client.get(url.clone()).send().await?.status();
    if status.is_success() { Ok(()) } else { Err(format!("{url} answered {status}").into()) }
}
