//! Every number that the monitor runs on. A monitor saves its own copy with its state.

use serde::{Deserialize, Serialize};
use volshift_filters::bcmix::BcmixParams;
use volshift_filters::mscgarch::MsCgarchParams;
use volshift_filters::same_fields;
use volshift_numerics::{Error, Result, check, require};

use super::floor::FloorConstants;
use super::health::HealthConstants;
use super::horizon::HorizonConstants;
use super::pools::SHIPPED;
use super::schedule::{EventConstants, SpanConstants};
use super::seasonality::SeasonalityConstants;
use super::tail_adjustment::TailConstants;
use crate::saved::{each_into, v1, v2, v3};

/// The most members of each family.
const MAX_FAMILY: usize = 32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PoolConstants {
    pub bcmix: Vec<ChangePointMember>,
    /// Regime 1 of each is its stressed one.
    pub mscgarch: Vec<RegimeMember>,
    pub range: Vec<RangeMember>,
    pub scale: ScaleConstants,
    pub calibration: CalibrationConstants,
    pub alarm: AlarmConstants,
    /// A stage whose constants are absent does not run.
    #[serde(default, skip_serializing_if = "Option::is_none", rename = "clock")]
    pub seasonality: Option<SeasonalityConstants>,
    #[serde(default, skip_serializing_if = "Option::is_none", rename = "tilt")]
    pub tail_adjustment: Option<TailConstants>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor: Option<FloorConstants>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizon: Option<HorizonConstants>,
    /// Without these, a book has the portfolio method of pools v1 and v2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portfolio: Option<volshift_portfolio::Constants>,
    /// The last three run only beside the portfolio's, and `events` only beside `spans`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spans: Option<SpanConstants>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<EventConstants>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub health: Option<HealthConstants>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChangePointMember {
    pub change_rate: f64,
    pub alpha: f64,
    pub beta: f64,
    pub leverage: f64,
    pub prior_variance: f64,
    pub prior_dof: f64,
    pub dof: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RegimeMember {
    pub large: Vec<[f64; 3]>,
    pub small: Vec<[f64; 3]>,
    pub gamma: Vec<f64>,
    pub transition: Vec<Vec<f64>>,
    pub leverage: Option<Vec<f64>>,
    pub dof: Option<Vec<f64>>,
    pub variances: Option<Vec<f64>>,
}

/// A unit GARCH driven by each bar's range instead of its return.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RangeMember {
    pub alpha: f64,
    pub leverage: f64,
    pub beta: f64,
    pub dof: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScaleConstants {
    /// The moves that give the first scale, their squares capped at this many medians.
    pub warm_up: usize,
    pub warm_up_cap: f64,
    /// The largest rescaled move.
    pub clip: f64,
    /// The largest square that an average takes, as a multiple of itself.
    pub cap: f64,
    /// The memories of the scale, and of the average that keeps it within a factor `band`.
    pub slow: f64,
    pub fast: f64,
    pub band: f64,
    /// The largest squared rescaled range.
    pub range_cap: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CalibrationConstants {
    /// Of the Student-t distribution that turns volatility into VaR and ES.
    pub dof: f64,
    /// The step and the bound of each level's log multiplier.
    pub rate: f64,
    pub limit: f64,
    /// The zero returns in a row after which it rests.
    pub rest_after: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AlarmConstants {
    /// Its `prior_variance` gives way to the scale of each row.
    pub filter: ChangePointMember,
    /// The least change of volatility that counts, and the probability that raises the alarm.
    pub ratio: f64,
    pub threshold: f64,
}

same_fields!(ChangePointMember, v1::ChangePointMember, {
    change_rate, alpha, beta, leverage, prior_variance, prior_dof, dof,
});
same_fields!(RegimeMember, v1::MsCgarchParams, {
    large, small, gamma, transition, leverage, dof, variances,
});
same_fields!(RangeMember, v1::RangeMember, { alpha, leverage, beta, dof });
same_fields!(ScaleConstants, v1::ScaleConstants, {
    warm_up, warm_up_cap, clip, cap, slow, fast, band, range_cap,
});
same_fields!(SpanConstants, v3::SpanConstants, { prior, decay, weekend, thin, jump });
same_fields!(EventConstants, v3::EventConstants, {
    decay, cap, earnings, earnings_night, release, aftermath,
});
same_fields!(HealthConstants, v3::HealthConstants, { level, stakes, threshold });
same_fields!(CalibrationConstants, v1::CalibrationConstants, { dof, rate, limit, rest_after });

impl RegimeMember {
    pub fn params(&self) -> MsCgarchParams {
        v1::MsCgarchParams::from(self.clone()).into()
    }
}

impl ChangePointMember {
    pub fn params(&self) -> BcmixParams {
        let Self { change_rate, alpha, beta, leverage, prior_variance, prior_dof, dof } = *self;
        BcmixParams {
            leverage,
            dof,
            ..BcmixParams::new(change_rate, alpha, beta, prior_variance, prior_dof)
        }
    }
}

impl RangeMember {
    fn validate(&self) -> Result<()> {
        let Self { alpha, leverage, beta, dof } = *self;
        [alpha, leverage, beta]
            .into_iter()
            .try_for_each(|c| check::coefficient("a range coefficient", c))?;
        let persistence = alpha + 0.5 * leverage + beta;
        require!(
            persistence < 1.0,
            "a range member's alpha + beta + leverage/2 must be under 1, got {persistence:?}"
        );
        check::dof("a range member's dof", Some(dof))
    }
}

impl PoolConstants {
    /// The names of the shipped sets, the newest last.
    pub fn shipped_names() -> Vec<&'static str> {
        SHIPPED.iter().map(|(name, _)| *name).collect()
    }

    pub fn shipped(name: &str) -> Option<Self> {
        let (_, json) = SHIPPED.iter().find(|(shipped, _)| *shipped == name)?;
        Some(Self::from_json(json).expect("shipped constants are valid"))
    }

    pub fn newest() -> Self {
        Self::shipped(SHIPPED[SHIPPED.len() - 1].0).expect("it is shipped")
    }

    pub fn from_json(json: &str) -> Result<Self> {
        let refuse =
            |why: String| Error::Input(format!("pool is not a valid set of constants: {why}"));
        let constants: Self =
            serde_json::from_str(json).map_err(|error| refuse(error.to_string()))?;
        constants.validate().map_err(|error| refuse(error.to_string()))?;
        Ok(constants)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("constants are plain data")
    }

    /// Those that format 3 holds beside the older ones.
    pub(super) fn saved_later(&self) -> Option<v3::PoolConstants> {
        Some(v3::PoolConstants {
            portfolio: self.portfolio.clone()?.into(),
            spans: self.spans.map(Into::into),
            events: self.events.map(Into::into),
            health: self.health.map(Into::into),
        })
    }

    pub(super) fn saved(&self) -> v2::PoolConstants {
        let Self {
            bcmix,
            mscgarch,
            range,
            scale,
            calibration,
            alarm,
            seasonality,
            tail_adjustment,
            floor,
            horizon,
            ..
        } = self.clone();
        let AlarmConstants { filter, ratio, threshold } = alarm;
        let base = v1::PoolConstants {
            bcmix: each_into(bcmix),
            mscgarch: each_into(mscgarch),
            range: each_into(range),
            scale: scale.into(),
            calibration: calibration.into(),
            alarm: v1::AlarmConstants { filter: filter.into(), ratio, threshold },
        };
        v2::PoolConstants {
            base,
            seasonality: seasonality.map(Into::into),
            tail_adjustment: tail_adjustment.map(Into::into),
            floor: floor.map(Into::into),
            horizon: horizon.map(Into::into),
        }
    }

    pub(super) fn restore(saved: v2::PoolConstants, later: Option<v3::PoolConstants>) -> Self {
        let (portfolio, spans, events, health) = later.map_or_else(Default::default, |own| {
            (Some(own.portfolio), own.spans, own.events, own.health)
        });
        let v2::PoolConstants { base: saved, seasonality, tail_adjustment, floor, horizon } = saved;
        let v1::AlarmConstants { filter, ratio, threshold } = saved.alarm;
        Self {
            bcmix: each_into(saved.bcmix),
            mscgarch: each_into(saved.mscgarch),
            range: each_into(saved.range),
            scale: saved.scale.into(),
            calibration: saved.calibration.into(),
            alarm: AlarmConstants { filter: filter.into(), ratio, threshold },
            seasonality: seasonality.map(Into::into),
            tail_adjustment: tail_adjustment.map(Into::into),
            floor: floor.map(Into::into),
            horizon: horizon.map(Into::into),
            portfolio: portfolio.map(Into::into),
            spans: spans.map(Into::into),
            events: events.map(Into::into),
            health: health.map(Into::into),
        }
    }

    pub fn members(&self) -> usize {
        self.bcmix.len() + self.mscgarch.len() + self.range.len()
    }

    pub fn validate(&self) -> Result<()> {
        for family in [self.bcmix.len(), self.mscgarch.len(), self.range.len()] {
            check::size("the number of members in a family", family, 0..=MAX_FAMILY)?;
        }
        require!(self.members() > 0, "the pool must have a member");
        let Self { scale, calibration, alarm, .. } = self;
        self.bcmix
            .iter()
            .chain([&alarm.filter])
            .try_for_each(|member| member.params().validate())?;
        self.mscgarch.iter().try_for_each(|member| member.params().validate())?;
        self.range.iter().try_for_each(RangeMember::validate)?;
        check::size("warm_up", scale.warm_up, 1..=10_000)?;
        let at_least_one = [
            ("warm_up_cap", scale.warm_up_cap),
            ("clip", scale.clip),
            ("cap", scale.cap),
            ("slow", scale.slow),
            ("fast", scale.fast),
            ("band", scale.band),
            ("range_cap", scale.range_cap),
            ("the alarm's ratio", alarm.ratio),
        ];
        for (name, value) in at_least_one {
            check::between(name, value, 1.0..=check::MAX_COEFFICIENT)?;
        }
        check::dof("the calibration's dof", Some(calibration.dof))?;
        check::between("the calibration's rate", calibration.rate, 0.0..=1.0)?;
        check::between("the calibration's limit", calibration.limit, 0.0..=10.0)?;
        check::between("the alarm's threshold", alarm.threshold, 0.01..=1.0)?;
        require!(
            self.horizon.is_none() || self.seasonality.is_some(),
            "horizon needs clock beside it"
        );
        self.seasonality.iter().try_for_each(SeasonalityConstants::validate)?;
        self.tail_adjustment.iter().try_for_each(TailConstants::validate)?;
        self.floor.iter().try_for_each(FloorConstants::validate)?;
        self.portfolio.iter().try_for_each(volshift_portfolio::Constants::validate)?;
        self.spans.iter().try_for_each(SpanConstants::validate)?;
        self.events.iter().try_for_each(EventConstants::validate)?;
        self.health.iter().try_for_each(HealthConstants::validate)?;
        self.horizon.iter().try_for_each(HorizonConstants::validate)
    }
}
