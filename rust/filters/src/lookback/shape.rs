//! The posterior's shape, learned during the burn-in, so that moves can follow its ridges.

use nalgebra::DMatrix;

/// Where a sweep stands in the burn-in. Nothing is tuned after it.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub sweep: usize,
    pub burn: usize,
}

/// The draws between two of these shares of the burn-in give the next estimate.
const WINDOW_ENDS: [f64; 4] = [0.1, 0.25, 0.5, 0.85];

#[derive(Clone, Debug, Default)]
pub struct Shape {
    window: Vec<f64>,
}

impl Shape {
    /// Takes a draw. At the end of a window, gives the Cholesky factor of its covariance.
    pub fn learn(&mut self, point: &[f64], tuning: Tuning) -> Option<DMatrix<f64>> {
        self.window.extend(point);
        let ends_here = |share: &f64| (share * tuning.burn as f64) as usize == tuning.sweep;
        WINDOW_ENDS.into_iter().find(ends_here)?;
        let (size, count) = (point.len(), self.window.len() / point.len());
        if count < 10 + 3 * size {
            return None;
        }
        let mut draws = DMatrix::from_vec(size, count, std::mem::take(&mut self.window));
        let mean = draws.column_mean();
        draws.column_iter_mut().for_each(|mut draw| draw -= &mean);
        let mut covariance = &draws * draws.transpose() / count as f64;
        covariance.set_diagonal(&(covariance.diagonal() * 1.001));
        Some(covariance.cholesky()?.unpack())
    }
}
