use super::*;
use crate::{Error, Job, random};

fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> Result<f64> {
    let arguments = Dual::<2>::arguments(x, 0);
    let (x, y) = (arguments[0], arguments[1]);
    let value = 100.0 * (y - x.square()).square() + (1.0 - x).square();
    gradient.copy_from_slice(&value.slopes);
    Ok(value.value)
}

fn assert_close(got: &[f64], want: &[f64], tolerance: f64) {
    assert!(got.iter().zip(want).all(|(a, b)| (a - b).abs() <= tolerance), "{got:?} vs {want:?}");
}

#[test]
fn finds_the_end_of_a_curved_valley_and_admits_when_it_has_not() {
    let (region, start) = (Region::unbounded(2), [-1.2, 1.0]);
    let found = Minimizer::default().minimize(&mut rosenbrock, &region, &start).unwrap();
    assert!(found.converged);
    assert_close(&found.x, &[1.0, 1.0], 1e-6);
    let cut = Minimizer { max_iterations: 3, ..Minimizer::default() };
    assert!(!cut.minimize(&mut rosenbrock, &region, &start).unwrap().converged);
}

#[test]
fn a_wildly_overstated_curvature_is_not_taken_for_convergence() {
    let stiff = Minimizer { curvature: Some(Matrix::identity(2, 2) * 1e15), ..Default::default() };
    let found = stiff.minimize(&mut rosenbrock, &Region::unbounded(2), &[-1.2, 1.0]).unwrap();
    assert_close(&found.x, &[1.0, 1.0], 1e-6);
}

#[test]
fn the_nearest_point_of_a_simplex_matches_its_closed_form() {
    let mut rng = random::stream(0, 0);
    let mut region = Region::new([(0.0, f64::INFINITY); 5]);
    region.limit((0..5).map(|index| (index, 1.0)), 1.0);
    for _ in 0..200 {
        let [centre, start] = [(); 2].map(|()| [(); 5].map(|()| random::normal(&mut rng)));
        let mut distance = |x: &[f64], gradient: &mut [f64]| {
            (0..5).for_each(|i| gradient[i] = x[i] - centre[i]);
            Ok(0.5 * gradient.iter().map(|gap| gap * gap).sum::<f64>())
        };
        let found = Minimizer::default().minimize(&mut distance, &region, &start).unwrap();
        let mut sorted = centre;
        sorted.sort_by(|a, b| b.total_cmp(a));
        let shifts = (1..=5).map(|k| (sorted[..k].iter().sum::<f64>() - 1.0) / k as f64);
        let shift = shifts.fold(0.0, f64::max);
        assert!(found.converged);
        assert_close(&found.x, &centre.map(|value| (value - shift).max(0.0)), 1e-9);
    }
}

#[test]
fn a_rejected_start_and_an_error_both_end_the_search() {
    let (search, region) = (Minimizer::default(), Region::unbounded(1));
    let found = search.minimize(&mut |_: &[f64], _: &mut [f64]| Ok(f64::NAN), &region, &[0.0]);
    assert!(!found.unwrap().converged);
    let mut stopped = |_: &[f64], _: &mut [f64]| Err(Error::Interrupted);
    assert_eq!(search.minimize(&mut stopped, &region, &[0.0]).err(), Some(Error::Interrupted));
}

#[test]
fn the_simplex_crosses_steps_and_respects_bounds() {
    let mut stairs = |x: &[f64]| Ok((8.0 * (x[0] - 2.0).abs()).floor() + (x[1] + 1.0).powi(2));
    let region = Region::new([(-9.0, 9.0), (0.0, 9.0)]);
    let found = NelderMead::default().minimize(&mut stairs, &region, &[-3.0, 4.0], &[1.0, 1.0]);
    let found = found.unwrap();
    assert!(found.converged && (found.value - 1.0).abs() < 1e-5, "{found:?}");
}

/// Minus half the squared distance of each value from the sum of the arguments.
struct Location(Vec<f64>);

impl Sum for Location {
    fn terms<const N: usize>(&self, x: &[Dual<N>], terms: &mut Terms<N>, _: &Job) -> Result<()> {
        let centre: Dual<N> = x.iter().copied().sum();
        self.0.iter().for_each(|&value| terms.push(-0.5 * (value - centre).square()));
        Ok(())
    }
}

#[test]
fn the_sandwich_gives_the_error_of_a_mean_and_none_for_its_parts() {
    let (job, data) = (Job::default(), Location(vec![1.0, 2.0, 6.0, 7.0]));
    let region = Region::unbounded(15);
    let mut objective = Negated(&data, &job);
    let found = Minimizer::default().minimize(&mut objective, &region, &[0.1; 15]).unwrap();
    let outer = objective.curvature(&found.x).unwrap().unwrap();
    let hessian = Matrix::from_element(15, 15, 4.0);
    assert_close(found.hessian.unwrap().as_slice(), hessian.as_slice(), 1e-5);
    let covariance = Covariance::sandwich(&hessian, &outer, &region, &found.x).unwrap();
    assert_close(&[covariance.error_of(&[1.0; 15]).unwrap()], &[26f64.sqrt() / 4.0], 1e-7);
    assert_eq!(covariance.errors(), [None; 15]);
}

#[test]
fn duals_agree_with_differences() {
    let function = |x: Dual<1>| {
        (x.ln_gamma() - x.sqrt().ln_1p() / x.logistic()) * (-x).exp_m1().abs() + 2.0 / x.exp().ln()
    };
    for x in [0.3, 2.5, 40.0] {
        let at = |x| function(Dual::constant(x)).value;
        let slope = function(Dual::arguments(&[x], 0)[0]).slopes;
        assert_close(&slope, &[(at(x + 1e-5) - at(x - 1e-5)) / 2e-5], 1e-6);
    }
}
