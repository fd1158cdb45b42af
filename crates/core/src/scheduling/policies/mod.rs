//! The job policies, a file each, as [`policy_list`](super::policy_list) names them.

use super::{JobPolicy, policy::Policy, policy_list::with_job_policies};

macro_rules! policy_rules {
    ($(#[$doc:meta])* enum $name:ident { $($(#[$about:meta])* $policy:ident in $file:ident,)* }) => {
        $(pub(super) mod $file;)*

        pub(super) fn of(policy: JobPolicy) -> &'static dyn Policy {
            match policy {
                $(JobPolicy::$policy => &$file::$policy,)*
            }
        }
    };
}

with_job_policies!(policy_rules);
