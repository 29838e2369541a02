//! Tells a file's format from its name and its first bytes.

use std::path::Path;

use anyhow::{Result, bail};

use super::word2vec;
use crate::input::bytes::extension;

/// The files that are known by their first bytes and are not read, with what to say of each.
const REFUSED: [(&[u8], &str); 7] = [
    (
        b"version https://git-lfs",
        "a Git LFS pointer, not the data: run `git lfs pull` to fetch that",
    ),
    (b"%%MatrixMarket matrix coordinate", "a sparse matrix, and vectors must be dense"),
    (b"%%MatrixMarket matrix array", "in the Matrix Market format: save it with numpy.save"),
    (b"FEA1", "Feather of version 1: save it as version 2, which is the default"),
    (b"PARE\0", "Parquet with encryption: save it without"),
    (b"\xba\x16\x4f\x2f", "a fastText model: give the .vec file of its vectors"),
    (b"SQLite format 3\0", "an SQLite database: export its table as CSV"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::input) enum Format {
    Fvecs,
    Ivecs,
    Bvecs,
    Fbin,
    U8bin,
    I8bin,
    Npy,
    Npz,
    Parquet,
    #[value(alias = "feather")]
    Arrow,
    Hdf5,
    Safetensors,
    Word2vecBinary,
    Jsonl,
    Json,
    #[value(alias = "tsv")]
    Csv,
    /// A table or JSON, whichever it turns out to be.
    #[value(aliases = ["glove", "word2vec", "fasttext"])]
    Text,
}

impl Format {
    pub(in crate::input) fn by_name(path: &Path) -> Option<Format> {
        Some(match extension(path).as_str() {
            "fvecs" => Format::Fvecs,
            "ivecs" => Format::Ivecs,
            "bvecs" => Format::Bvecs,
            "fbin" => Format::Fbin,
            "u8bin" => Format::U8bin,
            "i8bin" => Format::I8bin,
            "npy" => Format::Npy,
            "npz" => Format::Npz,
            "parquet" | "pq" => Format::Parquet,
            "arrow" | "arrows" | "feather" | "ipc" => Format::Arrow,
            "hdf5" | "h5" => Format::Hdf5,
            "safetensors" => Format::Safetensors,
            "jsonl" | "ndjson" => Format::Jsonl,
            "csv" | "tsv" | "tab" => Format::Csv,
            "txt" | "vec" | "emb" | "json" => Format::Text,
            _ => return None,
        })
    }

    /// Whether the format has no signature. Such a file starts with a count, whose bytes can look
    /// like any short signature.
    pub(super) fn is_bare(self) -> bool {
        use Format::{Bvecs, Fbin, Fvecs, I8bin, Ivecs, U8bin};
        matches!(self, Fvecs | Ivecs | Bvecs | Fbin | U8bin | I8bin)
    }

    pub(in crate::input) fn is_text(self) -> bool {
        matches!(self, Format::Jsonl | Format::Json | Format::Csv | Format::Text)
    }

    /// The format of a file that begins with `start`. A signature overrides `named`, the format
    /// that the extension or a flag gave.
    pub(super) fn of(start: &[u8], named: Option<Format>) -> Result<Format> {
        let is_word = named.is_some_and(Format::is_text) && start.starts_with(b"FEA1");
        if let Some((_, what)) =
            REFUSED.iter().find(|(signature, _)| start.starts_with(signature) && !is_word)
        {
            bail!("it is {what}");
        }
        Ok(match (start, named) {
            ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => Format::Npy,
            ([0x89, b'H', b'D', b'F', b'\r', b'\n', ..], _) => Format::Hdf5,
            ([b'P', b'A', b'R', b'1', 0x15, ..], _) => Format::Parquet,
            ([b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..], _) => Format::Arrow,
            (_, Some(format)) if format.is_bare() => format,
            ([0xff, 0xff, 0xff, 0xff, ..], _) => Format::Arrow,
            ([_, _, _, _, 0, 0, 0, 0, b'{', ..], _) => Format::Safetensors,
            ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => Format::Npz,
            ([0x80, 2..=5, ..], _) => bail!(
                "it is a Python pickle, which can run code and so is never read: save the vectors \
                 with numpy.save, or as Parquet"
            ),
            (_, None | Some(Format::Text)) if word2vec::is_binary(start) => Format::Word2vecBinary,
            (_, named) => named.unwrap_or(Format::Text),
        })
    }
}
