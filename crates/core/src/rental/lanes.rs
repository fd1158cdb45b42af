//! Samples by price, since a dearer ride takes longer to show whether it was worth buying.

use super::{sampler::Sampler, samples::PendingSamples};
use crate::{
    calibration::Cell,
    forecast::PendingForecast,
    primitives::{Footprint, Span},
    stored::{Field, Restored, damaged, restore_entry, store_entry, stored_as, v2},
};

/// In order of their numbers. There is seldom more than one, and every event visits each.
#[derive(Clone, Debug, Default)]
pub(super) struct Lanes(Vec<(i32, Lane)>);

/// The samples whose prices are so alike that they can wait equally long.
#[derive(Clone, Debug, Default)]
pub(super) struct Lane {
    pub(super) awaiting_label: PendingSamples<PendingForecast>,
    pub(super) awaiting_duration: PendingSamples<Cell>,
    pub(super) sampler: Sampler,
}

impl Lane {
    /// The lane for a price: how many doublings of the scope's it takes to reach it.
    pub(super) fn number(break_even: Span, of_scope: Span) -> i32 {
        if break_even == of_scope {
            0
        } else {
            libm::log2(break_even.ratio_to(of_scope)).ceil() as i32
        }
    }

    /// The highest price in the lane of this `number`.
    pub(super) fn price(number: i32, of_scope: Span) -> Span {
        if number == 0 { of_scope } else { of_scope.scaled(libm::ldexp(1.0, number)) }
    }

    pub(super) fn len(&self) -> usize {
        self.awaiting_label.len() + self.awaiting_duration.len()
    }
}

impl Lanes {
    pub(super) fn get_mut(&mut self, number: i32) -> Option<&mut Lane> {
        self.iter_mut().find(|&(other, _)| other == number).map(|(_, lane)| lane)
    }

    pub(super) fn get_or_add(&mut self, number: i32) -> &mut Lane {
        let position = self.0.iter().take_while(|&&(other, _)| other < number).count();
        if self.0.get(position).is_none_or(|&(other, _)| other != number) {
            self.0.reserve_exact(1);
            self.0.insert(position, (number, Lane::default()));
        }
        &mut self.0[position].1
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (i32, &mut Lane)> {
        self.0.iter_mut().map(|(number, lane)| (*number, lane))
    }
}

impl Footprint for Lanes {
    fn footprint(&self) -> usize {
        let lanes = self.0.iter().map(|(_, lane)| lane);
        lanes.map(|it| it.awaiting_label.footprint() + it.awaiting_duration.footprint()).sum()
    }
}

impl Field<Vec<v2::Lane>> for Lanes {
    fn to_field(&self) -> Vec<v2::Lane> {
        self.0.iter().map(|(number, lane)| store_entry((number, lane))).collect()
    }

    fn from_field(stored: Vec<v2::Lane>) -> Restored<Self> {
        let lanes: Vec<(i32, Lane)> =
            stored.into_iter().map(restore_entry).collect::<Restored<_>>()?;
        if !lanes.is_sorted_by(|left, right| left.0 < right.0) {
            return Err(damaged("its lanes are out of order"));
        }
        Ok(Self(lanes))
    }
}

stored_as!(Lane => Lane { awaiting_label, awaiting_duration, sampler });
