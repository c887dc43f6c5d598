//! Returns under rising keys.

use super::sliding::Sliding;

const SECOND: u64 = 1_000_000_000;

/// The latest rows of one kind. A key is a time, or the number of a half-hour or of a date.
#[derive(Clone, Debug, Default)]
pub struct Series {
    returns: Sliding<f64>,
    /// The steps from key to key, in a byte or two each: whole keys would double a book's memory.
    steps: Sliding<u8>,
    first: i64,
    last: i64,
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

    pub fn keys(&self) -> Vec<i64> {
        let (mut keys, mut rest) = (Vec::with_capacity(self.len()), &self.steps[..]);
        let mut key = self.first;
        keys.extend((self.len() > 0).then_some(key));
        while !rest.is_empty() {
            let (step, bytes) = read_step(rest);
            (key, rest) = (key.wrapping_add_unsigned(step), &rest[bytes..]);
            keys.push(key);
        }
        keys
    }

    /// Adds a return to the last row, or under a later key starts a row, and then tells so.
    #[inline]
    pub fn add(&mut self, key: i64, ret: f64, most: usize) -> bool {
        if let Some(sum) = self.returns.last_mut().filter(|_| key <= self.last) {
            self.zeros -= usize::from(*sum == 0.0);
            *sum += ret;
            self.zeros += usize::from(*sum == 0.0);
            return false;
        }
        if self.returns.is_empty() {
            self.first = key;
        } else {
            self.write_step(key.abs_diff(self.last), most);
        }
        if self.returns.len() == most {
            let (step, bytes) = read_step(&self.steps);
            self.digest = self.digest.wrapping_sub(scrambled(self.first));
            self.first = self.first.wrapping_add_unsigned(step);
            self.zeros -= usize::from(self.returns[0] == 0.0);
            self.steps.drop_first(bytes);
            self.returns.drop_first(1);
        }
        (self.last, self.digest) = (key, self.digest.wrapping_add(scrambled(key)));
        self.zeros += usize::from(ret == 0.0);
        self.returns.push(ret, most);
        true
    }

    /// Seven bits a byte, the lowest first. The very lowest says that the rest counts seconds.
    #[inline]
    fn write_step(&mut self, step: u64, most: usize) {
        let mut code = match step % SECOND {
            0 => u128::from(step / SECOND) << 1 | 1,
            _ => u128::from(step) << 1,
        };
        while code >= 0x80 {
            self.steps.push(code as u8 | 0x80, most);
            code >>= 7;
        }
        self.steps.push(code as u8, most);
    }
}

/// The finaliser of SplitMix64.
#[inline]
fn scrambled(key: i64) -> u64 {
    let mix = |bits: u64, shift: u32, factor| (bits ^ (bits >> shift)).wrapping_mul(factor);
    mix(mix(mix(key as u64, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1)
}

/// The first step, and the bytes that it takes.
#[inline]
fn read_step(bytes: &[u8]) -> (u64, usize) {
    let (mut step, mut count) = (u64::from(bytes[0] & 0x7f) >> 1, 1);
    while bytes[count - 1] >= 0x80 {
        step |= u64::from(bytes[count] & 0x7f) << (7 * count - 1);
        count += 1;
    }
    (if bytes[0] & 1 == 1 { step * SECOND } else { step }, count)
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
            assert_eq!(series.has_zeros(), returns.contains(&0.0));
        }
    }
}
