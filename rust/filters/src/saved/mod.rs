//! Filters as they are saved: plain types, one module for each format version.
//!
//! A version that has been released is frozen. A model converts to and from the newest types in its
//! `saved` and `restore`, the second of which checks all that its constructor would.

pub mod v1;
pub mod v2;

/// Converts both ways between a live struct and a saved one with the same fields, so that a field
/// added to the first fails to compile until it has a place in a format.
#[macro_export]
macro_rules! same_fields {
    ($live:ty, $saved:ty, { $($field:ident),+ $(,)? }) => {
        impl From<$live> for $saved {
            fn from(live: $live) -> Self {
                Self { $($field: live.$field.into()),+ }
            }
        }

        impl From<$saved> for $live {
            fn from(saved: $saved) -> Self {
                Self { $($field: saved.$field.into()),+ }
            }
        }
    };
}
