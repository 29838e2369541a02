//! The flags of the audience's input, which `pack` takes beside those of the items.

use std::path::PathBuf;

use super::{Format, Naming, Reading};

const HEADING: &str = "Audience";

/// The flags of the items' input that the audience has its own of, each with `audience-` in front.
const TWINS: [&str; 8] = [
    "column",
    "id-column",
    "label-column",
    "ids-from",
    "labels-from",
    "input-format",
    "header",
    "no-header",
];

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
    #[arg(conflicts_with = "audience_id_column")]
    audience_ids_from: Option<PathBuf>,
    /// As --labels-from, for the members
    #[arg(long, value_name = "FILE", requires = "audience", help_heading = HEADING)]
    #[arg(conflicts_with = "audience_label_column")]
    audience_labels_from: Option<PathBuf>,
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
}

impl AudienceFlags {
    /// Of the flags of the `items`, only `--skip-bad-rows` holds for both sets.
    pub(crate) fn reading(&self, items: &Reading) -> Reading {
        Reading {
            column: self.audience_column.clone(),
            skip_bad_rows: items.skip_bad_rows,
            input_format: self.audience_input_format,
            header: self.audience_header,
            no_header: self.audience_no_header,
            has_audience_flags: true,
        }
    }

    pub(crate) fn naming(&self) -> Naming {
        Naming {
            id_column: self.audience_id_column.clone(),
            label_column: self.audience_label_column.clone(),
            ids_from: self.audience_ids_from.clone(),
            labels_from: self.audience_labels_from.clone(),
        }
    }
}

impl Reading {
    /// Makes the flags that a message suggests those that would apply to this input.
    pub(super) fn spell(&self, message: &str) -> String {
        let twins = TWINS.iter().filter(|_| self.has_audience_flags);
        twins.fold(message.to_owned(), |message, flag| {
            message.replace(&format!(" --{flag}"), &format!(" --audience-{flag}"))
        })
    }
}
