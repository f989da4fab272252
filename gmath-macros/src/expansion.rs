//! From an invocation to the expression that replaces it.

use gmath_compiler::{Checked, Function, Input, Options, Refusal};
use gmath_core::ErrorKind;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Error, Result, ext::IdentExt, spanned::Spanned};

use crate::{
    closure, formula,
    input::{Invocation, Kind, Named},
    variants::Assumptions,
};

pub fn expand(runtime: TokenStream, input: TokenStream) -> TokenStream {
    // An expression that is only an error has no type, so one mistake gives one error.
    syn::parse2(input)
        .and_then(|invocation| generate(&runtime, &invocation))
        .unwrap_or_else(Error::into_compile_error)
}

fn generate(runtime: &TokenStream, invocation: &Invocation) -> Result<TokenStream> {
    let mut options = Options {
        dialect: invocation.dialect,
        precision: invocation.precision,
        ..Options::default()
    };
    for Named { name, kind } in invocation.named() {
        let name = name.unraw().to_string();
        match *kind {
            Kind::Scalar => options.inputs.push(Input { name, size: None }),
            Kind::Vector(size) => options.inputs.push(Input { name, size: Some(size) }),
            Kind::Function(arity) => options.functions.push(Function { name, arity }),
        }
    }
    let text = invocation.formula.value();
    let mut world = match invocation.parameters {
        Some(_) => Assumptions::no_images(),
        None => Assumptions::declared(&invocation.channels),
    };
    let checked = gmath_compiler::check(&text, &options, &mut world)
        .map_err(|refusal| refused(refusal, invocation))?;
    require_use(invocation, &checked)?;

    let inputs = checked.inputs.iter().map(|used| used.input.size.unwrap_or(1)).sum::<usize>();
    let (code, result) = match invocation.parameters {
        Some(_) => closure::module(checked.program)
            .map_err(|error| refused(Refusal { error, on_any_image: true }, invocation))?,
        None => (formula::module(&text, &options, &invocation.channels, &checked.program), None),
    };
    let module = |item| quote!({ mod formula { use #runtime::*; #code } formula::#item });
    let Captured { bindings, placements, functions } = captured(runtime, invocation);
    let local = |name| syn::Ident::new(name, Span::mixed_site());
    let (numbers, dispatch) = (local("numbers"), local("dispatch"));
    let place = placements
        .iter()
        .map(|(start, values)| quote!(#runtime::place_input(&mut #numbers, #start, #values);));
    let mutable = (inputs > 0).then(|| quote!(mut));
    let inputs = quote!({ let #mutable #numbers = [0.0_f64; #inputs]; #(#place)* #numbers });

    let Some(parameters) = &invocation.parameters else {
        let variants = module(quote!(Code));
        return Ok(
            quote!({ #bindings #runtime::Compiled { variants: #variants, inputs: #inputs, functions: #functions } }),
        );
    };
    let parameters = parameters.iter().enumerate().map(|(at, Named { kind, .. })| {
        let name = slot(at);
        if let Kind::Vector(size) = kind { quote!(#name: [f64; #size]) } else { quote!(#name: f64) }
    });
    let run = module(quote!(run));
    let call = quote!((#run)(&mut #inputs, &#dispatch));
    let body = result
        .map_or_else(|| quote!(-> f64 { #call[0] }), |size| quote!(-> [f64; #size] { #call }));
    Ok(quote!({ #bindings let #dispatch = #functions; move |#(#parameters),*| #body }))
}

/// The local that holds a parameter or a capture.
fn slot(at: usize) -> syn::Ident {
    format_ident!("captured_{at}", span = Span::mixed_site())
}

struct Captured {
    /// Evaluates each capture, once and in order.
    bindings: TokenStream,
    /// Where each number or vector goes among the inputs.
    placements: Vec<(usize, TokenStream)>,
    /// A closure that calls a function by its index.
    functions: TokenStream,
}

fn captured(runtime: &TokenStream, invocation: &Invocation) -> Captured {
    let first = invocation.parameters.as_ref().map_or(0, Vec::len);
    let bindings = invocation.captures.iter().enumerate().map(|(at, (Named { kind, .. }, value))| {
        let name = slot(first + at);
        // Errors of type are to point at the value.
        let span = Span::call_site().located_at(value.span());
        match *kind {
            Kind::Scalar => quote_spanned!(span=> let #name = #runtime::captured_scalar(#value);),
            Kind::Vector(size) => quote_spanned!(span=> let #name: [f64; #size] = #value;),
            Kind::Function(arity) => {
                let arguments = (0..arity).map(|_| quote!(f64));
                let typed = quote!({ fn typed<F: Fn(#(#arguments),*) -> f64 + Sync>(function: F) -> F { function } typed });
                quote_spanned!(span=> let #name = (#typed)(#value);)
            }
        }
    });
    let (mut placements, mut arms, mut end) = (Vec::new(), Vec::new(), 0);
    let mut advance = |size: usize| {
        end += size;
        end - size
    };
    for (at, Named { kind, .. }) in invocation.named().enumerate() {
        let name = slot(at);
        match *kind {
            Kind::Scalar => placements.push((advance(1), quote!(&[#name]))),
            Kind::Vector(size) => placements.push((advance(size), quote!(&#name))),
            Kind::Function(arity) => {
                let (index, arguments): (_, Vec<_>) = (
                    arms.len(),
                    (0..arity)
                        .map(|k| format_ident!("argument_{k}", span = Span::mixed_site()))
                        .collect(),
                );
                arms.push(quote!((#index, &[#(#arguments),*]) => #name(#(#arguments),*),));
            }
        }
    }
    let [index, arguments] =
        ["index", "arguments"].map(|name| syn::Ident::new(name, Span::mixed_site()));
    let functions = quote!(move |#index: usize, #arguments: &[f64]| -> f64 { match (#index, #arguments) { #(#arms)* _ => #runtime::no_such_function() } });
    Captured { bindings: bindings.collect(), placements, functions }
}

fn require_use(invocation: &Invocation, checked: &Checked) -> Result<()> {
    let (mut inputs, mut functions) =
        (checked.inputs.iter().map(|input| input.is_used), checked.functions_used.iter().copied());
    let parameters = invocation.parameters.as_ref().map_or(0, Vec::len);
    for (at, Named { name, kind }) in invocation.named().enumerate() {
        let is_used = if let Kind::Function(_) = kind { functions.next() } else { inputs.next() };
        if is_used == Some(false) && at >= parameters {
            let message = format!(
                "`{name}` is captured, but the formula never uses it\n  = help: remove it, or check its spelling in the formula"
            );
            return Err(Error::new(name.span(), message));
        }
    }
    Ok(())
}

fn refused(Refusal { mut error, on_any_image }: Refusal, invocation: &Invocation) -> Error {
    let text = invocation.formula.value();
    let name = error
        .span()
        .and_then(|span| text.get(span))
        .filter(|name| syn::parse_str::<syn::Ident>(name).is_ok());
    if let (ErrorKind::UnknownName, Some(name), true) =
        (error.kind(), name, error.message().contains("variable"))
    {
        error = error.with_help(format!(
            "to capture a Rust value, write `, {name} = ...` after the formula"
        ));
    }
    if !on_any_image && error.help().all(|help| !help.contains("gmath_dyn")) {
        error = error.with_help(match invocation.channels.is_empty() {
            true => "if the number of channels settles this, state it, as in `gmath!(#[channels = 3] \"...\")`; else use `gmath_dyn`",
            false => "`gmath_dyn` compiles a formula once its images are known",
        });
    }
    Error::new(invocation.formula.span(), error.in_formula(text))
}
