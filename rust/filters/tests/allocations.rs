//! `update` allocates nothing, from the first row on and after a copy or a restore.

use volshift_filters::bcmix::{Bcmix, BcmixParams};
use volshift_filters::comsgarch::{ComsGarch, ComsGarchParams};
use volshift_filters::garch::{
    Aparch, Egarch, Equation, Exponential, Garch, GarchParams, Params, Power,
};
use volshift_filters::mscgarch::{MsCgarch, MsCgarchParams};
use volshift_filters::pool::Pool;
use volshift_filters::split_arch::{SplitArch, SplitArchParams};
use volshift_filters::{Context, Stream, state};
use volshift_numerics::{Result, simd};

fn with_everything<E: Equation + Default>(equation: E) -> Params<E> {
    let [alpha, beta, ar] = [0.05, 0.4, 0.1].map(|coefficient| vec![coefficient; 2]);
    let (variance_coef, shape) = (vec![0.01], Some(1.5));
    Params { omega: 0.1, alpha, beta, ar, variance_coef, shape, equation, ..Params::default() }
}

fn every_model() -> Result<Pool> {
    let plain = BcmixParams::new(0.01, 0.1, 0.5, 1.0, 5.0);
    let elaborate = BcmixParams {
        ar: 1,
        coef_mean: vec![0.0; 2],
        alpha: vec![0.1; 2],
        adaptive: true,
        ..plain.clone()
    };
    let regimes = MsCgarchParams {
        large: vec![[1.0, 0.1, 0.5]; 5],
        small: vec![[0.5, 0.1, 0.5]; 5],
        gamma: vec![1.0; 5],
        transition: vec![vec![0.2; 5]; 5],
        leverage: None,
        dof: Some(vec![5.0; 5]),
        variances: None,
        skew: Some(vec![0.2; 5]),
        means: Some(vec![0.1; 5]),
    };
    let split = SplitArchParams {
        omega: 0.5,
        alpha: vec![0.1; 2],
        shock_omega: vec![0.6],
        shock_beta: vec![0.4],
        threshold: 1.0,
        dof: None,
        skew: 0.0,
        variance: None,
    };
    let continuous = ComsGarchParams {
        omega: vec![1.0, 2.0, 3.0],
        decay: vec![1.0; 3],
        jump: vec![0.5; 3],
        rates: vec![vec![0.1; 3]; 3],
        noise: 0.0,
        dof: None,
    };
    Pool::new(vec![
        Garch::new(GarchParams::new(0.1, 0.1, 0.8))?.into(),
        Egarch::new(with_everything(Exponential {}))?.into(),
        Aparch::new(with_everything(Power { power: 1.3 }))?.into(),
        Bcmix::new(plain)?.into(),
        Bcmix::new(elaborate)?.into(),
        MsCgarch::new(regimes)?.into(),
        SplitArch::new(split)?.into(),
        ComsGarch::new(continuous)?.into(),
    ])
}

#[test]
fn update_allocates_nothing() -> Result<()> {
    simd::active();
    let new = Stream::new(every_model()?);
    for mut stream in [new.clone(), state::load(&state::save(&new))?, new] {
        let counted = allocation_counter::measure(|| {
            for row in (0..200).map(f64::from) {
                stream.update(row.sin(), Context { x: &[row.cos()], dt: Some(1.0 + row) }).unwrap();
            }
        });
        assert_eq!((counted.count_total, stream.count()), (0, 200));
    }
    Ok(())
}
