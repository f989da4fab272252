//! From text to trees, one level of brackets at a time.
//!
//! What stands between brackets is parsed only when the checker asks, because dead branches, unused
//! macro arguments and the arguments of `isexpr` need not parse.

mod lexer;
mod literals;
pub mod macros;
mod parser;
#[cfg(test)]
mod tests;
mod text;
mod tree;

pub use lexer::{Bracket, Source, Token};
pub use literals::unescape;
pub use parser::{parse, tree_bytes};
pub use text::Text;
pub use tree::*;
