//! Samples by price, since a dearer ride takes longer to show whether it was worth buying.

use super::{sampler::Sampler, samples::PendingSamples, settings::HORIZON};
use crate::{
    calibration::Cell,
    forecast::PendingForecast,
    primitives::{Footprint, Span, Timestamp},
    stored::{Field, Restored, damaged, restore_entry, schema, store_entry, stored_as},
};

/// In order of their numbers. There is seldom more than one, and every event visits each.
#[derive(Clone, Debug, Default)]
pub(super) struct PriceBands(Vec<(i32, PriceBand)>);

/// The samples whose prices are so alike that they can wait equally long.
#[derive(Clone, Debug, Default)]
pub(super) struct PriceBand {
    pub(super) awaiting_label: PendingSamples<PendingForecast>,
    pub(super) awaiting_duration: PendingSamples<Cell>,
    pub(super) sampler: Sampler,
}

impl PriceBand {
    /// The band for a price: how many doublings of the scope's it takes to reach it.
    pub(super) fn number(break_even: Span, of_scope: Span) -> i32 {
        if break_even == of_scope {
            0
        } else {
            libm::log2(break_even.ratio_to(of_scope)).ceil() as i32
        }
    }

    /// The highest price in the band of this `number`.
    pub(super) fn price(number: i32, of_scope: Span) -> Span {
        if number == 0 { of_scope } else { of_scope.scaled(libm::ldexp(1.0, number)) }
    }

    pub(super) fn len(&self) -> usize {
        self.awaiting_label.len() + self.awaiting_duration.len()
    }
}

impl PriceBands {
    pub(super) fn get_mut(&mut self, number: i32) -> Option<&mut PriceBand> {
        self.iter_mut().find(|&(other, _)| other == number).map(|(_, band)| band)
    }

    /// Whether a sample has waited long enough, by `time`.
    #[inline]
    pub(super) fn has_any_due(&self, time: Timestamp, price_of_scope: Span) -> bool {
        self.0.iter().any(|(number, band)| {
            let price = PriceBand::price(*number, price_of_scope);
            band.awaiting_label.has_decided_before(time - price)
                || band.awaiting_duration.has_decided_before(time - price.times(HORIZON as i64))
        })
    }

    pub(super) fn get_or_add(&mut self, number: i32) -> &mut PriceBand {
        let position = self.0.iter().take_while(|&&(other, _)| other < number).count();
        if self.0.get(position).is_none_or(|&(other, _)| other != number) {
            self.0.reserve_exact(1);
            self.0.insert(position, (number, PriceBand::default()));
        }
        &mut self.0[position].1
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (i32, &mut PriceBand)> {
        self.0.iter_mut().map(|(number, band)| (*number, band))
    }
}

impl Footprint for PriceBands {
    fn footprint(&self) -> usize {
        let price_bands = self.0.iter().map(|(_, band)| band);
        price_bands.map(|it| it.awaiting_label.footprint() + it.awaiting_duration.footprint()).sum()
    }
}

impl Field<Vec<schema::PriceBand>> for PriceBands {
    fn to_field(&self) -> Vec<schema::PriceBand> {
        self.0.iter().map(|(number, band)| store_entry((number, band))).collect()
    }

    fn from_field(stored: Vec<schema::PriceBand>) -> Restored<Self> {
        let price_bands: Vec<(i32, PriceBand)> =
            stored.into_iter().map(restore_entry).collect::<Restored<_>>()?;
        if !price_bands.is_sorted_by(|left, right| left.0 < right.0) {
            return Err(damaged("its price bands are out of order"));
        }
        Ok(Self(price_bands))
    }
}

stored_as!(PriceBand => PriceBand { awaiting_label, awaiting_duration, sampler });
