//! What an entry of the table consists of.

use super::Special;
use crate::{Dialect, Error, ErrorKind, ops::Op};

/// A built-in function.
#[derive(Debug)]
pub struct Builtin {
    /// The name that formulas call it by.
    pub name: &'static str,
    /// The first dialect that has it. A user's macro wins over a name that is newer than the dialect.
    pub since: Dialect,
    /// What it does, in a sentence or two of Markdown.
    pub doc: &'static str,
    /// The ways to call it. A call takes the first form that its arguments fit.
    pub forms: &'static [Form],
}

/// An entry for a function of G'MIC 2.9.
pub const fn builtin(name: &'static str, doc: &'static str, forms: &'static [Form]) -> Builtin {
    Builtin { name, since: Dialect::V2_9, doc, forms }
}

/// An entry for a function that came after G'MIC 2.9.
pub const fn addition(name: &'static str, doc: &'static str, forms: &'static [Form]) -> Builtin {
    Builtin { name, since: Dialect::V4_0, doc, forms }
}

/// One signature of a built-in, with its meaning.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    /// The parameters, in order.
    pub params: &'static [Param],
    /// The one dialect that has this form, if the other lacks it.
    pub dialect: Option<Dialect>,
    /// Checks sizes and constants before the first pixel, and gives the size of a vector result.
    pub rule: Option<SizeRule>,
    /// What a call does.
    pub body: Body,
}

/// A form of both dialects, without a size rule.
pub const fn form(params: &'static [Param], body: Body) -> Form {
    Form { params, dialect: None, rule: None, body }
}

impl Form {
    /// Keeps the form to one dialect.
    pub const fn only(self, dialect: Dialect) -> Self {
        Self { dialect: Some(dialect), ..self }
    }

    /// Gives the form a size rule.
    pub const fn rule(self, rule: SizeRule) -> Self {
        Self { rule: Some(rule), ..self }
    }

    /// Whether `dialect` has this form.
    pub fn holds_in(&self, dialect: Dialect) -> bool {
        self.dialect.is_none_or(|only| only == dialect)
    }

    /// Applies the size rule to a call of the built-in `name`.
    pub fn size(&self, name: &str, arguments: &[Known]) -> Result<usize, Error> {
        let size = self.rule.map_or(Ok(0), |rule| rule(arguments));
        size.map_err(|why| {
            Error::new(ErrorKind::Size, format!("in `{name}`, {why}"))
                .with_help(format!("the form is `{}`", self.signature(name)))
        })
    }

    /// The form as the reference and error messages show it, such as `sort(X, increasing = 1)`.
    pub fn signature(&self, name: &str) -> String {
        let shown = self.params.iter().filter(|param| param.kind != Kind::RandomKey).map(|param| {
            let mark = if matches!(param.kind, Kind::Image | Kind::Size) { "#" } else { "" };
            match param.presence {
                Presence::Required => format!("{mark}{}", param.name),
                Presence::Default(value) => format!("{mark}{} = {value}", param.name),
                Presence::Optional => format!("[{mark}{}]", param.name),
                Presence::Rest => format!("{}...", param.name),
            }
        });
        format!("{name}({})", shown.collect::<Vec<_>>().join(", "))
    }
}

/// What is known of an argument before the first pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    /// An optional argument that was left out.
    Absent,
    /// A scalar that is not declared constant.
    Scalar,
    /// The value of a [`Kind::Constant`] or [`Kind::Size`] argument.
    Constant(f64),
    /// A vector of this size.
    Vector(usize),
}

impl Known {
    /// How many numbers the argument holds.
    pub fn count(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Scalar | Self::Constant(_) => 1,
            Self::Vector(size) => size,
        }
    }

    /// Which variant it is, as a number that a program can pass on.
    pub fn tag(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Scalar => 1,
            Self::Constant(_) => 2,
            Self::Vector(_) => 3,
        }
    }

    /// The variant with this tag, holding `number`.
    pub fn decode(tag: usize, number: f64) -> Self {
        let variants = [Self::Scalar, Self::Constant(number), Self::Vector(number as usize)];
        variants.into_iter().find(|variant| variant.tag() == tag).unwrap_or(Self::Absent)
    }

    /// The constant's value.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(value),
            _ => None,
        }
    }
}

/// From one [`Known`] for each parameter (and for each argument of a trailing rest), to the size of
/// the result (unused unless it is a vector) or to what is wrong, naming the sizes involved.
pub type SizeRule = fn(&[Known]) -> Result<usize, String>;

/// A parameter of a form.
#[derive(Clone, Copy, Debug)]
pub struct Param {
    /// Its name, in the reference and inside a formula body.
    pub name: &'static str,
    /// What it takes.
    pub kind: Kind,
    /// Whether it may be left out.
    pub presence: Presence,
}

/// What a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A scalar.
    Scalar,
    /// A scalar known before the first pixel.
    Constant,
    /// A vector.
    Vector,
    /// A vector of exactly this size.
    VectorOf(usize),
    /// A complex number: a vector of two, or a scalar, which becomes `[scalar, 0]`.
    Complex,
    /// A scalar or a vector.
    Any,
    /// A string or a number, whose value the size rule sees if it is constant.
    Shown,
    /// A vector that the call changes in place.
    Updated,
    /// `#index` of an image. If optional and left out, the associated image.
    Image,
    /// `#size`, a constant.
    Size,
    /// Not written in the call: a fresh key for the random generator.
    RandomKey,
}

/// Whether a parameter may be left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Presence {
    /// It may not.
    Required,
    /// It then has this value.
    Default(f64),
    /// The body sees that it is absent. A `#` parameter may be left out although others follow.
    Optional,
    /// It stands for all remaining arguments, which may be none.
    Rest,
}

/// A required parameter.
pub const fn param(name: &'static str, kind: Kind) -> Param {
    Param { name, kind, presence: Presence::Required }
}

/// A required [`Kind::Scalar`].
pub const fn scalar(name: &'static str) -> Param {
    param(name, Kind::Scalar)
}

/// A required [`Kind::Constant`].
pub const fn constant(name: &'static str) -> Param {
    param(name, Kind::Constant)
}

/// A required [`Kind::Vector`].
pub const fn vector(name: &'static str) -> Param {
    param(name, Kind::Vector)
}

/// A required [`Kind::Any`].
pub const fn any(name: &'static str) -> Param {
    param(name, Kind::Any)
}

/// `#ind`, required.
pub const IMAGE: Param = param("ind", Kind::Image);

/// The hidden parameter of a built-in that draws random numbers.
pub const RANDOM_KEY: Param = param("key", Kind::RandomKey);

impl Param {
    /// Gives the parameter a default.
    pub const fn or(self, default: f64) -> Self {
        Self { presence: Presence::Default(default), ..self }
    }

    /// Lets the parameter be absent.
    pub const fn optional(self) -> Self {
        Self { presence: Presence::Optional, ..self }
    }

    /// Makes the parameter stand for all remaining arguments.
    pub const fn rest(self) -> Self {
        Self { presence: Presence::Rest, ..self }
    }
}

/// What a call does.
#[derive(Clone, Copy, Debug)]
pub enum Body {
    /// An operation, applied to each component if any argument is a vector.
    Op(Op),
    /// A formula of scalar parameters, applied to each component if any argument is a vector.
    Each(&'static str),
    /// A formula of the parameters, which it must not assign; a rest arrives as one vector. Like
    /// [`Body::Each`], it is inlined in a scope of its own, so it folds and runs on lanes. There,
    /// `name = constant` makes a constant if `name` starts with `_`.
    Formula(&'static str),
    /// A function of the runtime.
    Routine(&'static Routine),
    /// A formula for small arguments, so that those run on lanes, and a routine for the rest.
    Split {
        /// A formula of the parameters that tells whether they are small.
        is_small: &'static str,
        /// As in [`Body::Formula`].
        small: &'static str,
        /// As in [`Body::Routine`].
        large: &'static Routine,
    },
    /// Something that the compiler builds itself.
    Special(Special),
}

/// A heavy body, which is never folded.
#[derive(Debug, PartialEq, Eq)]
pub struct Routine {
    /// The function's path below `gmath_runtime::routines`.
    pub path: &'static str,
    /// What it gives.
    pub returns: Returns,
    /// What else it touches.
    pub effect: Effect,
    /// How lanes can often get its result without a call for each.
    pub shortcut: Option<Shortcut>,
}

/// What can be done for all lanes at once, in place of a call for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// `sort()` of all values.
    Sort,
    /// [`super::internal::RANKED`].
    Rank,
    /// [`super::internal::READ`].
    Read,
}

/// What a routine leaves in its output slice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// Nothing: the slice is empty and the call's value is NaN.
    Nothing,
    /// One number.
    Scalar,
    /// A vector whose size the form's rule gives.
    Vector,
    /// As [`Returns::Vector`], but a scalar where the rule gives 0.
    ScalarOrVector,
    /// A pixel of the image argument: a scalar if it has one channel, else a vector.
    Pixel,
    /// The slice is the [`Kind::Updated`] arguments, end to end, and they are absent from the
    /// argument list. The call's value is NaN.
    Updates,
}

/// What a routine touches besides its arguments, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing.
    Pure,
    /// It reads the shape of an image.
    ReadsShape,
    /// It reads the image that is its first argument.
    ReadsImage,
    /// It talks to the host, so the order of calls shows.
    Host,
    /// It changes pixels.
    WritesImage,
    /// It may change the shape of images, or the list itself.
    Reallocates,
}

/// A [`Routine`] from its path, its [`Returns`] and its [`Effect`].
macro_rules! routine {
    (@shortcut) => { None };
    (@shortcut $shortcut:ident) => { Some($crate::builtins::Shortcut::$shortcut) };
    ($module:ident :: $function:ident, $returns:ident, $effect:ident $(, $shortcut:ident)?) => {
        &$crate::builtins::Routine {
            path: concat!(stringify!($module), "::", stringify!($function)),
            returns: $crate::builtins::Returns::$returns,
            effect: $crate::builtins::Effect::$effect,
            shortcut: $crate::builtins::routine!(@shortcut $($shortcut)?),
        }
    };
}
pub(crate) use routine;
