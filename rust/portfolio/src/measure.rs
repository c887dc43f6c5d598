//! What a measure of risk gives, and how parts that hedge nothing are added to it.

use volshift_numerics::mixture::Risk;

use crate::Status;

#[derive(Clone, Debug)]
pub struct Measure {
    /// In money. `None` if there are holdings, and none has enough history.
    pub risk: Option<Risk>,
    pub volatility: Option<f64>,
    /// The rows that the figures rest on.
    pub rows: usize,
    /// One for each holding; `None` for one that adds nothing, as its risk is not known.
    pub contributions: Vec<Option<Contribution>>,
    /// One for each factor.
    pub statuses: Vec<Status>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Contribution {
    /// These sum to the portfolio's VaR and ES.
    pub risk: Risk,
    /// Its VaR if nothing else were held.
    pub standalone: f64,
}

/// The root of the sum of squares, without overflow.
pub(crate) fn in_squares(figures: impl Iterator<Item = f64>) -> f64 {
    figures.fold(0.0, f64::hypot)
}

/// Adds up holdings' losses. Each has the index of its group, and groups are taken as independent.
///
/// Gives the total, and turns each loss into its contribution. A group's loss is at least its
/// `floor`, which is then shared as its own losses are.
fn join(losses: &mut [(usize, f64)], floors: &[f64], at_floor: &[f64]) -> (f64, Vec<f64>) {
    let mut totals = vec![0.0; floors.len()];
    losses.iter().for_each(|&(group, loss)| totals[group] += loss);
    for ((group, loss), &instead) in losses.iter_mut().zip(at_floor) {
        if totals[*group] < floors[*group] {
            *loss = instead;
        }
    }
    totals.iter_mut().zip(floors).for_each(|(total, &floor)| *total = total.max(floor));
    (in_squares(totals.iter().copied()), totals)
}

/// The VaR and ES of independent groups, given each holding's group and its losses at its group's
/// VaR and ES. Those become its contributions. No group's VaR is under 0, nor its ES under that.
pub(crate) fn join_groups(losses: &mut [(usize, Risk)], groups: usize) -> Risk {
    let pick = |figure: fn(&Risk) -> f64| -> Vec<_> {
        losses.iter().map(|(group, risk)| (*group, figure(risk))).collect()
    };
    let (mut vars, mut shortfalls) =
        (pick(|risk| risk.value_at_risk), pick(|risk| risk.expected_shortfall));
    let (value_at_risk, group_vars) = join(&mut vars, &vec![0.0; groups], &vec![0.0; losses.len()]);
    let at_var: Vec<_> = vars.iter().map(|&(_, loss)| loss).collect();
    let (expected_shortfall, group_shortfalls) = join(&mut shortfalls, &group_vars, &at_var);
    let part = |(group, loss): (usize, f64), totals: &[f64], whole: f64| {
        if whole > 0.0 { loss * (totals[group] / whole) } else { 0.0 }
    };
    for (((_, risk), var), shortfall) in losses.iter_mut().zip(vars).zip(shortfalls) {
        risk.value_at_risk = part(var, &group_vars, value_at_risk);
        risk.expected_shortfall = part(shortfall, &group_shortfalls, expected_shortfall);
    }
    Risk { value_at_risk, expected_shortfall }
}
