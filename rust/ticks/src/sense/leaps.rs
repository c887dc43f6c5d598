//! Telling a share split or a bad print from a crash.
//!
//! Single shares do move by a factor of 2.6 in a day, and by 35 times their usual move. So a move
//! within those bounds counts only if it is near a split's ratio: the nearer, the less it needs.

const RATIOS: [f64; 16] =
    [2., 3., 4., 5., 6., 7., 8., 10., 12., 15., 20., 25., 30., 40., 50., 100.];

/// The ratio of the split that a log move of this `size` looks like, given the `usual` size.
pub fn split_ratio(size: f64, usual: f64) -> Option<f64> {
    // A split comes with the day's own move, so its ratio is only near a whole one.
    let is_near = |ratio: f64, tolerance: f64| (size.exp() / ratio - 1.0).abs() < tolerance;
    let whole = |tolerance| RATIOS.into_iter().find(|&ratio| is_near(ratio, tolerance));
    let times_usual = size / usual;
    (whole(0.03).filter(|_| times_usual > 8.0))
        .or(whole(0.06).filter(|_| times_usual > 25.0))
        .or((is_near(1.5, 0.015) && times_usual > 40.0).then_some(1.5))
}

/// Whether a log move of this `size` is beyond any crash, whatever its ratio.
pub fn is_beyond_a_crash(size: f64, usual: f64) -> bool {
    (size > 1.0 && size > 15.0 * usual) || (size > 0.5 && size > 50.0 * usual)
}
