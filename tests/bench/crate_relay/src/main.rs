//! The ohttp-relay crate as it is, but trusting the benchmark's authority, so that it can reach a
//! gateway over TLS as our relay does. It takes the environment of the crate's own program.

use std::env::var;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let provider = rustls::crypto::ring::default_provider();
    provider.install_default().or(Err("TLS is set up already"))?;
    let (socket, gateway) = (var("UNIX_SOCKET")?, var("GATEWAY_ORIGIN")?.parse()?);
    let serving = ohttp_relay::listen_socket(&socket, gateway).await?;
    serving.await?
}
