//! The `--memory` flag of the commands that can build a segment.

use bytesize::ByteSize;
use hrnn::WriteOptions;

#[derive(clap::Args)]
pub(super) struct Memory {
    /// Build in this much memory, such as 1G or 512M, by using temporary files beside the store
    /// [default: at most half of what the process may use]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub(super) memory: Option<u64>,
}

impl Memory {
    pub(super) fn write_options(&self) -> WriteOptions {
        self.memory.into_iter().fold(WriteOptions::new(), WriteOptions::memory)
    }
}

/// K, M, G and T alone are powers of 1,024, as they are for memory limits elsewhere.
fn parse_size(text: &str) -> Result<u64, String> {
    let is_bare = text.ends_with(|unit: char| "KMGT".contains(unit.to_ascii_uppercase()));
    let size = format!("{text}{}", if is_bare { "iB" } else { "" }).parse::<ByteSize>();
    size.map(|size| size.as_u64()).map_err(|_| "it must be a size, such as 1G or 512M".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_unit_is_binary_and_a_decimal_one_is_not() {
        let sizes = ["1G", "1.5g", "512M", "2GiB", "1GB", "4096"].map(|text| parse_size(text).ok());
        assert_eq!(sizes, [1 << 30, 3 << 29, 1 << 29, 1 << 31, 1_000_000_000, 4096].map(Some));
        assert!(["", "G", "-1G", "much"].iter().all(|text| parse_size(text).is_err()));
    }
}
