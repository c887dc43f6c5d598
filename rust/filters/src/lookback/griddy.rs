//! Griddy Gibbs in a box, with the grid's points in vector lanes.
//!
//! Each grid is laid through the current point, at a random offset and spacing, and one of its
//! points is drawn. That leaves the posterior exactly as it is, however coarse the grid, where
//! interpolating on a fixed one does not. A sweep runs along each axis, then along the ridges.

use volshift_numerics::Result;
use volshift_numerics::random::{self, Rng};

use super::shape::{Shape, Tuning};

pub const POINTS: usize = 8;
pub type Lane = [f64; POINTS];

/// Spacings are tuned until a draw moves this many points, on average.
const TARGET_MOVE: f64 = 1.0;
const TUNING_RATE: f64 = 0.15;

#[derive(Clone, Debug)]
struct Line {
    direction: Vec<f64>,
    spacing: f64,
}

#[derive(Clone, Debug)]
pub struct Griddy {
    bounds: Vec<(f64, f64)>,
    /// First the `fixed` ones, then those along the ridges.
    lines: Vec<Line>,
    fixed: usize,
    shape: Shape,
}

impl Griddy {
    pub fn new(bounds: &[(f64, f64)]) -> Self {
        let axis = |(index, (low, high)): (usize, &(f64, f64))| Line {
            direction: (0..bounds.len()).map(|other| f64::from(other == index)).collect(),
            spacing: 0.02 * (high - low),
        };
        let lines = bounds.iter().enumerate().map(axis).collect();
        Self { bounds: bounds.to_vec(), lines, fixed: bounds.len(), shape: Shape::default() }
    }

    /// Adds a line on which one coordinate rises as fast as another falls.
    pub fn with_trade(mut self, rising: usize, falling: usize) -> Self {
        let slope = |index| f64::from(index == rising) - f64::from(index == falling);
        self.lines
            .push(Line { direction: (0..self.bounds.len()).map(slope).collect(), spacing: 0.5 });
        self.fixed += 1;
        self
    }

    /// Moves `point`. `log_density` takes a lane of values for each coordinate.
    pub fn sweep(
        &mut self,
        point: &mut [f64],
        rng: &mut Rng,
        tuning: Option<Tuning>,
        mut log_density: impl FnMut(&[Lane]) -> Result<Lane>,
    ) -> Result<()> {
        let mut grid = vec![[0.0; POINTS]; point.len()];
        for line in &mut self.lines {
            let (back, ahead) = line.chord(point, &self.bounds);
            let (steps, own) = line.lay(back, ahead, rng);
            for (index, (lanes, &(low, high))) in grid.iter_mut().zip(&self.bounds).enumerate() {
                *lanes = steps
                    .map(|step| (point[index] + step * line.direction[index]).clamp(low, high));
            }
            let mut weights = log_density(&grid)?;
            for (weight, step) in weights.iter_mut().zip(steps) {
                if !(back..=ahead).contains(&step) {
                    *weight = f64::NEG_INFINITY;
                }
            }
            let peak = weights.into_iter().fold(f64::MIN, f64::max);
            let weights = weights.map(|weight| (weight - peak).exp());
            let chosen = random::categorical(rng, weights.into_iter());
            point.iter_mut().zip(&grid).for_each(|(value, lanes)| *value = lanes[chosen]);
            if tuning.is_some() {
                let moved: f64 = (0..POINTS).map(|k| weights[k] * k.abs_diff(own) as f64).sum();
                let excess = moved / weights.iter().sum::<f64>() - TARGET_MOVE;
                line.spacing = (line.spacing * (TUNING_RATE * excess).exp()).clamp(1e-9, 1e3);
            }
        }
        if let Some(root) = tuning.and_then(|tuning| self.shape.learn(point, tuning)) {
            self.lines.truncate(self.fixed);
            self.lines.extend(
                root.column_iter()
                    .map(|ridge| Line { direction: ridge.iter().copied().collect(), spacing: 0.7 }),
            );
        }
        Ok(())
    }
}

/// The same on the logit of each coordinate, where a product that the data fix is a straight ridge,
/// and the narrow end of a funnel is no narrower than the rest.
#[derive(Clone, Debug)]
pub struct LogitGriddy {
    bounds: Vec<(f64, f64)>,
    logits: Griddy,
}

impl LogitGriddy {
    /// A point nearer to a bound than this logit is left to other moves.
    const EDGE: f64 = 16.0;

    /// `trades` are pairs for [`Griddy::with_trade`].
    pub fn new(bounds: &[(f64, f64)], trades: &[(usize, usize)]) -> Self {
        let axes = Griddy::new(&vec![(-Self::EDGE, Self::EDGE); bounds.len()]);
        let logits = trades.iter().fold(axes, |grid, &(one, other)| grid.with_trade(one, other));
        Self { bounds: bounds.to_vec(), logits }
    }

    pub fn sweep(
        &mut self,
        point: &mut [f64],
        rng: &mut Rng,
        tuning: Option<Tuning>,
        mut log_density: impl FnMut(&[Lane]) -> Result<Lane>,
    ) -> Result<()> {
        let logit =
            |(value, (low, high)): (&f64, &(f64, f64))| ((value - low) / (high - value)).ln();
        let mut logits: Vec<_> = point.iter().zip(&self.bounds).map(logit).collect();
        if !logits.iter().all(|logit| logit.abs() < Self::EDGE) {
            return Ok(());
        }
        let share = |logit: f64| (1.0 + (-logit).exp()).recip();
        let mut values = vec![[0.0; POINTS]; point.len()];
        self.logits.sweep(&mut logits, rng, tuning, |grid| {
            let mut volumes = [1.0; POINTS];
            for ((lanes, logits), (low, high)) in values.iter_mut().zip(grid).zip(&self.bounds) {
                for (k, share) in logits.map(share).into_iter().enumerate() {
                    lanes[k] = low + (high - low) * share;
                    volumes[k] *= share * (1.0 - share);
                }
            }
            let densities = log_density(&values)?;
            Ok(std::array::from_fn(|k| densities[k] + volumes[k].ln()))
        })?;
        for ((value, logit), (low, high)) in point.iter_mut().zip(logits).zip(&self.bounds) {
            *value = low + (high - low) * share(logit);
        }
        Ok(())
    }
}

impl Line {
    /// The steps back and ahead at which the line through `point` leaves the box.
    fn chord(&self, point: &[f64], bounds: &[(f64, f64)]) -> (f64, f64) {
        let (mut back, mut ahead) = (f64::NEG_INFINITY, f64::INFINITY);
        for ((value, &slope), (low, high)) in point.iter().zip(&self.direction).zip(bounds) {
            if slope != 0.0 {
                let (one, other) = ((low - value) / slope, (high - value) / slope);
                (back, ahead) = (back.max(one.min(other)), ahead.min(one.max(other)));
            }
        }
        (back, ahead)
    }

    /// The step to each point of a grid, and the place in it of the current one. Every point of
    /// the grid is as likely to have laid it.
    fn lay(&self, back: f64, ahead: f64, rng: &mut Rng) -> (Lane, usize) {
        let covering = (ahead - back) / POINTS as f64;
        let mut spacing = self.spacing * (random::uniform(rng) - 0.5).exp();
        let mut own = POINTS as f64 * random::uniform(rng);
        if spacing >= covering {
            spacing = covering * (1.0 + 0.3 * random::uniform(rng));
            own = -back / spacing;
        }
        let own = (own as usize).min(POINTS - 1);
        (std::array::from_fn(|k| (k as f64 - own as f64) * spacing), own)
    }
}
