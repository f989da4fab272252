//! Sets `cfg(jit)` where the feature of that name can work, `cfg(native_lanes)` where arithmetic on lanes
//! can be compiled to machine code, `cfg(native_stencils)` where stencils can too, and `cfg(cranelift)` where
//! Cranelift makes that code.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(jit, native_lanes, native_stencils, cranelift)");
    let names: &[&str] = match var("CARGO_CFG_TARGET_ARCH").as_deref() {
        _ if var("CARGO_FEATURE_JIT").is_err() => &[],
        Ok("x86_64") => &["jit", "native_lanes", "native_stencils"],
        Ok("aarch64") => &["jit", "native_lanes", "cranelift"],
        Ok("wasm32" | "wasm64") => &[],
        _ => &["jit", "cranelift"],
    };
    names.iter().for_each(|name| println!("cargo::rustc-cfg={name}"));
}
