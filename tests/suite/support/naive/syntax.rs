//! Parses the expressions of a model that is known to be valid.

use serde_json::Value;

#[derive(Debug)]
pub enum Syntax {
    Literal(Value),
    Name(String),
    /// An operator, `[`, `.name` or `name(` or `.name(`, and its operands, a receiver first.
    Apply(String, Vec<Syntax>),
}

const LEVELS: [&[&str]; 3] = [&["||"], &["&&"], &["==", "!=", "<=", ">=", "<", ">", "in "]];

pub fn parse(text: &str) -> Syntax {
    let mut parser = Parser(text);
    let syntax = parser.choice();
    assert_eq!(parser.0.trim(), "", "in {text}");
    syntax
}

struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn eat(&mut self, token: &str) -> bool {
        self.0.trim_start().strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn word(&mut self) -> String {
        let text = self.0.trim_start();
        let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '-').unwrap_or(text.len());
        self.0 = &text[end..];
        text[..end].to_owned()
    }

    fn choice(&mut self) -> Syntax {
        let condition = self.binary(0);
        if !self.eat("?") {
            return condition;
        }
        let then = self.choice();
        assert!(self.eat(":"));
        Syntax::Apply("?".into(), vec![condition, then, self.choice()])
    }

    fn binary(&mut self, level: usize) -> Syntax {
        let Some(operators) = LEVELS.get(level) else { return self.unary() };
        let mut left = self.binary(level + 1);
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = Syntax::Apply(operator.trim().into(), vec![left, self.binary(level + 1)]);
        }
        left
    }

    fn unary(&mut self) -> Syntax {
        if self.eat("!") {
            return Syntax::Apply("!".into(), vec![self.unary()]);
        }
        let mut receiver = self.primary();
        while self.eat(".") {
            let name = self.word();
            receiver = match self.eat("(") {
                true => Syntax::Apply(format!(".{name}("), self.items(vec![receiver], ")")),
                false => Syntax::Apply(format!(".{name}"), vec![receiver]),
            };
        }
        receiver
    }

    fn primary(&mut self) -> Syntax {
        if self.eat("(") {
            return self.items(Vec::new(), ")").remove(0);
        }
        if self.eat("[") {
            return Syntax::Apply("[".into(), self.items(Vec::new(), "]"));
        }
        if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.eat(quote)) {
            let (text, rest) = self.0.split_once(quote).unwrap();
            self.0 = rest;
            return Syntax::Literal(text.replace("\\\\", "\\").into());
        }
        let word = self.word();
        match word.parse() {
            Ok(literal) => Syntax::Literal(literal),
            Err(_) if self.eat("(") => Syntax::Apply(format!("{word}("), self.items(Vec::new(), ")")),
            Err(_) => Syntax::Name(word),
        }
    }

    fn items(&mut self, mut items: Vec<Syntax>, close: &str) -> Vec<Syntax> {
        while !self.eat(close) {
            items.push(self.choice());
            self.eat(",");
        }
        items
    }
}
