//! A little work for each kernel.

use volshift_filters::bcmix::{self, Bcmix, BcmixParams};
use volshift_filters::estimation::{Dist, Fit, Order, Settings};
use volshift_filters::garch::{
    self, Aparch, Egarch, Equation, Exponential, Garch, GarchParams, Params, Power,
};
use volshift_filters::mscgarch::{self, MsCgarch, MsCgarchParams};
use volshift_filters::pool::Pool;
use volshift_filters::{Contexts, Model, Stream, comsgarch, lookback, simulate, split_arch};
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result, random};
use volshift_risk::monitor::{Monitor, Options, PoolConstants, Ticks, Values};
use volshift_risk::time::DAY;
use volshift_stability::{Functional, emm, limit};

const ROWS: usize = 400;
/// Paths differ in rounding alone, which a search carries as far as its stopping rule.
const FILTERED: f64 = 1e-10;
const SEARCHED: f64 = 1e-5;

pub struct Figures {
    pub name: String,
    pub values: Vec<f64>,
    pub tolerance: f64,
}

struct Work<'a> {
    returns: &'a [f64],
    job: &'a Job<'a>,
    done: Vec<Figures>,
}

pub fn all() -> Result<Vec<Figures>> {
    let (rng, mut log_volatility) = (&mut random::stream(0, 0), 0.0);
    let mut draw = || {
        log_volatility = 0.95 * log_volatility + 0.2 * random::normal(rng);
        log_volatility.exp() * random::normal(rng)
    };
    let returns: Vec<_> = (0..ROWS).map(|_| draw()).collect();
    let mut work = Work { returns: &returns, job: &Job::default(), done: Vec::new() };
    work.garch_family()?;
    work.change_points()?;
    work.regimes()?;
    work.other_fits()?;
    work.monitors()?;
    work.stability()?;
    Ok(work.done)
}

fn cells(table: Table) -> Vec<f64> {
    table.columns.into_iter().flat_map(|column| column.values).collect()
}

fn under<P>(dist: Dist) -> Settings<P> {
    Settings { dist, ..Settings::default() }
}

fn regimes(count: u8, dof: Option<f64>) -> MsCgarchParams {
    let (each, size) = ((1..=count).map(f64::from), usize::from(count));
    MsCgarchParams {
        large: each.clone().map(|j| [0.2 * j, 0.1, 0.7]).collect(),
        small: each.clone().map(|j| [0.05 * j * j, 0.05, 0.6]).collect(),
        gamma: each.collect(),
        transition: vec![vec![f64::from(count).recip(); size]; size],
        leverage: Some(vec![0.05; size]),
        dof: dof.map(|dof| vec![dof; size]),
        variances: None,
        skew: dof.map(|_| vec![-0.2; size]),
        means: None,
    }
}

impl Work<'_> {
    fn keep(&mut self, name: &str, values: Vec<f64>, tolerance: f64) {
        self.done.push(Figures { name: name.into(), values, tolerance });
    }

    fn fit<P>(&mut self, name: &str, fit: Fit<P>) {
        self.keep(&format!("{name} fit"), vec![fit.log_likelihood], SEARCHED);
    }

    /// Its rows in bulk and, as VaR asks for that, one by one; then some simulated ones.
    fn filter(&mut self, name: &str, model: impl Into<Model>) -> Result<()> {
        let (mut stream, mut values) = (Stream::new(model), Vec::new());
        for (returns, levels) in [(self.returns, &[][..]), (&self.returns[..20], &[0.99])] {
            values.extend(cells(stream.update_many(returns, Contexts::NONE, levels, self.job)?));
        }
        values.extend(cells(simulate(stream.model(), 20, Contexts::NONE, 0, self.job)?));
        self.keep(name, values, FILTERED);
        Ok(())
    }

    fn garch_family(&mut self) -> Result<()> {
        let (returns, none, job) = (self.returns, Contexts::NONE, self.job);
        let spec = garch::fit::Spec { leverage: true, ..Default::default() };
        for dist in [Dist::Normal, Dist::T, Dist::Skewt, Dist::Ged] {
            let name = |model| format!("{model} {dist:?}");
            let fit = garch::fit::garch(returns, none, spec, &under(dist), job)?;
            self.fit(&name("GARCH"), fit);
            let fit = garch::fit::egarch(returns, none, spec, &under(dist), job)?;
            self.fit(&name("EGARCH"), fit);
            let fit = garch::fit::aparch(returns, none, spec, &under(dist), job)?;
            self.fit(&name("APARCH"), fit);
        }
        let higher = garch::fit::Spec { order: Order { squares: 2, variances: 1 }, ..spec };
        self.fit("GARCH (2, 1)", garch::fit::fit(returns, higher, &under(Dist::T), job)?);
        let lagged = garch::fit::Spec { mean: true, ar: 1, ..spec };
        self.fit("AR-GARCH", garch::fit::fit(returns, lagged, &under(Dist::T), job)?);

        self.filter("GARCH", Garch::new(GarchParams::new(0.1, 0.1, 0.8))?)?;
        let egarch = Params { shape: Some(1.4), ..first_order(Exponential {}) };
        self.filter("EGARCH", Egarch::new(egarch)?)?;
        let aparch = Params { dof: Some(6.0), skew: -0.2, ..first_order(Power { power: 1.3 }) };
        self.filter("APARCH", Aparch::new(aparch)?)
    }

    fn change_points(&mut self) -> Result<()> {
        let (returns, none, job) = (self.returns, Contexts::NONE, self.job);
        let plain = BcmixParams::new(0.01, 0.1, 0.5, 1.0, 5.0);
        let heavy = BcmixParams { dof: Some(7.0), leverage: 0.1, keep: 40, ..plain.clone() };
        let lagged = BcmixParams { intercept: true, ar: 1, alpha: vec![0.1; 2], ..plain.clone() };
        for (name, params) in [("BCMIX", plain), ("BCMIX t", heavy), ("AR-BCMIX", lagged)] {
            let model = Bcmix::new(params)?;
            let smoothed = cells(bcmix::lookback::smooth(&model, returns, none, job)?);
            self.keep(&format!("{name} smoothed"), smoothed, FILTERED);
            self.filter(name, model)?;
        }
        let spec = bcmix::fit::Spec::default();
        self.fit("BCMIX", bcmix::fit::fit(&returns[..100], none, spec, &under(Dist::T), job)?);
        Ok(())
    }

    fn regimes(&mut self) -> Result<()> {
        let (returns, job) = (&self.returns[..100], self.job);
        let (two, five) = (MsCgarch::new(regimes(2, None))?, MsCgarch::new(regimes(5, Some(6.0)))?);
        self.filter("Pool", Pool::new(vec![two.clone().into(), five.clone().into()])?)?;
        self.filter("MS-CGARCH", two)?;
        self.filter("MS-CGARCH of five", five)?;
        let spec = mscgarch::fit::Spec {
            min_duration: None,
            regimes: 2,
            components: 2,
            leverage: false,
            mean: false,
        };
        self.fit("MS-CGARCH", mscgarch::fit::fit(returns, spec, &under(Dist::Normal), job)?);
        let brief = lookback::Settings {
            regimes: 2,
            draws: 20,
            burn: 0,
            chains: 1,
            thin: 1,
            seed: 0,
            scale: None,
        };
        let draws = mscgarch::lookback::sample(returns, 2, &brief, job)?.draws;
        self.keep("MS-CGARCH draws", cells(draws), SEARCHED);
        Ok(())
    }

    fn other_fits(&mut self) -> Result<()> {
        let (returns, job) = (self.returns, self.job);
        let method = split_arch::fit::Method::Ml;
        let spec = split_arch::fit::Spec { order: Order::default(), threshold: 1.0, method };
        self.fit("Split-ARCH", split_arch::fit::fit(returns, spec, &under(Dist::Normal), job)?);
        let spec = comsgarch::fit::Spec { regimes: 1, noise: None };
        let fit = comsgarch::fit::fit(returns, &[1.0; ROWS], spec, &under(Dist::Normal), job)?;
        self.fit("COMS-GARCH", fit);
        Ok(())
    }

    fn monitors(&mut self) -> Result<()> {
        for (name, step) in [("daily monitor", DAY), ("hourly monitor", DAY / 24)] {
            let times: Vec<_> = (0..ROWS as i64).map(|row| row * step).collect();
            let (every, horizons) = (Some(step), vec![2]);
            let options =
                Options { every, horizons, values: Values::Returns, ..Options::default() };
            let ticks = Ticks { values: self.returns, times: Some(&times), ..Ticks::default() };
            let mut monitor = Monitor::new(options, PoolConstants::newest(), None)?;
            self.keep(name, cells(monitor.update_many(ticks, self.job)?.table), FILTERED);
        }
        Ok(())
    }

    fn stability(&mut self) -> Result<()> {
        let options = emm::Options { hermite: 0, simulations: 1000, seed: 0 };
        let fit = emm::fit(self.returns, &options, self.job)?;
        self.keep("EMM fit", vec![fit.auxiliary_log_likelihood, fit.j_statistic], SEARCHED);
        let request = limit::Request {
            family: limit::Family::Predictive,
            parameters: 2,
            overidentified: 1,
            trim: Some(0.48),
            draws: 10_000,
            seed: 1,
        };
        let dist = limit::LimitDistribution::new(&request, self.job)?;
        let values = Functional::ALL.into_iter().map(|one| dist.critical_value(one, 0.05));
        self.keep("limit distribution", values.collect::<Result<_>>()?, FILTERED);
        Ok(())
    }
}

fn first_order<E: Equation + Default>(equation: E) -> Params<E> {
    let (alpha, beta) = (vec![0.1], vec![0.8]);
    Params { omega: 0.1, alpha, beta, leverage: 0.2, equation, ..Params::default() }
}
