//! `hrnn query` and `hrnn nearest`: answer a file or a stream of queries, or ask about one stored
//! vector.

use anyhow::Result;

use super::search::{Question, Search};

/// Find the stored vectors that would count each query among their k nearest
///
/// In a store with an audience, each query is an item and the answers are members.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn query corpus.hrnn new.npy -k 10 --format jsonl\n  \
                        hrnn query corpus.hrnn --id 17 -k 10\n  \
                        hrnn query corpus.hrnn new.npy --best 100")]
pub(crate) struct Query {
    /// How many nearest neighbours count
    #[arg(short, value_name = "N", required_unless_present = "best")]
    k: Option<usize>,
    /// Give the N who would rank each query best, or all, with their exact ranks however high
    #[arg(long, value_name = "N", value_parser = number_or_all)]
    #[arg(conflicts_with_all = ["k", "count", "proxies", "rank_limit"])]
    best: Option<usize>,
    #[command(flatten)]
    search: Search,
    /// Print only the number of answers to each query
    #[arg(long, conflicts_with = "show")]
    count: bool,
    /// Also print the rank that the query would take in each answer's list, from 1 to k
    #[arg(long, conflicts_with = "count")]
    ranks: bool,
}

/// Find each query's k nearest stored vectors
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn nearest corpus.hrnn new.npy -k 10\n  \
                        hrnn nearest corpus.hrnn --label 'some text' -k 10")]
pub(crate) struct Nearest {
    /// How many nearest neighbours to find
    #[arg(short, value_name = "N")]
    k: usize,
    #[command(flatten)]
    search: Search,
    /// Let --id or --label name a member of the audience. The answers are items all the same
    #[arg(long, conflicts_with = "queries")]
    audience: bool,
}

fn number_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" {
        Ok(usize::MAX)
    } else {
        text.parse().or(Err("it must be a whole number, or all"))
    }
}

impl Query {
    pub(super) fn run(self) -> Result<()> {
        let query = match self.best {
            Some(members) => hrnn::Query::best(members),
            None => hrnn::Query::new(self.k.unwrap_or_default()),
        };
        let has_ranks = self.ranks || self.best.is_some();
        let question = if self.count { Question::Count } else { Question::Reverse { has_ranks } };
        self.search.run(if has_ranks { query.ranks() } else { query }, question)
    }
}

impl Nearest {
    pub(super) fn run(self) -> Result<()> {
        self.search.run(hrnn::Query::new(self.k), Question::Nearest { of_member: self.audience })
    }
}
