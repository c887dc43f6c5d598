//! The front of a monitor, which is all that a tick touches until a bar closes.
//!
//! It does not depend on the rest, so a book can run a copy ahead and close the bars later.

use super::bars::{Bar, Bars, Event};
use super::{Options, Tick};
use crate::time::Placer;

#[derive(Clone, Debug)]
pub struct Intake {
    pub bars: Bars,
    pub(super) placer: Placer,
    pub(super) late: u64,
}

/// What the rest of a monitor has yet to make a reading of.
#[derive(Clone, Copy, Debug)]
pub enum Pending {
    Bar(Bar),
    /// A missing value, at its time.
    Missing(Option<i64>),
}

impl Intake {
    pub(super) fn new(options: &Options) -> Self {
        Self { bars: Bars::new(options), placer: Placer::default(), late: 0 }
    }

    /// Turns a naive tick's wall time into an instant.
    #[inline]
    pub fn place(&mut self, options: &Options, tick: &mut Tick) {
        if tick.naive
            && let (Some(zone), Some(wall)) = (&options.zone, &mut tick.time)
        {
            // A missing value is placed by a copy, and so leaves no trace.
            *wall = match tick.value.is_nan() {
                true => { self.placer }.place(zone, *wall),
                false => self.placer.place(zone, *wall),
            };
        }
    }

    /// Takes a checked and placed tick that did not join the open bar.
    pub fn advance(&mut self, options: &Options, tick: Tick) -> Option<Pending> {
        match self.bars.advance(options, tick) {
            Event::Nothing => None,
            Event::Late => {
                self.late += 1;
                None
            }
            Event::Missing => Some(Pending::Missing(tick.time)),
            Event::Closed(bar) => Some(Pending::Bar(bar)),
        }
    }

    /// Closes the open bar, unless its interval runs past `time`.
    pub fn flush(&mut self, options: &Options, time: Option<i64>) -> Option<Pending> {
        self.bars.flush(options, time).map(Pending::Bar)
    }
}
