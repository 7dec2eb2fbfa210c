//! Keys, and short-lived tokens for clients that cannot send a header.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::Json;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, Method};
use axum::middleware::Next;
use axum::response::Response;
use hmac::{Hmac, KeyInit, Mac};
use serde::Serialize;
use subtle::ConstantTimeEq;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::jobs::Timestamp;
use crate::jobs::{Code, Problem};

const TOKEN_LIFE: Duration = Duration::from_secs(3600);

/// What a caller may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Access {
    Read,
    Write,
}

impl Access {
    /// What a route needs. `None` means that it is open to all.
    pub fn needed(method: &Method, route: &str) -> Option<Self> {
        // A POST changes nothing unless it is about jobs, or brings a model.
        let reads =
            method.is_safe() || method == Method::POST && !route.starts_with("/v1/jobs") && route != "/v1/models";
        (route.starts_with("/v1/") || route == "/metrics").then_some(if reads { Self::Read } else { Self::Write })
    }
}

type Digest = [u8; 32];

fn digest(secret: &[u8], message: &[u8]) -> Digest {
    let mac = Hmac::<sha2::Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().into()
}

/// The keys, kept as digests: those have one length, so comparing them takes one time.
pub(crate) struct Keys {
    /// Known to every replica and to no client, so that a token is of no help in guessing a key.
    salt: String,
    digests: Vec<(Digest, Access)>,
}

impl Keys {
    pub fn new(full: &[String], read_only: &[String], salt: String) -> Self {
        let keys = full.iter().map(|key| (key, Access::Write)).chain(read_only.iter().map(|key| (key, Access::Read)));
        Self { digests: keys.map(|(key, access)| (digest(salt.as_bytes(), key.as_bytes()), access)).collect(), salt }
    }

    pub fn is_empty(&self) -> bool {
        self.digests.is_empty()
    }

    /// The digest of the key in the `Authorization` header.
    fn presented(&self, headers: &HeaderMap) -> Option<Digest> {
        let (scheme, key) = headers.get(AUTHORIZATION)?.as_bytes().split_at_checked("Bearer ".len())?;
        scheme.eq_ignore_ascii_case(b"Bearer ").then(|| digest(self.salt.as_bytes(), key.trim_ascii()))
    }

    fn access(&self, request: &Request) -> Option<Access> {
        if self.is_empty() {
            return Some(Access::Write);
        }
        if let Some(presented) = self.presented(request.headers()) {
            return self.digests.iter().filter(|(known, _)| known.ct_eq(&presented).into()).map(|key| key.1).max();
        }
        let query = request.uri().query().filter(|_| request.method().is_safe())?;
        let (_, token) = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "access_token")?;
        self.honours(&token, seconds(SystemTime::now())).then_some(Access::Read)
    }

    /// A token is signed with the key that asked for it, so it ends when that key is withdrawn.
    fn honours(&self, token: &str, now: u64) -> bool {
        let Some(expiry) = token.split('.').next().and_then(|expiry| expiry.parse().ok()) else { return false };
        now < expiry && self.digests.iter().any(|(key, _)| sign(key, expiry).as_bytes().ct_eq(token.as_bytes()).into())
    }
}

fn sign(key: &Digest, expiry: u64) -> String {
    let signature = digest(key, &expiry.to_le_bytes()).map(|byte| format!("{byte:02x}"));
    format!("{expiry}.{}", signature.concat())
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

pub(super) async fn guard(State(app): State<App>, mut request: Request, next: Next) -> Result<Response, Problem> {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    if let Some(needed) = Access::needed(request.method(), route) {
        let detail = "the key is missing or wrong, or the token has expired; send `Authorization: Bearer KEY`";
        let access = app.settings.keys.access(&request).ok_or_else(|| Problem::new(Code::Unauthorized, detail))?;
        if access < needed {
            return Err(Problem::new(Code::ReadOnly, "this key is read-only; use one given with `--api-key`"));
        }
        request.extensions_mut().insert(access);
    }
    Ok(next.run(request).await)
}

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(create_token))
}

#[derive(Serialize, ToSchema)]
struct Token {
    token: String,
    expires_at: Timestamp,
}

/// Get a token for URLs
///
/// For an hour, any GET accepts it as `?access_token=`. It is for a browser's `EventSource` and for download links,
/// which cannot send a header.
#[utoipa::path(post, path = "/v1/tokens", tag = "service", responses((status = 200, description = "The token.", body = Token)))]
async fn create_token(State(app): State<App>, headers: HeaderMap) -> Json<Token> {
    let expiry = seconds(SystemTime::now() + TOKEN_LIFE);
    let token = sign(&app.settings.keys.presented(&headers).unwrap_or_default(), expiry);
    Json(Token { token, expires_at: Timestamp::from(1000 * expiry as i64) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_ends_with_its_time_or_its_key() {
        let keys = |key: &str| Keys::new(&[key.into()], &[], "salt".into());
        let token = sign(&keys("old").digests[0].0, 1000);
        assert!(keys("old").honours(&token, 999));
        assert!(!keys("old").honours(&token, 1000));
        assert!(!keys("old").honours(&token.replacen("1000", "2000", 1), 999));
        assert!(!keys("new").honours(&token, 999));
    }
}
