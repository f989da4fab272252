//! From tokens to the tree of one level.
//!
//! As in G'MIC, no two binary operators share a level of precedence: `a*b/c` is `a*(b/c)`. A run of
//! one operator is a single node, so a long formula makes a wide tree and not a deep one.

use gmath_core::{Error, ErrorKind, Result};

use super::{
    Binary, Bracket, Kind, Node, Text, Token, Unary,
    lexer::{stray, syntax},
    unescape,
};

/// What other languages write before the name of a function, as in `np.sqrt`.
const FOREIGN_MODULES: [&str; 4] = ["np", "numpy", "math", "Math"];

/// Parses `text`, which stands `depth` levels deep where `limit` are allowed.
#[inline]
pub fn parse(text: Text<'_>, depth: usize, limit: usize) -> Result<Node<'_>> {
    let mut parser = Parser { text, at: 0, depth, limit, colons: Colons::default() };
    match parser.atom() {
        Some(atom) if parser.peek().is_none() => Ok(atom),
        _ => Parser { at: 0, ..parser }.sequence(),
    }
}

/// The most memory that the tree of `text` takes: a node for each token outside brackets.
#[inline]
pub fn tree_bytes(text: Text<'_>) -> usize {
    /// In a shorter text, the tokens inside brackets are not worth leaving out.
    const SHORT: usize = 64;
    let starts = std::iter::successors(Some(0), |&at| Some(text.after(at)));
    let tokens = match text.len() {
        all @ ..=SHORT => all,
        all => starts.take_while(|&at| at < all).count(),
    };
    tokens.saturating_mul(size_of::<Node<'_>>())
}

struct Parser<'s> {
    text: Text<'s>,
    at: usize,
    depth: usize,
    limit: usize,
    colons: Colons,
}

/// Which `?` a `:` belongs to. G'MIC gives it to the outermost, so that `a?b?c:d` is `a?(b?c):d`, and
/// refuses `a?b?c:d:e`. Only in statements like that one do they nest, as in C.
#[derive(Default)]
struct Colons {
    /// Where the statement ends that `nest` is known for.
    known_to: usize,
    nest: bool,
    /// Whether the next one belongs to an outer choice.
    is_claimed: bool,
}

impl<'s> Parser<'s> {
    #[inline(always)]
    fn peek(&self) -> Option<Token> {
        self.text.token(self.at)
    }

    #[inline(always)]
    fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == Some(token);
        self.at += usize::from(found);
        found
    }

    /// Passes one token, or one pair of brackets.
    #[inline(always)]
    fn take(&mut self) -> Text<'s> {
        let start = self.at;
        self.at = self.text.after(start);
        self.text.slice(start, self.at)
    }

    #[inline(always)]
    fn take_inside(&mut self) -> Text<'s> {
        let bracketed = self.take();
        bracketed.slice(1, bracketed.len() - 1)
    }

    #[inline(always)]
    fn node(&self, start: usize, kind: Kind<'s>) -> Node<'s> {
        Node { text: self.text.slice(start, self.at), kind }
    }

    fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > self.limit {
            return Err(crate::limits::too_deep(self.limit)
                .at(self.text.slice(self.at, self.at + 1).span()));
        }
        Ok(())
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Node<'s>>) -> Result<Node<'s>> {
        self.deepen()?;
        let node = crate::with_stack(|| parse(self));
        self.depth -= 1;
        node
    }

    /// Advice, if two operands meet because of a habit from another language.
    fn foreign_word(&self) -> Option<String> {
        let previous = self.at.checked_sub(1).filter(|_| self.starts_operand(self.at))?;
        let before = self.text.slice(previous, self.at).as_str();
        let advice = match (before, self.text.slice(self.at, self.at + 1).as_str()) {
            (_, "and") => "write `&&`",
            (_, "or") => "write `||`",
            (_, "mod") => "write `%`",
            ("not", _) => "write `!`",
            (_, "then" | "else") | ("if", _) => "write `condition ? a : b`",
            ("let" | "var" | "int" | "float" | "double", _) => {
                "a variable needs no declaration: write `a = 1`"
            }
            ("return", _) => "the value of a formula is that of its last expression",
            _ if before.len() > 2 && gmath_core::builtins::find(before).is_some() => {
                return Some(format!("a call needs parentheses: write `{before}(...)`"));
            }
            _ => return None,
        };
        Some(advice.to_owned())
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let found = self.text.slice(self.at, self.at + 1);
        let before = self.text.slice(self.at.saturating_sub(1), self.at).as_str();
        match self.peek() {
            Some(Token::Stray) if found.as_str() == "." && FOREIGN_MODULES.contains(&before) => {
                syntax("a formula has no modules", found.span())
                    .with_help(format!("leave out `{before}.`"))
            }
            Some(Token::Stray) => stray(found.as_str(), found.span()),
            Some(token) => {
                let error =
                    syntax(format!("expected {wanted}, found `{}`", found.as_str()), found.span());
                match token {
                    Token::Comma => error
                        .with_help("separate expressions with `;`, or make a vector with `[a, b]`"),
                    Token::Binary(Binary::ComplexDiv | Binary::Div) => {
                        error.with_help("a comment starts with `# `")
                    }
                    Token::Hash => error.with_help("a comment's `#` needs a space on each side"),
                    _ if let Some(help) = self.foreign_word() => error.with_help(help),
                    _ if self.starts_operand(self.at) && self.at > 0 => {
                        error.with_help("write `*` to multiply, or `;` to start another expression")
                    }
                    _ => error,
                }
            }
            None if self.at == 0 => {
                syntax(format!("expected {wanted}, found nothing"), found.span())
            }
            None => {
                let last = self.text.skip(self.at - 1);
                syntax(format!("expected {wanted} after `{}`", last.as_str()), last.span())
            }
        }
    }

    /// Parses what a condition may skip. It runs up to a token that `ends` it.
    fn skippable(
        &mut self,
        ends: impl Fn(Token) -> bool,
        parse: impl FnOnce(&mut Self) -> Result<Node<'s>>,
    ) -> Result<Node<'s>> {
        let (start, depth) = (self.at, self.depth);
        let ends = |token| matches!(token, Token::Semicolon | Token::Colon) || ends(token);
        let error = match parse(self) {
            Ok(node) if self.peek().is_none_or(ends) => return Ok(node),
            Ok(_) => self.unexpected("an operator"),
            Err(error) if error.kind() == ErrorKind::Syntax => error,
            Err(error) => return Err(error),
        };
        self.depth = depth;
        self.skip_branch(|token| token == Token::Comma || ends(token));
        if self.peek() == Some(Token::Comma) {
            return Err(error);
        }
        Ok(self.node(start, Kind::Unparsed(error)))
    }

    /// Passes tokens up to a `;`, a `:` that has no `?` among them, or one that `ends` them.
    fn skip_branch(&mut self, ends: impl Fn(Token) -> bool) {
        let mut questions = 0_usize;
        while let Some(token) = self.peek() {
            match token {
                Token::Colon if questions > 0 && !self.colons.is_claimed => questions -= 1,
                Token::Colon | Token::Semicolon => break,
                _ if ends(token) => break,
                Token::Question => questions += 1,
                _ => {}
            }
            self.take();
        }
    }

    fn branch(&mut self) -> Result<Node<'s>> {
        self.skippable(|_| false, |parser| parser.nested(Self::assignment))
    }

    /// The right of `&&` or `||`, or with `None`, what follows the `:` of a choice.
    fn lazy_operand(&mut self, operator: Option<Binary>) -> Result<Node<'s>> {
        let ends = |token| match token {
            Token::Binary(next) => Some(next) <= operator,
            _ => matches!(token, Token::Question | Token::Assign | Token::InPlace(_)),
        };
        self.skippable(ends, |parser| parser.binary(operator))
    }

    fn sequence(&mut self) -> Result<Node<'s>> {
        let mut nodes = Vec::new();
        while self.eat(Token::Semicolon) {}
        let last = loop {
            let node = self.assignment()?;
            if self.peek().is_some_and(|token| token != Token::Semicolon) {
                return Err(self.unexpected("an operator"));
            }
            while self.eat(Token::Semicolon) {}
            if self.peek().is_none() {
                break node;
            }
            nodes.push(node);
        };
        if nodes.is_empty() {
            return Ok(last);
        }
        nodes.push(last);
        Ok(self.node(0, Kind::Sequence(nodes)))
    }

    fn assignment(&mut self) -> Result<Node<'s>> {
        let start = self.at;
        if self.peek() == Some(Token::Name)
            && matches!(self.text.token(start + 1), Some(Token::Name | Token::Open(..)))
            && let Some(definition) = self.definition()?
        {
            return Ok(self.node(start, definition));
        }
        let target = self.choice();
        if !matches!(self.peek(), Some(Token::InPlace(_) | Token::Assign)) {
            return target;
        }
        let target = target?;
        let mut updates = Vec::new();
        while let Some(Token::InPlace(operator)) = self.peek() {
            self.at += 1;
            let start = self.at;
            let operand = self.choice()?;
            updates.reserve_exact(updates.is_empty().into());
            updates.push((operator, self.assigned(start, operand)?));
        }
        if updates.is_empty() {
            return self.assigned(start, target);
        }
        Ok(self.node(start, Kind::Update(Box::new(target), updates)))
    }

    /// `target`, or an assignment to it if `=` follows.
    #[inline(always)]
    fn assigned(&mut self, start: usize, target: Node<'s>) -> Result<Node<'s>> {
        if !self.eat(Token::Assign) {
            return Ok(target);
        }
        let value = self.nested(Self::assignment)?;
        Ok(self.node(start, Kind::Assign(Box::new(target), Box::new(value))))
    }

    /// The definition of a constant or a macro, if one starts here.
    fn definition(&mut self) -> Result<Option<Kind<'s>>> {
        let first = self.text.slice(self.at, self.at + 1);
        match (first.name(), self.text.token(self.at + 1)) {
            (Some("const"), Some(Token::Name)) => {
                self.at += 1;
                let name = self.take();
                if !self.eat(Token::Assign) {
                    return Err(self.unexpected("`=`"));
                }
                Ok(Some(Kind::Constant(name, Box::new(self.nested(Self::assignment)?))))
            }
            (Some(name), Some(Token::Open(Bracket::Round, _)))
                if !matches!(name, "i" | "j" | "I" | "J") =>
            {
                let end = self.text.after(self.at + 1);
                let parameters = self.text.slice(self.at + 2, end - 1);
                let lists_names = |at| {
                    matches!(
                        parameters.token(at),
                        Some(Token::Name | Token::Comma | Token::Ellipsis)
                    )
                };
                if self.text.token(end) != Some(Token::Assign)
                    || !(0..parameters.len()).all(lists_names)
                {
                    return Ok(None);
                }
                self.at = end + 1;
                self.skip_branch(|_| false);
                if self.at == end + 1 {
                    return Err(self.unexpected("the macro's body"));
                }
                Ok(Some(Kind::Macro {
                    name: first,
                    parameters,
                    body: self.text.slice(end + 1, self.at),
                }))
            }
            _ => Ok(None),
        }
    }

    /// Finds whether two colons of this statement have no `?` between them.
    fn survey_colons(&mut self) {
        if self.at < self.colons.known_to {
            return;
        }
        let (mut at, mut follows_colon, mut nest) = (self.at, false, false);
        while let Some(token) = self.text.token(at).filter(|&token| token != Token::Semicolon) {
            if matches!(token, Token::Colon | Token::Question) {
                nest |= follows_colon && token == Token::Colon;
                follows_colon = token == Token::Colon;
            }
            at = self.text.after(at);
        }
        self.colons = Colons { known_to: at, nest, is_claimed: false };
    }

    #[inline(always)]
    fn choice(&mut self) -> Result<Node<'s>> {
        let (start, condition) = (self.at, self.binary(None));
        if self.peek() == Some(Token::Question) { self.arms(start, condition?) } else { condition }
    }

    /// The rest of a choice, from the `?` after its first condition on.
    fn arms(&mut self, start: usize, mut condition: Node<'s>) -> Result<Node<'s>> {
        self.survey_colons();
        let (mut arms, is_claimed) = (Vec::with_capacity(1), self.colons.is_claimed);
        let otherwise = loop {
            self.at += 1;
            self.colons.is_claimed = !self.colons.nest;
            let branch = self.branch();
            self.colons.is_claimed = is_claimed;
            arms.push((condition, branch?));
            if is_claimed || !self.eat(Token::Colon) {
                break None;
            }
            let next = self.at;
            condition = self.lazy_operand(None)?;
            match self.peek() {
                Some(Token::Question) => {}
                Some(Token::Assign | Token::InPlace(_)) => {
                    self.at = next;
                    break Some(Box::new(self.branch()?));
                }
                _ => break Some(Box::new(condition)),
            }
        };
        Ok(self.node(start, Kind::Choice(arms, otherwise)))
    }

    /// An expression whose operators are all tighter than `floor`.
    fn binary(&mut self, floor: Option<Binary>) -> Result<Node<'s>> {
        let start = self.at;
        let mut left = match self.atom() {
            Some(atom) => atom,
            None => self.prefixed(floor.max(Some(Binary::Mod)))?,
        };
        while let Some(Token::Binary(operator)) = self.peek()
            && Some(operator) > floor
        {
            let mut operands = Vec::with_capacity(2);
            operands.push(left);
            while self.eat(Token::Binary(operator)) {
                operands.push(match operator {
                    Binary::And | Binary::Or => self.lazy_operand(Some(operator))?,
                    _ => self.binary(Some(operator))?,
                });
            }
            left = self.node(start, Kind::Chain(operator, operands));
        }
        Ok(left)
    }

    /// A number or a name that plainly has no suffix. Most operands are such, and this is their short way.
    #[inline(always)]
    fn atom(&mut self) -> Option<Node<'s>> {
        let text = self.text.slice(self.at, self.at + 1);
        let is_bare = || !self.may_start_suffix(self.at + 1);
        let kind = match self.peek()? {
            Token::Number(value) if is_bare() => Kind::Number(value),
            Token::Name if is_bare() => Kind::Name(text.as_str()),
            _ => return None,
        };
        self.at += 1;
        Some(Node { text, kind })
    }

    /// Whether the token at `at` may belong to the operand before it.
    #[inline(always)]
    fn may_start_suffix(&self, at: usize) -> bool {
        match self.text.token(at) {
            Some(Token::Open(..) | Token::Hash | Token::Degrees | Token::Binary(Binary::Mod)) => {
                true
            }
            sign @ Some(Token::Binary(Binary::Add | Binary::Sub)) => {
                self.text.token(at + 1) == sign
            }
            _ => false,
        }
    }

    /// `++` or `--`, if one stands here.
    #[inline(always)]
    fn step(&self) -> Option<Binary> {
        let Some(Token::Binary(operator @ (Binary::Add | Binary::Sub))) = self.peek() else {
            return None;
        };
        (self.text.token(self.at + 1) == self.peek() && self.text.is_joined(self.at))
            .then_some(operator)
    }

    fn prefixed(&mut self, floor: Option<Binary>) -> Result<Node<'s>> {
        let start = self.at;
        if let Some(operator) = self.step()
            && matches!(self.text.token(start + 2), Some(Token::Name | Token::Open(..)))
        {
            self.at += 2;
            let target = Box::new(self.indexed()?);
            let step = self.node(start, Kind::Step { target, operator, gives_old: false });
            return self.postfixed(start, step);
        }
        let operator = match self.peek() {
            Some(Token::Binary(Binary::Add)) => Unary::Plus,
            Some(Token::Binary(Binary::Sub)) => Unary::Minus,
            Some(Token::Not) => Unary::Not,
            Some(Token::Tilde) => Unary::BitNot,
            _ => {
                let operand = self.indexed();
                return match self.may_start_suffix(self.at) {
                    true => self.postfixed(start, operand?),
                    false => operand,
                };
            }
        };
        self.at += 1;
        let operand = self.nested(|parser| parser.binary(floor))?;
        Ok(self.node(start, Kind::Unary(operator, Box::new(operand))))
    }

    #[inline(always)]
    fn starts_operand(&self, at: usize) -> bool {
        use Token::*;
        match self.text.token(at) {
            Some(Binary(operator)) => matches!(operator, super::Binary::Add | super::Binary::Sub),
            Some(token) => matches!(
                token,
                Number(_) | Name | String | Character | HostVariable | Open(..) | Not | Tilde
            ),
            None => false,
        }
    }

    /// As in G'MIC, `%`, `++` and `--` are postfix only where no operand could follow them.
    fn postfixed(&mut self, start: usize, mut node: Node<'s>) -> Result<Node<'s>> {
        let depth = self.depth;
        loop {
            let (length, kind) = match (self.peek(), self.step()) {
                (Some(Token::Degrees), _) => (1, Kind::Unary(Unary::Degrees, Box::new(node))),
                (Some(Token::Binary(Binary::Mod)), _) if !self.starts_operand(self.at + 1) => {
                    (1, Kind::Unary(Unary::Percent, Box::new(node)))
                }
                (_, Some(operator)) if !self.starts_operand(self.at + 2) => {
                    (2, Kind::Step { target: Box::new(node), operator, gives_old: true })
                }
                _ => break,
            };
            self.deepen()?;
            self.at += length;
            node = self.node(start, kind);
        }
        self.depth = depth;
        Ok(node)
    }

    #[inline(always)]
    fn indexed(&mut self) -> Result<Node<'s>> {
        let (start, depth) = (self.at, self.depth);
        let mut node = self.primary()?;
        while let Some(Token::Open(Bracket::Square, _)) = self.peek() {
            self.deepen()?;
            let index = self.take_inside();
            node = self.node(start, Kind::Index(Box::new(node), index));
        }
        self.depth = depth;
        Ok(node)
    }

    #[inline(always)]
    fn primary(&mut self) -> Result<Node<'s>> {
        let start = self.at;
        let quoted = |text: &str, from: usize| unescape(&text[from..text.len() - 1]);
        let kind = match self.peek() {
            Some(Token::Number(value)) => {
                self.at += 1;
                Kind::Number(value)
            }
            Some(Token::String) => Kind::String(quoted(self.take().as_str(), 1)),
            Some(Token::Character) => {
                let text = self.take();
                match quoted(text.as_str(), 2)[..] {
                    [byte] => Kind::Number(byte.into()),
                    ref bytes => {
                        let error = syntax(
                            format!("`_'...'` takes one byte, but this has {}", bytes.len()),
                            text.span(),
                        );
                        return Err(error.with_help("for a string, leave out the `_`"));
                    }
                }
            }
            Some(Token::HostVariable) => Kind::HostVariable(&self.take().as_str()[1..]),
            Some(Token::Open(Bracket::Round, _)) => Kind::Group(self.take_inside()),
            Some(Token::Open(Bracket::Square, _)) => Kind::Vector(self.take_inside()),
            Some(Token::Name) => {
                let name = self.take();
                match self.peek() {
                    Some(Token::Open(Bracket::Round, _)) => Kind::Call(name, self.take_inside()),
                    Some(Token::Hash) => {
                        self.at += 1;
                        Kind::OfImage(name, Box::new(self.nested(Self::image_index)?))
                    }
                    _ => Kind::Name(name.as_str()),
                }
            }
            _ => return Err(self.unexpected("a value")),
        };
        Ok(self.node(start, kind))
    }

    fn image_index(&mut self) -> Result<Node<'s>> {
        let start = self.at;
        if !self.eat(Token::Binary(Binary::Sub)) {
            return self.primary();
        }
        let index = self.primary()?;
        Ok(self.node(start, Kind::Unary(Unary::Minus, Box::new(index))))
    }
}
