//! From the effects of a head to a constant expression.

use gmath_core::lookahead::{Address, Destination, Effect, Effects, Term};
use proc_macro2::TokenStream;
use quote::quote;

use crate::{stencil::affine, tokens};

/// An expression of type `Effects`.
pub fn effects(Effects { list, terms, stop, is_bounded, has_results }: &Effects) -> TokenStream {
    let (list, stop) = (list.iter().map(effect), tokens::option(stop.map(term)));
    quote!({
        use lookahead::{Address, Combine, Destination, Effect, Term};
        Effects {
            list: Cow::Borrowed(&[#(#list),*]),
            terms: #terms,
            stop: #stop,
            is_bounded: #is_bounded,
            has_results: #has_results,
        }
    })
}

fn term(Term(at): Term) -> TokenStream {
    quote!(Term(#at))
}

fn effect(&Effect { destination: to, combine, value, condition }: &Effect) -> TokenStream {
    let (to, combine) = (destination(to), tokens::variant(combine));
    let (value, condition) = (term(value), tokens::option(condition.map(term)));
    quote!(Effect { destination: #to, combine: Combine::#combine, value: #value, condition: #condition })
}

fn destination(of: Destination) -> TokenStream {
    match of {
        Destination::OwnPosition { image, channel } => {
            let (image, channel) = (tokens::option(image), affine(channel));
            quote!(Destination::OwnPosition { image: #image, channel: #channel })
        }
        Destination::Scattered { image, address: at, channel } => {
            let (at, channel) = (address(at), tokens::option(channel));
            quote!(Destination::Scattered { image: #image, address: #at, channel: #channel })
        }
        Destination::Variable(var) => quote!(Destination::Variable(#var)),
        Destination::Component { array, index } => {
            let index = term(index);
            quote!(Destination::Component { array: #array, index: #index })
        }
    }
}

fn address(of: Address) -> TokenStream {
    match of {
        Address::Coordinates(coordinates) => {
            let coordinates = coordinates.map(term);
            quote!(Address::Coordinates([#(#coordinates),*]))
        }
        Address::Offset(offset) => {
            let offset = term(offset);
            quote!(Address::Offset(#offset))
        }
        Address::InChannel { offset, channel } => {
            let (offset, channel) = (term(offset), term(channel));
            quote!(Address::InChannel { offset: #offset, channel: #channel })
        }
    }
}
