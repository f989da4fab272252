//! The Rust for counters and indices that scalar code holds as `i64`.
//!
//! No operation here overflows where its result matters. They wrap, since code may compute ahead with a
//! counter that is not yet assigned.

use gmath_compiler::{
    ir::{Block, Expr, Names, Operand, Type, Var},
    lower::{IntegerOperation, Integers},
};
use gmath_core::{impossible, ops::Comparison};
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

use crate::tokens::{self, Scalar, numbered};

/// The integers of some scalar code. Without a loop they would not repay their conversions.
pub fn in_loops(code: &Block, names: &Names) -> Integers {
    if code.has_loops() { Integers::of(code, names) } else { Integers::default() }
}

/// The integer of an operand that has one.
#[derive(Clone, Copy)]
pub struct Integer(pub Operand);

impl ToTokens for Integer {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match self.0 {
            Operand::Value(value) => numbered("n", value.0).to_tokens(tokens),
            Operand::Const(number) => Literal::i64_suffixed(number as i64).to_tokens(tokens),
            Operand::Bool(_) => impossible("a truth value is used as an integer"),
        }
    }
}

/// What a variable starts with, given the number that it had before the code.
pub fn entering(integers: &Integers, names: &Names, var: Var, number: TokenStream) -> TokenStream {
    match (integers.has_var(var), names.var_type(var)) {
        (false, _) => number,
        (true, Type::Int) => quote!(integer(#number)),
        (true, _) => quote!(UNASSIGNED),
    }
}

/// The integer of a number that is whole where it is used.
pub fn converted(integers: &Integers, whole: Operand) -> TokenStream {
    let number = Scalar(whole);
    if integers.has(whole) { Integer(whole).into_token_stream() } else { quote!(integer(#number)) }
}

pub fn expression(expr: &Expr) -> TokenStream {
    match *expr {
        Expr::Get(var) => tokens::var(var).into_token_stream(),
        Expr::Select(flag, yes, no) => {
            let (flag, yes, no) = (Scalar(flag), Integer(yes), Integer(no));
            quote!(if #flag { #yes } else { #no })
        }
        Expr::Op(op, [a, b, _]) if let Some(operation) = IntegerOperation::of(op) => {
            let (a, b) = (Integer(a), Integer(b));
            match operation {
                IntegerOperation::Add => quote!(i64::wrapping_add(#a, #b)),
                IntegerOperation::Sub => quote!(i64::wrapping_sub(#a, #b)),
                IntegerOperation::Mul => quote!(i64::wrapping_mul(#a, #b)),
                IntegerOperation::And => quote!(#a & #b),
                IntegerOperation::Or => quote!(#a | #b),
                IntegerOperation::Xor => quote!(#a ^ #b),
                IntegerOperation::ShiftLeft => quote!(i64::wrapping_shl(#a, #b as u32)),
                IntegerOperation::ShiftRight => quote!(i64::wrapping_shr(#a, #b as u32)),
            }
        }
        _ => impossible("an expression has no form on integers"),
    }
}

pub fn comparison(
    integers: &Integers,
    comparison: Comparison,
    a: Operand,
    b: Operand,
) -> TokenStream {
    let are_natural = integers.compares_naturals(a, b);
    let (a, b) = (Integer(a), Integer(b));
    match comparison {
        Comparison::Less if are_natural => quote!(u64::lt(&(#a as u64), &(#b as u64))),
        Comparison::Less => quote!(i64::lt(&#a, &#b)),
        Comparison::AtMost => quote!(i64::le(&#a, &#b)),
        Comparison::Equal => quote!(i64::eq(&#a, &#b)),
        Comparison::NotEqual => quote!(i64::ne(&#a, &#b)),
    }
}
