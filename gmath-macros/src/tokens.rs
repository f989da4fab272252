//! The names and constants of the IR as Rust tokens. Values are `v1` and their integers `n1`, variables `x1`,
//! arrays `a1` and labels `'l1`.

use std::fmt::Debug;

use gmath_compiler::ir::{Array, Label, Mode, Operand, Value, Var};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};

pub fn ident(name: &str) -> Ident {
    Ident::new(name, Span::call_site())
}

/// A name that ends in a number.
pub fn numbered(stem: &str, number: impl std::fmt::Display) -> Ident {
    ident(&format!("{stem}{number}"))
}

/// The name of an enum's variant that has no fields.
pub fn variant(of: impl Debug) -> Ident {
    ident(&format!("{of:?}"))
}

pub fn value(value: Value) -> Ident {
    numbered("v", value.0)
}

pub fn var(var: Var) -> Ident {
    numbered("x", var.0)
}

pub fn array(array: Array) -> Ident {
    numbered("a", array.0)
}

pub fn label(label: Label) -> syn::Lifetime {
    syn::Lifetime::new(&format!("'l{}", label.0), Span::call_site())
}

/// An operand as it is, without being spread over lanes.
#[derive(Clone, Copy)]
pub struct Scalar(pub Operand);

impl ToTokens for Scalar {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match self.0 {
            Operand::Value(of) => value(of).to_tokens(tokens),
            Operand::Bool(holds) => holds.to_tokens(tokens),
            Operand::Const(number) if number.is_nan() => tokens.extend(quote!(f64::NAN)),
            Operand::Const(number) if (number * 256.0).fract() == 0.0 => {
                Literal::f64_suffixed(number).to_tokens(tokens)
            }
            // Clippy refuses a literal that looks like a constant of the standard library.
            Operand::Const(number) => {
                let bits = number.to_bits();
                tokens.extend(quote!(f64::from_bits(#bits)));
            }
        }
    }
}

/// A mode of the enum that is called `name`.
pub fn mode<T: Debug>(name: &str, mode: Mode<T>) -> TokenStream {
    let name = ident(name);
    match mode {
        Mode::Fixed(member) => {
            let member = variant(member);
            quote!(#name::#member)
        }
        Mode::Computed(number) => {
            let number = value(number);
            quote!(#name::from_number(#number))
        }
    }
}

pub fn option(of: Option<impl ToTokens>) -> TokenStream {
    of.map_or_else(|| quote!(None), |of| quote!(Some(#of)))
}
