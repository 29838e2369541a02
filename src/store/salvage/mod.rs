//! Builds a new store from what is still sound in a damaged one.
//!
//! It keeps only vectors, ids, labels, details and schemas, and packs them afresh, so it takes as
//! long as a build. The old store is only read.

mod details;
mod files;
mod report;
mod survivors;

use std::ops::ControlFlow;
use std::path::Path;

use details::DetailReader;
use files::Files;
pub use report::Salvage;
use survivors::{Survivors, drop_stray_exclusions};

use super::pack::pack_from;
use crate::build::Metadata;
use crate::delta::{Arranged, Format, LogicalRecord, as_input};
use crate::directory::{Directory, Location, StorePermissions};
use crate::error::{Error, Result};
use crate::log;
use crate::progress::{Observer, Progress};
use crate::set::Set;

/// Packs every vector of the store at `path` that its checksums still prove, with the old settings,
/// into a new store at `new_path`. It only reads the old one.
///
/// Damage to the index alone loses nothing. Batches after a damaged one in the log are applied too,
/// so the result may be a state that the store was never in.
#[doc(alias = "repair", alias = "recover")]
pub fn salvage(path: impl AsRef<Path>, new_path: impl AsRef<Path>) -> Result<Salvage> {
    salvage_in(
        &Location::real(path.as_ref()),
        &Location::real(new_path.as_ref()),
        Observer::default(),
    )
}

/// Runs [`salvage`], and calls `callback` as it goes. Returning [`ControlFlow::Break`] cancels it.
pub fn salvage_with_progress(
    path: impl AsRef<Path>,
    new_path: impl AsRef<Path>,
    callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
) -> Result<Salvage> {
    salvage_in(
        &Location::real(path.as_ref()),
        &Location::real(new_path.as_ref()),
        Observer::new(callback),
    )
}

pub(crate) fn salvage_in(old: &Location, new: &Location, observer: Observer) -> Result<Salvage> {
    let mut report = Salvage::default();
    let files = Files::read(&Directory::at(old)?)?;
    let (segment, identity) = files.identify(&mut report.gaps)?;
    let mut logical = Vec::new();
    for record in log::salvage_records(&files.log_path, &files.log, identity.salt) {
        let decoded = record.and_then(|(offset_bytes, body)| {
            let cause = "a batch is lost, since its columns are impossible";
            LogicalRecord::decode(body, identity.format, identity.dimension)
                .ok_or_else(|| Error::damaged(&files.log_path, "record", offset_bytes, cause))
        });
        match decoded {
            Ok(decoded) => logical.extend(decoded),
            Err(gap) => report.gaps.push(gap),
        }
    }
    let Format { has_audience, .. } = identity.format;
    let logged = logical.iter().rev().find_map(|record| record.new_schemas(identity.dimension));
    let mut metadata = Metadata {
        schemas: logged.or_else(|| segment.as_ref()?.schemas()).unwrap_or_default(),
        number_labels: segment.as_ref().map(|old| old.header.number_labels()).unwrap_or_default(),
        ..Metadata::default()
    };
    let declared = segment.as_ref().and_then(|segment| segment.declared()).unwrap_or_default();
    let (details, mut vectors) =
        (DetailReader::new(&declared, segment.as_ref(), &identity), Vec::new());
    let mut save = |set: Set, report: &mut Salvage| {
        let survivors = Survivors::gather(set, segment.as_ref(), &logical, &identity, &details);
        metadata.least_next_ids[set] = survivors.next_id;
        vectors.extend(survivors.name(report));
    };
    save(Set::Items, &mut report);
    if has_audience {
        let gaps = report.gaps.iter().map(Error::duplicate).collect();
        save(
            Set::Members,
            report.audience.insert(Box::new(Salvage { gaps, ..Salvage::default() })),
        );
    }
    drop_stray_exclusions(&mut vectors);
    let mut options = identity.options;
    options.observer = observer;
    as_input(vectors, identity.dimension, has_audience, |Arranged { input, details, .. }| {
        (metadata.attributes, metadata.details) = (declared, details);
        pack_from(
            new,
            input,
            &options,
            &metadata,
            Some(StorePermissions::for_copies_of(old, |_| Ok(true))?),
        )
    })?;
    Ok(report)
}
