//! Tells a file's format from its name and its first bytes.

use std::path::Path;

use anyhow::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Fvecs,
    Ivecs,
    Bvecs,
    Fbin,
    U8bin,
    I8bin,
    Npy,
    Npz,
    Parquet,
    Hdf5,
    Jsonl,
    #[value(alias = "tsv")]
    Csv,
    /// A table or JSON Lines, whichever it turns out to be.
    #[value(aliases = ["glove", "word2vec", "fasttext"])]
    Text,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

impl Compression {
    pub(super) fn by_name(path: &Path) -> Option<Compression> {
        match extension(path).as_str() {
            "gz" | "gzip" => Some(Compression::Gzip),
            "zst" | "zstd" => Some(Compression::Zstd),
            _ => None,
        }
    }

    pub(super) fn by_start(start: &[u8]) -> Option<Compression> {
        match start {
            [0x1f, 0x8b, 8, ..] => Some(Compression::Gzip),
            // The second is a skippable frame, which pzstd starts with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Compression::Zstd)
            }
            _ => None,
        }
    }
}

impl Format {
    pub(super) fn by_name(path: &Path) -> Option<Format> {
        let inner = Compression::by_name(path).and(path.file_stem()).map_or(path, Path::new);
        Some(match extension(inner).as_str() {
            "fvecs" => Format::Fvecs,
            "ivecs" => Format::Ivecs,
            "bvecs" => Format::Bvecs,
            "fbin" => Format::Fbin,
            "u8bin" => Format::U8bin,
            "i8bin" => Format::I8bin,
            "npy" => Format::Npy,
            "npz" => Format::Npz,
            "parquet" | "pq" => Format::Parquet,
            "hdf5" | "h5" => Format::Hdf5,
            "jsonl" | "ndjson" => Format::Jsonl,
            "csv" | "tsv" | "tab" => Format::Csv,
            "txt" | "vec" | "emb" | "json" => Format::Text,
            _ => return None,
        })
    }

    /// Such a file starts with a count, which can look like any short signature.
    pub(super) fn is_bare(self) -> bool {
        use Format::{Bvecs, Fbin, Fvecs, I8bin, Ivecs, U8bin};
        matches!(self, Fvecs | Ivecs | Bvecs | Fbin | U8bin | I8bin)
    }

    /// A signature counts for more than `named`, the format that the name or the user gave.
    pub(super) fn of(start: &[u8], named: Option<Format>) -> Result<Format> {
        if start.starts_with(b"version https://git-lfs") {
            bail!("it is a Git LFS pointer, not the data: run `git lfs pull` to fetch that");
        }
        Ok(match (start, named) {
            ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => Format::Npy,
            ([0x89, b'H', b'D', b'F', b'\r', b'\n', ..], _) => Format::Hdf5,
            ([b'P', b'A', b'R', b'1', 0x15, ..], _) => Format::Parquet,
            (_, Some(format)) if format.is_bare() => format,
            ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => Format::Npz,
            ([0x80, 2..=5, ..], _) => bail!(
                "it is a Python pickle, which can run code and so is never read: save the vectors \
                 with numpy.save, or as Parquet"
            ),
            (_, named) => named.unwrap_or(Format::Text),
        })
    }
}
