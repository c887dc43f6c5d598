//! Change alarms, from a BCMIX filter whose hypotheses remember the level that they broke from.

use volshift_filters::bcmix::{Bcmix, WIDTH};
use volshift_numerics::simd::*;
use volshift_numerics::{Result, check, require, vectorized};

use super::constants::AlarmConstants;
use crate::saved::v2;

/// A change in volatility that is now likely enough to announce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    /// +1 if volatility rose, −1 if it fell.
    pub direction: i8,
    /// The bars since the change began.
    pub age: u64,
}

#[derive(Clone, Debug)]
pub struct Detector {
    filter: Bcmix,
    /// One for each block of the filter's slots.
    births: Vec<Births>,
    /// Only changes after this bar count: that of the last alarm, or at first the filter's first.
    quiet_until: f64,
    probability: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Births {
    bar: [f64; WIDTH],
    level_before: [f64; WIDTH],
}

impl Detector {
    pub fn new(constants: &AlarmConstants) -> Result<Self> {
        let filter = Bcmix::new(constants.filter.params())?;
        let births = vec![Births::default(); (filter.params().keep + 1).div_ceil(WIDTH)];
        Ok(Self { filter, births, quiet_until: 0.0, probability: 0.0 })
    }

    /// The probability of a change since the last alarm.
    #[inline]
    pub fn probability(&self) -> f64 {
        self.probability
    }

    /// Takes the return of bar number `bar`, under a scale of `variance`.
    #[inline]
    pub fn learn(&mut self, ret: f64, variance: f64, bar: u64) {
        let slot = self.filter.hypotheses().newest();
        let births = &mut self.births[slot / WIDTH];
        births.bar[slot % WIDTH] = bar as f64;
        births.level_before[slot % WIDTH] = self.filter.level();
        if self.filter.hypotheses().rows() == 0 {
            self.quiet_until = bar as f64;
        }
        self.filter.step_with_prior(ret, variance);
    }

    /// After that, the probability of a change, and the alarm if that raises one.
    pub fn judge(&mut self, constants: &AlarmConstants, bar: u64) -> (f64, Option<Alarm>) {
        let (probability, rose) = vectorized!(simd => {
            let mut sums = [f64x8::splat(simd, 0.0); 2];
            for block in 0..self.filter.hypotheses().blocks().len() {
                let [rise, fall] = self.changed(simd, constants, block);
                sums = [sums[0] + rise, sums[1] + fall];
            }
            let (rise, fall) = (sums[0].reduce_sum(), sums[1].reduce_sum());
            (rise.max(fall), rise >= fall)
        });
        // The weights already leave room for a change at the next row.
        let probability = (probability / (1.0 - constants.filter.change_rate)).min(1.0);
        if probability < constants.threshold {
            self.probability = probability;
            return (probability, None);
        }
        let age = bar.saturating_sub(self.likeliest_start(constants, rose));
        (self.quiet_until, self.probability) = (bar as f64, 0.0);
        (probability, Some(Alarm { direction: if rose { 1 } else { -1 }, age }))
    }

    /// The weights of a block's hypotheses that are a new rise, and of those that are a new fall.
    #[inline(always)]
    fn changed<S: Simd>(&self, simd: S, constants: &AlarmConstants, block: usize) -> [f64x8<S>; 2] {
        let (hypotheses, births) = (&self.filter.hypotheses().blocks()[block], &self.births[block]);
        let is_new = f64x8::load_array_ref(simd, &births.bar).simd_gt(self.quiet_until)
            & f64x8::load_array_ref(simd, &hypotheses.age).simd_gt(0.0);
        let level = f64x8::load_array_ref(simd, &hypotheses.level);
        let before = f64x8::load_array_ref(simd, &births.level_before);
        let (weight, zero) =
            (f64x8::load_array_ref(simd, &hypotheses.weight), f64x8::splat(simd, 0.0));
        let factor = constants.ratio * constants.ratio;
        [
            (is_new & level.simd_gt(before * factor)).select(weight, zero),
            (is_new & before.simd_gt(level * factor)).select(weight, zero),
        ]
    }

    /// The birth of the heaviest hypothesis that points the alarm's way.
    #[cold]
    fn likeliest_start(&self, constants: &AlarmConstants, rose: bool) -> u64 {
        let candidates = (0..self.filter.hypotheses().blocks().len()).flat_map(|block| {
            let weights = self.changed(baseline(), constants, block)[usize::from(!rose)].to_array();
            weights.into_iter().zip(self.births[block].bar)
        });
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, bar)| bar as u64)
    }

    pub fn saved(&self) -> v2::Detector {
        let births =
            self.births.iter().flat_map(|births| births.bar.into_iter().zip(births.level_before));
        let births = births.map(|(bar, level_before)| v2::Birth { bar: bar as u64, level_before });
        v2::Detector {
            filter: self.filter.saved(),
            births: births.take(self.filter.params().keep + 1).collect(),
            quiet_until: self.quiet_until as u64,
            probability: self.probability,
        }
    }

    pub fn restore(saved: v2::Detector, constants: &AlarmConstants, bars: u64) -> Result<Self> {
        let (fresh, filter) = (Self::new(constants)?, Bcmix::restore(saved.filter)?);
        let matching = filter.params() == fresh.filter.params()
            && saved.births.len() == filter.params().keep + 1;
        require!(matching, "the alarm filter does not match the pool's constants");
        let mut births = fresh.births;
        for (slot, birth) in saved.births.into_iter().enumerate() {
            require!(birth.bar <= bars, "a change is dated after the last bar");
            check::between("a level", birth.level_before, 0.0..=check::MAX_VARIANCE)?;
            births[slot / WIDTH].bar[slot % WIDTH] = birth.bar as f64;
            births[slot / WIDTH].level_before[slot % WIDTH] = birth.level_before;
        }
        require!(saved.quiet_until <= bars, "an alarm is dated after the last bar");
        check::between("the change probability", saved.probability, 0.0..=1.0)?;
        Ok(Self {
            filter,
            births,
            quiet_until: saved.quiet_until as f64,
            probability: saved.probability,
        })
    }
}
