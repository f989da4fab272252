//! The `gmath!` macro: formulas compiled to Rust.
//!
//! Most programs want it from `gmath-expr`, where it is documented. This crate's own `gmath!` needs
//! only `gmath-runtime`, under that name.

mod body;
mod closure;
mod expansion;
mod formula;
mod input;
mod integers;
mod lookahead;
mod stencil;
mod tokens;
mod variants;

use proc_macro::TokenStream;

/// Compiles a formula, for a program that depends on `gmath-runtime`.
#[proc_macro]
pub fn gmath(input: TokenStream) -> TokenStream {
    expansion::expand(quote::quote!(::gmath_runtime::generated), input.into()).into()
}

/// As `gmath!`, after the path of `gmath_runtime::generated` in parentheses.
#[doc(hidden)]
#[proc_macro]
pub fn gmath_with_runtime(input: TokenStream) -> TokenStream {
    let mut tokens = proc_macro2::TokenStream::from(input).into_iter();
    let runtime = match tokens.next() {
        Some(proc_macro2::TokenTree::Group(path)) => path.stream(),
        _ => proc_macro2::TokenStream::new(),
    };
    expansion::expand(runtime, tokens.collect()).into()
}
