//! Splits an expression into tokens.

use std::ops::Range;

use winnow::combinator::{alt, not, opt, preceded, repeat, repeat_till, terminated};
use winnow::error::EmptyError;
use winnow::token::{any, none_of, one_of, take, take_till, take_while};
use winnow::{Parser, Result};

use crate::model::fault::Fault;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    Int(i64),
    String(String),
    Sign(&'a str),
}

pub(super) fn tokens(source: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Fault> {
    let (mut rest, mut tokens) = (source, Vec::new());
    while blank(&mut rest).is_ok() && !rest.is_empty() {
        let (start, here) = (source.len() - rest.len(), rest);
        let token = token(&mut rest).map_err(|EmptyError| unreadable(here, start))?;
        tokens.push((token, start..source.len() - rest.len()));
    }
    Ok(tokens)
}

fn blank(input: &mut &str) -> Result<(), EmptyError> {
    repeat(0.., alt((take_while(1.., char::is_whitespace), preceded("//", take_till(0.., '\n')))).void())
        .parse_next(input)
}

fn is_name_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn token<'a>(input: &mut &'a str) -> Result<Token<'a>, EmptyError> {
    let name = (one_of(|letter: char| letter.is_alphabetic() || letter == '_'), take_while(0.., is_name_letter)).take();
    let sign = alt(("&&", "||", "==", "!=", "<=", ">=", one_of(b"!<>?:.,()[]").take()));
    alt((string.map(Token::String), int.map(Token::Int), name.map(Token::Name), sign.map(Token::Sign)))
        .parse_next(input)
}

fn int(input: &mut &str) -> Result<i64, EmptyError> {
    let hex = preceded("0x", take_while(1.., |letter: char| letter.is_ascii_hexdigit())).map(|digits| (digits, 16));
    let decimal = take_while(1.., '0'..='9').map(|digits| (digits, 10));
    terminated((opt("-"), alt((hex, decimal))), not(one_of(|letter| is_name_letter(letter) || letter == '.')))
        .verify_map(|(minus, (digits, radix)): (Option<&str>, (&str, u32))| {
            i64::from_str_radix(&format!("{}{digits}", minus.unwrap_or_default()), radix).ok()
        })
        .parse_next(input)
}

fn string(input: &mut &str) -> Result<String, EmptyError> {
    let (raw, quote) = (opt(one_of(['r', 'R'])), alt(("'''", "\"\"\"", "'", "\""))).parse_next(input)?;
    let letter = |input: &mut &str| match raw {
        Some(_) => any.parse_next(input),
        None => alt((none_of('\\'), preceded('\\', escape))).parse_next(input),
    };
    repeat_till(0.., letter, quote).map(|(text, _): (String, &str)| text).parse_next(input)
}

fn escape(input: &mut &str) -> Result<char, EmptyError> {
    let digits: usize = match any::<_, EmptyError>(input)? {
        same @ ('\\' | '\'' | '"' | '`' | '?') => return Ok(same),
        'n' => return Ok('\n'),
        'r' => return Ok('\r'),
        't' => return Ok('\t'),
        'x' => 2,
        'u' => 4,
        'U' => 8,
        _ => return Err(EmptyError),
    };
    take(digits).verify_map(|hex: &str| char::from_u32(u32::from_str_radix(hex, 16).ok()?)).parse_next(input)
}

fn unreadable(rest: &str, start: usize) -> Fault {
    let first = rest.chars().next().unwrap_or_default();
    if first == '\'' || first == '"' {
        let hint = r#"close it with the same quote; the escapes are \\ \' \" \n \r \t \xHH \uHHHH and \UHHHHHHHH"#;
        return Fault::new(start..start + rest.len(), "this string isn't closed, or holds an unknown escape", hint);
    }
    let number =
        rest.split(|letter| !is_name_letter(letter) && letter != '.' && letter != '-').next().unwrap_or_default();
    if number.trim_start_matches('-').starts_with(|letter: char| letter.is_ascii_digit()) {
        return Fault::new(
            start..start + number.len(),
            format!("`{number}` isn't an int"),
            "numbers are whole, and fit in 64 bits",
        );
    }
    let hint = match first {
        '=' => "compare with `==`",
        '&' => "write `&&` for \"and\"",
        '|' => "write `||` for \"or\"",
        '‘' | '’' | '“' | '”' => "use straight quotes",
        _ => "the operators are ! && || ?: == != < <= > >= and in",
    };
    Fault::new(start..start + first.len_utf8(), format!("unexpected `{first}`"), hint)
}
