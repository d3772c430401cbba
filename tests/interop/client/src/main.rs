//! A client whose every protocol byte is made and read by the odoh-rs, ohttp and bhttp crates.
//!
//!     crate-client odoh KEYS PADDING -- TRANSPORT...
//!     crate-client ohttp|chunked KEYS known|indeterminate METHOD AUTHORITY PATH [NAME:VALUE]... -- TRANSPORT...
//!     crate-client keys|gateway x25519|x-wing
//!
//! Standard input is the DNS query, or the request's content. TRANSPORT is a command, such as curl,
//! that takes the sealed message on its standard input and prints the sealed reply. `odoh` prints
//! the DNS answer. `ohttp` and `chunked` print the status, a line for each field, an empty line and
//! the content. `keys` and `gateway` are the other side: see gateway.rs.

mod gateway;

use std::cell::RefCell;
use std::error::Error;
use std::io::{Cursor, Read, Write};
use std::process::{Command, Stdio};
use std::rc::Rc;

use bhttp::{Message, Mode};
use futures::executor::block_on;
use futures::io::AllowStdIo;
use futures::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use odoh_rs::{ObliviousDoHConfigs, ObliviousDoHMessage, ObliviousDoHMessagePlaintext};

type Outcome = Result<Vec<u8>, Box<dyn Error>>;

/// A request keeps its output until its response has been read, so the bytes are shared.
#[derive(Clone, Default)]
struct SharedBuffer(Rc<RefCell<Vec<u8>>>);

impl Write for SharedBuffer {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        Write::write(&mut *self.0.borrow_mut(), bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn exchange(transport: &[&str], sealed: &[u8]) -> Outcome {
    let (program, arguments) = transport.split_first().ok_or("no transport command")?;
    let mut child = Command::new(program)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    child.stdin.take().ok_or("no pipe")?.write_all(sealed)?;
    let output = child.wait_with_output()?;
    if !output.status.success() {
        return Err(format!("{program}: {}", output.status).into());
    }
    Ok(output.stdout)
}

fn over_odoh(keys: &[u8], dns: &[u8], padding: usize, transport: &[&str]) -> Outcome {
    let configs: ObliviousDoHConfigs = odoh_rs::parse(&mut &keys[..])?;
    let config = configs.supported().into_iter().next().ok_or("no supported config")?;
    let query = ObliviousDoHMessagePlaintext::new(dns, padding);
    let (sealed, secret) = odoh_rs::encrypt_query(&query, &config.into(), &mut rand::rng())?;
    let reply = exchange(transport, &odoh_rs::compose(&sealed)?)?;
    let reply: ObliviousDoHMessage = odoh_rs::parse(&mut &reply[..])?;
    Ok(odoh_rs::decrypt_response(&query, &reply, secret)?.into_msg().to_vec())
}

/// Each write makes a chunk. The sizes vary, so that chunks end inside every kind of field.
fn write_chunks(output: &mut (impl AsyncWrite + Unpin), mut rest: &[u8]) -> std::io::Result<()> {
    for size in [1, 2, 7, 60, 1000, 16384].into_iter().cycle() {
        if rest.is_empty() {
            break;
        }
        let (chunk, after) = rest.split_at(size.min(rest.len()));
        block_on(output.write_all(chunk))?;
        rest = after;
    }
    block_on(output.close())
}

fn in_chunks(keys: &[u8], encoded: &[u8], transport: &[&str]) -> Outcome {
    let sealed = SharedBuffer::default();
    let client = ohttp::ClientRequest::from_encoded_config_list(keys)?;
    let mut request = client.encapsulate_stream(AllowStdIo::new(sealed.clone()))?;
    write_chunks(&mut request, encoded)?;
    let reply = exchange(transport, &sealed.0.borrow())?;
    let mut opened = Vec::new();
    block_on(request.response(&reply[..])?.read_to_end(&mut opened))?;
    Ok(opened)
}

fn whole(keys: &[u8], encoded: &[u8], transport: &[&str]) -> Outcome {
    let client = ohttp::ClientRequest::from_encoded_config_list(keys)?;
    let (sealed, context) = client.encapsulate(encoded)?;
    Ok(context.decapsulate(&exchange(transport, &sealed)?)?)
}

fn describe_response(opened: &[u8]) -> Outcome {
    let response = Message::read_bhttp(&mut Cursor::new(opened))?;

    let status = response.control().status().ok_or("the reply is not a response")?;
    let mut output = format!("{}\n", status.code()).into_bytes();
    for field in response.header().iter() {
        output.extend([field.name(), b": ", field.value(), b"\n"].concat());
    }
    output.push(b'\n');
    output.extend(response.content());
    Ok(output)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let mut halves = arguments.splitn(2, |word| *word == "--");
    let (command, transport) = (halves.next().unwrap_or(&[]), halves.next().unwrap_or(&[]));
    let mut input = Vec::new();
    std::io::stdin().read_to_end(&mut input)?;

    let output = match *command {
        ["odoh", keys, padding] => {
            over_odoh(&std::fs::read(keys)?, &input, padding.parse()?, transport)?
        }
        [kind @ ("ohttp" | "chunked"), keys, framing, method, authority, path, ref fields @ ..] => {
            let mode = match framing {
                "known" => Mode::KnownLength,
                "indeterminate" => Mode::IndeterminateLength,
                _ => return Err("the framing is known or indeterminate".into()),
            };
            let mut request =
                Message::request(method.into(), "https".into(), authority.into(), path.into());
            for field in fields {
                let (name, value) = field.split_once(':').ok_or("a field is NAME:VALUE")?;
                request.put_header(name, value);
            }
            request.write_content(&input);
            let mut encoded = Vec::new();
            request.write_bhttp(mode, &mut encoded)?;
            let send = if kind == "chunked" { in_chunks } else { whole };
            describe_response(&send(&std::fs::read(keys)?, &encoded, transport)?)?
        }
        ["keys", kem] => gateway::keys(kem)?,
        ["gateway", kem] => gateway::answer(kem, &input)?,
        _ => return Err("unknown arguments".into()),
    };
    Ok(std::io::stdout().write_all(&output)?)
}
