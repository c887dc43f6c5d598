//! The path from a feed's messages to printed rows, a batch at a time.
//!
//! [`decode`] makes a [`TickBatch`] of messages, the [`guard`] screens its stamps, and the
//! [`engine`] turns it into a [`RowBatch`], which the [`tally`] adds up and [`write`] prints.

pub mod decode;
pub mod engine;
pub mod guard;
pub mod local;
pub mod order;
pub mod plain;
pub mod recent;
pub mod record;
mod rows;
pub mod sense;
pub mod tally;
mod ticks;
pub mod time_text;
pub mod write;

pub use rows::{Cell, Cells, Column, Row, RowBatch};
pub use ticks::{Name, TickBatch};
use volshift_risk::time::{DAY, HOUR, SECOND};
