//! Reads dates as spreadsheets spell them. A whole column has one spelling.

use hrnn::Value;
use jiff::fmt::strtime;

use super::typing::Fault;
use crate::input::table::quoted;

const DATES: [&str; 13] = [
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%Y-%m-%d",
];
const TIMES: [&str; 5] = ["", " %H:%M", " %H:%M:%S%.f", " %I:%M %p", " %I:%M:%S %p"];

#[derive(Clone, Copy)]
pub(super) enum Spelling {
    Iso,
    /// One of [`DATES`].
    Other(&'static str),
}

impl Spelling {
    fn all() -> impl Iterator<Item = Spelling> {
        [Spelling::Iso].into_iter().chain(DATES.map(Spelling::Other))
    }

    /// Digits alone are a number, though ISO 8601 allows them. A year of two digits counts, so that
    /// it is refused and not kept as text.
    pub(super) fn any_fits(text: &str) -> bool {
        let is_short_date = || {
            ["%d/%m/%y", "%m/%d/%y"]
                .iter()
                .any(|date| text.len() <= 8 && strtime::parse(date, text).is_ok())
        };
        text.contains(['-', '/', '.', ' '])
            && (Spelling::all().any(|spelling| spelling.read(text).is_some()) || is_short_date())
    }

    /// The spelling that all of `texts` have. Each comes with its row.
    pub(super) fn of<'a>(
        texts: impl Iterator<Item = (usize, &'a str)> + Clone,
    ) -> Result<Spelling, Fault> {
        let fault = |(row, text), why: &str| {
            let why = format!(
                "{why}, so save the dates as 2024-05-31, or keep them as text with NAME:text"
            );
            Err(Fault { row, found: quoted(text), why })
        };
        let mut fitting: Vec<Spelling> = Spelling::all().collect();
        for (row, text) in texts.clone() {
            fitting.retain(|spelling| spelling.read(text).is_some());
            if fitting.is_empty() {
                return fault(
                    (row, text),
                    "that is no date with a whole year, or not spelled as those before it",
                );
            }
        }
        let differs = |(_, text): &(usize, &str)| {
            fitting[1..].iter().any(|other| other.read(text) != fitting[0].read(text))
        };
        match texts.into_iter().find(differs) {
            Some(unclear) => fault(unclear, "its day may come before its month or after it"),
            None => Ok(fitting[0]),
        }
    }

    pub(super) fn read(self, text: &str) -> Option<Value> {
        let Spelling::Other(date) = self else { return Value::timestamp(text) };
        let parse = |time| strtime::parse(format!("{date}{time}"), text).ok()?.to_datetime().ok();
        let moment = TIMES.into_iter().find_map(parse).filter(|moment| moment.year() >= 1000)?;
        Value::timestamp(&moment.to_string())
    }
}
