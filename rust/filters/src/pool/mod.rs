//! A mixture of filters, weighted by how well each has forecast of late.

mod merits;

use std::sync::Arc;

pub use merits::{MAX_MEMBERS, Merits};
use volshift_numerics::mixture::{Mixture, Moments};
use volshift_numerics::table::{Column, Table};
use volshift_numerics::{Result, check, require};

use crate::forecast::draw_next;
use crate::saved::{v1, v2};
use crate::{Context, Filter, Model, Needs, Simulation};

/// How deep pools may stand inside pools.
pub(crate) const MAX_DEPTH: usize = 4;

#[derive(Clone, Debug)]
pub struct Pool {
    /// The members as they were given, which may have been after some rows.
    given: Arc<Vec<Model>>,
    members: Vec<Model>,
    merits: Merits,
    needs: Needs,
    log_scores: Vec<f64>,
}

fn depth(members: &[Model]) -> usize {
    let inner =
        |member: &Model| if let Model::Pool(pool) = member { depth(&pool.given) } else { 0 };
    1 + members.iter().map(inner).max().unwrap_or(0)
}

/// What the members need between them. Those that take regressors must take the same number.
fn joint_needs(members: &[Model]) -> Result<Needs> {
    members.iter().map(Model::needs).try_fold(Needs::NOTHING, |all, one| {
        let (most, fewest) =
            (all.regressors.max(one.regressors), all.regressors.min(one.regressors));
        require!(
            fewest == 0 || fewest == most,
            "filters that take x must take the same number of regressors, got {fewest} and {most}"
        );
        Ok(Needs { regressors: most, dt: all.dt || one.dt })
    })
}

impl From<v1::Pool> for v2::Pool {
    fn from(v1::Pool { given, members, merits }: v1::Pool) -> Self {
        let [given, members] =
            [given, members].map(|all| all.into_iter().map(v2::Model::V1).collect());
        Self { given, members, merits }
    }
}

impl Pool {
    pub fn new(members: Vec<Model>) -> Result<Self> {
        check::size("the number of filters", members.len(), 1..=MAX_MEMBERS)?;
        check::size("the depth of pools within pools", depth(&members), 1..=MAX_DEPTH)?;
        Ok(Self {
            needs: joint_needs(&members)?,
            merits: Merits::new(members.len()),
            log_scores: vec![0.0; members.len()],
            given: Arc::new(members.clone()),
            members,
        })
    }

    /// The members as they were given.
    pub fn given(&self) -> &[Model] {
        &self.given
    }

    fn weighted(&self) -> impl Iterator<Item = (f64, &Model)> {
        self.merits.weights().iter().copied().zip(&self.members)
    }

    pub(crate) fn saved_model(&self) -> v2::Model {
        let saved = |models: &[Model]| models.iter().map(Model::saved).collect::<Vec<_>>();
        let (given, members) = (saved(&self.given), saved(&self.members));
        let merits = self.merits.saved();
        if !given.iter().chain(&members).all(|model| matches!(model, v2::Model::V1(_))) {
            return v2::Model::Pool(v2::Pool { given, members, merits });
        }
        let inner = |model| if let v2::Model::V1(inner) = model { Some(inner) } else { None };
        let [given, members] =
            [given, members].map(|all| all.into_iter().filter_map(inner).collect());
        v2::Model::V1(v1::Model::Pool(v1::Pool { given, members, merits }))
    }

    pub(crate) fn restore(saved: v2::Pool) -> Result<Self> {
        let restore =
            |models: Vec<_>| models.into_iter().map(Model::restore).collect::<Result<Vec<_>>>();
        let (fresh, members) = (Self::new(restore(saved.given)?)?, restore(saved.members)?);
        let merits = Merits::restore(saved.merits)?;
        let sizes = [members.len(), merits.weights().len()];
        let matching = sizes == [fresh.members.len(); 2] && joint_needs(&members)? == fresh.needs;
        require!(matching, "the members do not match the pool");
        Ok(Self { members, merits, ..fresh })
    }
}

impl Filter for Pool {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn admit(&self, context: Context) -> Result<()> {
        self.members.iter().try_for_each(|member| member.admit(context))
    }

    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        for (member, score) in self.members.iter_mut().zip(&mut self.log_scores) {
            *score = member.step(value, context).unwrap_or(f64::NAN);
        }
        if self.log_scores.iter().any(|score| score.is_nan()) {
            return None;
        }
        let best = self.log_scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let scored = self.merits.weights().iter().zip(&self.log_scores);
        let density: f64 = scored.map(|(weight, score)| weight * (score - best).exp()).sum();
        self.merits.record(&self.log_scores);
        Some(best + density.ln())
    }

    fn skip(&mut self, context: Context) {
        self.members.iter_mut().for_each(|member| member.skip(context));
    }

    fn prepare(&mut self, context: Context) {
        self.members.iter_mut().for_each(|member| member.prepare(context));
    }

    fn moments(&self, context: Context) -> Option<Moments> {
        let mut known = 0;
        let parts =
            self.weighted().map_while(|(weight, member)| Some((weight, member.moments(context)?)));
        let moments = Moments::of_mixture(parts.inspect(|_| known += 1));
        (known == self.members.len()).then_some(moments)
    }

    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        self.weighted()
            .for_each(|(share, member)| member.predict(context, weight * share, mixture));
    }

    fn own_columns(&self) -> Vec<Column> {
        Column::numbered("weight", self.members.len()).collect()
    }

    fn write_own(&self, row: &mut [f64]) {
        row.copy_from_slice(self.merits.weights());
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        let (mut pool, mut dist) = (self.clone(), Mixture::default());
        simulation.try_run(self.own_columns(), |context, rng, row| {
            row[0] = draw_next(&mut pool, context, &mut dist, rng)?;
            row[1] = dist.moments().variance.sqrt();
            pool.write_own(&mut row[2..]);
            Ok(())
        })
    }

    fn restarted(&self) -> Self {
        Self { members: self.given.to_vec(), merits: Merits::new(self.given.len()), ..self.clone() }
    }
}
