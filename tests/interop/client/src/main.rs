//! A client whose every protocol byte is made and read by the odoh-rs, ohttp and bhttp crates.
//!
//!     crate-client odoh KEYS PADDING -- TRANSPORT...
//!     crate-client ohttp KEYS known|indeterminate METHOD AUTHORITY PATH [NAME:VALUE]... -- TRANSPORT...
//!
//! Standard input is the DNS query, or the request's content. TRANSPORT is a command, such as curl,
//! that takes the sealed message on its standard input and prints the sealed reply. `odoh` prints
//! the DNS answer. `ohttp` prints the status, a line for each field, an empty line and the content.

use std::error::Error;
use std::io::{Cursor, Read, Write};
use std::process::{Command, Stdio};

use bhttp::{Message, Mode};
use odoh_rs::{ObliviousDoHConfigs, ObliviousDoHMessage, ObliviousDoHMessagePlaintext};

type Outcome = Result<Vec<u8>, Box<dyn Error>>;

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

fn over_ohttp(keys: &[u8], request: &Message, mode: Mode, transport: &[&str]) -> Outcome {
    let mut encoded = Vec::new();
    request.write_bhttp(mode, &mut encoded)?;
    let client = ohttp::ClientRequest::from_encoded_config_list(keys)?;
    let (sealed, context) = client.encapsulate(&encoded)?;
    let opened = context.decapsulate(&exchange(transport, &sealed)?)?;
    let response = Message::read_bhttp(&mut Cursor::new(&opened[..]))?;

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
    let separator = arguments.iter().position(|word| *word == "--").ok_or("no --")?;
    let transport = &arguments[separator + 1..];
    let mut input = Vec::new();
    std::io::stdin().read_to_end(&mut input)?;

    let output = match arguments[..separator] {
        ["odoh", keys, padding] => {
            over_odoh(&std::fs::read(keys)?, &input, padding.parse()?, transport)?
        }
        ["ohttp", keys, framing, method, authority, path, ref fields @ ..] => {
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
            over_ohttp(&std::fs::read(keys)?, &request, mode, transport)?
        }
        _ => return Err("unknown arguments".into()),
    };
    Ok(std::io::stdout().write_all(&output)?)
}
