//! A chunked gateway built on the ohttp crate, less its HTTP server. `keys` prints its key list.
//! `gateway` reads one sealed request and prints the sealed response: status 201, the method, path
//! and fields of the request as `x-` fields, and the request's content in reverse.

use std::error::Error;
use std::io::Cursor;

use bhttp::{Message, Mode, StatusCode};
use futures::executor::block_on;
use futures::AsyncReadExt;
use ohttp::hpke::{Aead, Kdf, Kem};
use ohttp::{KeyConfig, Server, SymmetricSuite};

use crate::{write_chunks, Outcome};

/// The key is fixed, since each request is a new process.
fn config(kem: &str) -> Result<KeyConfig, Box<dyn Error>> {
    let kem = match kem {
        "x25519" => Kem::X25519Sha256,
        "x-wing" => Kem::XWing,
        _ => return Err("the KEM is x25519 or x-wing".into()),
    };
    let suite = SymmetricSuite::new(Kdf::HkdfSha256, Aead::Aes128Gcm);
    Ok(KeyConfig::derive(9, kem, vec![suite], &[7; 32])?)
}

pub fn keys(kem: &str) -> Outcome {
    Ok(KeyConfig::encode_list(&[config(kem)?])?)
}

fn reflect(request: &Message) -> Outcome {
    let mut response = Message::response(StatusCode::try_from(201_u16)?);
    response.put_header("x-method", request.control().method().ok_or("not a request")?);
    response.put_header("x-path", request.control().path().ok_or("not a request")?);
    for field in request.header().iter() {
        response.put_header([b"x-", field.name()].concat(), field.value());
    }
    response.write_content(request.content().iter().rev().copied().collect::<Vec<u8>>());
    let mut encoded = Vec::new();
    response.write_bhttp(Mode::IndeterminateLength, &mut encoded)?;
    Ok(encoded)
}

pub fn answer(kem: &str, sealed: &[u8]) -> Outcome {
    let mut request = Server::new(config(kem)?)?.decapsulate_stream(sealed);
    let mut opened = Vec::new();
    block_on(request.read_to_end(&mut opened))?;
    let response = reflect(&Message::read_bhttp(&mut Cursor::new(&opened[..]))?)?;
    let mut output = Vec::new();
    write_chunks(&mut request.response(&mut output)?, &response)?;
    Ok(output)
}
