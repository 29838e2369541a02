//! Random items and saved searches, and what brute force says of them. It shares no code with the
//! library: filters have a tree and a logic of their own here.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use hrnn::{Columns, Filter, Id, Metric, Type, Value};

pub(super) const DIMENSION: usize = 4;
const TAGS: [&str; 4] = ["red", "o'clock", "", "é"];

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Attributes {
    pub(super) tenant: Option<i64>,
    price: Option<f64>,
    tags: Option<Vec<&'static str>>,
}

#[derive(Clone, Debug)]
pub(super) enum Condition {
    TenantIs(i64),
    TenantIn(Vec<Option<i64>>),
    PriceBetween(i64, i64),
    PriceBelow(f64),
    PriceIsNull,
    HasTag(&'static str),
    Not(Box<Condition>),
    Both(Box<[Condition; 2]>),
    Either(Box<[Condition; 2]>),
}

/// An item or a member. An item has no search.
#[derive(Clone, Debug, Default)]
pub(super) struct Stored {
    pub(super) vector: [f32; DIMENSION],
    pub(super) attributes: Attributes,
    pub(super) filter: Option<Condition>,
    pub(super) k: Option<usize>,
    pub(super) within: Option<f64>,
    pub(super) excluded: BTreeSet<Id>,
}

#[derive(Clone)]
pub(super) struct World {
    pub(super) metric: Metric,
    pub(super) max_k: usize,
    /// Coordinates are whole numbers up to this size, so a small one gives many ties.
    pub(super) spread: i16,
    pub(super) items: BTreeMap<Id, Stored>,
    pub(super) members: BTreeMap<Id, Stored>,
    /// Whether its writes ask for their changes.
    pub(super) is_followed: bool,
}

fn sometimes<T>(random: &mut Rng, one_in: usize, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (random.usize(..one_in) == 0).then(|| make(random))
}

fn mostly<T>(random: &mut Rng, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (random.usize(..6) > 0).then(|| make(random))
}

impl Attributes {
    pub(super) fn random(random: &mut Rng) -> Attributes {
        Attributes {
            tenant: mostly(random, |random| random.i64(0..5).min(random.i64(0..5))),
            price: mostly(random, |random| f64::from(random.u8(..80)) / 2.0),
            tags: mostly(random, |random| {
                TAGS.into_iter().filter(|_| random.u8(..3) == 0).collect()
            }),
        }
    }

    pub(super) fn values(&self) -> [Value; 3] {
        [self.tenant.into(), self.price.into(), self.tags.clone().into()]
    }
}

pub(super) const NAMES: [(&str, Type); 3] =
    [("tenant", Type::Integer), ("price", Type::Float), ("tags", Type::Texts)];

pub(super) fn attribute_columns(rows: &[Stored]) -> Columns {
    NAMES.iter().enumerate().fold(Columns::new(), |columns, (i, &(name, kind))| {
        columns.attribute(name, kind, rows.iter().map(|row| row.attributes.values()[i].clone()))
    })
}

pub(super) fn with_searches(columns: Columns, rows: &[Stored]) -> Columns {
    let filters = rows.iter().map(|row| row.filter.as_ref().map(Condition::filter));
    columns
        .filters(filters)
        .ks(rows.iter().map(|row| row.k))
        .withins(rows.iter().map(|row| row.within))
}

impl Condition {
    pub(super) fn random(random: &mut Rng, depth: usize) -> Condition {
        let two = |random: &mut Rng| Box::new([0; 2].map(|_| Condition::random(random, depth - 1)));
        match random.usize(..if depth == 0 { 7 } else { 12 }) {
            0 | 1 => Condition::TenantIs(random.i64(0..6)),
            2 => Condition::TenantIn(
                (0..random.usize(..4)).map(|_| mostly(random, |r| r.i64(0..5))).collect(),
            ),
            3 => {
                let low = random.i64(0..40);
                Condition::PriceBetween(low, low + random.i64(-1..9))
            }
            4 => Condition::PriceBelow(f64::from(random.u8(..80)) / 2.0),
            5 => Condition::PriceIsNull,
            6 => Condition::HasTag(TAGS[random.usize(..TAGS.len())]),
            7 => Condition::Not(Box::new(Condition::random(random, depth - 1))),
            8 => Condition::Either(two(random)),
            _ => Condition::Both(two(random)),
        }
    }

    pub(super) fn filter(&self) -> Filter {
        Filter::parse(&self.text()).unwrap()
    }

    fn text(&self) -> String {
        match self {
            Condition::TenantIs(tenant) => format!("tenant = {tenant}"),
            Condition::TenantIn(all) => {
                let text = |one: &Option<i64>| one.map_or("null".to_owned(), |one| one.to_string());
                format!("TENANT in ({})", Vec::from_iter(all.iter().map(text)).join(","))
            }
            Condition::PriceBetween(low, high) => format!("price BETWEEN {low} AND {high}"),
            Condition::PriceBelow(limit) => format!("{limit:?} > price"),
            Condition::PriceIsNull => "price IS NULL".to_owned(),
            Condition::HasTag(tag) => format!("list_contains(tags, '{}')", tag.replace('\'', "''")),
            Condition::Not(inner) => format!("NOT ({})", inner.text()),
            Condition::Both(two) => format!("({}) AND ({})", two[0].text(), two[1].text()),
            Condition::Either(two) => format!("({}) OR ({})", two[0].text(), two[1].text()),
        }
    }

    /// Kleene's logic, with 0 for false, 1 for unknown and 2 for true.
    fn truth(&self, of: &Attributes) -> u8 {
        let level = |truth: Option<bool>| truth.map_or(1, |truth| 2 * u8::from(truth));
        match self {
            Condition::TenantIs(tenant) => level(of.tenant.map(|own| own == *tenant)),
            Condition::TenantIn(all) => all
                .iter()
                .map(|one| level(of.tenant.zip(*one).map(|(a, b)| a == b)))
                .max()
                .unwrap_or(0),
            Condition::PriceBetween(low, high) => {
                level(of.price.map(|price| *low as f64 <= price && price <= *high as f64))
            }
            Condition::PriceBelow(limit) => level(of.price.map(|price| price < *limit)),
            Condition::PriceIsNull => level(Some(of.price.is_none())),
            Condition::HasTag(tag) => level(of.tags.as_ref().map(|tags| tags.contains(tag))),
            Condition::Not(inner) => 2 - inner.truth(of),
            Condition::Both(two) => two[0].truth(of).min(two[1].truth(of)),
            Condition::Either(two) => two[0].truth(of).max(two[1].truth(of)),
        }
    }

    pub(super) fn passes(&self, of: &Attributes) -> bool {
        self.truth(of) == 2
    }
}

impl World {
    pub(super) fn item(&self, random: &mut Rng) -> Stored {
        let mut vector = [0; DIMENSION].map(|_| f32::from(random.i16(-self.spread..=self.spread)));
        vector[0] += f32::from(vector == [0.0; DIMENSION]);
        Stored { vector, attributes: Attributes::random(random), ..Stored::default() }
    }

    /// Its `within` is its distance from some vector, so that items lie right on it.
    pub(super) fn member(&self, random: &mut Rng) -> Stored {
        let own = self.item(random);
        let within = sometimes(random, 3, |random| {
            let distances =
                (0..random.usize(1..9)).map(|_| self.distance(&own, &self.item(random)));
            self.reported(distances.fold(f64::INFINITY, f64::min))
        });
        let k =
            sometimes(random, 2, |random| random.usize(usize::from(within.is_none())..=self.max_k));
        let filter = sometimes(random, 2, |random| Condition::random(random, 2));
        Stored { filter, k, within, ..own }
    }

    /// To the last bit as `format/README.md` defines it.
    pub(super) fn distance(&self, a: &Stored, b: &Stored) -> f64 {
        let sum = |term: &dyn Fn(usize) -> f64| (term(0) + term(2)) + (term(1) + term(3));
        let [a, b] = [a, b].map(|row| row.vector.map(f64::from));
        let [of_a, of_b] = [a, b].map(|v| 1.0 / sum(&|i| v[i] * v[i]).sqrt());
        match self.metric {
            Metric::L2 => sum(&|i| (a[i] - b[i]).powi(2)),
            Metric::Cosine => sum(&|i| (a[i] * of_a - b[i] * of_b).powi(2)),
            _ => 0.0 - sum(&|i| a[i] * b[i]),
        }
    }

    pub(super) fn reported(&self, distance: f64) -> f64 {
        match self.metric {
            Metric::L2 => distance.sqrt(),
            Metric::Cosine => (distance / 2.0).min(2.0),
            _ => distance,
        }
    }

    /// The distance of an `item` that is eligible for `member`. A new item has no `id`.
    pub(super) fn if_eligible(
        &self,
        member: &Stored,
        id: Option<Id>,
        item: &Stored,
    ) -> Option<f64> {
        let distance = self.distance(member, item);
        let is_eligible = member.within.is_none_or(|within| self.reported(distance) <= within)
            && member.filter.as_ref().is_none_or(|filter| filter.passes(&item.attributes))
            && !id.is_some_and(|id| member.excluded.contains(&id));
        is_eligible.then_some(distance)
    }

    /// The eligible items of a member, nearest first.
    pub(super) fn eligible(&self, member: &Stored) -> Vec<(f64, Id)> {
        let items = self.items.iter();
        let mut all: Vec<_> = items
            .filter_map(|(&id, item)| Some((self.if_eligible(member, Some(id), item)?, id)))
            .collect();
        all.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap());
        all
    }

    /// The rank of an item, if that puts it in the results of a member with these `eligible` items.
    pub(super) fn rank(
        &self,
        member: &Stored,
        eligible: &[(f64, Id)],
        k: usize,
        id: Option<Id>,
        item: &Stored,
    ) -> Option<usize> {
        let distance = self.if_eligible(member, id, item)?;
        Some(1 + eligible.partition_point(|other| other.0 < distance))
            .filter(|&rank| rank <= member.limit(k))
    }
}

impl Stored {
    pub(super) fn limit(&self, k: usize) -> usize {
        Some(self.k.unwrap_or(k)).filter(|&k| k > 0).unwrap_or(usize::MAX)
    }
}
