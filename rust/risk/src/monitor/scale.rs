//! A slow, robust scale, which lets one fixed pool serve any market in any units.

use volshift_filters::state;
use volshift_numerics::check::{self, bounded_variance};
use volshift_numerics::order::{greater, lesser};
use volshift_numerics::{Result, require};

use super::constants::ScaleConstants;
use crate::saved::v1;

#[derive(Clone, Debug)]
pub enum Scale {
    /// The squares seen so far.
    WarmingUp(Vec<f64>),
    /// `fast` keeps `slow` from lagging far behind a lasting change.
    Running { moves: u64, slow: f64, fast: f64 },
}

impl Scale {
    pub fn new() -> Self {
        Self::WarmingUp(Vec::new())
    }

    /// s², once it is known.
    #[inline]
    pub fn variance(&self) -> Option<f64> {
        match self {
            Self::WarmingUp(_) => None,
            Self::Running { slow, .. } => Some(*slow),
        }
    }

    /// Multiplies the squares that it has seen.
    pub fn multiply(&mut self, factor: f64) {
        match self {
            Self::WarmingUp(squares) => squares.iter_mut().for_each(|square| *square *= factor),
            Self::Running { slow, fast, .. } => {
                (*slow, *fast) =
                    (bounded_variance(*slow * factor), bounded_variance(*fast * factor));
            }
        }
    }

    /// Takes a move, and gives it in units of the scale as that stood before.
    #[inline]
    pub fn rescale(&mut self, constants: &ScaleConstants, size: f64) -> Option<f64> {
        let square = size * size;
        match self {
            Self::WarmingUp(squares) => {
                squares.push(square);
                if squares.len() == constants.warm_up {
                    let first = capped_mean(squares, constants.warm_up_cap);
                    *self =
                        Self::Running { moves: constants.warm_up as u64, slow: first, fast: first };
                }
                None
            }
            Self::Running { moves, slow, fast } => {
                let rescaled = lesser(greater(size / slow.sqrt(), -constants.clip), constants.clip);
                *moves += 1;
                let follow = |mean: f64, memory: f64| {
                    mean + (lesser(square, constants.cap * mean) - mean)
                        / lesser(memory, *moves as f64)
                };
                *fast = bounded_variance(follow(*fast, constants.fast));
                let lifted = greater(follow(*slow, constants.slow), *fast / constants.band);
                *slow = bounded_variance(lesser(lifted, *fast * constants.band));
                Some(rescaled)
            }
        }
    }

    pub fn saved(&self) -> v1::Scale {
        match self.clone() {
            Self::WarmingUp(squares) => v1::Scale::WarmingUp(squares),
            Self::Running { moves, slow, fast } => v1::Scale::Running { moves, slow, fast },
        }
    }

    pub fn restore(saved: v1::Scale, constants: &ScaleConstants) -> Result<Self> {
        match saved {
            v1::Scale::WarmingUp(squares) => {
                require!(squares.len() < constants.warm_up, "the warm-up is too long");
                for &square in &squares {
                    check::between("a square", square, 0.0..=check::MAX_VARIANCE)?;
                }
                Ok(Self::WarmingUp(squares))
            }
            v1::Scale::Running { moves, slow, fast } => {
                state::check_count(moves)?;
                state::check_variances(&[slow, fast], 2)?;
                Ok(Self::Running { moves, slow, fast })
            }
        }
    }
}

/// The mean, each value capped at `cap` medians, so that one bad tick cannot set the scale.
#[cold]
fn capped_mean(squares: &mut [f64], cap: f64) -> f64 {
    squares.sort_by(f64::total_cmp);
    let count = squares.len();
    let ceiling = cap * 0.5 * (squares[(count - 1) / 2] + squares[count / 2]);
    bounded_variance(squares.iter().map(|square| square.min(ceiling)).sum::<f64>() / count as f64)
}
