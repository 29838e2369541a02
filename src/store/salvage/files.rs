//! Finds the files to salvage, when any one of them may be missing or from another store.
//!
//! The manifest, the segment and the log each name their generation's salt, so two that agree
//! outvote the third. The log is read into memory whole.

use std::path::PathBuf;

use crate::build::PackOptions;
use crate::delta::Format;
use crate::directory::{Directory, Manifest, Role};
use crate::disk::{File, Map};
use crate::distance::{MAX_DIMENSION, Metric};
use crate::error::{Error, Result};
use crate::log;
use crate::migrate::{change_format, segment_format};
use crate::segment::SalvageReader;

/// A missing file reads as an empty one.
pub(super) struct Files {
    manifest: Option<Manifest>,
    segment_path: PathBuf,
    segment: Option<Map>,
    pub(super) log_path: PathBuf,
    pub(super) log: Vec<u8>,
}

/// What must be known of a store to read its log and to pack it again.
pub(super) struct Identity {
    pub(super) format: Format,
    pub(super) salt: u64,
    pub(super) dimension: usize,
    pub(super) metric: Metric,
    pub(super) max_k: usize,
    pub(super) options: PackOptions,
}

impl Files {
    /// Takes the manifest's generation, or the highest if the manifest is no help.
    pub(super) fn read(directory: &Directory) -> Result<Files> {
        let manifest = match directory.manifest() {
            Err(Error::Damaged { .. }) => None,
            read => Some(read?),
        };
        let present = directory.generations()?;
        let named = manifest
            .map(|manifest| manifest.generation)
            .filter(|generation| present.contains(generation));
        let generation = named.or(present.into_iter().max()).unwrap_or(1);
        let [segment, log] = [Role::Segment, Role::Log].map(|role| role(generation).published());
        let (segment_path, log_path) = (directory.file(segment), directory.file(log));
        let read = |file: Box<dyn File>| {
            let mut bytes = vec![0; file.len()? as usize];
            file.read_at(0, &mut bytes).map(|()| bytes)
        };
        let log = unless_missing(directory.open(log, false))?.map(read).transpose();
        let log = log.map_err(Error::io("read", &log_path))?.unwrap_or_default();
        let segment = unless_missing(directory.map(segment))?;
        Ok(Files { manifest, segment_path, segment, log_path, log })
    }

    /// Gives the segment too, unless it is lost, which is then added to `gaps`.
    pub(super) fn identify(
        &self,
        gaps: &mut Vec<Error>,
    ) -> Result<(Option<SalvageReader<'_>>, Identity)> {
        let lost = |cause: &str| {
            Error::damaged(
                &self.segment_path,
                "header",
                0,
                format!("{cause}, so its vectors are lost"),
            )
        };
        let log_salt = log::salt_of(&self.log_path, &self.log)?;
        let segment = match SalvageReader::open(
            &self.segment_path,
            self.segment.as_deref().unwrap_or_default(),
            segment_format,
        ) {
            Err(Error::Damaged { .. }) => {
                Err(lost("the file or both copies of its header are gone"))
            }
            // Where the three files disagree, the two that agree are right.
            Ok(segment)
                if self
                    .manifest
                    .is_some_and(|m| m.salt != segment.header.salt && Some(m.salt) == log_salt) =>
            {
                Err(lost("the file belongs to another store or generation"))
            }
            opened => Ok(opened?),
        };
        let gap = match segment {
            Ok(segment) => {
                let format = change_format(segment.version, segment.split.has_audience());
                let (salt, dimension, settings) =
                    (segment.header.salt, segment.dimension(), segment.settings);
                let options = settings.options();
                return Ok((
                    Some(segment),
                    Identity {
                        format,
                        salt,
                        dimension,
                        metric: settings.metric,
                        max_k: settings.max_k,
                        options,
                    },
                ));
            }
            Err(gap) => gap,
        };
        let Some(identity) = self.manifest.and_then(identity_of) else { return Err(gap) };
        gaps.push(gap);
        Ok((None, identity))
    }
}

fn identity_of(manifest: Manifest) -> Option<Identity> {
    let dimension = Some(manifest.dimension as usize)
        .filter(|dimension| (1..=MAX_DIMENSION).contains(dimension))?;
    let metric = Metric::from_number(manifest.metric)?;
    let options = PackOptions::new().metric(metric);
    Some(Identity {
        format: change_format(manifest.version, manifest.has_audience),
        salt: manifest.salt,
        dimension,
        metric,
        max_k: options.settings().ok()?.max_k,
        options,
    })
}

fn unless_missing<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_not_found() => Ok(None),
        result => result.map(Some),
    }
}
