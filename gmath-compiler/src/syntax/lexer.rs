//! From text to tokens, with brackets matched.
//!
//! Each opening bracket knows the distance to its closing one, so the parser can step over a pair
//! in constant time. Each token knows its place in the user's formula, even after macros have been
//! expanded.

use std::borrow::Cow;

use gmath_core::{Error, ErrorKind, Result, Span};

use super::{Binary, Text, literals};
use crate::Few;

/// How many tokens there is room for at first. Allocators are quickest up to a kilobyte.
const FIRST_TOKENS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bracket {
    Round,
    Square,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Name,
    String,
    /// `_'A'`.
    Character,
    /// `$name`.
    HostVariable,
    /// With the distance to its closing bracket.
    Open(Bracket, u32),
    Close,
    Binary(Binary),
    InPlace(Binary),
    Assign,
    Not,
    Tilde,
    Degrees,
    Question,
    Colon,
    Semicolon,
    Comma,
    Hash,
    Ellipsis,
    /// A character that no formula has outside strings. Only an error if it is parsed.
    Stray,
}

pub(super) struct Lexeme {
    pub token: Token,
    /// Where it is in its source.
    pub place: Span,
    /// Where it comes from in the user's formula.
    pub origin: Span,
}

/// The user's formula, a macro's expansion or a built-in's body.
pub struct Source<'t> {
    pub(super) text: Cow<'t, str>,
    pub(super) lexemes: Vec<Lexeme>,
    /// What to mark if there is no token to mark.
    pub(super) origin: Span,
}

impl<'t> Source<'t> {
    /// The most memory that [`Source::new`] takes.
    pub fn most_bytes(text: &str) -> usize {
        /// The tokens of so short a text are not worth counting.
        const SHORT: usize = 64;
        if text.len() <= SHORT {
            return text.len() * (size_of::<Lexeme>() + 1);
        }
        // A run of letters and digits is at most three tokens, and their list may be half empty.
        let separators = text.bytes().filter(|&byte| !byte.is_ascii_alphanumeric()).count();
        let tokens = separators.saturating_add(8).saturating_mul(8).min(text.len());
        tokens.saturating_mul(size_of::<Lexeme>()).saturating_add(text.len())
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.text.len() + self.lexemes.capacity() * size_of::<Lexeme>()
    }

    /// Splits `text` into tokens. `origin` maps its places, in rising order, to the user's formula.
    pub fn new(
        text: impl Into<Cow<'t, str>>,
        nesting: usize,
        mut origin: impl FnMut(Span) -> Span,
    ) -> Result<Self> {
        let text = text.into();
        let start = origin(Span::default());
        let mut lexemes: Vec<Lexeme> = Vec::with_capacity(text.len().min(FIRST_TOKENS));
        let mut open = Few::new();
        let mut at = 0;
        loop {
            let rest = &text[at..];
            let Some(first) = rest.chars().next() else { break };
            if let Some(length) = blank_length(first, rest, &text[..at]) {
                at += length;
                continue;
            }
            let found = token(first, rest);
            let length = found.map_or(1, |(_, length)| length);
            let place = Span { start: at as u32, end: (at + length) as u32 };
            let origin = origin(place);
            let Some((token, _)) = found else {
                return Err(
                    syntax("this string is never closed", origin).with_help("end it with `'`")
                );
            };
            match token {
                Token::Open(..) if open.len() >= nesting => {
                    return Err(crate::limits::too_deep(nesting).at(origin));
                }
                Token::Open(..) => open.push(lexemes.len()),
                Token::Close => {
                    let Some(opener) = open.pop() else {
                        return Err(syntax(format!("this `{first}` closes nothing"), origin));
                    };
                    let distance = (lexemes.len() - opener) as u32;
                    let bracket = if first == ')' { Bracket::Round } else { Bracket::Square };
                    let opener = &mut lexemes[opener];
                    if opener.token != Token::Open(bracket, 0) {
                        let wanted = if first == ')' { ']' } else { ')' };
                        let error = syntax(format!("expected `{wanted}`, found `{first}`"), origin);
                        return Err(error.with_note(opener.origin, "to close this"));
                    }
                    opener.token = Token::Open(bracket, distance);
                }
                _ => {}
            }
            if lexemes.len() == lexemes.capacity() {
                // Never room for more tokens than the text can have.
                lexemes.reserve_exact(lexemes.len().min(rest.len()));
            }
            lexemes.push(Lexeme { token, place, origin });
            at += length;
        }
        if let Some(&opener) = open.last() {
            let Lexeme { place, origin, .. } = lexemes[opener];
            let (opening, closing) =
                if &text[place.range()] == "[" { ('[', ']') } else { ('(', ')') };
            return Err(syntax(format!("this `{opening}` is never closed"), origin)
                .with_help(format!("add `{closing}`")));
        }
        Ok(Self { text, lexemes, origin: start })
    }

    /// The same tokens, all of which come from one place in the user's formula.
    pub fn placed_at(&self, origin: Span) -> Self {
        let lexemes = self.lexemes.iter().map(|lexeme| Lexeme { origin, ..*lexeme }).collect();
        Self { text: self.text.clone(), lexemes, origin }
    }

    #[inline]
    pub fn all(&self) -> Text<'_> {
        Text { source: self, start: 0, end: self.lexemes.len() }
    }
}

pub(super) fn syntax(message: impl Into<String>, span: Span) -> Error {
    Error::new(ErrorKind::Syntax, message).at(span)
}

#[inline]
pub(super) fn name_length(text: &str) -> usize {
    text.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count()
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// The length of the white space or the comment that `text` starts with, if it starts with either.
#[inline(always)]
fn blank_length(first: char, text: &str, before: &str) -> Option<usize> {
    let blank = |c: Option<char>| c.is_none_or(is_blank);
    match first {
        '#' if blank(before.chars().next_back()) && blank(text[1..].chars().next()) => {
            Some(text.find(['\n', '\r']).unwrap_or(text.len()))
        }
        '_' if text.starts_with("_(") => {
            let mut depth = 0_usize;
            let closes = |byte| {
                depth = depth + usize::from(byte == b'(') - usize::from(byte == b')');
                depth == 0
            };
            text.bytes().skip(1).position(closes).map(|end| end + 2)
        }
        '!'..='~' => None,
        _ => is_blank(first).then(|| first.len_utf8()),
    }
}

/// The token that `text` starts with, and its length; `None` for a string without an end.
#[inline(always)]
fn token(first: char, text: &str) -> Option<(Token, usize)> {
    let single = match first {
        '0'..='9' | '.' if let Some((value, length)) = literals::number(text) => {
            return Some((Token::Number(value), length));
        }
        '\'' => return Some((Token::String, literals::string_length(text)?)),
        '_' if text.starts_with("_'") => {
            return Some((Token::Character, 1 + literals::string_length(&text[1..])?));
        }
        // A comment without an end: one open bracket, to be reported as such.
        '_' if text.starts_with("_(") => return Some((Token::Open(Bracket::Round, 0), text.len())),
        '$' if name_length(&text[1..]) > 0 => {
            return Some((Token::HostVariable, 1 + name_length(&text[1..])));
        }
        '.' if text.starts_with("...") => return Some((Token::Ellipsis, 3)),
        'a'..='z' | 'A'..='Z' | '_' => {
            let name = &text[..name_length(text)];
            let token = match name {
                _ if name.eq_ignore_ascii_case("inf") => Token::Number(f64::INFINITY),
                _ if name.eq_ignore_ascii_case("nan") => Token::Number(f64::NAN),
                _ => Token::Name,
            };
            return Some((token, name.len()));
        }
        '(' => Token::Open(Bracket::Round, 0),
        '[' => Token::Open(Bracket::Square, 0),
        ')' | ']' => Token::Close,
        '~' => Token::Tilde,
        '°' => Token::Degrees,
        '?' => Token::Question,
        ':' => Token::Colon,
        ';' => Token::Semicolon,
        ',' => Token::Comma,
        '#' => Token::Hash,
        _ => return Some(operator(text).unwrap_or((Token::Stray, first.len_utf8()))),
    };
    Some((single, first.len_utf8()))
}

#[inline(always)]
fn operator(text: &str) -> Option<(Token, usize)> {
    use Binary::*;
    let plain = |operator, length| Some((Token::Binary(operator), length));
    let (operator, length) = match text.as_bytes() {
        [b'|', b'|', ..] => return plain(Or, 2),
        [b'&', b'&', ..] => return plain(And, 2),
        [b'!', b'=', ..] => return plain(NotEqual, 2),
        [b'=', b'=', ..] => return plain(Equal, 2),
        [b'<', b'=', ..] => return plain(AtMost, 2),
        [b'>', b'=', ..] => return plain(AtLeast, 2),
        [b'<', b'<', ..] => (ShiftLeft, 2),
        [b'>', b'>', ..] => (ShiftRight, 2),
        [b'<', ..] => return plain(Less, 1),
        [b'>', ..] => return plain(Greater, 1),
        [b'!', ..] => return Some((Token::Not, 1)),
        [b'=', ..] => return Some((Token::Assign, 1)),
        [b'*', b'*', ..] => (ComplexMul, 2),
        [b'/', b'/', ..] => (ComplexDiv, 2),
        [b'^', b'^', ..] => (ComplexPow, 2),
        [b'|', ..] => (BitOr, 1),
        [b'&', ..] => (BitAnd, 1),
        [b'+', ..] => (Add, 1),
        [b'-', ..] => (Sub, 1),
        [b'*', ..] => (Mul, 1),
        [b'/', ..] => (Div, 1),
        [b'%', ..] => (Mod, 1),
        [b'^', ..] => (Pow, 1),
        _ => return None,
    };
    let rest = &text[length..];
    if rest.starts_with('=') && !rest.starts_with("==") {
        return Some((Token::InPlace(operator), length + 1));
    }
    plain(operator, length)
}

/// The error for a character that no formula has, with its replacement where there is one.
pub(super) fn stray(character: &str, span: Span) -> Error {
    let c = character.chars().next().unwrap_or_default();
    let replace = |by| Some(format!("write `{by}` instead"));
    let (name, help) = match c {
        '−' => ("the minus sign ", replace("-")),
        '‐' | '‑' | '‒' | '–' | '—' => ("the dash ", replace("-")),
        '×' | '·' | '⋅' | '∗' => ("the multiplication sign ", replace("*")),
        '÷' | '⁄' | '∕' => ("the division sign ", replace("/")),
        '‘' | '’' | '“' | '”' | '„' => ("the curly quote ", replace("'")),
        '"' | '`' | '´' | '′' => ("the quote ", replace("'")),
        '≤' => ("", replace("<=")),
        '≥' => ("", replace(">=")),
        '≠' => ("", replace("!=")),
        '²' => ("", replace("^2")),
        '³' => ("", replace("^3")),
        'π' => ("", replace("pi")),
        '∞' => ("", replace("inf")),
        '√' => ("", replace("sqrt()")),
        '…' => ("", replace("...")),
        'º' | '˚' => ("", replace("°")),
        '\u{ff01}'..='\u{ff5e}' => (
            "the full-width ",
            char::from_u32(c as u32 - 0xfee0).map(|plain| format!("write `{plain}` instead")),
        ),
        '.' => ("", Some("take a vector's component with `V[0]`".into())),
        '{' | '}' => ("", Some("group with parentheses".into())),
        _ => ("", None),
    };
    let error =
        syntax(format!("{name}`{c}` (U+{:04X}) has no meaning in a formula", c as u32), span);
    help.into_iter().fold(error, Error::with_help)
}
