//! Gives the shared library a SONAME. Its number changes only if old programs would stop working.

const SONAME: &str = "libsmartdoa_c.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        return;
    }
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
    // A program that is linked in the build folder then looks there for that name.
    #[cfg(unix)]
    if let Some(out) = std::env::var_os("OUT_DIR")
        && let Some(folder) = std::path::Path::new(&out).ancestors().nth(3)
    {
        let _ = std::os::unix::fs::symlink("libsmartdoa_c.so", folder.join(SONAME));
    }
}
