//! Returns under rising keys.

use std::hint::select_unpredictable;

use super::sliding::Sliding;

const SECOND: u64 = 1_000_000_000;
/// The bit that marks each byte of a step but its last.
const MORE: u8 = 0x80;

/// The latest rows of one kind. A key is a time, or the number of a half-hour or of a date.
#[derive(Clone, Debug, Default)]
pub struct Series {
    returns: Sliding<f64>,
    /// The steps from key to key, in a byte or two each: whole keys would double a book's memory.
    steps: Sliding<u8>,
    first: i64,
    last: i64,
    /// Not counting the first return, which only marks where the second starts.
    zeros: usize,
    /// The sum of the keys, each scrambled.
    digest: u64,
}

impl Series {
    pub fn returns(&self) -> &[f64] {
        &self.returns
    }

    pub fn len(&self) -> usize {
        self.returns.len()
    }

    pub fn has_zeros(&self) -> bool {
        self.zeros > 0
    }

    /// Equal for series with the same keys, and for others once in 2⁶⁴ times.
    pub fn calendar(&self) -> (usize, i64, u64) {
        (self.len(), self.last, self.digest)
    }

    /// Thinly traded symbols' steps are of random lengths, so it does not branch on those.
    pub fn keys(&self) -> Vec<i64> {
        let mut keys = vec![self.first; self.len()];
        let (mut count, mut key, mut high) = (1, self.first, 0);
        for &byte in self.steps.iter() {
            let is_last = byte < MORE;
            keys[count] = key.wrapping_add_unsigned(step(high, byte));
            key = select_unpredictable(is_last, keys[count], key);
            high = select_unpredictable(is_last, 0, joined(high, byte));
            count += usize::from(is_last);
        }
        keys
    }

    /// Adds a return to the last row, or under a later key starts a row, and then tells so.
    #[inline]
    pub fn add(&mut self, key: i64, ret: f64, most: usize) -> bool {
        let rows = self.len();
        if let Some(sum) = self.returns.last_mut().filter(|_| key <= self.last) {
            self.zeros -= usize::from(rows > 1 && *sum == 0.0);
            *sum += ret;
            self.zeros += usize::from(rows > 1 && *sum == 0.0);
            return false;
        }
        if rows == 0 {
            self.first = key;
        } else {
            self.write_step(key.abs_diff(self.last), most);
        }
        if rows == most {
            let (step, bytes) = read_step(&self.steps);
            self.digest = self.digest.wrapping_sub(scrambled(self.first));
            self.first = self.first.wrapping_add_unsigned(step);
            self.zeros -= usize::from(self.returns[1] == 0.0);
            self.steps.drop_first(bytes);
            self.returns.drop_first(1);
        }
        (self.last, self.digest) = (key, self.digest.wrapping_add(scrambled(key)));
        self.zeros += usize::from(rows > 0 && ret == 0.0);
        self.returns.push(ret, most);
        true
    }

    /// Seven bits a byte, the highest first. The very lowest says that the rest counts seconds.
    #[inline]
    fn write_step(&mut self, step: u64, most: usize) {
        let (count, is_seconds) =
            if step.is_multiple_of(SECOND) { (step / SECOND, 1) } else { (step, 0) };
        let high = count >> 6;
        for place in (0..(u64::BITS - high.leading_zeros()).div_ceil(7)).rev() {
            self.steps.push((high >> (7 * place)) as u8 | MORE, most);
        }
        self.steps.push(((count as u8) << 1 | is_seconds) & !MORE, most);
    }
}

/// The finaliser of SplitMix64.
#[inline]
fn scrambled(key: i64) -> u64 {
    let mix = |bits: u64, shift: u32, factor| (bits ^ (bits >> shift)).wrapping_mul(factor);
    mix(mix(mix(key as u64, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1)
}

#[inline]
fn joined(high: u64, byte: u8) -> u64 {
    high << 7 | u64::from(byte & !MORE)
}

/// A step from the bits of its earlier bytes, and its last.
#[inline]
fn step(high: u64, last: u8) -> u64 {
    (high << 6 | u64::from(last >> 1)).wrapping_mul(select_unpredictable(last & 1 == 1, SECOND, 1))
}

/// The first step, and the bytes that it takes.
#[inline]
fn read_step(bytes: &[u8]) -> (u64, usize) {
    let last = bytes.iter().take_while(|&&byte| byte >= MORE).count();
    (step(bytes[..last].iter().copied().fold(0, joined), bytes[last]), last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_latest_rows_whatever_their_steps() {
        let mut keys = vec![i64::MIN + 1];
        let steps = [1, 63, 64, 1 << 13, 1_000_000_000, 300_000_000_000, 1_000_000_001, 1 << 50];
        for step in steps.into_iter().cycle().take(200) {
            keys.push(keys[keys.len() - 1] + step);
        }
        keys.push(i64::MAX);
        let mut series = Series::default();
        for (index, &key) in keys.iter().enumerate() {
            assert!(series.add(key, (index % 9) as f64, 7));
            assert!(!series.add(key, 0.0, 7));
            let kept = index.saturating_sub(6)..=index;
            let returns: Vec<_> = kept.clone().map(|row| (row % 9) as f64).collect();
            assert_eq!((&series.keys()[..], series.returns()), (&keys[kept], &returns[..]));
            assert_eq!(series.has_zeros(), returns[1..].contains(&0.0));
        }
    }
}
