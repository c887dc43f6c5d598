//! Each distribution against quadrature of its own density, and differences of it.

use super::*;
use crate::random;

/// Each distribution as a function of its parameters, and some values of those.
type Case = (fn([f64; 2]) -> AnyDistribution, [f64; 2]);

const CASES: [Case; 7] = [
    (|_| Student::NORMAL.into(), [0.0, 0.0]),
    (|[dof, _]| Student::new(Some(dof)).into(), [9.0, 0.0]),
    (|[dof, skew]| Skewed::new(dof, skew).into(), [9.0, -0.4]),
    (|[dof, skew]| Skewed::new(dof, skew).into(), [30.0, 0.7]),
    (|[shape, _]| Ged::new(shape).into(), [1.1, 0.0]),
    (|[shape, _]| Ged::new(shape).into(), [1.6, 0.0]),
    (|[shape, _]| Ged::new(shape).into(), [7.0, 0.0]),
];

/// E[f(Z); Z ≤ end], by the midpoint rule.
fn expected(dist: AnyDistribution, end: f64, f: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 5e-4;
    let points = (0..400_000).map(|index| end - STEP * (f64::from(index) + 0.5));
    STEP * points.map(|z| f(z) * dist.density(z)).sum::<f64>()
}

#[test]
fn moments_and_quantiles_follow_from_the_density() {
    for dist in CASES.map(|(make, parameters)| make(parameters)) {
        let (dof, skew, shape) = dist.arguments();
        assert_eq!(AnyDistribution::new(dof, skew, shape), dist);
        for z in [-2.0, 0.3, 100.0] {
            let got = [dist.cdf(z), dist.partial_mean(z), dist.partial_square(z)];
            for (power, got) in (0..).zip(got) {
                let want = expected(dist, z, |z| z.powi(power));
                assert!((got - want).abs() < 1e-6, "{dist:?} {z} {power}: {got} against {want}");
            }
        }
        assert!(dist.partial_mean(1e9).abs() + (dist.partial_square(1e9) - 1.0).abs() < 1e-12);
        for power in [1.3, 2.0, 4.0] {
            let want =
                [dist.mirrored(), dist].map(|dist| expected(dist, 0.0, |z| (-z).powf(power)));
            for (got, want) in dist.half_moments(power).into_iter().zip(want) {
                assert!((got / want - 1.0).abs() < 1e-5, "{dist:?} {power}: {got} against {want}");
            }
        }
        assert!((dist.kurtosis() / dist.half_moments(4.0).iter().sum::<f64>() - 1.0).abs() < 1e-9);
        for probability in [1e-12, 0.01, 0.4, 0.5, 0.9] {
            assert!((dist.cdf(dist.quantile(probability)) / probability - 1.0).abs() < 1e-10);
        }
    }
}

fn score(dist: AnyDistribution, z: f64) -> Score<f64> {
    let [mut log_density, mut by_residual, mut first, mut second] = [[0.0; 4]; 4];
    let by_parameters = [&mut first[..], &mut second];
    let series =
        Score { log_density: &mut log_density[..], by_residual: &mut by_residual, by_parameters };
    dist.scoring().score_all(&[z; 4], series);
    Score {
        log_density: log_density[0],
        by_residual: by_residual[0],
        by_parameters: [first[0], second[0]],
    }
}

#[test]
fn scores_are_the_derivatives_of_the_log_density() {
    for (make, [first, second]) in CASES {
        for z in [-2.1, -0.05, 0.6, 1.9] {
            let slope = |at: &dyn Fn(f64) -> f64| (at(1e-6) - at(-1e-6)) / 2e-6;
            let dist = make([first, second]);
            let Score { log_density, by_residual, by_parameters } = score(dist, z);
            let pairs = [
                (log_density, dist.log_density(z)),
                (by_residual, slope(&|step| dist.log_density(z + step))),
                (by_parameters[0], slope(&|step| make([first + step, second]).log_density(z))),
                (by_parameters[1], slope(&|step| make([first, second + step]).log_density(z))),
            ];
            for (got, want) in pairs {
                assert!((got - want).abs() < 1e-7 * (1.0 + want.abs()), "{dist:?} {z}: {pairs:?}");
            }
        }
    }
}

#[test]
fn draws_follow_the_cdf() {
    const COUNT: u32 = 20_000;
    let mut rng = random::stream(0, 0);
    for dist in CASES.map(|(make, parameters)| make(parameters)) {
        let mut chances: Vec<f64> = (0..COUNT).map(|_| dist.cdf(dist.draw(&mut rng))).collect();
        chances.sort_by(f64::total_cmp);
        let misses = (0..).zip(chances).map(|(rank, p)| p - f64::from(rank) / f64::from(COUNT));
        // Kolmogorov's 0.1% point.
        assert!(misses.map(f64::abs).all(|miss| miss < 1.95 / f64::from(COUNT).sqrt()), "{dist:?}");
    }
}
