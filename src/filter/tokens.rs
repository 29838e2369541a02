//! Cuts a filter into tokens, and refuses what is outside our language or beyond its limits.
//!
//! `sqlparser` reads all of SQL. It is only ever shown the few keywords and signs that a filter may
//! have, so any other word is a name, and the depth of what it builds is bounded.

use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::Place;
use crate::error::{Result, excerpt};

const MAX_BYTES: usize = 1 << 20;
const MAX_OPERATORS: usize = 4000;
pub(super) const MAX_NESTING: usize = 32;

pub(super) const KEYWORDS: [Keyword; 9] = {
    use Keyword::{AND, BETWEEN, FALSE, IN, IS, NOT, NULL, OR, TRUE};
    [AND, BETWEEN, FALSE, IN, IS, NOT, NULL, OR, TRUE]
};

#[derive(Debug)]
pub(super) struct FilterDialect;

impl Dialect for FilterDialect {
    fn is_identifier_start(&self, c: char) -> bool {
        c.is_alphabetic() || c == '_'
    }

    fn is_identifier_part(&self, c: char) -> bool {
        c.is_alphanumeric() || c == '_'
    }

    fn is_reserved_for_identifier(&self, _: Keyword) -> bool {
        true
    }

    fn supports_in_empty_list(&self) -> bool {
        true
    }
}

impl From<Location> for Place {
    fn from(Location { line, column }: Location) -> Place {
        Place((line > 0).then_some((line as usize, column as usize)))
    }
}

/// The tokens of `text` without its spaces. Each `?` has its number, from 0, and there must be one
/// for each of so many `values`.
pub(super) fn tokens(text: &str, values: usize) -> Result<Vec<TokenWithSpan>> {
    if text.len() > MAX_BYTES {
        let cause = format!("it has {} bytes, and may have {MAX_BYTES}", text.len());
        return Err(Place::default().error(cause));
    }
    let tokens = Tokenizer::new(&FilterDialect, text).tokenize_with_location();
    let mut tokens = tokens.map_err(|error| Place::from(error.location).error(error.message))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let (mut size, mut placeholders) = (Size::default(), 0);
    for i in 0..tokens.len() {
        let place = Place::from(tokens[i].span.start);
        let next = tokens.get(i + 1).map_or(Token::EOF, |next| next.token.clone());
        match &mut tokens[i].token {
            Token::Word(word) => {
                let is_date = matches!(word.keyword, Keyword::DATE | Keyword::TIMESTAMP)
                    && matches!(next, Token::SingleQuotedString(_));
                if !(is_date || KEYWORDS.contains(&word.keyword)) {
                    word.keyword = Keyword::NoKeyword;
                }
            }
            Token::Placeholder(name) if name == "?" => {
                *name = placeholders.to_string();
                placeholders += 1;
            }
            Token::Minus | Token::Plus if matches!(next, Token::Number(..)) => (),
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Comma => (),
            Token::LParen | Token::RParen | Token::Eq | Token::DoubleEq | Token::Neq => (),
            Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => (),
            other => {
                return Err(place.error(format!("{} cannot be here", excerpt(&other.to_string()))));
            }
        }
        size.add(i.checked_sub(1).map(|last| &tokens[last].token), &tokens[i].token, place)?;
    }
    if placeholders != values {
        let cause = format!("it has {placeholders} of `?`, and {values} values were given");
        return Err(Place::default().error(cause));
    }
    Ok(tokens)
}

#[derive(Default)]
struct Size {
    operators: usize,
    /// The brackets and `NOT`s around the next token, and around each bracket that is open.
    nesting: usize,
    outside: Vec<usize>,
}

impl Size {
    fn add(&mut self, last: Option<&Token>, token: &Token, place: Place) -> Result<()> {
        match token {
            Token::LParen => {
                self.outside.push(self.nesting);
                self.nesting += 1;
            }
            Token::RParen => self.nesting = self.outside.pop().unwrap_or(0),
            Token::Word(word) if word.keyword == Keyword::NOT => self.nesting += 1,
            Token::Word(word) if matches!(word.keyword, Keyword::AND | Keyword::OR) => {
                self.nesting = self.outside.last().map_or(0, |outside| outside + 1);
            }
            _ => (),
        }
        self.operators += usize::from(match token {
            Token::Word(word) => {
                matches!(word.keyword, Keyword::AND | Keyword::OR | Keyword::IS | Keyword::IN)
            }
            // In a list, it is the sign of a number.
            Token::Minus | Token::Plus => last != Some(&Token::Comma),
            Token::Eq | Token::DoubleEq | Token::Neq => true,
            Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => true,
            _ => false,
        });
        if self.nesting > MAX_NESTING {
            return Err(
                place.error(format!("it has over {MAX_NESTING} levels of brackets and NOT"))
            );
        }
        if self.operators > MAX_OPERATORS {
            let cause = format!("it has over {MAX_OPERATORS} operators: list values with IN");
            return Err(place.error(cause));
        }
        Ok(())
    }
}
