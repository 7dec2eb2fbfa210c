//! Signatures after the Standard Webhooks convention.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};

/// A value of `--webhook-secret`.
#[derive(Clone)]
pub(crate) struct Secret(Hmac<sha2::Sha256>);

impl FromStr for Secret {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let key = STANDARD.decode(text.trim().trim_start_matches("whsec_")).ok().filter(|key| key.len() >= 24);
        key.and_then(|key| Hmac::new_from_slice(&key).ok())
            .map(Self)
            .ok_or("give `whsec_` and at least 24 bytes in base64, such as whsec_$(openssl rand -base64 32)")
    }
}

impl Secret {
    pub(super) fn sign(&self, id: &str, timestamp: u64, body: &str) -> String {
        let signature = self.0.clone().chain_update(format!("{id}.{timestamp}.")).chain_update(body).finalize();
        format!("v1,{}", STANDARD.encode(signature.into_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_is_the_one_that_the_reference_library_makes() {
        let secret: Secret = "whsec_YmlndmFtcCBzaWducyB3aXRoIHRoaXMga2V5".parse().unwrap();
        assert_eq!(
            secret.sign("msg_1", 1_700_000_000, r#"{"type":"job.succeeded"}"#),
            "v1,KThJI3M7os6ukJ5kMtrJdqCZNfBEdkMJuDWdgedLVQY="
        );
        assert!("whsec_c2hvcnQ=".parse::<Secret>().is_err());
    }
}
