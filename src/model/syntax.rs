//! Parses an expression, a subset of CEL, into a tree whose names are not yet resolved.

mod token;

use std::iter::Peekable;
use std::ops::Range;

use token::Token;

use super::Comparison;
use super::fault::Fault;
use crate::limits::EXPRESSION_LEVELS;

#[derive(Debug)]
pub(super) struct Syntax<'a> {
    pub form: Form<'a>,
    /// Bytes in the expression.
    pub span: Range<usize>,
    height: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Ident<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
}

#[derive(Debug)]
pub(super) enum Form<'a> {
    Bool(bool),
    Int(i64),
    String(String),
    List(Vec<Syntax<'a>>),
    /// `name` or `on.name`.
    Name {
        on: Option<Box<Syntax<'a>>>,
        name: Ident<'a>,
    },
    /// `name(…)` or `on.name(…)`.
    Call {
        on: Option<Box<Syntax<'a>>>,
        name: Ident<'a>,
        arguments: Vec<Syntax<'a>>,
    },
    Not(Box<Syntax<'a>>),
    And(Vec<Syntax<'a>>),
    Or(Vec<Syntax<'a>>),
    Choose(Box<[Syntax<'a>; 3]>),
    Compare(Comparison, Box<[Syntax<'a>; 2]>),
    In(Box<[Syntax<'a>; 2]>),
}

/// A fault's span is in bytes of `source`.
pub(super) fn parse(source: &str) -> Result<Syntax<'_>, Fault> {
    let mut parser = Parser { source, tokens: token::tokens(source)?.into_iter().peekable(), end: 0, depth: 0 };
    let whole = parser.choice()?;
    if parser.tokens.peek().is_some() { Err(parser.expected("an operator")) } else { Ok(whole) }
}

struct Parser<'a> {
    source: &'a str,
    tokens: Peekable<std::vec::IntoIter<(Token<'a>, Range<usize>)>>,
    /// Where the last token taken ends.
    end: usize,
    depth: usize,
}

type Parsed<'a> = Result<Syntax<'a>, Fault>;

impl<'a> Parser<'a> {
    fn start(&mut self) -> usize {
        self.tokens.peek().map_or(self.end, |(_, span)| span.start)
    }

    /// Takes the next token if it means something to `read`.
    fn take<T>(&mut self, read: impl FnOnce(&Token<'a>) -> Option<T>) -> Option<T> {
        let meaning = read(&self.tokens.peek()?.0)?;
        self.end = self.tokens.next()?.1.end;
        Some(meaning)
    }

    fn eat(&mut self, text: &str) -> bool {
        self.take(|token| matches!(token, Token::Sign(found) | Token::Name(found) if *found == text).then_some(()))
            .is_some()
    }

    fn expect(&mut self, sign: &str) -> Result<(), Fault> {
        if self.eat(sign) { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    fn expected(&mut self, what: &str) -> Fault {
        let Some((_, span)) = self.tokens.peek() else {
            let hint = "finish it; if YAML cut it short at a comma or a `#`, put double quotes around it";
            return Fault::new(
                self.end.saturating_sub(1)..self.end,
                format!("expected {what}, but the expression ends"),
                hint,
            );
        };
        let found = self.source.get(span.clone()).unwrap_or_default();
        let hint = match found {
            "and" | "AND" => "write `&&`",
            "or" | "OR" => "write `||`",
            "[" => "read a key as in `context.key`, and search a list with `in` or `exists`",
            _ => "an expression looks like `!archived && org.has_role('admin')`",
        };
        Fault::new(span.clone(), format!("expected {what}, found `{found}`"), hint)
    }

    fn too_deep(span: Range<usize>) -> Fault {
        Fault::new(span, EXPRESSION_LEVELS.exceeded().to_string(), "move a part of it into `conditions`")
    }

    /// Bounds this parser's own recursion.
    fn nested(&mut self, inner: fn(&mut Self) -> Parsed<'a>) -> Parsed<'a> {
        if self.depth == EXPRESSION_LEVELS.max {
            return Err(Self::too_deep(self.end.saturating_sub(1)..self.end));
        }
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }

    /// Bounds the tree's height, and so the recursion of everything that walks it.
    fn node(&self, start: usize, form: Form<'a>) -> Parsed<'a> {
        let (on, parts): (Option<&Syntax>, &[Syntax]) = match &form {
            Form::Bool(_) | Form::Int(_) | Form::String(_) => (None, &[]),
            Form::Name { on, .. } => (on.as_deref(), &[]),
            Form::Call { on, arguments, .. } => (on.as_deref(), arguments),
            Form::Not(inner) => (Some(inner), &[]),
            Form::List(parts) | Form::And(parts) | Form::Or(parts) => (None, parts),
            Form::Choose(parts) => (None, &**parts),
            Form::Compare(_, parts) | Form::In(parts) => (None, &**parts),
        };
        let height = on.into_iter().chain(parts).map(|part| part.height + 1).max().unwrap_or(0);
        let span = start..self.end;
        if height > EXPRESSION_LEVELS.max { Err(Self::too_deep(span)) } else { Ok(Syntax { form, span, height }) }
    }

    fn choice(&mut self) -> Parsed<'a> {
        let start = self.start();
        let condition = self.chain("||", Form::Or, |parser| parser.chain("&&", Form::And, Self::relation))?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::choice)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::choice)?;
        self.node(start, Form::Choose(Box::new([condition, then, otherwise])))
    }

    fn chain(
        &mut self,
        sign: &str,
        join: fn(Vec<Syntax<'a>>) -> Form<'a>,
        part: fn(&mut Self) -> Parsed<'a>,
    ) -> Parsed<'a> {
        let start = self.start();
        let first = part(self)?;
        let mut rest = Vec::new();
        while self.eat(sign) {
            rest.push(part(self)?);
        }
        if rest.is_empty() { Ok(first) } else { self.node(start, join([first].into_iter().chain(rest).collect())) }
    }

    fn relation(&mut self) -> Parsed<'a> {
        let start = self.start();
        let mut left = self.negation()?;
        loop {
            let form = if let Some(op) = self.take(comparison) {
                Form::Compare(op, Box::new([left, self.negation()?]))
            } else if self.eat("in") {
                Form::In(Box::new([left, self.negation()?]))
            } else {
                return Ok(left);
            };
            left = self.node(start, form)?;
        }
    }

    fn negation(&mut self) -> Parsed<'a> {
        let start = self.start();
        if self.eat("!") {
            let inner = self.nested(Self::negation)?;
            return self.node(start, Form::Not(Box::new(inner)));
        }
        let mut value = self.primary()?;
        while self.eat(".") {
            value = self.name(start, Some(Box::new(value)), "a name")?;
        }
        Ok(value)
    }

    fn primary(&mut self) -> Parsed<'a> {
        let start = self.start();
        if let Some(form) = self.take(literal) {
            self.node(start, form)
        } else if self.eat("(") {
            let inner = self.nested(Self::choice)?;
            self.expect(")").map(|()| inner)
        } else if self.eat("[") {
            let items = self.items("]")?;
            self.node(start, Form::List(items))
        } else {
            self.name(start, None, "a value")
        }
    }

    fn name(&mut self, start: usize, on: Option<Box<Syntax<'a>>>, expected: &str) -> Parsed<'a> {
        let text = self.take(|token| if let Token::Name(text) = token { Some(*text) } else { None });
        let text = text.ok_or_else(|| self.expected(expected))?;
        let name = Ident { text, span: self.end - text.len()..self.end };
        let form =
            if self.eat("(") { Form::Call { on, name, arguments: self.items(")")? } } else { Form::Name { on, name } };
        self.node(start, form)
    }

    fn items(&mut self, close: &str) -> Result<Vec<Syntax<'a>>, Fault> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(self.nested(Self::choice)?);
            if !self.eat(",") {
                self.expect(close)?;
                break;
            }
        }
        Ok(items)
    }
}

fn literal<'a>(token: &Token<'a>) -> Option<Form<'a>> {
    match token {
        Token::Name("true") => Some(Form::Bool(true)),
        Token::Name("false") => Some(Form::Bool(false)),
        Token::Int(number) => Some(Form::Int(*number)),
        Token::String(text) => Some(Form::String(text.clone())),
        Token::Name(_) | Token::Sign(_) => None,
    }
}

fn comparison(token: &Token) -> Option<Comparison> {
    match token {
        Token::Sign("==") => Some(Comparison::Equal),
        Token::Sign("!=") => Some(Comparison::NotEqual),
        Token::Sign("<") => Some(Comparison::Less),
        Token::Sign("<=") => Some(Comparison::LessOrEqual),
        Token::Sign(">") => Some(Comparison::Greater),
        Token::Sign(">=") => Some(Comparison::GreaterOrEqual),
        _ => None,
    }
}
