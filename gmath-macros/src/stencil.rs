//! From a stencil to Rust: a closure for one pixel, which the runtime makes a loop of.

use gmath_compiler::{
    ir::{Block, Names},
    stencil::{Kind, Node, NodeId, Stencil},
};
use gmath_core::{
    narrow::NarrowType,
    stencil::{Affine, Place, Signature, Tap},
};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::{
    body::{self, Body, Touched},
    tokens::{self, Scalar, ident, numbered},
};

/// An expression of type `StencilCode`.
pub fn code(stencil: &Stencil) -> TokenStream {
    let (prologue, locator) = (from_frame(&stencil.prologue, &stencil.names), locator(stencil));
    // LLVM finds the instruction for the upper half of a product only if it sees the factor in the loop.
    let products = stencil.nodes.iter().filter(|node| node.kind == Kind::UpperProduct);
    let factors: Vec<_> = products.map(|product| product.operands[1]).collect();
    let [uniform, varying] = [true, false].map(|are_uniform| -> TokenStream {
        let nodes = (0..).map(NodeId).zip(&stencil.nodes);
        let nodes = nodes.filter(|(id, node)| {
            (matches!(node.kind, Kind::Uniform(_)) && !factors.contains(id)) == are_uniform
        });
        nodes
            .map(|(id, node)| {
                let (name, number_type, value) =
                    (name(&id), type_name(node.number_type), value(node));
                quote!(let #name: #number_type = #value;)
            })
            .collect()
    });
    let Signature {
        sources,
        taps,
        results: result_count,
        uses_axis,
        targets,
        beats_kernel,
        beats_table,
    } = &stencil.signature;
    let targets = tokens::variant(targets);
    let (streams, sources) = (type_name(sources.tap_type()), tokens::variant(sources));
    let (tap_count, taps, results) =
        (taps.len(), taps.iter().map(tap), stencil.results.iter().map(name));
    quote! {
        StencilCode {
            signature: Signature {
                sources: Sources::#sources,
                taps: Cow::Borrowed(&[#(#taps),*]),
                results: #result_count,
                uses_axis: [#(#uses_axis),*],
                targets: Targets::#targets,
                beats_kernel: #beats_kernel,
                beats_table: #beats_table,
            },
            locator: #locator,
            code: |frame, streams| {
                #prologue #uniform
                streams.map::<#streams, _, #tap_count, #result_count>(
                    #[inline(always)]
                    move |pixel, results| { #varying *results = [#(#results),*]; },
                )
            },
        }
    }
}

/// The statements of some scalar code that only reads the frame.
fn from_frame(code: &Block, names: &Names) -> TokenStream {
    let touched = Touched::by(&[code]);
    let arrays = body::shared_arrays(&touched, &names.arrays, |_| true);
    let vars = touched.vars.iter().map(|&var| {
        let (name, at) = (tokens::var(var), var.index());
        quote!(let #name = frame.vars[#at];)
    });
    let statements = Body::new(&touched, None, &Default::default(), false).block(code);
    quote!(#arrays #(#vars)* #statements)
}

/// An expression for the function that computes a stencil's located coordinates, if it has any.
fn locator(Stencil { locator, names, .. }: &Stencil) -> TokenStream {
    tokens::option((!locator.coordinates.is_empty()).then(|| {
        let (code, at) = (from_frame(&locator.code, names), 0..locator.coordinates.len());
        let coordinates = locator.coordinates.iter().copied().map(Scalar);
        quote!(|frame, located| { #code #(located[#at] = #coordinates;)* })
    }))
}

pub fn affine(Affine { scale, offset }: Affine) -> TokenStream {
    quote!(Affine { scale: #scale, offset: #offset })
}

fn tap(Tap { image, coordinates, located, boundary }: &Tap) -> TokenStream {
    let located = located.map(|place| tokens::option(place.map(|Place(at)| quote!(Place(#at)))));
    let (coordinates, boundary) = (coordinates.map(affine), tokens::variant(boundary));
    quote!(Tap { image: #image, coordinates: [#(#coordinates),*], located: [#(#located),*], boundary: Boundary::#boundary })
}

fn type_name(number_type: NarrowType) -> TokenStream {
    match number_type {
        NarrowType::U8 => quote!(narrow::Whole<u8>),
        NarrowType::I16 => quote!(narrow::Whole<i16>),
        NarrowType::U16 => quote!(narrow::Whole<u16>),
        NarrowType::I32 => quote!(narrow::Whole<i32>),
        NarrowType::F32 => quote!(f32),
        NarrowType::F64 => quote!(f64),
    }
}

fn name(node: &NodeId) -> Ident {
    numbered("n", node.0)
}

fn value(node: &Node) -> TokenStream {
    let operands = node.operands.iter().map(name);
    match node.kind {
        Kind::Tap(tap) => quote!(pixel.tap(#tap)),
        Kind::Column => quote!(pixel.column()),
        Kind::Uniform(operand) => {
            let number = Scalar(operand);
            quote!(Real::splat(#number))
        }
        Kind::Convert => quote!(narrow::convert(#(#operands),*)),
        Kind::Op(op) => {
            let (module, function) =
                (ident(if op.is_light() { "ops" } else { "approximate" }), ident(op.name()));
            quote!(#module::#function(#(#operands),*))
        }
        Kind::Fused => quote!(narrow::fused(#(#operands),*)),
        Kind::UpperProduct => quote!(narrow::upper_product(#(#operands),*)),
        Kind::Compare(comparison) => {
            let comparison = tokens::variant(comparison);
            quote!(narrow::compare(ops::Comparison::#comparison, #(#operands),*))
        }
        Kind::Choose => quote!(narrow::choose(#(#operands),*)),
    }
}
