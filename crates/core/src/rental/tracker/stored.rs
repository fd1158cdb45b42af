//! A tracker is stored without its rides and keys. There may be millions of those, and they follow
//! in parts, so that they are never all held as messages at once.

use itertools::Itertools;

use super::{End, RideTracker};
use crate::{
    primitives::PolicyOrder,
    rental::{RidePolicy, open_rides::Ride},
    stored::{Field, Restored, Stored, schema, store_entry, stored_as, stored_scalar},
};

const PER_PART: usize = 1_024;

stored_as!(RideTracker => RideTracker {
    learner, gaps, in_flight, wall, ended, expired, early_ends, decided, scorecard, overtime, irregularities,
} unstored { settings, open, keys } then name_policies first arrange_by_name);

stored_scalar!(End => i64, |&end| (end == End::InDoubt).into(), |note| {
    Some(if note == 0 { End::Awaited } else { End::InDoubt })
});

impl RideTracker {
    /// `scope` is its scope's position.
    pub(crate) fn store_parts(&self, scope: u32, mut write: impl FnMut(schema::Part)) {
        for rides in &self.open.stored().chunks(PER_PART) {
            write(schema::Part {
                scope,
                policies: policy_names(),
                rides: rides.collect(),
                keys: Vec::new(),
            });
        }
        for keys in &self.keys.iter().map(store_entry).chunks(PER_PART) {
            write(schema::Part { scope, keys: keys.collect(), ..Default::default() });
        }
    }

    pub(crate) fn restore_part(&mut self, part: schema::Part) -> Restored<()> {
        if !part.rides.is_empty() {
            let (stored, order) = order_of(part.policies)?;
            for mut ride in part.rides {
                ride.served = stored.get(ride.served as usize).map_or(-1, RidePolicy::to_field);
                order.arrange(&mut ride.buy_times)?;
                self.open.add(Ride::restore(ride)?);
            }
        }
        self.keys.restore(part.keys)
    }
}

fn policy_names() -> Vec<String> {
    RidePolicy::ALL.iter().map(RidePolicy::store).collect()
}

fn order_of(names: Vec<String>) -> Restored<(Vec<RidePolicy>, PolicyOrder)> {
    let stored = Vec::<RidePolicy>::from_field(names)?;
    PolicyOrder::new(&stored, RidePolicy::ALL, RidePolicy::BreakEven).map(|order| (stored, order))
}

fn name_policies(rides: &mut schema::RideTracker) {
    rides.policies = policy_names();
}

fn arrange_by_name(mut rides: schema::RideTracker) -> Restored<schema::RideTracker> {
    let (_, order) = order_of(std::mem::take(&mut rides.policies))?;
    let scorecard = rides.scorecard.get_or_insert_default();
    order.arrange(&mut scorecard.policies)?;
    for batch in scorecard.batch_totals.iter_mut().flat_map(|it| &mut it.batch_ends) {
        order.arrange(&mut batch.totals)?;
    }
    Ok(rides)
}
