//! Where webhooks may be sent.

use std::str::FromStr;

use url::Url;

/// A value of `--allow-webhook`: a scheme, host and port, and the path that a URL must have or lie under.
#[derive(Debug, Clone)]
pub(crate) struct Prefix(Url);

impl FromStr for Prefix {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url = parse(text)?;
        if url.query().is_some() { Err("a prefix cannot have a query") } else { Ok(Self(url)) }
    }
}

impl Prefix {
    pub(super) fn covers(&self, url: &Url) -> bool {
        let rest = url.path().strip_prefix(self.0.path().trim_end_matches('/'));
        url.origin() == self.0.origin() && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    pub(super) fn uses_tls(&self) -> bool {
        self.0.scheme() == "https"
    }
}

/// Gives the URL as it will be requested, with `..` resolved.
pub(super) fn parse(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or("give a URL that begins with https:// or http://")?;
    if !url.username().is_empty() || url.password().is_some() || url.fragment().is_some() {
        return Err("the URL cannot have a user, a password or a fragment");
    }
    // A receiver may decode these into a way out of the prefix.
    let path = url.path().to_ascii_lowercase().replace("%2e", ".");
    if ["%2f", "%5c", "%25", "/.."].iter().any(|mark| path.contains(mark)) {
        return Err("the path cannot have `..` or an encoded `/`, `\\` or `%`");
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_covers_its_own_paths_and_no_lookalike() {
        let prefix: Prefix = "https://shop.example/hooks".parse().unwrap();
        let is_covered = |text: &str| parse(text).is_ok_and(|url| prefix.covers(&url));
        for url in ["https://shop.example/hooks", "https://SHOP.example:443/hooks/fit?order=1"] {
            assert!(is_covered(url), "{url}");
        }
        for url in [
            "http://shop.example/hooks",
            "https://shop.example:8443/hooks",
            "https://shop.example.other.example/hooks",
            "https://shop.example@other.example/hooks",
            "https://shop.example/hooks-admin",
            "https://shop.example/hooks/../admin",
            "https://shop.example/hooks/%2e%2e/admin",
            "https://shop.example/hooks/..%2Fadmin",
            "https://shop.example/hooks/..;/admin",
            "https://shop.example/hooks\\..\\admin",
            "file:///hooks",
        ] {
            assert!(!is_covered(url), "{url}");
        }
    }
}
