//! What all segments share: a GARCH(1, 1) with a mean of 1, and the distribution of its residuals.
//!
//! An *error* is a residual over its segment's level, a *factor* the error's variance, and a *loss*
//! minus a log-likelihood.

use volshift_numerics::optimize::{LogProduct, Region, digamma};
use volshift_numerics::student::{LN_SQRT_2PI, ln_gamma};

const MAX_PERSISTENCE: f64 = 0.999;
const DOFS: (f64, f64) = (2.1, 500.0);
const FIRST_DOF: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Garch {
    /// The weights of a squared error after a rise and after a fall.
    pub reactions: [f64; 2],
    pub beta: f64,
    /// Without it errors are normal, and the two reactions are one.
    pub dof: Option<f64>,
    constant: f64,
    /// The log density of a residual of 0.
    log_peak: f64,
}

impl Garch {
    fn new(reactions: [f64; 2], beta: f64, dof: Option<f64>) -> Self {
        let student = |dof: f64| {
            ln_gamma(0.5 * (dof + 1.0)) - ln_gamma(0.5 * dof) - 0.5 * (0.5 * dof - 1.0).ln()
        };
        let constant = 1.0 - 0.5 * (reactions[0] + reactions[1]) - beta;
        Self { reactions, beta, dof, constant, log_peak: dof.map_or(0.0, student) - LN_SQRT_2PI }
    }

    /// A place to search from.
    pub fn start((alpha, beta): (f64, f64), student: bool) -> Self {
        Self::new([alpha; 2], beta, student.then_some(FIRST_DOF))
    }

    pub fn persistence(&self) -> f64 {
        1.0 - self.constant
    }

    /// As a search sees it: beta, a reaction, and with `dof` the other reaction and 1/`dof`.
    pub fn coordinates(&self) -> Vec<f64> {
        let extra = self.dof.into_iter().flat_map(|dof| [self.reactions[1], dof.recip()]);
        [self.beta, self.reactions[0]].into_iter().chain(extra).collect()
    }

    pub fn from_coordinates(x: &[f64]) -> Self {
        Self::new([x[1], *x.get(2).unwrap_or(&x[1])], x[0], x.get(3).map(|tail| tail.recip()))
    }

    /// For beta, each reaction and 1/`dof`, its place among the coordinates.
    pub fn places(&self) -> &'static [usize] {
        if self.dof.is_some() { &[0, 1, 2, 3] } else { &[0, 1, 1] }
    }

    pub fn region(&self) -> Region {
        let mut region = Region::new([(0.0, 1.0); 2]);
        if self.dof.is_some() {
            region.push(0.0, 1.0);
            region.push(DOFS.1.recip(), DOFS.0.recip());
            region.limit([(0, 1.0), (1, 0.5), (2, 0.5)], MAX_PERSISTENCE);
        } else {
            region.limit([(0, 1.0), (1, 1.0)], MAX_PERSISTENCE);
        }
        region
    }

    #[inline(always)]
    pub fn reaction(&self, error: f64) -> f64 {
        self.reactions[usize::from(error < 0.0)]
    }

    /// The next row's factor.
    #[inline(always)]
    pub fn next(&self, error: f64, factor: f64) -> f64 {
        self.constant + self.reaction(error) * error * error + self.beta * factor
    }

    /// The slope of a row's loss in its error, over that error.
    #[inline(always)]
    pub fn stiffness(&self, error: f64, factor: f64) -> f64 {
        match self.dof {
            Some(dof) => (dof + 1.0) / ((dof - 2.0) * factor + error * error),
            None => factor.recip(),
        }
    }

    /// The slope of a row's loss in its factor.
    #[inline(always)]
    pub fn by_factor(&self, error: f64, factor: f64) -> f64 {
        0.5 * (1.0 - self.stiffness(error, factor) * error * error) / factor
    }

    /// The information in a row about its log deviation, and about its mean if its variance is 1.
    pub fn information(&self) -> (f64, f64) {
        self.dof.map_or((2.0, 1.0), |dof| {
            let share = dof / (dof + 3.0);
            (2.0 * share, share * (dof + 1.0) / (dof - 2.0))
        })
    }

    /// The loss of `errors`, the first of which has this factor, less their levels' part.
    pub fn loss(&self, errors: &[f64], mut factor: f64) -> f64 {
        let mut loss = Loss::new(self);
        for &error in errors {
            loss.add(error, factor);
            factor = self.next(error, factor);
        }
        loss.total()
    }
}

/// The loss of some rows, gathered as products to spare their logarithms.
pub struct Loss<'a> {
    garch: &'a Garch,
    /// 1/(dof − 2)
    inverse_room: Option<f64>,
    rows: usize,
    factors: LogProduct,
    /// Of each factor + error²/(dof − 2), or for normal errors the sum of each error²/factor.
    widened: LogProduct,
    squares: f64,
}

impl<'a> Loss<'a> {
    #[inline(always)]
    pub fn new(garch: &'a Garch) -> Self {
        let (inverse_room, empty) = (garch.dof.map(|dof| (dof - 2.0).recip()), LogProduct::EMPTY);
        Self { garch, inverse_room, rows: 0, factors: empty, widened: empty, squares: 0.0 }
    }

    #[inline(always)]
    pub fn add(&mut self, error: f64, factor: f64) {
        self.rows += 1;
        self.factors.include(factor);
        match self.inverse_room {
            Some(inverse) => self.widened.include(factor + error * error * inverse),
            None => self.squares += error * error / factor,
        }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        let factors = self.factors.total();
        let tails = |dof: f64| (dof + 1.0) * (self.widened.total() - factors);
        0.5 * (factors + self.garch.dof.map_or(self.squares, tails))
            - self.rows as f64 * self.garch.log_peak
    }

    /// The total's slope in 1/dof, given the sum of each row's stiffness times its squared error.
    pub fn by_inverse_dof(&self, pulls: f64) -> f64 {
        self.garch.dof.map_or(0.0, |dof| {
            let peak = digamma(0.5 * (dof + 1.0)) - digamma(0.5 * dof) - (dof - 2.0).recip();
            let tails = self.widened.total() - self.factors.total() - pulls / (dof - 2.0);
            0.5 * dof * dof * (self.rows as f64 * peak - tails)
        })
    }
}
