//! How probable a segmentation is: its likelihood, with Laplace's allowance for what was fitted.
//!
//! The prior gives each further break the same odds. The dates of k breaks are the even ones of
//! 2k + 1 uniform draws (Green, 1995), so a segment is believed in proportion to its length. Most
//! breaks leave the coefficients as they were. A change is as uncertain as one row would leave it,
//! which is the prior behind BIC. But a row says little about the level of a persistent GARCH, and
//! often little about a date, and BIC would charge for both as if they were known exactly.

use nalgebra::DVector;
use volshift_numerics::optimize::Matrix;
use volshift_numerics::student::ln_gamma;

use crate::design::Design;
use crate::likelihood::{Piecewise, Segment, Trace};

/// ln of the prior odds of k + 1 breaks against k.
const LOG_ODDS: f64 = -0.5;
/// The prior chance that a break changes the coefficients too.
const COEFFICIENTS_CHANGE: f64 = 0.2;
/// The prior variance of a change in the log level: what one normal row leaves.
const LEVEL_VARIANCE: f64 = 0.5;

/// The log posterior, up to a constant. `trace` is the model's.
pub fn merit(model: &Piecewise, design: &Design, trace: &Trace) -> f64 {
    let orderings = ln_gamma(2.0 * model.segments.len() as f64);
    let shares = model.segments.iter().map(|own| own.rows.len() as f64 / design.rows() as f64);
    let spacing: f64 = shares.map(f64::ln).sum();
    orderings + spacing - trace.loss - costs(model, design, trace).iter().sum::<f64>()
}

/// What each break must gain in log-likelihood to pay for itself.
pub fn prices(model: &Piecewise, design: &Design, trace: &Trace) -> Vec<f64> {
    let count = model.breaks() as f64;
    let orderings = 2.0 * count * (2.0 * count + 1.0) / design.rows() as f64;
    let price = |(cost, pair): (f64, &[Segment])| {
        cost - (orderings * in_series(pair[0].rows.len() as f64, pair[1].rows.len() as f64)).ln()
    };
    costs(model, design, trace).into_iter().zip(model.segments.windows(2)).map(price).collect()
}

/// For each break, the allowance for its date and for the changes at it.
fn costs(model: &Piecewise, design: &Design, trace: &Trace) -> Vec<f64> {
    let known: Vec<_> =
        model.segments.iter().map(|own| Information::of(own, model, design, trace)).collect();
    let cost = |index: usize| {
        let ([before, after], pair) = (model.meeting_at(index), &known[index - 1..=index]);
        let date = (design.rows() as f64).ln() - after.log_dates;
        let precision = in_series(pair[0].level, pair[1].level);
        let change = after.log_level - before.log_level;
        // The prior has the tails of a Student-t(3), so that no change is too large to believe.
        let level = 0.5 * (LEVEL_VARIANCE * precision).ln_1p()
            + 2.0 * (change * change / (3.0 * LEVEL_VARIANCE)).ln_1p();
        date + level + coefficient_cost([before, after], pair) - LOG_ODDS
    };
    (1..model.segments.len()).map(cost).collect()
}

/// The coefficients either changed, and must be paid for, or did not, and give back their gain.
fn coefficient_cost([before, after]: [&Segment; 2], known: &[Information]) -> f64 {
    let size = before.coefficients.len();
    let rows = in_series(before.rows.len() as f64, after.rows.len() as f64);
    let price = 0.5 * size as f64 * rows.ln_1p();
    let change = DVector::from_fn(size, |i, _| after.coefficients[i] - before.coefficients[i]);
    let (first, second) = (&known[0].coefficients, &known[1].coefficients);
    let Some(both) = (first + second).cholesky() else { return price };
    let gain = 0.5 * (first * &change).dot(&both.solve(&(second * &change))).max(0.0);
    -(COEFFICIENTS_CHANGE * (-price).exp() + (1.0 - COEFFICIENTS_CHANGE) * (-gain).exp()).ln()
}

/// The standard error of a segment's log level.
pub fn level_error(segment: &Segment, model: &Piecewise, design: &Design, trace: &Trace) -> f64 {
    Information::of(segment, model, design, trace).level.sqrt().recip()
}

/// The precision of a difference, from those of its terms.
fn in_series(first: f64, second: f64) -> f64 {
    first * second / (first + second)
}

/// What a segment's rows say about its own parameters.
struct Information {
    level: f64,
    coefficients: Matrix,
}

impl Information {
    fn of(segment: &Segment, model: &Piecewise, design: &Design, trace: &Trace) -> Self {
        let (garch, (of_level, of_mean)) = (&model.garch, model.garch.information());
        // A higher level makes the errors smaller, and so the factors, which undoes part of it.
        let (mut undone, mut squares) = (0.0, 0.0);
        for row in segment.rows.clone() {
            let error = trace.errors[row];
            squares += (1.0 - undone / trace.factors[row]).powi(2);
            undone = garch.reaction(error) * error * error + garch.beta * undone;
        }
        let moments = design.moments(segment.rows.clone(), |row| trace.factors[row].recip());
        let precision = of_mean * (-2.0 * segment.log_level).exp();
        Self { level: of_level * squares, coefficients: moments * precision }
    }
}
