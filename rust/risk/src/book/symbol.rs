//! What tells the members of a book apart.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};
use volshift_numerics::{Result, require};

use crate::saved::v1;

/// The longest symbol, in bytes.
const MAX_LENGTH: usize = 1024;

/// A ticker, or a numeric identifier. The symbols of one book are all of one kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Symbol<'a> {
    Text(Cow<'a, str>),
    Number(i64),
}

impl Symbol<'_> {
    pub fn to_static(&self) -> Symbol<'static> {
        match self {
            Self::Text(text) => Symbol::Text(text.to_string().into()),
            Self::Number(number) => Symbol::Number(*number),
        }
    }

    pub(in crate::book) fn saved(&self) -> v1::Symbol {
        match self {
            Self::Text(text) => v1::Symbol::Text(text.to_string()),
            Self::Number(number) => v1::Symbol::Number(*number),
        }
    }

    pub(in crate::book) fn restore(saved: v1::Symbol) -> Symbol<'static> {
        match saved {
            v1::Symbol::Text(text) => Symbol::Text(text.into()),
            v1::Symbol::Number(number) => Symbol::Number(number),
        }
    }

    /// Refuses a symbol that cannot join a book that holds `peer`.
    pub(in crate::book) fn check(&self, peer: Option<&Symbol>) -> Result<()> {
        if let Self::Text(text) = self {
            let length = text.len();
            require!(
                length <= MAX_LENGTH,
                "symbol must be at most {MAX_LENGTH} bytes, got {length}"
            );
        }
        let peer = peer.unwrap_or(self);
        require!(
            matches!(self, Self::Text(_)) == matches!(peer, Symbol::Text(_)),
            "symbols must be all text or all integers, got {self} beside {peer}"
        );
        Ok(())
    }

    /// Its two codes run together, if it could be a currency pair.
    pub(in crate::book) fn pair_key(&self) -> Option<String> {
        if let Self::Text(text) = self {
            volshift_portfolio::currency::pair_key(text)
        } else {
            None
        }
    }

    /// A number that rises with symbols of one kind, and tells most of them apart.
    pub(in crate::book) fn prefix(&self) -> u64 {
        match self {
            Self::Text(text) => {
                let bytes = text.bytes().chain([0; 8]).take(8);
                bytes.fold(0, |word, byte| word << 8 | u64::from(byte))
            }
            Self::Number(number) => number.cast_unsigned() ^ 1 << 63,
        }
    }

    /// A hash (FNV-1a) that no release or platform changes.
    pub(in crate::book) fn fingerprint(&self) -> u64 {
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        match self {
            Self::Text(text) => text.bytes().fold(0xcbf2_9ce4_8422_2325, mix),
            Self::Number(number) => number.cast_unsigned(),
        }
    }
}

impl<'a> From<&'a str> for Symbol<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl fmt::Display for Symbol<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => write!(out, "{text:?}"),
            Self::Number(number) => write!(out, "{number}"),
        }
    }
}
