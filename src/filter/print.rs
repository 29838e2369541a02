//! Writes a filter as text that parses into the same filter, for exports.
//!
//! It has no more brackets than the tree needs, so it keeps within the limit on their depth.

use std::fmt::{self, Formatter};

use sqlparser::dialect::Dialect;
use sqlparser::tokenizer::Token;

use super::node::{Comparison, Node, Test};
use super::tokens::{FilterDialect, KEYWORDS};
use super::{Filter, Mention};
use crate::attribute::Value;

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Printer { mentions: &self.0.mentions }.node(&self.0.root, Inside::Nothing, f)
    }
}

/// What a node is a part of, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Inside {
    Nothing,
    Or,
    And,
    Not,
}

struct Printer<'a> {
    mentions: &'a [Mention],
}

impl Printer<'_> {
    fn node(&self, node: &Node, inside: Inside, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some((attribute, [low, high])) = as_between(node) {
            let [low, high] = [low, high].map(literal);
            return write!(f, "{} BETWEEN {low} AND {high}", self.name(attribute));
        }
        let (nodes, joined, word) = match node {
            Node::Constant(truth) => return f.write_str(&literal(&Value::from(*truth))),
            Node::Test(attribute, test) => return self.test(&self.name(*attribute), test, f),
            Node::Not(node) => {
                return f.write_str("NOT ").and_then(|()| self.node(node, Inside::Not, f));
            }
            Node::All(nodes) => (nodes, Inside::And, " AND "),
            Node::Any(nodes) => (nodes, Inside::Or, " OR "),
        };
        let [open, close] = if inside > joined { ["(", ")"] } else { ["", ""] };
        for (i, node) in nodes.iter().enumerate() {
            f.write_str(if i == 0 { open } else { word })?;
            self.node(node, joined, f)?;
        }
        f.write_str(close)
    }

    fn test(&self, name: &str, test: &Test, f: &mut Formatter<'_>) -> fmt::Result {
        let sign = |how: &Comparison| ["<", "=", "<=", ">", "!=", ">="][usize::from(how.0) - 1];
        match test {
            Test::Compare(how, value) => write!(f, "{name} {} {}", sign(how), literal(value)),
            Test::CompareWith(how, other) => {
                write!(f, "{name} {} {}", sign(how), self.name(*other))
            }
            Test::In(values) => {
                write!(f, "{name} IN ({})", Vec::from_iter(values.iter().map(literal)).join(", "))
            }
            Test::IsNull => write!(f, "{name} IS NULL"),
            Test::Contains(text) => write!(f, "list_contains({name}, {})", literal(text)),
        }
    }

    fn name(&self, mention: usize) -> String {
        let name = &self.mentions[mention].name;
        let is_word = name.starts_with(|c| FilterDialect.is_identifier_start(c))
            && name.chars().all(|c| FilterDialect.is_identifier_part(c));
        match Token::make_word(name, None) {
            Token::Word(word) if is_word && !KEYWORDS.contains(&word.keyword) => word.value,
            _ => format!("\"{}\"", name.replace('"', "\"\"")),
        }
    }
}

/// The attribute and the two ends, if `node` is what a `BETWEEN` became.
fn as_between(node: &Node) -> Option<(usize, [&Value; 2])> {
    let Node::All(nodes) = node else { return None };
    match &nodes[..] {
        [
            Node::Test(first, Test::Compare(Comparison::AT_LEAST, low)),
            Node::Test(second, Test::Compare(Comparison::AT_MOST, high)),
        ] if first == second => Some((*first, [low, high])),
        _ => None,
    }
}

fn literal(value: &Value) -> String {
    let quoted = |text: &String| format!("'{}'", text.replace('\'', "''"));
    match value {
        _ if value.kind().is_none() => "NULL".to_owned(),
        Value::Boolean(truth) => truth.to_string().to_uppercase(),
        // SQL has no word for infinity, and a number beyond the greatest float reads as one.
        Value::Float(number) if number.is_infinite() => format!("{}e999", number.signum()),
        Value::Text(text) => quoted(text),
        Value::Timestamp(_) => format!("TIMESTAMP '{value}'"),
        Value::Texts(texts) => format!("[{}]", Vec::from_iter(texts.iter().map(quoted)).join(", ")),
        _ => value.to_string(),
    }
}
