//! The variables behind `set`, `get`, `store` and `$name`.

/// Named values that outlive a formula, and that the Rust caller can read and write.
#[derive(Clone, Debug, Default)]
pub struct Variables {}
