//! Draws of the limit processes on a grid of π.
//!
//! Each term of a process is the squared length of a stationary Gauss–Markov vector, and that
//! length is itself Markov. Moving the length alone takes one normal draw a step, whatever the
//! number of dimensions.

use std::sync::LazyLock;

use rand::Rng as _;
use volshift_numerics::random::{self, Rng};
use volshift_numerics::simd::{self, Simd, SimdBase, SimdFloat, f64x8};
use volshift_numerics::student::Student;
use volshift_numerics::{Job, Result, vectorized};

use super::Process;
use super::quantiles::Quantiles;
use crate::Functional;

/// π moves in steps of one part in this many.
const GRID: usize = 3600;
const LANES: usize = 8;
/// The replicates of one parallel task.
const BATCH: usize = 32 * LANES;

/// The normal distribution as this many equally likely values, each the mean of its slice, with
/// variance 1.
///
/// A path sums thousands of small steps, so it cannot tell these from normal draws, and looking one
/// up is several times quicker.
const SLICES: usize = 4096;
static INNOVATIONS: LazyLock<[f64; SLICES]> = LazyLock::new(|| {
    let density_at_edge = |edge: usize| match edge % SLICES {
        0 => 0.0,
        _ => Student::NORMAL.density(Student::NORMAL.quantile(edge as f64 / SLICES as f64)),
    };
    let means: [f64; SLICES] =
        std::array::from_fn(|at| density_at_edge(at) - density_at_edge(at + 1));
    let scale = (means.iter().map(|mean| mean * mean).sum::<f64>() / SLICES as f64).sqrt();
    means.map(|mean| mean / scale)
});

/// The first point of the grid that a trimming keeps.
pub fn first_point(trim: f64) -> usize {
    ((trim * GRID as f64 - 1e-9).ceil() as usize).max(1)
}

/// The distributions of the functionals of the terms that vary with π.
pub fn paths(process: Process, job: &Job) -> Result<[Quantiles; 3]> {
    let Process { bridge, after, first, draws, seed, .. } = process;
    let mut terms = vec![Term::new(bridge, first, |a, b| a * (1.0 - b) / (b * (1.0 - a)))];
    if after > 0 {
        terms.push(Term::new(after, first, |a, b| (1.0 - b) / (1.0 - a)));
    }
    let batches = draws.div_ceil(BATCH);
    job.expect(batches as u64);
    let results = job.map(batches, |batch| {
        let mut workspace = Workspace::new(GRID - 2 * first + 1);
        let mut results = Vec::with_capacity(BATCH);
        for start in (batch * BATCH..draws.min((batch + 1) * BATCH)).step_by(LANES) {
            let mut streams =
                std::array::from_fn(|lane| random::stream(seed, (start + lane) as u64));
            results.extend(workspace.draw(&terms, &mut streams));
        }
        job.advance(1).map(|()| results)
    })?;
    let replicates = || results.iter().flatten().take(draws);
    Ok(std::array::from_fn(|index| Quantiles::of(replicates().map(|all| all[index]).collect())))
}

/// The distributions once a χ² draw that does not vary with π is added to the path.
pub fn add_constant(dists: &[Quantiles; 3], process: Process, job: &Job) -> Result<[Quantiles; 3]> {
    let Process { constant, draws, seed, .. } = process;
    let mut sums = [(); 3].map(|()| Vec::with_capacity(draws));
    for replicate in 0..draws {
        if replicate % BATCH == 0 {
            job.check()?;
        }
        // The streams below `draws` made the paths.
        let added = chi_square(&mut random::stream(seed, (draws + replicate) as u64), constant);
        let tail = (replicate as f64 + 0.5) / draws as f64;
        for (index, functional) in Functional::ALL.into_iter().enumerate() {
            sums[index].push(dists[index].upper_quantile(tail) + functional.slope() * added);
        }
    }
    Ok(sums.map(Quantiles::of))
}

fn chi_square(rng: &mut Rng, dof: usize) -> f64 {
    2.0 * random::gamma(rng, 0.5 * dof as f64)
}

/// One squared length.
struct Term {
    dimensions: usize,
    steps: Vec<Step>,
}

/// X ← (√(memory·X + drift) + spread·Z)² + drift.
///
/// With one dimension and normal Z this is the exact noncentral χ² transition. With d it has the
/// exact mean and variance, and a third cumulant off by 4(d − 1)·spread⁶, about 1e-8 a dimension on
/// this grid.
struct Step {
    memory: f64,
    spread: f64,
    drift: f64,
}

impl Term {
    /// `memory` gives the squared correlation of each coordinate between two values of π.
    fn new(dimensions: usize, first: usize, memory: impl Fn(f64, f64) -> f64) -> Self {
        let step = |point: usize| {
            let memory = memory(point as f64 / GRID as f64, (point + 1) as f64 / GRID as f64);
            let drift = 0.5 * (1.0 - memory) * (dimensions - 1) as f64;
            Step { memory, spread: (1.0 - memory).sqrt(), drift }
        };
        Self { dimensions, steps: (first..GRID - first).map(step).collect() }
    }

    /// `noise` holds two random bytes for each step of each lane.
    #[inline(always)]
    fn add_to<S: Simd>(&self, simd: S, start: Row, noise: &[Noise; LANES], path: &mut [Row]) {
        let values = &*INNOVATIONS;
        let mut length = f64x8::load_array(simd, start);
        path[0] = (length + f64x8::load_array(simd, path[0])).to_array();
        for (at, (step, total)) in self.steps.iter().zip(&mut path[1..]).take(GRID).enumerate() {
            let mut innovation = [0.0; LANES];
            for lane in 0..LANES {
                innovation[lane] =
                    values[usize::from(u16::from_le_bytes(noise[lane][at])) % SLICES];
            }
            let centre = length.mul_add(step.memory, step.drift).sqrt();
            let moved = f64x8::load_array(simd, innovation).mul_add(step.spread, centre);
            length = moved.mul_add(moved, step.drift);
            *total = (length + f64x8::load_array(simd, *total)).to_array();
        }
    }
}

/// One value for each of the replicates that are drawn together.
type Row = [f64; LANES];
type Noise = [[u8; 2]; GRID];

struct Workspace {
    noise: Box<[Noise; LANES]>,
    path: Vec<Row>,
}

impl Workspace {
    fn new(points: usize) -> Self {
        Self { noise: Box::new([[[0; 2]; GRID]; LANES]), path: vec![[0.0; LANES]; points] }
    }

    /// The functionals of one path from each stream.
    fn draw(&mut self, terms: &[Term], streams: &mut [Rng; LANES]) -> [[f64; 3]; LANES] {
        self.path.fill([0.0; LANES]);
        for term in terms {
            let start = streams.each_mut().map(|rng| chi_square(rng, term.dimensions));
            for (noise, rng) in self.noise.iter_mut().zip(streams.iter_mut()) {
                rng.fill_bytes(noise[..term.steps.len()].as_flattened_mut());
            }
            vectorized!(simd => term.add_to(simd, start, &self.noise, &mut self.path));
        }
        let mean = terms.iter().map(|term| term.dimensions as f64).sum();
        vectorized!(simd => functionals(simd, &self.path, mean))
    }
}

/// Exponentials are taken about the path's expected value, which keeps them in range.
#[inline(always)]
fn functionals<S: Simd>(simd: S, path: &[Row], expected: f64) -> [[f64; 3]; LANES] {
    let [mut sup, mut sum, mut exponentials] = [f64x8::splat(simd, 0.0); 3];
    for &row in path {
        let value = f64x8::load_array(simd, row);
        sup = sup.max(value);
        sum += value;
        exponentials += simd::exp((value - expected) * 0.5);
    }
    let count = path.len() as f64;
    std::array::from_fn(|lane| {
        [sup[lane], sum[lane] / count, 0.5 * expected + (exponentials[lane] / count).ln()]
    })
}
