//! Sets `cfg(native_lanes)` where arithmetic on lanes can be compiled to machine code.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(native_lanes)");
    if var("CARGO_FEATURE_JIT").is_ok() && var("CARGO_CFG_TARGET_ARCH").is_ok_and(|a| a == "x86_64")
    {
        println!("cargo::rustc-cfg=native_lanes");
    }
}
