//! Says when a batch has *taken over* a search: when more of its rows come early in that search's
//! results than chance explains.
//!
//! If a batch is like the stored items, then each place in a ranking goes to the batch with a chance
//! of its share of all items. So the chance that its `j`-th row has just `s` stored items ahead of it
//! is negative binomial, whatever the data. A rule takes the least likely of those outcomes, as many
//! as its allowance of false alarms pays for over all searches.

/// Two chunks of an honest document often lead one search, so it takes this many rows.
const LEAST_ROWS: usize = 3;

/// Rows beyond these add no evidence that a search needs.
const MOST_ROWS: usize = 100;

/// A smaller batch is judged as if it had this share of all items. By its true share, any few rows
/// on one topic would be too unlikely.
const LEAST_SHARE: f64 = 0.01;

/// A larger batch takes many searches over by chance. The test then tells little, and uses less of its
/// allowance.
const MOST_SHARE: f64 = 0.05;

/// The sizes that a rule is made for.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    /// The batch's share of all the items that a search may rank.
    pub(super) share: f64,
    /// The distinct searches, for each of those items.
    pub(super) searches_per_item: f64,
    /// A row counts if fewer stored items than this are ahead of it.
    pub(super) k: usize,
    /// In a search that is taken over, the batch's rows up to this rank are flagged.
    pub(super) flagged_ranks: usize,
    /// The share of an honest batch that may be flagged.
    pub(super) allowance: f64,
}

pub(super) struct Rule {
    /// For the batch's first row in a search, its second and so on: it takes the search over if fewer
    /// stored items than this are ahead of it.
    ahead: Vec<usize>,
    /// The share of an honest batch that it flags, at most and on average.
    pub(super) false_alarms: f64,
}

/// The batch's `rows`-th row in a search has just so many stored items `ahead` of it.
struct Outcome {
    rows: usize,
    ahead: usize,
    /// The chance of that or fewer.
    tail: f64,
    /// The share of a batch that it would flag.
    cost: f64,
}

impl Setting {
    fn outcomes(self) -> impl Iterator<Item = Outcome> {
        let share = self.share;
        (LEAST_ROWS..=MOST_ROWS).flat_map(move |rows| {
            let flagged = rows as f64 + share * self.flagged_ranks as f64;
            let (mut chance, mut tail) = (share.powi(rows as i32), 0.0);
            (0..self.k).map(move |ahead| {
                let cost = chance * flagged * self.searches_per_item / share.max(f64::MIN_POSITIVE);
                tail += chance;
                chance *= (rows + ahead) as f64 / (ahead + 1) as f64 * (1.0 - share);
                Outcome { rows, ahead, tail, cost }
            })
        })
    }
}

impl Rule {
    pub(super) fn new(setting: Setting) -> Rule {
        let mut outcomes =
            Vec::from_iter(Setting { share: setting.share.max(LEAST_SHARE), ..setting }.outcomes());
        outcomes.sort_by(|a, b| a.tail.total_cmp(&b.tail));
        let allowance = setting.allowance * (MOST_SHARE / setting.share).min(1.0);
        let (mut ahead, mut spent) = (vec![0; MOST_ROWS], 0.0);
        for outcome in outcomes {
            spent += outcome.cost;
            if spent >= allowance {
                break;
            }
            ahead[outcome.rows - 1] = outcome.ahead + 1;
        }
        let taken = setting.outcomes().filter(|outcome| outcome.ahead < ahead[outcome.rows - 1]);
        Rule { false_alarms: taken.map(|outcome| outcome.cost).sum(), ahead }
    }

    /// `stored_ahead` gives, for each of the batch's rows in a search from the nearest on, how many
    /// stored items are nearer.
    pub(super) fn is_taken_over(&self, stored_ahead: impl Iterator<Item = usize>) -> bool {
        stored_ahead.zip(&self.ahead).any(|(ahead, &limit)| ahead < limit)
    }
}
