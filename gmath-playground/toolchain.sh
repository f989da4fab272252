# shellcheck shell=sh
# Sourced from this folder. Finds or installs Rust's wasm32 target, and defines `cargo_wasm`.

target=wasm32-unknown-unknown
target_folder=$(cd .. && mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)
export CARGO_TARGET_DIR="$target_folder" GMATH_WASM_FOLDER="$target_folder/$target/wasm"

has_target() {
    [ -d "$(rustc --print target-libdir --target $target)" ]
}

# Where rustup cannot add the target, conda-forge has a whole toolchain.
conda_toolchain="${GMATH_TOOLCHAIN:-$target_folder/toolchain}"
if ! has_target && { [ -d "$conda_toolchain/lib/rustlib/$target" ] || ! rustup target add $target; }; then
    if [ ! -d "$conda_toolchain/lib/rustlib/$target" ] && command -v micromamba >/dev/null; then
        [ -d "$conda_toolchain/conda-meta" ] && verb=install || verb=create
        micromamba $verb --yes --quiet --prefix "$conda_toolchain" --override-channels --channel conda-forge \
            rust=1.96 rust-std-$target
    fi
    PATH="$conda_toolchain/bin:$PATH"
fi
has_target || { echo "Rust's target $target is missing: install it with rustup." >&2; exit 1; }

# Runs a command of cargo for WebAssembly with SIMD.
cargo_wasm() {
    verb=$1
    shift
    RUSTFLAGS="${RUSTFLAGS:-} -C target-feature=+simd128" cargo "$verb" --profile wasm --target $target "$@"
}

install_packages() {
    [ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --no-audit --no-fund
}
