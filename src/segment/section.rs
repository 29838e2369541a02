//! The kinds of section.
//!
//! Files name a section by its number, which is never given to another.

use crate::set::Set;

/// Declares each section once, with its number and its name.
macro_rules! sections {
    ($($number:literal $section:ident: $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Section {
            $($section,)*
        }

        impl Section {
            pub(super) const ALL: [Section; [$($name),*].len()] = [$(Section::$section),*];

            pub(super) fn number(self) -> u32 {
                match self {
                    $(Section::$section => $number,)*
                }
            }

            pub(super) fn name(self) -> &'static str {
                match self {
                    $(Section::$section => $name,)*
                }
            }
        }
    };
}

sections! {
    1 Origin: "code origin",
    3 Codes: "codes",
    4 CodeStats: "code statistics",
    5 BottomLinks: "bottom links",
    6 UpperStarts: "upper starts",
    7 UpperLinks: "upper links",
    8 Radii: "radii",
    9 ReverseIndex: "reverse index",
    10 ReverseLists: "reverse lists",
    11 Vectors: "vectors",
    12 Ids: "ids",
    13 IdOrder: "id order",
    14 LabelEnds: "label ends",
    15 LabelText: "label text",
    16 LabelOrder: "label order",
    17 RankedLists: "ranked lists",
    18 RankedEnds: "ranked ends",
    19 CodeBits: "code bits",
    20 CellStarts: "cell starts",
    21 Centroids: "centroids",
    22 CentroidNorms: "centroid norms",
    23 BlockRows: "block rows",
    24 BlockSigns: "block signs",
    25 BlockTerms: "block terms",
    26 BlockRadii: "block radii",
    27 Reaches: "reaches",
    29 Lengths: "lengths",
    30 AudienceCellStarts: "audience cell starts",
    31 AudienceCentroids: "audience centroids",
    32 AudienceCentroidNorms: "audience centroid norms",
    33 AudienceBlockRows: "audience block rows",
    34 AudienceBlockSigns: "audience block signs",
    35 AudienceBlockTerms: "audience block terms",
    36 AudienceBlockRadii: "audience block radii",
    37 AudienceReaches: "audience reaches",
    38 RadiusGaps: "radius gaps",
    39 RadiusGapEnds: "radius gap ends",
    40 Horizons: "horizons",
    41 CellAge: "cell age",
    43 Schemas: "schemas",
    44 AttributeNames: "attribute names",
    45 AttributeEnds: "attribute ends",
    46 Attributes: "attributes",
    47 FilterNumbers: "filter numbers",
    48 FilterEnds: "filter ends",
    49 Filters: "filters",
    50 OwnLimits: "own limits",
    51 ExclusionEnds: "exclusion ends",
    52 Exclusions: "exclusions",
    53 SpareAttributeNames: "spare attribute names",
}

impl Section {
    /// A reader skips the sections with these numbers, even where a file calls them required.
    pub(super) const RETIRED: [u32; 2] = [2, 28];

    /// Whether it holds details, and so is left out where no row has those.
    pub(crate) fn is_optional(self) -> bool {
        self >= Section::AttributeNames
    }

    pub(crate) fn numbered(number: u32) -> Option<Section> {
        Section::ALL.into_iter().find(|section| section.number() == number)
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
