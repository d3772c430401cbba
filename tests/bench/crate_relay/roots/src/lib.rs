//! Stands in for the public roots, with the one certificate in the file that SSL_CERT_FILE names.

use rustls_pki_types::{pem::PemObject, CertificateDer, TrustAnchor};
use std::sync::LazyLock;

pub static TLS_SERVER_ROOTS: LazyLock<[TrustAnchor<'static>; 1]> = LazyLock::new(|| {
    let path = std::env::var("SSL_CERT_FILE").expect("SSL_CERT_FILE is not set");
    let certificate = CertificateDer::from_pem_file(path).expect("no certificate in SSL_CERT_FILE");
    let anchor = webpki::anchor_from_trusted_cert(&certificate).expect("not a usable certificate");
    [anchor.to_owned()]
});
