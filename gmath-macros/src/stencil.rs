//! From a stencil to Rust: a closure for one pixel, which the runtime makes a loop of.

use gmath_compiler::stencil::{Kind, Node, NodeId, Stencil};
use gmath_core::{
    narrow::NarrowType,
    stencil::{Signature, Tap},
};

use crate::body::{self, Body, Touched};

/// An expression of type `StencilCode`.
pub fn code(stencil: &Stencil) -> String {
    let touched = Touched::by(&[&stencil.prologue]);
    let mut source = body::shared_arrays(&touched, &stencil.names.arrays, |_| true);
    touched.vars.iter().for_each(|var| source += &format!("let x{0} = frame.vars[{0}];", var.0));
    source += &Body::new(&touched, None, false).block(&stencil.prologue);

    let definitions = |are_uniform: bool| -> String {
        let nodes = stencil.nodes.iter().enumerate();
        let nodes = nodes.filter(|(_, node)| matches!(node.kind, Kind::Uniform(_)) == are_uniform);
        nodes
            .map(|(at, node)| {
                format!("let n{at}: {} = {};", type_name(node.number_type), value(node))
            })
            .collect()
    };
    let Signature { sources, taps, results, uses_axis, is_rounded, beats_table } =
        &stencil.signature;
    let streams = type_name(sources.tap_type());
    let tap = |Tap { image, coordinates, boundary }: &Tap| {
        format!(
            "Tap {{ image: {image:?}, coordinates: {coordinates:?}, boundary: Boundary::{boundary:?} }},"
        )
    };
    format!(
        "StencilCode {{
            signature: Signature {{
                sources: Sources::{sources:?}, taps: Cow::Borrowed(&[{}]), results: {results},
                uses_axis: {uses_axis:?}, is_rounded: {is_rounded}, beats_table: {beats_table},
            }},
            code: |frame, streams| {{
                {source} {}
                streams.map::<{streams}, _, {}, {results}>(#[inline(always)] move |pixel| {{ {} [{}] }})
            }},
        }}",
        taps.iter().map(tap).collect::<String>(),
        definitions(true),
        taps.len(),
        definitions(false),
        names(&stencil.results),
    )
}

fn type_name(number_type: NarrowType) -> &'static str {
    match number_type {
        NarrowType::U8 => "narrow::Whole<u8>",
        NarrowType::I16 => "narrow::Whole<i16>",
        NarrowType::U16 => "narrow::Whole<u16>",
        NarrowType::I32 => "narrow::Whole<i32>",
        NarrowType::F32 => "f32",
        NarrowType::F64 => "f64",
    }
}

fn names(nodes: &[NodeId]) -> String {
    nodes.iter().map(|node| format!("n{},", node.0)).collect()
}

fn value(node: &Node) -> String {
    let operands = names(&node.operands);
    match node.kind {
        Kind::Tap(tap) => format!("pixel.tap({tap})"),
        Kind::Column => "pixel.column()".to_owned(),
        Kind::Uniform(operand) => format!("Real::splat({})", body::scalar(operand)),
        Kind::Convert => format!("narrow::convert({operands})"),
        Kind::Op(op) if op.is_light() => format!("ops::{}({operands})", op.name()),
        Kind::Op(op) => format!("approximate::{}({operands})", op.name()),
        Kind::Fused => format!("narrow::fused({operands})"),
        Kind::Compare(comparison) => {
            format!("narrow::compare(ops::Comparison::{comparison:?}, {operands})")
        }
        Kind::Choose => format!("narrow::choose({operands})"),
    }
}
