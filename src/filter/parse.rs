//! Has `sqlparser` read a filter's [tokens](super::tokens), and turns its tree into ours.
//!
//! `BETWEEN` becomes two comparisons, and each test gets an attribute on its left. A test of
//! values alone, such as `1 = 1`, is decided here.

use sqlparser::ast::{
    self, BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    InTarget, UnaryOperator,
};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token};

use super::node::{Comparison, Node, Test};
use super::tokens::{FilterDialect, MAX_NESTING, tokens};
use super::{Mention, Parsed, Place};
use crate::attribute::{Value, ValueRef};
use crate::error::{Error, Result, excerpt};

pub(super) fn parse(text: &str, values: &[Value]) -> Result<Parsed> {
    let tokens = tokens(text, values.len())?;
    let end = Place::from(tokens.last().map_or(Location::new(1, 1), |last| last.span.end));
    // Each level of brackets may hold an OR, an AND and a comparison.
    let parser = Parser::new(&FilterDialect).with_recursion_limit(4 * (MAX_NESTING + 2));
    let mut parser = parser.with_tokens_with_locations(tokens);
    let tree = parser.parse_expr().map_err(|error| syntax_error(error, end))?;
    let rest = parser.peek_token();
    if rest.token != Token::EOF {
        let cause = format!("expected AND, OR or the end, found {}", excerpt(&rest.to_string()));
        return Err(Place::from(rest.span.start).error(cause));
    }
    let mut reader = Reader { values, mentions: Vec::new() };
    Ok(Parsed { root: reader.condition(&tree)?, mentions: reader.mentions })
}

/// The parser gives a place only at the end of its message, and none for the `end` of the text.
fn syntax_error(error: ParserError, end: Place) -> Error {
    let ParserError::ParserError(message) = error else {
        return end.error("it is nested too deeply");
    };
    let split = message.rsplit_once(" at Line: ").and_then(|(cause, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((cause, Place(Some((line.parse().ok()?, column.parse().ok()?)))))
    });
    let (cause, place) = split.unwrap_or((&message, end));
    match cause.strip_prefix("Expected: ").and_then(|cause| cause.split_once(", found: ")) {
        Some((wanted, "EOF")) => place.error(format!("expected {wanted}, found the end")),
        Some((wanted, found)) => {
            place.error(format!("expected {wanted}, found {}", excerpt(found)))
        }
        None => place.error(excerpt(cause)),
    }
}

#[derive(Clone)]
enum Operand {
    /// A position in the mentions.
    Attribute(usize),
    Value(Value),
}

struct Reader<'a> {
    values: &'a [Value],
    mentions: Vec<Mention>,
}

impl Reader<'_> {
    fn condition(&mut self, tree: &Expr) -> Result<Node> {
        let negated_if =
            |is_negated, node| if is_negated { Node::Not(Box::new(node)) } else { node };
        let place = start(tree);
        Ok(match tree {
            Expr::Nested(inner) => self.condition(inner)?,
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => {
                negated_if(true, self.condition(expr)?)
            }
            Expr::BinaryOp { op: op @ BinaryOperator::And, .. } => Node::All(self.chain(tree, op)?),
            Expr::BinaryOp { op: op @ BinaryOperator::Or, .. } => Node::Any(self.chain(tree, op)?),
            Expr::BinaryOp { left, op, right } => {
                let how =
                    comparison(op).ok_or_else(|| place.error("a filter has no arithmetic"))?;
                compare(self.operand(left)?, how, self.operand(right)?, place)?
            }
            Expr::Between { expr, negated, low, high } => {
                let middle = self.operand(expr)?;
                let low = compare(middle.clone(), Comparison::AT_LEAST, self.operand(low)?, place)?;
                let high = compare(middle, Comparison::AT_MOST, self.operand(high)?, place)?;
                negated_if(*negated, Node::All(vec![low, high]))
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                negated_if(*negated, self.is_in(expr, list)?)
            }
            Expr::In { .. } => {
                return Err(
                    place.error("IN takes values in brackets: for a list, use list_contains")
                );
            }
            Expr::IsNull(expr) | Expr::IsNotNull(expr) => {
                let is_null = match self.operand(expr)? {
                    Operand::Attribute(attribute) => Node::Test(attribute, Test::IsNull),
                    Operand::Value(value) => Node::Constant(Some(value.kind().is_none())),
                };
                negated_if(matches!(tree, Expr::IsNotNull(_)), is_null)
            }
            Expr::Function(function) => self.list_contains(function, place)?,
            Expr::IsTrue(_) | Expr::IsNotTrue(_) | Expr::IsFalse(_) | Expr::IsNotFalse(_) => {
                return Err(place.error("IS takes only NULL or NOT NULL: compare with ="));
            }
            _ => {
                let truth = Operand::Value(Value::Boolean(true));
                compare(self.operand(tree)?, Comparison::EQUAL, truth, place)?
            }
        })
    }

    /// The conditions that `op` joins. Their tree is as deep as they are many, so this loops.
    fn chain(&mut self, mut tree: &Expr, op: &BinaryOperator) -> Result<Vec<Node>> {
        let mut parts = Vec::new();
        while let Expr::BinaryOp { left, op: found, right } = tree
            && found == op
        {
            parts.push(&**right);
            tree = left;
        }
        parts.into_iter().chain([tree]).rev().map(|part| self.condition(part)).collect()
    }

    fn is_in(&mut self, left: &Expr, list: &[Expr]) -> Result<Node> {
        let Operand::Attribute(attribute) = self.operand(left)? else {
            return Err(start(left).error("IN needs an attribute before it: or use list_contains"));
        };
        let mut values = Vec::with_capacity(list.len());
        for entry in list {
            match self.operand(entry)? {
                Operand::Value(Value::Texts(texts)) => {
                    values.extend(texts.into_iter().map(Value::Text))
                }
                Operand::Value(value) => values.push(value),
                Operand::Attribute(_) => {
                    return Err(start(entry).error("IN lists values, with text in single quotes"));
                }
            }
        }
        Ok(Node::Test(attribute, Test::In(values)))
    }

    fn list_contains(&mut self, function: &Function, place: Place) -> Result<Node> {
        let wrong = || place.error("the only function is list_contains(attribute, 'text')");
        let is_known = function.name.to_string().eq_ignore_ascii_case("list_contains");
        let (FunctionArguments::List(list), true) = (&function.args, is_known) else {
            return Err(wrong());
        };
        let operands = list.args.iter().map(|argument| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(tree)) => self.operand(tree),
            _ => Err(wrong()),
        });
        match &operands.collect::<Result<Vec<_>>>()?[..] {
            [Operand::Attribute(list), Operand::Value(text)] => {
                Ok(Node::Test(*list, Test::Contains(text.clone())))
            }
            _ => Err(wrong()),
        }
    }

    fn operand(&mut self, tree: &Expr) -> Result<Operand> {
        let place = start(tree);
        let wrong = || place.error("expected an attribute or a value");
        let number = |text: &str| {
            let number =
                text.parse().map(Value::Integer).or_else(|_| text.parse().map(Value::Float));
            number.map_err(|_| place.error(format!("{} is not a number", excerpt(text))))
        };
        Ok(Operand::Value(match tree {
            Expr::Nested(inner) => return self.operand(inner),
            Expr::Identifier(name) => {
                self.mentions.push(Mention { name: name.value.clone(), place });
                return Ok(Operand::Attribute(self.mentions.len() - 1));
            }
            Expr::UnaryOp { op: sign @ (UnaryOperator::Minus | UnaryOperator::Plus), expr } => {
                let Expr::Value(size) = &**expr else { return Err(wrong()) };
                number(&format!("{sign}{size}"))?
            }
            Expr::TypedString(typed) => {
                let text = typed.value.clone().into_string().ok_or_else(wrong)?;
                let is_date = typed.data_type == ast::DataType::Date;
                let moment = Value::timestamp(&text).filter(|_| !(is_date && text.contains(':')));
                moment.ok_or_else(|| {
                    place.error(format!(
                        "{} is not a {} in ISO 8601",
                        excerpt(&text),
                        typed.data_type
                    ))
                })?
            }
            Expr::Value(value) => match &value.value {
                ast::Value::Number(text, false) => number(text)?,
                ast::Value::SingleQuotedString(text) => Value::Text(text.clone()),
                ast::Value::Boolean(truth) => Value::Boolean(*truth),
                ast::Value::Null => Value::Null,
                ast::Value::Placeholder(number) => number
                    .parse()
                    .ok()
                    .and_then(|i: usize| self.values.get(i))
                    .ok_or_else(wrong)?
                    .clone(),
                _ => return Err(wrong()),
            },
            _ => return Err(wrong()),
        }))
    }
}

fn comparison(op: &BinaryOperator) -> Option<Comparison> {
    Some(match op {
        BinaryOperator::Eq => Comparison::EQUAL,
        BinaryOperator::NotEq => Comparison::UNEQUAL,
        BinaryOperator::Lt => Comparison::LESS,
        BinaryOperator::LtEq => Comparison::AT_MOST,
        BinaryOperator::Gt => Comparison::GREATER,
        BinaryOperator::GtEq => Comparison::AT_LEAST,
        _ => return None,
    })
}

fn compare(left: Operand, how: Comparison, right: Operand, place: Place) -> Result<Node> {
    use Operand::{Attribute, Value};
    Ok(match (left, right) {
        (Attribute(left), Attribute(right)) => Node::Test(left, Test::CompareWith(how, right)),
        (Attribute(left), Value(right)) => Node::Test(left, Test::Compare(how, right)),
        (Value(left), Attribute(right)) => Node::Test(right, Test::Compare(how.flipped(), left)),
        (Value(left), Value(right)) => {
            if left.kind().zip(right.kind()).is_some_and(|(a, b)| !a.compares_with(b)) {
                let (left, right) = (left.described(), right.described());
                return Err(place.error(format!("{left} cannot be compared with {right}")));
            }
            let outcome = ValueRef::of(&left).compare(ValueRef::of(&right));
            Node::Constant(outcome.map(|outcome| how.passes(outcome)))
        }
    })
}

/// The place of the first name or value in `tree`. The parser's own spans recurse through all of it.
fn start(mut tree: &Expr) -> Place {
    loop {
        tree = match tree {
            Expr::Identifier(name) => return name.span.start.into(),
            Expr::Value(value) => return value.span.start.into(),
            Expr::TypedString(typed) => return typed.value.span.start.into(),
            Expr::Function(function) => {
                let name = function.name.0.first().and_then(|part| part.as_ident());
                return name.map(|name| name.span.start.into()).unwrap_or_default();
            }
            Expr::Tuple(list) if !list.is_empty() => &list[0],
            Expr::BinaryOp { left: first, .. }
            | Expr::UnaryOp { expr: first, .. }
            | Expr::Between { expr: first, .. }
            | Expr::In { expr: first, .. }
            | Expr::Nested(first)
            | Expr::IsNull(first)
            | Expr::IsNotNull(first)
            | Expr::IsTrue(first)
            | Expr::IsNotTrue(first)
            | Expr::IsFalse(first)
            | Expr::IsNotFalse(first) => first,
            _ => return Place::default(),
        };
    }
}
