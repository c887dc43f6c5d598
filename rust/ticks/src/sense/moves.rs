//! Whether one symbol's values make sense.

use volshift_risk::monitor::Values;

use super::Doubt;
use super::leaps::{is_beyond_a_crash, split_ratio};
use super::returns::look_like_prices;

/// No smaller share of the price is a leap.
const LEAST: f64 = 0.1;
/// Moves are summed in windows of so many, and a short series is judged after the first few.
const WINDOW: u32 = 64;
const FEW: u32 = 24;
/// The first move, which has none before it, is judged against so many after.
const FIRST: u32 = 4;

#[derive(Clone, Default)]
pub struct Moves {
    last: f64,
    /// A moving average, which a random walk strays from by about three of its steps.
    centre: f64,
    /// The values so far in this window. Only the first window counts from 0.
    count: u32,
    /// Over this window: the steps' sizes, their squares, and the squared distances from the
    /// centre.
    sums: [f64; 3],
    /// The mean step of the window before, as a share of the price.
    usual: Option<f64>,
    /// A move that the next ones must judge: from, to, and when.
    pending: Option<(f64, f64, i64)>,
}

impl Moves {
    /// As if it had watched moves of this `usual` share of the price, up to `price`.
    pub fn after(price: f64, usual: f64) -> Self {
        Self { last: price, centre: price, count: 1, usual: Some(usual), ..Self::default() }
    }

    /// Gives any doubt, with the time that shows it.
    #[inline(always)]
    pub fn step(&mut self, value: f64, time: i64, values: Values) -> Option<(Doubt, i64)> {
        let last = std::mem::replace(&mut self.last, value);
        let (size, distance) = ((value - last).abs(), value - self.centre);
        let is_far = size > LEAST * last.min(value) && values == Values::Prices;
        let mut doubt = None;
        if self.count == 0 {
            (self.centre, self.count) = (value, 1);
            return None;
        } else if is_far || self.pending.is_some() {
            doubt = self.leap(last, value, time, is_far);
        }
        self.sums[0] += size;
        self.sums[1] += size * size;
        self.sums[2] += distance * distance;
        self.centre += distance / 16.0;
        self.count += 1;
        if self.count > WINDOW || self.count == FEW + 1 {
            doubt = self.window(last, values).map(|doubt| (doubt, time)).or(doubt);
        }
        doubt
    }

    #[cold]
    fn leap(&mut self, last: f64, value: f64, time: i64, is_far: bool) -> Option<(Doubt, i64)> {
        let steps = f64::from(self.count - 1);
        if self.usual.is_none() && self.count == 1 {
            self.pending = Some((last, value, time));
            return None;
        }
        if let Some((before, after, when)) = self.pending {
            let is_first = self.usual.is_none() && self.count <= FIRST;
            if is_first && self.count < FIRST {
                return None;
            }
            self.pending = None;
            let size = (after / before).ln().abs();
            let doubt = if is_first {
                judge(
                    before,
                    after,
                    (self.sums[0] - (after - before).abs()) / (steps - 1.0) / after,
                )
            } else {
                let is_undone = (value / before).ln().abs() < size / 5.0;
                is_undone.then_some(Doubt::Leap { before, after, ratio: None })
            };
            return doubt.map(|doubt| (doubt, when));
        }
        let recent = self.sums[0] / last;
        let usual = self.usual.map_or(recent / steps, |usual| {
            (usual * f64::from(WINDOW) + recent) / (f64::from(WINDOW) + steps)
        });
        let doubt = judge(last, value, usual).filter(|_| is_far);
        let has_history = self.usual.is_some() || self.count > FEW;
        if doubt.is_none() && has_history && (value / last).ln().abs() > 25.0 * usual {
            self.pending = Some((last, value, time));
        }
        doubt.map(|doubt| (doubt, time))
    }

    fn window(&mut self, before: f64, values: Values) -> Option<Doubt> {
        let ([sizes, squares, distances], steps) = (self.sums, f64::from(self.count - 1));
        let (step, is_whole, is_first) = (sizes / steps, self.count > WINDOW, self.usual.is_none());
        if is_whole {
            (self.usual, self.sums, self.count) = (Some(step / self.centre), [0.0; 3], 1);
        }
        match values {
            Values::Returns
                if is_first && look_like_prices(self.centre, step, distances / steps) =>
            {
                Some(Doubt::NotReturns)
            }
            Values::Prices if is_whole || is_first => {
                // Between several series the price never gets further than one step from its
                // centre.
                let is_tethered = distances < squares * if is_whole { 0.8 } else { 0.45 };
                let is_usual = sizes * sizes > 0.25 * steps * squares;
                let is_mixed = is_tethered && is_usual && step > 0.01 * self.centre;
                is_mixed.then_some(Doubt::Mixed { before, after: self.last })
            }
            _ => None,
        }
    }
}

/// Whether a move is out of the question, where the `usual` one is this share of the price.
fn judge(before: f64, after: f64, usual: f64) -> Option<Doubt> {
    let size = (after / before).ln().abs();
    let ratio = split_ratio(size, usual);
    let is_leap = ratio.is_some() || is_beyond_a_crash(size, usual);
    is_leap.then_some(Doubt::Leap { before, after, ratio })
}
