//! Who may use a store's files, so that no new file is more open than those that it comes from.
//!
//! A new file gets the permissions of the one whose place it takes. Vectors move from the log into
//! the segment, and a reader needs the manifest too, so whoever may not read one of the three is
//! shut out of all.

use super::{Directory, Location, Role};
use crate::disk::Permissions;
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) struct StorePermissions {
    pub(super) directory: Option<Permissions>,
    manifest: Permissions,
    segment: Permissions,
    log: Permissions,
}

impl StorePermissions {
    /// For copies of a store whose own permissions cannot be found.
    fn private() -> StorePermissions {
        let [manifest, segment, log] = [(); 3].map(|()| Permissions::private());
        StorePermissions { directory: None, manifest, segment, log }
    }

    /// For copies of the store at `location`. Their files also shut out whoever its directory
    /// does, since they may be put in one that is open to all.
    ///
    /// A snapshot outlives its store, so `is_same` says whether the directory still holds it.
    pub(crate) fn for_copies_of(
        location: &Location,
        is_same: impl FnOnce(&Directory) -> Result<bool>,
    ) -> Result<StorePermissions> {
        let find = || {
            let directory = Directory::at(location)?;
            let (true, Some(found)) = (is_same(&directory)?, directory.permissions()?) else {
                return Ok(StorePermissions::private());
            };
            let own = directory
                .folder
                .permissions(".")
                .map_err(Error::io("examine", directory.path()))?;
            let [manifest, segment, log] =
                [found.manifest, found.segment, found.log].map(|file| file.within(&own).for_copy());
            Ok(StorePermissions { directory: Some(own.for_copy()), manifest, segment, log })
        };
        find().or_else(|error| match error {
            Error::Io { .. } if !(error.is_refusal() || error.is_not_found()) => Err(error),
            _ => Ok(StorePermissions::private()),
        })
    }

    pub(crate) fn for_export(self) -> Permissions {
        self.segment.for_export()
    }

    fn of(self, role: Role) -> Permissions {
        match role {
            Role::Manifest => self.manifest,
            Role::Segment(_) => self.segment,
            Role::Log(_) => self.log,
            Role::Lock => self.log.writable(),
            Role::Spill | Role::Removed(_) => self.segment.writable(),
        }
    }
}

impl Directory {
    /// What a new file is given. `None` leaves that to the system, for a store that has no source.
    ///
    /// The store's files are looked at anew each time, since a compaction may run for an hour.
    pub(super) fn permissions_for(&self, role: Role) -> Result<Option<Permissions>> {
        let model = if self.source.is_some() { self.source.clone() } else { self.permissions()? };
        Ok(model.map(|model| model.of(role)))
    }

    /// Those of the published files. `None` if there are none.
    fn permissions(&self) -> Result<Option<StorePermissions>> {
        let mut found = Vec::new();
        for name in self.list()?.ours {
            if name.is_temporary || name.role == Role::Lock {
                continue;
            }
            match self.on_shared_file("examine", name, |folder, name| folder.permissions(name)) {
                Ok(permissions) => found.push((name.role, permissions)),
                // A writer has just removed an old generation.
                Err(error) if error.is_not_found() => {}
                // Nothing is known of a file that cannot be opened, but that it is not for everyone.
                Err(error) if error.is_refusal() => {
                    found.push((name.role, Permissions::private()));
                }
                Err(error) => return Err(error),
            }
        }
        let Some(any) = found.first() else { return Ok(None) };
        let like = |is_wanted: fn(Role) -> bool| {
            let of_kind = found.iter().filter(|file| is_wanted(file.0));
            let model = of_kind.max_by_key(|file| file.0.generation()).unwrap_or(any);
            found.iter().fold(model.1.clone(), |model, other| model.within(&other.1))
        };
        Ok(Some(StorePermissions {
            directory: None,
            manifest: like(|role| role == Role::Manifest),
            segment: like(|role| matches!(role, Role::Segment(_))),
            log: like(|role| matches!(role, Role::Log(_))),
        }))
    }
}
