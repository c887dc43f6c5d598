//! Short texts that rows carry, such as the kind of an event, as numbers that a column can hold.

use std::sync::RwLock;

use crate::{Result, check};

/// The texts of one process. They are never freed, so their number and their size are bounded.
const MAX_TEXTS: usize = 10_000;
pub const MAX_BYTES: usize = 100;

static TEXTS: RwLock<Vec<&'static str>> = RwLock::new(Vec::new());

/// Its number differs from one process to the next, so only its text is saved or compared in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Text(u16);

impl Text {
    /// `what` is for an error.
    pub fn new(what: &str, text: &str) -> Result<Self> {
        check::size(&format!("the bytes of {what}"), text.len(), 1..=MAX_BYTES)?;
        let mut texts = TEXTS.write().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(known) = texts.iter().position(|known| *known == text) {
            return Ok(Self(known as u16));
        }
        check::size(&format!("the number of texts for {what}"), texts.len() + 1, 1..=MAX_TEXTS)?;
        texts.push(text.to_owned().leak());
        Ok(Self(texts.len() as u16 - 1))
    }

    pub fn as_str(self) -> &'static str {
        TEXTS.read().unwrap_or_else(|poisoned| poisoned.into_inner())[usize::from(self.0)]
    }

    /// Whether they differ in their case at most.
    pub fn is_like(self, other: Self) -> bool {
        let letters = |text: Self| text.as_str().chars().flat_map(char::to_lowercase);
        self == other || letters(self).eq(letters(other))
    }

    /// As a column holds it: its index into [`all`](Self::all).
    #[inline]
    pub fn cell(self) -> f64 {
        f64::from(self.0)
    }

    pub fn of_cell(cell: f64) -> Self {
        Self(cell as u16)
    }

    pub fn all() -> Vec<&'static str> {
        TEXTS.read().unwrap_or_else(|poisoned| poisoned.into_inner()).clone()
    }
}
