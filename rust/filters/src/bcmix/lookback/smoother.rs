//! Joining a forward and a backward filter at every row, with the GARCH factors taken as known.

use volshift_numerics::check::{self, MAX_VARIANCE, bounded_variance};
use volshift_numerics::simd::*;
use volshift_numerics::{Job, Result, vectorized};

use super::Design;
use super::one_way::{OneWay, Prior, VACANT, WIDTH, coefficients, load};
use crate::bcmix::Bcmix;
use crate::bcmix::params::covariance_root;
use crate::lookback::hidden::pause;
use crate::{Context, Filter, lags};

/// The most `keep`·(regressors + 1)².
const MAX_ENTRIES: usize = 1 << 16;
/// Scaled rows stay within this, so that products of their products are finite.
const MAX_SCALED: f64 = 1e60;

/// For one row after another: the level, the chance of a change, and the coefficients.
pub fn smooth(filter: Bcmix, design: &Design, job: &Job) -> Result<Vec<f64>> {
    let (spec, count, size) = (filter.spec.clone(), design.values.len(), design.size);
    let entries = spec.params.keep * (size + 1) * (size + 1);
    check::size("keep times (regressors + 1)² in a smoother", entries, 0..=MAX_ENTRIES)?;
    let (mean, unit) = (&spec.prior[..size], spec.params.prior_variance.sqrt());
    let root = covariance_root(&spec.prior[size..], size).0;
    job.expect(count as u64);

    let factors = factors(filter, design, job)?;
    let mut rows = Vec::with_capacity(count * (size + 1));
    for (row, factor) in factors.into_iter().enumerate() {
        let x = design.x(row);
        let turned = (0..size).map(|j| (j..size).map(|i| root[i * size + j] * x[i]).sum());
        let error = (design.values[row] - lags::weigh(0.0, mean, x)) / unit;
        let scaled = turned.chain([error]).map(|entry: f64| entry / factor.sqrt());
        rows.extend(
            scaled.map(|e| if e.is_nan() { 0.0 } else { e.clamp(-MAX_SCALED, MAX_SCALED) }),
        );
    }

    let mut cells = two_sided(&Prior::new(&spec.params, count), &rows, job)?;
    // A join gives the chance of a change at the row after it. The first row is no change.
    let mut change = 0.0;
    for row in cells.chunks_exact_mut(size + 2) {
        row[0] = bounded_variance(row[0] * unit * unit).sqrt();
        std::mem::swap(&mut row[1], &mut change);
        for i in (0..size).rev() {
            row[2 + i] =
                mean[i] + unit * lags::weigh(0.0, &root[i * size..][..=i], &row[2..=2 + i]);
        }
    }
    Ok(cells)
}

/// The filter's mean h before each row. Under Student-t errors h is divided by the mean weight that
/// the filter gave the row, so that an outlier counts as little here.
fn factors(mut filter: Bcmix, design: &Design, job: &Job) -> Result<Vec<f64>> {
    let (dof, known) = (filter.params().dof, filter.regressors.lagged.end);
    let factor = |(row, &value): (usize, &f64)| {
        pause(job, row)?;
        let x = &design.x(row)[known..];
        let mut factor: f64 = filter.hypotheses.iter().map(|one| one.weight * one.factor).sum();
        if let Some(dof) = dof {
            let trust = filter.hypotheses.iter().map(|one| {
                let outlook = filter.outlook(&one, x);
                let squared_residual =
                    ((value - outlook.mean).powi(2) / outlook.variance).min(MAX_VARIANCE);
                one.weight * (dof + 1.0) / (dof - 2.0 + squared_residual)
            });
            factor /= trust.sum::<f64>();
        }
        filter.step(value, Context { x, dt: None });
        Ok(bounded_variance(factor))
    };
    design.values.iter().enumerate().map(factor).collect()
}

/// Keeps both passes only at the ends of stretches of √n rows, and then redoes each stretch, so
/// that the guesses take little memory and the stretches run in parallel.
fn two_sided(prior: &Prior, rows: &[f64], job: &Job) -> Result<Vec<f64>> {
    let width = prior.regressors + 1;
    let stretches: Vec<_> = rows.chunks(width * (rows.len() / width).isqrt().max(1)).collect();
    let entering = job.map(2, |direction| {
        let (mut pass, mut kept) = (OneWay::new(prior), Vec::new());
        for index in 0..stretches.len() {
            kept.push(pass.clone());
            let stretch = stretches[[index, stretches.len() - 1 - index][direction]];
            let mut rows = stretch.chunks_exact(width);
            while let Some(row) = if direction == 0 { rows.next() } else { rows.next_back() } {
                job.check()?;
                take(&mut pass, prior, row);
            }
        }
        Ok(kept)
    })?;

    let parts = job.map(stretches.len(), |index| {
        let rows = stretches[index].chunks_exact(width);
        let mut later = vec![entering[1][stretches.len() - 1 - index].clone()];
        for row in rows.clone().skip(1).rev() {
            let mut pass = later[later.len() - 1].clone();
            take(&mut pass, prior, row);
            later.push(pass);
        }
        let (mut earlier, mut cells) = (entering[0][index].clone(), Vec::new());
        for (row, later) in rows.zip(later.iter().rev()) {
            take(&mut earlier, prior, row);
            vectorized!(simd => join(simd, prior, &earlier, later, &mut cells));
            job.advance(1)?;
        }
        Ok(cells)
    })?;
    Ok(parts.concat())
}

fn take(pass: &mut OneWay, prior: &Prior, row: &[f64]) {
    vectorized!(simd => pass.take(simd, prior, row));
}

/// Weighs every pair of a start and an end for one row's segment. Appends the mean ν², the chance
/// that it ends with this row, and the mean coefficients.
#[inline(always)]
fn join<S: Simd>(simd: S, prior: &Prior, earlier: &OneWay, later: &OneWay, cells: &mut Vec<f64>) {
    let (entries, zero) = (prior.entries(), f64x4::splat(simd, 0.0));
    let (mut products, mut means) = (vec![zero; entries], vec![zero; prior.regressors]);
    // Weights, weighted ν², weights where the segment ends, weighted coefficients; over e^peak.
    let (mut sums, mut peak) = (vec![zero; 3 + prior.regressors], VACANT);
    for start in (0..earlier.len).filter(|&start| start != earlier.empty) {
        let (own, lane) = (start / WIDTH, start % WIDTH);
        for block in 0..later.len.div_ceil(WIDTH) {
            for entry in 0..entries {
                let theirs = load(simd, &later.products[block * entries + entry]);
                products[entry] = theirs + earlier.products[own * entries + entry][lane];
            }
            let mut lengths = later.lengths[block];
            lengths.iter_mut().for_each(|length| *length += earlier.lengths[own][lane]);
            let [evidence, level] = prior.judge(&mut products, lengths);
            let log_weight =
                evidence + load(simd, &later.outside[block]) + earlier.outside[own][lane];

            let highest = log_weight.reduce_max();
            if highest > peak {
                for sum in &mut sums {
                    *sum *= (peak - highest).exp();
                }
                peak = highest;
            }
            // Exactly zero when negligible: subnormal products would be very slow.
            let weight = log_weight.simd_gt(peak - 300.0).select(exp(log_weight - peak), zero);
            sums[0] += weight;
            sums[1] = weight.mul_add(level, sums[1]);
            if block == later.empty / WIDTH {
                sums[2] += weight;
            }
            coefficients(&products, &mut means);
            for (sum, &mean) in sums[3..].iter_mut().zip(&means) {
                *sum = weight.mul_add(mean, *sum);
            }
        }
    }
    let total = sums[0].reduce_sum();
    cells.extend([sums[1].reduce_sum() / total, (sums[2][later.empty % WIDTH] / total).min(1.0)]);
    for sum in &sums[3..] {
        cells.push(sum.reduce_sum() / total);
    }
}
