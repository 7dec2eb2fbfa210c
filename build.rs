//! Links the system's OpenBLAS, and says how to install it when it is missing.

const MISSING: &str = "\
bigvamp needs OpenBLAS, and pkg-config did not find it. Install both, then build again:

    Debian, Ubuntu:  sudo apt-get install libopenblas-dev pkg-config
    Fedora:          sudo dnf install openblas-devel pkgconf
    macOS:           brew install openblas pkgconf
                     export PKG_CONFIG_PATH=\"$(brew --prefix openblas)/lib/pkgconfig\"";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if pkg_config::probe_library("openblas").is_err() {
        eprintln!("{MISSING}");
        std::process::exit(1);
    }
}
