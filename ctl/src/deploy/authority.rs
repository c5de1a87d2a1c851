//! Makes a certificate authority for one lab, signs a certificate for each role, and forgets the authority's key.

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType, ExtendedKeyUsagePurpose,
    IsCa, KeyPair, KeyUsagePurpose,
};
use routefleet_node::tls::Role;

fn parameters(name: String) -> Result<CertificateParams, rcgen::Error> {
    let mut parameters = CertificateParams::new([name.clone()])?;
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    Ok(parameters)
}

/// Returns the text of each role's credentials file, in the order of [`Role::ALL`]. The certificates do not expire.
pub(super) fn issue() -> Result<Vec<String>, rcgen::Error> {
    let mut authority = parameters("authority.routefleet.internal".into())?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    let credentials = Role::ALL.map(|role| {
        let mut holder = parameters(role.dns_name())?;
        let key = KeyPair::generate()?;
        holder.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        if role != Role::Operator {
            holder
                .extended_key_usages
                .push(ExtendedKeyUsagePurpose::ServerAuth);
        }
        Ok(key.serialize_pem() + &holder.signed_by(&key, &authority)?.pem() + &authority.pem())
    });
    credentials.into_iter().collect()
}
