//! The one error type.

/// Why a call was refused or stopped. A message names the argument or row, the rule and the value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// An argument or an observation breaks a rule.
    #[error("{0}")]
    Input(String),
    /// Saved bytes cannot be restored.
    #[error("{0}")]
    State(String),
    /// The watcher of a [`Job`](crate::Job) asked it to stop.
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Names the row that an input error is about.
    pub fn at_row(self, row: usize) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("row {row}: {message}")),
            other => other,
        }
    }
}

/// Returns an [`Error::Input`] with the formatted message unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
