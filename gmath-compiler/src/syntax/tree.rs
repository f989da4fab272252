//! The tree of one level of a formula.

use super::Text;

/// A binary operator, from the loosest to the tightest. Each has a level of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Binary {
    Or,
    And,
    BitOr,
    BitAnd,
    NotEqual,
    Equal,
    AtMost,
    AtLeast,
    Less,
    Greater,
    ShiftLeft,
    ShiftRight,
    Add,
    Sub,
    ComplexMul,
    ComplexDiv,
    Mul,
    Div,
    Mod,
    ComplexPow,
    Pow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Plus,
    Minus,
    Not,
    BitNot,
    Percent,
    Degrees,
}

pub struct Node<'s> {
    pub text: Text<'s>,
    pub kind: Kind<'s>,
}

pub enum Kind<'s> {
    Number(f64),
    String(Vec<u8>),
    Name(&'s str),
    /// `$name`.
    HostVariable(&'s str),
    /// `name#index`.
    OfImage(Text<'s>, Box<Node<'s>>),
    /// What stands between parentheses.
    Group(Text<'s>),
    /// What stands between the brackets of `[a, b]`.
    Vector(Text<'s>),
    /// A name and what stands between its parentheses.
    Call(Text<'s>, Text<'s>),
    /// A base and what stands between its brackets.
    Index(Box<Node<'s>>, Text<'s>),
    Unary(Unary, Box<Node<'s>>),
    /// Two or more operands of one operator, grouped to the left.
    Chain(Binary, Vec<Node<'s>>),
    /// `a ? b : c ? d : e`: conditions with their branches, then the last branch.
    Choice(Vec<(Node<'s>, Node<'s>)>, Option<Box<Node<'s>>>),
    /// `++` or `--`, as `Add` or `Sub`.
    Step {
        target: Box<Node<'s>>,
        operator: Binary,
        gives_old: bool,
    },
    /// A target and the in-place operators applied to it in turn.
    Update(Box<Node<'s>>, Vec<(Binary, Node<'s>)>),
    Assign(Box<Node<'s>>, Box<Node<'s>>),
    /// `const name = value`.
    Constant(Text<'s>, Box<Node<'s>>),
    Macro {
        name: Text<'s>,
        parameters: Text<'s>,
        body: Text<'s>,
    },
    /// Two or more expressions with `;` between them.
    Sequence(Vec<Node<'s>>),
    /// A branch that does not parse, which is no fault if a constant condition drops it.
    Unparsed(gmath_core::Error),
}
