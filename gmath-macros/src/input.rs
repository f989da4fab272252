//! What stands between the macro's parentheses.

use std::str::FromStr;

use gmath_core::{Dialect, Precision};
use syn::{
    Attribute, Error, Expr, Ident, Lit, LitStr, Result, Token, Type,
    ext::IdentExt,
    parse::{Parse, ParseStream},
    spanned::Spanned,
};

pub struct Invocation {
    pub dialect: Dialect,
    pub precision: Precision,
    /// One count for the associated image, or one for each of the list.
    pub channels: Vec<usize>,
    /// Present if the formula is to be a closure.
    pub parameters: Option<Vec<Named>>,
    pub formula: LitStr,
    pub captures: Vec<(Named, Expr)>,
}

/// A parameter or a captured value.
pub struct Named {
    pub name: Ident,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Scalar,
    Vector(usize),
    /// With its arity.
    Function(usize),
}

impl Parse for Invocation {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let (mut dialect, mut channels) = (Dialect::default(), Vec::new());
        let mut precision = Precision::default();
        for attribute in input.call(Attribute::parse_outer)? {
            let is = |name| attribute.path().is_ident(name);
            if is("dialect") {
                dialect = choice(&attribute, "expected \"2.9\" or \"4.0\"")?;
            } else if is("precision") {
                precision = choice(&attribute, "expected \"f64\" or \"f32\"")?;
            } else if is("channels") {
                channels = match &attribute.meta.require_name_value()?.value {
                    Expr::Array(list) => list.elems.iter().map(count).collect::<Result<_>>()?,
                    single => vec![count(single)?],
                };
            } else {
                let message = "unknown option\n  = help: the options are `#[dialect = \"4.0\"]`, `#[precision = \"f32\"]` and `#[channels = 3]`";
                return Err(Error::new_spanned(attribute.path(), message));
            }
        }
        let parameters = input.peek(Token![|]).then(|| parameters(input)).transpose()?;
        let formula = input.parse().map_err(|error: Error| {
            let message = "expected the formula, as a string literal\n  = help: for text that is known only at run time, use `gmath_dyn`";
            Error::new(error.span(), message)
        })?;
        let mut captures = Vec::new();
        while !input.is_empty() {
            input.parse::<Token![,]>()?;
            if !input.is_empty() {
                captures.push(capture(input)?);
            }
        }
        let invocation = Self { dialect, precision, channels, parameters, formula, captures };
        let names: Vec<_> = invocation.named().map(|named| &named.name).collect();
        match names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
            Some((_, name)) => Err(Error::new(name.span(), format!("`{name}` is given twice"))),
            None => Ok(invocation),
        }
    }
}

impl Invocation {
    /// The parameters, then the captures.
    pub fn named(&self) -> impl Iterator<Item = &Named> {
        self.parameters.iter().flatten().chain(self.captures.iter().map(|(named, _)| named))
    }
}

fn ungrouped(expr: &Expr) -> &Expr {
    if let Expr::Group(group) = expr { ungrouped(&group.expr) } else { expr }
}

/// The value of an option that names one of a few choices.
fn choice<T: FromStr<Err = gmath_core::Error>>(attribute: &Attribute, expected: &str) -> Result<T> {
    let value = &attribute.meta.require_name_value()?.value;
    match ungrouped(value) {
        Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => {
            text.value().parse().map_err(|error| Error::new(text.span(), error))
        }
        _ => Err(Error::new(value.span(), expected)),
    }
}

fn count(value: &Expr) -> Result<usize> {
    match ungrouped(value) {
        Expr::Lit(syn::ExprLit { lit: Lit::Int(number), .. })
            if let Ok(count @ 1..) = number.base10_parse() =>
        {
            Ok(count)
        }
        _ => Err(Error::new(value.span(), "expected a whole number of at least 1, written out")),
    }
}

fn parameters(input: ParseStream<'_>) -> Result<Vec<Named>> {
    let mut parameters = Vec::new();
    input.parse::<Token![|]>()?;
    while !input.peek(Token![|]) {
        let (name, kind) = name_and_kind(input)?;
        if let Some(Kind::Function(_)) = kind {
            return Err(Error::new(name.span(), "a function must be captured, after the formula"));
        }
        parameters.push(Named { name, kind: kind.unwrap_or(Kind::Scalar) });
        if !input.peek(Token![|]) {
            input.parse::<Token![,]>()?;
        }
    }
    input.parse::<Token![|]>()?;
    Ok(parameters)
}

/// `name`, `name = value` or `name: type = value`.
fn capture(input: ParseStream<'_>) -> Result<(Named, Expr)> {
    let (name, kind) = name_and_kind(input)?;
    let value: Expr = if input.parse::<Option<Token![=]>>()?.is_some() {
        input.parse()?
    } else {
        syn::parse_quote!(#name)
    };
    let kind = kind.unwrap_or(match ungrouped(&value) {
        Expr::Closure(closure) => Kind::Function(closure.inputs.len()),
        _ => Kind::Scalar,
    });
    Ok((Named { name, kind }, value))
}

fn name_and_kind(input: ParseStream<'_>) -> Result<(Ident, Option<Kind>)> {
    let name = input.call(Ident::parse_any)?;
    let stated = input.parse::<Option<Token![:]>>()?.map(|_| kind(&input.parse()?));
    Ok((name, stated.transpose()?))
}

fn kind(stated: &Type) -> Result<Kind> {
    let is_number = |stated: &Type| matches!(kind(stated), Ok(Kind::Scalar));
    match stated {
        Type::Group(group) => kind(&group.elem),
        Type::Path(path) if path.path.is_ident("f64") => Ok(Kind::Scalar),
        Type::Array(array) if is_number(&array.elem) => count(&array.len).map(Kind::Vector),
        Type::BareFn(function)
            if function.inputs.iter().all(|input| is_number(&input.ty))
                && matches!(&function.output, syn::ReturnType::Type(_, output) if is_number(output)) =>
        {
            Ok(Kind::Function(function.inputs.len()))
        }
        _ => Err(Error::new_spanned(
            stated,
            "expected `f64`, a vector such as `[f64; 3]`, or a function such as `fn(f64) -> f64`",
        )),
    }
}
