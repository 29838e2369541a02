//! The flags of the audience's input, which `pack` takes beside those of the items.

use std::path::PathBuf;

use super::flags::{IdType, Naming, ReadFlags, delimiter};
use super::formats::{Format, Orient};
use super::table::{ElementType, FlagPrefix};

const HEADING: &str = "Audience";

#[derive(clap::Args)]
pub(crate) struct AudienceFlags {
    /// A file or folder of members, such as users or logged searches. The store then has two sets:
    /// members rank the items of INPUT, and answer queries. May be repeated
    #[arg(long, value_name = "MEMBERS", help_heading = HEADING)]
    pub(crate) audience: Vec<PathBuf>,
    /// As --column, for the members
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_column: Option<String>,
    /// As --id-column, for the members
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_id_column: Option<String>,
    /// As --label-column, for the members
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_label_column: Option<String>,
    /// As --ids-from, for the members
    #[arg(long, value_name = "FILE", requires = "audience", help_heading = HEADING)]
    audience_ids_from: Option<PathBuf>,
    /// As --labels-from, for the members
    #[arg(long, value_name = "FILE", requires = "audience", help_heading = HEADING)]
    audience_labels_from: Option<PathBuf>,
    /// As --attributes-from, for the members and their searches
    #[arg(long, value_name = "FILE", requires = "audience", help_heading = HEADING)]
    audience_attributes_from: Option<PathBuf>,
    /// As --input-format, for the members
    #[arg(long, value_enum, value_name = "FORMAT", requires = "audience", help_heading = HEADING)]
    #[arg(hide_possible_values = true)]
    audience_input_format: Option<Format>,
    /// As --header, for the members
    #[arg(long, requires = "audience", help_heading = HEADING)]
    audience_header: bool,
    /// As --no-header, for the members
    #[arg(long, requires = "audience", conflicts_with = "audience_header", help_heading = HEADING)]
    audience_no_header: bool,
    /// As --delimiter, for the members
    #[arg(long, value_name = "C", value_parser = delimiter, requires = "audience", help_heading = HEADING)]
    audience_delimiter: Option<u8>,
    /// As --orient, for the members
    #[arg(long, value_enum, value_name = "PARTS", requires = "audience", help_heading = HEADING)]
    audience_orient: Option<Orient>,
    /// As --element-type, for the members
    #[arg(long, value_enum, value_name = "TYPE", requires = "audience", help_heading = HEADING)]
    audience_element_type: Option<ElementType>,
    /// As --id-type, for the members
    #[arg(long, value_enum, value_name = "TYPE", requires = "audience", help_heading = HEADING)]
    audience_id_type: Option<IdType>,
}

impl AudienceFlags {
    /// Of the flags of the `items`, only `--skip-bad-rows` and `--zero-rows` hold for both sets.
    pub(crate) fn flags(&self, items: &ReadFlags) -> ReadFlags {
        ReadFlags {
            column: self.audience_column.clone(),
            skip_bad_rows: items.skip_bad_rows,
            zero_rows: items.zero_rows,
            input_format: self.audience_input_format,
            header: self.audience_header,
            no_header: self.audience_no_header,
            delimiter: self.audience_delimiter,
            orient: self.audience_orient,
            element_type: self.audience_element_type,
            attributes_from: self.audience_attributes_from.clone(),
            flag_prefix: FlagPrefix::Audience,
        }
    }

    pub(crate) fn naming(&self) -> Naming {
        Naming {
            id_column: self.audience_id_column.clone(),
            label_column: self.audience_label_column.clone(),
            ids_from: self.audience_ids_from.clone(),
            labels_from: self.audience_labels_from.clone(),
            id_type: self.audience_id_type,
        }
    }
}
