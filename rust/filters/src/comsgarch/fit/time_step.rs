//! What a model does over one time step, with derivatives.

use volshift_numerics::optimize::Dual;

use crate::estimation::chain::moves;

/// Terms of the series for exp(QΔ): enough for full precision while ‖QΔ‖ is under a half.
const TERMS: usize = 15;

#[derive(Clone, Copy)]
pub(super) struct Regime<const N: usize> {
    /// m, to which the spot variance reverts.
    pub level: Dual<N>,
    pub decay: Dual<N>,
    /// κ = decay − jump.
    pub reversion: Dual<N>,
}

/// Three straight lines in the spot variance, as in the filter's
/// [`Drift`](crate::comsgarch::Drift).
#[derive(Clone, Copy)]
pub(super) struct Drift<const N: usize> {
    pub variance: [Dual<N>; 2],
    pub decayed: [Dual<N>; 2],
    pub response: [Dual<N>; 2],
}

impl<const N: usize> Drift<N> {
    #[inline(always)]
    fn new(regime: &Regime<N>, rest: Dual<N>, noise: Dual<N>, dt: f64) -> Self {
        let reverted = -(regime.reversion * -dt).exp_m1();
        let decayed = -(regime.decay * -dt).exp_m1();
        let exposure = reverted / regime.reversion;
        let floor = rest * decayed;
        Self {
            variance: [regime.level * (dt - exposure) + noise, exposure],
            decayed: [floor, 1.0 - decayed],
            response: [regime.level * reverted - floor, decayed - reverted],
        }
    }
}

/// The drifts and transition chances of the latest step, which the next often shares.
pub(super) struct TimeStep<const N: usize> {
    pub drifts: Vec<Drift<N>>,
    pub transition: Vec<Dual<N>>,
    dt: f64,
    /// Each regime, and where its spot variance comes to rest when nothing moves.
    regimes: Vec<(Regime<N>, Dual<N>)>,
    noise: Dual<N>,
    /// Qᵏ/k! for each k.
    powers: Vec<Vec<Dual<N>>>,
    norm: f64,
    scratch: Vec<Dual<N>>,
}

impl<const N: usize> TimeStep<N> {
    /// `rates` has zeros on its diagonal.
    pub fn new(regimes: &[Regime<N>], rates: &[Dual<N>], noise: Dual<N>) -> Self {
        let count = regimes.len();
        let mut generator = rates.to_vec();
        moves(count)
            .for_each(|(from, to)| generator[from * (count + 1)] -= rates[from * count + to]);
        let one = |at: usize| Dual::constant(f64::from(at.is_multiple_of(count + 1)));
        let mut powers = vec![(0..count * count).map(one).collect::<Vec<_>>()];
        for k in 1..TERMS {
            let mut next = generator.clone();
            multiply(&powers[k - 1], &generator, count, &mut next);
            powers.push(next.into_iter().map(|entry| entry / k as f64).collect());
        }
        let with_rest =
            |regime: &Regime<N>| (*regime, regime.level * regime.reversion / regime.decay);
        Self {
            drifts: Vec::with_capacity(count),
            transition: generator.clone(),
            dt: f64::NAN,
            regimes: regimes.iter().map(with_rest).collect(),
            noise,
            powers,
            norm: generator.iter().fold(0.0, |norm, rate| f64::max(norm, -2.0 * rate.value)),
            scratch: generator,
        }
    }

    #[inline(always)]
    pub fn set(&mut self, dt: f64) {
        if dt == self.dt {
            return;
        }
        self.dt = dt;
        self.drifts.clear();
        for (regime, rest) in &self.regimes {
            self.drifts.push(Drift::new(regime, *rest, self.noise, dt));
        }
        if let [_, up, down, _] = self.powers[1][..] {
            let mixed = -((up + down) * -dt).exp_m1() / (up + down);
            let (up, down) = (up * mixed, down * mixed);
            self.transition.copy_from_slice(&[1.0 - up, up, down, 1.0 - down]);
        } else {
            self.exponentiate(dt);
        }
    }

    /// exp(QΔ), by halving Δ until the series is short, and squaring back.
    #[inline(always)]
    fn exponentiate(&mut self, dt: f64) {
        let count = self.regimes.len();
        let (mut step, mut halvings) = (dt, 0);
        while self.norm * step > 0.5 {
            (step, halvings) = (0.5 * step, halvings + 1);
        }
        for (at, entry) in self.transition.iter_mut().enumerate() {
            *entry = Dual::ZERO;
            for power in self.powers.iter().rev() {
                *entry = *entry * step + power[at];
            }
        }
        for _ in 0..halvings {
            multiply(&self.transition, &self.transition, count, &mut self.scratch);
            std::mem::swap(&mut self.transition, &mut self.scratch);
            // Rounding in the row sums would double with each squaring.
            for row in self.transition.chunks_mut(count) {
                let share = row.iter().copied().sum::<Dual<N>>().recip();
                for entry in row {
                    *entry *= share;
                }
            }
        }
    }
}

#[inline(always)]
fn multiply<const N: usize>(
    left: &[Dual<N>],
    right: &[Dual<N>],
    size: usize,
    product: &mut [Dual<N>],
) {
    for i in 0..size {
        for j in 0..size {
            let mut sum = Dual::ZERO;
            for k in 0..size {
                sum += left[i * size + k] * right[k * size + j];
            }
            product[i * size + j] = sum;
        }
    }
}
