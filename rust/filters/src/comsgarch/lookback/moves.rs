//! The moves that redraw a path of regimes. Each leaves its posterior as it is.

use volshift_numerics::random::{self, Rng};
use volshift_numerics::{Job, Result};

use super::Timed;
use super::trellis::{Trellis, Walk};
use crate::estimation::chain::MAX_REGIMES;
use crate::lookback::hidden::{Hidden, pause};
use crate::markov::Transitions;

/// The rows after a site that its Gibbs draw looks at.
pub const LOOK_AHEAD: usize = 20;
const LONGEST_STRETCH: f64 = 400.0;

/// Metropolis's rule.
pub fn accepts(rng: &mut Rng, log_ratio: f64) -> bool {
    log_ratio >= 0.0 || random::uniform(rng) < log_ratio.exp()
}

impl Trellis<'_> {
    /// Draws each site given the others and the next few rows. A Metropolis step on the rows
    /// beyond makes up for not having looked at them.
    pub fn redraw_sites(
        &self,
        walk: &mut Walk,
        look_ahead: usize,
        rng: &mut Rng,
        job: &Job,
    ) -> Result<()> {
        let gains = &mut [0.0; MAX_REGIMES][..self.params().regimes()];
        for site in 0..if gains.len() > 1 { walk.path.len() } else { 0 } {
            pause(job, site)?;
            for (regime, gain) in (0..).zip(gains.iter_mut()) {
                let is_own = regime == walk.path[site];
                *gain = if is_own { 0.0 } else { self.gain(walk, site, &[regime], look_ahead) };
            }
            let peak = gains.iter().copied().fold(0.0, f64::max);
            let chosen = random::categorical(rng, gains.iter().map(|gain| (gain - peak).exp()));
            if chosen != usize::from(walk.path[site]) {
                job.check()?;
                self.offer(walk, site, &[chosen as u8], gains[chosen], rng);
            }
        }
        Ok(())
    }

    /// Offers to swap two regimes over random stretches. One site at a time, a whole spell in a
    /// regime would hardly ever appear or vanish.
    pub fn swap_stretches(&self, walk: &mut Walk, rng: &mut Rng, job: &Job) -> Result<()> {
        let (size, sites) = (self.params().regimes(), walk.path.len());
        let below = |rng: &mut Rng, count: usize| (random::uniform(rng) * count as f64) as usize;
        let mut swapped = Vec::new();
        for _ in 0..if size > 1 { sites.div_ceil(25) } else { 0 } {
            job.check()?;
            let (first, length) = (below(rng, sites), LONGEST_STRETCH.powf(random::uniform(rng)));
            let stretch = first..sites.min(first + 1 + length as usize);
            let own = walk.path[first];
            let other = ((usize::from(own) + 1 + below(rng, size - 1)) % size) as u8;
            let swap = |&j: &u8| if j == own || j == other { own + other - j } else { j };
            swapped.clear();
            swapped.extend(walk.path[stretch.clone()].iter().map(swap));
            self.offer(walk, first, &swapped, 0.0, rng);
        }
        Ok(())
    }

    /// Offers for one stretch after another a path drawn as the smoother sees it, from the
    /// filter's `scores`. That finds the spells which blind offers miss.
    pub fn redraw_stretches(
        &self,
        walk: &mut Walk,
        scores: &[f64],
        rng: &mut Rng,
        job: &Job,
    ) -> Result<()> {
        let (size, sites) = (self.params().regimes(), walk.path.len());
        let transitions = Transitions::new(&self.params().rates.concat(), size);
        let mut first = if size > 1 { 1 } else { sites };
        while first < sites {
            let end =
                sites.min(first + 1 + (LONGEST_STRETCH * random::uniform(rng).powi(2)) as usize);
            // The sites on either side weigh in through the first and the last row.
            let mut own = scores[(first - 1) * size..(end - 1) * size].to_vec();
            for regime in 0..size {
                own[regime] += self.entry(first, walk.path[first - 1], regime as u8);
                if end < sites {
                    own[(end - first - 1) * size + regime] +=
                        self.entry(end, regime as u8, walk.path[end]);
                }
            }
            let moves = Timed { transitions: transitions.clone(), dt: &self.steps.dt[first - 1..] };
            let mut drawn = vec![0; end - first];
            Hidden { start: &vec![1.0; size], scores: &own, moves }.draw(&mut drawn, rng, job)?;

            let merit = |path: &[u8]| {
                let seen =
                    path.iter().zip(own.chunks_exact(size)).map(|(&j, row)| row[usize::from(j)]);
                let moved =
                    path.windows(2).zip(first + 1..).map(|(j, site)| self.entry(site, j[0], j[1]));
                seen.chain(moved).sum::<f64>()
            };
            if drawn != walk.path[first..end] {
                let favour = merit(&drawn) - merit(&walk.path[first..end]);
                self.offer(walk, first, &drawn, favour, rng);
            }
            first = end;
        }
        Ok(())
    }

    /// A Metropolis step to `regimes` from site `first` on. `favour` is the log of how much
    /// likelier they were to be offered than those that are there.
    fn offer(&self, walk: &mut Walk, first: usize, regimes: &[u8], favour: f64, rng: &mut Rng) {
        if accepts(rng, self.gain(walk, first, regimes, usize::MAX) - favour) {
            walk.path[first..][..regimes.len()].copy_from_slice(regimes);
            self.retrace(walk, first, first + regimes.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comsgarch::ComsGarchParams;
    use crate::comsgarch::lookback::Steps;

    type Move = fn(&Trellis, &mut Walk, &mut Rng, &Job) -> Result<()>;

    #[test]
    fn each_move_keeps_the_posterior_that_enumeration_gives() {
        let steps = Steps { values: vec![0.2, -0.1, 1.9, 0.3, -2.5, 3.0], dt: vec![0.5; 6] };
        let params = ComsGarchParams {
            omega: vec![0.1, 4.0],
            decay: vec![0.5, 0.8],
            jump: vec![0.2, 0.1],
            rates: vec![vec![0.0, 0.4], vec![0.9, 0.0]],
            noise: 0.0,
            dof: None,
        };
        let (job, sites) = (Job::default(), steps.len() + 1);
        let trellis = Trellis::new(&steps, params, &job).unwrap();
        let (mut wild, mut total) = (vec![0.0; sites], 0.0);
        for code in 0..1u8 << sites {
            let path: Vec<u8> = (0..sites).map(|site| code >> site & 1).collect();
            let chance = trellis.log_chance(trellis.params(), &path, &job).unwrap();
            let weight = (chance + trellis.log_likelihood(trellis.params(), &path)).exp();
            wild.iter_mut().zip(&path).for_each(|(sum, &j)| *sum += weight * f64::from(j));
            total += weight;
        }

        let moves: [Move; 3] = [
            |t, w, r, j| t.redraw_sites(w, 1, r, j),
            |t, w, r, j| {
                t.redraw_stretches(w, &t.steps.filter(t.params(), j)?.scores, r, j)?;
                t.swap_stretches(w, r, j)
            },
            |t, w, r, j| t.swap_stretches(w, r, j),
        ];
        for redraw in moves {
            let (mut walk, mut rng) = (trellis.walk(vec![0; sites]), random::stream(0, 0));
            let mut visits = vec![0.0; sites];
            for _ in 0..400_000 {
                redraw(&trellis, &mut walk, &mut rng, &job).unwrap();
                visits.iter_mut().zip(&walk.path).for_each(|(sum, &j)| *sum += f64::from(j));
            }
            for (visits, wild) in visits.iter().zip(&wild) {
                assert!((visits / 4e5 - wild / total).abs() < 0.02, "{visits} {}", wild / total);
            }
        }
    }
}
