//! A `file://` or `s3://` URL without any way out of the place that it names.

use std::path::{Component, PathBuf};
use std::str::FromStr;

use object_store::path::Path as Key;
use url::Url;

/// A value of `--allow-source`, or a job's `source`.
#[derive(Debug, Clone)]
pub(crate) enum Address {
    File(PathBuf),
    S3 { bucket: String, key: Key },
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORMS: &str = "give s3://bucket/key or file:///absolute/path";
        const PLAIN: &str = "the path cannot have `..`, an empty step or a control character";
        let url = Url::parse(text).map_err(|_| FORMS)?;
        let has_user = !url.username().is_empty() || url.password().is_some();
        if has_user || url.port().is_some() || url.query().is_some() || url.fragment().is_some() {
            return Err("the URL cannot have a user, a port, a query or a fragment; write `?` as %3F and `#` as %23");
        }
        // Parsing has resolved every `..` but those that hide behind an encoded slash.
        match (url.scheme(), url.host_str()) {
            ("file", None) if text.starts_with("file:/") => {
                let path = url.to_file_path().map_err(|()| FORMS)?;
                let is_plain = path.components().all(|step| step != Component::ParentDir);
                (is_plain && !path.to_string_lossy().contains(char::is_control))
                    .then_some(Self::File(path))
                    .ok_or(PLAIN)
            }
            ("s3", Some(bucket)) => {
                Ok(Self::S3 { bucket: bucket.into(), key: Key::from_url_path(url.path()).map_err(|_| PLAIN)? })
            }
            _ => Err(FORMS),
        }
    }
}

impl Address {
    /// Whether another address is this one or lies under it, step by step: `/data` does not cover `/database`.
    pub(super) fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(root), Self::File(path)) => path.starts_with(root),
            (Self::S3 { bucket: own, key: prefix }, Self::S3 { bucket, key }) => {
                own == bucket && key.prefix_matches(prefix)
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_covers_its_own_paths_and_no_lookalike() {
        for root in ["file:///srv", "s3://bucket"] {
            let prefix: Address = format!("{root}/exports/").parse().unwrap();
            let is_covered = |rest: &str| format!("{root}{rest}").parse().is_ok_and(|address| prefix.covers(&address));
            for rest in ["/exports", "/exports/", "/exports/day=1/part%200.csv", "/exports/a/../b"] {
                assert!(is_covered(rest), "{root}{rest}");
            }
            for rest in [
                "",
                "2/exports/a",
                "/exports-old/a",
                "/exports/../a",
                "/exports/%2e%2e/a",
                "/exports/..%2Fa",
                "/exports/a%2F..%2F..%2Fb",
                "/exports/a%00",
                "/exports/a?b",
            ] {
                assert!(!is_covered(rest), "{root}{rest}");
            }
        }
        for text in [
            "exports/a.csv",
            "file:exports",
            "file://host/a",
            "https://shop.example/a",
            "s3://user@bucket/a",
            "s3:///a",
        ] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
