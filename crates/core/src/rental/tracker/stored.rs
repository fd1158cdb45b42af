use super::{End, RideTracker};
use crate::{
    primitives::PolicyOrder,
    rental::RidePolicy,
    stored::{Field, Restored, Stored, schema, stored_as, stored_scalar},
};

stored_as!(RideTracker => RideTracker {
    learner, open, keys, gaps, in_flight, wall, ended, expired, early_ends, decided, scorecard, overtime, irregularities,
} unstored { settings } then name_policies first arrange_by_name);

stored_scalar!(End => i64, |&end| (end == End::InDoubt).into(), |note| {
    Some(if note == 0 { End::Awaited } else { End::InDoubt })
});

fn name_policies(rides: &mut schema::RideTracker) {
    rides.policies = RidePolicy::ALL.iter().map(RidePolicy::store).collect();
}

fn arrange_by_name(mut rides: schema::RideTracker) -> Restored<schema::RideTracker> {
    let stored = Vec::<RidePolicy>::from_field(std::mem::take(&mut rides.policies))?;
    let order = PolicyOrder::new(&stored, RidePolicy::ALL, RidePolicy::BreakEven)?;
    for ride in &mut rides.open {
        ride.served = stored.get(ride.served as usize).map_or(-1, RidePolicy::to_field);
        order.arrange(&mut ride.buy_times)?;
    }
    let scorecard = rides.scorecard.get_or_insert_default();
    order.arrange(&mut scorecard.policies)?;
    for batch in scorecard.batch_totals.iter_mut().flat_map(|it| &mut it.batch_ends) {
        order.arrange(&mut batch.totals)?;
    }
    Ok(rides)
}
