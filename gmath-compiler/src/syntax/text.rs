//! A run of tokens.

use gmath_core::Span;

use super::{Source, Token};
use crate::Few;

/// Consecutive tokens of a source, with their brackets balanced.
#[derive(Clone, Copy)]
pub struct Text<'s> {
    pub(super) source: &'s Source<'s>,
    pub(super) start: usize,
    pub(super) end: usize,
}

impl<'s> Text<'s> {
    #[inline]
    pub fn len(self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline]
    pub fn token(self, at: usize) -> Option<Token> {
        (at < self.len()).then(|| self.source.lexemes[self.start + at].token)
    }

    #[inline]
    pub fn slice(self, start: usize, end: usize) -> Self {
        Self {
            start: self.start + start.min(self.len()),
            end: self.start + end.min(self.len()),
            ..self
        }
    }

    #[inline]
    pub fn skip(self, count: usize) -> Self {
        self.slice(count, self.len())
    }

    /// From the start of this text to the end of a later one of the same source.
    #[inline]
    pub fn through(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }

    /// The position just after the token at `at`, or after its closing bracket.
    #[inline]
    pub fn after(self, at: usize) -> usize {
        match self.token(at) {
            Some(Token::Open(_, length)) => at + length as usize + 1,
            _ => at + 1,
        }
    }

    /// Whether nothing stands between the token at `at` and the next.
    #[inline]
    pub(super) fn is_joined(self, at: usize) -> bool {
        let lexemes = &self.source.lexemes[self.start..self.end];
        matches!(lexemes.get(at..at + 2), Some([first, second]) if first.place.end == second.place.start)
    }

    /// The tokens as they are written.
    #[inline]
    pub fn as_str(self) -> &'s str {
        match &self.source.lexemes[self.start..self.end] {
            [] => "",
            lexemes => {
                &self.source.text[lexemes[0].place.to(lexemes[lexemes.len() - 1].place).range()]
            }
        }
    }

    /// The name, if the text is nothing but one.
    #[inline]
    pub fn name(self) -> Option<&'s str> {
        (self.len() == 1 && self.token(0) == Some(Token::Name)).then(|| self.as_str())
    }

    /// The text without any parentheses that enclose all of it.
    #[inline]
    pub fn unwrapped(mut self) -> Self {
        while matches!(self.token(0), Some(Token::Open(super::Bracket::Round, _)))
            && self.after(0) == self.len()
        {
            self = self.slice(1, self.len() - 1);
        }
        self
    }

    /// What follows a leading `#`, if there is one.
    #[inline]
    pub fn after_hash(self) -> Option<Self> {
        (self.token(0) == Some(Token::Hash)).then(|| self.skip(1))
    }

    /// Where the text stands in the user's formula. An empty text is marked where it would be.
    #[inline]
    pub fn span(self) -> Span {
        let lexemes = &self.source.lexemes;
        if !self.is_empty() {
            return lexemes[self.start].origin.to(lexemes[self.end - 1].origin);
        }
        let last = lexemes.last().map(|last| Span { start: last.origin.end, end: last.origin.end });
        lexemes.get(self.start).map(|next| next.origin).or(last).unwrap_or(self.source.origin)
    }

    /// The parts between commas that are outside brackets. An empty text has none.
    pub fn arguments(self) -> Few<Self> {
        let mut arguments = Few::new();
        let (mut start, mut at) = (0, 0);
        while at < self.len() {
            if self.token(at) == Some(Token::Comma) {
                arguments.push(self.slice(start, at));
                start = at + 1;
            }
            at = self.after(at);
        }
        if !self.is_empty() {
            arguments.push(self.skip(start));
        }
        arguments
    }
}
