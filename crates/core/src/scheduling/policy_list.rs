use crate::primitives::policy_enum;

/// The one list of job policies, each with its file in `policies/`. A new one goes last.
macro_rules! with_job_policies {
    ($then:ident) => {
        $then! {
            /// A rule for which job a worker takes next. One is served, and by default all are scored.
            enum JobPolicy {
                /// Opens the job that is likeliest to be of high priority, and sets low ones aside for it.
                Calibrated in calibrated,
                /// The same, with the threshold for that as the paper prints it.
                PrintedBeta in printed_beta,
                /// The same, knowing only whether each score is above the base rate.
                Binary in binary,
                /// First come, first served.
                Fifo in fifo,
                /// The highest score first, with no calibration and no preemption.
                HighestFirst in highest_first,
                /// Opens every waiting job, in order of arrival, before it finishes any that proved low.
                TriageFirst in triage_first,
                /// Jobs that were filed as high go first, with no preemption.
                FiledFirst in filed_first,
            }
        }
    };
}

pub(super) use with_job_policies;

with_job_policies!(policy_enum);

/// One value for each policy, indexed by `policy as usize`.
pub(super) type PerPolicy<T> = [T; JobPolicy::ALL.len()];
