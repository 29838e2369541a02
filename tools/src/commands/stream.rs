//! `--stream`: answers each line of standard input with one line, for a program that keeps this one
//! running.
//!
//! The store is refreshed before each answer, so that shows every write which had returned when the
//! line was sent.

use std::io::{self, Write};

use anyhow::{Result, ensure};
use hrnn::{Query, Store};
use serde_json::json;

use super::search::{Question, Search};
use crate::input::{Request, next_line};
use crate::output::{Bar, Format, describe, json_line};

impl Search {
    pub(super) fn serve(&self, store: &Store, query: &Query, question: Question) -> Result<()> {
        let is_piped = matches!(&self.queries[..], [path] if path.as_os_str() == "-");
        ensure!(is_piped, "--stream reads standard input: give - in place of the queries");
        ensure!(
            self.format.is_none_or(|format| format == Format::Jsonl),
            "--stream prints only jsonl"
        );
        let (mut input, mut out, mut number) = (io::stdin().lock(), io::stdout().lock(), 0);
        while let Some(line) = next_line(&mut input)? {
            let mut reply = Vec::new();
            let answered = line.and_then(|line| {
                store.refresh()?;
                let snapshot = store.snapshot();
                let matrix = Request::queries(&self.reading, &snapshot).read_line(&line)?;
                let mut responder =
                    self.responder(&snapshot, query, question, Format::Jsonl, &mut reply)?;
                responder.answer(&matrix.vectors()?, number..=number, &Bar::new())
            });
            if let Err(error) = answered {
                reply.clear();
                json_line(&mut reply, &json!({"query": number, "error": describe(&error)}))?;
            }
            out.write_all(&reply).and_then(|()| out.flush())?;
            number += 1;
        }
        Ok(())
    }
}
