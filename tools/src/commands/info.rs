//! `hrnn info`: prints the sizes and settings of a store. It reads no vectors.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Attribute, KeyType, Schema, SearchColumns, Store, VectorColumns};
use indicatif::{HumanBytes, HumanCount};
use serde_json::{Map, Value, json};

use super::set::listed;
use crate::output::{counted, json_line, note, note_tail, stdout};

/// Show what a store holds and how it was built
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn info corpus.hrnn --json")]
pub(crate) struct Info {
    /// The store's directory
    store: PathBuf,
    /// Print the facts as JSON
    #[arg(long)]
    json: bool,
}

impl Info {
    pub(super) fn run(self) -> Result<()> {
        let snapshot = Store::open(&self.store)?.snapshot();
        let info = snapshot.info();
        // Damage to the schemas leaves the other facts true.
        let items = snapshot.schema().inspect_err(|damage| note(damage)).ok();
        let members = snapshot.audience().schema().ok().filter(|_| snapshot.has_audience());
        let attributes =
            snapshot.attributes().inspect_err(|damage| note(damage)).unwrap_or_default();
        let of_members = snapshot
            .audience()
            .attributes()
            .ok()
            .filter(|_| snapshot.has_audience())
            .unwrap_or_default();
        note_tail(info.log_tail_bytes);
        let mut out = stdout();
        if self.json {
            let mut facts = to_json(&info);
            (facts["schema"], facts["audience_schema"]) =
                (json!(items.as_ref().map(columns)), json!(members.as_ref().map(columns)));
            (facts["attributes"], facts["audience_attributes"]) =
                (types(attributes), types(of_members));
            json_line(&mut out, &facts)?
        } else {
            let columns = [("columns", items), ("audience columns", members)];
            let columns = columns.map(|(name, schema)| Some((name, describe(&schema?))));
            let attributes = [("attributes", attributes), ("audience attributes", of_members)];
            let attributes =
                attributes.map(|(name, own)| (!own.is_empty()).then(|| (name, listed(own))));
            print(&mut out, &info, columns.into_iter().chain(attributes).flatten().collect())?
        }
        Ok(out.flush()?)
    }
}

fn to_json(info: &hrnn::Info) -> Value {
    let sections: Map<String, Value> =
        info.sections.iter().map(|&(name, bytes)| (name.replace(' ', "_"), bytes.into())).collect();
    json!({
        "vectors": info.vectors,
        "labels": info.labels,
        "audience": info.audience,
        "audience_labels": info.audience_labels,
        "dimension": info.dimension,
        "element_type": info.element_type,
        "metric": info.metric.to_string(),
        "max_k": info.max_k,
        "list_size": info.list_size,
        "links": info.links,
        "beam_width": info.beam_width,
        "exact_radii": info.exact_radii,
        "format_version": info.format_version,
        "kernels": info.kernels,
        "segment_bytes": info.segment_bytes,
        "section_bytes": sections,
        "generation": info.generation,
        "inserted": info.inserted,
        "deleted": info.deleted,
        "log_records": info.log_records,
        "log_bytes": info.log_bytes,
        "log_tail_bytes": info.log_tail_bytes,
        "cells": info.cells,
        "code_bits": info.code_bits,
    })
}

fn types(attributes: &[Attribute]) -> Value {
    attributes.iter().map(|own| (own.name.clone(), own.kind.to_string())).collect()
}

fn columns(schema: &Schema) -> Value {
    let vectors = match &schema.vectors {
        VectorColumns::Column(name) => json!(name),
        VectorColumns::Coordinates(names) => json!(names),
        _ => Value::Null,
    };
    let key_type =
        schema.key_type.map(|key_type| if key_type == KeyType::Text { "text" } else { "number" });
    json!({"vectors": vectors, "ids": schema.ids.column(), "labels": schema.labels.column(), "key_type": key_type})
}

fn describe(schema: &Schema) -> String {
    let vectors = match (&schema.vectors, schema.vectors.coordinates()) {
        (VectorColumns::Column(name), _) | (_, [name]) => Some(format!("vectors from {name:?}")),
        (_, [first, .., last]) => Some(format!("vectors from {first:?} to {last:?}")),
        _ => None,
    };
    let ids = if schema.key_type == Some(KeyType::Text) { "text ids" } else { "ids" };
    let keys = [
        (ids, schema.ids.column()),
        ("labels", schema.labels.column().filter(|_| schema.labels != schema.ids)),
    ];
    let SearchColumns { filter, k, within, .. } = &schema.searches;
    let searches = [("filters", filter), ("k", k), ("within", within)]
        .map(|(role, name)| (role, name.as_deref()));
    let keys = keys
        .into_iter()
        .chain(searches)
        .filter_map(|(role, name)| Some(format!("{role} from {:?}", name?)));
    let parts: Vec<String> = vectors.into_iter().chain(keys).collect();
    if parts.is_empty() { "none are named".to_owned() } else { parts.join("; ") }
}

fn print(out: &mut impl Write, info: &hrnn::Info, of_sets: Vec<(&str, String)>) -> io::Result<()> {
    let entries = [
        ("vectors", HumanCount(info.vectors as u64).to_string()),
        ("labels", HumanCount(info.labels as u64).to_string()),
        ("dimension", info.dimension.to_string()),
        ("stored as", info.element_type.to_owned()),
        ("metric", info.metric.to_string()),
        ("max k", info.max_k.to_string()),
        ("list size", info.list_size.to_string()),
        ("search graph", format!("{} links, beam of {}", info.links, info.beam_width)),
        (
            "cells",
            format!("{}, with codes of {} bits", HumanCount(info.cells as u64), info.code_bits),
        ),
        (
            "radii",
            if info.exact_radii { "exact" } else { "at or just above the true ones" }.to_owned(),
        ),
        ("format version", info.format_version.to_string()),
        ("kernels", info.kernels.to_owned()),
        ("generation", info.generation.to_string()),
        (
            "changes",
            format!(
                "{} inserted, {} deleted",
                HumanCount(info.inserted as u64),
                HumanCount(info.deleted as u64)
            ),
        ),
        (
            "log",
            format!(
                "{}, {}",
                counted(info.log_records as usize, "record"),
                HumanBytes(info.log_bytes)
            ),
        ),
        ("segment", HumanBytes(info.segment_bytes).to_string()),
    ];
    let audience = info.audience.map(|members| {
        (
            "audience",
            format!("{}, {}", counted(members, "member"), counted(info.audience_labels, "label")),
        )
    });
    let sets = audience.iter().chain(&of_sets);
    for (name, value) in entries[..2].iter().chain(sets).chain(&entries[2..]) {
        writeln!(out, "{name:<19} {value}")?;
    }
    let width = info.sections.iter().map(|section| section.0.len()).fold(17, usize::max);
    for &(name, bytes) in info.sections.iter().filter(|section| section.1 > 0) {
        writeln!(out, "  {name:<width$} {}", HumanBytes(bytes))?;
    }
    Ok(())
}
