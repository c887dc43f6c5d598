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

/// A holding's losses at the VaR and at the ES of one group of factors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loss {
    pub holding: usize,
    pub group: usize,
    pub risk: Risk,
}

/// The VaR and ES of independent groups. Each loss becomes its contribution to those.
///
/// No group's VaR is under 0, nor its ES under that.
pub(crate) fn join_groups(losses: &mut [Loss], groups: usize) -> Risk {
    let mut totals = vec![[0.0; 2]; groups];
    for Loss { group, risk, .. } in &*losses {
        totals[*group][0] += risk.value_at_risk;
        totals[*group][1] += risk.expected_shortfall;
    }
    let floored = |&[var, shortfall]: &[f64; 2]| [var.max(0.0), shortfall.max(var).max(0.0)];
    let whole = [0, 1].map(|figure| in_squares(totals.iter().map(|own| floored(own)[figure])));
    for Loss { group, risk, .. } in losses {
        let ([var, shortfall], own) = (totals[*group], floored(&totals[*group]));
        let at_var = if var < 0.0 { 0.0 } else { risk.value_at_risk };
        let at_shortfall = if shortfall < own[0] { at_var } else { risk.expected_shortfall };
        let part = |loss: f64, figure: usize| {
            if whole[figure] > 0.0 { loss * (own[figure] / whole[figure]) } else { 0.0 }
        };
        *risk = Risk { value_at_risk: part(at_var, 0), expected_shortfall: part(at_shortfall, 1) };
    }
    Risk { value_at_risk: whole[0], expected_shortfall: whole[1] }
}

/// Each of so many holdings' part in some losses; `None` for one that has none.
pub(crate) fn by_holding(losses: &[Loss], count: usize) -> Vec<Option<Risk>> {
    let mut parts = vec![None; count];
    for Loss { holding, risk, .. } in losses {
        let part: &mut Risk = parts[*holding].get_or_insert(NO_RISK);
        part.value_at_risk += risk.value_at_risk;
        part.expected_shortfall += risk.expected_shortfall;
    }
    parts
}

pub(crate) const NO_RISK: Risk = Risk { value_at_risk: 0.0, expected_shortfall: 0.0 };

/// How many of `count` scenarios make up the tail beyond `level`; none if they are too few.
pub fn tail_size(count: usize, level: f64) -> Option<usize> {
    // The nudge undoes the rounding of 1 − level, so that an exact half always rounds up.
    let share = count as f64 * (1.0 - level) + 1e-9;
    (share >= 1.0).then_some(share.round() as usize)
}

pub(crate) fn root_mean_square(values: &[f64]) -> f64 {
    let unit = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    let squares: f64 = values.iter().map(|value| (value / unit).powi(2)).sum();
    unit * (squares / values.len().max(1) as f64).sqrt()
}
