//! Monitors and books as they are saved: plain types, one module for each format version.
//!
//! A version that has been released is frozen. Live objects convert to and from the newest types
//! alone, and a migration leads from each version to the next and, where it can, back.

mod migration;
mod portfolio;
pub mod v1;
pub mod v2;
pub mod v3;

pub fn each_into<A: Into<B>, B>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}
