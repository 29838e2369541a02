//! The kinds of section.
//!
//! Files name a section by its position in this list, so a new one goes at the end, and none is
//! ever moved or removed.

use crate::set::Set;

/// Declares each section once, with its name.
macro_rules! sections {
    ($($section:ident: $name:literal,)*) => {
        /// A section's number in the file is its position here plus one.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Section {
            $($section,)*
        }

        impl Section {
            pub(super) const ALL: [Section; [$($name),*].len()] = [$(Section::$section),*];

            pub(super) fn name(self) -> &'static str {
                match self {
                    $(Section::$section => $name,)*
                }
            }
        }
    };
}

sections! {
    Origin: "code origin",
    Calibration: "calibration",
    Codes: "codes",
    CodeStats: "code statistics",
    BottomLinks: "bottom links",
    UpperStarts: "upper starts",
    UpperLinks: "upper links",
    Radii: "radii",
    ReverseIndex: "reverse index",
    ReverseLists: "reverse lists",
    Vectors: "vectors",
    Ids: "ids",
    IdOrder: "id order",
    LabelEnds: "label ends",
    LabelText: "label text",
    LabelOrder: "label order",
    RankedLists: "ranked lists",
    RankedEnds: "ranked ends",
    CodeBits: "code bits",
    CellStarts: "cell starts",
    Centroids: "centroids",
    CentroidNorms: "centroid norms",
    BlockRows: "block rows",
    BlockSigns: "block signs",
    BlockTerms: "block terms",
    BlockRadii: "block radii",
    Reaches: "reaches",
    CellCalibration: "cell calibration",
    Lengths: "lengths",
    AudienceCellStarts: "audience cell starts",
    AudienceCentroids: "audience centroids",
    AudienceCentroidNorms: "audience centroid norms",
    AudienceBlockRows: "audience block rows",
    AudienceBlockSigns: "audience block signs",
    AudienceBlockTerms: "audience block terms",
    AudienceBlockRadii: "audience block radii",
    AudienceReaches: "audience reaches",
    RadiusGaps: "radius gaps",
    RadiusGapEnds: "radius gap ends",
    Horizons: "horizons",
    CalibrationAge: "calibration age",
    ColumnNotes: "column notes",
    Schemas: "schemas",
}

impl Section {
    pub(super) fn number(self) -> u32 {
        self as u32 + 1
    }
}

/// The sections that hold the cells of one set.
#[derive(Clone, Copy)]
pub(super) struct CellSections {
    pub(super) starts: Section,
    pub(super) centroids: Section,
    pub(super) norms: Section,
    pub(super) rows: Section,
    pub(super) signs: Section,
    pub(super) terms: Section,
    pub(super) radii: Section,
    pub(super) reaches: Section,
}

impl CellSections {
    /// `home` has rows of its own.
    #[inline]
    pub(super) const fn of(home: Set) -> CellSections {
        match home {
            Set::Items => CellSections {
                starts: Section::CellStarts,
                centroids: Section::Centroids,
                norms: Section::CentroidNorms,
                rows: Section::BlockRows,
                signs: Section::BlockSigns,
                terms: Section::BlockTerms,
                radii: Section::BlockRadii,
                reaches: Section::Reaches,
            },
            Set::Members => CellSections {
                starts: Section::AudienceCellStarts,
                centroids: Section::AudienceCentroids,
                norms: Section::AudienceCentroidNorms,
                rows: Section::AudienceBlockRows,
                signs: Section::AudienceBlockSigns,
                terms: Section::AudienceBlockTerms,
                radii: Section::AudienceBlockRadii,
                reaches: Section::AudienceReaches,
            },
        }
    }
}
