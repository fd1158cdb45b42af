//! The ride policies, a file each, as [`policy_list`](super::policy_list) names them.

use super::{
    RidePolicy,
    policy::{Outlook, Policy},
    policy_list::{PerPolicy, with_ride_policies},
};
use crate::{
    primitives::Span,
    stored::{Field, Restored, Stored, schema},
};

macro_rules! policy_states {
    ($(#[$doc:meta])* enum $name:ident { $($(#[$about:meta])* $policy:ident in $file:ident,)* }) => {
        $(pub(crate) mod $file;)*

        /// Every policy, with what it has learned.
        #[derive(Clone, Debug, Default)]
        pub(super) struct Policies {
            $(pub(super) $file: $file::$policy,)*
        }

        impl Policies {
            /// One that is not scored buys when break-even does.
            #[inline]
            pub(super) fn decide(&mut self, ride: &Outlook) -> PerPolicy<Span> {
                let (unscored, baseline) = (ride.settings.unscored(), ride.allowed.clamp(ride.break_even));
                [$(match unscored.contains($name::$policy) {
                    true => baseline,
                    false => self.$file.decide(ride),
                },)*]
            }

            #[inline(always)]
            pub(super) fn each(&self) -> PerPolicy<&dyn Policy> {
                [$(&self.$file,)*]
            }

            #[inline(always)]
            pub(super) fn each_mut(&mut self) -> PerPolicy<&mut dyn Policy> {
                [$(&mut self.$file,)*]
            }
        }
    };
}

with_ride_policies!(policy_states);

impl Field<Vec<schema::PolicyState>> for Policies {
    fn to_field(&self) -> Vec<schema::PolicyState> {
        let named = RidePolicy::ALL.iter().zip(self.each());
        named
            .filter_map(|(name, policy)| {
                Some(schema::PolicyState { policy: name.store(), state: policy.save()? })
            })
            .collect()
    }

    fn from_field(states: Vec<schema::PolicyState>) -> Restored<Self> {
        let mut policies = Self::default();
        for schema::PolicyState { policy, state } in states {
            policies.each_mut()[RidePolicy::restore(policy)? as usize].load(&state)?;
        }
        Ok(policies)
    }
}
