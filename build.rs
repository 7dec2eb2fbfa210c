//! Links the system's OpenBLAS, and says how to install it when it is missing.

const MISSING: &str = "\
bigvamp needs OpenBLAS, and pkg-config did not find it. Install both, then build again:

    Debian, Ubuntu:  sudo apt-get install libopenblas-dev pkg-config
    Fedora:          sudo dnf install openblas-devel pkgconf
    macOS:           brew install openblas pkgconf
                     export PKG_CONFIG_PATH=\"$(brew --prefix openblas)/lib/pkgconfig\"";

const NO_ARCHIVE: &str = "\
The feature `static-openblas` needs libopenblas.a, and only the shared library is installed. Debian's and Ubuntu's
libopenblas-dev has both. On Fedora, run: sudo dnf install openblas-static";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is_static = std::env::var_os("CARGO_FEATURE_STATIC_OPENBLAS").is_some();
    let found = pkg_config::Config::new().cargo_metadata(!is_static).probe("openblas");
    let library = found.unwrap_or_else(|_| fail(MISSING));
    if is_static {
        // pkg-config would add the Fortran runtime, which the routines in use do not call.
        let folder = library.link_paths.iter().find(|folder| folder.join("libopenblas.a").exists());
        println!("cargo::rustc-link-search=native={}", folder.unwrap_or_else(|| fail(NO_ARCHIVE)).display());
        println!("cargo::rustc-link-lib=static:-bundle=openblas");
    }
}

fn fail(message: &str) -> ! {
    eprintln!("{message}");
    std::process::exit(1)
}
