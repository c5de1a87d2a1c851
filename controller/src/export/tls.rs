//! TLS towards a collector.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use super::collector::TlsFiles;

#[derive(Debug, thiserror::Error)]
#[error("{}: {source}", path.display())]
pub(super) struct FileError {
    path: PathBuf,
    source: pem::Error,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum TlsError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("cannot set up TLS: {0}")]
    Setup(#[from] rustls::Error),
}

pub(super) fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, FileError> {
    let read = || {
        let certificates: Vec<_> = CertificateDer::pem_file_iter(path)?.collect::<Result<_, _>>()?;
        if certificates.is_empty() {
            Err(pem::Error::NoItemsFound)
        } else {
            Ok(certificates)
        }
    };
    read().map_err(|source| FileError {
        path: path.into(),
        source,
    })
}

pub(super) fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, FileError> {
    PrivateKeyDer::from_pem_file(path).map_err(|source| FileError {
        path: path.into(),
        source,
    })
}

/// The TLS settings for one endpoint. Unless `is_https`, no file is read and no certificate is trusted.
pub(super) fn client_config(files: &TlsFiles, is_https: bool) -> Result<ClientConfig, TlsError> {
    // The lab's own connections use ring too. Using rustls's default provider would add a second crypto library to the
    // build.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let mut roots = RootCertStore::empty();
    if !is_https {
        return Ok(builder.with_root_certificates(roots).with_no_client_auth());
    }
    roots.add_parsable_certificates(match &files.authority {
        Some(path) => read_certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let builder = builder.with_root_certificates(roots);
    Ok(match (&files.client_certificate, &files.client_key) {
        (Some(certificate), Some(key)) => {
            builder.with_client_auth_cert(read_certificates(certificate)?, read_key(key)?)?
        }
        _ => builder.with_no_client_auth(),
    })
}
