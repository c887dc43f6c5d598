//! Running a sampler's chains side by side, and gathering what they draw.

use serde::Deserialize;
use volshift_numerics::random::{self, Rng};
use volshift_numerics::table::{Column, Kind, Table};
use volshift_numerics::{Job, Result, check, require};

use super::Present;
use super::shape::Tuning;
use crate::estimation::chain::{MAX_REGIMES, calmest_first};

const MAX_CHAINS: usize = 64;
/// Over all chains.
const MAX_DRAWS: usize = 1_000_000;
const MAX_THIN: usize = 1000;
const FEWEST_DRAWS: usize = 4;
const FEWEST_ROWS: usize = 20;
const MAX_ROWS: usize = 1_000_000;
/// How far a given scale may be from that of the data, either way.
const SCALE_LEEWAY: f64 = 1e4;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Settings {
    pub regimes: usize,
    /// Kept from each chain, after `burn` more.
    pub draws: usize,
    pub burn: usize,
    /// The sweeps to each of those draws, kept or burnt.
    pub thin: usize,
    pub chains: usize,
    pub seed: u64,
    /// The volatility that the prior is stated in; by default that of the data.
    pub scale: Option<f64>,
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        check::size("regimes", self.regimes, 1..=MAX_REGIMES)?;
        check::size("chains", self.chains, 1..=MAX_CHAINS)?;
        check::size("draws", self.draws, FEWEST_DRAWS..=MAX_DRAWS)?;
        check::size("draws times chains", self.draws * self.chains, 0..=MAX_DRAWS)?;
        check::size("thin", self.thin, 1..=MAX_THIN)?;
        check::size("burn", self.burn, 0..=MAX_DRAWS)
    }
}

/// Checks a series that spans `duration`, and gives the `given` volatility or else its own.
pub fn scale_of(values: &[f64], duration: f64, given: Option<f64>) -> Result<f64> {
    let count = values.len();
    require!(count >= FEWEST_ROWS, "values must hold at least {FEWEST_ROWS} numbers, got {count}");
    require!(count <= MAX_ROWS, "values must hold at most {MAX_ROWS} numbers, got {count}");
    let varies = values.iter().any(|&value| value != values[0]);
    require!(varies, "values must vary, but the series is constant at {:?}", values[0]);
    let own = (values.iter().map(|value| value * value).sum::<f64>() / duration).sqrt();
    check::between("the volatility of values", own, 1e-100..=1e110)?;
    let scale = given.unwrap_or(own);
    check::between("scale", scale, own / SCALE_LEEWAY..=own * SCALE_LEEWAY)?;
    Ok(scale)
}

pub trait Chain {
    fn sweep(&mut self, rng: &mut Rng, tuning: Option<Tuning>, job: &Job) -> Result<()>;

    /// A measure of each regime's volatility, by which draws are put in order.
    fn levels(&self) -> Vec<f64>;

    /// Appends the parameters, with the regimes in `order`, and then the log-likelihood.
    fn record(&self, order: &[usize], draw: &mut Vec<f64>);

    fn path(&self) -> &[u8];
}

#[derive(Clone, Debug)]
pub struct Posterior {
    /// `chain`, the parameters and `log_likelihood`.
    pub draws: Table,
    /// The share of the draws that put each row in each regime.
    pub regimes: Table,
    pub scale: f64,
    /// Signs that the values are not what the model expects.
    pub warnings: Vec<String>,
}

/// Each regime's place in `order`.
pub fn ranks(order: &[usize]) -> Vec<usize> {
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &regime)| ranks[regime] = rank);
    ranks
}

/// Runs the chains that `start` makes. `names` are those of the parameters that they record.
pub fn sample<C: Chain>(
    settings: &Settings,
    names: Vec<String>,
    present: &Present,
    scale: f64,
    job: &Job,
    start: impl Fn(&mut Rng) -> Result<C> + Sync,
) -> Result<Posterior> {
    let Settings { regimes, draws, thin, chains, seed, .. } = *settings;
    let (burn, sweeps) = (thin * settings.burn, thin * (settings.burn + draws));
    job.expect((chains * sweeps) as u64);
    let cells = present.rows.len() * regimes;
    let runs = job.map(chains, |index| {
        let rng = &mut random::stream(seed, index as u64);
        let (mut chain, mut kept, mut visits) = (start(rng)?, Vec::new(), vec![0u32; cells]);
        for sweep in 0..sweeps {
            chain.sweep(rng, (sweep < burn).then_some(Tuning { sweep, burn }), job)?;
            if sweep >= burn && (sweep + 1) % thin == 0 {
                let order = calmest_first(&chain.levels());
                kept.push(index as f64);
                chain.record(&order, &mut kept);
                let ranks = ranks(&order);
                for (row, &regime) in visits.chunks_exact_mut(regimes).zip(chain.path()) {
                    row[ranks[usize::from(regime)]] += 1;
                }
            }
            job.advance(1)?;
        }
        Ok((kept, visits))
    })?;

    let mut columns = vec![Column::new("chain", Kind::Integer)];
    let names = names.into_iter().chain(["log_likelihood".into()]);
    columns.extend(names.map(|name| Column::new(name, Kind::Real)));
    let width = columns.len();
    let mut table = Table::with_capacity(columns, chains * draws);
    runs.iter().flat_map(|run| run.0.chunks_exact(width)).for_each(|draw| table.push(draw));
    let visits = |cell: usize| runs.iter().map(|run| run.1[cell]).sum::<u32>();
    let shares: Vec<_> =
        (0..cells).map(|cell| f64::from(visits(cell)) / (chains * draws) as f64).collect();
    let regimes = present.table(Column::numbered("regime", regimes), &shares);
    Ok(Posterior { draws: table, regimes, scale, warnings: Vec::new() })
}
