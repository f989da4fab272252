//! Textual macros.
//!
//! A call pastes the text of its arguments into the body, each in parentheses unless its parameter
//! touches a `#`. Every piece of text remembers where the user wrote it, so that errors point
//! there.

use gmath_core::{Result, Span};

use super::{
    Source, Text, Token,
    lexer::{name_length, syntax},
};

/// A user's macro.
pub struct Macro {
    /// How many parameters it has, a variadic one included.
    pub arity: usize,
    /// Whether the last parameter takes all remaining arguments.
    pub is_variadic: bool,
    /// How it was declared, such as `f(x, y)`.
    pub signature: String,
    /// Its whole definition.
    pub text: String,
    parts: Vec<Part>,
}

enum Part {
    Literal(Snippet),
    Argument { index: usize, bare: bool, origin: Span },
}

/// Text, with where each stretch of it comes from in the user's formula.
#[derive(Default)]
struct Snippet {
    text: String,
    origins: Vec<(u32, Span)>,
}

impl Snippet {
    fn of(text: Text<'_>) -> Self {
        let lexemes = &text.source.lexemes[text.start..text.end];
        let base = lexemes.first().map_or(0, |first| first.place.start);
        let origins =
            lexemes.iter().map(|lexeme| (lexeme.place.start - base, lexeme.origin)).collect();
        Self { text: text.as_str().to_owned(), origins }
    }

    fn origin(&self, at: usize) -> Span {
        let after = self.origins.partition_point(|&(start, _)| start as usize <= at);
        self.origins.get(after.saturating_sub(1)).map_or_else(Span::default, |&(_, origin)| origin)
    }

    fn slice(&self, start: usize, end: usize) -> Self {
        let first = self.origins.partition_point(|&(at, _)| at as usize <= start);
        let inside = self.origins[first..].iter().take_while(|&&(at, _)| (at as usize) < end);
        let origins = [(0, self.origin(start))]
            .into_iter()
            .chain(inside.map(|&(at, span)| (at - start as u32, span)));
        Self { text: self.text[start..end].to_owned(), origins: origins.collect() }
    }

    fn append(&mut self, other: &Snippet) {
        let base = self.text.len() as u32;
        self.origins.extend(other.origins.iter().map(|&(at, origin)| (base + at, origin)));
        self.text.push_str(&other.text);
    }

    fn push(&mut self, character: char, origin: Span) {
        self.origins.push((self.text.len() as u32, origin));
        self.text.push(character);
    }
}

/// The most memory that text takes as snippets and as tokens. Copies of a snippet, and the room that it
/// has grown to, take no more than twice what its tokens do.
fn working_bytes(text: &str) -> usize {
    Source::most_bytes(text).saturating_mul(3)
}

impl Macro {
    /// The most memory that [`Macro::new`] takes.
    pub fn most_bytes(parameters: Text<'_>, body: Text<'_>) -> usize {
        // Each use of a parameter makes two parts, in a list that doubles, and a short snippet.
        const PER_WORD: usize = 4 * size_of::<Part>() + 96;
        let is_apart = |c: char| !c.is_ascii_alphanumeric() && c != '_';
        let names = || (0..parameters.len()).filter_map(|at| parameters.slice(at, at + 1).name());
        let are_many = parameters.len() > 32;
        let may_be_parameter = |word: &&str| are_many || names().any(|name| name == *word);
        let words = body.as_str().split(is_apart).filter(may_be_parameter).count();
        let parts = (words + parameters.len()).saturating_mul(PER_WORD);
        [parameters.as_str(), body.as_str()]
            .map(working_bytes)
            .into_iter()
            .fold(parts, usize::saturating_add)
    }

    pub fn new(name: &str, parameters: Text<'_>, body: Text<'_>) -> Result<Self> {
        let list = parameters.arguments();
        let is_variadic = list
            .last()
            .is_some_and(|last| last.len() == 2 && last.token(1) == Some(Token::Ellipsis));
        let mut names = rustc_hash::FxHashMap::default();
        for (index, parameter) in list.iter().enumerate() {
            let name = if is_variadic && index + 1 == list.len() {
                parameter.slice(0, 1)
            } else {
                *parameter
            };
            let name = name
                .name()
                .ok_or_else(|| syntax("expected the name of a parameter", parameter.span()))?;
            names.entry(name).or_insert(index);
        }

        // Parameters are replaced inside strings too, so this goes by characters and not by tokens.
        let body = Snippet::of(body);
        let (mut parts, mut copied, mut at) = (Vec::new(), 0, 0);
        while let Some(next) = body.text[at..].chars().next() {
            let end = at + name_length(&body.text[at..]).max(next.len_utf8());
            if let Some(&index) = names.get(&body.text[at..end]) {
                let before = body.text[copied..at].ends_with('#');
                let after = body.text[end..].starts_with('#');
                parts.push(Part::Literal(body.slice(copied, at - usize::from(before))));
                let bare = before || after || (is_variadic && index + 1 == list.len());
                parts.push(Part::Argument { index, bare, origin: body.origin(at) });
                copied = end + usize::from(after);
            }
            at = end.max(copied);
        }
        parts.push(Part::Literal(body.slice(copied, at)));
        let signature = format!("{name}({})", parameters.as_str());
        Ok(Self {
            arity: list.len(),
            is_variadic,
            text: format!("{signature} = {}", body.text),
            signature,
            parts,
        })
    }

    pub fn accepts(&self, count: usize) -> bool {
        if self.is_variadic { count + 1 >= self.arity } else { count == self.arity }
    }

    fn argument<'s>(&self, arguments: &[Text<'s>], index: usize) -> Option<Text<'s>> {
        let (first, last) = (arguments.get(index)?, arguments.last()?);
        Some(if self.is_variadic && index + 1 == self.arity {
            first.through(*last)
        } else {
            *first
        })
    }

    /// The sum of `measure` over the pieces of the expansion.
    fn measured(&self, arguments: &[Text<'_>], measure: fn(&str) -> usize) -> usize {
        let of_part = |part: &Part| match part {
            Part::Literal(snippet) => measure(&snippet.text),
            Part::Argument { index, bare, .. } => {
                let argument = self.argument(arguments, *index).map_or("", Text::as_str);
                measure(argument).saturating_add(measure(if *bare { "" } else { "()" }))
            }
        };
        self.parts.iter().map(of_part).fold(0, usize::saturating_add)
    }

    /// The length in bytes of the expansion.
    pub fn length(&self, arguments: &[Text<'_>]) -> usize {
        self.measured(arguments, str::len)
    }

    /// The most memory that [`Macro::expand`] takes.
    pub fn expansion_bytes(&self, arguments: &[Text<'_>]) -> usize {
        self.measured(arguments, working_bytes)
    }

    pub fn expand(&self, arguments: &[Text<'_>], nesting: usize) -> Result<Source<'static>> {
        let mut expansion = Snippet::default();
        for part in &self.parts {
            match *part {
                Part::Literal(ref snippet) => expansion.append(snippet),
                Part::Argument { index, bare, origin } => {
                    if !bare {
                        expansion.push('(', origin);
                    }
                    if let Some(argument) = self.argument(arguments, index) {
                        expansion.append(&Snippet::of(argument));
                    }
                    if !bare {
                        expansion.push(')', origin);
                    }
                }
            }
        }
        let Snippet { text, origins } = expansion;
        let (mut origins, mut current) = (origins.into_iter().peekable(), Span::default());
        Source::new(text, nesting, |place| {
            while let Some((_, origin)) = origins.next_if(|&(start, _)| start <= place.start) {
                current = origin;
            }
            current
        })
    }
}
