//! What a ride policy is told, and what it must answer.

use super::{
    RideSettings,
    costs::{self, Guard},
    durations::Histograms,
    history::{KeyHistory, Others},
    samples::Sample,
};
use crate::{
    calibration::Cell,
    forecast::Forecast,
    primitives::{Probability, Span},
    stored::Restored,
};

/// All that any policy may know of a ride as it begins. None of it depends on another policy.
#[derive(Clone, Copy)]
pub(crate) struct Outlook<'a> {
    pub(super) id: &'a str,
    pub(super) forecast: &'a Forecast,
    /// The ride's price, b.
    pub(crate) break_even: Span,
    pub(super) guard: Guard,
    /// The buy times that can be served.
    pub(super) allowed: Guard,
    /// `None` for a ride with no key.
    pub(super) history: Option<&'a KeyHistory>,
    pub(super) others: Others<'a>,
    /// That of `adaptive`, if it has been worked out already.
    pub(super) wish: Option<Span>,
    pub(super) settings: &'a RideSettings,
}

impl<'a> Outlook<'a> {
    /// Of a ride with no id and no key.
    #[inline]
    pub(super) fn new(
        forecast: &'a Forecast,
        break_even: Span,
        others: Others<'a>,
        settings: &'a RideSettings,
    ) -> Self {
        let (guard, allowed) =
            (Guard::new(break_even, settings.max_ratio), settings.buy_times_at(break_even));
        Self {
            id: "",
            forecast,
            break_even,
            guard,
            allowed,
            history: None,
            wish: None,
            others,
            settings,
        }
    }

    pub(crate) fn expected_ratio_bound(&self, buy_after: Span) -> f64 {
        let Forecast { probability, alpha, .. } = *self.forecast;
        costs::expected_ratio_bound(probability, alpha, buy_after, self.break_even)
    }
}

pub(super) trait Policy {
    /// When it would buy.
    fn buy_time(&self, ride: &Outlook) -> Span;

    /// The same, for a ride that it is then held to.
    fn decide(&mut self, ride: &Outlook) -> Span {
        ride.allowed.clamp(self.buy_time(ride))
    }

    /// What it promises of the ride's expected cost over OPT.
    fn ratio_bound(&self, ride: &Outlook, buy_after: Span) -> f64 {
        ride.expected_ratio_bound(buy_after).min(costs::worst_ratio(buy_after, ride.break_even))
    }

    /// Whether it has a buy time for each bin of scores, which is then shown.
    fn decides_by_bin(&self) -> bool {
        false
    }

    /// A ride has shown whether it outlasted its price.
    fn learn_label(&mut self, _score: Probability, _was_long: bool) {}

    /// A ride has shown its `length`, in units of its price, while others are still `awaited`.
    fn learn_length(
        &mut self,
        _sample: &Sample<Cell>,
        _length: f64,
        _awaited: usize,
        _: &RideSettings,
    ) {
    }

    /// The bins have been drawn anew, or forgotten. One with too few rides has no histograms.
    fn recalibrate(&mut self, _bins: &[Option<Histograms>], _: &RideSettings) {}

    /// Its state, if it has any. [`stores_itself`] writes this and [`load`](Self::load).
    fn save(&self) -> Option<Vec<u8>> {
        None
    }

    fn load(&mut self, _state: &[u8]) -> Restored<()> {
        Ok(())
    }
}

/// For a policy that is [`Stored`](crate::stored::Stored) as a message.
macro_rules! stores_itself {
    () => {
        fn save(&self) -> Option<Vec<u8>> {
            Some(prost::Message::encode_to_vec(&$crate::stored::Stored::store(self)))
        }

        fn load(&mut self, state: &[u8]) -> $crate::stored::Restored<()> {
            let message = prost::Message::decode(state).map_err($crate::stored::damaged)?;
            $crate::stored::Stored::restore(message).map(|restored| *self = restored)
        }
    };
}

pub(super) use stores_itself;

pub(super) fn predicts_long(score: Probability) -> bool {
    score > Probability::EVEN
}
